//! Adds and reads a watch's deliveries and their enclosures, and removes those that have expired.

use std::collections::BTreeMap;

use uuid::Uuid;

use super::targets::{Services, Targets};
use crate::filter::{Budget, FilterSet, Version};
use crate::gateway::{Decoded, Error, HistoryRemoval, Reader, Result, Transaction, UserSnapshot};
use crate::history::change_log::PageRoom;
use crate::history::versions::{self, Replay};
use crate::lists::{Change, DocumentName, Revision, Stamp, Usage};
use crate::records::watch::{Delivery, OldFilters, Watch, WatchPart, WatchState};
use crate::records::{HistorySize, revision_in};
use crate::store::Order;
use crate::xml::Bounds;

const DELIVERIES_PER_READ: usize = 256;

fn not_delivered() -> Error {
    Error::NotFound("this feed has no such enclosure".into())
}

/// Adds deliveries, oldest first, to a watch's feed.
pub(super) fn add(
    transaction: &mut Transaction<'_>,
    mut watch: Watch,
    deliveries: &[Delivery],
) -> Result<()> {
    for delivery in deliveries {
        transaction.put(&Delivery::numbered(watch.id, delivery.revision.0), delivery)?;
        watch.delivered = delivery.when;
    }
    watch.feed_version = transaction.tick();
    transaction.put(&watch.own_key(), &watch)
}

/// A watch's deliveries, newest first from `start` on, until they make `entries` feed entries or
/// fill the page's bytes. Also gives the `start` of the next page, if there is one.
pub async fn feed_page(
    reader: &Reader,
    snapshot: &UserSnapshot,
    id: Uuid,
    start: Option<Revision>,
    entries: usize,
) -> Result<(Vec<Delivery>, Option<Revision>)> {
    // The store may be ahead of the snapshot, whose tag the page will carry.
    let first = snapshot.watch(id)?.versions.first().map(|version| version.after);
    let latest = snapshot.evaluated()?.max(first.unwrap_or_default());
    let top = start.map_or(latest, |start| start.min(latest));
    let keys = Delivery::below(id, top.next().0);
    let mut found = Vec::new();
    let mut room = PageRoom::new(entries);
    let mut deliveries = reader.scan(keys, Order::Descending, entries + 1);
    while let Some(Decoded { record: delivery, bytes, .. }) = deliveries.next::<Delivery>().await? {
        if room.is_full() {
            return Ok((found, Some(delivery.revision)));
        }
        room.fill(delivery.change().map_or(0, |change| change.events.len()), bytes);
        found.push(delivery);
    }
    Ok((found, None))
}

/// The delivery that has this enclosure.
pub async fn with_enclosure(
    reader: &Reader,
    watch: &Watch,
    name: &DocumentName,
    revision: Revision,
) -> Result<Delivery> {
    let found = reader.record::<Delivery>(&Delivery::numbered(watch.id, revision.0)).await?;
    found.filter(|delivery| delivery.enclosures.contains(name)).ok_or_else(not_delivered)
}

/// One of a delivery's documents, as the filters of that time shape it.
pub async fn enclosure(
    reader: &Reader,
    watch: &Watch,
    name: &DocumentName,
    delivery: &Delivery,
) -> Result<String> {
    let set = filters(reader, watch, delivery.filters).await?;
    let document = versions::earlier(reader, name, delivery.revision).await?;
    let mut replay = Replay::new(reader);
    let before = match delivery.change().and_then(|change| change.predecessor) {
        Some(revision) if name.usage == Usage::RlsServices => {
            Some(replay.at(name, revision).await?)
        }
        _ => None,
    };
    let services = Services::at(&mut replay, delivery.revision, before.as_ref()).await?;
    let workers = &reader.gateway().workers;
    let _permit = workers.tree_permit(reader.owner(), document.native_length()).await;
    let shape = move || {
        let version = Version::of(&document)?.ok_or_else(not_delivered)?;
        let targets = Targets::new(&set, &services, &[&*document]);
        let shaped = set.shape(&version, &|uri| targets.of(uri), &mut Budget::default());
        shaped.map_err(|error| Error::Conflict(error.to_string()))
    };
    workers.run_heavy(reader.owner(), shape).await?
}

/// One version of a watch's filter set. It was checked when it was stored.
pub(super) async fn filters(reader: &Reader, watch: &Watch, version: Stamp) -> Result<FilterSet> {
    if watch.versions.last().is_some_and(|last| last.id == version) {
        return Ok(FilterSet::parse(&watch.filters, Bounds::STORED)?);
    }
    // A watch that is deleted meanwhile takes these with it.
    let found: Option<OldFilters> =
        reader.record(&OldFilters::numbered(watch.id, version.0)).await?;
    let old = found.ok_or_else(|| Error::NotFound("those filters are gone".into()))?;
    Ok(FilterSet::parse(&old.filters, Bounds::STORED)?)
}

/// Adds all of a deleted watch's records that stay on disk.
pub(super) async fn gather_all(
    reader: &Reader,
    id: Uuid,
    removal: &mut HistoryRemoval,
) -> Result<()> {
    for keys in [Delivery::of_watch(id), OldFilters::of_watch(id), WatchState::of_watch(id)] {
        removal.add_all(reader, keys).await?;
    }
    Ok(())
}

/// Adds the size of each delivery to the size of its revision, if that is listed.
pub async fn add_sizes(
    reader: &Reader,
    snapshot: &UserSnapshot,
    sizes: &mut BTreeMap<Revision, u64>,
) -> Result<()> {
    let end = sizes.keys().next_back().map_or(0, |top| top.next().0);
    for watch in snapshot.watches()? {
        let keys = Delivery::below(watch.id, end);
        let mut deliveries = reader.scan(keys, Order::Ascending, DELIVERIES_PER_READ);
        while let Some((key, value)) = deliveries.next_stored().await? {
            sizes
                .entry(revision_in(&key))
                .and_modify(|size| *size += HistorySize::of_record(&key, &value));
        }
    }
    Ok(())
}

/// Each watch, and whether its feed loses entries.
pub struct Expired(Vec<(Uuid, bool)>);

/// How many versions of a watch's filters are of no use once the log has lost `last`.
fn spent_versions(watch: &Watch, last: &Change) -> usize {
    watch.versions.iter().rposition(|version| version.after < last.revision).unwrap_or(0)
}

/// Adds to `removal` what goes when the log loses `last` and all before it.
pub async fn expired(
    reader: &Reader,
    snapshot: &UserSnapshot,
    last: &Change,
    removal: &mut HistoryRemoval,
) -> Result<Expired> {
    let mut expired = Vec::new();
    for watch in snapshot.watches_and_tombstones()? {
        if watch.is_deleted {
            gather_all(reader, watch.id, removal).await?;
            expired.push((watch.id, false));
            continue;
        }
        let spent = spent_versions(&watch, last);
        if spent > 0 {
            removal
                .add_all(reader, OldFilters::below(watch.id, watch.versions[spent].id.0))
                .await?;
        }
        // A first entry may be much younger than the revision that it shows.
        let end = if watch.created > last.when { last.revision } else { last.revision.next() };
        expired.push((watch.id, removal.add_all(reader, Delivery::below(watch.id, end.0)).await?));
    }
    Ok(Expired(expired))
}

/// Brings the watches in line with the removal of what has expired.
pub fn prune(transaction: &mut Transaction<'_>, last: &Change, expired: &Expired) -> Result<()> {
    for &(id, has_lost_entries) in &expired.0 {
        let key = Watch::key_in(id, &[]);
        let Some(mut watch) = transaction.snapshot().get::<Watch>(&key)? else { continue };
        if watch.is_deleted {
            if watch.edited < last.when {
                transaction.delete::<Watch>(&key)?;
            }
            continue;
        }
        let spent = spent_versions(&watch, last);
        if spent > 0 || has_lost_entries {
            watch.versions.drain(..spent);
            if has_lost_entries {
                watch.feed_version = transaction.tick();
            }
            transaction.put(&key, &watch)?;
        }
    }
    Ok(())
}
