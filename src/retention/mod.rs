//! Keeps each owner's history within its limits, in the background.
//!
//! [`by_age`] finds the changes that are older than the retention period, and [`by_size`] those
//! that must go early to make room. Both hand them to [`prune`], which removes them in one commit.
//! Documents never depend on the log, and neither does the SIP mirror, which copies their present
//! state.

mod by_age;
mod by_size;
mod prune;

use std::sync::Arc;

use crate::gateway::Gateway;

const CHANGES_PER_COMMIT: usize = 2000;
const CHANGES_PER_READ: usize = 256;

pub async fn keep_pruning(gateway: Arc<Gateway>) {
    tokio::join!(by_age::keep_pruning(&gateway), by_size::keep_pruning(&gateway));
}
