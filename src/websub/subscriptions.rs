//! Reads and changes the stored subscriptions.

use std::sync::Arc;

use sha2::{Digest, Sha256};

use crate::gateway::{Error, Gateway, Load, Result, Transaction, UserSnapshot};
use crate::lists::{Owner, Stamp, uri};
use crate::records::websub::Subscription;
use crate::records::{Claim, Token};
use crate::tokens;

const MAX_PER_FEED: usize = 10;
/// So many callbacks that hang take a quarter of the connections for pushes.
const MAX_PER_USER: usize = super::connections::PUSHES / 4;

/// What a page shows of a subscription.
pub struct Subscriber {
    /// The callback's scheme, host and port. The rest of it is the subscriber's secret.
    pub origin: String,
    /// When the lease ends, unless it is renewed.
    pub expires: Stamp,
    pub last_delivery: Option<Stamp>,
    /// When and why the latest push failed, unless one has succeeded since.
    pub failure: Option<(Stamp, String)>,
}

/// The subscribers of a secret URL. `snapshot` is that of the user who made it.
pub fn subscribers(snapshot: &UserSnapshot, token: &Token) -> Result<Vec<Subscriber>> {
    let mut subscribers = Vec::new();
    for found in snapshot.range::<Subscription>(Subscription::of_token(token.id.as_bytes())) {
        let (_, subscription) = found?;
        if !subscription.has_expired() {
            let Subscription { callback, expires, last_delivery, failure, .. } = subscription;
            subscribers.push(Subscriber {
                origin: origin(&callback),
                expires,
                last_delivery,
                failure,
            });
        }
    }
    Ok(subscribers)
}

pub fn origin(callback: &str) -> String {
    uri::http(callback).map(|url| url.origin().ascii_serialization()).unwrap_or_default()
}

/// Names one pair of a topic and a callback.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SubscriptionId {
    /// The user who made the secret URL.
    pub holder: Owner,
    key: Arc<str>,
}

impl SubscriptionId {
    /// `token` is the hash of the topic's secret.
    pub fn new(holder: Owner, token: &str, callback: &str) -> Self {
        let callback = hex::encode(&Sha256::digest(callback)[..16]);
        Self { holder, key: format!("{token}:{callback}").into() }
    }

    pub fn of_claim(name: &str, holder: Owner) -> Option<Self> {
        Some(Self { holder, key: name.strip_prefix(Subscription::CLAIMS)?.into() })
    }

    pub fn token(&self) -> &[u8] {
        Subscription::token_in(self.key.as_bytes())
    }

    pub fn get(&self, snapshot: &UserSnapshot) -> Result<Option<Subscription>> {
        snapshot.get(self.key.as_bytes())
    }

    pub async fn holder_snapshot(&self, gateway: &Arc<Gateway>) -> Result<Arc<UserSnapshot>> {
        gateway.as_server(&self.holder).reader().await?.snapshot(&Load::NONE).await
    }

    /// Fails if this would be one subscription too many. A renewal always has room.
    pub fn check_room(&self, snapshot: &UserSnapshot) -> Result<()> {
        let (mut of_user, mut of_feed) = (0, 0);
        for found in snapshot.all::<Subscription>() {
            let (key, other) = found?;
            if key != self.key.as_bytes() && !other.has_expired() {
                of_user += 1;
                of_feed += usize::from(Subscription::token_in(key) == self.token());
            }
        }
        let full = if of_feed >= MAX_PER_FEED {
            format!("this feed has {MAX_PER_FEED} subscribers, and takes no more")
        } else if of_user >= MAX_PER_USER {
            format!("this user's feeds have {MAX_PER_USER} subscribers, and take no more")
        } else {
            return Ok(());
        };
        Err(Error::Conflict(full))
    }

    /// Stores a verified subscription. A renewal goes on from where the earlier one had come to.
    pub async fn save(&self, gateway: &Arc<Gateway>, new: Subscription) -> Result<()> {
        self.write(gateway, move |id, transaction| {
            if !transaction.snapshot().has::<Token>(id.token()) {
                return Err(Error::NotFound("the secret URL has been revoked".into()));
            }
            id.check_room(transaction.snapshot())?;
            let mut saved = new.clone();
            if let Some(old) = id.get(transaction.snapshot())?.filter(|old| !old.has_expired()) {
                let Subscription { base, signing_key, expires, .. } = saved;
                saved = Subscription { base, signing_key, expires, ..old };
            }
            transaction.claim(&Subscription::claim(id.key.as_bytes()), Claim::default())?;
            transaction.put(id.key.as_bytes(), &saved)
        })
        .await
    }

    /// Changes the subscription, if it still exists and `change` says that it has changed it. Gives
    /// whether that was so.
    pub async fn update(
        &self,
        gateway: &Arc<Gateway>,
        change: impl Fn(&mut Subscription) -> bool + Send + 'static,
    ) -> Result<bool> {
        self.write(gateway, move |id, transaction| {
            let Some(mut found) = id.get(transaction.snapshot())? else { return Ok(false) };
            if !change(&mut found) {
                return Ok(false);
            }
            transaction.put(id.key.as_bytes(), &found).map(|()| true)
        })
        .await
    }

    /// Gives whether there was a subscription for which `is_meant` held.
    pub async fn remove_if(
        &self,
        gateway: &Arc<Gateway>,
        is_meant: impl Fn(&Subscription) -> bool + Send + 'static,
    ) -> Result<bool> {
        self.write(gateway, move |id, transaction| {
            if !id.get(transaction.snapshot())?.is_some_and(|found| is_meant(&found)) {
                return Ok(false);
            }
            tokens::end_subscription(transaction, id.key.as_bytes()).map(|()| true)
        })
        .await
    }

    async fn write<T: Send + 'static>(
        &self,
        gateway: &Arc<Gateway>,
        edit: impl Fn(&Self, &mut Transaction<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (writer, id) = (gateway.as_server(&self.holder).writer()?, self.clone());
        writer.write(Load::NONE, move |transaction| edit(&id, transaction)).await
    }
}
