//! Takes a request to subscribe or to unsubscribe, and carries it out once its callback has
//! confirmed it (WebSub §5).

use std::sync::Arc;
use std::time::Duration;

use super::Hub;
use super::callback::MAX_URL_BYTES;
use super::subscriptions::{SubscriptionId, origin};
use crate::gateway::{Error, Load, Result};
use crate::lists::{Revision, Stamp};
use crate::records::websub::Subscription;
use crate::tokens::{self, Opened};

/// Also the lease of a subscriber that asks for none (WebSub §8.2).
const MAX_LEASE: Duration = Duration::from_secs(10 * 86_400);
const MAX_SIGNING_KEY_BYTES: usize = 199;

pub struct Intent {
    pub mode: Mode,
    pub callback: String,
    /// As the subscriber wrote it.
    pub topic: String,
    /// The parts of the topic: the gateway's URL and the secret.
    pub base: String,
    pub feed_secret: String,
}

pub enum Mode {
    Subscribe { lease: Option<Duration>, signing_key: Option<String> },
    Unsubscribe,
}

pub enum Admission {
    /// The callback will be asked.
    Accepted,
    /// The feed or its user has caused too many verifications, and has room again after this long.
    TooMany(Duration),
}

impl Hub {
    /// Checks all that needs no request to the callback. The rest happens in the background.
    pub async fn accept(self: &Arc<Self>, mut intent: Intent) -> Result<Admission> {
        if intent.topic.len() > MAX_URL_BYTES {
            return Err(Error::BadRequest(format!(
                "hub.topic is longer than {MAX_URL_BYTES} bytes"
            )));
        }
        let Opened { maker, reader, .. } =
            tokens::open_feed(&self.gateway, &intent.feed_secret).await?;
        let holder = maker.owner().clone();
        intent.callback = self.callbacks.read_url(&intent.callback)?;
        let id = SubscriptionId::new(holder, &tokens::hash(&intent.feed_secret), &intent.callback);
        if let Mode::Subscribe { signing_key, .. } = &intent.mode {
            if signing_key.as_ref().is_some_and(|key| key.len() > MAX_SIGNING_KEY_BYTES) {
                let cause = format!("hub.secret is longer than {MAX_SIGNING_KEY_BYTES} bytes");
                return Err(Error::BadRequest(cause));
            }
            id.check_room(&*maker.snapshot(&Load::NONE).await?)?;
        }
        if let Err(wait) = self.budget.spend(&id) {
            return Ok(Admission::TooMany(wait));
        }
        // A change that is made while the callback is being asked is pushed too.
        let (hub, position) = (self.clone(), reader.header().log.revision);
        self.gateway.workers.spawn(async move {
            if let Err(cause) = hub.carry_out(&id, &intent, position).await {
                let (user, callback) = (&id.holder, origin(&intent.callback));
                tracing::info!(%user, callback, cause, "a WebSub request was not carried out");
            }
        });
        Ok(Admission::Accepted)
    }

    async fn carry_out(
        &self,
        id: &SubscriptionId,
        intent: &Intent,
        position: Revision,
    ) -> std::result::Result<(), String> {
        let _place = self.connections.for_verification(&id.holder).await;
        let Intent { mode, callback, topic, .. } = intent;
        let Mode::Subscribe { lease, signing_key } = mode else {
            let parameters = [("hub.mode", "unsubscribe"), ("hub.topic", topic)];
            self.callbacks.verify(callback, &parameters).await?;
            let removed = id.remove_if(&self.gateway, |_| true).await;
            return removed.map(drop).map_err(|error| error.to_string());
        };
        let lease = lease.unwrap_or(MAX_LEASE).min(MAX_LEASE);
        let subscription = Subscription {
            callback: callback.clone(),
            base: intent.base.clone(),
            feed_secret: intent.feed_secret.clone(),
            signing_key: signing_key.clone(),
            expires: Stamp::now().plus(lease),
            position,
            last_delivery: None,
            failure: None,
            warned: None,
            is_slow: false,
            sender: None,
        };
        let seconds = lease.as_secs().to_string();
        let parameters =
            [("hub.mode", "subscribe"), ("hub.topic", topic), ("hub.lease_seconds", &seconds)];
        self.callbacks.verify(callback, &parameters).await?;
        let saved = id.save(&self.gateway, subscription).await;
        // A commit that reports a failure may have been made all the same.
        self.follow(id.clone());
        let Err(error) = saved else { return Ok(()) };
        let reason = match &error {
            Error::Conflict(cause) | Error::NotFound(cause) => cause,
            _ => "the hub could not store the subscription",
        };
        self.callbacks.deny(callback, topic, reason).await;
        Err(error.to_string())
    }
}
