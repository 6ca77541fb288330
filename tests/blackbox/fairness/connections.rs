//! Clients cannot use up the descriptors, and those that have gone hold none.

use std::io::{ErrorKind, Read, Write};
use std::net::Shutdown;
use std::time::Duration;

use super::*;
use crate::ops::{document_of, serve_under, tls};
use crate::watches::{Watcher, path_of, secret_url};

/// Reads the server's gauges, as an admin of its own.
pub struct Metrics(Client);

impl Metrics {
    pub fn of(server: &Server) -> Self {
        Self(server.user_with_role("metrics@example.com", "admin"))
    }

    #[track_caller]
    pub fn wait_for(&self, gauge: &str, value: usize) {
        let line = format!("\nrosterpub_{gauge} {value}\n");
        eventually(&line, || self.0.get("/metrics").text().contains(&line).then_some(()));
    }
}

/// A request that waits until the feed's entity tag is no longer `tag`.
pub fn waiting_feed(server: &Server, feed: &str, headers: &str, tag: &str) -> Wire {
    let mut wire = Wire::to(server);
    wire.send(format!(
        "GET {feed} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n{headers}\
         If-None-Match: {tag}\r\nPrefer: wait=280\r\n\r\n"
    ));
    wire
}

/// No time-out frees a connection of this server while a test runs.
fn server_with_open_files(site: Site, limit: usize, flags: &[&str]) -> Server {
    let mut shell = tool(&site, "sh");
    let flags = flags.join(" ");
    let script = format!(r#"ulimit -n {limit} && exec "$@" --client-timeout 10m {flags}"#);
    shell.args(["-c", &script, "sh"]);
    serve_under(site, shell)
}

fn patient_server(max_connections: &str) -> Server {
    Server::with(&["--max-connections", max_connections, "--client-timeout", "10m"])
}

fn is_open(wire: &Wire) -> bool {
    wire.0.set_nonblocking(true).unwrap();
    let is_open = wire.0.peek(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
    wire.0.set_nonblocking(false).unwrap();
    is_open
}

/// One request on a connection that stays open.
fn ping(wire: &mut Wire) {
    wire.send("GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n");
    let mut answer = Vec::new();
    while !answer.ends_with(b"ok\n") {
        let mut byte = [0];
        wire.0.read_exact(&mut byte).unwrap();
        answer.extend(byte);
    }
}

#[test]
fn more_stalled_clients_than_descriptors_stop_neither_the_store_nor_a_new_client() {
    let server = server_with_open_files(Site::new(), 200, &[]);
    let stalls = [
        "",
        "GET /healthz HT",
        "POST /ui/sign-in HTTP/1.1\r\nHost: h\r\nContent-Length: 9\r\n\r\n",
    ];
    let mut stalled = Vec::new();
    for stall in stalls {
        for _ in 0..220 {
            let mut wire = Wire::to(&server);
            wire.send(stall);
            stalled.push(wire);
        }
        server.anonymous().get("/readyz").expect(200);
    }
    server.user(ALICE).put_lists(numbered_list(5000)).expect(201);
    assert_serves_another_user(&server);
    assert_lacks(&server.log(), "ERROR");
}

#[test]
fn more_unfinished_handshakes_than_descriptors_do_not_stop_a_tls_client() {
    let site = Site::new();
    let certificate = tls::install_certificate(&site);
    let server = server_with_open_files(site, 200, &tls::FLAGS);
    let _silent = Vec::from_iter((0..600).map(|_| Wire::to(&server)));
    server.site.add_user(ALICE, "user");
    assert!(tls::service_document(&server, &certificate).is_some());
    assert_lacks(&server.log(), "ERROR");
}

#[test]
fn a_limit_that_the_descriptors_do_not_allow_is_lowered_with_a_warning() {
    let server = server_with_open_files(Site::new(), 200, &["--max-connections", "5000"]);
    assert_contains(&server.log(), "fewer connections than --max-connections");
    let _silent = Vec::from_iter((0..220).map(|_| Wire::to(&server)));
    assert_serves_another_user(&server);
}

#[test]
fn the_longest_idle_connection_is_the_one_that_is_closed() {
    let server = patient_server("4");
    let mut wires = [(); 4].map(|()| Wire::to(&server));
    wires.iter_mut().for_each(ping);
    // New connections are spared for a moment.
    std::thread::sleep(Duration::from_millis(300));
    for number in [2, 0, 3, 1] {
        ping(&mut wires[number]);
        std::thread::sleep(Duration::from_millis(50));
    }
    ping(&mut Wire::to(&server));
    assert_eq!(wires.each_ref().map(is_open), [true, true, false, true]);
}

#[test]
fn a_waiting_feed_and_an_upload_outlast_a_flood_of_idle_connections() {
    let server = patient_server("16");
    let (alice, metrics) = (server.user(ALICE).with_friends(), Metrics::of(&server));
    let (feed, credentials) = (alice.path("changes"), authorization(ALICE));
    let waiting = waiting_feed(&server, &feed, &credentials, &alice.get(&feed).etag());
    metrics.wait_for("waiting_feeds", 1);
    let held = HeldRequest::begin(&server, "PUT", &alice.xcap(LISTS, "b"), &credentials, FRIENDS);
    let _silent = Vec::from_iter((0..40).map(|_| Wire::to(&server)));
    ping(&mut Wire::to(&server));
    held.finish().expect(201);
    assert_contains(&waiting.rest(), "HTTP/1.1 200");
}

#[test]
fn abandoned_feeds_free_their_connections() {
    let server = server_with_open_files(Site::new(), 256, &[]);
    let (alice, metrics) = (server.user(ALICE), Metrics::of(&server));
    let feed = alice.path("changes");
    let tag = server.client(ALICE).get(&feed).etag();
    for round in 0..60 {
        let wires = [(); 5].map(|()| waiting_feed(&server, &feed, &authorization(ALICE), &tag));
        metrics.wait_for("waiting_feeds", 5);
        // Without lingering, closing a socket resets its connection.
        let linger = (round % 2 == 0).then_some(Duration::ZERO);
        for wire in wires {
            rustix::net::sockopt::set_socket_linger(&wire.0, linger).unwrap();
        }
        metrics.wait_for("waiting_feeds", 0);
    }
    metrics.wait_for("connections", 1);
}

#[test]
fn a_client_that_closes_its_sending_half_still_gets_its_answer() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let answer = |wire: Wire| {
        wire.0.shutdown(Shutdown::Write).unwrap();
        wire.rest()
    };
    let (target, document) = (alice.xcap(LISTS, "index"), document_of(500_000, 'a'));
    let mut put = Wire::begin(&server, "PUT", &target, "Content-Length: 500000\r\n");
    put.send(&document);
    assert_contains(&answer(put), "HTTP/1.1 201");
    assert!(answer(Wire::begin(&server, "GET", &target, "")).ends_with(&document));
    let feed = alice.path("changes");
    let waiting = waiting_feed(&server, &feed, &authorization(ALICE), &alice.get(&feed).etag());
    assert_contains(&answer(waiting), "HTTP/1.1 304");
}

#[test]
fn a_write_runs_to_its_end_when_its_connection_fails() {
    let server = Server::with(&["--log-level", "debug"]);
    let alice = server.user(ALICE);
    let (target, length) = (alice.xcap(LISTS, "index"), FRIENDS.len());
    let mut wire = Wire::to(&server);
    // The broken chunk of a second request ends the connection at once.
    wire.send(format!(
        "PUT {target} HTTP/1.1\r\nHost: h\r\n{}Content-Length: {length}\r\n\r\n{FRIENDS}\
         POST / HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\nnonsense\r\n",
        authorization(ALICE)
    ));
    wire.rest();
    crate::ops::wait_for_log(&server, "status=201");
    assert_eq!(alice.lists(), FRIENDS);
}

#[test]
fn one_user_gets_a_quarter_of_the_waiting_feeds_secret_urls_included() {
    // Twelve feeds may wait, and so three of each user.
    let server = patient_server("16");
    let (alice, metrics) = (server.user(ALICE).with_friends(), Metrics::of(&server));
    let feed = alice.path("changes");
    let (secret, tag) = (path_of(&secret_url(&server, &feed)), alice.get(&feed).etag());
    let by_password = || waiting_feed(&server, &feed, &authorization(ALICE), &tag);
    let by_secret = || waiting_feed(&server, &secret, "", &tag);
    let own = [by_password(), by_secret(), by_secret()];
    metrics.wait_for("waiting_feeds", 3);
    for refusal in [by_password().rest(), by_secret().rest()] {
        for part in ["HTTP/1.1 429", "retry-after: 5", "max-connections"] {
            assert_contains(&refusal, part);
        }
    }
    // A request that need not wait is not refused.
    assert_contains(&waiting_feed(&server, &secret, "", "\"old\"").rest(), "HTTP/1.1 200");

    let feeds_of = |name: &str, count| {
        let user = server.user(&format!("{name}@example.com"));
        let (feed, credentials) = (user.path("changes"), authorization(&user.owner));
        let tag = user.get(&feed).etag();
        Vec::from_iter((0..count).map(|_| waiting_feed(&server, &feed, &credentials, &tag)))
    };
    let _others = ["b", "c", "d"].map(|name| feeds_of(name, 3));
    metrics.wait_for("waiting_feeds", 12);
    assert_contains(&feeds_of("e", 1).remove(0).rest(), "HTTP/1.1 503");
    alice.add("friends", "sip:new@h");
    own.into_iter().for_each(|wire| assert_contains(&wire.rest(), "sip:new@h"));
}

#[test]
fn one_users_requests_do_not_take_all_the_connections() {
    let server = patient_server("128");
    let target = server.user(ALICE).xcap(LISTS, "index");
    let stall = || Wire::begin(&server, "PUT", &target, "Content-Length: 9\r\n");
    let stalled = Vec::from_iter((0..120).map(|_| stall()));
    let refused = eventually("a refusal", || stalled.iter().position(|wire| !is_open(wire)));
    assert_contains(&stalled.into_iter().nth(refused).unwrap().rest(), "HTTP/1.1 429");
    assert_serves_another_user(&server);
}

#[test]
fn only_so_many_connections_hold_a_long_head_or_many_unanswered_requests() {
    let server = patient_server("500");
    let padding = "a".repeat(60_000);
    server.anonymous().get_with("/healthz", "Padding", &padding).expect(200);
    let begin = |_| {
        let mut wire = Wire::to(&server);
        let _ = write!(wire.0, "GET /healthz HTTP/1.1\r\nPadding: {padding}");
        wire
    };
    let wires = Vec::from_iter((0..200).map(begin));
    let open = || wires.iter().filter(|wire| is_open(wire)).count();
    eventually("all but 128 to be closed", || (open() <= 128).then_some(()));

    // Sending fails once the server has hung up.
    let mut deaf = Wire::to(&server);
    let requests = "GET /static/page.js HTTP/1.1\r\nHost: h\r\n\r\n".repeat(1000);
    deaf.0.set_write_timeout(Some(Duration::from_secs(30))).unwrap();
    let failure = loop {
        if let Err(error) = deaf.0.write_all(requests.as_bytes()) {
            break error.kind();
        }
    };
    assert!(matches!(failure, ErrorKind::BrokenPipe | ErrorKind::ConnectionReset), "{failure}");
    assert_serves_another_user(&server);
}

#[test]
fn pipelined_requests_are_all_answered() {
    let server = Server::start();
    let mut wire = Wire::to(&server);
    let mut sender = wire.0.try_clone().unwrap();
    let request = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n";
    let sending = std::thread::spawn(move || {
        sender.write_all(request.repeat(2000).as_bytes()).unwrap();
        sender.shutdown(Shutdown::Write).unwrap();
    });
    let mut answers = String::new();
    wire.0.read_to_string(&mut answers).unwrap();
    sending.join().unwrap();
    assert_eq!(answers.matches("HTTP/1.1 200").count(), 2000);
}

#[test]
fn malformed_http_adds_nothing_to_the_log() {
    let server = Server::start();
    let before = server.log();
    let chunked = "POST /ui/sign-in HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n";
    for malformed in [
        "\x16\x03\x01 nonsense\r\n\r\n".into(),
        "GET / HTTP/9.9\r\n\r\n".into(),
        "PUT / HTTP/1.1\r\nHost: h\r\nContent-Length: x\r\n\r\n".into(),
        format!("{chunked}nonsense\r\n"),
        format!("GET / HTTP/1.1\r\nPadding: {}", "a".repeat(200_000)),
    ] {
        let mut wire = Wire::to(&server);
        let _ = wire.0.write_all(malformed.as_bytes());
        assert_lacks(&wire.rest(), "HTTP/1.1 200");
    }
    assert_eq!(server.log(), before);
}
