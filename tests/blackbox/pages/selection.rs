//! Many contacts at once: order, pages and the selection.

use super::browser::*;
use crate::harness::*;

/// The list `staff` with "Person 1" to "Person 250", stored last first, and the empty list `spare`.
fn with_staff() -> (Server, Client, Browser) {
    let server = Server::start();
    let alice = server.user(ALICE);
    let person = |n| {
        format!(
            "\n<entry uri='sip:p{n}@example.com'><display-name>Person {n}</display-name></entry>"
        )
    };
    let people: String = (1..=250).rev().map(person).collect();
    alice
        .put_lists(lists_of(&format!("<list name='staff'>{people}</list><list name='spare'/>")))
        .expect(201);
    let browser = Browser::signed_in(&server, ALICE);
    (server, alice, browser)
}

fn people(numbers: impl Iterator<Item = usize>) -> Vec<String> {
    numbers.map(|n| format!("Person {n}")).collect()
}

#[test]
fn a_list_is_shown_by_name_and_phones_keep_their_order_until_asked() {
    let (_server, alice, browser) = with_staff();
    let stored = alice.lists();
    let staff = browser.home().follow("staff");
    assert_eq!(staff.titles(), people(1..=100));
    assert_eq!(staff.follow("Page 3").titles(), people(201..=250));
    let on_phones = staff.follow("Show as on phones");
    assert_eq!(on_phones.follow("Page 3").titles(), people((1..=50).rev()));
    assert_eq!(alice.lists(), stored);

    let first = staff.link("Person 1");
    let sorted = staff.submit("sort", &[]).says("Phones now get");
    assert_contains(&alice.get(&alice.in_lists("list[1]/entry[10]")).text(), "Person 10<");
    assert_eq!(sorted.link("Person 1"), first);
    sorted.undo().expect(200);
    assert_eq!(alice.lists(), stored);
}

#[test]
fn twenty_neighbours_move_as_one_change_that_one_button_undoes() {
    let (_server, alice, browser) = with_staff();
    let (stored, changes) = (alice.lists(), alice.changes().len());
    let page = browser.home().follow("staff").follow("Page 2");
    let chosen = [("between", "yes"), ("to", &page.option("spare"))];
    let moved = page.act("move", &["Person 111", "Person 130"], &chosen).says("Moved.");
    assert_eq!(moved.titles()[9..11], ["Person 110", "Person 131"]);
    assert_eq!(browser.home().follow("spare").titles(), people(111..=130));
    assert_eq!(alice.changes().len(), changes + 20);
    assert_eq!(browser.home().follow("Changes").html.matches(">Undo<").count(), 2);
    assert_eq!(moved.undo().says("undone").titles(), people(101..=200));
    assert_eq!(alice.lists(), stored);
}

#[test]
fn all_that_a_search_finds_is_selected_on_every_page_and_the_search_stays() {
    let (_server, alice, browser) = with_staff();
    let found = browser.open(&format!("/ui/users/{ALICE}/search?q=p1")).says("Select all 111");
    found.act("delete", &[], &[("all", "yes")]).says("Deleted.").says("Nothing found");
    assert_eq!(alice.lists().matches("<entry").count(), 139);
    assert_lacks(&alice.lists(), "sip:p1");
}

#[test]
fn all_never_takes_a_contact_that_came_after_the_page_was_opened() {
    let (_server, alice, browser) = with_staff();
    let page = browser.home().follow("Contacts").says("1–100 of 250");
    alice.put_element(&alice.in_lists("list[2]/entry"), r#"<entry uri="sip:late@h"/>"#).expect(201);
    let refused = page.act("delete", &[], &[("all", "yes")]).expect(409).says("251 selected");
    assert_eq!(alice.lists().matches("<entry").count(), 251);
    refused.submit("delete", &[]).says("Nobody here yet");
}

#[test]
fn a_copy_leaves_out_what_the_list_has_and_a_move_onto_a_duplicate_moves_nobody() {
    let (_server, alice, browser) = with_staff();
    browser
        .home()
        .follow("spare")
        .follow("Edit")
        .submit("save", &[("name", "Reserve")])
        .expect(200);
    let page = browser.home().follow("staff");
    let to = [("to", &*page.option("Reserve"))];
    page.act("copy", &["Person 2"], &to).says("Copied.");
    page.act("copy", &["Person 2", "Person 3"], &to).says("except those");
    assert_eq!(browser.home().follow("Reserve").titles(), people(2..=3));

    let before = alice.lists();
    page.act("move", &["Person 1", "Person 2"], &to)
        .expect(409)
        .says("“Person 2” is already in “Reserve”");
    page.act("move", &["Person 1"], &[]).expect(400).says("Choose a list").says("1 selected");
    page.act("move", &[], &to).expect(400).says("Tick at least one");
    assert_eq!(alice.lists(), before);
}

#[test]
fn a_selection_and_a_list_are_exported_alone() {
    let (_server, _, browser) = with_friends();
    let friends = browser.home().follow("Friends");
    for what in ["export-csv", "export-vcard"] {
        let file = friends.act(what, &["Ada Quill"], &[]).expect(200).html;
        assert_contains(&file, "ada@example.com");
        assert_lacks(&file, "cy@example.net");
    }
    let file = friends.follow("chess").follow("Export as CSV").html;
    assert_contains(&file, "cy@example.net");
    assert_lacks(&file, "ada@example.com");
}

#[test]
fn deleting_what_a_service_needs_takes_a_second_step() {
    let (_server, alice, browser) = with_friends();
    let friends = browser.home().follow("Friends");
    friends
        .follow("chess")
        .follow("Make a service")
        .submit("add-service", &[("name", "Club")])
        .expect(200);
    friends
        .follow("chess")
        .follow("Edit")
        .says("would lead nowhere: Club")
        .says("Delete list anyway");
    let warned = friends.act("delete", &["chess"], &[]).expect(409).says("would lead nowhere Club");
    assert_eq!(alice.lists(), FRIENDS);
    warned.submit("delete", &[]).says("Deleted.");
    assert_lacks(&alice.lists(), "chess");
}

#[test]
fn a_delete_leads_back_to_the_page_or_the_search_that_it_came_from_and_never_off_the_site() {
    let (_server, _, browser) = with_staff();
    let staff = browser.home().follow("staff");
    let third = staff.follow("Page 3").follow("Person 201").submit("delete", &[]).says("Deleted.");
    assert_eq!(third.titles(), people(202..=250));
    let found = browser.open(&format!("/ui/users/{ALICE}/search?q=p24"));
    let rest = found.follow("Person 24").submit("delete", &[]).says("10 matches for “p24”");
    assert_eq!(rest.titles(), people(240..=249));
    let left = staff.follow("Person 1").submit("delete", &[("back", "//example.net/")]);
    assert!(left.path.starts_with(&staff.path), "{}", left.path);
}

#[test]
fn the_copy_of_a_list_has_its_drafts_and_its_contacts_notes() {
    let (_server, alice, browser) = with_friends();
    let chess = alice.member("chess").collection();
    alice.create(&chess, &titled("Nameless", ""));
    let extra = r#"<summary>Plays on Tuesdays</summary><link rel="related" href="sip:di@h"/>"#;
    alice.create(&chess, &titled("Di", extra));
    let friends = browser.home().follow("Friends");
    friends.act("copy", &["chess"], &[("to", &friends.option("work"))]).says("Copied.");
    let copy = browser.home().follow("work").follow("chess");
    assert_ne!(copy.link("Di"), friends.follow("chess").link("Di"));
    assert_eq!(copy.titles(), friends.follow("chess").titles());
    copy.follow("Di").says("Plays on Tuesdays");
}
