//! The one read path and the one write path, which all use cases go through.
//!
//! A [`Gateway`] holds the parts: the snapshot cache, the write queue, the change notifier and the
//! workers. A front end turns credentials into a [`Caller`], and asks the gateway for [`Access`] to
//! one owner's data. That is where rights are checked. An `Access` gives a [`Reader`] or a
//! [`Writer`], so a function that takes one needs no check of its own. For work on the whole site,
//! such as a backup, an [`Admin`] gives the store itself.
//!
//! A reader gives the owner's [`Header`], and a [`UserSnapshot`] with the documents that a
//! [`Load`] names. A writer runs a function on a [`Transaction`], and returns once that is on disk.
//! For the global owner, both see only the directories that the caller may read.

mod access;
mod address_books;
mod caller;
mod change_notifier;
pub mod claims;
mod clock_warnings;
mod directory_view;
mod error;
mod figures;
mod history_removal;
mod letter_case;
mod owner_locks;
mod precondition;
mod prune_requests;
mod reader;
mod record_scan;
mod settings;
mod snapshot;
#[cfg(test)]
mod tests;
mod transaction;
mod usages;
mod weak_map;
mod weighted_cache;
mod workers;
mod write_queue;
mod writer;

use std::sync::Arc;

pub use access::{Access, Admin, ListServer, Scope};
pub use caller::Caller;
pub use clock_warnings::DatedAhead;
pub use error::{Clash, Error, Result};
pub use figures::{Figure, Reading};
pub use history_removal::HistoryRemoval;
pub use precondition::{Precondition, Tag, Tags};
pub use reader::{NativeReader, Reader};
pub use record_scan::{Decoded, RecordScan};
pub use settings::{ReferenceSettings, Settings, period};
pub use snapshot::{Current, Header, Load, LocatedMember, UserSnapshot};
pub use transaction::Transaction;
pub use usages::{UsageSpec, schema_fault};
pub use weak_map::WeakMap;
pub use weighted_cache::weighted_cache;
pub use workers::{HEAVY_BYTES, Permit, Turn};
pub use writer::{DryRunClaims, Writer};

use self::change_notifier::ChangeNotifier;
use self::figures::Figures;
use self::owner_locks::OwnerLocks;
use self::prune_requests::PruneRequests;
use self::snapshot::SnapshotCache;
use self::workers::Workers;
use self::write_queue::WriteQueue;
use crate::lists::Owner;
use crate::store::{self, Shared, Store};

pub struct Gateway {
    pub settings: Arc<Settings>,
    pub workers: Arc<Workers>,
    pub notifier: Arc<ChangeNotifier>,
    pub figures: Figures,
    /// Lets one request at a time evaluate an owner's watches.
    pub watch_locks: OwnerLocks,
    /// Lets one request at a time hold an earlier version of an owner's documents.
    pub version_locks: OwnerLocks,
    removal_locks: OwnerLocks,
    /// Lets each user have one write at a time in the queue that all directories share.
    editor_locks: OwnerLocks,
    store: Arc<dyn Store>,
    cache: Arc<SnapshotCache>,
    queue: Arc<WriteQueue>,
}

impl Gateway {
    /// Writes run on the current runtime, whichever thread asks for them.
    pub fn new(store: Arc<dyn Store>, settings: Settings) -> Arc<Self> {
        let settings = Arc::new(settings);
        let workers = Arc::new(Workers::new());
        let notifier = Arc::new(ChangeNotifier::default());
        let listener = notifier.clone();
        store.listen(Box::new(move |owner| listener.announce(owner)));
        let capacity = settings.snapshot_cache_bytes();
        let cache = Arc::new(SnapshotCache::new(store.clone(), workers.clone(), capacity));
        let queue = WriteQueue::new(
            store.clone(),
            cache.clone(),
            notifier.clone(),
            settings.clone(),
            workers.clone(),
        );
        let (figures, watch_locks, version_locks, removal_locks, editor_locks) = Default::default();
        Arc::new(Self {
            settings,
            workers,
            notifier,
            figures,
            watch_locks,
            version_locks,
            removal_locks,
            editor_locks,
            store,
            cache,
            queue,
        })
    }

    /// Who holds a claim, such as the URI of a service.
    pub async fn holder(&self, name: &str) -> Result<Option<Owner>> {
        Ok(self.store.holder(name).await?)
    }

    /// How many owners' latest commits at this gateway were dated in the future.
    pub fn owners_dated_ahead(&self) -> usize {
        self.queue.clock_warnings.count()
    }

    pub fn prune_requests(&self) -> &PruneRequests {
        &self.queue.prune_requests
    }

    /// Fails if the store would refuse every write.
    pub async fn probe(&self) -> store::Result<()> {
        self.store.probe().await
    }

    /// Whether other gateways may be working on the same store.
    pub fn shares_store(&self) -> bool {
        self.store.shared().is_some()
    }

    /// Where gateways that share a store keep their nonces and failed sign-ins.
    pub fn shared_sign_ins(&self) -> Option<&dyn Shared> {
        self.store.shared()
    }
}
