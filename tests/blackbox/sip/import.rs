//! `rosterpub sip import`.

use md5::{Digest, Md5};
use sha2::Sha256;

use super::database::Database;
use super::servers::Kamailio;
use crate::harness::*;

const OLD: &str = "an-old-password";
const RULES: &str = r#"<ruleset xmlns="urn:ietf:params:xml:ns:common-policy"/>"#;

fn hash<D: Digest>(name: &str, realm: &str, password: &str) -> String {
    hex::encode(D::digest(format!("{name}:{realm}:{password}")))
}

fn serve(site: Site) -> Server {
    Server::on(site, &["--domain", "example.com"], &[])
}

fn signs_in(server: &Server, user: &str, password: &str) -> bool {
    server.anonymous().signed_in(user, password).get("/service").status == 200
}

/// The status of a GET with curl's Digest.
fn digest_status(server: &Server, name: &str, path: &str) -> String {
    let mut curl = tool(&server.site, "curl");
    curl.args([
        "-s",
        "-o",
        "body",
        "-w",
        "%{http_code}",
        "--digest",
        "-u",
        &format!("{name}:{OLD}"),
    ]);
    Outcome::of(curl.arg(format!("{}{path}", server.url)), "").succeeds()
}

fn twice_listed() -> String {
    let entry = r#"<entry uri="sip:ada@example.com"/>"#;
    lists_of(&format!("<list name=\"twice\">\n{entry}\n{entry}</list>"))
}

on_every_engine!(what_kamailio_stored_arrives_byte_for_byte_with_the_old_password);
fn what_kamailio_stored_arrives_byte_for_byte_with_the_old_password(database: Database) {
    let database = database.for_kamailio();
    database.add_subscriber(ALICE, "ha1", &hash::<Md5>("alice", "example.com", OLD));
    let ha1b = hash::<Md5>(ALICE, "example.com", OLD);
    database.sql(&format!("UPDATE subscriber SET ha1b = '{ha1b}';"));
    let lists = FRIENDS.replace("Ada Quill", r"Ада \ O'Quill 🎻");
    let services = services_of(&inline_service("sip:team@example.com"));
    let kamailio = Kamailio::start(&database.url());
    kamailio.put(ALICE, LISTS, "broken", &twice_listed());
    kamailio.put(ALICE, LISTS, "index", &lists);
    kamailio.put(ALICE, LISTS, "my%20list", &numbered_list(2));
    kamailio.put(ALICE, SERVICES, "index", &services);
    kamailio.put(ALICE, "org.openmobilealliance.pres-rules", "pres-rules", RULES);
    let (site, rows) = (Site::new(), database.rows());

    let report = database.import_into(&site, &[]);

    let lines: Vec<_> = report.lines().collect();
    assert_contains(lines[0], "/users/sip:alice@example.com/broken): left behind: line 4");
    assert_contains(lines[0], "sip:ada@example.com");
    assert_eq!(lines[1], "subscribers: 1 added, 0 updated, 0 unchanged, 0 left behind");
    assert_eq!(lines[2], "documents: 4 added, 0 updated, 0 unchanged, 1 left behind");
    assert_eq!(database.rows(), rows);

    let server = serve(site);
    let alice = server.anonymous().signed_in(ALICE, OLD);
    let document = |auid, name| alice.get(&alice.xcap(auid, name));
    assert_eq!((alice.lists(), alice.services()), (lists, services));
    assert_eq!(document(LISTS, "my%20list").text(), numbered_list(2));
    assert_eq!(document("org.openmobilealliance.pres-rules", "pres-rules").text(), RULES);
    document(LISTS, "broken").expect(404);
    assert!(!signs_in(&server, ALICE, "a-wrong-password"));
    for name in ["alice", ALICE] {
        assert_eq!(digest_status(&server, name, &alice.xcap(LISTS, "index")), "200", "{name}");
    }
}

on_every_engine!(opensips_rows_and_every_kind_of_password_are_read);
fn opensips_rows_and_every_kind_of_password_are_read(database: Database) {
    let database = database.for_opensips();
    database.add_subscriber(ALICE, "ha1_sha256", &hash::<Sha256>("alice", "example.com", OLD));
    database.add_subscriber(BOB, "password", OLD);
    database.add_subscriber("cy@", "ha1", &hash::<Md5>("cy", "example.com", OLD).to_uppercase());
    database.add_subscriber("di@example.com", "ha1", "not a hash");
    database.add_subscriber("no one@example.com", "password", OLD);
    database.add_subscriber("eve@example.com", "password", "");
    database.add_row(ALICE, 4, "index", FRIENDS);
    database.add_row(ALICE, 32, "index.xml", RULES);
    database.add_row(ALICE, 3, "icon", "a picture");
    database.add_row(BOB, 4, "index", b"<resource-lists>\xff");
    database.add_row(BOB, 4, "empty", "");
    database.add_row("flo@example.com", 4, "index", numbered_list(1));
    let server = Server::start();

    let report = database.import_into(&server.site, &["--domain", "example.com"]);

    for expected in [
        "subscriber row 4 (di@example.com): left behind: its hash is neither",
        "subscriber row 5 (no one@example.com): left behind: ",
        "subscriber row 6 (eve@example.com): it has no password",
        "xcap row 3 (alice@example.com, icon): left behind: the doc_type 3",
        "xcap row 4 (bob@example.com, index): left behind: line 1, column 17: the byte 0xFF",
        "xcap row 5 (bob@example.com, empty): left behind: ",
        "flo@example.com is no subscriber",
        "subscribers: 4 added, 0 updated, 0 unchanged, 2 left behind",
        "documents: 3 added, 0 updated, 0 unchanged, 3 left behind",
    ] {
        assert_contains(&report, expected);
    }
    for user in [ALICE, BOB, "cy@example.com"] {
        assert!(signs_in(&server, user, OLD), "{user}");
    }
    assert!(!signs_in(&server, "eve@example.com", "") && !signs_in(&server, "flo@example.com", ""));
    let alice = server.anonymous().signed_in(ALICE, OLD);
    assert_eq!(alice.lists(), FRIENDS);
    alice.get(&alice.xcap("org.openmobilealliance.pres-rules", "index.xml")).expect(200);
}

on_every_engine!(every_row_of_a_long_table_is_read);
fn every_row_of_a_long_table_is_read(database: Database) {
    let database = database.for_opensips();
    let values: Vec<_> = (0..300).map(|n| format!("('u{n}', 'example.com', '{OLD}')")).collect();
    let insert = "INSERT INTO subscriber (username, domain, password) VALUES";
    database.sql(&format!("{insert} {};", values.join(",")));
    database.add_row("u0@example.com", 4, "index", numbered_list(1));
    database.sql(
        "INSERT INTO xcap (username, domain, doc, doc_type, doc_uri, source, port)
         SELECT s.username, s.domain, doc, 4, 'index', 0, 0 FROM xcap, subscriber s
         WHERE s.id BETWEEN 2 AND 40;",
    );
    let report = database.import_into(&Site::new(), &[]);
    assert_contains(&report, "subscribers: 300 added, 0 updated, 0 unchanged, 0 left behind");
    assert_contains(&report, "documents: 40 added, 0 updated, 0 unchanged, 0 left behind");
}

#[test]
#[ignore = "needs sqlite3"]
fn a_dry_run_foretells_the_import_and_changes_nothing() {
    let database = Database::sqlite().for_opensips();
    let team = services_of(&inline_service("sip:team@example.com"));
    for user in [ALICE, BOB] {
        database.add_subscriber(user, "password", OLD);
        database.add_row(user, 8, "index", &team);
    }
    database.add_row(BOB, 4, "index", twice_listed());
    let site = Site::new();

    let dry_run = database.import_into(&site, &["--dry-run"]);

    assert_eq!(site.run(&["user", "list"]).succeeds(), "");
    assert_contains(&dry_run, r#"the service URI "sip:team@example.com" is already taken"#);
    assert_contains(&dry_run, "documents: 1 added, 0 updated, 0 unchanged, 2 left behind");
    let real = database.import_into(&site, &[]);
    assert_eq!(dry_run, real + "This was a dry run, and nothing was changed.\n");
}

#[test]
#[ignore = "needs sqlite3"]
fn repair_takes_in_what_an_earlier_import_left_behind() {
    let database = Database::sqlite().for_opensips();
    database.add_subscriber(ALICE, "password", OLD);
    database.add_row(ALICE, 4, "index", twice_listed());
    database.add_row(ALICE, 4, "sound", FRIENDS);
    let bare = r#"<service uri="sip:team@example.com"><list><entry uri="sip:bea@example.com"/></list></service>"#;
    database.add_row(ALICE, 8, "index", format!("<rls-services>{bare}</rls-services>"));
    let server = Server::start();
    database.import_into(&server.site, &["--repair", "--dry-run"]);
    assert_contains(
        &database.import_into(&server.site, &[]),
        "1 added, 0 updated, 0 unchanged, 2 left",
    );

    let report = database.import_into(&server.site, &["--repair"]);

    assert_contains(&report, "xcap row 1 (alice@example.com, index): repaired: line 4");
    assert_contains(&report, "documents: 2 added, 0 updated, 1 unchanged, 0 left behind");
    let alice = server.anonymous().signed_in(ALICE, OLD);
    assert_eq!(alice.lists().matches("sip:ada@example.com").count(), 1);
    let services = Element::parse(&alice.services());
    let entry = services.one(RLS, "service").one(RLS, "list").one(RL, "entry");
    assert_eq!(entry.attribute("uri"), "sip:bea@example.com");
}

#[test]
#[ignore = "needs sqlite3"]
fn a_second_import_follows_the_sip_server_and_undoes_no_edit_made_here() {
    let database = Database::sqlite().for_opensips();
    for user in [ALICE, BOB] {
        database.add_subscriber(user, "password", OLD);
    }
    database.add_subscriber("admin@example.com", "password", OLD);
    for name in ["there", "here", "both", "deleted"] {
        database.add_row(ALICE, 4, name, numbered_list(1));
    }
    let server = Server::start();
    database.import_into(&server.site, &[]);
    let alice = server.anonymous().signed_in(ALICE, OLD);
    for name in ["here", "both"] {
        alice.put_document(LISTS, name, numbered_list(2)).expect(200);
    }
    alice.delete(&alice.xcap(LISTS, "deleted")).expect(200);
    server.site.run_with_input(&["user", "passwd", BOB, "--password-stdin"], PASSWORD).succeeds();
    for name in ["there", "both"] {
        database.change_row(name, &numbered_list(3));
    }
    database.sql("UPDATE subscriber SET password = 'a-newer-one';");

    let report = database.import_into(&server.site, &[]);

    assert_contains(&report, "both): left behind: resource-lists/both has other contents here");
    assert_contains(&report, "subscribers: 0 added, 1 updated, 2 unchanged, 0 left behind");
    assert_contains(&report, "documents: 0 added, 1 updated, 2 unchanged, 1 left behind");
    let alice = server.anonymous().signed_in(ALICE, "a-newer-one");
    for (name, size) in [("there", 3), ("here", 2), ("both", 2)] {
        assert_eq!(alice.get(&alice.xcap(LISTS, name)).text(), numbered_list(size), "{name}");
    }
    alice.get(&alice.xcap(LISTS, "deleted")).expect(404);
    assert!(signs_in(&server, BOB, PASSWORD));
    assert!(![OLD, "a-newer-one"].iter().any(|old| signs_in(&server, "admin@example.com", old)));
}

#[test]
#[ignore = "needs sqlite3"]
fn subscribers_and_documents_may_come_from_two_databases() {
    let [documents, subscribers] = ["subscriber", "xcap"].map(|missing| {
        let database = Database::sqlite().for_opensips();
        database.add_subscriber(ALICE, "ha1", &hash::<Md5>("alice", "phones", OLD));
        database.add_row(ALICE, 4, "index", FRIENDS);
        database.sql(&format!("DROP TABLE {missing};"));
        database
    });
    let server = Server::start();
    assert_contains(&documents.import_into(&server.site, &[]), "the table subscriber: not read");
    let report = subscribers.import_into(&server.site, &["--realm", "phones"]);
    assert_contains(&report, "the table xcap: not read");
    assert_eq!(server.anonymous().signed_in(ALICE, OLD).lists(), FRIENDS);
}

#[test]
#[ignore = "needs sqlite3"]
fn a_relative_path_is_the_commands_even_while_a_server_does_the_work() {
    let (database, server) = (Database::sqlite().for_opensips(), Server::start());
    database.add_subscriber(ALICE, "password", OLD);
    let elsewhere = server.site.twin();
    database.sql(&format!("VACUUM INTO '{}/copy.db';", elsewhere.folder().display()));
    elsewhere.run(&["sip", "import", "--from", "sqlite:copy.db"]).succeeds();
    assert!(signs_in(&server, ALICE, OLD));
}

#[test]
fn a_database_that_cannot_be_read_is_an_error_that_shows_no_password() {
    let site = Site::new();
    let import = |url: &str| site.run(&["sip", "import", "--from", url]).fails();
    assert_contains(&import("sqlite:absent.db"), "absent.db");
    assert!(!site.folder().join("absent.db").exists());
    assert_contains(&import(&format!("sqlite://{}", site.file("empty.db", ""))), "no such table");
    for url in ["oracle://sip:s3cret@127.0.0.1/sip", "mysql://sip:s3cret@127.0.0.1:99999/sip"] {
        let error = import(url);
        assert_contains(&error, "URL is not usable");
        assert_lacks(&error, "s3cret");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_wrong_database_password_is_an_error_that_does_not_show_it() {
    let database = Database::postgres().for_opensips();
    let mut url = url::Url::parse(&database.url()).unwrap();
    url.set_password(Some("s3cret")).unwrap();
    let error = Site::new().run(&["sip", "import", "--from", url.as_str()]).fails();
    assert_contains(&error, "password authentication failed");
    assert_lacks(&error, "s3cret");
}
