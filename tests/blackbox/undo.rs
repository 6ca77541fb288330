//! Undoing one change.

use crate::blink::{address_book, alice_with_blink, assert_blink_agrees, blink_contact, groups_of};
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

#[test]
fn groups_and_blocked_addresses_are_undone_unless_they_changed_again() {
    let server = Server::start();
    let (alice, _) = alice_with_blink(&server);
    let first = alice.changes()[0].link(UNDO);
    let book = address_book();
    let policy = &book[book.find("<ab:policy-element").unwrap()..book.rfind("</list>").unwrap()];
    let changed = book
        .replace(policy, "")
        .replace(r#"<entry uri="spam.example.net"/>"#, "")
        .replace(">Friends<", ">Pals<");
    let url = undo_url(&alice, || alice.put_lists(&changed));
    alice.edit(&alice.member("chess"), |xml| retitled(xml, "Chess")).expect(200);

    post(&alice, &url).expect(200);

    assert_contains(&alice.lists(), policy);
    assert_eq!(
        (alice.lists().matches("<ab:group").count(), groups_of(&alice.member("Bob"))),
        (1, vec!["Friends".to_owned()])
    );
    assert_blink_agrees(&alice.lists());
    alice.put_lists(book.replace("spam.example", "junk.example")).expect(200);
    assert_contains(&post(&alice, &first).problem(409), "changed later");
}

#[test]
fn an_address_book_comes_back_into_a_document_that_has_lost_its_prefix() {
    let server = Server::start();
    let (alice, _) = alice_with_blink(&server);
    let url = undo_url(&alice, || alice.put_lists(lists_of("")));
    alice.new_list("later");
    post(&alice, &url).expect(200);
    assert_eq!(groups_of(&alice.member("Zoë")), ["Friends"]);
    assert_blink_agrees(&alice.lists());
    server.site.run(&["check"]).succeeds();
}

#[test]
fn a_contact_comes_back_after_the_members_that_the_schema_puts_first() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let book = |inside: &str| {
        lists_of(&format!(r#"<list name="sipsimple_addressbook" xmlns:ab="{AB}">{inside}</list>"#))
    };
    alice
        .put_lists(book(&blink_contact("a", "Ada", &[], "default false", "default false")))
        .expect(201);
    let url = undo_url(&alice, || alice.put_lists(book("")));
    alice.put_lists(book("<list name='s'/><list name='t'/>")).expect(200);
    post(&alice, &url).expect(200);
    assert_contains(&alice.lists(), "<list name='t'/><ab:contact");
}
