//! From an Atom client to a phone.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;

use serde_json::{Value, json};

use super::database::Database;
use super::phone::Subscription;
use super::servers::Kamailio;
use crate::harness::*;
use crate::xcap::presence::{OMA_RULES, handling, rules};

const TEAM: &str = "sip:team@example.com";
const ADA: &str = "sip:ada@example.com";
const BEA: &str = "sip:bea@example.com";

/// Gives Alice the service `TEAM`, which holds Bea and reaches the returned collection.
fn team_with_external(server: &Server, alice: &Client, package: &str) -> String {
    let friends = alice.new_list("friends");
    let anchor = format!(
        "{}{}/~~/resource-lists/list%5b@name=%22friends%22%5d",
        server.url,
        alice.xcap(LISTS, "index")
    );
    let service = format!(
        r#"<service uri="{TEAM}"><list><rl:entry uri="{BEA}"/><rl:external anchor="{anchor}"/></list>
           <packages><package>{package}</package></packages></service>"#
    );
    alice.put_services(services_of(&service)).expect(201);
    friends
}

on_every_engine!(a_contact_posted_as_an_atom_entry_is_in_kamailios_notify_until_it_is_deleted);
fn a_contact_posted_as_an_atom_entry_is_in_kamailios_notify_until_it_is_deleted(
    database: Database,
) {
    let database = database.for_kamailio();
    let kamailio = Kamailio::start(&database.url());
    let server = database.mirror(Site::new(), "kamailio", &[]);
    let alice = server.user(ALICE);
    let friends = team_with_external(&server, &alice, "presence");

    let ada = alice.create(&friends, &contact("Ada Quill", ADA));
    database.await_contact(ADA, true);
    assert_eq!(Subscription::new(&kamailio, ALICE, TEAM).next_notify(), [BEA, ADA]);

    alice.delete(&ada.link("edit")).expect(200);
    database.await_contact(ADA, false);
    assert_eq!(Subscription::new(&kamailio, ALICE, TEAM).next_notify(), [BEA]);
}

/// Kamailio, and a gateway that mirrors into its database and calls it.
fn with_rpc(database: &Database) -> (Kamailio, Server) {
    let kamailio = Kamailio::start(&database.url());
    let rpc = format!("http://{}/RPC", kamailio.address());
    (kamailio, database.mirror(Site::new(), "kamailio", &["--sip-rpc", &rpc]))
}

#[test]
#[ignore = "needs Kamailio and PostgreSQL"]
fn with_rpc_a_subscribed_phone_hears_of_a_new_contact_for_presence_and_for_busy_lamps() {
    for event in ["presence", "dialog"] {
        let database = Database::postgres().for_kamailio();
        let (kamailio, server) = with_rpc(&database);
        let (alice, ada) = (server.user(ALICE), server.user("ada@example.com"));
        let rules = ada.request("PUT", &ada.xcap("pres-rules", "index"));
        rules.body("", handling("allow")).send().expect(201);
        database.rows_when("Ada's rules", |rows| !rows.is_empty());
        let friends = team_with_external(&server, &alice, event);
        database.await_contact(BEA, true);
        let mut phone = Subscription::to_event(&kamailio, ALICE, TEAM, event);
        assert_eq!(phone.next_notify(), [BEA]);

        alice.create(&friends, &contact("Ada Quill", ADA));

        // Kamailio may name Ada without a refresh, when it repeats its first NOTIFY. Only the
        // refresh makes it subscribe to her.
        while phone.next_states() != [ADA] {}
        let mut other_phone = Subscription::to_event(&kamailio, ALICE, TEAM, event);
        assert_eq!(other_phone.next_notify(), [BEA, ADA]);
        assert_lacks(&server.log(), "refresh");
    }
}

#[test]
#[ignore = "needs Kamailio and PostgreSQL"]
fn with_rpc_blocking_a_watcher_ends_their_subscription() {
    let database = Database::postgres().for_kamailio();
    let (kamailio, server) = with_rpc(&database);
    let alice = server.user(ALICE);
    let put = |action| {
        alice.request("PUT", &alice.xcap("pres-rules", "index")).body("", handling(action)).send()
    };
    put("allow").expect(201);
    database.rows_when("the rules", |rows| !rows.is_empty());
    let mut watcher = Subscription::new(&kamailio, BOB, &format!("sip:{ALICE}"));
    assert_contains(&watcher.next_message().0, "Subscription-State: active");

    put("block").expect(200);

    while !watcher.next_message().0.contains("Subscription-State: terminated") {}
    assert_lacks(&server.log(), "refresh");
}

/// Takes one call and gives this answer, or hangs up.
fn answer_call(listener: &TcpListener, answer: Option<Value>) -> Value {
    let (mut stream, _) = eventually("a call", || listener.accept().ok());
    let mut reader = BufReader::new(&stream);
    let head: Vec<_> =
        reader.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
    let mut headers = head.iter().filter_map(|line| line.split_once(": "));
    let (_, length) =
        headers.find(|(name, _)| name.eq_ignore_ascii_case("Content-Length")).unwrap();
    let call = serde_json::from_reader(reader.take(length.parse().unwrap())).unwrap();
    if let Some(answer) = answer {
        write!(stream, "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n{answer}").unwrap();
    }
    call
}

#[test]
#[ignore = "needs sqlite3"]
fn opensips_is_called_again_after_an_outage_and_by_either_name_of_its_command() {
    let database = Database::sqlite().for_opensips();
    let (listener, server) = with_mock_of_opensips(&database);
    server.user(ALICE).put_services(services_of(&inline_service(TEAM))).expect(201);

    let unknown = json!({"jsonrpc": "2.0", "id": 1, "error": {"code": -32601, "message": "no"}});
    let done = json!({"jsonrpc": "2.0", "id": 1, "result": "OK"});
    for (answer, method) in [
        (None, "rls_update_subscriptions"),
        (Some(unknown), "rls_update_subscriptions"),
        (Some(done), "rls:update_subscriptions"),
    ] {
        let call = answer_call(&listener, answer);
        assert_eq!(
            (&call["method"], &call["params"]),
            (&json!(method), &json!([format!("sip:{ALICE}")]))
        );
    }
}

fn with_mock_of_opensips(database: &Database) -> (TcpListener, Server) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let rpc = format!("http://{}/mi", listener.local_addr().unwrap());
    (listener, database.mirror(Site::new(), "opensips", &["--sip-rpc", &rpc]))
}

#[test]
#[ignore = "needs sqlite3"]
fn a_refresh_survives_a_restart_and_follows_the_lists_that_rules_refer_to() {
    let database = Database::sqlite().for_opensips();
    let (listener, mut server) = with_mock_of_opensips(&database);
    let alice = server.user(ALICE);
    let by_list = rules("<rule id='a'><conditions><oma:external-list/></conditions></rule>");
    alice.request("PUT", &alice.xcap(OMA_RULES, "index")).body("", by_list).send().expect(201);
    answer_call(&listener, None);
    server.kill();
    while listener.accept().is_ok() {}
    server.restart();

    let expect_refresh = || {
        let call = answer_call(&listener, Some(json!({"jsonrpc": "2.0", "id": 1, "result": "OK"})));
        assert_eq!(call["method"], "refresh_watchers");
        assert_eq!(call["params"], json!([format!("sip:{ALICE}"), "presence", 0]));
    };
    expect_refresh();
    server.client(ALICE).put_lists(numbered_list(1)).expect(201);
    expect_refresh();
}

#[test]
#[ignore = "needs sqlite3"]
fn a_refresh_without_an_answer_is_repeated_even_if_the_rules_have_changed_back() {
    let database = Database::sqlite().for_opensips();
    let (listener, server) = with_mock_of_opensips(&database);
    let alice = server.user(ALICE);
    let done = json!({"jsonrpc": "2.0", "id": 1, "result": "OK"});
    for (action, answer) in [("allow", Some(done.clone())), ("block", None), ("allow", Some(done))]
    {
        alice.request("PUT", &alice.xcap(OMA_RULES, "index")).body("", handling(action)).send();
        database.rows_when(action, |rows| rows.iter().any(|row| row.doc == handling(action)));
        assert_eq!(answer_call(&listener, answer)["method"], "refresh_watchers");
    }
}
