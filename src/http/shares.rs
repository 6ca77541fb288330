//! Divides something scarce among users, so that each gets at most a quarter of it.

use std::collections::HashMap;
use std::sync::Arc;

use actix_web::http::{StatusCode, header};
use parking_lot::Mutex;

use super::problem::Problem;
use crate::lists::Owner;

pub struct Shares {
    /// What is counted, in the plural.
    what: &'static str,
    /// The setting that `max` follows from.
    setting: &'static str,
    max: usize,
    held: Mutex<Held>,
}

#[derive(Default)]
struct Held {
    /// All who have not signed in count as one user, `None`.
    by_user: HashMap<Option<Owner>, usize>,
    /// No user adds more than a quarter of the maximum to this.
    total: usize,
}

/// What one request holds, until it is dropped.
pub struct Share {
    shares: Arc<Shares>,
    user: Option<Owner>,
    amount: usize,
}

impl Shares {
    pub fn new(what: &'static str, setting: &'static str, max: usize) -> Arc<Self> {
        Arc::new(Self { what, setting, max, held: Mutex::default() })
    }

    /// An empty share.
    pub fn share_of(self: &Arc<Self>, user: Option<&Owner>) -> Share {
        Share { shares: self.clone(), user: user.cloned(), amount: 0 }
    }

    pub fn total(&self) -> usize {
        self.held.lock().total
    }

    fn quarter(&self) -> usize {
        (self.max / 4).max(1)
    }

    fn refusal(&self, status: StatusCode, subject: &str) -> Problem {
        let cause = format!("{subject} too many {} (the limit {})", self.what, self.setting);
        Problem::new(status, cause).header(header::RETRY_AFTER, "5")
    }
}

impl Share {
    /// Fails with 429 beyond the user's quarter, and with 503 beyond the whole. A user's only
    /// share may be larger than their quarter, since it could otherwise never be had.
    pub fn grow_to(&mut self, amount: usize) -> Result<(), Problem> {
        self.grow(amount, self.shares.max.max(1))
    }

    /// The same, but what other users hold does not matter.
    pub fn grow_within_quarter(&mut self, amount: usize) -> Result<(), Problem> {
        self.grow(amount, usize::MAX)
    }

    fn grow(&mut self, amount: usize, max_total: usize) -> Result<(), Problem> {
        if amount <= self.amount {
            return Ok(());
        }
        let shares = &self.shares;
        let quarter = shares.quarter();
        let mut held = shares.held.lock();
        let before = held.by_user.get(&self.user).copied().unwrap_or_default();
        let after = before - self.amount + amount;
        if after > quarter && before > self.amount {
            return Err(shares.refusal(StatusCode::TOO_MANY_REQUESTS, "this user has"));
        }
        let total = held.total - before.min(quarter) + after.min(quarter);
        if total > max_total.max(held.total) {
            return Err(shares.refusal(StatusCode::SERVICE_UNAVAILABLE, "the server has"));
        }
        held.total = total;
        held.by_user.insert(self.user.clone(), after);
        self.amount = amount;
        Ok(())
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        if self.amount == 0 {
            return;
        }
        let quarter = self.shares.quarter();
        let mut held = self.shares.held.lock();
        let before = held.by_user.remove(&self.user).unwrap_or(self.amount);
        let after = before - self.amount;
        held.total = held.total - before.min(quarter) + after.min(quarter);
        if after > 0 {
            held.by_user.insert(self.user.take(), after);
        }
    }
}
