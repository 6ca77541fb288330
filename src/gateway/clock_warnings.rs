//! Warns of each owner whose commits are dated in the future.

use std::collections::HashSet;

use parking_lot::Mutex;

use crate::lists::{Owner, Stamp};

/// The owners whose latest commit at this gateway was dated in the future.
#[derive(Default)]
pub struct ClockWarnings(Mutex<HashSet<Owner>>);

impl ClockWarnings {
    pub(super) fn note_commit(&self, owner: &Owner, dated: Stamp) {
        let mut owners = self.0.lock();
        if !dated.is_ahead() {
            owners.remove(owner);
        } else if owners.insert(owner.clone()) {
            tracing::warn!(
                "the changes of {owner} are dated in the future, up to {dated}; if this \
                 machine's clock is right, run `rosterpub reset-clock`"
            );
        }
    }

    pub fn count(&self) -> usize {
        self.0.lock().len()
    }
}
