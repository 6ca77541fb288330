//! Shares out the hub's outgoing connections, so that callbacks which hang delay no others.

use std::hash::Hash;
use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::gateway::WeakMap;
use crate::lists::Owner;

pub const PUSHES: usize = 128;
/// Subscribers whose last push failed or was slow get no more of those.
const RETRIES: usize = 48;
/// A large reader that stops answering takes no more than these, and leaves the rest to others.
const FIRST_ATTEMPTS_PER_ORIGIN: usize = 64;
const RETRIES_PER_ORIGIN: usize = 16;
const VERIFICATIONS: usize = 32;
const VERIFICATIONS_PER_USER: usize = 4;
/// The most that the hub has open at once.
pub const MAX_CONNECTIONS: usize = PUSHES + VERIFICATIONS;

/// The right to one connection, until this is dropped.
pub struct Place {
    _permits: Vec<OwnedSemaphorePermit>,
}

pub struct Connections {
    pushes: Arc<Semaphore>,
    retries: Arc<Semaphore>,
    first_attempts_by_origin: Semaphores<String>,
    retries_by_origin: Semaphores<String>,
    verifications: Arc<Semaphore>,
    users: Semaphores<Owner>,
}

impl Default for Connections {
    fn default() -> Self {
        Self {
            pushes: Semaphore::new(PUSHES).into(),
            retries: Semaphore::new(RETRIES).into(),
            first_attempts_by_origin: Semaphores::new(FIRST_ATTEMPTS_PER_ORIGIN),
            retries_by_origin: Semaphores::new(RETRIES_PER_ORIGIN),
            verifications: Semaphore::new(VERIFICATIONS).into(),
            users: Semaphores::new(VERIFICATIONS_PER_USER),
        }
    }
}

impl Connections {
    pub async fn for_push(&self, origin: String, is_troubled: bool) -> Place {
        let mut needed = match is_troubled {
            true => vec![self.retries_by_origin.of(&origin), self.retries.clone()],
            false => vec![self.first_attempts_by_origin.of(&origin)],
        };
        needed.push(self.pushes.clone());
        acquire(needed).await
    }

    pub async fn for_verification(&self, user: &Owner) -> Place {
        acquire(vec![self.users.of(user), self.verifications.clone()]).await
    }
}

/// The narrowest comes first, so that nobody waits for it while holding what all share.
async fn acquire(semaphores: Vec<Arc<Semaphore>>) -> Place {
    let mut permits = Vec::new();
    for semaphore in semaphores {
        permits.extend(semaphore.acquire_owned().await);
    }
    Place { _permits: permits }
}

/// A semaphore for each key that is in use.
struct Semaphores<K> {
    permits: usize,
    in_use: WeakMap<K, Semaphore>,
}

impl<K: Clone + Eq + Hash> Semaphores<K> {
    fn new(permits: usize) -> Self {
        Self { permits, in_use: WeakMap::default() }
    }

    fn of(&self, key: &K) -> Arc<Semaphore> {
        self.in_use.get_or_insert_with(key, || Semaphore::new(self.permits))
    }
}
