//! Reads the change log, and the change feeds that are made from it.

use crate::gateway::{Decoded, Error, Reader, RecordScan, Result, UserSnapshot};
use crate::lists::{Change, MemberId, Owner, Revision};
use crate::records::{FeedHead, ListFeed, revision_key};
use crate::store::Order;

/// How many records one read of the log fetches at most.
const WINDOW: usize = 64;
/// A page takes no further change once its records have this size.
const BYTES_PER_PAGE: usize = 256 << 10;
/// A page ends after this many reads that found only changes to other lists or directories.
const MAX_EMPTY_READS: usize = 64;

/// What a page of a feed still has room for.
pub struct PageRoom {
    entries: usize,
    bytes: usize,
}

impl PageRoom {
    pub fn new(entries: usize) -> Self {
        Self { entries, bytes: BYTES_PER_PAGE }
    }

    /// Counts a record of this size, which makes one entry for each event and at least one.
    pub fn fill(&mut self, events: usize, bytes: usize) {
        self.entries = self.entries.saturating_sub(events.max(1));
        self.bytes = self.bytes.saturating_sub(bytes);
    }

    pub fn is_full(&self) -> bool {
        self.entries == 0 || self.bytes == 0
    }
}

/// The head of the change feed of one list, or of all. A deleted list keeps its feed for as long
/// as its changes are kept.
pub fn feed_head(snapshot: &UserSnapshot, list: Option<MemberId>) -> Result<FeedHead> {
    let head =
        if list.is_none() { Some(snapshot.change_feed()) } else { snapshot.feed_head(list)? };
    head.ok_or_else(no_list)
}

fn no_list() -> Error {
    Error::NotFound("there is no such list".into())
}

/// Fails if the list was deleted from a directory that the caller may not read. Only its last
/// change says which directory that was.
pub async fn check_sees_deleted_list(
    reader: &Reader,
    snapshot: &UserSnapshot,
    list: MemberId,
) -> Result<()> {
    let feed = snapshot.get::<ListFeed>(list.0.as_bytes())?;
    let Some(deleted) = feed.filter(|feed| feed.document.is_none()) else { return Ok(()) };
    let last = reader.record::<Change>(&deleted.head.revision.0.to_be_bytes()).await?;
    last.filter(|last| reader.sees(last)).map(drop).ok_or_else(no_list)
}

/// The changes after `floor`, up to and including `top`, from either end.
pub fn between(
    reader: &Reader,
    (floor, top): (Revision, Revision),
    order: Order,
    changes_per_read: usize,
) -> RecordScan<'_> {
    let keys = revision_key::<Change>(floor.next())..revision_key::<Change>(top.next());
    reader.scan(keys, order, changes_per_read)
}

/// The changes to one list, or to any, newest first from `start` on, until they make `entries`
/// feed entries or fill the page's bytes. Also gives the `start` of the next page, if any.
pub async fn feed_page(
    reader: &Reader,
    snapshot: &UserSnapshot,
    list: Option<MemberId>,
    start: Option<Revision>,
    entries: usize,
) -> Result<(Vec<Change>, Option<Revision>)> {
    let floor = snapshot.log.floor;
    let latest = feed_head(snapshot, list)?.revision;
    let mut next = start.map_or(latest, |start| start.min(latest));
    let mut found = Vec::new();
    let mut room = PageRoom::new(entries);
    let mut window = WINDOW;
    // The changes to one directory are linked by their predecessors, past those to all others.
    let is_one_directory = snapshot.owner == Owner::Global && snapshot.summaries().len() == 1;
    let mut empty_reads = 0;
    while next > floor && !room.is_full() && empty_reads < MAX_EMPTY_READS {
        let mut changes = between(reader, (floor, next), Order::Descending, window);
        let mut followed = 0;
        let mut oldest = floor;
        for _ in 0..window {
            let Some(Decoded { record, bytes, .. }) = changes.next().await? else { break };
            let mut change: Change = record;
            oldest = change.revision;
            let link = change.feeds.remove(&list);
            next = match &link {
                _ if !reader.sees(&change) => continue,
                _ if is_one_directory && list.is_none() => {
                    reader.change_before(&change).unwrap_or_default()
                }
                Some(link) => link.previous,
                None => continue,
            };
            followed += 1;
            if let Some(link) = link {
                room.fill(change.events_in(list).count(), bytes);
                // The links of other feeds can be most of a change.
                change.feeds = [(list, link)].into();
                found.push(change);
            }
            if room.is_full() || next <= floor {
                break;
            }
        }
        if followed == 0 {
            next = Revision(oldest.0.saturating_sub(1));
            empty_reads += 1;
        }
        // Where a list's changes lie far apart, each is fetched alone.
        window = if followed == 1 && next < oldest { 1 } else { WINDOW };
    }
    Ok((found, Some(next).filter(|next| *next > floor)))
}
