//! Pushed changes: WebSub for feed readers, and xcap-diff for softphones.

mod listener;
mod xcap_diff;

use crate::harness::*;

const ADMIN: &str = "root@example.com";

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
