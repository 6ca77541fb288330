//! A contact's addresses, and Blink's address book.

use super::browser::*;
use crate::harness::*;

/// Each `related` link of Ada's entry, with its title.
fn addresses(alice: &Client) -> Vec<String> {
    let ada = alice.member("Ada Quill");
    let links = ada.all(ATOM, "link").into_iter().filter(|link| link.get("rel") == Some("related"));
    links.map(|l| format!("{} {}", l.get("href").unwrap(), l.get("title").unwrap_or("-"))).collect()
}

#[test]
fn addresses_are_added_labelled_made_main_and_removed() {
    let server = Server::with(&["--country", "GB"]);
    let alice = server.user(ALICE).with_friends();
    let browser = Browser::signed_in(&server, ALICE);
    let ada = || browser.home().follow("Friends").follow("Ada Quill");
    ada()
        .submit("save", &[("address-1", "020 7946 0102"), ("label-1", "work")])
        .says("+44 20 7946 0102");
    let saved = ada().submit("save", &[("address-2", "2001")]).expect(200);
    let local = "tel:2001;phone-context=example.com -";
    assert_eq!(addresses(&alice), ["sip:ada@example.com -", "tel:+442079460102 work", local]);
    for page in [saved, ada(), ada().follow("Changes")] {
        assert_lacks(&page.text(), "tel:");
    }
    assert_eq!(ada().value("address-2"), "2001");

    let stored = alice.lists();
    ada().submit("save", &[]).expect(200);
    let refused = ada().submit("save", &[("address-1", "twenty"), ("label-2", "desk")]).expect(400);
    assert_eq!([refused.focused(), refused.value("label-2")], ["address-1", "desk"]);
    assert_eq!(alice.lists(), stored);

    ada().submit("save", &[("main", "1"), ("remove-2", "yes")]).expect(200);
    assert_eq!(addresses(&alice), ["tel:+442079460102 work", "sip:ada@example.com -"]);
    assert_contains(&alice.lists(), "<![CDATA[bells & <whistles>]]>");
}

#[test]
fn two_tabs_that_change_different_fields_both_keep_their_change() {
    let (_server, alice, browser) = with_friends();
    let [one, two] = [(); 2].map(|()| browser.home().follow("Friends").follow("Ada Quill"));
    one.submit("save", &[("address", "lark@example.com")]).expect(200);
    two.submit("save", &[("address-1", "+12025550101")]).expect(200);
    assert_eq!(addresses(&alice), ["sip:lark@example.com -", "tel:+12025550101 -"]);

    one.submit("save", &[("name", "Ada One")]).expect(200);
    let refused = two.submit("save", &[("name", "Ada Quill II")]).expect(409);
    assert_eq!(refused.value("address"), "sip:lark@example.com");
    refused.submit("save", &[("name", "Ada Quill")]).expect(200);
    assert_eq!(addresses(&alice), ["sip:lark@example.com -", "tel:+12025550101 -"]);
}

#[test]
fn a_move_keeps_the_name_that_was_just_typed() {
    let (_server, alice, browser) = with_friends();
    let ada = browser.home().follow("Friends").follow("Ada Quill");
    let moved =
        ada.submit("move", &[("name", "Ada Lark"), ("to", &ada.option("work"))]).says("Moved.");
    assert_contains(&alice.get(&alice.in_lists("list[2]/entry")).text(), "Ada Lark");
    moved.undo().expect(200);
    assert_contains(&alice.get(&alice.in_lists("list[1]/entry[1]")).text(), "Ada Quill");
}

#[test]
fn the_focus_is_on_the_next_name_after_adding_and_on_the_faulty_field_after_an_error() {
    let (_server, _, browser) = with_friends();
    let work = browser.home().follow("work");
    work.follow("Edit").submit("save", &[("name", "Office")]).expect(200);
    let add = |name, address| work.submit("add-contact", &[("name", name), ("address", address)]);
    assert_eq!(add("Bo", "bo@example.com").expect(200).focused(), "name");
    assert_eq!(add("Bo", "bo").expect(400).focused(), "address");
    assert_eq!(add("B\u{1}", "b@h").expect(400).focused(), "name");
    let twice = add("Bo", "bo@example.com").expect(409).says("is already in “Office”");
    assert_eq!(twice.focused(), "address");
    assert_eq!(twice.html.matches("aria-invalid").count(), 1);
}

fn with_blink() -> (Server, Client, Browser) {
    let choices = "<b:policy>default</b:policy><b:subscribe>false</b:subscribe>";
    let contact = |id: &str| {
        format!(
            "<b:contact id='{id}'><b:name>{id}</b:name><b:uris><b:uri id='u' uri='sip%3A{id}%40example.com'/>\
             </b:uris><b:dialog>{choices}</b:dialog><b:presence>{choices}</b:presence></b:contact>"
        )
    };
    let group = "<b:group id='g'><b:name>Choir</b:name><b:contacts><b:contact_id>bob</b:contact_id>\
                 </b:contacts></b:group>";
    let (bob, cy) = (contact("bob"), contact("cy"));
    let lists = format!(
        "<list name='sipsimple_dialog_rls'/><list name='oma_blockedcontacts'/><list name='other'/>\
         <list name='sipsimple_addressbook' xmlns:b='urn:ag-projects:xml:ns:addressbook'>{bob}{cy}{group}</list>"
    );
    let server = Server::start();
    let alice = server.user(ALICE);
    alice.put_lists(lists_of(&lists)).expect(201);
    let browser = Browser::signed_in(&server, ALICE);
    (server, alice, browser)
}

#[test]
fn blinks_address_book_shows_its_groups_and_blinks_own_lists_are_folded_away() {
    let (_server, alice, browser) = with_blink();
    let stored = alice.lists();
    let home = browser.home().says("2 contacts in 2 lists");
    let text = home.text();
    let (shown, folded) = text.split_once("Lists that Blink keeps for itself").unwrap();
    assert_lacks(shown, "sipsimple");
    assert_contains(folded, "sipsimple_dialog_rls");
    let book = home.follow("Blink address book").says("bob sip:bob@example.com Choir");
    assert_eq!(book.follow("Choir").titles(), ["bob"]);
    book.follow("bob").submit("save", &[]).expect(200);
    assert_eq!(alice.lists(), stored);
}

#[test]
fn groups_and_the_presence_and_busy_lamp_choices_reach_blinks_lists() {
    let (_server, alice, browser) = with_blink();
    let book = browser.home().follow("Blink address book");
    let choices = [("dialog-subscribe", "true"), ("presence-policy", "block")];
    let groups = [("in-group", "Choir"), ("group-name", "Chess")];
    let saved = book.follow("cy").submit("save", &[choices, groups].concat()).says("Chess, Choir");
    for name in ["sipsimple_dialog_rls", "oma_blockedcontacts"] {
        let list = alice.get(&alice.in_lists(&format!("list[@name=\"{name}\"]"))).text();
        assert_contains(&list, "sip%3Acy%40example.com");
        assert_lacks(&list, "bob");
    }
    assert_eq!(saved.follow("Choir").titles(), ["bob", "cy"]);
    assert_eq!(browser.home().follow("Contacts").titles(), ["bob", "cy"]);

    book.submit("add-contact", &[("name", "di"), ("address", "di@example.com")]).expect(200);
    assert_contains(&alice.lists(), "<b:name>di</b:name>");
    let other = [("to", &*book.option("other"))];
    book.act("copy", &["bob"], &other).says("Copied.");
    book.act("copy", &["bob"], &other).says("except those");
    assert_contains(&alice.lists(), "<entry uri=\"sip:bob@example.com\"");
}

#[test]
fn a_block_is_told_in_words_and_survives_a_stale_tab_and_an_attempt_to_move_the_address_book() {
    let (_server, alice, browser) = with_blink();
    let book = browser.home().follow("Blink address book");
    let [one, two] = [(); 2].map(|()| book.follow("bob"));
    one.submit("save", &[("presence-policy", "block")]).expect(200);
    let changes = browser.home().follow("Changes").says("bob is blocked from seeing your presence");
    changes.says("Blink's address book added");
    let stored = alice.lists();
    two.submit("save", &[("presence-policy", "allow")]).expect(409);

    let edit = book.follow("Edit");
    assert_lacks(&edit.html, "value=\"move\"");
    let refused = edit.submit("save", &[("to", &book.option("other"))]);
    refused.expect(422).says("cannot be moved");
    assert_eq!(alice.lists(), stored);
}

#[test]
fn blinks_derived_lists_offer_no_edit() {
    let (_server, _, browser) = with_blink();
    let bob = browser.home().follow("Blink address book").follow("bob");
    bob.submit("save", &[("presence-policy", "block")]).expect(200);
    let blocked = browser.home().follow("oma_blockedcontacts");
    assert_lacks(&blocked.html, "name=\"member\"");
    assert_lacks(&blocked.html, ">Edit<");
    let entry = blocked.follow(&blocked.titles()[0]);
    for what in ["save", "delete"] {
        assert_lacks(&entry.html, &format!("value=\"{what}\""));
    }
}

#[test]
fn a_contact_keeps_its_last_address_while_a_reference_leads_to_it() {
    let (_server, alice, browser) = with_friends();
    let work = browser.home().follow("work");
    let add = |name, address| work.submit("add-contact", &[("name", name), ("address", address)]);
    add("Di", "di@example.com").follow("Di").submit("save", &[("address", "")]).says("as a draft");
    let ann = add("Ann", "ann@example.com").follow("Ann");
    ann.submit("refer", &[("to", &ann.option("Friends"))]).expect(200);
    ann.submit("save", &[("address", "")]).expect(409).says("must keep an address");
    assert_contains(&alice.lists(), "uri=\"sip:ann@example.com\"");
}
