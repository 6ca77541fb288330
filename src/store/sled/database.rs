//! What the readers and the writer share, and the locks that keep a half-applied commit unseen.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::{Arc, Weak};

use parking_lot::{Mutex, RwLock};

use super::dump::Dump;
use super::folder::Folder;
use super::layout::{Edits, Tables};
use crate::lists::Owner;
use crate::store::{Changes, Key, Order, Piece, Result, Scan, StoreError, SyncTotals, Version};

/// Owners are hashed onto this many locks, so a reader seldom shares its lock with an owner who is
/// being written.
const OWNER_LOCKS: usize = 4096;

pub struct Database {
    /// After a failed write sled may show data that is not on disk, so the error takes its place.
    tables: RwLock<Result<Tables>>,
    owner_locks: Box<[RwLock<()>]>,
    hasher: RandomState,
    claims_lock: RwLock<()>,
    /// The writer holds this lock while it applies a commit.
    dumps: Mutex<Vec<Weak<Mutex<Dump>>>>,
    pub totals: Mutex<SyncTotals>,
    /// This field is dropped last, so the folder stays locked until sled is closed.
    pub folder: Folder,
}

impl Database {
    pub fn new(tables: Tables, folder: Folder) -> Self {
        Self {
            tables: RwLock::new(Ok(tables)),
            owner_locks: (0..OWNER_LOCKS).map(|_| RwLock::new(())).collect(),
            hasher: RandomState::new(),
            claims_lock: RwLock::new(()),
            dumps: Mutex::default(),
            totals: Mutex::default(),
            folder,
        }
    }

    pub fn with<T>(&self, work: impl FnOnce(&Tables) -> Result<T>) -> Result<T> {
        work(self.tables.read().as_ref().map_err(Clone::clone)?)
    }

    pub fn with_claims<T>(&self, read: impl FnOnce(&Tables) -> Result<T>) -> Result<T> {
        let _lock = self.claims_lock.read();
        self.with(read)
    }

    /// Closes sled, and refuses everything with this error or with an earlier one.
    pub fn fail(&self, error: StoreError) -> StoreError {
        let mut tables = self.tables.write();
        if let Err(earlier) = &*tables {
            return earlier.clone();
        }
        *tables = Err(error.clone());
        error
    }

    /// Closes sled, and puts what `open` gives in its place. Readers wait meanwhile. Dumps end,
    /// because they do not see what the recovery writes.
    pub fn reopen(&self, cause: StoreError, open: impl FnOnce() -> Result<Tables>) -> Result<()> {
        let mut dumps = self.dumps.lock();
        let running = dumps.drain(..).filter_map(|dump| dump.upgrade());
        running.for_each(|dump| dump.lock().fail(cause.clone()));
        let mut tables = self.tables.write();
        *tables = Err(cause);
        *tables = open();
        tables.as_ref().map(drop).map_err(Clone::clone)
    }

    fn lock_of(&self, owner: &Owner) -> &RwLock<()> {
        &self.owner_locks[self.hasher.hash_one(owner) as usize % OWNER_LOCKS]
    }

    pub fn read(&self, owner: &Owner, since: Version, ranges: &[Range<Key>]) -> Result<Changes> {
        let _lock = self.lock_of(owner).read();
        self.with(|tables| {
            let version = tables.version(owner)?;
            let is_whole = version != since || since == Version::NONE;
            let mut records = Vec::new();
            for keys in ranges.iter().filter(|_| is_whole && version != Version::NONE) {
                for record in tables.records(owner, keys, Order::Ascending) {
                    let (key, value) = record?;
                    records.push((key, Some(value)));
                }
            }
            Ok(Changes { version, is_whole, records })
        })
    }

    pub fn scan(
        &self,
        owner: &Owner,
        keys: &Range<Key>,
        order: Order,
        limit: usize,
        mut bytes: usize,
    ) -> Result<Scan> {
        let _lock = self.lock_of(owner).read();
        self.with(|tables| {
            let version = tables.version(owner)?;
            let limit = if version == Version::NONE { 0 } else { limit };
            let mut records = Vec::new();
            for record in tables.records(owner, keys, order).take(limit) {
                let (key, value) = record?;
                bytes = bytes.saturating_sub(value.len());
                records.push((key, value));
                if bytes == 0 {
                    break;
                }
            }
            Ok(Scan { version, records })
        })
    }

    /// Applies the edits. The owner's readers wait until all are applied, or the store has failed.
    pub fn apply(&self, owner: &Owner, edits: &Edits) -> Result<()> {
        let mut dumps = self.dumps.lock();
        let _owner = self.lock_of(owner).write();
        let _claims = edits.claims().next().map(|_| self.claims_lock.write());
        let applied = self.with(|tables| {
            dumps.retain(|dump| dump.upgrade().map(|d| d.lock().keep(tables, edits)).is_some());
            tables.apply(edits)
        });
        applied.map_err(|error| self.fail(error))
    }

    pub fn begin_dump(&self) -> Arc<Mutex<Dump>> {
        let dump = Arc::new(Mutex::new(Dump::begin()));
        self.dumps.lock().push(Arc::downgrade(&dump));
        dump
    }

    pub fn continue_dump(&self, dump: &Mutex<Dump>) -> Result<Option<Vec<Piece>>> {
        let _no_commit = self.dumps.lock();
        self.with(|tables| dump.lock().step(tables))
    }
}
