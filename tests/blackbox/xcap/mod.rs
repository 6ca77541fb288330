//! Native documents and their parts over XCAP (RFC 4825).

mod conditions;
mod conflicts;
mod documents;
mod edits;
mod examples;
mod habits;
pub mod presence;
mod selectors;
mod services;
mod usages;

use crate::harness::*;

const SHELF_TYPE: &str = "application/shelf+xml";

/// A server with two usages that have no schema: `shelf`, without a default namespace, and `store`.
fn server_with_usages() -> Server {
    let store = "store=application/store+xml,urn:example:store";
    Server::with(&["--usage", &format!("shelf={SHELF_TYPE}"), "--usage", store])
}
