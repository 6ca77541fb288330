//! A directory's change feed, and its secret URLs.

use std::io::Write;
use std::time::Duration;

use super::*;

/// A request that waits for a feed to change.
fn waiter(office: &Office, path: &str, headers: &str, tag: &str) -> Wire {
    let mut wire = Wire::to(&office.server);
    let condition = format!("If-None-Match: {tag}\r\nPrefer: wait=200\r\n");
    write!(wire.0, "GET {path} HTTP/1.0\r\n{headers}{condition}\r\n").unwrap();
    std::thread::sleep(Duration::from_millis(200));
    wire
}

#[test]
fn a_directorys_feed_names_the_editor_and_shows_no_other_directory() {
    let office = Office::new();
    let tag = office.bob.get(STAFF_FEED).expect(200).etag();
    office.directory(&["add", "suppliers"]);
    office.directory(&["grant", "suppliers", BOB]);
    office.bob.create("/global/resource-lists/suppliers", &titled("Printers", ""));
    office.bob.get_with(STAFF_FEED, "If-None-Match", &tag).expect(304);
    office.alice.delete(&office.greta.link("edit")).expect(200);

    let entries = office.bob.entries(STAFF_FEED);
    let told = ["Greta Berg removed from Sales", "Greta Berg added to Sales", "List Sales added"];
    assert_eq!(titles(&entries), told);
    assert_eq!(entries[0].one(ATOM, "author").one(ATOM, "name").text, ALICE);
    assert!(office.bob.fetch(STAFF).link("related").ends_with(STAFF_FEED));
    assert_eq!(
        titles(&office.bob.entries(&office.bob.fetch(&office.sales).link("related")))[0],
        told[0]
    );
    assert_eq!(office.bob.entries("/global/changes").len(), 4);
    assert_eq!(titles(&office.olga.entries("/global/changes")), ["List Printers added"]);
}

#[test]
fn the_pages_of_a_directorys_feed_skip_the_changes_to_others() {
    let office = Office::new();
    office.directory(&["add", "suppliers"]);
    office.directory(&["grant", "suppliers", ALICE]);
    let printers = office.alice.create("/global/resource-lists/suppliers", &titled("Printers", ""));
    for n in 0..110 {
        let uri = format!("sip:{n}@example.com");
        office.alice.create(&office.sales, &contact(&format!("Seller {n}"), &uri));
        if n % 10 == 0 {
            office.alice.create(&printers.collection(), &contact("Printer", &uri));
        }
    }
    let told = titles(&office.bob.entries(STAFF_FEED));
    let sellers = (0..110).rev().map(|n| format!("Seller {n} added to Sales"));
    let first = ["Greta Berg added to Sales".into(), "List Sales added".into()];
    assert_eq!(told, Vec::from_iter(sellers.chain(first)));
}

#[test]
fn two_sites_give_their_directories_feeds_different_ids() {
    let [one, other] =
        [Office::new(), Office::new()].map(|office| office.bob.fetch(STAFF_FEED).id());
    assert_ne!(one, other);
}

#[test]
fn a_secret_url_of_a_directory_is_its_makers_and_works_while_they_may_read_it() {
    let office = Office::new();
    let (site, anybody) = (&office.server.site, office.server.anonymous());
    let secrets = [STAFF, &office.sales].map(|shown| office.secret_feed(BOB, shown));
    let statuses = || secrets.each_ref().map(|secret| anybody.get(secret).status);
    assert_eq!(anybody.fetch(&secrets[0]).id(), office.bob.fetch(STAFF_FEED).id());
    assert_eq!(titles(&anybody.entries(&secrets[1]))[0], "Greta Berg added to Sales");
    assert_contains(&site.run(&["token", "list", BOB]).succeeds(), STAFF_FEED);
    for shown in [STAFF_FEED, &office.sales] {
        assert_contains(&site.run(&["token", "add", OLGA, "--feed", shown]).fails(), "there is no");
    }

    office.shut_bob_out();
    assert_eq!(statuses(), [404, 404]);
    office.directory(&["readers", "staff", "example.com"]);
    site.run(&["token", "revoke", BOB, &secrets[1]]).succeeds();
    assert_eq!(statuses(), [200, 404]);
    site.run(&["check"]).succeeds();
    site.run(&["user", "remove", BOB]).succeeds();
    assert_eq!(statuses(), [404, 404]);
}

#[test]
fn a_waiting_feed_ends_with_an_edit_or_as_soon_as_its_right_is_gone() {
    let office = Office::new();
    let secret = office.secret_feed(BOB, STAFF_FEED);
    let both = || {
        let tag = office.alice.get(STAFF_FEED).etag();
        [waiter(&office, STAFF_FEED, &authorization(BOB), &tag), waiter(&office, &secret, "", &tag)]
    };
    let waiting = both();
    office.alice.create(&office.sales, &contact("Noor", "sip:noor@example.com"));
    waiting.into_iter().for_each(|wire| assert_contains(&wire.rest(), "Noor added to Sales"));

    let waiting = both();
    office.shut_bob_out();
    waiting.into_iter().for_each(|wire| assert_contains(&wire.rest(), " 404 Not Found"));

    office.directory(&["readers", "staff", "--everyone"]);
    let [signed_in, by_secret] = both();
    office.server.site.run(&["token", "revoke", BOB, &secret]).succeeds();
    assert_contains(&by_secret.rest(), " 404 Not Found");
    office.server.site.run(&["user", "remove", BOB]).succeeds();
    assert_contains(&signed_in.rest(), " 403 Forbidden");
}

#[test]
fn the_feed_of_a_deleted_list_is_only_for_the_readers_of_its_directory() {
    let office = Office::new();
    let feed = office.bob.fetch(&office.sales).link("related");
    office.alice.delete(&office.alice.entries(STAFF)[0].link("edit")).expect(200);
    assert_contains(&office.bob.get(&feed).expect(200).text(), "List Sales removed");
    office.olga.get(&feed).problem(404);
}

#[test]
fn a_directory_that_is_restored_has_its_whole_feed_again() {
    let office = Office::new();
    let admin = office.server.user_with_role(ADMIN, "admin");
    office.directory(&["remove", "staff"]);
    admin.request("POST", "/global/history/resource-lists/staff/3").send().expect(200);
    let told = titles(&office.bob.entries(STAFF_FEED));
    assert_eq!(told[told.len() - 2..], ["Greta Berg added to Sales", "List Sales added"]);
    assert!(told.contains(&"List Sales removed".to_owned()), "{told:?}");
}

#[test]
fn the_feed_of_all_directories_is_never_unmodified_by_date_because_rights_have_none() {
    let office = Office::new();
    office.directory(&["readers", "staff", "--everyone"]);
    let future = "Fri, 01 Jan 2100 00:00:00 GMT";
    let answer = office.olga.get_with("/global/changes", "If-Modified-Since", future).expect(200);
    assert_contains(&answer.text(), "Greta Berg");
    assert_lacks(&answer.to_string().to_lowercase(), "last-modified");
}

#[test]
fn a_feed_that_is_read_during_a_revocation_is_not_cached_for_those_without_the_right() {
    let office = Office::new();
    let outsider = office.server.user("eve@example.net");
    office.directory(&["add", "public"]);
    for round in 0..12 {
        let feed = format!("/global/changes?round={round}");
        office.directory(&["readers", "staff", "example.com"]);
        at_once(7, |thread| match thread {
            0 => office.shut_bob_out(),
            _ => while office.bob.get(&feed).text().contains("Greta") {},
        });
        assert_lacks(&outsider.get(&feed).expect(200).text(), "Greta");
    }
}
