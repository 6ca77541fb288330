//! The pages of a collection (RFC 5023 §10.1), with its tombstones (RFC 6721).

use std::ops::Range;
use std::sync::Arc;

use super::collections::Collection;
use crate::gateway::{Reader, Result};
use crate::lists::{Member, Stamp, Tombstone};
use crate::records::{Record, Tombstones, key_after};
use crate::store::Order;

const PAGE_SIZE: usize = 100;

/// Where a page starts. An untouched member keeps its stamp, so it is neither skipped nor
/// repeated, whatever happens to the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cursor {
    pub edited_before: Stamp,
    pub deleted_before: Stamp,
}

impl Cursor {
    pub const FIRST: Self = Self { edited_before: Stamp::MAX, deleted_before: Stamp::MAX };
}

/// Newest first.
pub struct Page {
    pub members: Vec<Arc<Member>>,
    pub tombstones: Vec<Tombstone>,
    pub previous: Option<Cursor>,
    pub next: Option<Cursor>,
}

/// With `search`, only the members whose name or URI holds it, in any case, and no tombstones.
pub async fn page(
    reader: &Reader,
    collection: &Collection,
    at: Cursor,
    search: Option<&str>,
) -> Result<Page> {
    let (document, parent) = (&*collection.document, collection.parent());
    let search = search.map(str::to_lowercase);
    let is_wanted = |member: &Arc<Member>| search.as_ref().is_none_or(|s| member.mentions(s));
    let deleted = async |period, order| match search.is_none() && collection.has_tombstones {
        true => tombstones(reader, collection, period, order).await,
        false => Ok(Vec::new()),
    };

    let older = document.newest_in(parent, Stamp(0)..at.edited_before);
    let mut members: Vec<_> = older.filter(is_wanted).take(PAGE_SIZE + 1).collect();
    let mut tombstones = deleted(Stamp(0)..at.deleted_before, Order::Descending).await?;
    let has_more = members.len().max(tombstones.len()) > PAGE_SIZE;
    members.truncate(PAGE_SIZE);
    tombstones.truncate(PAGE_SIZE);
    let next = has_more.then(|| Cursor {
        edited_before: members.last().map_or(Stamp(0), |member| member.edited),
        deleted_before: tombstones.last().map_or(Stamp(0), |tombstone| tombstone.when),
    });
    let mut previous = None;
    if at != Cursor::FIRST {
        let newer = deleted(at.deleted_before..Stamp::MAX, Order::Ascending).await?;
        let deleted_before = newer.get(PAGE_SIZE).map_or(Stamp::MAX, |tombstone| tombstone.when);
        let newer = document.oldest_in(parent, at.edited_before..Stamp::MAX);
        let edited_before = newer.filter(is_wanted).nth(PAGE_SIZE).map_or(Stamp::MAX, |m| m.edited);
        previous = Some(Cursor { edited_before, deleted_before });
    }
    Ok(Page { members, tombstones, previous, next })
}

/// One more than a page of the tombstones in `period`, from either end. Those of members that have
/// come back are left out.
async fn tombstones(
    reader: &Reader,
    collection: &Collection,
    period: Range<Stamp>,
    order: Order,
) -> Result<Vec<Tombstone>> {
    let (document, parent) = (&collection.document, collection.parent());
    // The store may be ahead of the document, whose tag the page will carry.
    let period = period.start..period.end.min(document.head.changed);
    let key = |first| Tombstones::key_at(document.name().id(), parent, first);
    let earliest = Stamp(period.start.0.saturating_sub(Tombstones::MAX_MEMBERS as u64));
    let mut keys = key(earliest)..key(period.end);
    let is_shown = |tombstone: &Tombstone| {
        period.contains(&tombstone.when)
            && document.member(tombstone.id).is_none_or(|member| member.parent != parent)
    };
    let mut found = Vec::new();
    while found.len() <= PAGE_SIZE && !keys.is_empty() {
        let groups = reader.records::<Tombstones>(keys.clone(), order, PAGE_SIZE + 1).await?;
        let Some((last, _)) = groups.last() else { break };
        let room = PAGE_SIZE + 1 - found.len();
        if order == Order::Ascending {
            keys.start = key_after(&Tombstones::key(last));
            found.extend(groups.iter().flat_map(|(_, g)| g.each()).filter(is_shown).take(room));
        } else {
            keys.end = Tombstones::key(last);
            found.extend(
                groups.iter().flat_map(|(_, g)| g.each().rev()).filter(is_shown).take(room),
            );
        }
        if groups.len() <= PAGE_SIZE {
            break;
        }
    }
    Ok(found)
}
