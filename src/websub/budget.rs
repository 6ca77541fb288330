//! Bounds how many verifications one feed and one user can cause, since each is a request to a host
//! that may not want it.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::subscriptions::SubscriptionId;
use crate::lists::Owner;

const PERIOD: Duration = Duration::from_secs(600);
const MAX_PER_FEED: usize = 30;
/// A user can make secret URLs at will, so the bound for a feed is not enough.
const MAX_PER_USER: usize = 100;

/// Each user's verifications in the last period, oldest first, with the token that each was for.
#[derive(Default)]
pub struct VerificationBudget(Mutex<HashMap<Owner, Vec<Spent>>>);

struct Spent {
    when: Instant,
    token: Vec<u8>,
}

impl VerificationBudget {
    /// Counts one verification, or says how long it is until there is room for one.
    pub fn spend(&self, id: &SubscriptionId) -> Result<(), Duration> {
        let is_recent = |spent: &Spent| spent.when.elapsed() < PERIOD;
        let mut users = self.0.lock();
        if users.len() == users.capacity() {
            users.retain(|_, spent| spent.last().is_some_and(is_recent));
        }
        let of_user = users.entry(id.holder.clone()).or_default();
        of_user.retain(is_recent);
        let mut of_feed = of_user.iter().filter(|spent| spent.token == id.token());
        let in_the_way =
            of_feed.nth_back(MAX_PER_FEED - 1).or(of_user.iter().nth_back(MAX_PER_USER - 1));
        if let Some(spent) = in_the_way {
            return Err(PERIOD.saturating_sub(spent.when.elapsed()));
        }
        of_user.push(Spent { when: Instant::now(), token: id.token().into() });
        Ok(())
    }
}
