//! Puts each owner's writes in a queue, which one task works through.
//!
//! Writes that wait together go into one commit. The new snapshot is published, and the writers
//! are answered, only when that commit is on disk.

use std::collections::{HashMap, HashSet, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use super::change_notifier::ChangeNotifier;
use super::clock_warnings::ClockWarnings;
use super::prune_requests::PruneRequests;
use super::snapshot::SnapshotCache;
use super::workers::{HEAVY_BYTES, Workers};
use super::{Error, Load, Result, Settings, Transaction, UserSnapshot};
use crate::lists::{Owner, Stamp};
use crate::records::{LogState, Record};
use crate::store::{Commit, Committer, Store, StoreError, Version, Writes};

const MAX_BATCH_JOBS: usize = 128;
/// A batch takes no further job once it has this much input or output.
const MAX_BATCH_BYTES: usize = 4 << 20;
const MAX_ATTEMPTS: usize = 200;

pub struct WriteQueue {
    pub prune_requests: PruneRequests,
    pub clock_warnings: ClockWarnings,
    /// An owner has an entry for as long as a task works through their queue.
    waiting: Mutex<HashMap<Owner, VecDeque<Job>>>,
    store: Arc<dyn Store>,
    cache: Arc<SnapshotCache>,
    notifier: Arc<ChangeNotifier>,
    settings: Arc<Settings>,
    workers: Arc<Workers>,
    runtime: Handle,
}

struct Job {
    load: Load,
    bytes: usize,
    edit: Box<dyn Edit>,
}

/// A function on a transaction, with the channel to whoever waits for its result.
trait Edit: Send {
    /// Says whether its writes are to be kept.
    fn run(&mut self, transaction: &mut Transaction<'_>) -> bool;
    fn answer(self: Box<Self>, committed: Result<()>);
}

struct TypedEdit<T, F> {
    edit: F,
    outcome: Option<Result<T>>,
    reply: oneshot::Sender<Result<T>>,
}

impl<T: Send, F: FnMut(&mut Transaction<'_>) -> Result<T> + Send> Edit for TypedEdit<T, F> {
    fn run(&mut self, transaction: &mut Transaction<'_>) -> bool {
        // After a panic the transaction is thrown away, so no half-made state is used.
        let outcome = catch_unwind(AssertUnwindSafe(|| (self.edit)(transaction)));
        self.outcome.insert(outcome.unwrap_or_else(|_| Err(panicked()))).is_ok()
    }

    fn answer(self: Box<Self>, committed: Result<()>) {
        let _ = self.reply.send(committed.and(self.outcome.unwrap_or_else(|| Err(panicked()))));
    }
}

fn panicked() -> Error {
    Error::Internal("a write ended in a panic".into())
}

/// What some jobs, run one after the other, want to commit.
struct Batch {
    snapshot: UserSnapshot,
    /// `None` if there is nothing to write.
    commit: Option<Commit>,
    /// How many of the jobs it covers.
    jobs: usize,
}

impl WriteQueue {
    pub fn new(
        store: Arc<dyn Store>,
        cache: Arc<SnapshotCache>,
        notifier: Arc<ChangeNotifier>,
        settings: Arc<Settings>,
        workers: Arc<Workers>,
    ) -> Arc<Self> {
        let (waiting, runtime) = (Mutex::default(), Handle::current());
        let prune_requests = PruneRequests::default();
        Arc::new(Self {
            prune_requests,
            clock_warnings: ClockWarnings::default(),
            waiting,
            store,
            cache,
            notifier,
            settings,
            workers,
            runtime,
        })
    }

    pub fn is_idle(&self, owner: &Owner) -> bool {
        !self.waiting.lock().contains_key(owner)
    }

    pub async fn submit<T: Send + 'static>(
        self: &Arc<Self>,
        owner: &Owner,
        load: Load,
        bytes: usize,
        edit: impl FnMut(&mut Transaction<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, outcome) = oneshot::channel();
        let job = Job { load, bytes, edit: Box::new(TypedEdit { edit, outcome: None, reply }) };
        let start = || {
            self.runtime.spawn(self.clone().work_through(owner.clone()));
            VecDeque::new()
        };
        self.waiting.lock().entry(owner.clone()).or_insert_with(start).push_back(job);
        outcome.await.map_err(|_| StoreError::Unavailable("the server is stopping".into()))?
    }

    /// The next jobs. If there are none, the owner's queue is closed.
    fn take(&self, owner: &Owner) -> Vec<Job> {
        let mut waiting = self.waiting.lock();
        match waiting.get_mut(owner) {
            Some(queue) if !queue.is_empty() => {
                queue.drain(..queue.len().min(MAX_BATCH_JOBS)).collect()
            }
            _ => waiting.remove(owner).map(Vec::from).unwrap_or_default(),
        }
    }

    fn put_back(&self, owner: &Owner, jobs: Vec<Job>) {
        if let Some(queue) = self.waiting.lock().get_mut(owner) {
            jobs.into_iter().rev().for_each(|job| queue.push_front(job));
        }
    }

    async fn work_through(self: Arc<Self>, owner: Owner) {
        let mut committer = self.store.committer(&owner);
        loop {
            let mut jobs = self.take(&owner);
            if jobs.is_empty() {
                return;
            }
            let committing = AssertUnwindSafe(self.commit(&mut *committer, &owner, &mut jobs));
            let committed = committing.catch_unwind().await.unwrap_or_else(|_| Err(panicked()));
            jobs.into_iter().for_each(|job| job.edit.answer(committed.clone()));
        }
    }

    async fn commit(
        &self,
        committer: &mut dyn Committer,
        owner: &Owner,
        jobs: &mut Vec<Job>,
    ) -> Result<()> {
        let load = jobs.iter().fold(Load::NONE, |load, job| load.and(&job.load));
        let mut base = self.cache.snapshot_for_write(owner, &load).await?;
        // The claims that an earlier attempt found in other owners' hands.
        let mut taken = HashSet::new();
        for _ in 0..MAX_ATTEMPTS {
            let attempt = committer.begin(base.version, &load.all_keys()).await?;
            if let Some(changes) = attempt.changes {
                base = self.cache.catch_up(base, changes, &load).await?;
            }
            let dated = Stamp::now().max(attempt.not_before);
            let bytes = jobs.iter().map(|job| job.bytes).max().unwrap_or_default();
            let count = jobs.len();
            let mut run = || self.run(&base, jobs, &taken, dated);
            let batch = if bytes > HEAVY_BYTES {
                self.workers.run_borrowed(owner, run).await?
            } else if base.native_length() + bytes * count > HEAVY_BYTES {
                // A small edit of a large document is nearly always quick, so it does not wait.
                tokio::task::block_in_place(run)
            } else {
                run()
            }?;
            self.put_back(owner, jobs.split_off(batch.jobs));
            let is_changed = batch.commit.is_some();
            let outcome = match batch.commit {
                Some(commit) => committer.commit(commit, dated).await,
                None => committer.confirm(base.version).await,
            };
            match outcome {
                Ok(()) if is_changed => {
                    let history_bytes = batch.snapshot.history_bytes();
                    self.clock_warnings.note_commit(owner, batch.snapshot.version);
                    self.cache.publish(batch.snapshot);
                    if history_bytes > self.settings.max_history_bytes {
                        self.prune_requests.add(owner);
                    }
                    self.notifier.announce(Some(owner));
                    return Ok(());
                }
                Ok(()) => return Ok(()),
                Err(StoreError::Stale) => {}
                Err(StoreError::Taken(names)) => taken.extend(names),
                Err(error) => {
                    // The commit may have been made all the same.
                    self.cache.forget(owner);
                    self.notifier.announce(Some(owner));
                    return Err(error.into());
                }
            }
        }
        Err(StoreError::Unavailable("other gateways keep writing this user's data".into()).into())
    }

    fn run(
        &self,
        base: &UserSnapshot,
        jobs: &mut [Job],
        taken: &HashSet<String>,
        dated: Stamp,
    ) -> Result<Batch> {
        let mut snapshot = base.clone();
        let mut writes = Writes::new();
        let mut is_erasure = false;
        let mut done = 0;
        let mut bytes = 0;
        for job in jobs {
            let now = Stamp::now().max(dated);
            let mut transaction = Transaction::begin(snapshot.clone(), &self.settings, taken, now);
            if job.edit.run(&mut transaction) {
                // An erasure has a commit to itself.
                if transaction.is_erasure && done > 0 {
                    break;
                }
                let values = transaction.writes.iter().flat_map(|(_, value)| value);
                bytes += job.bytes + values.map(|value| value.len()).sum::<usize>();
                writes.extend(transaction.writes);
                snapshot = transaction.snapshot;
                is_erasure = transaction.is_erasure;
            }
            done += 1;
            if is_erasure || bytes > MAX_BATCH_BYTES {
                break;
            }
        }
        if !is_erasure && !writes.is_empty() {
            // A block that several of the jobs have changed is encoded once.
            snapshot.save_blocks(&mut writes)?;
            let header = snapshot.header_mut();
            header.version = Version(header.log.clock.tick().0);
            writes.insert(LogState::key(&[]), Some(header.log.encode()?));
        }
        let commit = (is_erasure || !writes.is_empty()).then(|| Commit {
            owner: base.owner.clone(),
            expected: base.version,
            next: snapshot.version,
            writes,
        });
        Ok(Batch { snapshot, commit, jobs: done })
    }
}
