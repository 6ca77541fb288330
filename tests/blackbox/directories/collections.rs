//! Directories as AtomPub collections, and in the service and introspection documents.

use super::*;

#[test]
fn an_editor_changes_a_directory_by_atom_and_a_reader_sees_it_over_xcap() {
    let Office { server: _server, alice, bob, sales, greta, .. } = Office::new();
    assert!(sales.contains("/global/lists/") && greta.link("edit").contains("/global/members/"));
    alice.edit(&greta, |entry| retitled(entry, "Greta Lind")).expect(200);
    assert_eq!(bob.fetch(STAFF).title(), "staff");
    assert_eq!(titles(&bob.entries(&sales)), ["Greta Lind"]);
    assert_eq!(titles(&bob.entries(&format!("{sales}?q=lind"))), ["Greta Lind"]);
    assert_contains(&bob.get(STAFF_XCAP).expect(200).text(), "Greta Lind");

    alice.delete(&greta.link("edit")).expect(200);
    let page = bob.fetch(&sales);
    let tombstone = page.one("http://purl.org/atompub/tombstones/1.0", "deleted-entry");
    assert_eq!(tombstone.attribute("ref"), greta.id());
}

#[test]
fn the_service_document_lists_directories_last_and_says_who_may_post() {
    let office = Office::new();
    office.bob.new_list("friends");
    let accepts = |user: &Client| {
        let service = user.fetch("/service");
        let workspace = service.all(APP, "workspace").pop().unwrap().clone();
        assert_eq!(workspace.title(), "Directories");
        let staff = format!("{}{STAFF}", office.server.url);
        assert_eq!(workspace.collections(), [staff, office.sales.clone()]);
        let collections = workspace.all(APP, "collection");
        Vec::from_iter(collections.iter().map(|one| one.one(APP, "accept").text.clone()))
    };
    assert_eq!(accepts(&office.alice), [ENTRY_TYPE, ENTRY_TYPE]);
    assert_eq!(accepts(&office.bob), ["", ""]);
    assert!(office.bob.fetch("/introspection").collections().contains(&office.sales));
    for path in ["/service", "/introspection"] {
        assert_lacks(&office.olga.get(path).expect(200).text(), "/global/");
    }
}

#[test]
#[ignore = "needs jing and ../shared"]
fn a_service_document_with_a_read_only_directory_is_valid() {
    let office = Office::new();
    assert_valid("app-service.rnc", &[office.bob.get("/service").expect(200).body]);
}

#[test]
fn a_global_document_that_was_put_over_xcap_is_a_directory_that_everyone_reads() {
    let server = Server::start();
    let (admin, olga) = (server.user_with_role(ADMIN, "admin"), server.user(OLGA));
    admin.request("PUT", STAFF_XCAP).body("", numbered_list(2)).send().expect(201);
    let many = olga.entries(STAFF).pop().unwrap().collection();
    assert_eq!(olga.entries(&many).len(), 2);
    olga.post_entry(&many, &contact("Eve", "sip:eve@example.com")).problem(403);
    assert_eq!(server.site.run(&["directory", "list"]).succeeds(), "staff\teveryone\t\n");
    // Unlike a user's, this `index` does not exist before it is made.
    admin.get("/global/resource-lists/index").problem(404);
    admin.post_entry("/global/resource-lists/index", &titled("New", "")).problem(404);
}

#[test]
fn an_editor_restores_an_earlier_version_that_a_reader_can_only_read() {
    let Office { server: _server, alice, bob, sales, greta, .. } = Office::new();
    alice.delete(&greta.link("edit")).expect(200);
    let earlier = bob.entries(STAFF_FEED)[0].link("predecessor-version");
    assert_contains(&bob.get(&earlier).expect(200).text(), "Greta Berg");
    bob.request("POST", &earlier).send().problem(403);
    alice.request("POST", &earlier).send().expect(200);
    assert_eq!(bob.entries(&sales)[0].id(), greta.id());
}

#[test]
fn the_xcap_root_may_be_the_first_segment_of_a_newer_route() {
    for root in ["/global", "/phonebooks", "/websub"] {
        let office = Office::on(Server::with(&["--xcap-root", root]));
        let native = office.bob.get(&format!("{root}/resource-lists/global/staff")).expect(200);
        assert_contains(&native.text(), "Greta Berg");
        assert_eq!(office.bob.entries(STAFF_FEED).len(), 2);
        let add = ["phonebook", "add", BOB, "--format", "yealink", "--list", STAFF];
        let phonebook = path_of(&office.server.site.run(&add).succeeds());
        assert_contains(&office.server.anonymous().get(&phonebook).expect(200).text(), "Greta");
    }
}

#[test]
fn the_base_url_may_end_in_global_whether_or_not_a_proxy_strips_that() {
    let server = Server::with(&["--base-url", "https://lists.example.com/global"]);
    let bob = server.user(BOB);
    server.site.run(&["directory", "add", "staff"]).succeeds();
    for prefix in ["", "/global"] {
        bob.get(&format!("{prefix}/service")).expect(200);
        let page = bob.fetch(&format!("{prefix}{STAFF}"));
        assert_eq!(page.link("self"), format!("https://lists.example.com/global{STAFF}"));
    }
}
