//! The timeline, and restoring.

use super::browser::*;
use crate::harness::*;

#[test]
fn the_timeline_shows_before_and_after_and_leads_to_every_change() {
    let (_server, alice, browser) = with_friends();
    for number in 0..60 {
        alice.put_lists(FRIENDS.replace("Ada Quill", &format!("Ada {number}"))).expect(200);
    }
    let newest = browser.home().follow("Changes").says("Ada 58 renamed to Ada 59 in Friends");
    let newest =
        newest.says("Before Ada 58 <sip:ada@example.com> After Ada 59 <sip:ada@example.com>");
    let older = newest.follow("Older").says("Ada Quill added to Friends");
    assert_eq!((newest.text() + &older.text()).matches("renamed to").count(), 60);
    assert_lacks(&browser.home().follow("work").follow("History").text(), "Ada");
}

#[test]
fn restoring_says_what_it_will_do_and_does_no_more_than_it_said() {
    let (_server, alice, browser) = with_friends();
    let deleted = browser.home().follow("chess").follow("Edit").submit("delete", &[]);
    let version = deleted.follow("Changes").follow("Restore… the version before this change");
    let version = version.says("chess Comes back");
    assert_lacks(&version.html.replace("Ada Quill&#60;", ""), "Ada Quill");

    alice.put_element(&alice.in_lists("list[2]/entry"), r#"<entry uri="sip:late@h"/>"#).expect(201);
    let again = version.submit("restore", &[]).expect(409).says("sip:late@h Will be removed");
    let again = again.says("1 to remove 2 to bring back").says("Restore, and remove 1");
    assert_contains(&alice.lists(), "sip:late@h");
    again.submit("restore", &[]).expect(200);
    assert_eq!(alice.lists(), FRIENDS);

    alice.delete(&alice.xcap(LISTS, "index")).expect(200);
    browser.open(&version.path).submit("restore", &[]).expect(200);
    assert_eq!(alice.lists(), FRIENDS);
}

#[test]
fn undo_takes_back_one_change_and_says_which_later_one_is_in_the_way() {
    let (_server, alice, browser) = with_friends();
    let friends = browser.home().follow("Friends");
    let ada = friends.link("Ada Quill");
    browser.open(&ada).submit("delete", &[]).expect(200);
    let changes = friends.follow("Changes");
    friends.submit("add-contact", &[("name", "Later"), ("address", "later@h")]).expect(200);
    changes.undo().says("undone");
    browser.open(&ada).says("Ada Quill");
    assert_contains(&alice.lists(), "sip:later@h");

    let renamed = browser.open(&ada).submit("save", &[("name", "Ada One")]).follow("Changes");
    browser.open(&ada).submit("save", &[("name", "Ada Two")]).expect(200);
    renamed.undo().expect(409).says("in the way").says("Ada Two");
}

#[test]
fn a_list_counts_the_people_in_its_sublists_and_its_deletion_names_it() {
    let server = Server::start();
    let sublist = |n| {
        let people: String = (0..60).map(|m| format!("<entry uri='sip:{n}-{m}@h'/>")).collect();
        format!("<list name='team {n}'>{people}</list>")
    };
    let lists = format!("<list name='Staff'>{}</list>", String::from_iter((0..5).map(sublist)));
    server.user(ALICE).put_lists(lists_of(&lists)).expect(201);
    let browser = Browser::signed_in(&server, ALICE);
    let staff = browser.home().says("Staff 300 contacts, 5 lists").follow("Staff");
    let deleted = staff.says("300 contacts").follow("Edit").submit("delete", &[]);
    deleted.follow("Changes").says("List Staff removed");
}
