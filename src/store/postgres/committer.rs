//! Coordinates gateways that write for the same owner.
//!
//! A commit is first tried without a lock, on the version that the caller has. If another gateway
//! was quicker, each further attempt takes the owner's lock before it reads, so that no gateway
//! starves. That goes on until an attempt finds that nobody else has written.

use std::ops::Range;

use async_trait::async_trait;
use sqlx::query;

use super::commit::Outcome;
use super::pool::{Deadline, Lease};
use super::{PostgresStore, read, version};
use crate::lists::{Owner, Stamp};
use crate::store::{Attempt, Commit, Committer, Key, Result, StoreError, Version};

pub struct PostgresCommitter<'a> {
    store: &'a PostgresStore,
    owner: Owner,
    is_contended: bool,
    not_before: Stamp,
    /// The connection whose session holds the owner's lock.
    locked: Option<Lease>,
}

impl<'a> PostgresCommitter<'a> {
    pub fn new(store: &'a PostgresStore, owner: Owner) -> Self {
        Self { store, owner, is_contended: false, not_before: Stamp::default(), locked: None }
    }

    fn lost_race(&mut self) -> StoreError {
        self.is_contended = true;
        StoreError::Stale
    }

    /// Releases the lock of an attempt that was given up.
    fn unlock(&mut self) {
        let Some(mut lease) = self.locked.take() else { return };
        let pool = self.store.pool.clone();
        self.store.pool.runtime.spawn(async move {
            let unlock = query("SELECT rosterpub.unlock()").execute(&mut lease.connection);
            if pool.within(Deadline::Short, unlock).await.is_ok() {
                pool.give_back(lease);
            }
        });
    }
}

#[async_trait]
impl Committer for PostgresCommitter<'_> {
    async fn begin(&mut self, since: Version, ranges: &[Range<Key>]) -> Result<Attempt> {
        self.unlock();
        let mut attempt = Attempt { changes: None, not_before: self.not_before };
        if self.is_contended {
            let (changes, lease) =
                read::with_lock(&self.store.pool, &self.owner, since, ranges).await?;
            self.locked = Some(lease);
            self.is_contended = changes.version != since;
            attempt.changes = Some(changes);
        }
        Ok(attempt)
    }

    async fn commit(&mut self, commit: Commit, dated: Stamp) -> Result<()> {
        let expected = Stamp(commit.expected.0);
        match self.store.commits.send(commit, dated, self.locked.take()).await? {
            Outcome::Done => Ok(()),
            Outcome::Stale => Err(self.lost_race()),
            Outcome::Late => {
                self.not_before = expected.next_second();
                Err(StoreError::Stale)
            }
            Outcome::Taken(names) => Err(StoreError::Taken(names)),
        }
    }

    async fn confirm(&mut self, expected: Version) -> Result<()> {
        let locked = self.locked.take();
        let has_lock = locked.is_some();
        let name = self.owner.as_str();
        let confirm = || query("SELECT * FROM rosterpub.confirm($1, $2)").bind(name).bind(has_lock);
        let (answer, lease) = self.store.pool.run_on(locked, Deadline::Long, confirm).await?;
        self.store.pool.give_back(lease);
        let latest = version(answer.rows.first().ok_or(sqlx::Error::RowNotFound)?, "latest")?;
        if latest == expected { Ok(()) } else { Err(self.lost_race()) }
    }
}

impl Drop for PostgresCommitter<'_> {
    fn drop(&mut self) {
        self.unlock();
    }
}
