//! A lock for each owner, which exists only while somebody holds it or waits for it.

use tokio::sync::{Mutex, OwnedMutexGuard};

use super::WeakMap;
use crate::lists::Owner;

#[derive(Default)]
pub struct OwnerLocks(WeakMap<Owner, Mutex<()>>);

impl OwnerLocks {
    pub async fn lock(&self, owner: &Owner) -> OwnedMutexGuard<()> {
        self.0.get_or_insert_with(owner, Mutex::default).lock_owned().await
    }
}
