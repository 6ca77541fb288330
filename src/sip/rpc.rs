//! Calls a SIP server, by JSON-RPC over HTTP.

use std::io::Read;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use serde_json::{Value, json};
use url::Url;

use super::xcap::Flavor;
use crate::http_client;
use crate::lists::uri;

const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_RESPONSE_BYTES: u64 = 64 * 1024;
const METHOD_NOT_FOUND: i64 = -32601;

/// The result of a call, or the error object with which the SIP server refused it.
pub type Answer = Result<Value, Value>;

#[derive(Clone)]
pub struct Rpc {
    agent: ureq::Agent,
    url: Url,
    pub flavor: Flavor,
}

impl Rpc {
    pub fn new(url: &str, flavor: Flavor) -> anyhow::Result<Self> {
        let url = uri::http(url).context("--sip-rpc must be an http:// or https:// URL")?;
        Ok(Self { agent: http_client::agent(TIMEOUT), url, flavor })
    }

    /// The endpoint's socket as a SIP URI. Kamailio takes HTTP on the sockets on which it takes SIP.
    pub fn sip_uri(&self) -> String {
        let host = self.url.host_str().unwrap_or_default();
        let port = self.url.port_or_known_default().unwrap_or_default();
        let transport = if self.url.scheme() == "https" { "tls" } else { "tcp" };
        format!("sip:{host}:{port};transport={transport}")
    }

    /// Calls a command by the first of its `names` that the server knows, since OpenSIPS has renamed
    /// its commands. It fails only if there is no answer.
    pub async fn call(&self, names: &[&'static str], params: Value) -> anyhow::Result<Answer> {
        let mut answer = Err(Value::Null);
        for name in names {
            let this = self.clone();
            let call = json!({"jsonrpc": "2.0", "id": 1, "method": name, "params": params});
            answer = tokio::task::spawn_blocking(move || this.exchange(&call)).await??;
            if !answer.as_ref().is_err_and(|error| error["code"] == METHOD_NOT_FOUND) {
                break;
            }
        }
        Ok(answer)
    }

    fn exchange(&self, call: &Value) -> anyhow::Result<Answer> {
        let request = self.agent.post(self.url.as_str()).content_type("application/json");
        let response = request.send(call.to_string()).map_err(|error| {
            anyhow!("the SIP server did not answer: {}", http_client::describe(&error))
        })?;
        let status = response.status().as_u16();
        let body = response.into_body().into_reader().take(MAX_RESPONSE_BYTES);
        match serde_json::from_reader::<_, Value>(body) {
            Ok(mut answer) if answer["error"].is_object() => Ok(Err(answer["error"].take())),
            Ok(mut answer) if answer.get("result").is_some() => Ok(Ok(answer["result"].take())),
            _ => bail!("the SIP server's answer, with status {status}, is not JSON-RPC"),
        }
    }
}
