//! Deletes records of history, and keeps the count of their bytes right.

use std::ops::Range;

use tokio::sync::OwnedMutexGuard;
use uuid::Uuid;

use super::{Reader, Result, Transaction};
use crate::records::HistorySize;
use crate::store::{Key, Order};

const RECORDS_PER_READ: usize = 256;

/// Records that stay on disk, gathered before the write that deletes them.
pub struct HistoryRemoval {
    account: Uuid,
    /// The owner's [`HistorySize::removed`] before any of them was read.
    removed_before: u64,
    keys: Vec<Key>,
    bytes: u64,
    /// Keeps this gateway's removals from getting in each other's way.
    _lock: OwnedMutexGuard<()>,
}

impl HistoryRemoval {
    /// Also gives the reader with which to find the records.
    pub async fn begin(reader: &Reader) -> Result<(Self, Reader)> {
        let lock = reader.gateway().removal_locks.lock(reader.owner()).await;
        let reader = reader.refreshed().await?;
        let (account, removed_before) = (reader.header().id(), reader.header().log.history.removed);
        Ok((Self { account, removed_before, keys: Vec::new(), bytes: 0, _lock: lock }, reader))
    }

    pub fn add(&mut self, key: Key, value: &[u8]) {
        self.bytes += HistorySize::of_record(&key, value);
        self.keys.push(key);
    }

    /// Adds the records in a range, and says whether there were any.
    pub async fn add_all(&mut self, reader: &Reader, keys: Range<Key>) -> Result<bool> {
        let had = self.keys.len();
        let mut records = reader.scan(keys, Order::Ascending, RECORDS_PER_READ);
        while let Some((key, value)) = records.next_stored().await? {
            self.add(key, &value);
        }
        Ok(self.keys.len() > had)
    }

    /// Deletes the records, and says whether it did. It does not if another gateway has deleted
    /// history meanwhile, because some of them would then be counted twice.
    pub fn apply(&self, transaction: &mut Transaction<'_>) -> Result<bool> {
        let header = transaction.snapshot();
        if (header.id(), header.log.history.removed) != (self.account, self.removed_before) {
            return Ok(false);
        }
        transaction.snapshot.header_mut().log.history.removed += self.bytes;
        transaction.delete_keys(&self.keys).map(|()| true)
    }
}
