//! Keeps the number of connections within the limit, by closing those that are idle.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use futures_util::future::{AbortHandle, Abortable};
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

/// A new connection has this long to send its request, before a newer one can take its place.
const GRACE: Duration = Duration::from_millis(250);
/// How often a full pool looks again for a connection to close.
const RETRY: Duration = Duration::from_millis(10);
/// How many connections at a time may hold a very long request head, or many pipelined ones.
const MAX_LARGE_BUFFERS: usize = 128;
const BUSY: u64 = u64::MAX;

pub struct Pool {
    max: usize,
    places: Semaphore,
    large_buffers: Arc<Semaphore>,
    /// Lets one new connection at a time make room, so that each closes exactly one.
    making_room: tokio::sync::Mutex<()>,
    open: Mutex<Open>,
    started: Instant,
}

#[derive(Default)]
struct Open {
    by_id: HashMap<u64, Arc<Activity>>,
    next_id: u64,
    /// The `idle_since` and the id of those that were idle longest at the last search, oldest last.
    /// Keeping several spares a search through all connections for each new one.
    candidates: Vec<(u64, u64)>,
}

/// What the pool knows of one connection. Its times are microseconds since the pool `started`.
pub struct Activity {
    started: Instant,
    grace_ends: u64,
    idle_since: AtomicU64,
    close: AbortHandle,
}

fn microseconds(time: Duration) -> u64 {
    time.as_micros() as u64
}

impl Activity {
    /// The connection is not closed until it is idle again.
    pub fn set_busy(&self) {
        self.idle_since.store(BUSY, Relaxed);
    }

    /// The connection counts as idle from `delay` after now.
    pub fn set_idle(&self, delay: Duration) {
        let since = microseconds(self.started.elapsed() + delay);
        self.idle_since.store(since.max(self.grace_ends), Relaxed);
    }
}

/// A connection's place in the pool, until it is dropped.
struct Place<'a> {
    pool: &'a Pool,
    id: u64,
    _permit: Option<SemaphorePermit<'a>>,
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.pool.open.lock().by_id.remove(&self.id);
    }
}

impl Pool {
    pub fn new(max: usize) -> Self {
        Self {
            max,
            places: Semaphore::new(max),
            large_buffers: Semaphore::new(MAX_LARGE_BUFFERS).into(),
            making_room: <_>::default(),
            open: Mutex::default(),
            started: Instant::now(),
        }
    }

    pub fn count(&self) -> usize {
        self.max - self.places.available_permits()
    }

    /// Whether over half of the places are taken.
    pub fn is_crowded(&self) -> bool {
        self.count() > self.max / 2
    }

    pub(super) fn large_buffer_permit(&self) -> Option<OwnedSemaphorePermit> {
        self.large_buffers.clone().try_acquire_owned().ok()
    }

    /// Waits for a place, then runs `serve` until it ends or a newer connection needs the place.
    pub async fn admit(&self, serve: impl AsyncFnOnce(Arc<Activity>)) {
        let permit = match self.places.try_acquire() {
            Ok(permit) => Some(permit),
            Err(_) => Box::pin(self.make_room()).await,
        };
        let (close, closed) = AbortHandle::new_pair();
        let grace_ends = microseconds(self.started.elapsed() + GRACE);
        let idle_since = grace_ends.into();
        let activity = Arc::new(Activity { started: self.started, grace_ends, idle_since, close });
        let id = self.open.lock().insert(activity.clone());
        let _place = Place { pool: self, id, _permit: permit };
        if Abortable::new(serve(activity), closed).await.is_err() {
            tracing::debug!("closed an idle connection (the limit max-connections)");
        }
    }

    async fn make_room(&self) -> Option<SemaphorePermit<'_>> {
        let _turn = self.making_room.lock().await;
        let close_one = async {
            while !self.open.lock().close_longest_idle(microseconds(self.started.elapsed())) {
                tokio::time::sleep(RETRY).await;
            }
            std::future::pending().await
        };
        // Queueing for a place comes first, so that the one that is freed goes to nobody else.
        tokio::select! {
            biased;
            permit = self.places.acquire() => permit.ok(),
            never = close_one => never,
        }
    }
}

impl Open {
    fn insert(&mut self, activity: Arc<Activity>) -> u64 {
        self.next_id += 1;
        self.by_id.insert(self.next_id, activity);
        self.next_id
    }

    /// Says whether there was one to close.
    fn close_longest_idle(&mut self, now: u64) -> bool {
        let found = self.next_candidate().or_else(|| {
            self.find_candidates(now);
            self.next_candidate()
        });
        let closed = found.and_then(|id| self.by_id.remove(&id));
        closed.map(|activity| activity.close.abort()).is_some()
    }

    /// The first candidate that has done nothing since it was found.
    fn next_candidate(&mut self) -> Option<u64> {
        let is_unchanged = |(since, id): &(u64, u64)| {
            self.by_id.get(id).is_some_and(|activity| activity.idle_since.load(Relaxed) == *since)
        };
        std::iter::from_fn(|| self.candidates.pop()).find(is_unchanged).map(|(_, id)| id)
    }

    fn find_candidates(&mut self, now: u64) {
        let all = self.by_id.iter().map(|(id, activity)| (activity.idle_since.load(Relaxed), *id));
        let not_busy = all.filter(|(since, _)| *since != BUSY);
        self.candidates.extend(not_busy.clone().filter(|(since, _)| *since <= now));
        if self.candidates.is_empty() {
            // One whose delay has not passed will do, but one in its grace is waited for.
            let is_past_grace = |(_, id): &(u64, u64)| self.by_id[id].grace_ends <= now;
            self.candidates.extend(not_busy.min().filter(is_past_grace));
        }
        self.candidates.sort_unstable_by(|a, b| b.cmp(a));
    }
}
