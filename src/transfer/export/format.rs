//! What an export format must say about itself.

use std::sync::Arc;

use crate::gateway::{Load, Result, UserSnapshot};
use crate::lists::{Document, DocumentName, Usage};

pub struct ExportFormat {
    /// Its name after `--format`, and in a query.
    pub name: &'static str,
    pub title: &'static str,
    /// Whom or what it is for.
    pub purpose: &'static str,
    pub file_name: &'static str,
    pub media_type: &'static str,
    /// The usage of the documents that it carries.
    pub usage: Usage,
    /// What must be loaded in order to export a document.
    pub load: fn(&DocumentName) -> Load,
    /// Whether somebody without an `index` gets an empty file, and not an error.
    pub(super) allows_no_document: bool,
    /// Whether `write` reads the documents into XML trees, for which it must wait for memory.
    pub(super) builds_tree: bool,
    /// Starts the file. It adds to the list whatever this format alone leaves out.
    pub(super) write: fn(&Source, &mut Vec<String>) -> Result<Pieces>,
}

pub(super) struct Source {
    /// It has the documents that [`ExportFormat::load`] names.
    pub snapshot: Arc<UserSnapshot>,
    pub document: Arc<Document>,
    /// The absolute URL of the XCAP root.
    pub xcap_root: String,
}

/// The text of a file. Neither a piece nor the iterator may take much more memory than the
/// document does.
pub(super) type Pieces = Box<dyn Iterator<Item = String> + Send>;
