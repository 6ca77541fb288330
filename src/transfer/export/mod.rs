//! A document as a file, which is written piece by piece while it is read.
//!
//! Each [`ExportFormat`] has a file of its own here. The command line and the pages offer whatever
//! is in [`EXPORT_FORMATS`].

mod csv;
mod draft;
mod format;
mod part;
mod services;
mod vcard;
mod xml;

use std::sync::Arc;

use bytes::Bytes;

pub use self::format::ExportFormat;
use self::format::{Pieces, Source};
pub use self::part::Part;
use super::document_name;
use crate::gateway::{Error, Gateway, Reader, Result};
use crate::lists::Owner;

/// To add a format, add a line. The pages show them in this order.
#[rustfmt::skip]
pub static EXPORT_FORMATS: &[&ExportFormat] = &[
    &csv::FORMAT,
    &vcard::FORMAT,
    &vcard::VERSION_4,
    &xml::FORMAT,
    &services::FORMAT,
    &draft::FORMAT,
];

/// How much of a file is written at a time.
const BATCH_BYTES: usize = 256 << 10;
/// How much of it is handed on at a time. A connection copies what it is given.
const CHUNK_BYTES: usize = 64 << 10;
/// About what a format keeps for each member, besides its text.
const MEMBER_WEIGHT: usize = 160;

/// A file that is being written.
pub struct Export {
    /// What the owner has that the file does not.
    pub omissions: Vec<String>,
    /// About how many bytes of memory it takes until its end. The file may be far larger.
    pub weight: usize,
    gateway: Arc<Gateway>,
    owner: Owner,
    written: Bytes,
    /// `None` once they are all written.
    pieces: Option<Pieces>,
}

impl ExportFormat {
    pub fn named(name: &str) -> Option<&'static Self> {
        EXPORT_FORMATS.iter().copied().find(|format| format.name == name)
    }

    /// Starts on `index`, or the named document. `xcap_root` is the absolute URL of the XCAP root.
    pub async fn export(
        &'static self,
        reader: &Reader,
        document: Option<&str>,
        part: Part,
        xcap_root: String,
    ) -> Result<Export> {
        if !self.takes_part && !matches!(part, Part::Whole) {
            return Err(Error::BadRequest(format!(
                "the format {} holds only whole documents",
                self.name
            )));
        }
        let name = document_name(self.usage.clone(), document)?;
        let snapshot = reader.snapshot(&(self.load)(&name)).await?;
        let document = match document {
            None if self.allows_no_document => snapshot.document_or_absent(&name),
            _ => snapshot.existing_document(&name)?.clone(),
        };
        let (gateway, owner) = (reader.gateway().clone(), reader.owner().clone());
        let bytes = snapshot.native_length();
        let weight = 2 * bytes + MEMBER_WEIGHT * document.member_count();
        let tree_bytes = if self.builds_tree { bytes } else { 0 };
        let _permit = reader.gateway().workers.tree_permit(&owner, tree_bytes).await;
        let start = move || {
            let selection = part.select(&document)?;
            let source = Source { snapshot, document, selection, xcap_root };
            let mut omissions = omissions(&source);
            let (written, pieces) = write_batch((self.write)(&source, &mut omissions)?);
            Ok(Export { omissions, weight, gateway, owner, written, pieces })
        };
        // Even a small document may make a large file.
        reader.gateway().workers.run_heavy(reader.owner(), start).await?
    }
}

impl Export {
    /// The whole file, if it is written already and none of it has been taken.
    pub fn whole(&self) -> Option<Bytes> {
        self.pieces.is_none().then(|| self.written.clone())
    }

    /// The next part of the file, which may end inside a character.
    pub async fn next_chunk(&mut self) -> Result<Option<Bytes>> {
        if let Some(pieces) = self.pieces.take_if(|_| self.written.is_empty()) {
            let batch = self.gateway.workers.run_heavy(&self.owner, || write_batch(pieces));
            (self.written, self.pieces) = batch.await?;
        }
        let chunk = self.written.split_to(self.written.len().min(CHUNK_BYTES));
        Ok(Some(chunk).filter(|chunk| !chunk.is_empty()))
    }
}

/// Joins some pieces, and gives the rest back unless they have run out.
fn write_batch(mut pieces: Pieces) -> (Bytes, Option<Pieces>) {
    let mut batch = pieces.next().unwrap_or_default();
    while batch.len() < BATCH_BYTES {
        let Some(piece) = pieces.next() else { return (batch.into(), None) };
        batch += &piece;
    }
    let has_more = pieces.size_hint().1 != Some(0);
    (batch.into(), has_more.then_some(pieces))
}

/// What no format carries.
fn omissions(source: &Source) -> Vec<String> {
    let own = source.document.name();
    // Each directory stands for itself.
    let wants_all = source.selection.is_whole() && source.snapshot.owner.user().is_some();
    let others = source.snapshot.existing_summaries().map(|other| &other.name);
    let others = others.filter(|name| wants_all && name.usage == own.usage && *name != own);
    let drafts = source.members().filter(|member| member.is_draft());
    let drafts = drafts.map(|draft| format!("the draft {:?}", draft.title()));
    others.map(|name| format!("the document {name}")).chain(drafts).collect()
}
