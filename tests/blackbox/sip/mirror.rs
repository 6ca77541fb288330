//! `serve --sip-mirror`.

use super::database::{Database, Row};
use super::servers::Postgres;
use crate::harness::*;

const ADMIN: &str = "root@example.com";
const TEAM: &str = "sip:team@example.com";

/// A services document whose one service stands for the first list of a document.
fn team_of(document: &str) -> String {
    let list = format!("http://old.example.org{document}/~~/resource-lists/list%5b1%5d");
    services_of(&format!(
        r#"<service uri="{TEAM}"><resource-list>{list}</resource-list></service>"#
    ))
}

/// Each service of a row, followed by its contacts. Its list must hold nothing but entries.
fn services_in(row: &Row) -> Vec<Vec<String>> {
    let uris = |service: &Element| {
        let entries = &service.one(RLS, "list").children;
        assert!(entries.iter().all(|entry| entry.is(RL, "entry")), "{}", row.doc);
        [service].into_iter().chain(entries).map(|element| element.attribute("uri")).collect()
    };
    Element::parse(&row.doc).all(RLS, "service").into_iter().map(uris).collect()
}

fn places(rows: &[Row]) -> Vec<&str> {
    rows.iter().map(|row| row.place.as_str()).collect()
}

/// Waits until one of the mirror's gauges passes a test.
#[track_caller]
fn await_gauge(server: &Server, name: &str, is_so: impl Fn(f64) -> bool) {
    let prefix = format!("rosterpub_sip_mirror_{name} ");
    eventually(name, || {
        let metrics = server.client(ADMIN).get("/metrics").expect(200).text();
        let value = metrics.lines().find_map(|line| line.strip_prefix(&prefix)).unwrap();
        is_so(value.parse().unwrap()).then_some(())
    });
}

fn site_with_admin() -> Site {
    let site = Site::new();
    site.add_user(ADMIN, "admin");
    site
}

on_every_engine!(
    rows_follow_their_documents_and_end_with_the_account,
    "needs Kamailio, PostgreSQL, MariaDB, sqlite3, xmllint and ../shared"
);
fn rows_follow_their_documents_and_end_with_the_account(database: Database) {
    let database = database.for_opensips();
    let server = database.mirror(Site::new(), "opensips", &[]);
    let alice = server.user(ALICE);
    let lists = FRIENDS.replace("Ada Quill", r"Ада \ O'Quill &amp; 🎻");
    alice.put_lists(&lists).expect(201);
    alice.put_services(team_of(&alice.xcap(LISTS, "index"))).expect(201);

    let rows = database.rows_when("two rows", |rows| rows.len() == 2);
    assert_eq!(places(&rows), ["alice@example.com 4 index", "alice@example.com 8 index"]);
    assert_eq!(rows[0].doc, lists);
    // The two references in the list lead nowhere.
    let contacts = [TEAM, "sip:ada@example.com", "tel:+15550142", "sip:cy@example.net"];
    assert_eq!(services_in(&rows[1]), [contacts]);
    assert_valid("rls-services.xsd", &[&rows[1].doc]);

    alice.put_lists(numbered_list(1)).expect(200);
    database.await_contact("sip:0@example.com", true);
    assert_ne!(database.rows()[1].etag, rows[1].etag);

    alice.delete(&alice.xcap(LISTS, "index")).expect(200);
    database.await_contact("sip:0@example.com", false);
    assert_eq!(places(&database.rows()), ["alice@example.com 8 index"]);

    server.site.run(&["user", "remove", ALICE]).succeeds();
    database.rows_when("no rows", <[_]>::is_empty);
}

on_every_engine!(an_outage_delays_no_write_and_shows_as_lag_until_it_is_made_up_for);
fn an_outage_delays_no_write_and_shows_as_lag_until_it_is_made_up_for(database: Database) {
    let mut database = database.for_kamailio();
    let server = database.mirror(site_with_admin(), "kamailio", &[]);
    let alice = server.user(ALICE);
    alice.put_lists(numbered_list(1)).expect(201);
    database.rows_when("a row", |rows| rows.len() == 1);

    database.away(|| {
        for size in 2..=5 {
            alice.put_lists(numbered_list(size)).expect(200);
        }
        await_gauge(&server, "lag_seconds", |lag| lag > 1.0);
        await_gauge(&server, "pending_users", |users| users >= 1.0);
    });

    database.rows_when("the last edit", |rows| rows[0].doc == numbered_list(5));
    await_gauge(&server, "lag_seconds", |lag| lag == 0.0);
}

on_every_engine!(a_row_that_was_neither_imported_nor_written_is_left_alone);
fn a_row_that_was_neither_imported_nor_written_is_left_alone(database: Database) {
    let database = database.for_opensips();
    for name in ["index", "theirs"] {
        database.add_row(ALICE, 4, name, numbered_list(7));
    }
    database.add_row(ALICE, 8, "phone.xml", "<rls-services/>");
    let foreign = database.rows();
    let server = database.mirror(site_with_admin(), "opensips", &[]);
    let alice = server.user(ALICE);
    alice.put_lists(numbered_list(1)).expect(201);
    alice.put_services(services_of(&inline_service(TEAM))).expect(201);
    alice.put_document(LISTS, "work", numbered_list(2)).expect(201);

    let mut rows = database.rows_when("the free name", |rows| rows.len() > foreign.len());
    await_gauge(&server, "blocked_users", |users| users == 1.0);
    assert_eq!(rows.remove(2).place, "alice@example.com 4 work");
    assert_eq!(rows, foreign);
    assert_contains(&server.log(), "xcap row 1 (alice@example.com, index) is somebody else's");

    // Once somebody else has changed our own row, it is theirs.
    database.change_row("work", &numbered_list(8));
    alice.delete(&alice.xcap(LISTS, "work")).expect(200);
    database.sql("DELETE FROM xcap WHERE doc_uri IN ('index', 'phone.xml');");
    await_gauge(&server, "blocked_users", |users| users == 0.0);
    let rows = database.rows();
    let docs: Vec<_> = rows[..3].iter().map(|row| row.doc.clone()).collect();
    assert_eq!(docs, [7, 8, 1].map(numbered_list));
    assert_eq!(services_in(&rows[3]), [[TEAM, "sip:member@example.com"]]);
}

on_every_engine!(imported_rows_are_taken_over_and_never_come_back_flattened);
fn imported_rows_are_taken_over_and_never_come_back_flattened(database: Database) {
    let (database, site) = (database.for_kamailio(), Site::new());
    let [lists, services] =
        [LISTS, SERVICES].map(|auid| format!("/xdm/{auid}/users/alice@Example.com/old.xml"));
    let original = team_of(&format!("/xdm/{LISTS}/users/sip:{ALICE}/old.xml"));
    database.add_subscriber(ALICE, "password", PASSWORD);
    database.add_row("alice@Example.com", 4, &lists, numbered_list(1));
    database.add_row("alice@Example.com", 8, &services, &original);
    let before = database.rows();
    database.import_into(&site, &[]);

    let server = database.mirror(site, "kamailio", &[]);
    let alice = server.client(ALICE);
    alice.put_document(LISTS, "old.xml", numbered_list(2)).expect(200);
    database.await_contact("sip:1@example.com", true);
    let rows = database.rows();
    assert_eq!(places(&rows), places(&before));

    let report = database.import_into(&server.site, &[]);
    assert_contains(&report, "documents: 0 added, 0 updated, 2 unchanged, 0 left behind");
    let refusal = "left behind: it is a mirror's flattened copy";
    assert_contains(&database.import_into(&Site::new(), &[]), refusal);
    database.change_row(&services, &rows[1].doc.replace("sip:1@", "sip:9@"));
    assert_contains(&database.import_into(&server.site, &[]), refusal);
    assert_eq!(alice.get(&alice.xcap(SERVICES, "old.xml")).text(), original);

    server.site.run(&["check"]).succeeds();
    server.site.run(&["user", "remove", ALICE]).succeeds();
    let rows = database.rows_when("our row to go", |rows| rows.len() < 2);
    assert_eq!(places(&rows), places(&before[1..]));
}

#[test]
#[ignore = "needs Kamailio and sqlite3"]
fn kamailio_gets_whole_paths_and_all_services_in_whichever_row_it_reads() {
    let database = Database::sqlite().for_kamailio();
    let server = database.mirror(Site::new(), "kamailio", &[]);
    let alice = server.user(ALICE);
    let rules = r#"<ruleset xmlns="urn:ietf:params:xml:ns:common-policy"/>"#;
    let path = alice.xcap("org.openmobilealliance.pres-rules", "my%20rules");
    alice.request("PUT", &path).body("application/auth-policy+xml", rules).send().expect(201);
    alice.put_services(services_of(&inline_service("pres:choir@example.com"))).expect(201);
    alice.put_document(SERVICES, "more", services_of(&inline_service(TEAM))).expect(201);

    let rows = database.rows_when("three rows", |rows| rows.len() == 3);
    let expected = [
        "2 /xcap-root/org.openmobilealliance.pres-rules/users/sip:alice@example.com/my rules",
        "8 /xcap-root/rls-services/users/sip:alice@example.com/index",
        "8 /xcap-root/rls-services/users/sip:alice@example.com/more",
    ];
    assert_eq!(places(&rows), expected.map(|place| format!("{ALICE} {place}")));
    let member = "sip:member@example.com";
    for row in &rows[1..] {
        assert_eq!(services_in(row), [[TEAM, member], ["pres:choir@example.com", member]]);
    }
}

#[test]
#[ignore = "needs sqlite3"]
fn a_change_to_a_global_list_rewrites_the_services_that_reach_it() {
    let database = Database::sqlite().for_opensips();
    let server = database.mirror(site_with_admin(), "opensips", &[]);
    let staff = "/xcap-root/resource-lists/global/staff";
    let anchor = format!("{}{staff}/~~/resource-lists/list%5b1%5d", server.url);
    let service =
        format!(r#"<service uri="{TEAM}"><list><rl:external anchor="{anchor}"/></list></service>"#);
    server.user(ALICE).put_services(services_of(&service)).expect(201);
    database.rows_when("a row", |rows| rows.len() == 1);

    let admin = server.client(ADMIN);
    for (size, status) in [(1, 201), (2, 200)] {
        admin.request("PUT", staff).body("", numbered_list(size)).send().expect(status);
        database.await_contact(&format!("sip:{}@example.com", size - 1), true);
    }
}

#[test]
#[ignore = "needs sqlite3"]
fn a_restart_goes_on_from_the_cursors_and_resync_starts_over() {
    let (mut database, site) = (Database::sqlite().for_opensips(), site_with_admin());
    let mut server = database.mirror(site.twin(), "opensips", &[]);
    for user in [ALICE, BOB, "cy@example.com"] {
        server.user(user).put_lists(numbered_list(1)).expect(201);
    }
    database.rows_when("three rows", |rows| rows.len() == 3);
    // The gauge is set a few times a second, so it takes a rise and a fall to know that it is new.
    database.away(|| {
        server.client(BOB).put_lists(numbered_list(2)).expect(200);
        await_gauge(&server, "pending_users", |users| users > 0.0);
    });
    await_gauge(&server, "pending_users", |users| users == 0.0);
    server.kill();

    let mut plain = Server::on(site.twin(), &[], &[]);
    plain.client(BOB).put_lists(numbered_list(3)).expect(200);
    site.run(&["user", "remove", "cy@example.com"]).succeeds();
    plain.kill();
    database.sql("DELETE FROM xcap WHERE username = 'alice';");

    // Users take their turns in order, so Alice's is over once Cy's row is gone.
    server.restart();
    let rows = database.rows_when("Cy's row to go", |rows| !places(rows).concat().contains("cy@"));
    assert_eq!(places(&rows), ["bob@example.com 4 index"]);
    assert_eq!(rows[0].doc, numbered_list(3));

    server.kill();
    let _server = database.mirror(site.twin(), "opensips", &["--sip-resync"]);
    database.rows_when("Alice's row", |rows| places(rows).contains(&"alice@example.com 4 index"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn two_gateways_that_mirror_one_site_agree_on_the_rows() {
    let (database, store) = (Database::postgres().for_opensips(), Postgres::start());
    let site = Site::on_postgres(&store.url());
    site.add_user(ALICE, "user");
    let gateways = [site.twin(), site.twin()].map(|site| database.mirror(site, "opensips", &[]));
    let clients = gateways.each_ref().map(|gateway| gateway.client(ALICE));
    clients[0].put_services(team_of(&clients[0].xcap(LISTS, "index"))).expect(201);
    clients[1].put_lists(numbered_list(0)).expect(201);

    for size in 1..=30 {
        clients[size % 2].put_lists(numbered_list(size)).expect(200);
        if size % 5 == 0 {
            database.await_contact(&format!("sip:{}@example.com", size - 1), true);
        }
    }

    let rows = database.rows_when("the last edit", |rows| rows[0].doc == numbered_list(30));
    assert_eq!(places(&rows), ["alice@example.com 4 index", "alice@example.com 8 index"]);
    for gateway in &gateways {
        assert_lacks(&gateway.log(), "somebody else's");
    }
}

#[test]
#[ignore = "needs MariaDB"]
fn a_document_too_long_for_its_column_is_not_cut_short_and_holds_up_nobody_else() {
    let database = Database::mariadb().for_opensips();
    let server = database.mirror(site_with_admin(), "opensips", &[]);
    let alice = server.user(ALICE);
    alice.put_lists(numbered_list(2000)).expect(201);
    await_gauge(&server, "blocked_users", |users| users == 1.0);
    assert_contains(&server.log(), "Data too long");

    server.user(BOB).put_lists(numbered_list(1)).expect(201);
    let rows = database.rows_when("a row", |rows| !rows.is_empty());
    assert_eq!(places(&rows), ["bob@example.com 4 index"]);

    database.sql("ALTER TABLE xcap MODIFY doc MEDIUMBLOB NOT NULL;");
    database.rows_when("the long row", |rows| rows.iter().any(|r| r.doc == numbered_list(2000)));
}

#[test]
fn settings_that_cannot_work_stop_the_server_with_the_cause() {
    let site = Site::new();
    let mirror = "--sip-mirror sqlite:sip.db";
    for (flags, cause) in [
        (mirror.to_owned(), "needs --sip-flavor"),
        ("--sip-flavor kamailio".into(), "need --sip-mirror"),
        ("--sip-mirror sip.db --sip-flavor kamailio".into(), "URL is not usable"),
        (format!("{mirror} --sip-flavor opensips --sip-rpc unix:rpc"), "--sip-rpc must be"),
    ] {
        let command = format!("serve --listen 127.0.0.1:0 {flags}");
        assert_contains(&site.run(&command.split(' ').collect::<Vec<_>>()).fails(), cause);
    }
}
