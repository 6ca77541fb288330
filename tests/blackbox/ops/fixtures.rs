//! A store and a backup of each format, with the same data. Every later build must read them, so
//! they are never made again; a new format adds its own beside them. Release 0.1.0 wrote those of
//! format 1, and those of format 2 are their migration.

use std::collections::BTreeSet;
use std::fs;

use super::check::{check, records_in};
use super::sign_in::Phone;
use super::upgrade::DataFolder;
use super::*;

const COUNTS: &str = "users: 3, documents: 4, members: 10, changes: 9, watches: 1, tokens: 1";

fn backup(format: u32) -> String {
    repository(&format!("tests/fixtures/format-{format}/backup")).to_str().unwrap().into()
}

/// Opening a store writes to it, so each test has a copy.
fn copy_of_the_store(format: u32) -> Site {
    let site = Site::on_sled();
    DataFolder::fixture(&format!("format-{format}")).write_to(&site.folder().join("data"));
    site
}

fn assert_is_whole(site: Site) {
    assert_eq!(site.run(&["check"]).succeeds(), format!("ok ({COUNTS})\n"));
    assert!(fs::read(back_up(&site, "again")).unwrap() == fs::read(backup(2)).unwrap());

    let server = Server::on(site, &["--domain", "example.com", "--retention", "36500d"], &[]);
    let alice = server.client(ALICE);
    Phone::new(&server).get(1).expect(200);
    let lists = alice.get(&alice.xcap(LISTS, "index")).expect(200);
    assert_eq!(lists.etag(), "\"0006632710621904\"");
    assert_contains(&lists.text(), "<!-- Café -->");
    let first = alice.get(&alice.path("history/resource-lists/index/1")).expect(200).text();
    assert!(first.contains("sip:gone@") && !lists.text().contains("sip:gone@"));

    let ada = alice.member("Ada Quill");
    assert_eq!(
        (&*ada.id(), ada.member_code()),
        ("urn:uuid:79aa6b83-963b-451c-9662-9605778f2309", 2)
    );
    assert_contains(&alice.member("Somebody").source, "Met at the fair");
    assert!(alice.member("Somebody").is_draft());
    let friends = alice.member("friends").collection();
    assert_contains(&alice.get(&friends).text(), "deleted-entry");
    assert_eq!(
        alice.get_with("/rls/flat?uri=sip:team@example.com", "Accept", "text/uri-list").text(),
        "sip:ada@example.com\r\ntel:+15550142\r\n"
    );

    let watched = || {
        titles(&server.anonymous().entries("/feeds/pS52oTZwMjNP4wz4nDPgE8y3nfyJlI58eih1mlDKMkY"))
    };
    assert_eq!(watched(), ["tel:+15550142 added to friends", "Watch started"]);
    alice.create(&friends, &contact("Cy", "sip:cy@example.net"));
    assert_eq!(watched()[0], "Cy added to friends");
    server.client(BOB).visiting(ALICE).get(&alice.xcap(SERVICES, "index")).expect(200);
    assert_contains(&server.client(CAROL).lists(), "imported");
    server.site.run(&["check"]).succeeds();
}

#[test]
fn the_store_of_format_1_opens_whole() {
    assert_is_whole(copy_of_the_store(1));
}

#[test]
fn the_backup_of_format_1_restores_whole() {
    assert_is_whole(restored(&backup(1), Site::new()));
}

#[test]
fn the_store_of_format_2_opens_whole() {
    assert_is_whole(copy_of_the_store(2));
}

#[test]
fn the_backup_of_format_2_restores_whole() {
    assert_is_whole(restored(&backup(2), Site::new()));
}

#[test]
fn they_hold_every_kind_of_record_and_check_decodes_each() {
    for (format, expected) in [
        (1, [0x01..=0x04, 0x10..=0x14, 0x20..=0x24, 0x80..=0x84]),
        (2, [0x01..=0x05, 0x20..=0x24, 0x40..=0x40, 0x80..=0x85]),
    ] {
        let records = records_in(&fs::read(backup(format)).unwrap());
        let spaces: BTreeSet<_> = records.iter().map(|record| record.key[0]).collect();
        assert_eq!(spaces, expected.into_iter().flatten().collect());
        for space in spaces {
            let mut damaged = records.clone();
            damaged.iter_mut().find(|record| record.key[0] == space).unwrap().value.clear();
            assert_contains(&check(&damaged).fails(), &format!("{space:#04x}"));
        }
    }
}

#[test]
fn a_store_in_a_newer_format_is_refused_untouched() {
    let site = copy_of_the_store(2);
    site.file("data/format", "3\n");
    let log = || fs::read(site.folder().join("data/sled/db")).unwrap();
    let before = log();
    assert_contains(&site.run(&["serve", "--listen", "127.0.0.1:0"]).fails(), "format 3");
    assert!(log() == before);
}

#[test]
#[ignore = "needs unshare and the right to mount"]
fn a_migration_that_lacks_room_says_so_and_changes_nothing() {
    let site = copy_of_the_store(1);
    let mut unshare = tool(&site, "unshare");
    let script = r#"mkdir small && mount -t tmpfs -o size=8m none small && cp -r data small &&
        ! "$0" check --data small/data && diff -r data small/data"#;
    unshare.args(["--mount", "sh", "-c", script, env!("CARGO_BIN_EXE_rosterpub")]);
    let outcome = Outcome::of(&mut unshare, "");
    assert_contains(&outcome.stderr, "migrating it to a new format needs");
    outcome.succeeds();
}
