//! Finds the owners whose changes are dated in the future, and sets their clocks back.
//!
//! An owner's stamps only rise. So after one write while the machine's clock was ahead, all their
//! later changes carry that date until it has come, or until the operator calls [`reset`].

use crate::gateway::{Admin, DatedAhead, Load, Result, Transaction};
use crate::lists::{Owner, Stamp};

const OWNERS_PER_READ: usize = 1024;

/// Reads every owner's version, so only a command may call it.
pub async fn find_dated_ahead(admin: &Admin) -> Result<DatedAhead> {
    let mut found = DatedAhead::default();
    let mut after = String::new();
    loop {
        let versions = admin.store().versions(&after, OWNERS_PER_READ).await?;
        let Some((last, _)) = versions.last() else { return Ok(found) };
        after = last.as_str().to_owned();
        versions.iter().for_each(|(owner, version)| found.add(owner, *version));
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
