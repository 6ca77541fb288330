//! Moving a site from OpenXCAP.

use md5::{Digest, Md5};
use sha2::Sha512_256;

use super::database::Database;
use super::servers::Kamailio;
use crate::access::sign_in::Challenge;
use crate::harness::*;
use crate::xcap::presence::{ICON, OMA_RULES, handling, rules};

const PICTURE: &str =
    r#"<content xmlns="urn:oma:xml:prs:pres-content"><data>aWNvbg==</data></content>"#;

fn site_of_alice() -> Database {
    let database = Database::sqlite().for_opensips();
    database.add_subscriber(ALICE, "password", PASSWORD);
    database
}

fn put(client: &Client, auid: &str, name: &str, xml: &str) -> Response {
    client.request("PUT", &client.xcap(auid, name)).body("", xml).send()
}

#[test]
#[ignore = "needs sqlite3"]
fn blinks_documents_are_imported_and_its_edits_go_into_the_same_rows() {
    let (database, site) = (site_of_alice(), Site::new());
    let documents = [
        (32, OMA_RULES, "index.xml", "index", handling("allow"), handling("block")),
        (
            64,
            ICON,
            "oma_status-icon/index",
            "oma_status-icon/index",
            PICTURE.into(),
            PICTURE.replace("bg==", "bnM="),
        ),
        (128, "org.openxcap.dialog-rules", "index", "index", rules(""), rules("<rule id='a'/>")),
    ];
    for (doc_type, _, row_name, _, old, _) in &documents {
        database.add_row(ALICE, *doc_type, row_name, old);
    }
    let before = database.rows();
    assert_contains(&database.import_into(&site, &["--strict"]), "documents: 3 added");

    let server = database.mirror(site, "opensips", &[]);
    let alice = server.client(ALICE);
    for (_, auid, _, name, old, new) in &documents {
        assert_eq!(alice.get(&alice.xcap(auid, name)).text(), *old);
        put(&alice, auid, name, new).expect(200);
    }
    let new = documents.map(|document| document.5);
    let after = database.rows_when("the edits", |rows| rows.iter().map(|row| &row.doc).eq(&new));
    assert!(after.iter().map(|row| &row.place).eq(before.iter().map(|row| &row.place)));
}

#[test]
#[ignore = "needs Kamailio and sqlite3"]
fn the_icons_row_is_the_one_that_kamailio_would_write() {
    let database = Database::sqlite().for_kamailio();
    Kamailio::start(&database.url()).put(BOB, ICON, "oma_status-icon/index", PICTURE);
    let server = database.mirror(Site::new(), "kamailio", &[]);
    put(&server.user(ALICE), ICON, "oma_status-icon/index", PICTURE).expect(201);
    let rows = database.rows_when("both rows", |rows| rows.len() == 2);
    assert_eq!(rows[0].place.replace("bob", "alice"), rows[1].place);
}

#[test]
#[ignore = "needs sqlite3"]
fn invalid_rules_are_imported_readable_and_reported() {
    let (database, server) = (site_of_alice(), Server::start());
    database.add_row(ALICE, 2, "index.xml", handling("blok"));
    assert_contains(
        &database.import_into(&server.site, &["--strict"]),
        "imported, but not valid: line 1",
    );
    let alice = server.client(ALICE);
    assert_eq!(alice.get(&alice.xcap("pres-rules", "index")).text(), handling("blok"));
    let check = server.site.run(&["check"]);
    assert_contains(&check.stderr, "warning: alice@example.com: pres-rules/index.xml: line 1");
    check.succeeds();
    put(&alice, "pres-rules", "index", &handling("block")).expect(200);
    assert_lacks(&server.site.run(&["check"]).stderr, "warning");
}

#[test]
#[ignore = "needs sqlite3"]
fn a_sha_512_256_hash_alone_serves_basic_and_digest() {
    let (database, server) = (Database::sqlite().for_opensips(), Server::start());
    let hash = hex::encode(Sha512_256::digest(format!("alice:example.com:{PASSWORD}")));
    database.add_subscriber(ALICE, "ha1_sha512t256", &hash);
    database.import_into(&server.site, &[]);
    server.client(ALICE).get("/service").expect(200);
    let digest =
        Challenge::of(&server, "SHA-512-256").answer("alice", PASSWORD, ("GET", "/service"), 1);
    server.anonymous().get_with("/service", "Authorization", &digest).expect(200);
}

#[test]
#[ignore = "needs MariaDB"]
fn a_latin_1_column_gives_the_password_whichever_encoding_it_holds() {
    let (database, server) = (Database::mariadb().for_opensips(), Server::start());
    database.sql("ALTER TABLE subscriber CONVERT TO CHARACTER SET latin1;");
    for (user, bytes) in [("alice", "grüße".as_bytes()), ("bob", b"gr\xfc\xdfe")] {
        let (password, ha1) =
            (hex::encode(bytes), Md5::digest([user.as_bytes(), b":example.com:", bytes].concat()));
        database.sql(&format!(
            "INSERT INTO subscriber (username, domain, password, ha1) VALUES ('{user}', 'example.com', X'{password}', '{}');",
            hex::encode(ha1)
        ));
    }
    assert_lacks(&database.import_into(&server.site, &[]), "does not match");
    for user in [ALICE, BOB] {
        server.anonymous().signed_in(user, "grüße").get("/service").expect(200);
    }
}

#[test]
#[ignore = "needs sqlite3"]
fn the_operator_says_which_of_two_password_columns_counts() {
    let (database, server) = (site_of_alice(), Server::start());
    database.sql(&format!(
        "UPDATE subscriber SET ha1 = '{}';",
        hex::encode(Md5::digest("alice:example.com:old"))
    ));
    let statuses =
        || ["old", PASSWORD].map(|p| server.anonymous().signed_in(ALICE, p).get("/service").status);
    assert_contains(
        &database.import_into(&server.site, &[]),
        "and ha1 is kept (--password-column)",
    );
    assert_eq!(statuses(), [200, 401]);
    let report = database.import_into(&server.site, &["--password-column", "password"]);
    assert_contains(&report, "the column password was used");
    assert_eq!(statuses(), [401, 200]);
}

#[test]
#[ignore = "needs sqlite3"]
fn a_strict_dry_run_finds_the_clashes_between_one_users_rows() {
    let database = site_of_alice();
    database.add_subscriber("alice@EXAMPLE.com", "password", "another");
    let team = services_of(&inline_service("sip:team@example.com"));
    for (doc_type, name, doc) in [
        (8, "index", team.clone()),
        (8, "second", team),
        (2, "index.xml", handling("allow")),
        (2, "index", handling("block")),
        (4, "third", numbered_list(1)),
        (4, "fourth", numbered_list(1)),
    ] {
        database.add_row(ALICE, doc_type, name, doc);
    }
    let (site, url) = (Site::new(), database.url());
    let [dry, real] = [&["--dry-run"][..], &[]].map(|flags| {
        let outcome = site.run(
            &[&["sip", "import", "--strict", "--max-documents", "3", "--from", &url], flags]
                .concat(),
        );
        let report = outcome.stdout.clone();
        assert_contains(&outcome.fails(), "--strict");
        report
    });
    assert_contains(&real, "documents: 3 added, 0 updated, 0 unchanged, 3 left behind");
    assert_eq!(dry, real + "This was a dry run, and nothing was changed.\n");
}

#[test]
#[ignore = "needs sqlite3"]
fn an_entry_without_a_scheme_is_mirrored_as_a_sip_uri() {
    let database = Database::sqlite().for_opensips();
    let server = database.mirror(Site::new(), "opensips", &[]);
    let service = inline_service("sip:team@example.com").replace("sip:member@", "%2B15550100%40");
    server.user(ALICE).put_services(services_of(&service)).expect(201);
    database.await_contact("\"sip:+15550100@example.com\"", true);
}

#[test]
#[ignore = "needs Kamailio and sqlite3"]
fn kamailios_one_row_of_rules_holds_those_that_were_changed_last() {
    let database = Database::sqlite().for_kamailio();
    let server = database.mirror(Site::new(), "kamailio", &[]);
    let alice = server.user(ALICE);
    for (auid, action) in [("pres-rules", "allow"), (OMA_RULES, "block")] {
        put(&alice, auid, "index", &handling(action)).expect(201);
        database.rows_when(action, |rows| rows.len() == 1 && rows[0].doc == handling(action));
    }
}
