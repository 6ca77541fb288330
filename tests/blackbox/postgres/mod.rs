//! Several gateways on one PostgreSQL.

mod catching_up;
mod migration;
mod opening;
mod outages;
mod races;
mod relay;
mod replication;
mod servers;
mod sign_ins;

use std::thread;

use crate::harness::*;
use crate::sip::servers::Postgres;
use crate::watches::{Watcher, alice_with, list};

fn gateway(site: Site, flags: &[&str]) -> Server {
    Server::on(site, &[&["--domain", "example.com"], flags].concat(), &[])
}

fn database_url(site: &Site) -> &str {
    site.store_args()[1]
}

/// Two gateways on a fresh database.
fn two_gateways(postgres: &Postgres, flags: &[&str]) -> [Server; 2] {
    let site = Site::on_postgres(&postgres.url());
    [site.twin(), site].map(|site| gateway(site, flags))
}

/// Alice at each of the gateways, with an empty list `t`.
fn alice_at(gateways: &[Server; 2]) -> [Client; 2] {
    [alice_with(&gateways[0], &list("t", "")), gateways[1].client(ALICE)]
}

/// Runs `work` for each number at the same time.
fn together<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let work = &work;
    thread::scope(|scope| {
        let threads: Vec<_> = (0..count).map(|number| scope.spawn(move || work(number))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// The URIs in the list `t`. Each entry went to its end, so they are in commit order.
fn uris(client: &Client) -> Vec<String> {
    let document = Element::parse(&client.lists());
    document.one(RL, "list").children.iter().map(|entry| entry.attribute("uri")).collect()
}

/// Adds an entry to the list `t`. No status means that no answer came.
fn try_add(client: &Client, uri: &str) -> Option<u16> {
    let request = client.request("PUT", &client.entry_path("t", uri));
    let request = request.body("application/xcap-el+xml", format!("<entry uri='{uri}'/>"));
    request.try_send().ok().map(|answer| answer.status)
}
