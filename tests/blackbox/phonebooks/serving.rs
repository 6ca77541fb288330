//! What a phonebook shows, and when it stops working.

use super::*;
use crate::directories::{OLGA, Office, STAFF};

#[track_caller]
fn shown(server: &Server, path: &str) -> Vec<String> {
    directory_entries(&server.anonymous().fetch(path))
}

#[test]
fn a_phonebook_follows_references_lists_each_person_once_and_leaves_dead_ones_out() {
    let office = Office::new();
    let anchor = office.sales_anchor();
    let ada = r#"<entry uri="sip:ada@example.org"><display-name>Ada</display-name></entry>"#;
    let dead = r#"<entry-ref ref="resource-lists/global/gone/~~/resource-lists/list/entry"/>"#;
    let lists = format!(
        r#"<list name="a">{ada}<external anchor="{anchor}"/>{dead}</list><list name="b">{ada}</list>"#
    );
    office.bob.put_lists(lists_of(&lists)).expect(201);
    let all = phonebook(&office.server, BOB, "yealink", &[]);
    assert_eq!(shown(&office.server, &all), ["Ada|ada@example.org", "Greta Berg|greta"]);
    let one = phonebook(
        &office.server,
        BOB,
        "yealink",
        &["--list", &office.bob.member("b").collection()],
    );
    assert_eq!(shown(&office.server, &one), ["Ada|ada@example.org"]);

    office.shut_bob_out();
    assert_eq!(shown(&office.server, &all), ["Ada|ada@example.org"]);
}

#[test]
fn a_phonebooks_tag_changes_with_what_it_refers_to() {
    let office = Office::new();
    let list = format!(r#"<list><external anchor="{}"/></list>"#, office.sales_anchor());
    office.bob.put_lists(lists_of(&list)).expect(201);
    let anybody = office.server.anonymous();
    for (n, format) in ["vcard", "yealink", "cisco", "fanvil", "grandstream", "snom", "microsip"]
        .into_iter()
        .enumerate()
    {
        let path = phonebook(&office.server, BOB, format, &[]);
        let tag = anybody.get(&path).expect(200).etag();
        office.olga.new_list(format);
        anybody.get_with(&path, "If-None-Match", &tag).expect(304);
        let name = format!("Newcomer{n}");
        office.alice.create(&office.sales, &contact(&name, &format!("sip:{n}@example.com")));
        assert_contains(&anybody.get_with(&path, "If-None-Match", &tag).expect(200).text(), &name);
    }
}

#[test]
fn a_directorys_phonebook_works_only_while_its_maker_may_read_it() {
    let office = Office::new();
    let (site, anybody) = (&office.server.site, office.server.anonymous());
    let paths = [STAFF, &office.sales]
        .map(|list| phonebook(&office.server, BOB, "yealink", &["--list", list]));
    for (path, title) in paths.iter().zip(["staff", "Sales"]) {
        assert_eq!(anybody.fetch(path).one("", "Title").text, title);
        assert_eq!(shown(&office.server, path), ["Greta Berg|greta"]);
    }
    for list in [STAFF, &office.sales] {
        let add = ["phonebook", "add", OLGA, "--format", "snom", "--list", list];
        assert_contains(&site.run(&add).fails(), "there is no");
    }
    let tags = paths.each_ref().map(|path| anybody.get(path).etag());
    office.shut_bob_out();
    for (path, tag) in paths.iter().zip(tags) {
        anybody.get_with(path, "If-None-Match", &tag).problem(404);
    }
    office.directory(&["readers", "staff", "--everyone"]);
    office.alice.delete(&office.alice.entries(STAFF)[0].link("edit")).expect(200);
    assert_eq!(paths.map(|path| anybody.get(&path).status), [200, 404]);
}

#[test]
fn the_token_command_lists_and_revokes_a_phonebook() {
    let server = Server::start();
    server.user(ALICE).with_friends();
    let (site, anybody) = (&server.site, server.anonymous());
    let path = phonebook(&server, ALICE, "cisco", &[]);
    assert_eq!(anybody.get(&path).expect(200).header("Referrer-Policy"), "no-referrer");
    let listed = site.run(&["token", "list", ALICE]).succeeds();
    assert!(listed.ends_with("\tcisco phonebook\n"), "{listed}");
    site.run(&["check"]).succeeds();
    site.run(&["token", "revoke", ALICE, &path]).succeeds();
    anybody.get(&path).problem(404);
}

#[test]
fn the_secret_of_a_phonebook_opens_no_feed_and_that_of_a_feed_no_phonebook() {
    let server = Server::start();
    server.user(ALICE).with_friends();
    let anybody = server.anonymous();
    let book = phonebook(&server, ALICE, "grandstream", &[]);
    let feed = path_of(&server.site.run(&["token", "add", ALICE]).succeeds());
    anybody.get(&book.replace("/phonebooks/", "/feeds/")).problem(404);
    anybody.get(&feed.replace("/feeds/", "/phonebooks/")).problem(404);
    anybody.delete(&book).problem(405);
    anybody.get(&format!("{book}?page=last")).problem(400);
}

#[test]
fn a_phonebook_cannot_be_made_of_another_users_list() {
    let server = Server::start();
    let friends = server.user(ALICE).new_list("friends");
    server.user(BOB);
    let add = |list: &str| {
        server.site.run(&["phonebook", "add", BOB, "--format", "vcard", "--list", list])
    };
    assert_contains(&add(&friends).fails(), "is not bob@example.com's");
    assert_contains(&add(&friends.replace(ALICE, BOB)).fails(), "there is no list");
    assert_contains(&add("friends").fails(), "is not the URL of a list");
}

#[test]
fn a_phonebook_beyond_the_limit_of_a_flat_list_is_refused_and_not_cut_short() {
    let server = Server::with(&["--max-flat-uris", "3"]);
    server.user(ALICE).put_lists(numbered_list(4)).expect(201);
    let answer = server.anonymous().get(&phonebook(&server, ALICE, "yealink", &[]));
    assert_contains(&answer.problem(409), "max-flat-uris");
}

#[test]
fn a_small_document_cannot_make_a_huge_phonebook_by_repeating_a_name() {
    let server = Server::with(&["--max-document-bytes", "20000"]);
    let more: String = (0..300).map(|n| format!(r#"<c:address uri="tel:+1{n}"/>"#)).collect();
    let name = format!("<display-name>{}</display-name>", "\"".repeat(120));
    let entry = format!(r#"<entry uri="sip:1@example.com">{name}{more}</entry>"#);
    let list = format!(r#"<list xmlns:c="urn:rosterpub:contact:1">{entry}</list>"#);
    server.user(ALICE).put_lists(lists_of(&list)).expect(201);
    let answer = server.anonymous().get(&phonebook(&server, ALICE, "grandstream", &[]));
    assert_contains(&answer.problem(409), "max-document-bytes");
}

#[test]
fn blinks_address_book_is_shown_without_the_lists_that_blink_derives_from_it() {
    let server = Server::start();
    let policy = "<a:policy>default</a:policy><a:subscribe>false</a:subscribe>";
    let lists = format!(
        r#"<list name="oma_blockedcontacts"><entry uri="sip:pest@example.net"/></list>
        <list name="rcs_revokedcontacts"><entry uri="sip:former@example.net"/></list>
        <list name="sipsimple_dialog_rls"><entry uri="ada%40example.org"/></list>
        <list name="sipsimple_addressbook" xmlns:a="urn:ag-projects:xml:ns:addressbook">
          <a:contact id="c1"><a:name>Ada</a:name>
            <a:uris><a:uri id="u1" uri="ada%40example.org"/><a:uri id="u2" uri="2001"/></a:uris>
            <a:dialog>{policy}</a:dialog><a:presence>{policy}</a:presence></a:contact></list>"#
    );
    server.user(ALICE).put_lists(lists_of(&lists)).expect(201);
    assert_eq!(
        shown(&server, &phonebook(&server, ALICE, "yealink", &[])),
        ["Ada|ada@example.org|2001"]
    );
}

#[test]
#[ignore = "needs curl"]
fn the_examples_on_phones_run_as_written() {
    run_examples("docs/phones.md");
}
