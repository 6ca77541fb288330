//! Has a SIP server send a PUBLISH (RFC 3903) to its own presence server.

use percent_encoding::{CONTROLS, utf8_percent_encode};
use serde_json::{Value, json};

use super::document::MEDIA_TYPE;
use crate::lists::UserId;
use crate::sip::rpc::Rpc;
use crate::sip::xcap::Flavor;

const EVENT: &str = "xcap-diff";
/// A publication matters only until its NOTIFYs have left, so it is short and never refreshed.
const EXPIRES_SECONDS: u32 = 60;

pub struct PublishCommand {
    rpc: Rpc,
    /// Where Kamailio sends the request. OpenSIPS has a setting of its own for that.
    next_hop: String,
}

impl PublishCommand {
    pub fn new(rpc: Rpc, next_hop: Option<String>) -> Self {
        Self { next_hop: next_hop.unwrap_or_else(|| rpc.sip_uri()), rpc }
    }

    /// The inner error says why the SIP server refused. The outer one is for no answer at all.
    pub async fn run(&self, user: &UserId, body: &str) -> anyhow::Result<Result<(), String>> {
        let uri = format!("sip:{}", utf8_percent_encode(user.as_str(), CONTROLS));
        let answer = match self.rpc.flavor {
            // Kamailio's `pua.publish` does not know this event.
            Flavor::Kamailio => {
                let headers = format!(
                    "From: <{uri}>\r\nTo: <{uri}>\r\nEvent: {EVENT}\r\n\
                     Expires: {EXPIRES_SECONDS}\r\nContent-Type: {MEDIA_TYPE}\r\n"
                );
                let any_socket = ".";
                let params = json!(["PUBLISH", uri, self.next_hop, any_socket, headers, body]);
                self.rpc.call(&["tm.t_uac_wait"], params).await?
            }
            Flavor::Opensips => {
                let params = json!({
                    "presentity_uri": uri,
                    "expires": EXPIRES_SECONDS,
                    "event_package": EVENT,
                    "content_type": MEDIA_TYPE,
                    "body": body,
                });
                self.rpc.call(&["pua_publish", "pua_mi:publish"], params).await?
            }
        };
        Ok(answer.map_err(|error| error.to_string()).and_then(|result| check_status(&result)))
    }
}

/// Kamailio gives `[200, "OK", …]`. OpenSIPS gives `{"reply": "200 OK", …}`, or `"Accepted"` if its
/// transport cannot wait for the response.
fn check_status(result: &Value) -> Result<(), String> {
    let status = match result {
        Value::String(text) if text == "Accepted" => return Ok(()),
        Value::Array(_) => format!("{} {}", result[0], result[1].as_str().unwrap_or_default()),
        _ => result["reply"].as_str().map_or_else(|| result.to_string(), str::to_owned),
    };
    if status.starts_with('2') { Ok(()) } else { Err(status) }
}
