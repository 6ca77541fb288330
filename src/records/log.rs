//! The records of an owner's change log.

use serde::{Deserialize, Serialize};

use super::watch::{OldFilters, WatchPart};
use super::{Record, plain_length, space};
use crate::lists::{
    Block, Change, Clock, Document, DocumentId, Head, MemberId, Owner, Revision, Stamp,
};
use crate::store::Key;

/// Each owner with a change log holds a claim that starts with this and then gives the time of
/// their oldest change. So pruning finds those who have something due, and visits nobody else.
pub const PRUNE_CLAIMS: &str = "prune:";

pub fn prune_claim(oldest: Stamp, owner: &Owner) -> String {
    format!("{PRUNE_CLAIMS}{:016x}:{owner}", oldest.0)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LogState {
    /// The latest change.
    pub revision: Revision,
    /// The last revision that retention has removed.
    pub floor: Revision,
    pub clock: Clock,
    /// No change in the log is [dated](Self::date_of) earlier. It is `None` while the log is empty.
    pub oldest: Option<Stamp>,
    /// The head of the feed of all the owner's lists.
    pub feed: Option<FeedHead>,
    pub history: HistorySize,
    /// How many deleted lists still have a [`ListFeed`].
    pub deleted_lists: u64,
    /// The sum of [`Watch::length`](super::watch::Watch::length) over the owner's watches.
    pub watch_bytes: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clock_reset: Option<ClockReset>,
}

/// Running totals of the bytes that count as history. They are taken before compression, so they
/// also bound the work of reading it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct HistorySize {
    pub added: u64,
    /// While this stays the same, every record of history that was read is still there.
    pub removed: u64,
}

/// The last time that the operator set the owner's clock back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ClockReset {
    /// The first stamp afterwards.
    pub at: Stamp,
    /// No earlier stamp has a later date than this.
    pub latest_date: Stamp,
}

impl HistorySize {
    /// What a deleted document counts besides, because its summary stays in the header.
    pub const OF_DELETED_DOCUMENT: u64 = 16 << 10;

    /// What one record adds: nothing, unless it is history. Such a record is never overwritten.
    pub fn of_record(key: &[u8], value: &[u8]) -> u64 {
        match key {
            [space::CHANGE | space::UNDO | space::TOMBSTONES | space::DELIVERY, ..]
            | [space::WATCH_STATE, OldFilters::TAG, ..] => (key.len() + plain_length(value)) as u64,
            _ => 0,
        }
    }

    pub fn bytes(self) -> u64 {
        self.added.saturating_sub(self.removed)
    }
}

impl LogState {
    /// The date by which a change expires. One from before a reset of the clock cannot have been
    /// made after that reset, whatever its stamp says.
    pub fn date_of(&self, when: Stamp) -> Stamp {
        let later_reset = self.clock_reset.filter(|reset| when < reset.at);
        later_reset.map_or(when.date(), |reset| when.date().min(reset.at.date()))
    }

    /// The `Last-Modified` of a change. It must be later than that of every earlier change, even
    /// if the clock was set back in between.
    pub fn last_modified(&self, when: Stamp) -> Stamp {
        let reset = self.clock_reset.filter(|_| when.follows_a_reset());
        reset.map_or(when, |reset| when.date().max(reset.latest_date.next_second()))
    }
}

/// The latest change in one feed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FeedHead {
    pub revision: Revision,
    pub when: Stamp,
}

/// The change feed of one list. It outlasts the list for as long as its changes are kept.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ListFeed {
    pub head: FeedHead,
    /// The document that holds the list, or `None` once the list is deleted.
    pub document: Option<DocumentId>,
}

/// What a change replaced. What it wrote is in the next change's undo, or in the document.
#[derive(Serialize, Deserialize)]
pub struct Undo {
    /// It has a frame only if `is_frame_changed`.
    pub head: Head,
    pub is_frame_changed: bool,
    /// The members that were added, changed or removed, in that order of writing. If the change
    /// created the document, it wrote all of them and this is empty.
    pub written: Vec<MemberId>,
    /// What those members were before, if they existed.
    pub replaced: Vec<Block>,
}

impl Undo {
    pub fn between(before: &Document, after: &Document, written: &[MemberId]) -> Self {
        let is_frame_changed = before.head.frame != after.head.frame;
        let frame = before.head.frame.clone().filter(|_| is_frame_changed);
        Self {
            head: Head { frame, ..before.head.clone() },
            is_frame_changed,
            written: if before.exists() { written.to_vec() } else { Vec::new() },
            replaced: Block::pack(written.iter().filter_map(|id| before.table.get(*id))),
        }
    }

    pub fn is_creation(&self) -> bool {
        self.is_frame_changed && self.head.frame.is_none()
    }

    /// Reverses a document's latest change. Its free member codes stay as they are.
    pub fn apply_to(self, document: &mut Document) {
        if self.is_creation() {
            document.table = Default::default();
        }
        let frame =
            if self.is_frame_changed { self.head.frame } else { document.head.frame.take() };
        document.head = Head { frame, ..self.head };
        self.written.iter().for_each(|id| document.table.delete(*id));
        for member in self.replaced.iter().flat_map(Block::members) {
            document.table.put(member.get());
        }
    }
}

impl ListFeed {
    /// What one counts against its owner's limits: as part of the document, and as history once
    /// the list is deleted. It is more than the stored size, because every snapshot holds them all.
    pub const COUNTED_BYTES: u64 = 1 << 10;
}

pub fn revision_key<R: Record>(revision: Revision) -> Key {
    R::key(&revision.0.to_be_bytes())
}

/// The revision at the end of the key of a change, an undo record or a delivery.
pub fn revision_in(key: &[u8]) -> Revision {
    Revision(key.last_chunk().map_or(0, |number| u64::from_be_bytes(*number)))
}

impl Record for LogState {
    const SPACE: u8 = space::LOG;
}

impl Record for ListFeed {
    const SPACE: u8 = space::LIST_FEED;
}

impl Record for Change {
    const SPACE: u8 = space::CHANGE;
}

impl Record for Undo {
    const SPACE: u8 = space::UNDO;
}
