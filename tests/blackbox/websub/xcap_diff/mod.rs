//! xcap-diff (RFC 5874 and 5875), through a real Kamailio and through a stand-in for OpenSIPS.

use std::collections::BTreeSet;
use std::net::UdpSocket;
use std::time::Duration;

use serde_json::{Value, json};

use super::listener::{Listener, Received, Reply};
use super::{ADMIN, await_metric, metric};
use crate::harness::*;
use crate::sip::database::Database;
use crate::sip::phone::Subscription;
use crate::sip::servers::{Kamailio, Postgres};
use crate::watches::{Watcher, alice_with, list};

const XCAP_DIFF: &str = "urn:ietf:params:xml:ns:xcap-diff";
const ALICES_LISTS: &str = "resource-lists/users/sip:alice@example.com/index";

fn publishing(site: Site, flavor: &str, rpc: &str) -> Server {
    let flags = ["--domain", "example.com", "--sip-xcap-diff", "--sip-flavor", flavor, "--sip-rpc"];
    Server::on(site, &[&flags[..], &[rpc]].concat(), &[])
}

/// Answers as OpenSIPS's `pua_publish` does after this SIP response.
fn replying(status: &'static str) -> impl Fn(&Received) -> Reply {
    move |_| {
        Reply::With(
            200,
            json!({"jsonrpc": "2.0", "id": 1, "result": {"reply": status}}).to_string(),
        )
    }
}

fn with_opensips() -> (Server, Listener) {
    let opensips = Listener::start(replying("200 OK"));
    (publishing(Site::new(), "opensips", &opensips.url), opensips)
}

fn diff_in(call: &Received) -> Element {
    let call: Value = serde_json::from_str(&call.body).unwrap();
    Element::parse(call["params"]["body"].as_str().unwrap())
}

/// Each document's `sel`, `previous-etag` and `new-etag`, with `-` for what is absent.
fn documents(diff: &Element) -> Vec<[String; 3]> {
    let names = ["sel", "previous-etag", "new-etag"];
    let read = |document: &Element| names.map(|name| document.get(name).unwrap_or("-").to_owned());
    diff.all(XCAP_DIFF, "document").into_iter().map(read).collect()
}

/// Waits for the publication with this number, from 1.
fn published(opensips: &Listener, number: usize) -> Vec<[String; 3]> {
    documents(&diff_in(&opensips.await_requests("POST", number)[number - 1]))
}

fn tag_of_lists(client: &Client) -> String {
    client.get(&client.xcap(LISTS, "index")).expect(200).etag().trim_matches('"').to_owned()
}

fn kamailio() -> (Kamailio, Database) {
    let database = Database::sqlite().for_kamailio();
    let configuration = repository("tests/blackbox/websub/xcap_diff/kamailio.cfg");
    (Kamailio::with_config(&database.url(), &configuration), database)
}

#[test]
#[ignore = "needs Kamailio, sqlite3, xmllint and ../shared"]
fn a_phone_at_kamailio_is_notified_of_an_atom_edit_and_of_a_deletion() {
    let (kamailio, _database) = kamailio();
    let mut phone = Subscription::to_event(&kamailio, ALICE, &format!("sip:{ALICE}"), "xcap-diff");
    assert_eq!(phone.next_body(), "");
    let server = publishing(Site::new(), "kamailio", &format!("http://{}/RPC", kamailio.address()));
    let alice = server.user(ALICE).with_friends();
    let (first, created) = (tag_of_lists(&alice), phone.next_body());
    alice.edit(&alice.member("Ada Quill"), |entry| retitled(entry, "Ada Q.")).expect(200);
    let (second, edited) = (tag_of_lists(&alice), phone.next_body());
    alice.delete(&alice.xcap(LISTS, "index")).expect(200);
    let bodies = [created, edited, phone.next_body()];

    assert_valid("xcap-diff.xsd", &bodies);
    let diffs = bodies.map(|body| Element::parse(&body));
    assert_eq!(documents(&diffs[0]), [[ALICES_LISTS, "-", &first]]);
    assert_eq!(documents(&diffs[1]), [[ALICES_LISTS, &first, &second]]);
    assert_eq!(documents(&diffs[2]), [[ALICES_LISTS, &second, "-"]]);
    assert_eq!(diffs[1].attribute("xcap-root"), format!("{}/xcap-root/", server.url));
}

#[test]
#[ignore = "needs Kamailio and sqlite3"]
#[should_panic = "403 Not your documents"]
fn the_kamailio_fragment_refuses_a_subscription_to_another_users_documents() {
    let (kamailio, _database) = kamailio();
    Subscription::to_event(&kamailio, BOB, &format!("sip:{ALICE}"), "xcap-diff").next_body();
}

#[test]
#[ignore = "needs Kamailio and sqlite3"]
fn the_kamailio_fragment_takes_a_publication_only_from_kamailios_own_address() {
    let (kamailio, _database) = kamailio();
    let answer_to = |sender: &str| {
        let socket = UdpSocket::bind((sender, 0)).unwrap();
        socket.connect(kamailio.address()).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let (here, id) = (socket.local_addr().unwrap(), uuid::Uuid::new_v4().simple());
        let body = "<xcap-diff xmlns='urn:ietf:params:xml:ns:xcap-diff' xcap-root='http://h/'/>";
        let request = format!(
            "PUBLISH sip:{ALICE} SIP/2.0\r\n\
             Via: SIP/2.0/UDP {here};branch=z9hG4bK{id}\r\n\
             Max-Forwards: 70\r\n\
             From: <sip:{ALICE}>;tag={id}\r\n\
             To: <sip:{ALICE}>\r\n\
             Call-ID: {id}\r\n\
             CSeq: 1 PUBLISH\r\n\
             Event: xcap-diff\r\n\
             Expires: 60\r\n\
             Content-Type: application/xcap-diff+xml\r\n\
             Content-Length: {}\r\n\r\n{body}",
            body.len()
        );
        socket.send(request.as_bytes()).unwrap();
        let mut status_line = [0; "SIP/2.0 200".len()];
        socket.recv(&mut status_line).unwrap();
        String::from_utf8_lossy(&status_line).into_owned()
    };
    assert_eq!(["127.0.0.1", "127.0.0.2"].map(answer_to), ["SIP/2.0 200", "SIP/2.0 403"]);
}

#[test]
fn a_burst_is_published_once_with_its_last_tag_and_five_seconds_after_the_one_before() {
    let (server, opensips) = with_opensips();
    let alice = alice_with(&server, &list("t", ""));
    let first = tag_of_lists(&alice);
    assert_eq!(published(&opensips, 1), [[ALICES_LISTS, "-", &first]]);
    (0..5).for_each(|n| alice.add("t", &format!("sip:{n}@example.com")));
    let last = tag_of_lists(&alice);
    let is_last = |call: &Received| documents(&diff_in(call))[0][2] == last;
    let calls = eventually("the last tag", || {
        Some(opensips.received("POST")).filter(|calls| calls.last().is_some_and(is_last))
    });
    assert!(calls.windows(2).all(|pair| pair[1].when - pair[0].when >= Duration::from_secs(5)));
    assert_eq!(published(&opensips, 2)[0][1], first);

    let mut call: Value = serde_json::from_str(&calls[0].body).unwrap();
    call["params"]["body"].take();
    let params = json!({
        "presentity_uri": "sip:alice@example.com", "expires": 60, "event_package": "xcap-diff",
        "content_type": "application/xcap-diff+xml", "body": null,
    });
    assert_eq!((&call["method"], &call["params"]), (&json!("pua_publish"), &params));
}

#[test]
fn a_change_just_before_a_kill_is_published_after_the_restart() {
    let (mut server, opensips) = with_opensips();
    opensips.behave(|_| Reply::Never);
    let tag = tag_of_lists(&alice_with(&server, &list("t", "")));
    opensips.await_requests("POST", 1);
    server.kill();
    let unanswered = opensips.received("POST").len();
    opensips.behave(replying("200 OK"));
    server.restart();
    assert_eq!(published(&opensips, unanswered + 1), [[ALICES_LISTS, "-", &tag]]);
    server.site.run(&["check"]).succeeds();
}

#[test]
fn switching_it_on_publishes_only_later_changes_and_a_deletion_names_the_old_tag() {
    let mut before = Server::start();
    before.site.add_user(ADMIN, "admin");
    before.user(BOB).with_friends();
    let alice = before.user(ALICE).with_friends();
    alice.put_document(LISTS, "work", numbered_list(1)).expect(201);
    let tag = tag_of_lists(&alice);
    before.kill();

    let opensips = Listener::start(replying("200 OK"));
    let server = publishing(before.site.twin(), "opensips", &opensips.url);
    server.site.run(&["token", "add", BOB]).succeeds();
    server.client(ALICE).delete(&alice.xcap(LISTS, "index")).expect(200);
    assert_eq!(published(&opensips, 1), [[ALICES_LISTS, &tag, "-"]]);
    await_metric(&server, "xcap_diff_pending_users", |users| users == 0.0);
    assert_eq!(opensips.received("POST").len(), 1);
}

#[test]
fn a_command_and_the_removal_of_an_account_are_published_too() {
    let (server, opensips) = with_opensips();
    server.site.add_user(ALICE, "user");
    let file = server.site.file("contacts.csv", "Name,SIP\nAda,sip:ada@example.com\n");
    server.site.run(&["import", ALICE, &file]).succeeds();
    let tag = tag_of_lists(&server.client(ALICE));
    assert_eq!(published(&opensips, 1), [[ALICES_LISTS, "-", &tag]]);
    server.site.run(&["user", "remove", ALICE]).succeeds();
    assert_eq!(published(&opensips, 2), [[ALICES_LISTS, &tag, "-"]]);
}

#[test]
fn a_refused_publication_is_counted_and_tried_again() {
    let (server, opensips) = with_opensips();
    server.site.add_user(ADMIN, "admin");
    opensips.behave(replying("489 Bad Event"));
    let tag = tag_of_lists(&alice_with(&server, &list("t", "")));
    await_metric(&server, "xcap_diff_failures_total", |failures| failures >= 1.0);
    assert!(metric(&server, "xcap_diff_lag_seconds") > 0.0);
    assert_contains(&server.log(), "489 Bad Event");
    opensips.behave(replying("200 OK"));
    await_metric(&server, "xcap_diff_lag_seconds", |lag| lag == 0.0);
    let calls = opensips.await_requests("POST", 2);
    assert_eq!(published(&opensips, calls.len()), [[ALICES_LISTS, "-", &tag]]);
}

#[test]
fn many_documents_are_spread_over_publications_that_a_sip_server_can_read() {
    let (server, opensips) = with_opensips();
    let alice = server.user(ALICE);
    for number in 0..30 {
        alice.put_document(LISTS, &format!("{number:0250}"), numbered_list(1)).expect(201);
    }
    let calls = eventually("all the documents", || {
        let calls = opensips.received("POST");
        let named = calls.iter().flat_map(|call| documents(&diff_in(call)));
        (BTreeSet::from_iter(named).len() == 30).then_some(calls)
    });
    assert!(calls.iter().all(|call| call.body.len() < 8192));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn of_two_gateways_one_publishes_and_the_other_takes_over() {
    let (postgres, opensips) = (Postgres::start(), Listener::start(replying("200 OK")));
    let site = Site::on_postgres(&postgres.url());
    let mut first = publishing(site.twin(), "opensips", &opensips.url);
    first.site.add_user(ADMIN, "admin");
    let second = publishing(site, "opensips", &opensips.url);
    let mut tags = vec![tag_of_lists(&alice_with(&first, &list("t", "")))];
    for gateway in [&first, &second] {
        opensips.await_requests("POST", 1);
        await_metric(gateway, "xcap_diff_pending_users", |users| users == 0.0);
    }
    first.kill();
    let alice = second.client(ALICE);
    alice.add("t", "sip:ada@example.com");
    tags.push(tag_of_lists(&alice));
    assert_eq!(published(&opensips, 2), [[ALICES_LISTS, &tags[0], &tags[1]]]);
}

#[test]
fn settings_that_cannot_publish_are_refused_at_the_start() {
    for (flags, cause) in [
        ("--sip-xcap-diff --sip-flavor kamailio", "needs --sip-rpc"),
        ("--sip-xcap-diff --sip-rpc unix:rpc", "--sip-xcap-diff needs --sip-flavor"),
        ("--sip-next-hop sip:proxy", "--sip-next-hop needs --sip-xcap-diff"),
        ("--sip-next-hop proxy", "expected a URI"),
    ] {
        let command = format!("serve --listen 127.0.0.1:0 {flags}");
        assert_contains(&Site::new().run(&Vec::from_iter(command.split(' '))).fails(), cause);
    }
}

#[test]
#[ignore = "needs faketime"]
fn switching_it_on_under_a_wrong_clock_hides_no_later_change() {
    let (site, opensips) = (Site::new(), Listener::start(replying("200 OK")));
    let flags = ["--sip-xcap-diff", "--sip-flavor", "opensips", "--sip-rpc", &opensips.url];
    drop(crate::fairness::clock::shifted(&site, 86_400, &flags));
    let server = publishing(site, "opensips", &opensips.url);
    let alice = server.user(ALICE).with_friends();
    assert_eq!(published(&opensips, 1), [[ALICES_LISTS, "-", &tag_of_lists(&alice)]]);
}
