//! The requests that the hub makes to a subscriber's callback.

use std::io::Read;
use std::net::IpAddr;
use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use ureq::Agent;
use url::{Host, Url, form_urlencoded};

use super::addresses::AddressRules;
use crate::gateway::{self, Error};
use crate::http_client;
use crate::lists::uri;
use crate::records::websub::Subscription;

/// For a whole exchange, from the look-up of the name on.
pub const TIMEOUT: Duration = Duration::from_secs(10);
pub const MAX_URL_BYTES: usize = 2048;
/// No more of an answer's body is read.
const MAX_ANSWER_BYTES: u64 = 1024;

/// A feed with the entries of one push.
pub struct Content {
    pub media_type: &'static str,
    /// The value of the `Link` header.
    pub links: String,
    pub body: Vec<u8>,
}

pub enum Pushed {
    Accepted,
    /// The subscriber has dropped the subscription.
    Gone,
    Failed(String),
}

pub struct Callbacks {
    agent: Agent,
    rules: AddressRules,
}

impl Callbacks {
    pub fn new(rules: AddressRules) -> Self {
        let guard = rules.clone();
        Self { agent: http_client::guarded_agent(TIMEOUT, move |to| guard.admit(to)), rules }
    }

    /// Checks a callback's URL, and gives it in its normal form. The addresses of a name are not
    /// known before a connection is made, and are checked then.
    pub fn read_url(&self, text: &str) -> gateway::Result<String> {
        let refusal = |cause: &str| Error::BadRequest(format!("hub.callback {cause}"));
        let mut url = uri::http(text).ok_or_else(|| refusal("is not an http or https URL"))?;
        url.set_fragment(None);
        if url.as_str().len() > MAX_URL_BYTES {
            return Err(refusal(&format!("is longer than {MAX_URL_BYTES} bytes")));
        }
        match literal_address(&url) {
            Some(address) if !self.rules.admit(address) => Err(Error::Forbidden(
                "hub.callback is not a public address, and --websub-allow does not admit it".into(),
            )),
            _ => Ok(url.into()),
        }
    }

    /// Asks whether the subscriber wants what `parameters` say (WebSub §5.3). The error is the
    /// reason to think not.
    pub async fn verify(&self, callback: &str, parameters: &[(&str, &str)]) -> Result<(), String> {
        let challenge = hex::encode(rand::random::<[u8; 16]>());
        match self.get(callback, &[parameters, &[("hub.challenge", &challenge)]].concat()).await? {
            (200..300, body) if body.trim_ascii() == challenge.as_bytes() => Ok(()),
            (200..300, _) => Err("the callback did not echo the challenge".into()),
            (status, _) => Err(answered(status)),
        }
    }

    /// Tells a subscriber that it has no subscription (WebSub §5.2). This is tried once.
    pub async fn deny(&self, callback: &str, topic: &str, reason: &str) {
        let parameters = [("hub.mode", "denied"), ("hub.topic", topic), ("hub.reason", reason)];
        if let Err(cause) = self.get(callback, &parameters).await {
            tracing::debug!(cause, "a WebSub subscriber was not told of its denial");
        }
    }

    async fn get(
        &self,
        callback: &str,
        parameters: &[(&str, &str)],
    ) -> Result<(u16, Vec<u8>), String> {
        let query =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish();
        let separator = if callback.contains('?') { '&' } else { '?' };
        let request = self.agent.get(format!("{callback}{separator}{query}"));
        exchange(move || {
            let (head, body) = request.call()?.into_parts();
            let mut start = Vec::new();
            body.into_reader().take(MAX_ANSWER_BYTES).read_to_end(&mut start)?;
            Ok((head.status.as_u16(), start))
        })
        .await
    }

    /// Distributes content (WebSub §7). The answer's body is not read.
    pub async fn push(&self, to: &Subscription, content: Content) -> Pushed {
        let request = self.agent.post(&to.callback).content_type(content.media_type);
        let mut request = request.header("Link", content.links);
        let key = to.signing_key.clone();
        let status = exchange(move || {
            if let Some(signature) = key.and_then(|key| signature(&key, &content.body)) {
                request = request.header("X-Hub-Signature", signature);
            }
            Ok(request.send(&content.body)?.status().as_u16())
        });
        match status.await {
            Ok(200..300) => Pushed::Accepted,
            Ok(410) => Pushed::Gone,
            Ok(status) => Pushed::Failed(answered(status)),
            Err(cause) => Pushed::Failed(cause),
        }
    }
}

fn literal_address(url: &Url) -> Option<IpAddr> {
    match url.host()? {
        Host::Ipv4(address) => Some(address.into()),
        Host::Ipv6(address) => Some(address.into()),
        Host::Domain(_) => None,
    }
}

fn answered(status: u16) -> String {
    format!("the callback answered with status {status}")
}

/// HMAC takes a key of any length, so there always is one.
fn signature(key: &str, body: &[u8]) -> Option<String> {
    let mac = Hmac::<Sha256>::new_from_slice(key.as_bytes()).ok()?.chain_update(body);
    Some(format!("sha256={}", hex::encode(mac.finalize().into_bytes())))
}

async fn exchange<T: Send + 'static>(
    request: impl FnOnce() -> Result<T, ureq::Error> + Send + 'static,
) -> Result<T, String> {
    let outcome = tokio::task::spawn_blocking(request).await.map_err(|error| error.to_string())?;
    outcome.map_err(|error| http_client::describe(&error).into())
}
