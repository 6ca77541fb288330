//! Earlier versions of documents, made by undoing changes from the present back.

use std::collections::HashMap;
use std::sync::Arc;

use crate::documents::native::Written;
use crate::gateway::{Error, Load, NativeReader, Precondition, Reader, Result, Writer};
use crate::lists::{Document, DocumentName, MemberId, Revision};
use crate::records::{Record, Undo, revision_key};

/// How many undo records one read fetches at most.
const WINDOW: usize = 32;

/// How many versions a replay keeps on each way back.
const CHECKPOINTS: u64 = 8;

fn pruned() -> Error {
    Error::NotFound("that version is older than the retention period".into())
}

/// A document as it was once the owner's `revision` was made. It must have existed then.
pub async fn earlier(
    reader: &NativeReader,
    name: &DocumentName,
    revision: Revision,
) -> Result<Document> {
    if revision > reader.header().log.revision {
        return Err(Error::NotFound(format!("there is no revision {revision} yet")));
    }
    let present = Arc::unwrap_or_clone(reader.document(name).await?);
    let missing = || Error::NotFound(format!("there was no {name} at revision {revision}"));
    Some(rewind(reader, present, revision).await?).filter(Document::exists).ok_or_else(missing)
}

/// Makes an earlier version the present one. `condition` is on the present document.
pub async fn restore(
    writer: &Writer,
    name: DocumentName,
    revision: Revision,
    condition: Precondition,
) -> Result<Written> {
    let earlier = earlier(&*writer.reader().await?, &name, revision).await?;
    let bytes = earlier.native_length();
    let written = writer.write_sized(Load::one(&name), bytes, move |transaction| {
        let had = transaction.snapshot().document_tag(&name);
        condition.check(had)?;
        transaction.edit(&name, |editor| {
            editor.restore(&earlier);
            Ok(())
        })?;
        Written::of(transaction.snapshot(), &name, had.is_none())
    });
    written.await
}

async fn rewind(reader: &NativeReader, mut document: Document, to: Revision) -> Result<Document> {
    while document.head.revision > to {
        let from = document.head.revision;
        let records = reader.undo_records(from, to, WINDOW).await?;
        let bytes = records.iter().map(|(_, value)| 4 * value.len()).sum();
        let undo_all = move || {
            // Between this document's records lie those of the owner's other documents.
            for (key, value) in records {
                if key == revision_key::<Undo>(document.head.revision) {
                    Undo::decode(&value)?.apply_to(&mut document);
                }
            }
            Some(document).filter(|document| document.head.revision < from).ok_or_else(pruned)
        };
        document = reader.gateway().workers.run(bytes, undo_all).await??;
    }
    Ok(document)
}

/// The members that a change wrote, in the order in which it did. `after` is its result.
pub async fn written_by(reader: &Reader, after: &Document) -> Result<Vec<MemberId>> {
    let key = after.head.revision.0.to_be_bytes();
    let undo: Undo = reader.record(&key).await?.ok_or_else(pruned)?;
    Ok(match undo.is_creation() {
        true => after.descendants(None).map(|member| member.id).collect(),
        false => undo.written,
    })
}

/// Gives an owner's documents at rising revisions. The log leads only backwards, so each way back
/// leaves checkpoints for the next: n revisions take O(n log n) steps and O(log n) versions.
pub struct Replay<'a> {
    pub reader: &'a Reader,
    /// For each document, what it was at falling revisions.
    checkpoints: HashMap<DocumentName, Vec<(Revision, Document)>>,
}

impl<'a> Replay<'a> {
    pub fn new(reader: &'a Reader) -> Self {
        Self { reader, checkpoints: HashMap::new() }
    }

    pub async fn at(&mut self, name: &DocumentName, revision: Revision) -> Result<Document> {
        let kept = self.checkpoints.entry(name.clone()).or_default();
        kept.retain(|(at, _)| *at >= revision);
        let (mut at, mut document) = match kept.last() {
            Some(checkpoint) => checkpoint.clone(),
            None => {
                let present = Arc::unwrap_or_clone(self.reader.document(name).await?);
                let at = present.head.revision.max(self.reader.header().log.revision);
                kept.push((at, present.clone()));
                (at, present)
            }
        };
        let stride = at.0.saturating_sub(revision.0).div_ceil(CHECKPOINTS).max(1);
        while document.head.revision > revision {
            at = Revision(at.0.saturating_sub(stride)).max(revision);
            document = rewind(self.reader, document, at).await?;
            kept.push((at, document.clone()));
        }
        Ok(document)
    }
}
