//! The records of what has been published as xcap-diff. Both belong to the global owner.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Record, space};
use crate::lists::{DocumentName, Stamp};

/// There is one for the site. Its key is empty.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct DiffState {
    /// When publishing was first switched on. Earlier changes are never published.
    pub since: Stamp,
    /// Of the gateways that share a store, the one that publishes, and until when.
    pub publisher: Option<(Uuid, Stamp)>,
}

/// How far one user's changes have been published. Only a user who has written since
/// [`DiffState::since`] has one.
#[derive(Clone, Serialize, Deserialize)]
pub struct DiffCursor {
    pub account: Uuid,
    /// Every change up to this stamp of the user's clock has been published.
    pub through: Stamp,
    /// When the SIP server last accepted a publication.
    pub published: Stamp,
    /// The entity tags that phones know.
    pub tags: BTreeMap<DocumentName, Stamp>,
}

impl Record for DiffState {
    const SPACE: u8 = space::DIFF_STATE;
}

impl Record for DiffCursor {
    const SPACE: u8 = space::DIFF_CURSOR;
}
