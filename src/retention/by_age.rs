//! Prunes what is older than the retention period.

use std::sync::Arc;
use std::time::Duration;

use super::prune::{Cut, prune};
use super::{CHANGES_PER_COMMIT, CHANGES_PER_READ};
use crate::gateway::{Caller, Decoded, Gateway, Result};
use crate::history::change_log;
use crate::lists::{Change, Owner, Stamp};
use crate::records::{PRUNE_CLAIMS, prune_claim};
use crate::store::Order;
use crate::watches;

const OWNERS_PER_READ: usize = 64;

/// Prunes the logs that have something due, again and again.
pub async fn keep_pruning(gateway: &Arc<Gateway>) {
    let pause = gateway.settings.retention / 4;
    let pause = pause.clamp(Duration::from_millis(250), Duration::from_secs(3600));
    loop {
        tokio::time::sleep(pause).await;
        if let Err(error) = prune_due(gateway).await {
            tracing::warn!(%error, "pruning the change log failed");
        }
    }
}

async fn prune_due(gateway: &Arc<Gateway>) -> Result<()> {
    let period = gateway.settings.retention.as_micros().try_into().unwrap_or(u64::MAX);
    let cutoff = Stamp(Stamp::now().0.saturating_sub(period));
    let end = prune_claim(cutoff, &Owner::Global);
    let admin = gateway.admin(&Caller::Server)?;
    let mut after = String::new();
    loop {
        let mut due = admin.store().claims(PRUNE_CLAIMS, &after, OWNERS_PER_READ).await?;
        due.retain(|(name, _)| *name < end);
        let Some((last, _)) = due.last() else { return Ok(()) };
        after.clone_from(last);
        // Owners are pruned together, so that their commits wait for the disk at the same time.
        let prune = async |(_, owner): (String, Owner)| {
            if let Err(error) = prune_some(gateway, &owner, cutoff).await {
                tracing::warn!(%owner, %error, "pruning a change log failed");
            }
        };
        futures_util::future::join_all(due.into_iter().map(prune)).await;
    }
}

/// If more is due afterwards, the owner's claim has moved on to a later one that is due too.
async fn prune_some(gateway: &Arc<Gateway>, owner: &Owner, cutoff: Stamp) -> Result<()> {
    let reader = gateway.as_server(owner).reader().await?;
    let log = reader.header().log;
    let mut last = None;
    // Any change that the header does not know of is dated after its clock.
    let mut oldest_kept = log.clock.last();
    let all = (log.floor, log.revision);
    let mut changes = change_log::between(&reader, all, Order::Ascending, CHANGES_PER_READ);
    for count in 0.. {
        let Some(Decoded { record: change, .. }) = changes.next::<Change>().await? else { break };
        if log.date_of(change.when) >= cutoff || count == CHANGES_PER_COMMIT {
            oldest_kept = change.when;
            break;
        }
        last = Some(change);
    }
    let Some(last) = last else { return Ok(()) };
    // Watches are evaluated from the log, so they come first.
    watches::evaluate_pending(reader.clone()).await?;
    prune(&reader, Cut { last, oldest_kept, skips_watches: false }).await
}
