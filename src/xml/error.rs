//! Why a text is not acceptable XML, and where.

use std::fmt;

/// A line and a column, both counted from 1. The default marks a node that was built in code and
/// not parsed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    pub line: u32,
    pub column: u32,
}

impl Place {
    pub const START: Self = Self { line: 1, column: 1 };

    /// The place reached by reading `text` from here.
    pub fn after(mut self, text: &str) -> Self {
        for byte in text.bytes() {
            if byte == b'\n' {
                self.line = self.line.saturating_add(1);
                self.column = 1;
            } else if byte & 0xC0 != 0x80 {
                self.column = self.column.saturating_add(1);
            }
        }
        self
    }

    pub fn is_known(self) -> bool {
        self.line > 0
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}", self.line, self.column)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The text breaks XML 1.0 or Namespaces in XML, or has a DOCTYPE.
    Malformed,
    NotUtf8,
    /// The text goes beyond its [`Bounds`](super::Bounds).
    OverLimit,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {cause}")]
pub struct XmlError {
    pub fault: Fault,
    pub place: Place,
    pub cause: String,
}

impl XmlError {
    pub fn new(fault: Fault, place: Place, cause: impl Into<String>) -> Self {
        Self { fault, place, cause: cause.into() }
    }
}
