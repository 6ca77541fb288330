//! Measures an owner's history, and lets the write queue name those who have too much of it.

use std::collections::HashSet;

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::Header;
use crate::lists::Owner;
use crate::records::{DocumentSummary, HistorySize, ListFeed};

#[derive(Default)]
pub struct PruneRequests {
    owners: Mutex<HashSet<Owner>>,
    added: Notify,
}

impl PruneRequests {
    pub(super) fn add(&self, owner: &Owner) {
        self.owners.lock().insert(owner.clone());
        self.added.notify_one();
    }

    /// Waits for a request, and takes all that there are.
    pub async fn take(&self) -> HashSet<Owner> {
        self.added.notified().await;
        std::mem::take(&mut self.owners.lock())
    }
}

impl Header {
    /// What counts against `--max-history-bytes`.
    pub fn history_bytes(&self) -> u64 {
        let is_in_log = |summary: &&DocumentSummary| summary.revision > self.log.floor;
        let deleted = self.summaries().iter().filter(|summary| !summary.exists).filter(is_in_log);
        self.log.history.bytes()
            + self.log.deleted_lists * ListFeed::COUNTED_BYTES
            + deleted.count() as u64 * HistorySize::OF_DELETED_DOCUMENT
    }
}
