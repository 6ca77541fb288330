//! A database that release 0.1.0 wrote. `tests/fixtures/format-1-postgres/dump` is what `pg_dump`
//! gave after that release had restored `tests/fixtures/format-1/backup`. It is never made again.

use std::process::{Command, Stdio};

use super::servers::{SecondServer, ServerFolder, Session};
use super::*;
use crate::ops::sign_in::Phone;

const COUNTS: &str = "users: 3, documents: 4, members: 10, changes: 9, watches: 1, tokens: 1";

/// The statements of release 0.1.0 that read or write records, each with some arguments.
const FORMAT_1_STATEMENTS: [&str; 7] = [
    "SELECT version, xmax = '0' AND rosterpub.second_is_over(version, statement_timestamp())
    FROM rosterpub.owners WHERE name = 'alice@example.com' LIMIT 1",
    "SELECT name, version FROM rosterpub.owners ORDER BY name",
    r"SELECT key, (SELECT name FROM rosterpub.owners WHERE id = owner) FROM rosterpub.records
    WHERE key >= '\x01' AND key < '\x02' ORDER BY key",
    "SELECT rosterpub.holder('x')",
    r"SELECT * FROM rosterpub.changes('alice@example.com', 0, '\x00', '\x80')",
    r"SELECT * FROM rosterpub.take_turn('nobody@example.com', 0, '\x00', '\x80')",
    "SELECT * FROM rosterpub.commit(
        'alice@example.com', 1, 2, false, 'token', '{k}', '{v}', '{}', '{}', false, ''
    )",
];

fn site_in_format_1(postgres: &Postgres) -> Site {
    let site = Site::on_postgres(&postgres.url());
    let mut psql = Command::new("psql");
    psql.args(["-Xq", "-v", "ON_ERROR_STOP=1", database_url(&site), "-f"]);
    Outcome::of(psql.arg(repository("tests/fixtures/format-1-postgres/dump")), "").succeeds();
    site
}

/// Changes if any table of format 1 does, or if the schema gains or loses anything.
fn fingerprint(site: &Site) -> String {
    let fingerprint = Session::open(database_url(site)).run(
        "SELECT (TABLE rosterpub.format),
            (SELECT md5(string_agg(o::text, '' ORDER BY name)) FROM rosterpub.owners AS o),
            (SELECT md5(string_agg(r::text, '' ORDER BY owner, key)) FROM rosterpub.records AS r),
            (SELECT count(*) FROM pg_class WHERE relnamespace = 'rosterpub'::regnamespace)",
    );
    assert!(fingerprint.starts_with("1|"), "{fingerprint}");
    fingerprint
}

fn assert_is_whole(site: Site) {
    assert_eq!(site.run(&["check"]).succeeds(), format!("ok ({COUNTS})\n"));
    let server = gateway(site, &["--retention", "36500d"]);
    let alice = server.client(ALICE);
    Phone::new(&server).get(1).expect(200);
    let lists = alice.get(&alice.xcap(LISTS, "index")).expect(200);
    assert_eq!(lists.etag(), "\"0006632710621904\"");
    assert_contains(&lists.text(), "<!-- Café -->");
    let first = alice.get(&alice.path("history/resource-lists/index/1")).expect(200).text();
    assert_contains(&first, "sip:gone@");
    let ada = alice.member("Ada Quill");
    assert_eq!(ada.id(), "urn:uuid:79aa6b83-963b-451c-9662-9605778f2309");
    assert_eq!(ada.member_code(), 2);
    assert!(alice.member("Somebody").is_draft());
    let flat = alice.get_with("/rls/flat?uri=sip:team@example.com", "Accept", "text/uri-list");
    assert_eq!(flat.text(), "sip:ada@example.com\r\ntel:+15550142\r\n");

    alice.create(&alice.member("friends").collection(), &contact("Cy", "sip:cy@example.net"));
    let watched = server.anonymous().entries("/feeds/pS52oTZwMjNP4wz4nDPgE8y3nfyJlI58eih1mlDKMkY");
    let expected = ["Cy added to friends", "tel:+15550142 added to friends", "Watch started"];
    assert_eq!(titles(&watched), expected);
    server.user("dave@example.com").put_lists(lists_of(&list("t", "sip:a@h"))).expect(201);
    server.site.run(&["check"]).succeeds();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn commands_that_start_together_migrate_a_published_database_whole() {
    let postgres = Postgres::with(&["wal_level=logical"], &[]);
    let site = site_in_format_1(&postgres);
    assert_eq!(Session::open(database_url(&site)).run("CREATE PUBLICATION p FOR ALL TABLES"), "");
    together(4, |_| assert_contains(&site.run(&["user", "list"]).succeeds(), ALICE));
    assert_is_whole(site);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_migration_that_is_cut_off_changes_nothing_and_can_start_again() {
    let mut postgres = Postgres::start();
    let site = site_in_format_1(&postgres);
    let before = fingerprint(&site);
    // Each of these tables, while in use, stops the migration: before it copies the records,
    // after it has dropped the old ones, and just before it commits.
    for table in ["records", "commits", "format"] {
        for is_database_killed in [false, true] {
            let mut obstacle = Session::open(database_url(&site));
            obstacle.run(&format!("BEGIN; SELECT FROM rosterpub.{table}"));
            let mut command = site.command(&["serve", "--listen", "127.0.0.1:0"]);
            let mut process = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
            let blocked = || postgres.sql("SELECT count(*) FROM pg_locks WHERE NOT granted");
            eventually("the migration to stop", || (blocked() == "1\n").then_some(()));
            if is_database_killed {
                postgres.stop();
                postgres.resume();
            } else {
                process.kill().unwrap();
            }
            assert!(!process.wait().unwrap().success());
            drop(obstacle);
            assert_eq!(fingerprint(&site), before, "{table}");
        }
    }
    assert_is_whole(site);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_gateway_of_format_1_is_told_to_upgrade() {
    let postgres = Postgres::start();
    let site = site_in_format_1(&postgres);
    let mut old_gateway = Session::open(database_url(&site));
    for (number, statement) in FORMAT_1_STATEMENTS.iter().enumerate() {
        let prepare = format!("PREPARE s{number} AS {statement}; EXECUTE s{number}");
        assert_lacks(&old_gateway.run(&prepare), "ERROR");
    }
    site.run(&["user", "list"]).succeeds();
    for number in 0..FORMAT_1_STATEMENTS.len() {
        assert_contains(&old_gateway.run(&format!("EXECUTE s{number}")), "upgrade this rosterpub");
    }
    let restore = "BEGIN; LOCK rosterpub.owners IN EXCLUSIVE MODE;
        SELECT FROM rosterpub.owners LIMIT 1; ROLLBACK";
    assert_contains(&old_gateway.run(restore), "upgrade this rosterpub");
    assert_is_whole(site);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_standby_in_format_1_says_where_to_migrate() {
    let postgres = Postgres::start();
    let site = site_in_format_1(&postgres);
    let standby = SecondServer::standby(&postgres);
    let mut list = site.bare_command(&["user", "list", "--database-url", &standby.url(&site)]);
    assert_contains(&Outcome::of(&mut list, "").fails(), "on the primary server");
}

/// A file system in memory, which is removed when this is dropped.
struct SmallDisk(ServerFolder);

impl SmallDisk {
    fn mount(&self, options: &str) {
        let mut mount = Command::new("mount");
        mount.args(["-t", "tmpfs", "-o", options, "tmpfs"]).arg(self.0.folder.path());
        Outcome::of(&mut mount, "").succeeds();
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(self.0.folder.path()).status();
    }
}

#[test]
#[ignore = "needs PostgreSQL and the right to mount"]
fn a_full_disk_undoes_the_migration_and_says_how_much_room_it_needs() {
    let postgres = Postgres::start();
    let site = site_in_format_1(&postgres);
    let before = fingerprint(&site);
    let disk = SmallDisk(ServerFolder::new(&postgres));
    disk.mount(&format!("size=56k,uid={}", disk.0.user.0));
    postgres.sql(&format!(
        "CREATE TABLESPACE small LOCATION '{}'; ALTER ROLE tester SET default_tablespace = small",
        disk.0.folder.path().display()
    ));
    let message = site.run(&["user", "list"]).fails();
    assert_contains(&message, "the disk is full");
    assert_contains(&message, "MiB of free disk");
    assert_eq!(fingerprint(&site), before);
    disk.mount("remount,size=16m");
    assert_is_whole(site);
}
