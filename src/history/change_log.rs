//! Reads the change log, and the change feeds that are made from it.

use crate::gateway::{Error, Reader, Result, UserSnapshot};
use crate::lists::{Change, MemberId, Revision};
use crate::records::{FeedHead, revision_key};
use crate::store::Order;

/// How many records one read of the log fetches at most.
const WINDOW: usize = 64;

/// The head of the change feed of one list, or of all. A deleted list keeps its feed for as long
/// as its changes are kept.
pub fn feed_head(snapshot: &UserSnapshot, list: Option<MemberId>) -> Result<FeedHead> {
    let head =
        if list.is_none() { Some(snapshot.change_feed()) } else { snapshot.feed_head(list)? };
    head.ok_or_else(|| Error::NotFound("there is no such list".into()))
}

/// The changes after `floor`, up to and including `top`, from either end.
pub async fn between(
    reader: &Reader,
    (floor, top): (Revision, Revision),
    order: Order,
    limit: usize,
) -> Result<Vec<Change>> {
    let keys = revision_key::<Change>(floor.next())..revision_key::<Change>(top.next());
    let changes = reader.records(keys, order, limit).await?;
    Ok(changes.into_iter().map(|(_, change)| change).collect())
}

/// The changes to one list, or to any, newest first from `start` on, until they make `entries`
/// feed entries. Also gives the `start` of the next page, if there is one.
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
    let mut count = 0;
    let mut window = WINDOW;
    while next > floor && count < entries {
        let fetched = between(reader, (floor, next), Order::Descending, window).await?;
        let had = found.len();
        let oldest = fetched.last().map_or(floor, |change| change.revision);
        for change in fetched {
            let Some(link) = change.feeds.get(&list).filter(|_| count < entries) else { continue };
            next = link.previous;
            count += change.events_in(list).count().max(1);
            found.push(change);
        }
        if found.len() == had {
            next = Revision(oldest.0.saturating_sub(1));
        }
        // Where a list's changes lie far apart, each is fetched alone.
        window = if found.len() - had == 1 && next < oldest { 1 } else { WINDOW };
    }
    Ok((found, Some(next).filter(|next| *next > floor)))
}
