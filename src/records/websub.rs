//! The record of a WebSub subscription. It belongs to the user who made the secret URL.
//!
//! Its key is the key of that URL's [`Token`](super::Token), a colon, and a hash of the callback.
//! Each also has a claim, so that a start finds the subscriptions without loading any other user.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Record, space};
use crate::lists::{Revision, Stamp};
use crate::store::Key;

#[derive(Clone, Serialize, Deserialize)]
pub struct Subscription {
    pub callback: String,
    /// The gateway's URL as the subscriber knows it.
    pub base: String,
    /// The secret in the topic's URL. Each push must name that URL, so a hash would not do.
    pub feed_secret: String,
    /// The subscriber's `hub.secret`.
    pub signing_key: Option<String>,
    pub expires: Stamp,
    /// The subscriber has had every entry up to this revision of the feed's owner.
    pub position: Revision,
    pub last_delivery: Option<Stamp>,
    /// When and why the latest push failed, unless one has succeeded since.
    pub failure: Option<(Stamp, String)>,
    /// When the log last told of a failed push.
    pub warned: Option<Stamp>,
    /// Whether the latest push took long.
    pub is_slow: bool,
    /// Of the gateways that share a store, the one that is pushing, and until when it may.
    pub sender: Option<(Uuid, Stamp)>,
}

impl Subscription {
    pub const CLAIMS: &str = "websub:";

    /// The claim of the subscription with this key, less the space.
    pub fn claim(key: &[u8]) -> String {
        format!("{}{}", Self::CLAIMS, String::from_utf8_lossy(key))
    }

    /// The keys of the subscriptions to one secret URL, by the key or the id of its token.
    pub fn of_token(token: &[u8]) -> Range<Key> {
        Self::key(token)..Self::key(&[token, &[u8::MAX]].concat())
    }

    /// The key of the token, from that of a subscription. Both are less the space.
    pub fn token_in(key: &[u8]) -> &[u8] {
        key.split(|byte| *byte == b':').next().unwrap_or_default()
    }

    pub fn has_expired(&self) -> bool {
        self.expires.time_left().is_none()
    }
}

impl Record for Subscription {
    const SPACE: u8 = space::SUBSCRIPTION;
}
