//! The records of `sip import` and of the SIP mirror.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Record, space};
use crate::lists::{Revision, Stamp};
use crate::store::Version;

/// What imports have brought in for one owner.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Imports {
    /// The account's `secret_since`, if an import set its password.
    pub password: Option<Stamp>,
    pub rows: BTreeMap<RowKey, ImportedRow>,
}

/// Unlike a row's id, this stays the same when the table is copied or the row is written anew.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RowKey {
    pub username: String,
    pub domain: String,
    pub doc_type: i64,
    pub doc_uri: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ImportedRow {
    /// The SHA-256 of the document as the row held it.
    pub content: [u8; 32],
    /// The tag that our document had after the import.
    pub native: Stamp,
}

impl Record for Imports {
    const SPACE: u8 = space::IMPORTS;
}

/// How far the mirror has followed one user's change log.
#[derive(Serialize, Deserialize)]
pub struct MirrorCursor {
    /// A hash of the database and the flavor. The cursor does not hold for another target.
    pub target: u64,
    pub account: Uuid,
    pub revision: Revision,
    /// The owner's version. Comparing it finds the users who are behind without loading them.
    pub version: Version,
    /// The revision of the global lists, if the user's services reach one.
    pub global: Option<Revision>,
    /// Whether the rows may become outdated even if the user changes nothing.
    pub needs_watching: bool,
    /// The `username` and `domain` of imported rows, to find them once the account is gone.
    pub spellings: BTreeSet<(String, String)>,
}

impl Record for MirrorCursor {
    const SPACE: u8 = space::MIRROR_CURSOR;
}

/// Hashes of the rows that a SIP server reads again only when it is told to. Zero stands for no row.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RowHashes {
    pub services: u64,
    /// The event packages that the services name.
    pub packages: BTreeSet<String>,
    /// Whether a service names none, and so accepts any.
    pub accepts_any_package: bool,
    /// These two cover the lists too, if the rules refer to any.
    pub presence_rules: u64,
    pub dialog_rules: u64,
}

/// What the mirror has written for one user.
#[derive(Serialize, Deserialize)]
pub struct Mirrored(pub RowHashes);

/// What the SIP server has been told of. A refresh is pending while this differs from [`Mirrored`].
#[derive(Serialize, Deserialize)]
pub struct Refreshed(pub RowHashes);

impl Record for Mirrored {
    const SPACE: u8 = space::MIRRORED;
}

impl Record for Refreshed {
    const SPACE: u8 = space::REFRESHED;
}
