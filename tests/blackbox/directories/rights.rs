//! Readers and editors, on every route, and at the moment that a right is taken away.

use std::io::Write;

use super::*;

/// Every path that shows Greta Berg or her list, or tells that they exist.
fn ways_in(office: &Office) -> Vec<String> {
    let list = office.sales.rsplit('/').next().unwrap();
    let revision = "/global/history/resource-lists/staff/3";
    let api = [STAFF, STAFF_FEED, STAFF_XCAP, &office.sales, &office.greta.link("edit"), revision];
    let more = [
        format!("{}?q=greta", office.sales),
        format!("/global/changes?list={list}"),
        format!("{STAFF_FEED}?list={list}"),
        format!("{STAFF_XCAP}/~~/resource-lists/list%5b1%5d"),
        STAFF_XCAP.replace("xcap-root", "xcap-draft"),
    ];
    api.into_iter().map(str::to_owned).chain(more).collect()
}

#[test]
fn a_directory_does_not_exist_for_somebody_who_may_not_read_it() {
    let office = Office::new();
    // An editor of another directory gets further with a write than other users do.
    office.directory(&["add", "other"]);
    office.directory(&["grant", "other", OLGA]);
    let before = office.bob.get(STAFF_XCAP).expect(200).etag();
    for path in ways_in(&office) {
        // This also puts the answer into the cache.
        let tag = office.bob.get(&path).expect(200).etag();
        office.server.anonymous().get(&path).expect(401);
        office.olga.get_with(&path, "If-None-Match", &tag).expect(404);
        for accept in ["*/*", "text/html"] {
            assert_lacks(&office.olga.get_with(&path, "Accept", accept).expect(404).text(), "Berg");
        }
        for method in ["POST", "PUT", "DELETE"] {
            let entry = contact("Again", "sip:greta@example.com");
            let answer = office.olga.request(method, &path).body("", entry).send();
            assert!([403, 404, 405].contains(&answer.status), "{answer}");
        }
    }
    for path in ["/global/changes", "/ui/global/search?q=greta", "/ui/global/export?format=csv"] {
        assert_lacks(&office.olga.get(path).text(), "Berg");
    }
    assert_eq!(office.bob.get(STAFF_XCAP).etag(), before);
}

#[test]
fn a_reader_who_is_shut_out_loses_every_way_in_at_once() {
    let office = Office::new();
    let paths = ways_in(&office);
    let statuses = |user: &Client| Vec::from_iter(paths.iter().map(|path| user.get(path).status));
    assert_eq!(statuses(&office.bob), vec![200; paths.len()]);
    office.shut_bob_out();
    assert_eq!(statuses(&office.bob), vec![404; paths.len()]);
    // An editor reads whatever their domain.
    assert_eq!(statuses(&office.alice), vec![200; paths.len()]);
    assert_eq!(statuses(&office.olga), vec![200; paths.len()]);
    office.directory(&["readers", "staff", "--everyone"]);
    assert_eq!(statuses(&office.bob), vec![200; paths.len()]);
}

#[test]
fn a_reader_writes_nothing_even_if_the_write_would_change_nothing_or_is_invalid() {
    let Office { server: _server, bob, sales, greta, .. } = Office::new();
    let native = bob.get(STAFF_XCAP).expect(200).text();
    for body in [&*native, "<not-closed>"] {
        bob.request("PUT", STAFF_XCAP).body("", body).send().expect(403);
    }
    bob.post_entry(&sales, &contact("Eve", "sip:eve@example.com")).problem(403);
    bob.edit(&greta, |entry| retitled(entry, "Eve")).problem(403);
    bob.delete(&greta.link("edit")).problem(403);
    bob.delete(STAFF_XCAP).expect(403);
    assert_eq!(bob.get(STAFF_XCAP).text(), native);
}

#[test]
fn an_editor_changes_only_their_own_directory_and_neither_adds_nor_removes_one() {
    let office = Office::new();
    office.directory(&["add", "public"]);
    office.directory(&["add", "board", "--readers", "example.net"]);
    let put = |name: &str| {
        let path = STAFF_XCAP.replace("staff", name);
        office.alice.request("PUT", &path).body("", numbered_list(1)).send()
    };
    for name in ["public", "board", "new"] {
        put(name).expect(403);
    }
    assert_contains(&office.alice.delete(STAFF_XCAP).expect(403).text(), "only an admin");
    put("staff").expect(200);
    // Her write did not see `board`, and has not lost it.
    assert_eq!(office.directory(&["list"]).lines().count(), 3);
    office.server.site.run(&["check"]).succeeds();
}

#[test]
fn a_write_that_is_under_way_fails_once_its_right_is_revoked() {
    let office = Office::new();
    let held =
        HeldRequest::begin(&office.server, "PUT", STAFF_XCAP, &authorization(ALICE), lists_of(""));
    office.directory(&["revoke", "staff", ALICE]);
    held.finish().expect(403);
    assert_contains(&office.alice.get(STAFF_XCAP).expect(200).text(), "Greta Berg");
}

#[test]
fn no_write_lands_after_the_revocation_of_its_right_has_been_answered() {
    let office = Office::new();
    let tags = at_once(5, |thread| {
        if thread == 0 {
            eventually("some writes", || {
                (office.bob.entries(&office.sales).len() > 8).then_some(())
            });
            office.directory(&["revoke", "staff", ALICE]);
            return Some(office.bob.get(STAFF_XCAP).etag());
        }
        let entries = (0..).map(|n| contact("Busy", &format!("sip:{thread}.{n}@example.com")));
        let mut answers = entries.map(|entry| office.alice.post_entry(&office.sales, &entry));
        answers.find(|answer| answer.status != 201).unwrap().problem(403);
        None
    });
    assert_eq!(tags[0], Some(office.bob.get(STAFF_XCAP).etag()));
}

#[test]
fn an_editors_right_does_not_pass_to_a_new_account_of_the_same_name() {
    let office = Office::new();
    office.shut_bob_out();
    office.server.site.run(&["user", "remove", ALICE]).succeeds();
    let namesake = office.server.user(ALICE);
    namesake.get(STAFF).problem(404);
    namesake.post_entry(STAFF, &titled("Mine", "")).problem(403);
    assert_eq!(office.directory(&["list"]), "staff\texample.org\t\n");
    office.directory(&["grant", "staff", ALICE]);
    namesake.post_entry(STAFF, &titled("Mine", "")).expect(201);
}

#[test]
fn a_new_directory_does_not_open_the_history_of_a_removed_one_of_its_name() {
    let office = Office::new();
    let earlier = "/global/history/resource-lists/staff/3";
    office.directory(&["remove", "staff"]);
    office.olga.get(earlier).problem(404);
    office.directory(&["add", "staff"]);
    office.directory(&["grant", "staff", OLGA]);
    office.olga.get(earlier).problem(404);
    office.olga.request("POST", earlier).send().problem(404);
    for feed in [STAFF_FEED, "/global/changes", "/global/changes/staff?before=4"] {
        assert_eq!(titles(&office.olga.entries(feed)), [""; 0]);
    }
    let admin = office.server.user_with_role(ADMIN, "admin");
    assert_contains(&admin.get(earlier).expect(200).text(), "Greta Berg");
    office.olga.get(earlier).problem(404);
    assert_lacks(&office.olga.get(STAFF).expect(200).text(), "deleted-entry");
    let new = office.olga.create(STAFF, &titled("New", ""));
    office.olga.delete(&new.link("edit")).expect(200);
    assert_eq!(office.olga.get(STAFF).text().matches("<at:deleted-entry").count(), 1);
}

#[test]
fn a_directory_that_is_deleted_and_put_again_keeps_its_readers() {
    let office = Office::new();
    let admin = office.server.user_with_role(ADMIN, "admin");
    admin.delete(STAFF_XCAP).expect(200);
    admin.request("PUT", STAFF_XCAP).body("", numbered_list(1)).send().expect(201);
    office.olga.get(STAFF_XCAP).expect(404);
    office.bob.get(STAFF_XCAP).expect(200);
}

#[test]
fn a_list_server_reads_every_directory_as_native_xml_and_edits_none() {
    let office = Office::new();
    let rls = office.server.user_with_role("rls@example.net", "rls");
    assert_contains(&rls.get(STAFF_XCAP).expect(200).text(), "Greta Berg");
    rls.get(STAFF).problem(404);
    rls.request("PUT", STAFF_XCAP).body("", lists_of("")).send().expect(403);
    let grant = office.server.site.run(&["directory", "grant", "staff", "rls@example.net"]);
    assert_contains(&grant.fails(), "only reads");
}

#[test]
fn directories_that_an_editor_cannot_see_count_against_the_quota() {
    let office = Office::on(Server::with(&["--max-user-bytes", "20000"]));
    let admin = office.server.user_with_role(ADMIN, "admin");
    office.directory(&["add", "board", "--readers", "example.net"]);
    let large = lists_of(&format!("<!--{}-->", "x".repeat(12_000)));
    let board = STAFF_XCAP.replace("staff", "board");
    admin.request("PUT", &board).body("", &large).send().expect(200);
    office.alice.request("PUT", STAFF_XCAP).body("", &large).send().expect(507);
}

#[test]
fn only_an_editor_undoes_a_change_to_a_directory() {
    let office = Office::new();
    office.directory(&["add", "other"]);
    office.directory(&["grant", "other", OLGA]);
    let undo = office.bob.entries(STAFF_FEED)[0].link("urn:rosterpub:undo");
    office.olga.request("POST", &undo).send().problem(404);
    office.bob.request("POST", &undo).send().problem(403);
    assert_eq!(titles(&office.bob.entries(&office.sales)), ["Greta Berg"]);
    office.alice.request("POST", &undo).send().expect(200);
    assert_eq!(titles(&office.bob.entries(&office.sales)), [""; 0]);
}

#[test]
fn one_editors_many_lists_do_not_push_another_directory_out_of_the_service_document() {
    let office = Office::new();
    office.directory(&["add", "club"]);
    office.directory(&["grant", "club", OLGA]);
    let lists: String = (0..28_000).map(|n| format!(r#"<list name="{n}"/>"#)).collect();
    let club = STAFF_XCAP.replace("staff", "club");
    office.olga.request("PUT", &club).body("", lists_of(&lists)).send().expect(200);
    let service = office.bob.get("/service").expect(200).text();
    assert_contains(&service, "staff: Sales");
    assert_contains(&service, " of 28001)");
    assert!(service.len() < 300_000, "{}", service.len());
}

#[test]
fn another_editors_write_does_not_wait_for_all_that_one_editor_has_sent() {
    let office = Office::new();
    office.directory(&["add", "club"]);
    office.directory(&["grant", "club", OLGA]);
    let club = STAFF_XCAP.replace("staff", "club");
    let head = format!("PUT {club} HTTP/1.0\r\n{}", authorization(OLGA));
    let send = |round: usize| {
        let body = numbered_list(1500).replace("sip:", &format!("sip:{round}."));
        let mut wire = Wire::to(&office.server);
        write!(wire.0, "{head}Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
        wire
    };
    let waiting = Vec::from_iter((0..24).map(send));
    eventually("her first write", || office.bob.get(&club).text().contains("<entry").then_some(()));
    office.alice.create(&office.sales, &contact("Noor", "sip:noor@example.com"));
    waiting.into_iter().for_each(|wire| assert_contains(&wire.rest(), " 200 OK"));
    let authors = office.alice.entries("/global/changes");
    let is_alices = |entry: &Element| entry.one(ATOM, "author").one(ATOM, "name").text == ALICE;
    let later_writes = authors.iter().position(is_alices).unwrap();
    assert!(later_writes >= 12, "{later_writes}");
}
