//! `<external>` lists on other servers. Every server here is a listener that the test owns.

use std::io::{BufRead, BufReader, ErrorKind, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use super::*;

const LIST: &str = r#"<list name="far"><entry uri="sip:far@example.org"/></list>"#;

/// A listener that never answers.
struct Silent(TcpListener);

impl Silent {
    fn start() -> Self {
        Self(TcpListener::bind("127.0.0.1:0").unwrap())
    }

    fn host(&self) -> String {
        self.0.local_addr().unwrap().to_string()
    }

    fn was_called(&self) -> bool {
        self.0.set_nonblocking(true).unwrap();
        self.0.accept().err().map(|error| error.kind()) != Some(ErrorKind::WouldBlock)
    }
}

/// Another XCAP server, which answers by the target of the request.
struct Peer {
    host: String,
    heads: Arc<Mutex<Vec<String>>>,
}

impl Peer {
    fn start(answer: impl Fn(&str) -> String + Send + 'static) -> Self {
        let listener = Silent::start();
        let peer = Self { host: listener.host(), heads: Arc::default() };
        let heads = peer.heads.clone();
        thread::spawn(move || {
            for mut socket in listener.0.incoming().flatten() {
                let lines = BufReader::new(&socket).lines().map_while(Result::ok);
                let head = lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n");
                let Some(reply) = head.split(' ').nth(1).map(&answer) else { return };
                heads.lock().unwrap().push(head);
                let _ = socket.write_all(reply.as_bytes());
            }
        });
        peer
    }

    fn heads(&self) -> Vec<String> {
        self.heads.lock().unwrap().clone()
    }
}

impl Drop for Peer {
    /// A connection without a request ends the thread.
    fn drop(&mut self) {
        let _ = TcpStream::connect(&self.host);
    }
}

fn ok(body: &str) -> String {
    format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{body}", body.len())
}

fn moved(location: &str) -> String {
    format!("HTTP/1.1 307 Moved\r\nLocation: {location}\r\nContent-Length: 0\r\n\r\n")
}

fn anchor(host: &str, list: &str) -> String {
    format!(r#"<external anchor="http://{host}/root/{}"/>"#, list_path("z@example.org", list))
}

/// A server that may fetch from `host`, and Alice, whose team is these lists on that host.
fn allowing(host: &str, lists: &[&str], flags: &[&str]) -> (Server, Client) {
    let server = Server::with(&[&["--external-allow", host], flags].concat());
    let anchors: String = lists.iter().map(|list| anchor(host, list)).collect();
    let alice = server.user(ALICE).serving_team(&anchors, "");
    (server, alice)
}

#[test]
fn by_default_no_other_server_gets_a_connection() {
    let (server, stranger) = (start(), Silent::start());
    let alice = server.user(ALICE).serving_team(&anchor(&stranger.host(), "far"), "");
    assert_contains(&alice.flat_failure(), "--external-allow");
    assert!(alice.flat_uris(TEAM, "&partial=true").is_empty());
    assert!(!stranger.was_called());
    TcpStream::connect(stranger.host()).unwrap();
    assert!(stranger.was_called());
}

#[test]
fn neither_a_redirect_nor_a_fetched_list_leads_off_the_allow_list() {
    let stranger = Silent::start();
    let host = stranger.host();
    let peer = Peer::start(move |target| match target.contains("moved") {
        true => moved(&format!("http://{host}/")),
        false => ok(&format!("<list>{}</list>", anchor(&host, "far"))),
    });
    let (_server, alice) = allowing(&peer.host, &["moved", "nested"], &[]);
    let partial =
        alice.get_with(&(flat_path(TEAM) + "&partial=true"), "Accept", "application/json");
    let dead = partial.json()["dead_references"].to_string();
    assert_eq!(dead.matches("--external-allow").count(), 2, "{dead}");
    assert!(!stranger.was_called());
}

#[test]
fn an_allowed_host_is_asked_in_canonical_form_and_without_the_callers_credentials() {
    let peer = Peer::start(|target| if target == "/new" { ok(LIST) } else { moved("/new") });
    let (_server, alice) = allowing(&peer.host, &["far"], &[]);
    assert_eq!(alice.flat_uris(TEAM, ""), ["sip:far@example.org"]);
    let heads = peer.heads().join("\n");
    assert_contains(
        &heads,
        "/sip:z@example.org/index/~~/resource-lists/list%5B@name=%22far%22%5D ",
    );
    assert_lacks(&heads.to_lowercase(), "authorization");
}

#[test]
fn a_resource_list_and_a_root_alias_resolve_in_the_store_without_a_request() {
    let old = Silent::start();
    let root = format!("http://{}/xcap", old.host());
    let server = Server::with(&["--root-alias", &root, "--external-allow", &old.host()]);
    let members = external(ALICE, "more").replace(ALIAS, &root);
    let more = r#"<list name="more"><entry uri="sip:dee@example.com"/></list>"#;
    let alice = server.user(ALICE).serving_team(&members, more);
    let elsewhere = alice.services().replace(ALIAS, &format!("http://{}/other", old.host()));
    alice.put_services(elsewhere).expect(200);
    assert_eq!(alice.flat_uris(TEAM, ""), ["sip:dee@example.com"]);
    assert!(!old.was_called());
}

#[test]
fn an_answer_that_is_no_list_is_a_502() {
    for (reply, cause) in [
        ("HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n".into(), "answered 404"),
        ("HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n<list/>".into(), "broke off"),
        (ok(r#"<entry uri="sip:far@example.org"/>"#), "<entry>, not <list>"),
        (ok("<html>Sign in</html>"), "<html>"),
        (ok("<!DOCTYPE list []><list/>"), "DOCTYPE"),
        (moved("ftp:list"), "no HTTP URI"),
    ] {
        let peer = Peer::start(move |_| reply.clone());
        let (_server, alice) = allowing(&peer.host, &["far"], &[]);
        assert_contains(&alice.flat_failure(), cause);
    }
}

#[test]
fn a_loop_on_another_server_ends() {
    let own_host = Arc::new(Mutex::new(String::new()));
    let host = own_host.clone();
    let peer =
        Peer::start(move |_| ok(&format!("<list>{}</list>", anchor(&host.lock().unwrap(), "far"))));
    own_host.lock().unwrap().clone_from(&peer.host);
    let (_server, alice) = allowing(&peer.host, &["far"], &[]);
    assert_contains(&alice.flat_failure(), "loop");
    assert_eq!(peer.heads().len(), 1);
}

#[test]
fn the_bytes_of_all_answers_are_limited_together() {
    let peer = Peer::start(|_| ok(LIST));
    let room_for_one = (2 * LIST.len() - 1).to_string();
    let (_server, alice) =
        allowing(&peer.host, &["a", "b"], &["--external-max-bytes", &room_for_one]);
    assert_contains(&alice.flat_failure(), "external-max-bytes");
    assert_eq!(alice.flat_uris(TEAM, "&partial=true"), ["sip:far@example.org"]);
}

#[test]
fn redirects_are_limited() {
    let peer = Peer::start(|_| moved("/again"));
    let (_server, alice) = allowing(&peer.host, &["far"], &["--external-max-redirects", "2"]);
    assert_contains(&alice.flat_failure(), "external-max-redirects");
    assert_eq!(peer.heads().len(), 3);
}

#[test]
fn requests_are_limited() {
    let peer = Peer::start(|_| ok(LIST));
    let names: Vec<_> = (0..120).map(|n| n.to_string()).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    let (_server, alice) = allowing(&peer.host, &names, &["--external-timeout", "50s"]);
    assert_contains(&alice.flat_failure(), "at most 100 requests");
    assert_eq!(peer.heads().len(), 100);
}

#[test]
fn a_server_that_never_answers_is_given_up() {
    let silent = Silent::start();
    let (_server, alice) = allowing(&silent.host(), &["a", "b"], &["--external-timeout", "1s"]);
    assert_contains(&alice.flat_failure(), "external-timeout");
}

#[test]
fn a_large_walk_that_waits_for_another_server_holds_up_no_large_read() {
    let peer = Silent::start();
    let server = Server::with(&["--external-allow", &peer.host(), "--external-timeout", "10m"]);
    let padding = format!("<!--{}-->", " ".repeat(200_000));
    let alice = server.user(ALICE).serving_team(&anchor(&peer.host(), "far"), &padding);
    let _walk = Wire::begin(&server, "GET", &flat_path(TEAM), "");
    let _unanswered = peer.0.accept().unwrap();
    assert_contains(&alice.lists(), &padding);
}
