//! Finds the owners whose changes are dated in the future, and sets their clocks back.
//!
//! An owner's stamps only rise. So after one write while the machine's clock was ahead, all their
//! later changes carry that date until it has come, or until the operator calls [`reset`].

use std::fmt;

use crate::gateway::{Admin, Load, Result, Transaction};
use crate::lists::{Owner, Stamp};
use crate::store::Version;

const OWNERS_PER_READ: usize = 1024;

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

    /// Reads every owner's version, so only a command may call it.
    pub async fn find(admin: &Admin) -> Result<Self> {
        let mut found = Self::default();
        let mut after = String::new();
        loop {
            let versions = admin.store().versions(&after, OWNERS_PER_READ).await?;
            let Some((last, _)) = versions.last() else { return Ok(found) };
            after = last.as_str().to_owned();
            versions.iter().for_each(|(owner, version)| found.add(owner, *version));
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

/// Dates the owner's next changes by this machine's clock, and says whether theirs was ahead.
/// Stored dates stay as they are, and stamps keep rising, so no entity tag or version comes back.
pub async fn reset(admin: &Admin, owner: &Owner) -> Result<bool> {
    let reset = |transaction: &mut Transaction<'_>| {
        if !transaction.snapshot().log.clock.last().is_ahead() {
            return Ok(false);
        }
        transaction.reset_clock(Stamp::now()).map(|()| true)
    };
    // The owner may have been removed meanwhile, and then has no clock to reset.
    admin.creator(owner).write(Load::NONE, reset).await
}
