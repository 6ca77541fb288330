//! Prunes the oldest history of an owner who has more than `--max-history-bytes` of it.
//!
//! Every commit that leaves an owner over the limit asks for this, the commit of the pruning
//! included. It does not wait for watches, because an owner can write faster than theirs are
//! evaluated.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::{StreamExt, stream};

use super::prune::{Cut, prune};
use super::{CHANGES_PER_COMMIT, CHANGES_PER_READ};
use crate::gateway::{Gateway, Load, Reader, Result, UserSnapshot};
use crate::history::change_log;
use crate::lists::{Change, Owner, Revision};
use crate::records::{HistorySize, ListFeed, Undo, revision_in, revision_key};
use crate::store::Order;
use crate::watches::deliveries;

const OWNERS_AT_ONCE: usize = 8;
/// Pruning frees one part in this many of the limit, so that the next writes need none.
const SPARE_FRACTION: u64 = 16;

pub async fn keep_pruning(gateway: &Arc<Gateway>) {
    loop {
        let owners = stream::iter(gateway.prune_requests().take().await);
        let prune = |owner: Owner| async move {
            if let Err(error) = prune_some(gateway, &owner).await {
                tracing::warn!(%owner, %error, "pruning a change log failed");
            }
        };
        owners.for_each_concurrent(OWNERS_AT_ONCE, prune).await;
    }
}

async fn prune_some(gateway: &Arc<Gateway>, owner: &Owner) -> Result<()> {
    let reader = gateway.as_server(owner).reader().await?;
    let (bytes, max) = (reader.header().history_bytes(), gateway.settings.max_history_bytes);
    if bytes <= max {
        return Ok(());
    }
    let Some(last) = last_to_remove(&reader, bytes - max + max / SPARE_FRACTION).await? else {
        return Ok(());
    };
    let around = (Revision(last.0.saturating_sub(1)), last.next());
    let mut changes = change_log::between(&reader, around, Order::Ascending, 2);
    let (Some(last), Some(kept)) = (changes.next().await?, changes.next::<Change>().await?) else {
        return Ok(());
    };
    prune(&reader, Cut { last: last.record, oldest_kept: kept.record.when, skips_watches: true })
        .await
}

/// How far the log must be cut to free `excess` bytes, or as much of that as one commit can. The
/// latest change always stays, so that feeds show it and it can be undone.
async fn last_to_remove(reader: &Reader, excess: u64) -> Result<Option<Revision>> {
    let log = reader.header().log;
    let first = log.floor.next();
    let end = log.revision.min(Revision(first.0.saturating_add(CHANGES_PER_COMMIT as u64)));
    let changes = revision_key::<Change>(first)..revision_key::<Change>(end);
    let undos = revision_key::<Undo>(first)..revision_key::<Undo>(end);
    let mut scans =
        [changes, undos].map(|keys| reader.scan(keys, Order::Ascending, CHANGES_PER_READ));
    let mut sizes = BTreeMap::new();
    let mut total = 0;
    'reading: while total < excess {
        for scan in &mut scans {
            let Some((key, value)) = scan.next_stored().await? else { break 'reading };
            let size = HistorySize::of_record(&key, &value);
            *sizes.entry(revision_in(&key)).or_default() += size;
            total += size;
        }
    }
    let snapshot = reader.snapshot(&Load::NONE).await?;
    deliveries::add_sizes(reader, &snapshot, &mut sizes).await?;
    let cost = (snapshot.log.deleted_lists * ListFeed::COUNTED_BYTES) as usize;
    let sizes = reader
        .gateway()
        .workers
        .run(reader.owner(), cost, move || with_remains(sizes, &snapshot))
        .await??;
    let mut freed = 0;
    let enough = sizes.iter().find(|(_, size)| {
        freed += **size;
        freed >= excess
    });
    Ok(enough.or(sizes.last_key_value()).map(|(revision, _)| *revision))
}

/// Adds what is left of each deleted list and document to the size of the revision that deleted it.
fn with_remains(
    mut sizes: BTreeMap<Revision, u64>,
    snapshot: &UserSnapshot,
) -> Result<BTreeMap<Revision, u64>> {
    let mut add = |revision, bytes| {
        sizes.entry(revision).and_modify(|size| *size += bytes);
    };
    for summary in snapshot.summaries().iter().filter(|summary| !summary.exists) {
        add(summary.revision, HistorySize::OF_DELETED_DOCUMENT);
    }
    if snapshot.log.deleted_lists > 0 {
        for found in snapshot.all::<ListFeed>() {
            if let (_, ListFeed { head, document: None }) = found? {
                add(head.revision, ListFeed::COUNTED_BYTES);
            }
        }
    }
    Ok(sizes)
}
