//! Earlier versions of documents, made by undoing changes from the present back.

use std::collections::HashMap;
use std::ops::Deref;
use std::sync::Arc;

use tokio::sync::OwnedMutexGuard;

use crate::documents::native::Written;
use crate::gateway::{Error, Load, NativeReader, Precondition, Reader, Result, Writer};
use crate::lists::{Document, DocumentName, MemberId, Revision};
use crate::records::{Record, Undo, plain_length, revision_key};

/// How many undo records one read fetches at most.
const WINDOW: usize = 32;

/// How many versions a replay keeps on each way back.
const CHECKPOINTS: u64 = 8;
/// The most memory that a replay's checkpoints take.
const MAX_CHECKPOINT_BYTES: usize = 64 << 20;
/// About how much larger members are in memory than in an undo record.
const MEMORY_PER_UNDO_BYTE: usize = 3;

/// A version that is in no cache. An owner has only one in memory at a time, so the next request
/// for one waits until this is dropped.
pub struct EarlierVersion {
    document: Document,
    _lock: OwnedMutexGuard<()>,
}

impl Deref for EarlierVersion {
    type Target = Document;

    fn deref(&self) -> &Document {
        &self.document
    }
}

pub(super) fn pruned() -> Error {
    Error::NotFound(
        "that version has been removed, by the retention period or the limit max-history-bytes"
            .into(),
    )
}

/// A document as it was once the owner's `revision` was made. It must have existed then.
pub async fn earlier(
    reader: &NativeReader,
    name: &DocumentName,
    revision: Revision,
) -> Result<EarlierVersion> {
    if revision > reader.header().log.revision {
        return Err(Error::NotFound(format!("there is no revision {revision} yet")));
    }
    let lock = reader.gateway().version_locks.lock(reader.owner()).await;
    let present = Arc::unwrap_or_clone(reader.document(name).await?);
    let (document, _) = rewind(reader, present, revision).await?;
    match document.exists() {
        true => Ok(EarlierVersion { document, _lock: lock }),
        false => Err(Error::NotFound(format!("there was no {name} at revision {revision}"))),
    }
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
            match earlier.render().filter(|_| earlier.has_unsplit_address_book()) {
                // That version has no members for its contacts, so the present ones are matched.
                Some(text) => editor.put_source(&text)?,
                None => editor.restore(&earlier),
            }
            Ok(())
        })?;
        Written::of(transaction.snapshot(), &name, had.is_none())
    });
    written.await
}

/// Also gives the size of the undo records that it has applied.
pub(super) async fn rewind(
    reader: &NativeReader,
    mut document: Document,
    to: Revision,
) -> Result<(Document, usize)> {
    let mut applied = 0;
    while document.head.revision > to {
        let from = document.head.revision;
        let records = reader.undo_records(from, to, WINDOW).await?;
        let bytes = records.iter().map(|(_, value)| plain_length(value)).sum();
        let undo_all = move || {
            // Between this document's records lie those of the owner's other documents.
            for (key, value) in records {
                if key == revision_key::<Undo>(document.head.revision) {
                    Undo::decode(&value)?.apply_to(&mut document);
                    applied += plain_length(&value);
                }
            }
            if document.head.revision < from { Ok((document, applied)) } else { Err(pruned()) }
        };
        (document, applied) =
            reader.gateway().workers.run(reader.owner(), bytes, undo_all).await??;
    }
    Ok((document, applied))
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
/// If those versions differ by too many bytes, it keeps fewer and takes more steps.
pub struct Replay<'a> {
    pub reader: &'a Reader,
    /// For each document, what it was at falling revisions.
    checkpoints: HashMap<DocumentName, Vec<Checkpoint>>,
}

struct Checkpoint {
    at: Revision,
    document: Document,
    /// About how much memory it does not share with the checkpoint before it.
    bytes: usize,
}

impl<'a> Replay<'a> {
    pub fn new(reader: &'a Reader) -> Self {
        Self { reader, checkpoints: HashMap::new() }
    }

    pub async fn at(&mut self, name: &DocumentName, revision: Revision) -> Result<Document> {
        let kept = self.checkpoints.entry(name.clone()).or_default();
        kept.retain(|checkpoint| checkpoint.at >= revision);
        let (mut at, mut document) = match kept.last() {
            Some(checkpoint) => (checkpoint.at, checkpoint.document.clone()),
            None => {
                let present = Arc::unwrap_or_clone(self.reader.document(name).await?);
                let at = present.head.revision.max(self.reader.header().log.revision);
                kept.push(Checkpoint { at, document: present.clone(), bytes: 0 });
                (at, present)
            }
        };
        let stride = at.0.saturating_sub(revision.0).div_ceil(CHECKPOINTS).max(1);
        while document.head.revision > revision {
            at = Revision(at.0.saturating_sub(stride)).max(revision);
            let applied;
            (document, applied) = rewind(self.reader, document, at).await?;
            let bytes = applied.saturating_mul(MEMORY_PER_UNDO_BYTE).min(document.weight());
            let kept = self.checkpoints.entry(name.clone()).or_default();
            kept.push(Checkpoint { at, document: document.clone(), bytes });
            self.shrink();
        }
        Ok(document)
    }

    /// Drops checkpoints until the rest fit. Those nearest to the present go first, because they
    /// are needed last.
    fn shrink(&mut self) {
        let bytes = |kept: &Vec<Checkpoint>| kept.iter().map(|one| one.bytes).sum::<usize>();
        while self.checkpoints.values().map(bytes).sum::<usize>() > MAX_CHECKPOINT_BYTES {
            let largest = self.checkpoints.values_mut().max_by_key(|kept| bytes(kept));
            let Some(kept) = largest.filter(|kept| kept.len() > 1) else { return };
            let dropped = kept.remove(1);
            if let Some(next) = kept.get_mut(1) {
                next.bytes = (next.bytes + dropped.bytes).min(next.document.weight());
            }
        }
    }
}
