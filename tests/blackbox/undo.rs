//! Undoing one change.

use crate::blink::{address_book, alice_with_blink, assert_blink_agrees, groups_of};
use crate::harness::*;

const UNDO: &str = "urn:rosterpub:undo";

/// Makes a change, and gives the URL that undoes it.
fn undo_url(alice: &Client, change: impl FnOnce() -> Response) -> String {
    let answer = change();
    assert!(answer.status < 300, "{answer}");
    alice.changes()[0].link(UNDO)
}

fn post(alice: &Client, url: &str) -> Response {
    alice.request("POST", url).send()
}

#[test]
fn undoing_the_latest_change_gives_every_byte_back() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let url = undo_url(&alice, || alice.delete(&alice.member("Friends").link("edit")));
    post(&alice, &url).expect(200);
    assert_eq!(alice.lists(), FRIENDS);
    assert_contains(&post(&alice, &url).problem(409), "in the way");
}

#[test]
fn a_deleted_contact_comes_back_as_it_was_and_later_work_stays() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let noted = |xml: &str| xml.replace("</entry>", "<summary>Met at sea</summary></entry>");
    let ada = alice.edit(&alice.member("Ada Quill"), noted).expect(200).xml();
    let url = undo_url(&alice, || alice.delete(&ada.link("edit")));
    alice.create(&alice.member("Friends").collection(), &contact("Bea", "sip:bea@example.com"));

    post(&alice, &url).expect(200);

    let back = alice.member("Ada Quill");
    assert_eq!((back.id(), back.member_code()), (ada.id(), ada.member_code()));
    assert_contains(&back.source, "Met at sea");
    assert_eq!(alice.changes()[0].title(), "Ada Quill added to Friends");
    let lists = Element::parse(&alice.lists());
    let uris: Vec<_> =
        lists.children[0].all(RL, "entry").iter().map(|e| e.attribute("uri")).collect();
    assert_eq!(uris, ["sip:ada@example.com", "tel:+15550142", "sip:bea@example.com"]);
    server.site.run(&["check"]).succeeds();
}

#[test]
fn a_later_change_in_the_way_is_named_and_nothing_changes() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let rename = |from: &str, to: &str| alice.edit(&alice.member(from), |xml| retitled(xml, to));
    let first = undo_url(&alice, || rename("Ada Quill", "Ada"));
    let second = undo_url(&alice, || rename("Ada", "Adah"));
    let new_list =
        undo_url(&alice, || alice.post_entry(&alice.lists_collection(), &titled("New", "")));
    alice.create(&alice.member("New").collection(), &contact("Bea", "sip:bea@example.com"));
    let removal = undo_url(&alice, || alice.delete(&alice.member("tel:+15550142").link("edit")));
    alice.create(&alice.member("Friends").collection(), &contact("Twin", "tel:+15550142"));
    let before = alice.lists();

    for (url, named) in [
        (&first, "Ada renamed to Adah"),
        (&new_list, "Bea added to New"),
        (&removal, "Twin added to Friends"),
    ] {
        assert_contains(&post(&alice, url).problem(409), named);
    }
    assert_eq!(alice.lists(), before);
    post(&alice, &second).expect(200);
    post(&alice, &first).expect(200);
    alice.member("Ada Quill");
}

#[test]
fn the_first_import_is_undone_beside_a_list_that_was_made_later() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let url = undo_url(&alice, || alice.put_lists(numbered_list(300)));
    assert_eq!(alice.changes()[0].title(), "List many added, with the 300 items in it");
    alice.new_list("mine");
    post(&alice, &url).expect(200);
    assert_eq!(titles(&alice.members()), ["mine"]);
    assert_eq!(alice.changes()[0].title(), "List many removed, with the 300 items in it");

    alice.new_list("another");
    post(&alice, &alice.changes()[1].link(UNDO)).expect(200);
    assert_eq!(alice.entries(&alice.member("many").collection()).len(), 300);
    server.site.run(&["check"]).succeeds();
}

#[test]
fn a_contact_of_blink_comes_back_into_its_groups_and_derived_lists() {
    let server = Server::start();
    let (alice, book) = alice_with_blink(&server);
    let url = undo_url(&alice, || alice.delete(&alice.member("Bob").link("edit")));
    alice.create(&book, &contact("Ada", "sip:ada@example.com"));
    post(&alice, &url).expect(200);
    assert_eq!(groups_of(&alice.member("Bob")), ["Friends"]);
    assert_eq!(
        alice.lists().matches("sip%3Abob").count(),
        address_book().matches("sip%3Abob").count()
    );
    assert_blink_agrees(&alice.lists());
}

#[test]
fn only_who_may_write_undoes_and_only_a_change_that_exists() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let url = alice.changes()[0].link(UNDO);
    post(&server.user(BOB), &url).expect(403);
    post(&server.user_with_role("rls@example.com", "rls"), &url).expect(403);
    alice.get(&url).expect(405);
    for revision in ["0", "9", "x"] {
        post(&alice, &alice.path(&format!("undo/{revision}"))).expect(404);
    }
    assert_eq!(alice.lists(), FRIENDS);
}
