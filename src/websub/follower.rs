//! Decides when a subscription is looked at.

use std::time::Duration;

use async_trait::async_trait;

use super::Hub;
use super::subscriptions::SubscriptionId;
use crate::directories;
use crate::followers::{Follower, Names, Next, Pace, Priority, Queue};
use crate::gateway::{Caller, Load, Result};
use crate::lists::{Owner, Revision, Stamp};
use crate::records::websub::Subscription;

/// How often a gateway looks for subscriptions that another one has accepted.
const DISCOVERY_PERIOD: Duration = Duration::from_secs(10);
const CLAIMS_PER_READ: usize = 10_000;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Job {
    Push(SubscriptionId),
    /// Queues the subscriptions to directories, if a directory has changed. Most commits of the
    /// global owner only save a follower's position.
    CheckDirectories,
    /// Finds other gateways' subscriptions, so as to go on with them if those gateways stop.
    Discover,
}

/// The revision of the directories, and how often the rights to them have changed.
pub type DirectoriesState = (Revision, u64);

#[async_trait]
impl Follower for Hub {
    type Key = Job;
    const NAMES: Names = Names { title: "the WebSub hub", metric: "websub", keys: "subscriptions" };
    /// Each job runs by itself, and waits for a connection if it needs one.
    const PACE: Pace = Pace {
        batch: 1,
        concurrency: 1 << 16,
        interval: Duration::ZERO,
        max_pause: Duration::from_secs(300),
    };

    fn queue(&self) -> &Queue<Job> {
        &self.queue
    }

    fn notice(&self, owner: Owner) {
        let index = self.index.lock();
        let mut concerned = index.concerning(&owner);
        if owner != Owner::Global {
            concerned.for_each(|id| self.queue.add_now(Job::Push(id.clone())));
        } else if concerned.next().is_some() {
            self.queue.add_now(Job::CheckDirectories);
        }
    }

    async fn scan(&self) -> anyhow::Result<()> {
        for id in self.stored_ids().await? {
            self.index.lock().add(&id.holder, &id);
            self.queue.add(Job::Push(id), Stamp::now(), Priority::Backlog);
        }
        if self.gateway.shares_store() {
            self.queue.add_now(Job::Discover);
        }
        Ok(())
    }

    /// It reports no outage, so that each job pauses by itself.
    async fn catch_up(&self, jobs: &[Job]) -> anyhow::Result<Vec<Next>> {
        let mut next = Vec::new();
        for job in jobs {
            let outcome = match job {
                Job::Push(id) => self.serve(id).await,
                Job::CheckDirectories => self.check_directories().await,
                Job::Discover => self.discover().await,
            };
            next.push(outcome.unwrap_or_else(|error| {
                tracing::warn!(%error, "the WebSub hub failed and will retry");
                Next::Failed
            }));
        }
        Ok(next)
    }
}

impl Hub {
    /// Starts to push to a subscription that has just been stored.
    pub(super) fn follow(&self, id: SubscriptionId) {
        self.index.lock().add(&id.holder, &id);
        self.queue.hurry(Job::Push(id));
    }

    /// Reads the claims, and so loads no user.
    async fn stored_ids(&self) -> Result<Vec<SubscriptionId>> {
        let admin = self.gateway.admin(&Caller::Server)?;
        let (mut ids, mut after) = (Vec::new(), String::new());
        loop {
            let page = admin.store().claims(Subscription::CLAIMS, &after, CLAIMS_PER_READ).await?;
            let is_last = page.len() < CLAIMS_PER_READ;
            for (name, holder) in page {
                ids.extend(SubscriptionId::of_claim(&name, holder));
                after = name;
            }
            if is_last {
                return Ok(ids);
            }
        }
    }

    async fn discover(&self) -> Result<Next> {
        for id in self.stored_ids().await? {
            if self.index.lock().add(&id.holder, &id) {
                self.queue.add_now(Job::Push(id));
            }
        }
        Ok(Next::Recheck(DISCOVERY_PERIOD))
    }

    async fn check_directories(&self) -> Result<Next> {
        let reader = self.gateway.as_server(&Owner::Global).reader().await?;
        let snapshot = reader.snapshot(&Load::NONE).await?;
        let rights_changes = directories::rights_changes(&snapshot)?;
        let state = (snapshot.log.revision, rights_changes);
        let before = self.directories.lock().replace(state);
        if before == Some(state) {
            return Ok(Next::Done);
        }
        // A lost right ends a subscription at once, even one that is waiting for a retry.
        let has_new_rights = before.is_none_or(|(_, count)| count != rights_changes);
        let queue = if has_new_rights { Queue::hurry } else { Queue::add_now };
        for id in self.index.lock().concerning(&Owner::Global) {
            queue(&self.queue, Job::Push(id.clone()));
        }
        Ok(Next::Done)
    }
}
