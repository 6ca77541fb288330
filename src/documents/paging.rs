//! The pages of a collection (RFC 5023 §10.1), with its tombstones (RFC 6721).

use std::ops::Range;
use std::sync::Arc;

use super::collections::Collection;
use crate::formats::atom;
use crate::formats::search::Query;
use crate::gateway::{Reader, Result};
use crate::lists::{Member, Stamp, Tombstone};
use crate::records::{Record, Tombstones, key_after};
use crate::store::Order;

const PAGE_SIZE: usize = 100;
/// About the most that the entries of a page may take, unless it has only one.
const PAGE_BYTES: usize = 1 << 20;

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
    /// About the size of their entries.
    pub bytes: usize,
    pub tombstones: Vec<Tombstone>,
    pub previous: Option<Cursor>,
    pub next: Option<Cursor>,
}

/// With `search`, only the members that it finds, and no tombstones.
pub async fn page(
    reader: &Reader,
    collection: &Collection,
    at: Cursor,
    search: Option<&str>,
) -> Result<Page> {
    let deleted = async |period, order| match search.is_none() && collection.has_tombstones {
        true => tombstones(reader, collection, period, order).await,
        false => Ok(Vec::new()),
    };
    let (document, parent) = (collection.document.clone(), collection.parent());
    let cost = if search.is_some() { document.native_length() } else { 0 };
    let search = search.map(|words| Query::new(words, reader.gateway().settings.country));
    let select = move || {
        let is_wanted = |member: &Arc<Member>| {
            search.as_ref().is_none_or(|query| query.finds(&document, member))
        };
        let inherited = atom::inherited_bytes(&document, parent);
        let older = document.newest_in(parent, Stamp(0)..at.edited_before);
        let newer = (at != Cursor::FIRST).then(|| {
            let newer = document.oldest_in(parent, at.edited_before..Stamp::MAX);
            Window::of(newer.filter(is_wanted), inherited)
        });
        (Window::of(older.filter(is_wanted), inherited), newer)
    };
    let (older, newer) = reader.gateway().workers.run(reader.owner(), cost, select).await?;

    let mut tombstones = deleted(Stamp(0)..at.deleted_before, Order::Descending).await?;
    let has_more = older.following.is_some() || tombstones.len() > PAGE_SIZE;
    tombstones.truncate(PAGE_SIZE);
    let next = has_more.then(|| Cursor {
        edited_before: older.members.last().map_or(Stamp(0), |member| member.edited),
        deleted_before: tombstones.last().map_or(Stamp(0), |tombstone| tombstone.when),
    });
    let mut previous = None;
    if let Some(Window { following, .. }) = newer {
        let newer = deleted(at.deleted_before..Stamp::MAX, Order::Ascending).await?;
        let deleted_before = newer.get(PAGE_SIZE).map_or(Stamp::MAX, |tombstone| tombstone.when);
        previous = Some(Cursor { edited_before: following.unwrap_or(Stamp::MAX), deleted_before });
    }
    Ok(Page { members: older.members, bytes: older.bytes, tombstones, previous, next })
}

/// As many members as a page holds.
#[derive(Default)]
struct Window {
    members: Vec<Arc<Member>>,
    bytes: usize,
    /// When the first member that does not fit was edited.
    following: Option<Stamp>,
}

impl Window {
    /// Takes at least one member. The same members fit whichever end they are taken from, so the
    /// previous page always reaches this one.
    fn of(members: impl Iterator<Item = Arc<Member>>, inherited_bytes: usize) -> Self {
        let mut window = Self::default();
        for member in members {
            let bytes = window.bytes + member.weight() + inherited_bytes;
            let count = window.members.len();
            if count == PAGE_SIZE || count > 0 && bytes > PAGE_BYTES {
                window.following = Some(member.edited);
                break;
            }
            window.members.push(member);
            window.bytes = bytes;
        }
        window
    }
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
    let end = period.end.min(document.head.changed);
    let period = period.start.max(reader.start_of(document.name())).min(end)..end;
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
