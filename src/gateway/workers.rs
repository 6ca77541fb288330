//! Runs heavy work where it does not hold up the threads that answer requests.

use tokio::runtime::Handle;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::{Error, Result};

/// Work on more bytes than this is heavy.
pub const HEAVY_BYTES: usize = 128 << 10;
/// The tree of a larger document may exist only once at a time.
const LARGE_TREE_BYTES: usize = 1 << 20;
const MAX_MEDIUM_TREES: usize = 8;

pub struct Workers {
    runtime: Handle,
    threads: Semaphore,
    medium_trees: Semaphore,
    large_trees: Semaphore,
}

impl Workers {
    pub(super) fn new() -> Self {
        // With one thread more than cores, a single long job never makes the others wait.
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            runtime: Handle::current(),
            threads: Semaphore::new(cores + 1),
            medium_trees: Semaphore::new(MAX_MEDIUM_TREES),
            large_trees: Semaphore::new(1),
        }
    }

    /// Runs `work`, whose cost goes by `bytes`: at once if that is little, else on another thread.
    pub async fn run<T: Send + 'static>(
        &self,
        bytes: usize,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        if bytes <= HEAVY_BYTES { Ok(work()) } else { self.run_heavy(work).await }
    }

    /// Runs `work` on another thread.
    pub async fn run_heavy<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let _permit = self.threads.acquire().await;
        self.runtime.spawn_blocking(work).await.map_err(|error| Error::Internal(error.to_string()))
    }

    /// Starts a task that outlives the request, and the thread that answers it.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.runtime.spawn(task);
    }

    /// Waits until there is memory for the tree of a document of this size, which takes about ten
    /// times as much.
    pub async fn tree_permit(&self, bytes: usize) -> Option<SemaphorePermit<'_>> {
        match bytes {
            ..=HEAVY_BYTES => None,
            _ if bytes <= LARGE_TREE_BYTES => self.medium_trees.acquire().await.ok(),
            _ => self.large_trees.acquire().await.ok(),
        }
    }
}
