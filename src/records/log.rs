//! The records of an owner's change log.

use serde::{Deserialize, Serialize};

use super::{Record, space};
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
    /// No change in the log is older than this. It is `None` while the log is empty.
    pub oldest: Option<Stamp>,
    /// The head of the feed of all the owner's lists.
    pub feed: Option<FeedHead>,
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
        self.written.iter().for_each(|id| document.table.take(*id));
        for member in self.replaced.iter().flat_map(Block::members) {
            document.table.put(member.get());
        }
    }
}

pub fn revision_key<R: Record>(revision: Revision) -> Key {
    R::key(&revision.0.to_be_bytes())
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
