//! Tells a SIP server to read a user's services and rules again, once the mirror has changed them.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use serde_json::json;

use super::rpc::{Answer, Rpc};
use super::xcap::Flavor;
use crate::followers::{Follower, Names, Next, Pace, Priority, Queue, positions};
use crate::gateway::Gateway;
use crate::lists::{Owner, Stamp, UserId};
use crate::records::sip::{Mirrored, Refreshed, RowHashes};

/// The packages that are refreshed for a service that accepts any.
pub const USUAL_PACKAGES: [&str; 2] = ["presence", "dialog"];

pub struct Refresher {
    gateway: Arc<Gateway>,
    rpc: Rpc,
    queue: Queue<UserId>,
}

#[async_trait]
impl Follower for Refresher {
    type Key = UserId;
    const NAMES: Names =
        Names { title: "the refresh of subscriptions", metric: "sip_refresh", keys: "users" };
    const PACE: Pace = Pace {
        batch: 16,
        concurrency: 1,
        interval: Duration::ZERO,
        max_pause: Duration::from_secs(30),
    };

    fn queue(&self) -> &Queue<UserId> {
        &self.queue
    }

    /// The mirror queues a user itself, once it has written their rows.
    fn notice(&self, _: Owner) {}

    async fn scan(&self) -> anyhow::Result<()> {
        let mut refreshed = positions::load_all::<Refreshed>(&self.gateway).await?;
        for (user, Mirrored(new)) in positions::load_all(&self.gateway).await? {
            if refreshed.remove(&user).is_none_or(|Refreshed(old)| old != new) {
                self.queue.add(user, Stamp::now(), Priority::Backlog);
            }
        }
        refreshed
            .into_keys()
            .for_each(|user| self.queue.add(user, Stamp::now(), Priority::Backlog));
        Ok(())
    }

    async fn catch_up(&self, users: &[UserId]) -> anyhow::Result<Vec<Next>> {
        let mut told = Vec::new();
        let mut outcome = Ok(());
        for user in users {
            let old = positions::load(&self.gateway, user).await?.map(|Refreshed(old)| old);
            let new = positions::load(&self.gateway, user).await?.map(|Mirrored(new)| new);
            if old == new {
                continue;
            }
            let old = old.unwrap_or_default();
            outcome = self.refresh(user, &old, &new.clone().unwrap_or_default()).await;
            if outcome.is_err() {
                told.push((user.clone(), Some(Refreshed(in_doubt(old, &new.unwrap_or_default())))));
                break;
            }
            told.push((user.clone(), new.map(Refreshed)));
        }
        if !told.is_empty() {
            positions::save(&self.gateway, move |transaction| {
                told.iter()
                    .try_for_each(|(user, new)| positions::set(transaction, user, new.as_ref()))
            })
            .await?;
        }
        outcome.map(|()| vec![Next::Done; users.len()])
    }
}

/// After a call without an answer, the SIP server may have read either version. These hashes equal
/// neither, so the refresh stays due even if the rows change back.
fn in_doubt(old: RowHashes, new: &RowHashes) -> RowHashes {
    let doubt = |old: u64, new: u64| if old == new { old } else { u64::MAX };
    RowHashes {
        services: doubt(old.services, new.services),
        presence_rules: doubt(old.presence_rules, new.presence_rules),
        dialog_rules: doubt(old.dialog_rules, new.dialog_rules),
        ..old
    }
}

impl Refresher {
    pub fn new(gateway: &Arc<Gateway>, rpc: Rpc) -> Self {
        Self { gateway: gateway.clone(), rpc, queue: Queue::default() }
    }

    async fn refresh(&self, user: &UserId, old: &RowHashes, new: &RowHashes) -> anyhow::Result<()> {
        if old.services != new.services {
            self.refresh_lists(user, [old, new]).await?;
        }
        if old.presence_rules != new.presence_rules {
            self.refresh_watchers(user, "presence").await?;
        }
        if old.dialog_rules != new.dialog_rules {
            self.refresh_watchers(user, "dialog").await?;
        }
        Ok(())
    }

    /// A phone may still be subscribed to a service of the old version.
    async fn refresh_lists(&self, user: &UserId, versions: [&RowHashes; 2]) -> anyhow::Result<()> {
        let uri = format!("sip:{user}");
        if self.rpc.flavor == Flavor::Opensips {
            let names = ["rls_update_subscriptions", "rls:update_subscriptions"];
            self.report(user, self.rpc.call(&names, json!([uri])).await?);
            return Ok(());
        }
        let named: BTreeSet<_> =
            versions.iter().flat_map(|rows| &rows.packages).map(String::as_str).collect();
        let mut packages = named.clone();
        if versions.iter().any(|rows| rows.accepts_any_package) {
            packages.extend(USUAL_PACKAGES);
        }
        for package in packages {
            let answer = self.rpc.call(&["rls.update_subs"], json!([uri, package])).await?;
            // A site without busy lamps refuses `dialog`. That is a fault only if a service names it.
            if named.contains(package) || package == "presence" {
                self.report(user, answer);
            }
        }
        Ok(())
    }

    async fn refresh_watchers(&self, user: &UserId, package: &str) -> anyhow::Result<()> {
        let names: &[_] = match self.rpc.flavor {
            Flavor::Kamailio => &["presence.refreshWatchers"],
            Flavor::Opensips => &["refresh_watchers", "presence:refresh_watchers"],
        };
        // The type 0 says that the rules have changed, and not the published state.
        self.report(user, self.rpc.call(names, json!([format!("sip:{user}"), package, 0])).await?);
        Ok(())
    }

    /// A refusal would only be repeated, so the call is not made again.
    fn report(&self, user: &UserId, answer: Answer) {
        if let Err(error) = answer {
            self.queue.count_failure();
            tracing::warn!(%user, %error, "the SIP server refused to refresh");
        }
    }
}
