//! Finds the entries of a feed that a subscriber has not had.

use std::ops::Range;
use std::sync::Arc;

use uuid::Uuid;

use crate::gateway::{Decoded, Reader, Result, UserSnapshot};
use crate::history::change_log::{self, PageRoom};
use crate::lists::{Change, Revision};
use crate::records::watch::{Delivery, WatchPart};
use crate::records::{Feed, Record};
use crate::store::{Key, Order};
use crate::watches;

pub const MAX_ENTRIES: usize = 100;
const RECORDS_PER_READ: usize = 64;
/// One push looks through no more of the log, whether or not the changes are in its feed.
const MAX_SCANNED_CHANGES: usize = 4096;

/// A secret feed, as it is at one moment.
pub struct Topic {
    pub reader: Reader,
    pub feed: Feed,
    snapshot: Arc<UserSnapshot>,
    /// No entry has a later revision.
    top: Revision,
    /// Whether it has every entry that the changes so far will make.
    pub is_complete: bool,
}

/// What the entries of one push are made from, newest first as in any feed.
pub enum Records {
    Changes(Vec<Change>),
    Deliveries(Vec<Delivery>),
}

impl Records {
    pub fn count(&self) -> usize {
        match self {
            Self::Changes(changes) => changes.len(),
            Self::Deliveries(deliveries) => deliveries.len(),
        }
    }
}

impl Topic {
    /// Fails with `NotFound` if the feed has gone.
    pub async fn new(reader: Reader, feed: Feed) -> Result<Self> {
        let (reader, snapshot) = reader.with_snapshot().await?;
        let (top, is_complete) = match feed {
            Feed::Watch(_) => {
                (snapshot.evaluated()?, snapshot.evaluated()? == snapshot.log.revision)
            }
            _ => (change_log::feed_head(&snapshot, feed.list())?.revision, true),
        };
        Ok(Self { reader, feed, snapshot, top, is_complete })
    }

    /// Takes a watch through the changes that it has yet to see, or through some if that is slow.
    pub async fn evaluated(self) -> Result<Self> {
        if self.is_complete {
            return Ok(self);
        }
        Self::new(watches::evaluate_pending(self.reader).await?.0, self.feed).await
    }

    /// Whether retention has removed changes after `position`.
    pub fn is_pruned_past(&self, position: Revision) -> bool {
        self.snapshot.log.floor > position
    }

    pub async fn may_have_entries_after(&self, position: Revision) -> Result<bool> {
        match self.feed {
            Feed::Watch(id) if self.top > position => {
                let mut scan =
                    self.reader.scan(self.delivery_keys(id, position), Order::Ascending, 1);
                Ok(scan.next_stored().await?.is_some())
            }
            _ => Ok(self.top > position),
        }
    }

    /// The oldest records after `position` that fill a page of so many entries, and the revision up
    /// to which that is all. It takes at least one, if there is one.
    pub async fn oldest_after(
        &self,
        position: Revision,
        entries: usize,
    ) -> Result<(Records, Revision)> {
        let room = PageRoom::new(entries);
        match self.feed {
            Feed::Watch(id) => self.deliveries(id, position, room).await,
            _ => self.changes(position, room).await,
        }
    }

    fn delivery_keys(&self, watch: Uuid, after: Revision) -> Range<Key> {
        let key_after = |last: Revision| Delivery::key(&Delivery::numbered(watch, last.next().0));
        key_after(after)..key_after(self.top)
    }

    async fn deliveries(
        &self,
        watch: Uuid,
        position: Revision,
        mut room: PageRoom,
    ) -> Result<(Records, Revision)> {
        let keys = self.delivery_keys(watch, position);
        let mut scan = self.reader.scan(keys, Order::Ascending, RECORDS_PER_READ);
        let (mut found, mut reached) = (Vec::new(), self.top);
        while let Some(Decoded { record, bytes, .. }) = scan.next::<Delivery>().await? {
            room.fill(record.change().map_or(0, |change| change.events.len()), bytes);
            let revision = record.revision;
            found.push(record);
            if room.is_full() {
                reached = revision;
                break;
            }
        }
        found.reverse();
        Ok((Records::Deliveries(found), reached))
    }

    async fn changes(&self, position: Revision, mut room: PageRoom) -> Result<(Records, Revision)> {
        let (list, range) = (self.feed.list(), (self.skip_others(position).await?, self.top));
        let mut scan = change_log::between(&self.reader, range, Order::Ascending, RECORDS_PER_READ);
        let (mut found, mut reached) = (Vec::new(), self.top);
        for scanned in 1.. {
            let Some(Decoded { record, bytes, .. }) = scan.next::<Change>().await? else { break };
            let revision = record.revision;
            if record.feeds.contains_key(&list) && self.reader.sees(&record) {
                room.fill(record.events_in(list).count(), bytes);
                found.push(record);
            }
            if room.is_full() || scanned == MAX_SCANNED_CHANGES {
                reached = revision;
                break;
            }
        }
        found.reverse();
        Ok((Records::Changes(found), reached))
    }

    /// A revision between which and `position` the feed has no entry. A quiet feed's position may
    /// lie far back, so this follows the feed's own links from its end, if they are few.
    async fn skip_others(&self, position: Revision) -> Result<Revision> {
        let mut first = self.top;
        for _ in 0..RECORDS_PER_READ {
            if first <= position.next() {
                break;
            }
            let Some(change) = self.reader.record::<Change>(&first.0.to_be_bytes()).await? else {
                break;
            };
            let previous = match &self.feed {
                Feed::Directory(_) => Some(self.reader.change_before(&change).unwrap_or_default()),
                feed => change.feeds.get(&feed.list()).map(|link| link.previous),
            };
            match previous {
                Some(previous) if previous <= position => return Ok(Revision(first.0 - 1)),
                Some(previous) => first = previous,
                None => break,
            }
        }
        Ok(position)
    }
}
