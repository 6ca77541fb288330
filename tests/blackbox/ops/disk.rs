//! What reaches the disk before an answer, and what happens when nothing can.

use std::collections::HashMap;
use std::{fs, thread};

use rand::SeedableRng;
use rand::distr::{Alphanumeric, SampleString};
use rand::rngs::StdRng;
use rustix::process::{Resource, Rlimit, prlimit};

use super::*;

/// Documents of 200 kB, which take as much on disk.
fn incompressible_documents() -> impl Iterator<Item = String> {
    let mut random = StdRng::seed_from_u64(0);
    let noise = std::iter::repeat_with(move || Alphanumeric.sample_string(&mut random, 200_000));
    noise.map(|noise| lists_of(&format!("<list><display-name>{noise}</display-name></list>")))
}

/// Puts new documents until one is refused, and gives the last that was not.
fn write_until_full(alice: &Client) -> String {
    let mut acknowledged = alice.lists();
    for document in incompressible_documents().take(400) {
        match alice.put_lists(&document) {
            answer if answer.status == 200 => acknowledged = document,
            refusal => {
                assert_eq!(refusal.problem(507), "the disk is full");
                return acknowledged;
            }
        }
    }
    panic!("the disk never filled");
}

fn limit_file_size(server: &Server, bytes: Option<u64>) {
    prlimit(Some(pid(server)), Resource::Fsize, Rlimit { current: bytes, maximum: None }).unwrap();
}

#[test]
fn after_a_failed_write_the_store_opens_again_by_itself_and_has_lost_nothing() {
    let server = serve(Site::on_sled());
    let (alice, bob) = (server.user(ALICE).with_friends(), server.user(BOB).with_friends());
    limit_file_size(&server, Some(3 << 20));
    let mut acknowledged = String::new();
    thread::scope(|scope| {
        scope.spawn(|| {
            wait_for_log(&server, "the store is being opened again");
            limit_file_size(&server, None);
        });
        for document in incompressible_documents().take(30) {
            alice.put_lists(&document).expect(200);
            acknowledged = document;
        }
    });
    assert_contains(&server.log(), "the store is open again");
    assert_eq!(bob.lists(), FRIENDS);
    alice.get("/readyz").expect(200);
    let mut server = server;
    server.restart();
    assert!(server.client(ALICE).lists() == acknowledged);
    assert_contains(&server.site.run(&["check"]).succeeds(), "changes: 32,");
}

#[test]
fn a_write_that_the_log_cannot_take_is_refused_and_fails_no_read() {
    let mut server = serve(Site::on_sled());
    let alice = server.user(ALICE).with_friends();
    limit_file_size(&server, Some(3 << 20));
    let noise = Alphanumeric.sample_string(&mut StdRng::seed_from_u64(0), 4 << 20);
    let too_large = lists_of(&format!("<!--{noise}-->"));
    assert_eq!(alice.put_lists(too_large).problem(507), "the disk is full");
    assert_eq!(alice.lists(), FRIENDS);
    alice.new_list("later");
    server.restart();
    assert_contains(&server.site.run(&["check"]).succeeds(), "changes: 2,");
}

#[test]
fn a_server_whose_store_cannot_be_opened_again_exits_with_an_error() {
    let mut server = serve(Site::on_sled());
    let alice = server.user(ALICE).with_friends();
    limit_file_size(&server, Some(3 << 20));
    let mut acknowledged = alice.lists();
    let is_unanswered = |document: &String| {
        let put = alice.request("PUT", &alice.xcap(LISTS, "index")).body("", document);
        let is_stored = put.try_send().is_ok_and(|answer| answer.status == 200);
        if is_stored {
            acknowledged = document.clone();
        }
        !is_stored
    };
    let last = incompressible_documents().take(30).find(is_unanswered).unwrap();
    assert_eq!(eventually("the server to exit", || server.exit_status()).code(), Some(1));
    assert_contains(&server.log(), "the store has stopped: the disk is full");

    server.restart();
    assert!([acknowledged, last].contains(&server.client(ALICE).lists()));
    server.site.run(&["check"]).succeeds();
}

#[test]
#[ignore = "needs unshare and the right to mount"]
fn a_full_disk_stops_writes_but_not_reads_and_space_ends_that_without_a_restart() {
    let site = Site::on_sled();
    let data = site.folder().join("data");
    fs::create_dir(&data).unwrap();
    // The mount exists only for the server, and goes with it.
    let mut unshare = tool(&site, "unshare");
    let script = r#"mount -t tmpfs -o size=28m none data && exec "$@""#;
    unshare.args(["--mount", "sh", "-c", script, "sh"]);
    let mut server = serve_under(site, unshare);
    let ballast = format!("/proc/{}/root{}/ballast", server.pid(), data.display());
    let password = server.printed_password("admin@localhost");
    let admin = server.anonymous().signed_in("admin@localhost", &password).with_friends();

    fs::write(&ballast, vec![0; 6 << 20]).unwrap();
    let acknowledged = write_until_full(&admin);
    fs::write(&ballast, vec![0; 12 << 20]).unwrap();
    admin.put_lists(FRIENDS).expect(507);
    assert_contains(&admin.get("/readyz").problem(503), "the disk is full");
    assert_contains(&admin.get("/metrics").text(), "rosterpub_ready 0");
    assert!(admin.lists() == acknowledged);

    fs::remove_file(ballast).unwrap();
    admin.get("/readyz").expect(200);
    admin.put_lists(FRIENDS).expect(200);
}

/// The system calls of a trace, each where it returned; but an answer where it began.
fn calls_in(trace: &str) -> Vec<String> {
    let (mut calls, mut unfinished) = (Vec::new(), HashMap::new());
    for (thread, call) in trace.lines().filter_map(|line| line.split_once(' ')) {
        match call.trim_start() {
            call if call.contains("\"HTTP/1.1 ") => calls.push(call.to_owned()),
            call if call.ends_with("<unfinished ...>") => drop(unfinished.insert(thread, call)),
            call => calls.push([unfinished.remove(thread).unwrap_or_default(), call].concat()),
        }
    }
    calls
}

/// Whether, after the last write of `marker` among these calls, that file was really synced.
fn is_synced(calls: &[String], marker: &str) -> bool {
    let is_write = |call: &String| call.contains("/wal>") && call.contains(marker);
    let written = calls.iter().rposition(is_write).unwrap_or_else(|| panic!("no {marker}"));
    let file = format!("<{}>", calls[written].split(['<', '>']).nth(1).unwrap());
    calls[written..].iter().any(|call| {
        let is_sync = call.starts_with("fsync(") || call.starts_with("fdatasync(");
        is_sync && call.contains(&file) && call.ends_with("= 0")
    })
}

#[test]
#[ignore = "needs strace"]
fn a_write_is_synced_before_it_is_answered() {
    let site = Site::on_sled();
    site.add_user(ALICE, "user");
    let mut strace = tool(&site, "strace");
    let calls = "trace=write,writev,pwrite64,sendto,sendmsg,fsync,fdatasync,sync_file_range";
    // With -D, the server is our own child, and the tracer ends with it.
    strace.args(["-D", "-f", "-y", "-s", "600000", "-o", "trace", "-e", calls]);
    let server = serve_under(site, strace);
    let alice = server.client(ALICE);
    let list = alice.new_list("friends");
    alice.create(&list, &contact("Small", "sip:small-marker@example.com"));
    alice.put_lists(document_of(2_000_000, 'q')).expect(200);
    alice.put_lists(numbered_list(5000)).expect(200);

    let calls = eventually("the trace of four answers", || {
        let calls = calls_in(&fs::read_to_string(server.site.folder().join("trace")).ok()?);
        (calls.iter().filter(|call| call.contains("\"HTTP/1.1 2")).count() == 4).then_some(calls)
    });
    let before_answers = calls.split(|call| call.contains("\"HTTP/1.1 2"));
    for (number, calls) in before_answers.take(4).enumerate() {
        assert!(is_synced(calls, ALICE), "write {number} was answered before it was synced");
    }
    // sled's own syncs must be real ones too.
    let is_of_sled = |call: &String| call.starts_with("fdatasync(") && call.contains("/sled/db>");
    assert!(calls.iter().any(is_of_sled));
    assert!(!calls.iter().any(|call| call.starts_with("sync_file_range(")));
}

#[test]
#[ignore = "needs root"]
fn root_does_not_open_a_store_that_a_service_owns() {
    let site = Site::on_sled();
    site.add_user(ALICE, "user");
    std::os::unix::fs::chown(site.folder().join("data/sled"), Some(4242), None).unwrap();
    assert_contains(&site.run(&["user", "list"]).fails(), "the user with the id 4242");
}
