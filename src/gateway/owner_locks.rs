//! A lock for each owner, which exists only while somebody holds it or waits for it.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::lists::Owner;

#[derive(Default)]
pub struct OwnerLocks(parking_lot::Mutex<HashMap<Owner, Weak<Mutex<()>>>>);

impl OwnerLocks {
    pub async fn lock(&self, owner: &Owner) -> OwnedMutexGuard<()> {
        self.of(owner).lock_owned().await
    }

    fn of(&self, owner: &Owner) -> Arc<Mutex<()>> {
        let mut locks = self.0.lock();
        locks.get(owner).and_then(Weak::upgrade).unwrap_or_else(|| {
            // Unused entries go when the map would otherwise have to grow.
            if locks.len() == locks.capacity() {
                locks.retain(|_, lock| lock.strong_count() > 0);
            }
            let lock = Arc::default();
            locks.insert(owner.clone(), Arc::downgrade(&lock));
            lock
        })
    }
}
