//! A write while the machine's clock is ahead.

use std::collections::HashSet;

use chrono::{DateTime, TimeDelta, Utc};

use super::*;
use crate::ops::wait_for_log;
use crate::watches::{ADDITIONS, Watcher, alice_with, list};

const WARNING: &str = "the changes of alice@example.com are dated in the future";

/// A server on the same store whose clock differs by this many seconds.
pub fn shifted(site: &Site, seconds: i64, flags: &[&str]) -> Server {
    // The faketime program would stay between the test and the server, so it only names its library.
    let mut faketime = tool(site, "faketime");
    let library =
        Outcome::of(faketime.args(["-m", "now", "printenv", "LD_PRELOAD"]), "").succeeds();
    let offset = format!("{seconds:+}");
    let variables = [
        ("LD_PRELOAD", library.trim()),
        ("FAKETIME", &offset),
        ("FAKETIME_DONT_FAKE_MONOTONIC", "1"),
    ];
    Server::on(site.twin(), flags, &variables)
}

fn days_ahead(entry: &Element) -> i64 {
    let updated: DateTime<Utc> = entry.one(ATOM, "updated").text.parse().unwrap();
    (updated - Utc::now() + TimeDelta::hours(1)).num_days()
}

#[test]
#[ignore = "needs faketime"]
fn after_a_write_100_days_ahead_the_operator_is_warned_and_resets_the_clock() {
    let mut server = Server::with(&["--retention", "365d"]);
    let feed = alice_with(&server, &list("t", "")).watch_feed(ADDITIONS);
    server.user(BOB).with_friends();
    server.kill();
    let ahead = shifted(&server.site, 100 * 86_400, &["--retention", "365d"]);
    ahead.client(ALICE).add("t", "sip:ahead@h");
    drop(ahead);

    server.restart();
    let (alice, admin) = (server.client(ALICE), server.user_with_role("root@example.com", "admin"));
    let check = server.site.run(&["check"]);
    assert_contains(&check.stderr, WARNING);
    check.succeeds();
    let document = alice.xcap(LISTS, "index");
    let mut tags = vec![alice.get(&document).etag()];
    alice.add("t", "sip:stuck@h");
    wait_for_log(&server, WARNING);
    assert_contains(&admin.get("/metrics").text(), "\nrosterpub_users_dated_ahead 1");
    tags.push(alice.get(&document).etag());
    let feed_tags =
        [&feed, &alice.path("changes")].map(|feed| (feed.clone(), alice.get(feed).etag()));

    assert_eq!(
        server.site.run(&["reset-clock"]).succeeds(),
        "reset the clock of alice@example.com\n"
    );
    assert_eq!(server.site.run(&["reset-clock"]).succeeds(), "no clock is ahead\n");
    assert_eq!(alice.get(&document).etag(), tags[1]);
    alice.add("t", "sip:today@h");
    assert_contains(&admin.get("/metrics").text(), "\nrosterpub_users_dated_ahead 0");
    tags.push(alice.get(&document).etag());
    assert_eq!(HashSet::<&String>::from_iter(&tags).len(), 3);

    // Order does not go by the dates.
    let added = ["today", "stuck", "ahead"].map(|name| format!("sip:{name}@h added to t"));
    for (feed, tag) in &feed_tags {
        let entries = alice.get_with(feed, "If-None-Match", tag).expect(200).xml().entries();
        assert_eq!(titles(&entries[..3]), added);
        assert_eq!(Vec::from_iter(entries[..3].iter().map(days_ahead)), [0, 100, 100]);
    }
    let members = alice.entries(&alice.member("t").collection());
    assert_eq!(titles(&members), ["sip:today@h", "sip:stuck@h", "sip:ahead@h"]);
    let check = server.site.run(&["check"]);
    assert_lacks(&check.stderr, "warning");
    check.succeeds();
    server.kill();

    // The changes with future dates do not hold up retention.
    let server = Server::on(server.site.twin(), &["--retention", "1s"], &[]);
    let alice = server.client(ALICE);
    eventually("pruning", || alice.changes().is_empty().then_some(()));
    server.site.run(&["check"]).succeeds();
}

#[test]
#[ignore = "needs faketime"]
fn a_reader_who_comes_back_with_a_future_date_misses_no_change() {
    let mut server = Server::start();
    alice_with(&server, &list("t", ""));
    server.kill();
    let ahead = shifted(&server.site, 3600, &[]);
    ahead.client(ALICE).add("t", "sip:ahead@h");
    let updated =
        ahead.client(ALICE).changes()[0].one(ATOM, "updated").text.parse::<DateTime<Utc>>();
    let seen = httpdate::fmt_http_date(updated.unwrap().into());
    drop(ahead);

    server.restart();
    server.site.run(&["reset-clock"]).succeeds();
    server.client(ALICE).add("t", "sip:today@h");
    server.kill();

    // Two hours on, the reader's date is in the past, but still later than that of the last change.
    let later = shifted(&server.site, 7200, &[]);
    let alice = later.client(ALICE);
    let answer = alice.get_with(&alice.path("changes"), "If-Modified-Since", &seen).expect(200);
    assert_eq!(answer.xml().entries()[0].title(), "sip:today@h added to t");
}
