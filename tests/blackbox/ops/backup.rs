//! `backup` and `restore`, and who can read the files.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use super::check::plain_bytes;
use super::*;
use crate::sip::servers::Postgres;

fn furnished(site: Site) -> Server {
    let server = serve(site);
    let alice = server.user(ALICE).with_friends();
    post_watch(&alice, &filter_set()).expect(201);
    alice.edit(&alice.member("Ada Quill"), |entry| retitled(entry, "Ada Q.")).expect(200);
    alice.delete(&alice.member("chess").link("edit")).expect(200);
    alice.create(&alice.member("work").collection(), &titled("A draft", "<x:own>kept</x:own>"));
    alice.put_services(services_of(&inline_service("sip:team@example.com"))).expect(201);
    server.user(BOB).put_lists(document_of(300_000, 'b')).expect(201);
    // Reading a watch's feed brings it up to date, so that nothing is written afterwards.
    let watch = alice.fetch(&alice.path("watches")).entries().remove(0);
    let links = watch.all(ATOM, "link");
    let feed = links.iter().find(|link| link.get("type") == Some("application/atom+xml"));
    alice.fetch(&feed.unwrap().attribute("href"));
    server
}

/// What Alice and Bob can see, with entity tags, ids, dates and codes.
fn everything_on(server: &Server) -> String {
    let alice = server.client(ALICE);
    let mut targets = alice.fetch(&alice.path("service")).collections();
    targets.extend([alice.xcap(LISTS, "index"), alice.xcap(SERVICES, "index")]);
    targets.extend(["changes", "history/resource-lists/index/1"].map(|rest| alice.path(rest)));
    targets.push(alice.fetch(&alice.path("watches")).entries()[0].link("edit-media"));
    let mut seen: String = targets.iter().map(|to| alice.get(to).expect(200).text()).collect();
    seen += &alice.get(&alice.xcap(LISTS, "index")).etag();
    seen.replace(&server.url, "") + &server.client(BOB).lists()
}

fn new_secret_feed(server: &Server) -> String {
    let url = server.site.run(&["token", "add", ALICE]).succeeds();
    url[url.find("/feeds/").unwrap()..].trim().to_owned()
}

/// Moves a running server's data through a backup into another store.
fn moved(from: &Server, to: Site) -> Server {
    let secret_feed = new_secret_feed(from);
    let to = serve(restored(&back_up(&from.site, "backup"), to));
    to.anonymous().get(&secret_feed).expect(200);
    assert_eq!(everything_on(&to), everything_on(from));
    assert_eq!(to.site.run(&["check"]).succeeds(), from.site.run(&["check"]).succeeds());
    let rival = services_of(&inline_service("sip:team@example.com"));
    to.client(BOB).put_services(rival).xcap_error("uniqueness-failure");
    assert_lacks(&to.stdout(), "password:");
    to
}

#[test]
fn a_restored_store_answers_as_the_original_does_and_takes_writes() {
    let copy = moved(&furnished(Site::new()), Site::new());
    copy.client(ALICE).new_list("afterwards");
    copy.site.run(&["check"]).succeeds();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_backup_goes_from_sled_to_postgresql_and_back() {
    let postgres = Postgres::start();
    let on_postgres = moved(&furnished(Site::on_sled()), Site::on_postgres(&postgres.url()));
    let file = back_up(&on_postgres.site, "again");
    assert_contains(&on_postgres.site.run(&["restore", &file]).fails(), "not empty");
    moved(&on_postgres, Site::on_sled());
}

#[test]
fn a_backup_is_the_same_with_or_without_a_server_and_through_a_pipe() {
    let mut server = furnished(Site::new());
    let live = fs::read(back_up(&server.site, "backup")).unwrap();
    server.kill();
    assert!(fs::read(back_up(&server.site, "backup")).unwrap() == live);
    assert!(server.site.command(&["backup", "-"]).output().unwrap().stdout == live);
}

#[test]
fn restore_refuses_a_store_that_is_not_empty() {
    let mut server = furnished(Site::new());
    let file = back_up(&server.site, "backup");
    server.client(ALICE).new_list("newer");
    assert_contains(&server.site.run(&["restore", &file]).fails(), "not empty");
    server.kill();
    assert_contains(&server.site.run(&["restore", &file]).fails(), "not empty");
    server.restart();
    assert_contains(&server.client(ALICE).lists(), "newer");
}

#[test]
fn restore_refuses_a_bad_file_before_it_touches_the_store() {
    let whole = fs::read(back_up(&furnished(Site::new()).site, "backup")).unwrap();
    let mut flipped = whole.clone();
    // The last record's value ends just before the end marker and the checksum.
    flipped[whole.len() - 34] ^= 1;
    let newer = [b"rosterpub backup 3", &whole[18..]].concat();
    let site = Site::on_sled();
    for (bytes, cause) in [
        (&flipped[..], "its checksum is wrong"),
        (&whole[..whole.len() - 33], "it ends too early"),
        (&newer, "it has format 3"),
        (FRIENDS.as_bytes(), "not a rosterpub backup"),
        (b"", "not a rosterpub backup"),
    ] {
        let file = site.file("bad", bytes);
        assert_contains(&site.run(&["restore", &file]).fails(), cause);
        assert_contains(&site.run(&["check", &file]).fails(), cause);
        assert!(!site.folder().join("data").exists());
    }
}

#[test]
fn a_restore_that_is_cut_short_leaves_an_empty_store_and_can_be_repeated() {
    let (server, site) = (furnished(Site::new()), Site::on_sled());
    let file = back_up(&server.site, "backup");
    let mut restore = tool(&site, "sh");
    let script = r#"ulimit -f 8; exec "$0" restore "$@""#;
    restore.args(["-c", script, env!("CARGO_BIN_EXE_rosterpub"), &file]).args(site.store_args());
    assert_contains(&Outcome::of(&mut restore, "").fails(), "the disk is full");
    assert_eq!(site.run(&["user", "list"]).succeeds(), "");
    assert_eq!(everything_on(&serve(restored(&file, site))), everything_on(&server));
}

#[test]
fn a_backup_that_fails_leaves_the_old_file_and_nothing_else() {
    let (server, empty) = (furnished(Site::new()), Site::on_sled());
    let file = back_up(&server.site, "backup");
    let before = fs::read(&file).unwrap();
    assert_contains(&empty.run(&["backup", &file]).fails(), "there is no store in");
    empty.run(&["user", "list"]).succeeds();
    assert_contains(&empty.run(&["backup", &file]).fails(), "the store is empty");
    assert!(fs::read(&file).unwrap() == before);
    let mut names = fs::read_dir(server.site.folder()).unwrap().map(|entry| entry.unwrap().path());
    assert_eq!(names.find(|name| name.extension() == Some("part".as_ref())), None);

    let notes = server.site.file("notes.txt", "not to be lost");
    assert_contains(&server.site.run(&["backup", &notes]).fails(), "is not a backup");
    assert_contains(&server.site.run(&["backup", "."]).fails(), "not a plain file");
}

fn assert_private(path: &Path) {
    let mode = fs::metadata(path).unwrap().permissions().mode();
    assert_eq!(mode & 0o077, 0, "{} has the mode {mode:o}", path.display());
    if path.is_dir() {
        fs::read_dir(path).unwrap().for_each(|entry| assert_private(&entry.unwrap().path()));
    }
}

#[test]
fn data_and_backups_are_for_their_owner_alone() {
    let server = furnished(Site::on_sled());
    let file = back_up(&server.site, "backup");
    assert_private(&server.site.folder().join("data"));
    assert_private(Path::new(&file));
    assert_private(&restored(&file, Site::on_sled()).folder().join("data"));
}

#[test]
fn removing_a_user_removes_all_their_data_and_frees_their_service_uris() {
    let server = furnished(Site::new());
    let (alice, secret_feed) = (server.client(ALICE), new_secret_feed(&server));
    server.site.run(&["user", "remove", ALICE]).succeeds();
    server.anonymous().get(&secret_feed).expect(404);
    alice.get("/service").expect(401);
    let left = plain_bytes(&back_up(&server.site, "backup"));
    for trace in ["alice", "Ada", "team@"] {
        assert!(!String::from_utf8_lossy(&left).contains(trace), "{trace}");
    }
    let services = services_of(&inline_service("sip:team@example.com"));
    server.client(BOB).put_services(services).expect(201);

    let newcomer = server.user(ALICE);
    newcomer.get(&newcomer.xcap(LISTS, "index")).expect(404);
    assert!(newcomer.changes().is_empty());
    server.site.run(&["check"]).succeeds();
}

#[test]
#[ignore = "needs script"]
fn long_commands_show_progress_on_a_terminal_and_nowhere_else() {
    let (server, empty) = (furnished(Site::on_sled()), Site::on_sled());
    let file = back_up(&server.site, "backup");
    assert_eq!(server.site.run(&["check"]).stderr, "");
    let restore = format!("restore {file}");
    for (site, task) in [(&server.site, "backup b"), (&server.site, "check"), (&empty, &restore)] {
        let (binary, store) = (env!("CARGO_BIN_EXE_rosterpub"), site.store_args().join(" "));
        let mut script = tool(site, "script");
        script.env("TERM", "xterm").args([
            "-qec",
            &format!("{binary} {task} {store}"),
            "/dev/null",
        ]);
        assert_contains(&Outcome::of(&mut script, "").succeeds(), "%");
    }
}
