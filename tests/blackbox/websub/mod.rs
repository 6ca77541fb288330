//! Pushed changes: WebSub for feed readers, and xcap-diff for softphones.

mod distribution;
mod durability;
mod guard;
mod interop;
mod listener;
pub mod subscriber;
mod subscribing;
mod xcap_diff;

use self::listener::Reply;
use self::subscriber::{Subscriber, answering, confirming, parameter};
use crate::harness::*;
use crate::watches::{Watcher, alice_with, list, secret_url};

const ADMIN: &str = "root@example.com";
const ADA: &str = "sip:ada@example.com";
const BEA: &str = "sip:bea@example.com";
const HUB: [&str; 5] = ["--domain", "example.com", "--websub", "--websub-allow", "127.0.0.1"];

/// A gateway with a hub and an admin, Alice with the empty lists `t` and `u`, and the secret URL of
/// her change feed.
pub fn hub() -> (Server, Client, String) {
    hub_on(Site::new(), &HUB)
}

fn hub_on(site: Site, flags: &[&str]) -> (Server, Client, String) {
    let server = Server::on(site, flags, &[]);
    server.site.add_user(ADMIN, "admin");
    let alice = alice_with(&server, &(list("t", "") + &list("u", "")));
    let topic = secret_url(&server, &alice.path("changes"));
    (server, alice, topic)
}

fn numbered(count: usize) -> Vec<String> {
    (0..count).map(|number| format!("sip:{number}@example.com")).collect()
}

/// Waits until the hub has nothing left to push.
#[track_caller]
fn settle(server: &Server) {
    await_metric(server, "websub_pending_subscriptions", |pending| pending == 0.0);
}

#[track_caller]
fn await_subscriptions(server: &Server, count: u8) {
    await_metric(server, "websub_subscriptions", |found| found == f64::from(count));
}

/// The value of a metric. [`ADMIN`] must have an account.
#[track_caller]
fn metric(server: &Server, name: &str) -> f64 {
    let text = server.client(ADMIN).get("/metrics").expect(200).text();
    let line = text.lines().find(|line| line.starts_with(&format!("rosterpub_{name} ")));
    line.expect(name).rsplit(' ').next().unwrap().parse().unwrap()
}

#[track_caller]
fn await_metric(server: &Server, name: &str, is_so: impl Fn(f64) -> bool) {
    eventually(name, || is_so(metric(server, name)).then_some(()));
}
