//! Blink's contacts in collections, feeds and watches.

use super::*;

fn related(entry: &Element) -> Vec<String> {
    let links =
        entry.all(ATOM, "link").into_iter().filter(|link| link.get("rel") == Some("related"));
    links.map(|link| link.attribute("href")).collect()
}

/// The titles of the changes that `act` makes.
fn told(alice: &Client, act: impl FnOnce()) -> Vec<String> {
    let had = alice.changes().len();
    act();
    let all = titles(&alice.changes());
    all[..all.len() - had].into()
}

#[test]
fn each_contact_is_a_member_with_its_addresses_and_groups() {
    let server = Server::start();
    let (alice, book) = alice_with_blink(&server);
    let entries = alice.entries(&book);
    assert_eq!(titles(&entries), ["Zoë", "Bob"]);
    assert_eq!(related(&entries[0]), ["sip:zoe@example.com"]);
    assert_eq!(related(&entries[1]), ["sip:bob@example.com", "tel:+15550100"]);
    assert_eq!(groups_of(&entries[1]), ["Friends"]);
    let unchanged = told(&alice, || {
        entries.iter().for_each(|e| drop(alice.edit(e, str::to_owned).expect(200)))
    });
    assert_eq!((unchanged.len(), alice.lists()), (0, address_book()));
    alice.edit(&entries[1], |xml| retitled(xml, "Robert")).expect(200);
    assert_eq!(alice.lists(), address_book().replace(">Bob<", ">Robert<"));
}

#[test]
fn a_posted_contact_is_written_in_blinks_form_and_a_deleted_one_leaves_no_trace() {
    let server = Server::start();
    let (alice, book) = alice_with_blink(&server);
    let entry = contact("Ada", "sip:ada@example.com")
        .replace("</entry>", &format!("{}{}</entry>", group("Friends"), group("Work")));
    assert_eq!(groups_of(&alice.create(&book, &entry)), ["Friends", "Work"]);
    assert_contains(&alice.lists(), r#"uri="sip%3Aada%40example.com""#);
    let removal =
        told(&alice, || drop(alice.delete(&alice.member("Bob").link("edit")).expect(200)));
    assert_eq!(removal, ["Bob removed from the address book"]);
    assert_lacks(&alice.lists(), "bob");
    assert_eq!(groups_of(&alice.member("Zoë")), ["Friends"]);
    assert_blink_agrees(&alice.lists());
}

#[test]
fn what_blink_would_erase_or_refuse_is_refused() {
    let server = Server::start();
    let (alice, book) = alice_with_blink(&server);
    let derived = alice.member("oma_blockedcontacts");
    let ada = contact("Ada", "sip:ada@example.com");
    assert_contains(&alice.post_entry(&derived.collection(), &ada).problem(422), "computed from");
    assert_contains(&alice.delete(&derived.link("edit")).problem(422), "computed from");
    assert_contains(
        &alice.post_entry(&book, &titled("Inner", &kind("list"))).problem(422),
        "only contacts",
    );
    let numeric =
        alice.edit(&alice.member("Bob"), |xml| xml.replace("subscribe>true", "subscribe>1"));
    assert_contains(&numeric.problem(422), "true or false");
    assert_eq!(alice.lists(), address_book());
}

#[test]
fn a_write_over_xcap_is_stored_as_sent_and_told_once_for_each_person() {
    let server = Server::start();
    let (alice, _) = alice_with_blink(&server);
    let id = alice.member("Bob").id();
    let mut xml = address_book();
    for (from, to, expected) in [
        (">Bob<", ">Robert<", "Bob renamed to Robert in the address book"),
        ("<ab:contact_id>zoe</ab:contact_id>", "", "Zoë removed from the group Friends"),
        (
            "zoe%40example.com",
            "zo%40example.com",
            "Zoë changed to sip:zo@example.com in the address book",
        ),
    ] {
        xml = xml.replace(from, to);
        assert_eq!(told(&alice, || drop(alice.put_lists(&xml).expect(200))), [expected]);
        assert_eq!(alice.lists(), xml);
    }
    assert_eq!(alice.member("Robert").id(), id);
}

#[test]
fn node_selectors_reach_contacts_and_groups() {
    let server = Server::start();
    let (alice, _) = alice_with_blink(&server);
    let at = |steps: &str| {
        alice.in_lists(&format!("list[@name='sipsimple_addressbook']/{steps}?xmlns(ab={AB})"))
    };
    assert_eq!(alice.get(&at("*[2]/ab:name")).text(), "<ab:name>Friends</ab:name>");
    alice.put_element(&at("ab:contact[@id='zoe']/ab:name"), "<ab:name>Zo</ab:name>").expect(200);
    alice.delete(&at("ab:group")).expect(200);
    assert_eq!(groups_of(&alice.member("Zo")), [""; 0]);
    alice.delete(&at("ab:contact[1]")).xcap_error("cannot-delete");
    alice.delete(&at("ab:contact[@id='bob']")).expect(200);
    assert_eq!(alice.changes()[0].title(), "Bob removed from the address book");
}

#[test]
fn contacts_with_one_id_or_none_are_stored_as_sent() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let xml = address_book()
        .replace(r#"id="zoe""#, r#"id="bob""#)
        .replace("<ab:group", "<ab:contact/><ab:group");
    alice.put_lists(&xml).expect(201);
    assert_eq!(alice.lists(), xml);
    assert_eq!(
        titles(&alice.entries(&alice.member("sipsimple_addressbook").collection())),
        ["Zoë", "Untitled", "Bob"]
    );
    server.site.run(&["check"]).succeeds();
}

fn watch(alice: &Client, narrowing: &str) -> String {
    let triggers = [
        "<added>//rl:entry</added>",
        "<removed>//rl:entry</removed>",
        "<changed>//rl:entry/rl:display-name</changed>",
    ];
    let filter = format!(
        r#"<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter"><ns-bindings><ns-binding prefix="rl" urn="{RL}"/></ns-bindings><filter id="a" {narrowing}><trigger>{}</trigger></filter></filter-set>"#,
        triggers.join("</trigger><trigger>")
    );
    let post =
        alice.request("POST", &alice.path("watches")).body("application/simple-filter+xml", filter);
    format!("{}/feed", post.send().expect(201).header("Location"))
}

#[test]
fn a_watch_for_entries_fires_on_blinks_contacts() {
    let server = Server::start();
    let (alice, book) = alice_with_blink(&server);
    let feeds = [watch(&alice, ""), watch(&alice, r#"domain="example.org""#)];
    alice.put_lists(address_book().replace(">Bob<", ">Robert<")).expect(200);
    alice.create(&book, &contact("Ada", "sip:ada@example.org"));
    alice.delete(&alice.member("Zoë").link("edit")).expect(200);
    let [all, narrow] = feeds.map(|feed| titles(&alice.entries(&feed)));
    let ada = "Ada added to the address book";
    assert_eq!(
        all,
        [
            "Zoë removed from the address book",
            ada,
            "Bob renamed to Robert in the address book",
            "Watch started"
        ]
    );
    assert_eq!(narrow, [ada, "Watch started"]);
}

#[test]
fn a_put_that_only_respells_uris_keeps_every_member_and_tells_of_nothing() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    alice.put_services(services_of(&inline_service("sip:team@example.com"))).expect(201);
    alice
        .edit(&alice.member("Ada Quill"), |xml| {
            xml.replace("</entry>", "<summary>Met at sea</summary></entry>")
        })
        .expect(200);
    let feed = watch(&alice, "");
    let identities = || {
        Vec::from_iter(
            alice
                .members()
                .iter()
                .map(|m| (m.id(), m.member_code(), m.one(APP, "edited").text.clone())),
        )
    };
    let before = identities();
    let respelled = FRIENDS
        .replace("sip:", "sip%3A")
        .replace("@example", "%40example")
        .replace("tel:+", "tel%3A%2B")
        .replace("https:", "https%3A")
        .replace("%5b", "%5B");
    let changes = told(&alice, || {
        alice.put_lists(&respelled).expect(200);
        alice.put_services(services_of(&inline_service("sip%3Ateam%40example.com"))).expect(200);
    });
    assert_eq!((changes.len(), identities(), alice.lists()), (0, before, respelled));
    assert_contains(&alice.member("Ada Quill").source, "Met at sea");
    assert_eq!(titles(&alice.entries(&feed)), ["Watch started"]);
}

/// The first release made this backup, of an account that holds [`address_book`].
#[test]
fn an_address_book_from_the_first_release_shows_its_contacts_and_keeps_its_tag() {
    let site = Site::new();
    site.run(&["restore", repository("tests/fixtures/format-1-blink/backup").to_str().unwrap()])
        .succeeds();
    site.run(&["check"]).succeeds();
    let server = Server::on(site, &["--retention", "36500d"], &[]);
    let alice = server.client(ALICE);
    let index = alice.xcap(LISTS, "index");
    let tag = alice.get(&index).etag();
    let changes = told(&alice, || assert_eq!(groups_of(&alice.member("Bob")), ["Friends"]));
    assert_eq!((changes.len(), alice.get(&index).etag(), alice.lists()), (0, tag, address_book()));

    let id = alice.member("Bob").id();
    alice.put_lists(address_book().replace(">Bob<", ">Robert<")).expect(200);
    alice.request("POST", &alice.path("history/resource-lists/index/1")).send().expect(200);
    assert_eq!((alice.member("Bob").id(), alice.lists()), (id, address_book()));
    server.site.run(&["check"]).succeeds();
}

#[test]
fn a_uri_that_blink_has_respelled_cannot_be_added_a_second_time() {
    let server = Server::start();
    let alice = server.user(ALICE);
    alice
        .put_lists(lists_of(r#"<list name="a"><entry uri="sip%3Abob%40example.com"/></list>"#))
        .expect(201);
    let again =
        alice.post_entry(&alice.member("a").collection(), &contact("Bob", "sip:bob@example.com"));
    assert_contains(&again.problem(409), "is already in");
}

#[test]
fn a_dial_code_of_blinks_is_shown_as_a_valid_uri() {
    let server = Server::start();
    let alice = server.user(ALICE);
    alice.put_lists(address_book().replace("zoe%40example.com", "%2A31%23123%23")).expect(201);
    assert_eq!(related(&alice.member("Zoë")), ["sip:*31%23123%23"]);
}
