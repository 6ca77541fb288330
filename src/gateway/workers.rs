//! Runs heavy work where it does not hold up the threads that answer requests.
//!
//! Three things are scarce, and each has a few slots: turns for requests that hold large documents,
//! memory for XML trees, and threads. Whoever needs several takes them in that order. An owner gets
//! one slot of each at a time, so their further requests wait without getting ahead of anybody
//! else's.

use std::sync::{Arc, LazyLock};
use std::{io, thread};

use parking_lot::Mutex;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::{OwnedMutexGuard, OwnedSemaphorePermit, Semaphore};

use super::owner_locks::OwnerLocks;
use super::{Error, Result};
use crate::lists::Owner;

/// Work on more bytes than this is heavy.
pub const HEAVY_BYTES: usize = 128 << 10;
/// The tree of a larger document may exist only once at a time.
const LARGE_TREE_BYTES: usize = 1 << 20;
const MEDIUM_TREES: usize = 8;
/// With this many turns or threads, one owner has at most a quarter of them.
const MIN_SLOTS: usize = 4;
/// On a busy core, a thread with this nice value gets a tenth of the time of a normal one.
const NICENESS: i32 = 10;

/// The threads for heavy work. Only the blocking pool of this runtime is used.
static POOL: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_current_thread().thread_name("heavy-work").on_thread_start(lower_priority).build()
});

/// Linux keeps a nice value for each thread. If it is refused, the work runs at normal priority.
fn lower_priority() {
    let _ = rustix::process::nice(NICENESS);
}

pub struct Workers {
    runtime: Handle,
    turns: Slots,
    medium_trees: Slots,
    large_trees: Slots,
    threads: Slots,
}

/// A semaphore in whose queue each owner stands at most once.
struct Slots {
    owners: OwnerLocks,
    free: Arc<Semaphore>,
}

/// A slot, which is free again when this is dropped.
pub struct Permit {
    _slot: Option<OwnedSemaphorePermit>,
    _owner: OwnedMutexGuard<()>,
}

/// One request's turn to hold large documents. Once it has come, it lasts until it is ended or
/// dropped.
#[derive(Default)]
pub struct Turn(Mutex<Option<Permit>>);

impl Turn {
    pub fn has_come(&self) -> bool {
        self.0.lock().is_some()
    }

    /// Call this before waiting for a client or for another server.
    pub fn end(&self) {
        *self.0.lock() = None;
    }
}

impl Slots {
    fn new(count: usize) -> Self {
        Self { owners: OwnerLocks::default(), free: Semaphore::new(count).into() }
    }

    /// The future is boxed, so that requests which never wait here stay small.
    fn acquire(&self, owner: &Owner) -> impl Future<Output = Permit> {
        Box::pin(async {
            let _owner = self.owners.lock(owner).await;
            Permit { _slot: self.free.clone().acquire_owned().await.ok(), _owner }
        })
    }
}

fn failed(error: impl std::fmt::Display) -> Error {
    Error::Internal(format!("heavy work failed: {error}"))
}

impl Workers {
    pub(super) fn new() -> Self {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        Self {
            runtime: Handle::current(),
            turns: Slots::new(MIN_SLOTS),
            medium_trees: Slots::new(MEDIUM_TREES),
            large_trees: Slots::new(1),
            threads: Slots::new(cores.max(MIN_SLOTS)),
        }
    }

    /// Runs `work` for `owner`. Its cost goes by `bytes`: it runs at once if that is little, and
    /// else as heavy work.
    pub async fn run<T: Send + 'static>(
        &self,
        owner: &Owner,
        bytes: usize,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        if bytes <= HEAVY_BYTES { Ok(work()) } else { self.run_heavy(owner, work).await }
    }

    /// Runs `work` on a thread of low priority, after the owner's earlier work.
    pub async fn run_heavy<T: Send + 'static>(
        &self,
        owner: &Owner,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let permit = self.threads.acquire(owner).await;
        // The work keeps the slot, because it goes on if its request is dropped.
        let work = move || (work(), permit).0;
        POOL.as_ref().map_err(failed)?.spawn_blocking(work).await.map_err(failed)
    }

    /// The same, for work that borrows from its task. That task must be on the gateway's runtime.
    pub(super) async fn run_borrowed<T: Send>(
        &self,
        owner: &Owner,
        work: impl FnOnce() -> T + Send,
    ) -> Result<T> {
        let _permit = self.threads.acquire(owner).await;
        let work = || {
            lower_priority();
            work()
        };
        tokio::task::block_in_place(|| {
            thread::scope(|scope| {
                let thread = thread::Builder::new().name("heavy-work".into());
                let thread = thread.spawn_scoped(scope, work).map_err(failed)?;
                thread.join().map_err(|_| failed("it ended in a panic"))
            })
        })
    }

    /// Starts a task that outlives the request, and the thread that answers it.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.runtime.spawn(task);
    }

    /// Waits until a request may hold documents of this owner that have `bytes`. Requests that wait
    /// here have loaded nothing yet, so they take little memory however many they are.
    pub async fn wait_for_turn(&self, turn: &Turn, owner: &Owner, bytes: usize) {
        if bytes > HEAVY_BYTES && !turn.has_come() {
            let permit = self.turns.acquire(owner).await;
            *turn.0.lock() = Some(permit);
        }
    }

    /// Waits until there is memory for the tree of a document of this size, which takes about ten
    /// times as much.
    pub async fn tree_permit(&self, owner: &Owner, bytes: usize) -> Option<Permit> {
        match bytes {
            ..=HEAVY_BYTES => None,
            _ if bytes <= LARGE_TREE_BYTES => Some(self.medium_trees.acquire(owner).await),
            _ => Some(self.large_trees.acquire(owner).await),
        }
    }
}
