//! Detects the format of a contacts file (XML, CSV or vCard), and reads it into a native XML tree.

mod address;
mod book;
pub mod csv;
mod encoding;
mod markup;
pub(super) mod normalize;
mod path;
mod repair;
mod rows;
pub mod vcard;

use std::fmt;

use serde::{Deserialize, Serialize};

pub use address::typed_address;
pub use path::list_names;
pub use repair::repair;

use crate::lists::{Limits, Rule, Violation};
use crate::xml;
use book::Book;

/// Something that a person should know about their file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Remark {
    /// Counted from 1; `None` if it concerns the whole file.
    pub line: Option<u32>,
    pub text: String,
}

impl Remark {
    pub fn at(line: u32, text: impl Into<String>) -> Self {
        Self { line: Some(line).filter(|line| *line > 0), text: text.into() }
    }

    pub fn general(text: impl Into<String>) -> Self {
        Self::at(0, text)
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}: {}", self.text),
            None => f.write_str(&self.text),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    Xml,
    Csv,
    Vcard,
}

/// What a reader needs to know besides the bytes.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    /// The code page of a file that is not Unicode.
    pub encoding: Option<&'a str>,
    /// The list that takes the contacts of a CSV or vCard file, outermost name first.
    pub list: &'a [String],
    /// The domain that becomes the `phone-context` of a number without a country code.
    pub domain: &'a str,
    pub limits: Limits,
}

/// A file that has been read.
pub struct Contents {
    pub syntax: Syntax,
    /// The file itself if it is XML, not validated yet; else its contacts as `resource-lists`.
    pub tree: xml::Document,
    /// The rows and cards that could not be used.
    pub skipped: Vec<Remark>,
    /// What was assumed in order to read the rest.
    pub notes: Vec<Remark>,
}

impl Contents {
    /// Whether this is a header without rows. An XML file without members is still a document.
    pub fn is_empty_table(&self) -> bool {
        self.syntax != Syntax::Xml && self.tree.root.children.is_empty()
    }
}

/// Reads a file, whose content alone tells what it is.
pub fn read(bytes: &[u8], reading: Reading<'_>) -> Result<Contents, Violation> {
    let (text, note) = encoding::decode(bytes, reading.encoding)?;
    let body = text.trim_start_matches(normalize::is_padding);
    if body.is_empty() {
        return Err(refusal("the file is empty"));
    }
    let mut contents = if markup::is_xml(body) {
        let tree = markup::parse(&text, reading.limits.xml)?;
        Contents { syntax: Syntax::Xml, tree, skipped: Vec::new(), notes: Vec::new() }
    } else {
        let text = text.trim_start_matches('\u{FEFF}');
        let mut book = Book::new(reading);
        let syntax = if vcard::is_vcard(body) { Syntax::Vcard } else { Syntax::Csv };
        match syntax {
            Syntax::Vcard => vcard::read(text, &mut book)?,
            _ => csv::read(text, &mut book)?,
        }
        book.finish(syntax)?
    };
    contents.notes.splice(..0, note);
    Ok(contents)
}

fn refusal(cause: impl Into<String>) -> Violation {
    Violation::new(Rule::Constraint, cause)
}

fn refusal_at(line: u32, cause: impl Into<String>) -> Violation {
    refusal(Remark::at(line, cause).to_string())
}

#[cfg(test)]
pub(super) mod tests;
