//! Keeps headers and snapshots in memory, up to a number of bytes, and loads what it lacks.
//!
//! On the embedded store every commit passes through [`SnapshotCache::publish`], so what is cached
//! is the latest. On a shared store each request first checks the cached version against the
//! store's. A cached snapshot then needs only the records that other gateways have written since.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::{Header, Load, UserSnapshot, decode};
use crate::gateway::owner_locks::OwnerLocks;
use crate::gateway::workers::Workers;
use crate::gateway::{Result, weighted_cache};
use crate::lists::{DocumentName, Owner};
use crate::records::{DocumentPart, keys_in, space};
use crate::store::{Changes, Failures, Store, Version};

const COMMIT_COUNTERS: usize = 4096;
/// About the size of a header, from which the cache guesses how many entries it will have.
const TYPICAL_ENTRY_BYTES: u64 = 2048;

pub struct SnapshotCache {
    store: Arc<dyn Store>,
    workers: Arc<Workers>,
    entries: Cache<Owner, Entry, EntryWeight>,
    max_entry_weight: usize,
    /// Counts commits by the hash of their owner. A load that a commit has overtaken is not
    /// cached as the latest. Every change to `entries` holds this lock.
    commits: Mutex<Box<[u64]>>,
    hasher: RandomState,
    /// Lets one request load an owner's documents while the others wait for the result.
    loading: OwnerLocks,
    hits: AtomicU64,
    misses: AtomicU64,
}

#[derive(Clone)]
struct Entry {
    header: Arc<Header>,
    /// On a shared store it may be older than the header, and is then a base to catch up from.
    snapshot: Option<Arc<UserSnapshot>>,
    weight: u64,
}

#[derive(Clone)]
struct EntryWeight;

impl Weighter<Owner, Entry> for EntryWeight {
    fn weight(&self, _: &Owner, entry: &Entry) -> u64 {
        entry.weight
    }
}

/// An owner's latest header, and what a shared store said in the same query.
#[derive(Clone)]
pub struct Current {
    pub header: Arc<Header>,
    /// Whether every later commit will be dated in a later second than this header's.
    pub is_sealed: bool,
    pub failures: Failures,
}

pub struct CacheStatistics {
    pub hits: u64,
    pub misses: u64,
    pub bytes: u64,
}

/// What the cache knew of an owner when a load began.
#[derive(Clone, Copy)]
struct LoadStart {
    commits: u64,
    version: Option<Version>,
}

impl SnapshotCache {
    pub fn new(store: Arc<dyn Store>, workers: Arc<Workers>, capacity: u64) -> Self {
        Self {
            store,
            workers,
            entries: weighted_cache(capacity, TYPICAL_ENTRY_BYTES, EntryWeight),
            max_entry_weight: (capacity / 4 * 3) as usize,
            commits: Mutex::new(vec![0; COMMIT_COUNTERS].into()),
            hasher: RandomState::new(),
            loading: OwnerLocks::default(),
            hits: AtomicU64::new(0),
            misses: AtomicU64::new(0),
        }
    }

    pub fn statistics(&self) -> CacheStatistics {
        let (hits, misses) = (self.hits.load(Relaxed), self.misses.load(Relaxed));
        CacheStatistics { hits, misses, bytes: self.entries.weight() }
    }

    fn count<T>(&self, found: Option<T>) -> Option<T> {
        (if found.is_some() { &self.hits } else { &self.misses }).fetch_add(1, Relaxed);
        found
    }

    pub fn cached_header(&self, owner: &Owner) -> Option<Arc<Header>> {
        self.entries.get(owner).map(|entry| entry.header)
    }

    /// The latest header. It has no account if there is no such owner.
    pub async fn header(&self, owner: &Owner, address: Option<IpAddr>) -> Result<Current> {
        let mut cached = self.cached_header(owner);
        let mut check = None;
        if let Some(shared) = self.store.shared() {
            let latest =
                check.insert(Box::pin(shared.check_version(owner, address)).await?).version;
            // A header that is ahead of the store will do only if it was published meanwhile. An
            // older one is of a removed owner, or of a database that has been set back.
            let had = cached.map(|header| header.version);
            cached = self.cached_header(owner).filter(|header| {
                let is_newer = header.version > latest && Some(header.version) != had;
                header.version == latest || is_newer && latest != Version::NONE
            });
        }
        let header = match self.count(cached) {
            Some(header) => header,
            None => Box::pin(self.load_header(owner)).await?,
        };
        let is_sealed = check.is_some_and(|c| c.is_sealed && c.version == header.version);
        Ok(Current { header, is_sealed, failures: check.unwrap_or_default().failures })
    }

    async fn load_header(&self, owner: &Owner) -> Result<Arc<Header>> {
        let start = self.start_load(owner);
        let changes = self.store.read(owner, Version::NONE, &[keys_in(space::HEADER)]).await?;
        let named = owner.clone();
        let cost = decode::cost(&changes.records);
        let header = self.workers.run(owner, cost, move || Header::from_records(named, &changes));
        let header = Arc::new(header.await??);
        self.keep(start, header.clone(), None);
        Ok(header)
    }

    /// Returns the cached snapshot if it has the version of the cached header, and that version is
    /// no older than the one in `known`.
    fn current_snapshot(&self, known: &Header) -> Option<Arc<UserSnapshot>> {
        let Entry { header, snapshot, .. } = self.entries.get(&known.owner)?;
        snapshot.filter(|snapshot| {
            snapshot.version == header.version && header.version >= known.version
        })
    }

    /// A snapshot with the documents in `load`, which is no older than `known`.
    pub async fn snapshot(&self, known: &Arc<Header>, load: &Load) -> Result<Arc<UserSnapshot>> {
        let complete = || self.current_snapshot(known).filter(|s| s.missing(load).next().is_none());
        if let Some(snapshot) = self.count(complete()) {
            return Ok(snapshot.only(load));
        }
        let _lock = self.loading.lock(&known.owner).await;
        if let Some(snapshot) = complete() {
            return Ok(snapshot.only(load));
        }
        let start = self.start_load(&known.owner);
        let snapshot = Box::pin(self.load_snapshot(known, load)).await?;
        self.keep(start, snapshot.header.clone(), Some(snapshot.clone()));
        Ok(snapshot)
    }

    /// The same for the write queue. A shared store checks the version when it commits.
    pub async fn snapshot_for_write(
        &self,
        owner: &Owner,
        load: &Load,
    ) -> Result<Arc<UserSnapshot>> {
        let header = match self.cached_header(owner) {
            Some(header) => header,
            None => self.load_header(owner).await?,
        };
        self.snapshot(&header, load).await
    }

    async fn load_snapshot(&self, known: &Arc<Header>, load: &Load) -> Result<Arc<UserSnapshot>> {
        let owner = &known.owner;
        let entry = self.entries.get(owner);
        let known = entry
            .as_ref()
            .map(|e| &e.header)
            .filter(|h| h.version > known.version)
            .unwrap_or(known);
        let mut keys = Vec::new();
        let base = match entry.as_ref().and_then(|entry| entry.snapshot.clone()) {
            Some(cached) if cached.version == known.version => cached.only(load),
            Some(older) => {
                let older = older.only(load);
                let loaded = Load::named(older.documents.keys().cloned());
                let changes = self.store.read(owner, older.version, &loaded.all_keys()).await?;
                self.apply(older, changes, loaded).await?
            }
            None => {
                keys = vec![keys_in(space::CLAIM..space::CLAIM + 1), keys_in(space::SMALL)];
                UserSnapshot::of_header(known.clone()).into()
            }
        };
        let missing = Load::named(base.missing(load).cloned());
        keys.extend(missing.document_keys());
        if keys.is_empty() {
            return Ok(base);
        }
        let Changes { version, records, .. } = self.store.read(owner, Version::NONE, &keys).await?;
        if version == base.version {
            let cost = decode::cost(&records);
            let add = move || Arc::unwrap_or_clone(base).with_records(records, &missing);
            return Ok(self.workers.run(owner, cost, add).await??.into());
        }
        // A commit came in between. One read of everything cannot be overtaken.
        let changes = self.store.read(owner, Version::NONE, &load.all_keys()).await?;
        self.apply(base, changes, load.clone()).await
    }

    async fn apply(
        &self,
        base: Arc<UserSnapshot>,
        changes: Changes,
        load: Load,
    ) -> Result<Arc<UserSnapshot>> {
        if changes.version == base.version && !changes.is_whole {
            return Ok(base);
        }
        let cost = decode::cost(&changes.records);
        let owner = base.owner.clone();
        Ok(self.workers.run(&owner, cost, move || base.after(changes, &load)).await??.into())
    }

    /// Brings the base of a write up to date with what other gateways have written.
    pub async fn catch_up(
        &self,
        base: Arc<UserSnapshot>,
        changes: Changes,
        load: &Load,
    ) -> Result<Arc<UserSnapshot>> {
        let start = LoadStart { version: Some(base.version), ..self.start_load(&base.owner) };
        let snapshot = self.apply(base, changes, load.clone()).await?;
        self.keep(start, snapshot.header.clone(), Some(snapshot.clone()));
        Ok(snapshot)
    }

    /// The native text of a document, and a header that is no older than `known` and describes it.
    pub async fn native_text(
        &self,
        known: &Arc<Header>,
        name: &DocumentName,
    ) -> Result<(Arc<Header>, String)> {
        if let Some(snapshot) = self.count(self.current_snapshot(known).filter(|s| !s.lacks(name)))
        {
            let document = snapshot.existing_document(name)?.clone();
            let bytes = document.native_length();
            let text = self.workers.run(&known.owner, bytes, move || document.render());
            return Ok((snapshot.header.clone(), text.await?.unwrap_or_default()));
        }
        let (owner, parts) = (&known.owner, DocumentPart::native_keys(name.id()));
        let mut header = known.clone();
        let mut changes =
            self.store.read(owner, Version::NONE, std::slice::from_ref(&parts)).await?;
        if changes.version != known.version {
            changes =
                self.store.read(owner, Version::NONE, &[keys_in(space::HEADER), parts]).await?;
            header = Header::from_records(owner.clone(), &changes)?.into();
        }
        let summary = header.existing_summary(name)?.clone();
        let bytes = summary.length;
        let text =
            self.workers.run(owner, bytes, move || decode::native_text(&summary, changes.records));
        Ok((header, text.await??))
    }

    fn counter_of(&self, owner: &Owner) -> usize {
        self.hasher.hash_one(owner) as usize % COMMIT_COUNTERS
    }

    fn start_load(&self, owner: &Owner) -> LoadStart {
        let commits = self.commits.lock()[self.counter_of(owner)];
        LoadStart { commits, version: self.entries.peek(owner).map(|entry| entry.header.version) }
    }

    /// Caches the result of a load. If that is outdated already, only those of its documents are
    /// kept that are still current.
    fn keep(&self, start: LoadStart, header: Arc<Header>, snapshot: Option<Arc<UserSnapshot>>) {
        let commits = self.commits.lock();
        let is_undisturbed = commits[self.counter_of(&header.owner)] == start.commits;
        let Some(old) = self.entries.peek(&header.owner) else {
            if is_undisturbed {
                self.insert(header, snapshot, None);
            }
            return;
        };
        let had = old.header.version;
        if had == header.version
            || is_undisturbed && (had < header.version || Some(had) == start.version)
        {
            self.insert(header, snapshot, old.snapshot);
        } else if old.snapshot.is_some() {
            self.insert(old.header, old.snapshot, snapshot);
        }
    }

    /// Makes the result of a commit the latest.
    pub fn publish(&self, snapshot: UserSnapshot) {
        let mut commits = self.commits.lock();
        commits[self.counter_of(&snapshot.owner)] += 1;
        let old = self.entries.peek(&snapshot.owner).and_then(|entry| entry.snapshot);
        self.insert(snapshot.header.clone(), Some(snapshot.into()), old);
    }

    pub fn forget(&self, owner: &Owner) {
        let mut commits = self.commits.lock();
        commits[self.counter_of(owner)] += 1;
        self.entries.remove(owner);
    }

    /// Stores `snapshot`, with those documents of `other` that are still current, as far as they
    /// fit. Without a `snapshot`, `other` stays as it is.
    fn insert(
        &self,
        header: Arc<Header>,
        snapshot: Option<Arc<UserSnapshot>>,
        other: Option<Arc<UserSnapshot>>,
    ) {
        let mut weight = header.weight();
        let snapshot = snapshot.or_else(|| other.clone()).map(|snapshot| {
            let mut kept = UserSnapshot::clone(&snapshot);
            kept.documents.clear();
            weight += kept.own_weight();
            let others = other.iter().flat_map(|other| other.documents.values());
            for document in snapshot.documents.values().chain(others) {
                let is_current =
                    kept.summary(document.name()).is_some_and(|s| s.describes(document));
                // One document is kept whatever its size, or each request would load it again.
                let fits = kept.documents.is_empty()
                    || weight + document.weight() <= self.max_entry_weight;
                if is_current && fits && kept.lacks(document.name()) {
                    weight += document.weight();
                    kept.put_document(document.clone());
                }
            }
            Arc::new(kept)
        });
        // Caps the reported weight, because quick_cache rejects oversized entries.
        let weight = weight.min(self.max_entry_weight) as u64;
        self.entries.insert(header.owner.clone(), Entry { header, snapshot, weight });
    }
}
