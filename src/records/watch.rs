//! What is stored of watches. Kinds of record that share a space differ in their key's first byte.
//!
//! | Space | Key | Record |
//! |---|---|---|
//! | `WATCH` | `j` | [`Evaluated`] |
//! | `WATCH` | `w`, watch | [`Watch`] |
//! | `WATCH_STATE` | `f`, watch, version | [`OldFilters`] |
//! | `WATCH_STATE` | `m`, watch, document | [`WatchState`] |
//! | `DELIVERY` | `d`, watch, revision | [`Delivery`] |

use std::collections::BTreeSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Record, space};
use crate::filter::Baseline;
use crate::lists::{Change, DocumentName, MemberId, Revision, Stamp, UserId};
use crate::store::Key;

/// How far the owner's watches have come. It is there only while they have a watch.
#[derive(Serialize, Deserialize)]
pub struct Evaluated {
    pub revision: Revision,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Watch {
    pub id: Uuid,
    pub title: String,
    /// The filter set's text.
    pub filters: String,
    pub warnings: Vec<String>,
    pub created: Stamp,
    pub edited: Stamp,
    /// The time of the latest event in its feed.
    pub delivered: Stamp,
    /// When its feed last changed in any byte.
    pub feed_version: Stamp,
    /// A deleted watch stays as a tombstone, which was `edited` last.
    pub is_deleted: bool,
    /// Oldest first. The last is that of `filters`.
    pub versions: Vec<FilterVersion>,
}

/// One text of a watch's filter set. It applies to the changes after a revision, up to the next version's.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct FilterVersion {
    pub after: Revision,
    pub id: Stamp,
}

#[derive(Serialize, Deserialize)]
pub struct OldFilters {
    pub filters: String,
}

/// What a watch knows of one document's changes since its last delivery of that document.
#[derive(Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct WatchState {
    pub baseline: Baseline,
    /// The members that the values of the baseline lie in.
    pub members: BTreeSet<MemberId>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Delivery {
    pub revision: Revision,
    pub when: Stamp,
    pub cause: Cause,
    /// The documents that come with it, as they were at its revision.
    pub enclosures: Vec<DocumentName>,
    /// The version of the filters that shape them.
    pub filters: Stamp,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Cause {
    /// Somebody, or the operator, made the watch.
    Start(Option<UserId>),
    /// With only the events that the filters are about.
    Change(Change),
    /// The filters could not be evaluated on this change, for this reason.
    Unevaluated(Change, String),
}

impl Delivery {
    pub fn change(&self) -> Option<&Change> {
        match &self.cause {
            Cause::Start(_) => None,
            Cause::Change(change) | Cause::Unevaluated(change, _) => Some(change),
        }
    }
}

/// A record that belongs to one watch.
pub trait WatchPart: Record {
    const TAG: u8;

    /// Less the space.
    fn key_in(watch: Uuid, rest: &[u8]) -> Key {
        [&[Self::TAG][..], watch.as_bytes(), rest].concat()
    }

    fn numbered(watch: Uuid, number: u64) -> Key {
        Self::key_in(watch, &number.to_be_bytes())
    }

    fn below(watch: Uuid, number: u64) -> Range<Key> {
        Self::key(&Self::key_in(watch, &[]))..Self::key(&Self::numbered(watch, number))
    }

    fn of_watch(watch: Uuid) -> Range<Key> {
        Self::key(&Self::key_in(watch, &[]))..Self::key(&Self::key_in(watch, &[u8::MAX; 17]))
    }

    fn of_all_watches() -> Range<Key> {
        Self::key(&[Self::TAG])..Self::key(&[Self::TAG + 1])
    }
}

macro_rules! parts {
    ($($record:ty => $space:ident $tag:literal),*) => {$(
        impl Record for $record { const SPACE: u8 = space::$space; }
        impl WatchPart for $record { const TAG: u8 = $tag; }
    )*};
}

parts!(
    Watch => WATCH b'w', OldFilters => WATCH_STATE b'f', WatchState => WATCH_STATE b'm',
    Delivery => DELIVERY b'd'
);

impl Record for Evaluated {
    const SPACE: u8 = space::WATCH;
}

impl Evaluated {
    pub const KEY: &[u8] = b"j";
}

impl Watch {
    /// The bytes that count against its owner's quota.
    pub fn length(&self) -> u64 {
        let texts = [&self.title, &self.filters].into_iter().chain(&self.warnings);
        texts.map(|text| text.len() as u64).sum()
    }

    /// Less the space.
    pub fn own_key(&self) -> Key {
        Self::key_in(self.id, &[])
    }
}
