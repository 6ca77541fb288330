//! `--max-history-bytes`, and the memory and work that reading and pruning history take.

use std::fs;

use base64::prelude::{BASE64_STANDARD, Engine};
use rand::prelude::*;

use super::*;
use crate::pages::browser::Browser;
use crate::watches::{ADDITIONS, Watcher, alice_with, list};

/// A document that the store cannot compress.
fn random_document(bytes: usize) -> String {
    let mut noise = vec![0; bytes / 4 * 3];
    rand::rng().fill_bytes(&mut noise);
    lists_of(&format!("<list name='l'><!-- {} --></list>", BASE64_STANDARD.encode(noise)))
}

fn version(client: &Client, revision: usize) -> Response {
    client.get(&client.path(&format!("history/{LISTS}/index/{revision}")))
}

fn wait_until_pruned(client: &Client, revision: usize) {
    eventually("pruning", || (version(client, revision).status == 404).then_some(()));
}

/// The size of a backup, which holds every record as it is stored.
pub fn stored_bytes(server: &Server) -> u64 {
    let file = server.site.folder().join("size.backup");
    server.site.run(&["backup", file.to_str().unwrap()]).succeeds();
    let bytes = fs::metadata(&file).unwrap().len();
    fs::remove_file(file).unwrap();
    bytes
}

#[test]
fn two_documents_put_in_turn_keep_their_history_near_the_limit() {
    let (server, alice) = capped_server_with(&["--max-history-bytes", "1000000"]);
    let documents = [(); 2].map(|()| random_document(170_000));
    alice.put_lists(&documents[1]).expect(201);
    for revision in 2..=40 {
        alice.put_lists(&documents[revision % 2]).expect(200);
    }
    // Each undo record holds one of the documents, so five fit and seven do not.
    wait_until_pruned(&alice, 33);
    assert_contains(&version(&alice, 1).problem(404), "max-history-bytes");
    assert_eq!(version(&alice, 35).expect(200).text(), documents[1]);
    assert_eq!(alice.lists(), documents[0]);
    assert!(stored_bytes(&server) < 1_300_000);
    server.site.run(&["check"]).succeeds();
    assert_serves_another_user(&server);
}

#[test]
fn the_latest_change_stays_and_the_changes_page_says_how_far_history_reaches() {
    let server = Server::with(&["--max-history-bytes", "1"]);
    let alice = alice_with(&server, &list("t", "sip:a@h"));
    let browser = Browser::signed_in(&server, ALICE);
    let page = browser.open(&alice.path("changes")).says("History reaches back to");
    assert_lacks(&page.text(), "have been removed");

    alice.add("t", "sip:b@h");
    alice.remove("t", "sip:a@h");
    wait_until_pruned(&alice, 1);
    let changes = alice.changes();
    assert_eq!(titles(&changes), ["sip:a@h removed from t"]);
    alice.get(&changes[0].link("predecessor-version")).expect(200);
    let page = browser.open(&alice.path("changes")).says("Earlier changes have been removed");
    let when = &changes[0].one(ATOM, "updated").text[..19];
    assert_contains(&page.html, &format!("History reaches back to <time datetime=\"{when}"));
    server.site.run(&["check"]).succeeds();
}

#[test]
fn a_watch_that_was_not_read_in_time_is_told_that_it_has_missed_changes() {
    let server = Server::with(&["--max-history-bytes", "1"]);
    let alice = alice_with(&server, &list("t", ""));
    let feed = alice.watch_feed(ADDITIONS);
    for uri in ["sip:a@h", "sip:b@h", "sip:c@h"] {
        alice.add("t", uri);
    }
    wait_until_pruned(&alice, 2);
    let entries = alice.entries(&feed);
    let missed = "A change to resource-lists/index could not be judged";
    assert_eq!(titles(&entries), ["sip:c@h added to t", missed]);
    assert_contains(&entries[1].one(ATOM, "content").text, "max-history-bytes");

    // Now it has seen every change that goes.
    alice.add("t", "sip:d@h");
    wait_until_pruned(&alice, 3);
    assert_eq!(alice.told(&feed), ["sip:d@h added to t"]);
    server.site.run(&["check"]).succeeds();
}

#[test]
fn deliveries_count_as_history_and_go_with_their_watch() {
    let server = Server::with(&["--max-history-bytes", "40000"]);
    let alice = alice_with(&server, &list("t", ""));
    let watches = [(); 10].map(|()| alice.new_watch(ADDITIONS));
    // These changes alone take less than half of the limit.
    (0..20).for_each(|number| alice.add("t", &format!("sip:{number}@h")));
    version(&alice, 1).expect(200);
    let feed = watches[0].link("alternate");
    alice.get(&feed).expect(200);
    wait_until_pruned(&alice, 1);
    let told = alice.told(&feed);
    assert!((3..20).contains(&told.len()), "{told:?}");
    assert_eq!(told.last().unwrap(), "sip:19@h added to t");

    at_once(10, |number| alice.delete(&watches[number].link("edit")).expect(200));
    server.site.run(&["check"]).succeeds();
}

#[test]
fn what_is_left_of_deleted_lists_and_documents_counts_as_history() {
    let server = Server::with(&["--max-history-bytes", "100000", "--max-documents", "2"]);
    let alice = alice_with(&server, &"<list/>".repeat(100));
    alice.put_lists(lists_of("")).expect(200);
    alice.put_lists(lists_of("<list/>")).expect(200);
    wait_until_pruned(&alice, 1);

    let bob = server.user(BOB).with_friends();
    bob.add("work", "sip:a@h");
    for name in 0..7 {
        bob.put_document(LISTS, &name.to_string(), lists_of(&list("t", "sip:a@h"))).expect(201);
        bob.delete(&bob.xcap(LISTS, &name.to_string())).expect(200);
    }
    wait_until_pruned(&bob, 1);
    server.site.run(&["check"]).succeeds();
}

#[test]
fn a_small_old_version_is_read_through_many_large_rewrites_in_little_memory() {
    let (server, alice) = capped_server();
    alice.put_lists(FRIENDS).expect(201);
    let documents = [(); 2].map(|()| random_document(1_000_000));
    for number in 0..24 {
        alice.put_lists(&documents[number % 2]).expect(200);
    }
    // Together these readers go through more bytes than the server has memory.
    let read = at_once(60, |_| version(&alice, 1).expect(200).text());
    assert!(read.iter().all(|text| text == FRIENDS));
    assert_serves_another_user(&server);
}

#[test]
fn a_page_of_huge_changes_ends_early_and_the_next_goes_on() {
    let (server, alice) = capped_server();
    let named = |number: usize| {
        let name = format!("{number} {}", "\u{1f600}".repeat(1000));
        let entry = format!(
            "<entry uri='sip:{}@h'><display-name>{name}</display-name></entry>",
            "u".repeat(900)
        );
        lists_of(&format!("<list name='t'>{entry}</list>"))
    };
    alice.put_lists(named(0)).expect(201);
    let feeds = [alice.path("changes"), alice.watch_feed("<filter id='all'><what/></filter>")];
    (1..=40).for_each(|number| drop(alice.put_lists(named(number)).expect(200)));
    for (feed, before) in feeds.iter().zip([2, 1]) {
        assert!(alice.fetch(feed).entries().len() < 30);
        let told = alice.told(feed);
        let first_words = told[before..].iter().map(|title| title.split(' ').next().unwrap());
        assert!(first_words.eq((0..40).map(|number| number.to_string())));
    }
    let browser = Browser::signed_in(&server, ALICE);
    let page = browser.open(&feeds[0]);
    assert!(page.text().matches("renamed to").count() < 30);
    page.follow("Older").says("renamed to");
    assert_serves_another_user(&server);
}

#[test]
fn pruning_visits_only_the_users_who_have_something_due() {
    let mut server = Server::with(&["--retention", "1s"]);
    let idle =
        at_once(20, |number| server.user(&format!("idle{number}@example.com")).with_friends());
    for idle in idle {
        eventually("pruning", || idle.changes().is_empty().then_some(()));
    }
    server.restart();
    let admin = server.user_with_role("root@example.com", "admin");
    let misses = || {
        let metrics = admin.get("/metrics").expect(200).text();
        let (_, rest) = metrics.split_once("\nrosterpub_cache_misses_total ").unwrap();
        rest.lines().next().unwrap().parse::<usize>().unwrap()
    };
    let alice = server.user(ALICE).with_friends();
    eventually("pruning", || alice.changes().is_empty().then_some(()));
    // A visit to a user is a miss, because the restart has emptied the cache.
    assert!(misses() < 20, "{}", misses());
}
