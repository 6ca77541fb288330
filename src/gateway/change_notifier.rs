//! Tells those who wait that an owner's data has changed.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use tokio::sync::{broadcast, watch};

use crate::lists::Owner;

pub struct ChangeNotifier {
    by_owner: Mutex<HashMap<Owner, watch::Sender<()>>>,
    all: broadcast::Sender<Option<Owner>>,
    is_closed: AtomicBool,
}

impl Default for ChangeNotifier {
    fn default() -> Self {
        let all = broadcast::channel(1024).0;
        Self { by_owner: Mutex::default(), all, is_closed: AtomicBool::new(false) }
    }
}

impl ChangeNotifier {
    /// The receiver is marked as changed by each later commit of `owner`. Subscribe first, then read.
    pub fn subscribe(&self, owner: &Owner) -> watch::Receiver<()> {
        self.by_owner.lock().entry(owner.clone()).or_default().subscribe()
    }

    /// Names the owner of each later commit. `None` or a lag means that any owner may have changed.
    pub fn subscribe_to_all(&self) -> broadcast::Receiver<Option<Owner>> {
        self.all.subscribe()
    }

    /// Tells those who wait that the server is stopping.
    pub fn close(&self) {
        self.is_closed.store(true, Ordering::SeqCst);
        self.by_owner.lock().retain(|_, sender| sender.send(()).is_ok());
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::SeqCst)
    }

    pub(super) fn announce(&self, owner: Option<&Owner>) {
        let _ = self.all.send(owner.cloned());
        let mut waiting = self.by_owner.lock();
        match owner {
            None => waiting.retain(|_, sender| sender.send(()).is_ok()),
            Some(owner) if waiting.get(owner).is_some_and(|sender| sender.send(()).is_err()) => {
                waiting.remove(owner);
            }
            Some(_) => {}
        }
    }
}
