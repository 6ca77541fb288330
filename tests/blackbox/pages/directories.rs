//! Directories on the pages, and setting up a phone.

use super::browser::*;
use crate::directories::{ADMIN, OLGA, Office, STAFF};
use crate::harness::*;

#[test]
fn an_admin_makes_a_directory_and_names_its_editors_and_readers() {
    let server = Server::start();
    server.user_with_role(ADMIN, "admin");
    let [alice, olga] = [ALICE, OLGA].map(|user| server.user(user));
    let admin = Browser::signed_in(&server, ADMIN);
    let all = admin.home().follow("Directories");
    let add = |readers| all.submit("add-directory", &[("name", "staff"), ("readers", readers)]);
    assert_eq!(add("not/a/domain").expect(400).focused(), "readers");
    let settings = add("example.com").says("Settings of staff");
    assert_eq!(add("").expect(409).focused(), "name");
    let may =
        |user: &Client| [user.get(STAFF).status, user.post_entry(STAFF, &titled("A", "")).status];
    assert_eq!([may(&alice), may(&olga)], [[200, 403], [404, 403]]);

    assert_eq!(settings.submit("grant", &[("editor", "nobody")]).focused(), "editor");
    let granted = settings.submit("grant", &[("editor", "alice")]).says(ALICE);
    settings.submit("readers", &[("readers", "example.com, example.org")]).expect(200);
    assert_eq!([may(&alice), may(&olga)], [[200, 201], [200, 403]]);
    granted.submit("revoke", &[("user", ALICE)]).expect(200);
    assert_eq!(may(&alice), [200, 403]);

    let user = Browser::signed_in(&server, ALICE);
    let token = user.home().value("token");
    let fields = [("token", &*token), ("do", "grant"), ("editor", ALICE)];
    user.post("/ui/directories?name=staff", &fields).expect(403);
    settings.submit("remove", &[("confirm", "stuff")]).expect(400);
    settings.submit("remove", &[("confirm", "staff")]).says("No directories yet");
    alice.get(STAFF).expect(404);
}

#[test]
fn an_editor_edits_a_directory_on_the_same_pages_and_a_reader_is_offered_no_edit() {
    let office = Office::new();
    let [alice, bob] = [ALICE, BOB].map(|user| Browser::signed_in(&office.server, user));
    let sales = alice.home().follow("staff").follow("Sales");
    sales.submit("add-contact", &[("name", "Jörg"), ("address", "2001")]).says("Jörg 2001");
    sales.act("delete", &["Greta Berg"], &[]).says("Deleted.").undo().says("Greta Berg");

    let read = bob.home().follow("staff").follow("Sales").says("Jörg 2001");
    let greta = read.follow("Greta Berg").says("sip:greta@example.com");
    let changes = read.follow("History").says(ALICE);
    for page in [&read, &greta, &changes, &read.follow("Contacts"), &read.follow("Lists")] {
        for what in ["add-contact", "add-list", "save", "move", "delete", "undo", "sort"] {
            assert_lacks(&page.html, &format!("value=\"{what}\""));
        }
    }
    read.act("delete", &["Greta Berg"], &[]).expect(403);
    assert_contains(&read.act("export-csv", &["Greta Berg"], &[]).expect(200).html, "greta@");
    assert_eq!(office.bob.entries(&office.sales).len(), 2);
}

#[test]
fn a_reader_copies_a_directorys_contacts_to_their_own_lists_and_can_undo_that() {
    let office = Office::new();
    let [alice, bob, olga] =
        [ALICE, BOB, OLGA].map(|user| Browser::signed_in(&office.server, user));
    let sales = bob.home().follow("staff").follow("Sales");
    let to_new = [("to", &*sales.option("Your own lists › (a new list)"))];
    let own = sales.act("copy", &["Greta Berg"], &to_new).says("Copied.");
    assert_eq!(own.titles(), ["Greta Berg"]);
    assert_contains(&office.bob.lists(), r#"<entry uri="sip:greta@example.com""#);
    let again = bob.open(&sales.path);
    let to_same = [("to", &*again.option("Your own lists › staff"))];
    again.act("copy", &["Greta Berg"], &to_same).says("except those that the list had already");
    own.undo().says("undone");
    assert_lacks(&office.bob.get(&office.bob.xcap(LISTS, "index")).text(), "staff");

    let edited = alice.open(&sales.path);
    assert_eq!(edited.act("move", &["Greta Berg"], &to_new).expect(400).focused(), "to");
    edited.act("copy", &["Greta Berg"], &[("to", "own:nothing")]).expect(400);
    assert_eq!(office.bob.entries(&office.sales).len(), 1);

    let (token, greta) = (olga.home().value("token"), sales.value("member"));
    let fields = [("token", &*token), ("do", "copy"), ("member", &greta), to_new[0]];
    for path in ["/ui/global/selection", "/ui/global/selection?document=staff"] {
        let refused = olga.post(path, &fields);
        assert!(matches!(refused.status, 404 | 409), "{}", refused.status);
        assert_lacks(&refused.html, "Greta");
    }
    office.olga.get(&office.olga.xcap(LISTS, "index")).expect(404);
}

#[test]
fn no_page_shows_a_directory_to_somebody_who_may_not_read_it() {
    let office = Office::new();
    let [bob, olga] = [BOB, OLGA].map(|user| Browser::signed_in(&office.server, user));
    let search = |user| format!("/ui/users/{user}/search?q=berg+greta");
    let greta = bob.open(&search(BOB)).says("staff › Sales").follow("Greta Berg");
    let sales = greta.follow("Sales");
    assert_eq!(bob.home().follow("Contacts").titles(), ["Greta Berg"]);
    assert_lacks(&olga.home().follow("Contacts").html, "Greta");
    let mut paths = ["Contacts", "Lists", "Changes", "History", "For integrators", "Export as CSV"]
        .map(|link| sales.link(link))
        .to_vec();
    paths.extend([greta.path.clone(), sales.path.clone()]);
    for path in paths {
        assert_lacks(&olga.open(&path).expect(404).html, "Greta");
    }
    for path in [&search(OLGA), "/ui/global/search?q=greta", "/global/changes", "/ui/directories"] {
        assert_lacks(&olga.open(path).expect(200).html, "Sales");
    }
    let id = sales.value("shared");
    let fields = [("token", &*olga.home().value("token")), ("do", "include"), ("shared", &id)];
    assert_lacks(&olga.post("/ui/directories", &fields).expect(404).html, "Sales");
}

#[test]
fn a_directorys_list_is_added_to_a_list_or_a_service_by_choosing_it() {
    let office = Office::new();
    let bob = Browser::signed_in(&office.server, BOB);
    let sales = bob.home().follow("staff").follow("Sales");
    let own = sales.submit("include", &[]).says("Sales 1 contact From staff");
    own.follow("Make a service").submit("add-service", &[("address", "mine")]).says("Ready.");
    let direct = sales.follow("Make a service").submit("add-service", &[("address", "theirs")]);
    let direct = direct.says("Greta Berg").submit("save-service", &[]).expect(200);
    let switched = own.follow("Make a service").submit("add-service", &[("address", "later")]);
    switched.submit("save-service", &[("list", &switched.option("staff › Sales"))]).says("Ready.");
    for name in ["mine", "theirs", "later"] {
        let path = format!("/rls/flat?uri=sip:{name}@example.com");
        let flat = office.bob.get_with(&path, "Accept", "text/uri-list").expect(200);
        assert_contains(&flat.text(), "sip:greta@example.com");
    }
    let other = bob.home().follow("Lists").submit("add-list", &[("list-name", "Work")]);
    other.follow("include a directory’s list").submit("include", &[]).says("Work 1 reference");

    office.shut_bob_out();
    bob.open(&own.path).says("is not open to you. Leads nowhere");
    assert_lacks(&bob.open(&direct.path).says("cannot follow this service").text(), "Ready.");
}

#[test]
fn every_phone_gets_a_phonebook_url_that_is_shown_once_and_can_be_revoked() {
    let office = Office::new();
    let bob = Browser::signed_in(&office.server, BOB);
    let phones = bob.home().follow("staff").follow("Put on a phone");
    for (phone, mark) in [
        ("Yealink", "<YealinkIPPhoneDirectory"),
        ("Cisco", "<CiscoIPPhoneDirectory"),
        ("Fanvil", "<FanvilIPPhoneDirectory"),
        ("Grandstream", "<AddressBook"),
        ("Snom", "<tbook"),
        ("MicroSIP", "<contacts"),
        ("Linphone", "BEGIN:VCARD"),
    ] {
        let page = phones.follow(phone).submit("add-phonebook", &[]).says(": staff");
        let url = page.output("secret");
        let book = office.server.anonymous().get(&url).expect(200).text();
        assert_contains(&book, mark);
        assert_contains(&book, "Greta");
        let again = bob.open(&page.path);
        assert_lacks(&again.html, "/phonebooks/");
        again.submit("revoke", &[("secret", &again.value("secret"))]).expect(200);
        office.server.anonymous().get(&url).expect(404);
    }
    let blink = phones.follow("Blink");
    assert_eq!(blink.output("xcap-root"), format!("{}/xcap-root", office.server.url));
    assert_eq!(blink.output("xcap-user"), BOB);
}

#[test]
fn a_reader_gets_a_secret_url_for_the_changes_to_a_directory() {
    let office = Office::new();
    let bob = Browser::signed_in(&office.server, BOB);
    let directory = bob.home().follow("staff");
    for page in [directory.follow("Changes"), directory.follow("Sales").follow("History")] {
        let made = page.follow("Follow in a feed reader").submit("add-secret", &[]).expect(200);
        let feed = office.server.anonymous().get(&made.output("secret")).expect(200);
        assert_contains(&feed.text(), "Greta Berg added to Sales");
    }
    bob.home().follow("Watches").says("Changes to staff").says("Changes to Sales");
}

#[test]
fn moving_or_deleting_a_directorys_list_takes_a_second_step() {
    let office = Office::new();
    office.alice.create(
        &office.sales,
        &titled("North", r#"<category scheme="urn:rosterpub:kind" term="list"/>"#),
    );
    let alice = Browser::signed_in(&office.server, ALICE);
    let sales = alice.home().follow("staff").follow("Sales");
    sales.act("move", &["North"], &[]).expect(409);
    let warned = sales.act("delete", &["North"], &[]).expect(409).says("Whoever has included it");
    assert_eq!(office.bob.entries(&office.sales).len(), 2);
    warned.submit("delete", &[]).says("Deleted.");
}
