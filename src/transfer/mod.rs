//! Import and export of files.
//!
//! [`import`] merges a file into a document as one write, and says what it did in a [`Report`].
//! An [`ExportFormat`] writes a document, or a [`Part`] of it, as an [`Export`].

mod export;
mod import;
mod report;

use serde::{Deserialize, Serialize};

pub use export::{EXPORT_FORMATS, Export, ExportFormat, Part};
pub use import::{Import, columns, import};
pub use report::{Difference, Report};

use crate::gateway::{Error, Result};
use crate::lists::{DocumentName, Usage};

/// What an imported file has turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// The native resource-lists document
    Xml,
    /// The native rls-services document
    Services,
    /// The lists in the 2004 dialect
    Draft,
    /// A table for spreadsheets
    Csv,
    /// vCard, for address books
    Vcard,
}

impl Format {
    pub fn title(self) -> &'static str {
        match self {
            Self::Xml => "resource-lists XML",
            Self::Services => "rls-services XML",
            Self::Draft => "XML in the 2004 dialect",
            Self::Csv => "CSV",
            Self::Vcard => "vCard",
        }
    }

    /// The document that this format carries: `index`, unless it is `named`.
    fn document(self, named: Option<&str>) -> Result<DocumentName> {
        let usage = if self == Self::Services { Usage::RlsServices } else { Usage::ResourceLists };
        document_name(usage, named)
    }
}

fn document_name(usage: Usage, named: Option<&str>) -> Result<DocumentName> {
    let name = named.unwrap_or("index");
    DocumentName::new(usage, name)
        .ok_or_else(|| Error::BadRequest(format!("{name:?} cannot be the name of a document")))
}
