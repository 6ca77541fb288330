//! Who reads and edits a directory. These records belong to the global owner.
//!
//! | Key | Record |
//! |---|---|
//! | `d`, document id | [`Directory`] |
//! | `r` | [`RightsChanges`] |

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Record, space};
use crate::lists::{DocumentName, Revision, Stamp, UserId};
use crate::store::Key;

/// A global document without this record has the default: everyone reads it, and only admins write
/// it. The record outlasts its document for as long as that has history to guard.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Directory {
    /// The domains whose users read it, in lower case. If there is none, everyone does.
    pub readers: BTreeSet<String>,
    /// Each with the id of their account, so that a later account of that name is no editor.
    pub editors: BTreeMap<UserId, Uuid>,
    /// The change that removed an earlier directory of this name, which may have had other readers.
    pub namesake_removed: Revision,
    /// The time of that change.
    pub namesake_removed_at: Stamp,
}

impl Directory {
    pub const TAG: u8 = b'd';

    /// Less the space.
    pub fn key_of(name: &DocumentName) -> Key {
        [&[Self::TAG][..], name.id().0.as_bytes()].concat()
    }
}

/// How often anybody's right to any directory has changed.
#[derive(Default, Serialize, Deserialize)]
pub struct RightsChanges {
    pub count: u64,
}

impl RightsChanges {
    pub const KEY: &[u8] = b"r";
}

impl Record for Directory {
    const SPACE: u8 = space::DIRECTORY;
}

impl Record for RightsChanges {
    const SPACE: u8 = space::DIRECTORY;
}
