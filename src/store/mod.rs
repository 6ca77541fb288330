//! Durable storage: for each owner, an ordered map of records with a version.
//!
//! [`Store`] is the interface, with one implementation on sled and one on PostgreSQL. A store knows
//! nothing of what the records say. It promises three things: a [`Commit`] is atomic and on disk
//! when it returns, a commit applies only to the version that it expects, and a claim belongs to
//! one owner at a time. Commits go through a [`Committer`], which hides how a store coordinates the
//! writes of several gateways. [`Shared`] is what PostgreSQL adds: version checks, Digest nonces
//! and counts of failed sign-ins.

#[cfg(test)]
mod contract;
mod open;
mod postgres;
mod shared;
mod sled;

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::BoxStream;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

pub use open::Location;
pub use postgres::TlsTunnel;
pub use shared::{Failures, NonceKey, Shared, VersionCheck};

use crate::lists::{Owner, Stamp};

/// The layout of keys and records that this build writes. A newer one is refused.
pub const FORMAT_VERSION: u32 = 2;

/// A key that starts with this byte is a claim: the rest of it is a name in UTF-8, and no two
/// owners may hold the same one.
pub const CLAIM_SPACE: u8 = 0x01;

/// A store may refuse a commit with a longer key.
pub const MAX_KEY_BYTES: usize = 1024;

pub type Key = Vec<u8>;

/// `None` deletes a record.
pub type Writes = BTreeMap<Key, Option<Bytes>>;

/// The version of an owner's records. Each commit changes it, and only [`Version::NONE`] is ever
/// reused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Version(pub u64);

impl Version {
    /// The version of an owner who has no records.
    pub const NONE: Self = Self(0);
}

pub struct Commit {
    pub owner: Owner,
    pub expected: Version,
    /// [`Version::NONE`] erases the owner, with every record and claim; `writes` are ignored.
    pub next: Version,
    pub writes: Writes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Ascending,
    Descending,
}

/// Records as they all were at one version.
#[derive(Debug, Default)]
pub struct Scan {
    pub version: Version,
    pub records: Vec<(Key, Bytes)>,
}

/// The records that have changed since an earlier version, or all of them if `is_whole` is set.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Changes {
    pub version: Version,
    /// These are all the records that were asked for, and not only those that have changed.
    pub is_whole: bool,
    /// In the order of their keys. `None` is a deleted record.
    pub records: Vec<(Key, Option<Bytes>)>,
}

/// Totals since the store was opened, for the metrics.
#[derive(Clone, Copy, Debug, Default)]
pub struct SyncTotals {
    pub commits: u64,
    /// How often the commits waited for the disk. Commits that wait together count once.
    pub syncs: u64,
    /// How long those waits took.
    pub time: Duration,
}

/// One batch of a dump or a restore, with the records of one owner. A dump has them in the order of
/// their keys, and ends a piece after a few hundred records or about 1 MiB.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piece {
    pub owner: Owner,
    pub version: Version,
    pub records: Vec<(Key, Bytes)>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    #[error("somebody else wrote first")]
    Stale,
    /// All the claims of the commit that other owners hold.
    #[error("another owner holds {}", .0.join(", "))]
    Taken(Vec<String>),
    #[error("another process holds the store")]
    Locked,
    #[error("the store is not empty")]
    NotEmpty,
    #[error("the store has format {0}, and this build reads only up to {FORMAT_VERSION}")]
    NewerFormat(u32),
    #[error("the disk is full: {0}")]
    Full(String),
    #[error("the store is unavailable: {0}")]
    Unavailable(String),
    #[error("the store is damaged: {0}")]
    Damaged(String),
}

pub type Result<T> = std::result::Result<T, StoreError>;

/// A callback that gets the owner whose records another process has changed. `None` means that any
/// owner's may have changed.
pub type Listener = Box<dyn Fn(Option<&Owner>) + Send + Sync>;

#[async_trait]
pub trait Store: Send + Sync {
    /// The records in `ranges`, all at the latest version. The ranges ascend and do not overlap.
    ///
    /// A caller who has them as they were at `since` may get only what has changed, and gets no
    /// record if `since` is the latest version. With [`Version::NONE`] the answer is always whole.
    async fn read(&self, owner: &Owner, since: Version, ranges: &[Range<Key>]) -> Result<Changes>;

    /// The first `limit` of an owner's records in `keys`, from either end.
    async fn scan(
        &self,
        owner: &Owner,
        keys: Range<Key>,
        order: Order,
        limit: usize,
    ) -> Result<Scan> {
        self.scan_bytes(owner, keys, order, limit, usize::MAX).await
    }

    /// The same, but it ends with the record that brings the values to `bytes` or more.
    async fn scan_bytes(
        &self,
        owner: &Owner,
        keys: Range<Key>,
        order: Order,
        limit: usize,
        bytes: usize,
    ) -> Result<Scan>;

    /// Starts a series of commits for one owner. It is kept for as long as writes keep coming.
    fn committer<'a>(&'a self, owner: &Owner) -> Box<dyn Committer + 'a>;

    /// Who holds a claim.
    async fn holder(&self, name: &str) -> Result<Option<Owner>>;

    /// The first `limit` claims that start with `prefix` and sort after `after`, in the order of
    /// their bytes.
    async fn claims(&self, prefix: &str, after: &str, limit: usize)
    -> Result<Vec<(String, Owner)>>;

    /// The first `limit` owners whose names sort after `after`, in the order of their bytes.
    async fn owners(&self, after: &str, limit: usize) -> Result<Vec<Owner>>;

    /// The same, each with their version.
    async fn versions(&self, after: &str, limit: usize) -> Result<Vec<(Owner, Version)>>;

    /// Sends every record as it was at one moment, without holding up commits. Owners come in the
    /// order of their names' bytes, and each one's keys ascend. It ends early, with `Ok`, if the
    /// receiver is dropped.
    async fn dump(&self, pieces: mpsc::Sender<Piece>) -> Result<()>;

    /// Fills a store that has no owner. The pieces of one owner follow each other, with keys in
    /// any order. If the stream yields an error or the process dies, the store is empty when it
    /// is next opened.
    async fn restore(&self, pieces: BoxStream<'_, Result<Piece>>) -> Result<()>;

    /// A health check. It fails if the store cannot accept any commit at present.
    async fn probe(&self) -> Result<()>;

    /// Waits until the store has failed so that only a new process can help, and says why.
    async fn stopped(&self) -> StoreError {
        std::future::pending().await
    }

    fn sync_totals(&self) -> SyncTotals;

    /// Returns `Some` if other processes write to the store, so that a cached snapshot must be
    /// checked.
    fn shared(&self) -> Option<&dyn Shared> {
        None
    }

    /// Lets a shared store report what other processes commit.
    fn listen(&self, _listener: Listener) {}
}

/// Makes one owner's commits, one after the other. Each attempt is a call of
/// [`begin`](Self::begin), and then one of [`commit`](Self::commit) or [`confirm`](Self::confirm).
/// After [`StoreError::Stale`] the caller simply makes another attempt.
///
/// Between those two calls a committer may hold a lock and a connection, so the caller must ask
/// the store nothing else.
#[async_trait]
pub trait Committer: Send {
    /// Starts an attempt. The caller has the records in `ranges` as they were at `since`, and may
    /// be given what has changed in them.
    async fn begin(&mut self, since: Version, ranges: &[Range<Key>]) -> Result<Attempt>;

    /// Applies all of a commit or none of it, and returns once it would survive a power cut.
    /// Versions are stamps, and no stamp in the commit is earlier than `dated`.
    async fn commit(&mut self, commit: Commit, dated: Stamp) -> Result<()>;

    /// Ends an attempt that has nothing to write. It fails with [`StoreError::Stale`] unless
    /// `version` is the latest, because a refusal, too, must rest on the latest data.
    async fn confirm(&mut self, version: Version) -> Result<()>;
}

/// What a caller must know before it prepares a commit.
#[derive(Debug, Default)]
pub struct Attempt {
    /// What others have written, as [`Store::read`] gives it, if the store has looked.
    pub changes: Option<Changes>,
    /// The commit must not be dated earlier than this.
    pub not_before: Stamp,
}

/// Converts the records of format 1 into those of [`FORMAT_VERSION`], while a store is opened.
pub trait Migration: Send {
    /// Takes the pieces of a dump in their order, and gives pieces for [`Store::restore`].
    fn convert(&mut self, piece: Piece) -> Result<Vec<Piece>>;

    /// Gives what [`convert`](Self::convert) has held back.
    fn finish(&mut self) -> Result<Vec<Piece>>;

    /// Is called repeatedly with the number of owners that have been converted, and their total.
    fn progress(&mut self, done: usize, total: usize);
}

/// The name of the claim that a key stands for.
pub fn claim_name(key: &[u8]) -> Option<&str> {
    std::str::from_utf8(key.strip_prefix(&[CLAIM_SPACE])?).ok()
}
