//! Brings one subscription up to date (WebSub §7), or ends it.

use std::pin::pin;
use std::time::{Duration, Instant};

use futures_util::FutureExt;

use super::Hub;
use super::callback::{Content, Pushed, TIMEOUT};
use super::index::Contact;
use super::subscriptions::{SubscriptionId, origin};
use super::unsent::{self, Topic};
use crate::followers::Next;
use crate::gateway::{Error, Result};
use crate::lists::{Revision, Stamp};
use crate::records::Token;
use crate::records::websub::Subscription;
use crate::tokens;

/// The most that some subscribers take. FreshRSS takes 3 MiB.
const MAX_CONTENT_BYTES: usize = 1 << 20;
/// How long other gateways leave a subscription to the one that has begun a push.
const SENDER_TIME: Duration = TIMEOUT.saturating_mul(2);
/// A subscriber that takes longer shares the connections of those that fail.
const SLOW: Duration = Duration::from_secs(2);
/// The log tells of one subscription's failures no more often than this.
const WARNING_INTERVAL: Duration = Duration::from_secs(600);

enum State {
    Active(Box<Subscription>, Box<Topic>),
    /// It has ended, and the subscriber knows that.
    Ended,
    /// It has ended because the secret URL has stopped working.
    Denied,
    /// There is nothing to do for this long.
    Wait(Duration),
}

impl Hub {
    pub(super) async fn serve(&self, id: &SubscriptionId) -> Result<Next> {
        let mut place = None;
        loop {
            let (subscription, topic) = match self.state_of(id).await? {
                State::Active(subscription, topic) => (subscription, topic),
                State::Wait(time) => return Ok(Next::Recheck(time)),
                State::Ended => {
                    self.index.lock().remove(id);
                    return Ok(Next::Done);
                }
                State::Denied => {
                    drop(place);
                    self.tell_of_denial(id).await;
                    return Ok(Next::Done);
                }
            };
            let topic = topic.evaluated().await?;
            if !topic.may_have_entries_after(subscription.position).await? {
                let lease = subscription.expires.time_left().filter(|_| topic.is_complete);
                return Ok(Next::Recheck(lease.unwrap_or_default()));
            }
            let origin = origin(&subscription.callback);
            let is_troubled = subscription.failure.is_some() || subscription.is_slow;
            let mut waiting = pin!(self.connections.for_push(origin, is_troubled));
            if let Some(_place) = place.take().or_else(|| waiting.as_mut().now_or_never()) {
                return self.push(id, &subscription, &topic).await;
            }
            // The wait may be long, so the subscription and its rights are read again after it.
            drop(topic);
            place = Some(waiting.await);
        }
    }

    /// Also removes a subscription that has expired, or whose holder may no longer read the feed.
    async fn state_of(&self, id: &SubscriptionId) -> Result<State> {
        let _permit = self.loading.acquire().await;
        let snapshot = id.holder_snapshot(&self.gateway).await?;
        let Some(subscription) = id.get(&snapshot)? else {
            let is_revoked = !snapshot.has::<Token>(id.token());
            return Ok(if is_revoked { State::Denied } else { State::Ended });
        };
        if subscription.has_expired() {
            let is_removed = id.remove_if(&self.gateway, Subscription::has_expired).await?;
            return Ok(if is_removed { State::Ended } else { State::Wait(Duration::ZERO) });
        }
        let topic = self.writer.topic_url(&subscription);
        let contact = Contact { callback: subscription.callback.clone(), topic };
        self.index.lock().set_contact(id, contact);
        let opened = match tokens::open_feed(&self.gateway, &subscription.feed_secret).await {
            Ok(opened) => Topic::new(opened.reader, opened.feed).await,
            Err(error) => Err(error),
        };
        let topic = match opened {
            Err(Error::NotFound(_) | Error::Forbidden(_)) => {
                return id.remove_if(&self.gateway, |_| true).await.map(|_| State::Denied);
            }
            opened => opened?,
        };
        let owners = [&id.holder, topic.reader.owner()];
        if owners.map(|owner| self.index.lock().add(owner, id)).contains(&true) {
            return Ok(State::Wait(Duration::ZERO));
        }
        Ok(match self.other_senders_time(&subscription) {
            Some(time) => State::Wait(time),
            None => State::Active(subscription.into(), topic.into()),
        })
    }

    fn other_senders_time(&self, subscription: &Subscription) -> Option<Duration> {
        // A time that is too far ahead comes from a wrong clock.
        let other = subscription.sender.filter(|(id, until)| *id != self.id && !until.is_ahead());
        other.and_then(|(_, until)| until.time_left())
    }

    async fn tell_of_denial(&self, id: &SubscriptionId) {
        let Some(Contact { callback, topic }) = self.index.lock().remove(id) else { return };
        let _place = self.connections.for_verification(&id.holder).await;
        self.callbacks.deny(&callback, &topic, "the feed's URL has stopped working").await;
    }

    /// Makes one push. Whatever is left gets the next turn at once.
    async fn push(&self, id: &SubscriptionId, to: &Subscription, topic: &Topic) -> Result<Next> {
        let again = Next::Recheck(Duration::ZERO);
        let (content, reached) = self.next_content(to, topic).await?;
        let (user, callback) = (&id.holder, origin(&to.callback));
        let warn_of_loss = || {
            if to.failure.is_some() && topic.is_pruned_past(to.position) {
                tracing::warn!(%user, callback, "a subscriber may have missed entries that expired");
            }
        };
        let Some(content) = content else {
            warn_of_loss();
            let skip = move |stored: &mut Subscription| {
                stored.position = stored.position.max(reached);
                true
            };
            return id.update(&self.gateway, skip).await.map(|_| again);
        };
        if !self.become_sender(id, to).await? {
            return Ok(again);
        }
        let started = Instant::now();
        let failure = match self.callbacks.push(to, content).await {
            Pushed::Accepted => None,
            Pushed::Failed(cause) => Some(cause),
            Pushed::Gone => {
                // The subscriber may have subscribed again meanwhile.
                let expires = to.expires;
                let is_same = move |stored: &Subscription| stored.expires == expires;
                return id.remove_if(&self.gateway, is_same).await.map(|_| again);
            }
        };
        let (sender, now, is_slow) = (self.id, Stamp::now(), started.elapsed() > SLOW);
        let mut warned = to.warned;
        let may_warn = warned.is_none_or(|when| when.plus(WARNING_INTERVAL) <= now);
        match &failure {
            Some(cause) if to.failure.is_none() && may_warn => {
                tracing::warn!(%user, callback, cause, "a WebSub push failed, and will be retried");
                warned = Some(now);
            }
            Some(_) => {}
            None => warn_of_loss(),
        }
        let next = if failure.is_some() { Next::Failed } else { again };
        let note = move |stored: &mut Subscription| {
            (stored.warned, stored.is_slow) = (warned, is_slow);
            stored.sender.take_if(|(id, _)| *id == sender);
            stored.failure = failure.clone().map(|cause| (now, cause));
            if failure.is_none() {
                stored.position = stored.position.max(reached);
                stored.last_delivery = Some(now);
            }
            true
        };
        id.update(&self.gateway, note).await.map(|_| next)
    }

    /// The oldest entries that the subscriber has not had, if any, and its position after them.
    async fn next_content(
        &self,
        to: &Subscription,
        topic: &Topic,
    ) -> Result<(Option<Content>, Revision)> {
        let mut max_entries = unsent::MAX_ENTRIES;
        loop {
            let (records, reached) = topic.oldest_after(to.position, max_entries).await?;
            let count = records.count();
            if count == 0 {
                return Ok((None, reached));
            }
            let content = self.writer.write(to, topic, records).await?;
            if content.body.len() <= MAX_CONTENT_BYTES || count == 1 {
                return Ok((Some(content), reached));
            }
            max_entries = count.min(max_entries) / 2;
        }
    }

    /// On a shared store, a commit decides which gateway makes the push from this position.
    async fn become_sender(&self, id: &SubscriptionId, seen: &Subscription) -> Result<bool> {
        if !self.gateway.shares_store() {
            return Ok(id.get(&*id.holder_snapshot(&self.gateway).await?)?.is_some());
        }
        let (sender, seen) = (self.id, (seen.position, seen.sender));
        let take = move |stored: &mut Subscription| {
            let is_unchanged = (stored.position, stored.sender) == seen;
            stored.sender = Some((sender, Stamp::now().plus(SENDER_TIME)));
            is_unchanged
        };
        id.update(&self.gateway, take).await
    }
}
