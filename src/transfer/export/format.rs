//! What an export format must say about itself.

use std::sync::Arc;

use crate::formats::contacts::Selection;
use crate::gateway::{Load, Result, UserSnapshot};
use crate::lists::{Document, DocumentName, Kind, Member, Usage};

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
    /// Whether it can carry one list, or some members, without the rest of their document.
    pub takes_part: bool,
    /// Starts the file. It adds to the list whatever this format alone leaves out.
    pub(super) write: fn(&Source, &mut Vec<String>) -> Result<Pieces>,
}

pub(super) struct Source {
    /// It has the documents that [`ExportFormat::load`] names.
    pub snapshot: Arc<UserSnapshot>,
    pub document: Arc<Document>,
    pub selection: Selection,
    /// The absolute URL of the XCAP root.
    pub xcap_root: String,
}

impl Source {
    /// The members that are exported, drafts included, in no useful order.
    pub fn members(&self) -> impl Iterator<Item = Arc<Member>> {
        self.document.members().filter(|member| self.selection.holds(&self.document, member))
    }

    /// What a table or a card cannot carry of Blink's address book.
    pub fn beyond_rows(&self) -> Vec<String> {
        let Some(book) = self.document.address_book() else { return Vec::new() };
        let contacts = self.document.peers(Some(book.id), Kind::Contact);
        let contacts: Vec<_> =
            contacts.filter(|c| self.selection.holds(&self.document, c)).collect();
        let empty = contacts.iter().filter(|contact| self.document.addresses(contact).is_empty());
        let empty =
            empty.map(|contact| format!("the contact {:?}, which has no address", contact.title()));
        let choices =
            "whom Blink follows, allows and blocks, and the lists that it derives from that";
        empty.chain(contacts.first().map(|_| choices.into())).collect()
    }
}

/// The text of a file. Neither a piece nor the iterator may take much more memory than the
/// document does.
pub(super) type Pieces = Box<dyn Iterator<Item = String> + Send>;
