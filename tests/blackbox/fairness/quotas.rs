//! `--max-user-bytes`, and the bound on one document's Atom-only data.

use super::*;
use crate::ops::document_of;
use crate::watches::Watcher;

const SETTING: &str = "max-user-bytes";

/// An entry without a URI, which is kept as a draft.
fn draft(summary_bytes: usize) -> String {
    titled("Draft", &format!("<summary>{}</summary>", "s".repeat(summary_bytes)))
}

/// A filter of about this size.
fn long_filter(bytes: usize) -> String {
    format!(
        "<filter id='f'><what><include>//rl:entry[@uri='{}']</include></what></filter>",
        "u".repeat(bytes)
    )
}

#[test]
fn drafts_with_long_summaries_count_against_the_quota() {
    let (server, alice) = capped_server_with(&["--max-user-bytes", "3500000"]);
    let list = alice.new_list("friends");
    let drafts = [(); 3].map(|()| alice.create(&list, &draft(1_000_000)));
    assert_contains(&alice.post_entry(&list, &draft(1_000_000)).problem(507), SETTING);
    let other = || alice.put_document(LISTS, "other", document_of(600_000, 'a'));
    assert_contains(&other().problem(507), SETTING);
    assert_eq!(alice.entries(&list).len(), 3);
    assert_serves_another_user(&server);

    alice.delete(&drafts[0].link("edit")).expect(200);
    other().expect(201);
}

#[test]
fn one_document_holds_no_more_atom_only_data_than_it_may_hold_xml() {
    let (server, alice) = capped_server_with(&["--max-document-bytes", "250000"]);
    let list = alice.new_list("friends");
    alice.create(&list, &draft(100_000));
    alice.create(&list, &draft(100_000));
    let refusal = alice.post_entry(&list, &draft(100_000)).problem(409);
    assert_contains(&refusal, "Atom-only data");
    assert_contains(&refusal, "max-document-bytes");
    alice.create(&list, &contact("Ada", "sip:ada@example.com"));
    assert_serves_another_user(&server);
}

#[test]
fn watches_count_against_the_quota() {
    let server = Server::with(&["--max-user-bytes", "100000"]);
    let alice = server.user(ALICE);
    let post = || alice.send_filters("POST", &alice.path("watches"), &long_filter(40_000));
    let [first, second] = [(); 2].map(|()| post().expect(201).xml());
    assert_contains(&post().problem(507), SETTING);
    let replace = |bytes| alice.send_filters("PUT", &first.link("edit-media"), &long_filter(bytes));
    assert_contains(&replace(61_000).problem(507), SETTING);
    assert_contains(&alice.put_lists(document_of(30_000, 'a')).problem(507), SETTING);

    replace(20_000).expect(200);
    alice.put_lists(document_of(30_000, 'a')).expect(201);
    alice.delete(&second.link("edit")).expect(200);
    post().expect(201);
    server.site.run(&["check"]).succeeds();
}

#[test]
fn each_list_counts_a_kibibyte_however_short_it_is() {
    let server = Server::with(&["--max-user-bytes", "100000"]);
    let alice = server.user(ALICE);
    assert_contains(&alice.put_lists(lists_of(&"<list/>".repeat(100))).problem(507), SETTING);
    alice.put_lists(lists_of(&"<list/>".repeat(90))).expect(201);
}

#[test]
fn a_user_over_a_lowered_quota_can_read_shrink_and_delete_but_not_grow() {
    let mut server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let large =
        |client: &Client, bytes| client.put_document(LISTS, "large", document_of(bytes, 'a'));
    large(&alice, 90_000).expect(201);
    server.kill();

    let server = Server::on(server.site.twin(), &["--max-user-bytes", "50000"], &[]);
    let alice = server.client(ALICE);
    assert_eq!(alice.lists(), FRIENDS);
    let add = || alice.put_element(&alice.in_lists("list[2]/entry"), "<entry uri='tel:1'/>");
    let restore = || alice.request("POST", &alice.path("history/resource-lists/large/2")).send();
    assert_contains(&add().problem(507), SETTING);
    let file = server.site.file("new.csv", "name,sip\nZed,sip:zed@example.com\n");
    let import = server.site.run(&["import", ALICE, &file, "--max-user-bytes", "50000"]);
    assert_contains(&import.fails(), SETTING);

    large(&alice, 80_000).expect(200);
    assert_contains(&restore().problem(507), SETTING);
    alice.put_lists(FRIENDS.replace("Ada Quill", "Eva Quill")).expect(200);
    alice.remove("friends", "sip:ada@example.com");
    alice.delete(&alice.xcap(LISTS, "large")).expect(200);
    add().expect(201);
}
