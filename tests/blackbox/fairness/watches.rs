//! What watches remember between changes.

use super::history::stored_bytes;
use super::*;
use crate::watches::Watcher;

const NEVER: &str = "<changed to='never'>//rl:display-name</changed>";
/// It must remember every old name, because the second condition may hold later.
const RENAMED_AND_ADDED: &str = "<changed>//rl:display-name</changed><added>//rl:entry</added>";

fn watch_feeds(client: &Client, count: usize, conditions: &str) -> Vec<String> {
    let filter = format!("<filter id='f'><trigger>{conditions}</trigger></filter>");
    (0..count).map(|_| client.watch_feed(&filter)).collect()
}

fn entry_named(number: usize, name: &str) -> String {
    format!("<entry uri='sip:{number}@h'><display-name>{name}</display-name></entry>")
}

fn all_named(count: usize, name: &str) -> String {
    let entries: String = (0..count).map(|number| entry_named(number, name)).collect();
    lists_of(&format!("<list name='t'>{entries}</list>"))
}

fn rename(client: &Client, number: usize, name: &str) {
    let target = client.entry_path("t", &format!("sip:{number}@h"));
    client.put_element(&target, entry_named(number, name)).expect(200);
}

/// Lets 100 watches see all contacts renamed, and then one of them renamed to "never".
fn rename_all_under_100_watches(contacts: usize) {
    let (server, alice) = capped_server();
    alice.put_lists(all_named(contacts, "Old")).expect(201);
    let feeds = watch_feeds(&alice, 100, NEVER);
    alice.put_lists(all_named(contacts, "New")).expect(200);
    let before = stored_bytes(&server);
    rename(&alice, 7, "never");
    let expected = ["Watch started", "New renamed to never in t"];
    // An unoptimised build takes long over the first change, and leaves the second for later.
    assert_contains(&Wire::begin(&server, "GET", &feeds[0], "").rest(), "HTTP/1.1 200");
    feeds.iter().for_each(|feed| assert_eq!(alice.told(feed), expected));
    assert!(stored_bytes(&server) < before + 100_000);
    assert_serves_another_user(&server);
}

#[test]
fn watches_remember_no_value_that_cannot_matter() {
    rename_all_under_100_watches(600);
}

#[test]
#[ignore = "needs a minute"]
fn a_hundred_watches_see_20_000_contacts_renamed() {
    rename_all_under_100_watches(20_000);
}

#[test]
fn a_watch_that_would_remember_more_than_its_share_says_so_and_starts_afresh() {
    let (server, alice) = capped_server();
    alice.put_lists(all_named(501, "Old")).expect(201);
    let feed = &watch_feeds(&alice, 1, RENAMED_AND_ADDED)[0];
    (1..100).for_each(|_| {
        drop(alice.new_watch("<filter id='f'><trigger><added>//x:a</added></trigger></filter>"))
    });

    // A hundredth of 50,000 values fits, and they outlast an edit to another contact.
    let renamed = all_named(501, "New");
    alice.put_lists(renamed.replacen("New", "Old", 1)).expect(200);
    rename(&alice, 1, "Newer");
    alice.add("t", "sip:first@h");
    assert_eq!(alice.told(feed), ["Watch started", "sip:first@h added to t"]);

    alice.put_lists(all_named(501, "Newest")).expect(200);
    alice.add("t", "sip:second@h");
    let entries = alice.entries(feed);
    assert_eq!(entries.len(), 3);
    assert_contains(&entries[0].one(ATOM, "content").text, "remember over 500 changed values");
    assert_serves_another_user(&server);
}
