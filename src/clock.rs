//! Finds the owners whose changes are dated in the future, and sets their clocks back.
//!
//! An owner's stamps only rise. So after one write while the machine's clock was ahead, all their
//! later changes carry that date until it has come, or until the operator calls [`reset`].

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::gateway::{Admin, Caller, Gateway, Load, Result, Transaction};
use crate::lists::{Owner, Stamp};
use crate::store::Version;

/// The clocks of gateways that share a store may differ by this much without a warning.
const TOLERANCE_SECONDS: u64 = 300;
const OWNERS_PER_READ: usize = 1024;
const TIME_BETWEEN_CHECKS: Duration = Duration::from_secs(600);

fn is_ahead(stamp: Stamp) -> bool {
    stamp.seconds() > Stamp::now().seconds() + TOLERANCE_SECONDS
}

/// The owners whose clocks are ahead. It displays as a warning.
#[derive(Default)]
pub struct DatedAhead {
    pub owners: Vec<Owner>,
    latest: Stamp,
}

impl DatedAhead {
    /// Takes note of the owner if their clock is ahead. A version is the stamp of its commit.
    pub fn add(&mut self, owner: &Owner, version: Version) {
        if is_ahead(Stamp(version.0)) {
            self.owners.push(owner.clone());
            self.latest = self.latest.max(Stamp(version.0).date());
        }
    }

    /// Reads only the owners' versions.
    async fn find(admin: &Admin) -> Result<Self> {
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

/// Warns in the log and in the metrics for as long as any owner's clock is ahead.
pub async fn keep_checking(gateway: Arc<Gateway>) {
    loop {
        match check(&gateway).await {
            Ok(ahead) if ahead.owners.is_empty() => {}
            Ok(ahead) => tracing::warn!("{ahead}"),
            Err(error) => tracing::warn!(%error, "looking for dates in the future failed"),
        }
        tokio::time::sleep(TIME_BETWEEN_CHECKS).await;
    }
}

/// Finds the owners whose clocks are ahead, and shows their number in the metrics.
pub async fn check(gateway: &Arc<Gateway>) -> Result<DatedAhead> {
    let ahead = DatedAhead::find(&gateway.admin(&Caller::Server)?).await?;
    let help = "Users whose changes are dated in the future";
    gateway.gauges.set("rosterpub_users_dated_ahead", help, ahead.owners.len() as f64);
    Ok(ahead)
}

/// Dates the owner's next changes by this machine's clock, and says whether theirs was ahead.
/// Stored dates stay as they are, and stamps keep rising, so no entity tag or version comes back.
pub async fn reset(admin: &Admin, owner: &Owner) -> Result<bool> {
    let reset = |transaction: &mut Transaction<'_>| {
        if !is_ahead(transaction.snapshot().log.clock.last()) {
            return Ok(false);
        }
        transaction.reset_clock(Stamp::now()).map(|()| true)
    };
    // The owner may have been removed meanwhile, and then has no clock to reset.
    admin.creator(owner).write(Load::NONE, reset).await
}
