//! Removes what is older than the retention period: changes, their undo records, deliveries,
//! tombstones, and what is left of deleted lists, documents and watches.

use std::sync::Arc;
use std::time::Duration;

use crate::gateway::{Caller, Gateway, Load, Reader, Result, Transaction};
use crate::history::change_log;
use crate::lists::{Change, DocumentName, Owner, Revision, Stamp};
use crate::records::{
    DocumentPart, DocumentSummary, ListFeed, PRUNE_CLAIMS, Record, Tombstones, Undo, key_after,
    prune_claim,
};
use crate::store::{Key, Order};
use crate::watches::{self, deliveries};

const CHANGES_PER_COMMIT: usize = 2000;
const OWNERS_PER_READ: usize = 64;
const TOMBSTONE_RECORDS_PER_READ: usize = 64;

/// Prunes the logs that have something due, again and again.
pub async fn keep_pruning(gateway: Arc<Gateway>) {
    let pause = gateway.settings.retention / 4;
    let pause = pause.clamp(Duration::from_millis(250), Duration::from_secs(3600));
    loop {
        tokio::time::sleep(pause).await;
        if let Err(error) = prune_due(&gateway).await {
            tracing::warn!(%error, "pruning the change log failed");
        }
    }
}

async fn prune_due(gateway: &Arc<Gateway>) -> Result<()> {
    let period = gateway.settings.retention.as_micros().try_into().unwrap_or(u64::MAX);
    let cutoff = Stamp(Stamp::now().0.saturating_sub(period));
    let end = prune_claim(cutoff, &Owner::Global);
    let admin = gateway.admin(&Caller::Server)?;
    let mut after = String::new();
    loop {
        let mut due = admin.store().claims(PRUNE_CLAIMS, &after, OWNERS_PER_READ).await?;
        due.retain(|(name, _)| *name < end);
        let Some((last, _)) = due.last() else { return Ok(()) };
        after.clone_from(last);
        // Owners who are pruned together share their syncs.
        let prune = async |(_, owner): (String, Owner)| {
            if let Err(error) = prune_some(gateway, &owner, cutoff).await {
                tracing::warn!(%owner, %error, "pruning a change log failed");
            }
        };
        futures_util::future::join_all(due.into_iter().map(prune)).await;
    }
}

/// If more is due afterwards, the owner's claim has moved on to a later one that is due too.
async fn prune_some(gateway: &Arc<Gateway>, owner: &Owner, cutoff: Stamp) -> Result<()> {
    let access = gateway.as_server(owner);
    let reader = access.reader().await?;
    let log = reader.header().log;
    let mut last = None;
    // Any change that the header does not know of is dated after its clock.
    let mut oldest_kept = log.clock.last();
    let all = (log.floor, log.revision);
    let changes =
        change_log::between(&reader, all, Order::Ascending, CHANGES_PER_COMMIT + 1).await?;
    for (index, change) in changes.into_iter().enumerate() {
        if change.when >= cutoff || index == CHANGES_PER_COMMIT {
            oldest_kept = change.when;
            break;
        }
        last = Some(change);
    }
    let Some(last) = last else { return Ok(()) };

    // Watches are evaluated from the log, so they come first.
    let (reader, snapshot) = watches::evaluate_pending(reader).await?;
    let deliveries = deliveries::expired(&reader, &snapshot, &last).await?;
    let tombstones = expired_tombstones(&reader, &last).await?;
    let is_gone = |summary: &&DocumentSummary| !summary.exists && summary.revision <= last.revision;
    let gone: Vec<_> =
        snapshot.summaries().iter().filter(is_gone).map(|s| s.name.clone()).collect();
    let account = snapshot.id();
    let load = Load::named(gone.clone());
    let prune = move |transaction: &mut Transaction<'_>| {
        let snapshot = transaction.snapshot();
        let is_as_read = (snapshot.id(), snapshot.log.floor) == (account, log.floor);
        if !is_as_read || last.when < snapshot.created() || snapshot.evaluated()? < last.revision {
            return Ok(());
        }
        prune_log(transaction, last.revision, oldest_kept)?;
        prune_tombstones(transaction, &tombstones)?;
        gone.iter().try_for_each(|name| forget_document(transaction, name, last.revision))?;
        deliveries::prune(transaction, &last, &deliveries)
    };
    access.writer()?.write(load, prune).await
}

/// Removes the changes up to `floor`, and the feeds of deleted lists that have no other.
fn prune_log(transaction: &mut Transaction<'_>, floor: Revision, oldest_kept: Stamp) -> Result<()> {
    let before = transaction.snapshot().clone();
    for revision in before.log.floor.0 + 1..=floor.0 {
        transaction.delete::<Change>(&revision.to_be_bytes())?;
        transaction.delete::<Undo>(&revision.to_be_bytes())?;
    }
    transaction.start_log_at(floor, (floor < before.log.revision).then_some(oldest_kept))?;
    for found in before.all::<ListFeed>() {
        let (list, feed) = found?;
        if feed.document.is_none() && feed.head.revision <= floor {
            transaction.delete::<ListFeed>(list)?;
        }
    }
    Ok(())
}

struct ExpiredTombstones {
    document: DocumentName,
    keys: Vec<Key>,
    count: usize,
}

/// Reads each collection's tombstones only as far as they have expired.
async fn expired_tombstones(reader: &Reader, last: &Change) -> Result<Vec<ExpiredTombstones>> {
    let mut all = Vec::new();
    for summary in reader.header().summaries().iter().filter(|summary| summary.tombstones > 0) {
        let id = summary.name.id();
        let mut expired =
            ExpiredTombstones { document: summary.name.clone(), keys: vec![], count: 0 };
        let mut keys = Tombstones::keys_of(id);
        loop {
            let groups = reader.records(keys.clone(), Order::Ascending, TOMBSTONE_RECORDS_PER_READ);
            let groups: Vec<(Key, Tombstones)> = groups.await?;
            for (key, group) in &groups {
                let key = Tombstones::key(key);
                if group.first < last.when {
                    keys.start = key_after(&key);
                    expired.keys.push(key);
                    expired.count += group.members.len();
                } else {
                    keys.start = Tombstones::key_at(id, group.parent, Stamp::MAX);
                }
            }
            if groups.len() < TOMBSTONE_RECORDS_PER_READ {
                break;
            }
        }
        all.extend(Some(expired).filter(|expired| expired.count > 0));
    }
    Ok(all)
}

fn prune_tombstones(transaction: &mut Transaction<'_>, all: &[ExpiredTombstones]) -> Result<()> {
    for ExpiredTombstones { document, keys, count } in all {
        let Some(mut summary) = transaction.snapshot().summary(document).cloned() else { continue };
        summary.tombstones = summary.tombstones.saturating_sub(*count);
        transaction.put(document.id().0.as_bytes(), &summary)?;
        transaction.delete_keys(keys)?;
    }
    Ok(())
}

/// Removes the remains of a deleted document, unless some of its member codes are still reserved.
fn forget_document(
    transaction: &mut Transaction<'_>,
    name: &DocumentName,
    floor: Revision,
) -> Result<()> {
    let document = transaction.snapshot().document_or_absent(name);
    let today = Stamp::now().day();
    let ranges = || document.free_codes.keys();
    let is_reserved = ranges().any(|range| range.is_freed() && !range.is_reusable(today));
    if document.exists() || document.head.revision > floor || is_reserved {
        return Ok(());
    }
    let id = name.id();
    let keys: Vec<_> = ranges().map(|range| DocumentPart::FreeCodes(*range).key(id)).collect();
    transaction.delete_keys(&keys)?;
    transaction.delete::<DocumentSummary>(id.0.as_bytes())
}
