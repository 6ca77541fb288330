//! Tells a SIP server to read a user's lists again, by JSON-RPC over HTTP.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use serde_json::{Value, json};
use url::Url;

use super::queue::{Backoff, Priority, Queue};
use crate::http_client;
use crate::lists::{UserId, uri};
use crate::sip::xcap::Flavor;

const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_RESPONSE_BYTES: u64 = 64 * 1024;
const METHOD_NOT_FOUND: i64 = -32601;

#[derive(Clone)]
pub struct Rpc {
    agent: ureq::Agent,
    url: Url,
    flavor: Flavor,
}

impl Rpc {
    pub fn new(url: &str, flavor: Flavor) -> anyhow::Result<Self> {
        let url = uri::http(url).context("--sip-rpc must be an http:// or https:// URL")?;
        Ok(Self { agent: http_client::agent(TIMEOUT), url, flavor })
    }

    /// Refreshes each user that is added to the returned queue, and retries while the SIP server is
    /// unreachable.
    pub fn start(self) -> Arc<Queue> {
        let queue = Arc::new(Queue::default());
        tokio::spawn(self.keep_refreshing(queue.clone()));
        queue
    }

    async fn keep_refreshing(self, queue: Arc<Queue>) {
        let mut backoff = Backoff::default();
        loop {
            queue.wait().await;
            for (user, since) in queue.take(1) {
                match self.refresh(&user).await {
                    Ok(refusal) => {
                        backoff = Backoff::default();
                        if let Some(error) = refusal {
                            tracing::warn!(%user, %error, "the SIP server refused to refresh");
                        }
                    }
                    Err(error) => {
                        tracing::warn!(%user, %error, "refreshing subscriptions failed");
                        queue.add(user, since, Priority::Urgent);
                        tokio::time::sleep(backoff.next()).await;
                    }
                }
            }
        }
    }

    async fn refresh(&self, user: &UserId) -> anyhow::Result<Option<Value>> {
        let this = self.clone();
        let uri = format!("sip:{user}");
        tokio::task::spawn_blocking(move || this.update_subscriptions(&uri)).await?
    }

    fn update_subscriptions(&self, uri: &str) -> anyhow::Result<Option<Value>> {
        match self.flavor {
            Flavor::Kamailio => self.call("rls.update_subs", &[uri, "presence"]),
            // Later versions of OpenSIPS have the command under another name.
            Flavor::Opensips => match self.call("rls_update_subscriptions", &[uri])? {
                Some(error) if error["code"] == METHOD_NOT_FOUND => {
                    self.call("rls:update_subscriptions", &[uri])
                }
                outcome => Ok(outcome),
            },
        }
    }

    /// The error object of the answer, if it has one.
    fn call(&self, method: &str, params: &[&str]) -> anyhow::Result<Option<Value>> {
        let call = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        let request = self.agent.post(self.url.as_str()).content_type("application/json");
        let response = request.send(call.to_string()).map_err(|error| {
            anyhow!("the SIP server did not answer: {}", http_client::describe(&error))
        })?;
        let status = response.status().as_u16();
        let body = response.into_body().into_reader().take(MAX_RESPONSE_BYTES);
        match serde_json::from_reader::<_, Value>(body) {
            Ok(answer) if answer["error"].is_object() => Ok(Some(answer["error"].clone())),
            Ok(answer) if answer.get("result").is_some() => Ok(None),
            _ => bail!("the SIP server's answer, with status {status}, is not JSON-RPC"),
        }
    }
}
