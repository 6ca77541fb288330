//! Reads a watch's deliveries and their enclosures, and removes those that have expired.

use uuid::Uuid;

use super::targets::{Services, Targets};
use crate::filter::{Budget, FilterSet, Version};
use crate::gateway::{Error, Reader, Result, Transaction, UserSnapshot};
use crate::history::versions::{self, Replay};
use crate::lists::{Change, DocumentName, Revision, Stamp, Usage};
use crate::records::watch::{Delivery, OldFilters, Watch, WatchPart, WatchState};
use crate::store::{Key, Order};
use crate::xml::Bounds;

fn not_delivered() -> Error {
    Error::NotFound("this feed has no such enclosure".into())
}

/// A watch's deliveries, newest first from `start` on, until they make `entries` feed entries.
/// Also gives the `start` of the next page, if there is one.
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
    let mut count = 0;
    for (_, delivery) in reader.records::<Delivery>(keys, Order::Descending, entries + 1).await? {
        if count >= entries {
            return Ok((found, Some(delivery.revision)));
        }
        count += delivery.change().map_or(0, |change| change.events.len()).max(1);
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
    let shape = move || {
        let version = Version::of(&document)?.ok_or_else(not_delivered)?;
        let targets = Targets::new(&set, &services, &[&document]);
        let shaped = set.shape(&version, &|uri| targets.of(uri), &mut Budget::default());
        shaped.map_err(|error| Error::Conflict(error.to_string()))
    };
    reader.gateway().workers.run_heavy(shape).await?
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

/// The keys of a watch's records that stay on disk.
pub(super) async fn keys_of_watch(reader: &Reader, id: Uuid) -> Result<Vec<Key>> {
    let mut keys = Vec::new();
    for range in [Delivery::of_watch(id), OldFilters::of_watch(id), WatchState::of_watch(id)] {
        keys.extend(reader.keys(range).await?);
    }
    Ok(keys)
}

/// The keys of each watch's records that retention removes.
pub struct Expired(Vec<(Uuid, Vec<Key>)>);

/// What goes when the log loses `last` and all before it.
pub async fn expired(reader: &Reader, snapshot: &UserSnapshot, last: &Change) -> Result<Expired> {
    let mut expired = Vec::new();
    for watch in snapshot.watches_and_tombstones()? {
        // A first entry may be much younger than the revision that it shows.
        let end = if watch.created > last.when { last.revision } else { last.revision.next() };
        let keys = match watch.is_deleted {
            true => keys_of_watch(reader, watch.id).await?,
            false => reader.keys(Delivery::below(watch.id, end.0)).await?,
        };
        expired.push((watch.id, keys));
    }
    Ok(Expired(expired))
}

pub fn prune(transaction: &mut Transaction<'_>, last: &Change, expired: &Expired) -> Result<()> {
    for (id, keys) in &expired.0 {
        transaction.delete_keys(keys)?;
        let key = Watch::key_in(*id, &[]);
        let Some(mut watch) = transaction.snapshot().get::<Watch>(&key)? else { continue };
        if watch.is_deleted {
            if watch.edited < last.when {
                transaction.delete::<Watch>(&key)?;
            }
            continue;
        }
        let spent = watch.versions.iter().rposition(|version| version.after < last.revision);
        for version in watch.versions.drain(..spent.unwrap_or(0)) {
            transaction.delete::<OldFilters>(&OldFilters::numbered(*id, version.id.0))?;
        }
        if !keys.is_empty() {
            watch.feed_version = transaction.tick();
        }
        transaction.put(&key, &watch)?;
    }
    Ok(())
}
