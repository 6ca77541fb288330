//! No single user or connection can stop the site, and rights end when they are taken away.

mod answers;
pub mod clock;
mod connections;
mod heavy_work;
mod history;
mod quotas;
mod rights;
mod uploads;
mod watches;

use crate::harness::*;
use crate::ops::limits::{capped_server, capped_server_with};

/// Fails unless a new user can still write and read.
fn assert_serves_another_user(server: &Server) {
    let bob = server.user(BOB).with_friends();
    assert_eq!(bob.lists(), FRIENDS);
}
