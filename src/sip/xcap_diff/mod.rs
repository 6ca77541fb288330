//! Tells softphones that their documents have changed (RFC 5875), through the SIP server.
//!
//! [`Publisher`] is a follower whose keys are users. It compares the entity tags in a user's header
//! with their cursor, which gives a [`Diff`]. A [`PublishCommand`] hands that to the SIP server, and
//! only then is the new cursor saved. A [`Turn`] keeps two gateways from publishing the same.

mod command;
mod document;
mod turn;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

pub use self::command::PublishCommand;
use self::document::{Diff, first_cursor};
use self::turn::Turn;
use crate::followers::{Follower, Names, Next, Pace, Priority, Queue, positions};
use crate::gateway::{Caller, Gateway, Result};
use crate::lists::{Owner, Stamp, UserId};
use crate::records::xcap_diff::DiffCursor;
use crate::store::Version;

/// The least time between two publications for one user (RFC 5875 §4.10).
const MIN_INTERVAL: Duration = Duration::from_secs(5);
const VERSIONS_PER_READ: usize = 10_000;

pub struct Publisher {
    gateway: Arc<Gateway>,
    command: PublishCommand,
    /// With a slash at its end.
    xcap_root: String,
    turn: Turn,
    queue: Queue<UserId>,
}

/// The cursors to save. `None` forgets a user whose account is gone.
type Progress = Vec<(UserId, Option<DiffCursor>)>;

/// What is to be done for a user.
enum Due {
    Publish(Diff, Version),
    Nothing(Next),
}

#[async_trait]
impl Follower for Publisher {
    type Key = UserId;
    const NAMES: Names =
        Names { title: "the publishing of xcap-diff", metric: "xcap_diff", keys: "users" };
    const PACE: Pace = Pace {
        batch: 64,
        concurrency: 1,
        interval: Duration::from_millis(50),
        max_pause: Duration::from_secs(60),
    };

    fn queue(&self) -> &Queue<UserId> {
        &self.queue
    }

    fn notice(&self, owner: Owner) {
        if let Owner::User(user) = owner {
            self.queue.add_now(user);
        }
    }

    /// Compares versions with cursors, and so loads no user.
    async fn scan(&self) -> anyhow::Result<()> {
        let mut cursors = positions::load_all::<DiffCursor>(&self.gateway).await?;
        let admin = self.gateway.admin(&Caller::Server)?;
        let mut page = admin.store().versions("", VERSIONS_PER_READ).await?;
        while let Some((last, _)) = page.last().cloned() {
            for (owner, version) in page {
                let Owner::User(user) = owner else { continue };
                if self.is_behind(cursors.remove(&user).as_ref(), version) {
                    // A version is the time of its commit.
                    self.queue.add(user, Stamp(version.0).date(), Priority::Backlog);
                }
            }
            page = admin.store().versions(last.as_str(), VERSIONS_PER_READ).await?;
        }
        cursors.into_keys().for_each(|user| self.queue.add(user, Stamp::now(), Priority::Backlog));
        Ok(())
    }

    /// What was published before an outage is saved all the same.
    async fn catch_up(&self, users: &[UserId]) -> anyhow::Result<Vec<Next>> {
        let mut progress = Progress::new();
        let outcome = self.publish_all(users, &mut progress).await;
        if !progress.is_empty() {
            positions::save(&self.gateway, move |transaction| {
                let mut cursors = progress.iter();
                cursors.try_for_each(|(user, new)| positions::set(transaction, user, new.as_ref()))
            })
            .await?;
        }
        outcome
    }
}

impl Publisher {
    pub async fn new(
        gateway: &Arc<Gateway>,
        xcap_root: &str,
        command: PublishCommand,
    ) -> Result<Self> {
        Ok(Self {
            gateway: gateway.clone(),
            command,
            xcap_root: format!("{xcap_root}/"),
            turn: Turn::new(gateway).await?,
            queue: Queue::default(),
        })
    }

    fn is_behind(&self, cursor: Option<&DiffCursor>, version: Version) -> bool {
        match cursor {
            Some(cursor) => cursor.through.0 != version.0 || version == Version::NONE,
            None => Stamp(version.0).date() > self.turn.since(),
        }
    }

    /// Fails only if the SIP server does not answer. An error for one user delays no other.
    async fn publish_all(
        &self,
        users: &[UserId],
        progress: &mut Progress,
    ) -> anyhow::Result<Vec<Next>> {
        let mut next = Vec::new();
        for user in users {
            next.push(match self.find_due(user).await {
                Ok(Due::Nothing(next)) => next,
                Ok(Due::Publish(diff, version)) => {
                    self.publish(user, diff, version, progress).await?
                }
                Err(error) => {
                    tracing::warn!(%user, %error, "cannot find what to publish as xcap-diff");
                    Next::Failed
                }
            });
        }
        Ok(next)
    }

    async fn find_due(&self, user: &UserId) -> Result<Due> {
        let cursor = positions::load::<DiffCursor>(&self.gateway, user).await?;
        let reader = self.gateway.as_server(&user.clone().into()).reader().await?;
        let version = reader.header().version;
        if !self.is_behind(cursor.as_ref(), version) {
            return Ok(Due::Nothing(Next::Done));
        }
        let cursor = cursor.unwrap_or_else(|| first_cursor(reader.header(), self.turn.since()));
        // A longer wait means that the clock has been set back.
        let wait = cursor.published.plus(MIN_INTERVAL).time_left().filter(|w| *w <= MIN_INTERVAL);
        if let Some(wait) = wait {
            return Ok(Due::Nothing(Next::Hold(wait)));
        }
        if let Some(wait) = self.turn.take().await? {
            return Ok(Due::Nothing(Next::Hold(wait)));
        }
        Ok(Due::Publish(Diff::since(&reader, cursor).await?, version))
    }

    async fn publish(
        &self,
        user: &UserId,
        mut diff: Diff,
        version: Version,
        progress: &mut Progress,
    ) -> anyhow::Result<Next> {
        let mut next = Next::Done;
        if !diff.is_empty() {
            if let Err(cause) = self.command.run(user, &diff.write(&self.xcap_root)).await? {
                tracing::warn!(%user, cause, "the SIP server refused to publish xcap-diff");
                return Ok(Next::Failed);
            }
            diff.cursor.published = Stamp::now();
            next = Next::Hold(MIN_INTERVAL);
        }
        // The cursor of a removed account stays until its last interval has passed.
        let is_needed = version != Version::NONE || !diff.is_empty();
        progress.push((user.clone(), is_needed.then_some(diff.cursor)));
        Ok(next)
    }
}
