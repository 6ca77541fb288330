//! Removes the start of one owner's log, and all that goes with it: undo records, deliveries,
//! tombstones, and what is left of deleted lists, documents and watches.

use std::cmp::Reverse;

use crate::gateway::{HistoryRemoval, Load, Reader, Result, Transaction};
use crate::lists::{Change, DocumentName, Revision, Stamp};
use crate::records::directory::Directory;
use crate::records::{
    DocumentPart, DocumentSummary, ListFeed, Record, Tombstones, Undo, revision_key,
};
use crate::store::Order;
use crate::watches::{self, deliveries};

const TOMBSTONE_RECORDS_PER_READ: usize = 64;

/// Where the log is cut.
pub struct Cut {
    /// The last change that goes.
    pub last: Change,
    /// No change that stays is older than this.
    pub oldest_kept: Stamp,
    /// Whether the changes go even if the watches have not seen them.
    pub skips_watches: bool,
}

/// `cut` was chosen with `earlier`. Does nothing if somebody else has been quicker.
pub async fn prune(earlier: &Reader, Cut { last, oldest_kept, skips_watches }: Cut) -> Result<()> {
    let (mut removal, ref reader) = HistoryRemoval::begin(earlier).await?;
    if reader.header().id() != earlier.header().id() || reader.header().log.floor >= last.revision {
        return Ok(());
    }
    let snapshot = reader.snapshot(&Load::NONE).await?;
    let (first, end) = (reader.header().log.floor.next(), last.revision.next());
    removal.add_all(reader, revision_key::<Change>(first)..revision_key::<Change>(end)).await?;
    removal.add_all(reader, revision_key::<Undo>(first)..revision_key::<Undo>(end)).await?;
    let watches = deliveries::expired(reader, &snapshot, &last, &mut removal).await?;
    let tombstones = expired_tombstones(reader, &last, &mut removal).await?;
    let is_gone = |summary: &&DocumentSummary| !summary.exists && summary.revision <= last.revision;
    let mut gone: Vec<_> = snapshot.summaries().iter().filter(is_gone).collect();
    gone.sort_by_key(|summary| Reverse(summary.revision));
    let gone: Vec<_> = gone.into_iter().map(|summary| summary.name.clone()).collect();
    let load = Load::named(gone.clone());
    let prune = move |transaction: &mut Transaction<'_>| {
        let is_unseen = transaction.snapshot().evaluated()? < last.revision;
        if is_unseen && !skips_watches || !removal.apply(transaction)? {
            return Ok(());
        }
        if is_unseen {
            watches::skip_through(transaction, &last)?;
        }
        raise_floor(transaction, last.revision, oldest_kept)?;
        prune_tombstones(transaction, &tombstones)?;
        for (index, name) in gone.iter().enumerate() {
            let may_stay = index < transaction.settings.max_documents;
            forget_document(transaction, name, last.revision, may_stay)?;
        }
        deliveries::prune(transaction, &last, &watches)
    };
    reader.access().writer()?.write(load, prune).await
}

/// Starts the log after `floor`, and removes the feeds of deleted lists that have no later change.
fn raise_floor(
    transaction: &mut Transaction<'_>,
    floor: Revision,
    oldest_kept: Stamp,
) -> Result<()> {
    let before = transaction.snapshot().clone();
    transaction.start_log_at(floor, (floor < before.log.revision).then_some(oldest_kept))?;
    for found in before.all::<ListFeed>() {
        let (list, feed) = found?;
        if feed.document.is_none() && feed.head.revision <= floor {
            transaction.forget_deleted_list(list)?;
        }
    }
    Ok(())
}

struct ExpiredTombstones {
    document: DocumentName,
    count: usize,
}

/// Adds them to `removal`. Each collection's tombstones are read only as far as they have expired.
async fn expired_tombstones(
    reader: &Reader,
    last: &Change,
    removal: &mut HistoryRemoval,
) -> Result<Vec<ExpiredTombstones>> {
    let mut all = Vec::new();
    for summary in reader.header().summaries().iter().filter(|summary| summary.tombstones > 0) {
        let id = summary.name.id();
        let mut count = 0;
        let mut groups =
            reader.scan(Tombstones::keys_of(id), Order::Ascending, TOMBSTONE_RECORDS_PER_READ);
        while let Some((key, value)) = groups.next_stored().await? {
            let group = Tombstones::decode(&value)?;
            if group.first < last.when {
                count += group.members.len();
                removal.add(key, &value);
            } else {
                groups.skip_to(Tombstones::key_at(id, group.parent, Stamp::MAX));
            }
        }
        all.extend(
            (count > 0).then(|| ExpiredTombstones { document: summary.name.clone(), count }),
        );
    }
    Ok(all)
}

fn prune_tombstones(transaction: &mut Transaction<'_>, all: &[ExpiredTombstones]) -> Result<()> {
    for ExpiredTombstones { document, count } in all {
        let Some(mut summary) = transaction.snapshot().summary(document).cloned() else { continue };
        summary.tombstones = summary.tombstones.saturating_sub(*count);
        transaction.put(document.id().0.as_bytes(), &summary)?;
    }
    Ok(())
}

/// Removes the remains of a deleted document, unless it `may_stay` and some of its member codes
/// are still reserved.
fn forget_document(
    transaction: &mut Transaction<'_>,
    name: &DocumentName,
    floor: Revision,
    may_stay: bool,
) -> Result<()> {
    let document = transaction.snapshot().document_or_absent(name);
    let today = Stamp::now().day();
    let ranges = || document.free_codes.keys();
    let is_reserved = ranges().any(|range| range.is_freed() && !range.is_reusable(today));
    if document.exists() || document.head.revision > floor || may_stay && is_reserved {
        return Ok(());
    }
    let id = name.id();
    let keys: Vec<_> = ranges().map(|range| DocumentPart::FreeCodes(*range).key(id)).collect();
    transaction.delete_keys(&keys)?;
    let rights = Directory::key_of(name);
    if transaction.snapshot().has::<Directory>(&rights) {
        transaction.delete::<Directory>(&rights)?;
    }
    transaction.delete::<DocumentSummary>(id.0.as_bytes())
}
