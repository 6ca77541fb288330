//! Warns of each owner whose commits are dated in the future.

use std::collections::HashSet;
use std::fmt;

use parking_lot::Mutex;

use crate::lists::{Owner, Stamp};
use crate::store::Version;

/// The owners whose clocks are ahead. It displays as a warning.
#[derive(Default)]
pub struct DatedAhead {
    pub owners: Vec<Owner>,
    latest: Stamp,
}

impl DatedAhead {
    /// Takes note of the owner if their clock is ahead. A version is the stamp of its commit.
    pub fn add(&mut self, owner: &Owner, version: Version) {
        if Stamp(version.0).is_ahead() {
            self.owners.push(owner.clone());
            self.latest = self.latest.max(Stamp(version.0).date());
        }
    }
}

impl fmt::Display for DatedAhead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((named, others)) = self.owners.split_first() else { return Ok(()) };
        write!(f, "the changes of {named}")?;
        if !others.is_empty() {
            write!(f, " and {} more", others.len())?;
        }
        write!(f, " are dated in the future, up to {}; ", self.latest)?;
        write!(f, "if this machine's clock is right, run `rosterpub reset-clock`")
    }
}

/// The owners whose latest commit at this gateway was dated in the future.
#[derive(Default)]
pub struct ClockWarnings(Mutex<HashSet<Owner>>);

impl ClockWarnings {
    pub(super) fn note_commit(&self, owner: &Owner, version: Version) {
        let mut ahead = DatedAhead::default();
        ahead.add(owner, version);
        let mut owners = self.0.lock();
        if ahead.owners.is_empty() {
            owners.remove(owner);
        } else if owners.insert(owner.clone()) {
            tracing::warn!("{ahead}");
        }
    }

    pub fn count(&self) -> usize {
        self.0.lock().len()
    }
}
