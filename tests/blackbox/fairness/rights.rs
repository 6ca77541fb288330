//! A request that began before its rights were taken away neither writes nor reads afterwards.

use super::connections::{Metrics, waiting_feed};
use super::*;
use crate::pages::browser::Browser;
use crate::watches::{ADDITIONS, Watcher, path_of, secret_url};

const ROOT: &str = "root@example.com";
const CHANGED: &str = "account has changed";

fn remove(server: &Server, user: &str) {
    server.site.run(&["user", "remove", user]).succeeds();
}

fn change_password(server: &Server, user: &str) {
    let args = ["user", "passwd", user, "--password-stdin"];
    server.site.run_with_input(&args, "fig-harbour-9021\n").succeeds();
}

/// Another admin gives the user the role `user`, or `rls` if they have that already.
fn demote(server: &Server, user: &str) {
    let other = format!("admin-of-{user}");
    server.site.add_user(&other, "admin");
    let browser = Browser::signed_in(server, &other);
    let page = browser.open(&format!("/ui/users/{user}/account"));
    let role = if page.text().contains("with the role user") { "rls" } else { "user" };
    page.submit("role", &[("role", role)]).expect(200);
}

/// The new account even has the same password.
fn give_name_away(server: &Server, user: &str) {
    remove(server, user);
    server.user(user);
}

const LOSSES: [fn(&Server, &str); 4] = [remove, change_password, demote, give_name_away];

fn sign_out(browser: &Browser) {
    let token = browser.home().follow("Lists").value("token");
    browser.post("/ui/sign-out", &[("token", &token)]).says("signed out");
}

fn held_put(server: &Server, user: &str, target: &str) -> HeldRequest {
    HeldRequest::begin(server, "PUT", target, &authorization(user), lists_of("<list name='x'/>"))
}

#[test]
fn a_former_admins_form_makes_no_new_admin() {
    let server = Server::start();
    for (number, lose) in LOSSES.into_iter().enumerate() {
        let admin = format!("root{number}@example.com");
        server.site.add_user(&admin, "admin");
        let browser = Browser::signed_in(&server, &admin);
        let token = browser.open("/ui/accounts").value("token");
        let account = [("user", BOB), ("role", "admin"), ("new-password", PASSWORD)];
        let fields = [&[("token", &*token), ("do", "add-account")], &account[..]].concat();
        let held = browser.hold(&server, "/ui/accounts", &fields);
        lose(&server, &admin);
        assert_contains(&held.finish().expect(403).text(), CHANGED);
        server.client(BOB).get("/service").expect(401);
    }
}

#[test]
fn a_former_admins_put_leaves_a_users_document_alone() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    for (number, lose) in LOSSES.into_iter().enumerate() {
        let admin = format!("root{number}@example.com");
        server.site.add_user(&admin, "admin");
        let held = held_put(&server, &admin, &alice.xcap(LISTS, "index"));
        lose(&server, &admin);
        assert_contains(&held.finish().problem(403), CHANGED);
        assert_eq!(alice.lists(), FRIENDS);
    }
}

#[test]
fn a_put_does_not_reach_the_next_holder_of_the_name() {
    let server = Server::start();
    let target = server.user(ALICE).xcap(LISTS, "index");
    let held = held_put(&server, ALICE, &target);
    remove(&server, ALICE);
    let successor = server.user(ALICE).with_friends();
    assert_contains(&held.finish().problem(403), CHANGED);
    assert_eq!(successor.lists(), FRIENDS);
}

#[test]
fn a_put_is_refused_after_a_new_password_or_role() {
    let server = Server::start();
    for (user, lose) in [(ALICE, change_password as fn(&Server, &str)), (BOB, demote)] {
        let target = server.user(user).with_friends().xcap(LISTS, "index");
        let held = held_put(&server, user, &target);
        lose(&server, user);
        assert_contains(&held.finish().problem(403), CHANGED);
        assert_eq!(server.site.run(&["export", user, "--format", "xml"]).succeeds(), FRIENDS);
    }
}

#[test]
fn a_form_gets_no_secret_url_once_its_account_or_session_has_ended() {
    let server = Server::start();
    server.user(ALICE);
    let ends: [&dyn Fn(&Browser); 3] =
        [&|_| give_name_away(&server, ALICE), &sign_out, &|_| change_password(&server, ALICE)];
    for end in ends {
        let browser = Browser::signed_in(&server, ALICE);
        let token = browser.home().follow("Watches").value("token");
        let fields = [("token", &*token), ("do", "add-secret")];
        let held = browser.hold(&server, &format!("/ui/users/{ALICE}/watches"), &fields);
        end(&browser);
        assert!(held.finish().expect(403).headers("Set-Cookie").is_empty());
        assert_eq!(server.site.run(&["token", "list", ALICE]).succeeds(), "");
    }
}

#[test]
fn a_waiting_feed_delivers_nothing_after_its_user_has_lost_their_rights() {
    let server = Server::start();
    let (admin, metrics) = (server.user_with_role(ROOT, "admin"), Metrics::of(&server));
    for (number, lose) in LOSSES.into_iter().enumerate() {
        let user = format!("user{number}@example.com");
        let client = server.user(&user).with_friends();
        let feeds = [client.path("changes"), client.watch_feed(ADDITIONS)].map(|feed| {
            waiting_feed(&server, &feed, &authorization(&user), &client.get(&feed).etag())
        });
        metrics.wait_for("waiting_feeds", 2);
        lose(&server, &user);
        admin.visiting(&user).put_lists(lists_of("<list><entry uri='sip:later@h'/></list>"));
        for answer in feeds.map(Wire::rest) {
            assert!(matches!(&answer[9..12], "403" | "404"), "{answer}");
        }
    }
}

#[test]
fn a_former_admins_waiting_feed_delivers_nothing_of_a_user() {
    let server = Server::start();
    let (alice, metrics) = (server.user(ALICE).with_friends(), Metrics::of(&server));
    let feed = alice.path("changes");
    for (number, lose) in LOSSES.into_iter().enumerate() {
        let admin = format!("root{number}@example.com");
        server.site.add_user(&admin, "admin");
        let waiting =
            waiting_feed(&server, &feed, &authorization(&admin), &alice.get(&feed).etag());
        metrics.wait_for("waiting_feeds", 1);
        lose(&server, &admin);
        alice.add("friends", &format!("sip:later{number}@h"));
        assert_contains(&waiting.rest(), "HTTP/1.1 403");
    }
}

#[test]
fn a_pages_waiting_feed_ends_with_its_session_and_no_other() {
    let server = Server::start();
    let (alice, metrics) = (server.user(ALICE).with_friends(), Metrics::of(&server));
    server.user_with_role(ROOT, "admin");
    let feed = alice.path("changes");
    let browsers = [ALICE, ROOT, ALICE].map(|user| Browser::signed_in(&server, user));
    let waiting = browsers.each_ref().map(|browser| {
        let headers = format!("Cookie: {}\r\nX-Rosterpub-Page: 1\r\n", browser.cookie());
        waiting_feed(&server, &feed, &headers, &alice.get(&feed).etag())
    });
    metrics.wait_for("waiting_feeds", 3);
    browsers[..2].iter().for_each(sign_out);
    alice.add("friends", "sip:later@h");
    assert_eq!(waiting.map(|wire| wire.rest()[9..12].to_owned()), ["403", "403", "200"]);
}

#[test]
fn a_waiting_secret_url_ends_when_it_is_revoked_or_its_owner_goes() {
    let server = Server::start();
    let (alice, metrics) = (server.user(ALICE), Metrics::of(&server));
    let ends: [&dyn Fn(&str); 2] =
        [&|url| drop(server.site.run(&["token", "revoke", ALICE, url]).succeeds()), &|_| {
            give_name_away(&server, ALICE)
        }];
    for end in ends {
        let url = secret_url(&server, &alice.path("changes"));
        let waiting = waiting_feed(&server, &path_of(&url), "", &alice.get(&url).etag());
        metrics.wait_for("waiting_feeds", 1);
        end(&url);
        alice.put_lists(FRIENDS).expect(201);
        assert_contains(&waiting.rest(), "HTTP/1.1 404");
    }
}

#[test]
fn a_slow_read_gives_no_answer_if_its_user_is_removed_meanwhile() {
    let slow = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = slow.local_addr().unwrap().to_string();
    let server = Server::with(&["--external-allow", &address, "--external-timeout", "1m"]);
    let anchor = format!("http://{address}/resource-lists/global/index/~~/resource-lists/list");
    let list = format!("<list><rl:entry uri='sip:a@h'/><rl:external anchor='{anchor}'/></list>");
    let service = format!("<service uri='sip:team@example.com'>{list}</service>");
    server.user(ALICE).put_services(services_of(&service)).expect(201);
    let reader = server.user_with_role(BOB, "rls");
    let answer = std::thread::scope(|scope| {
        let reading = scope.spawn(|| reader.get("/rls/flat?uri=sip:team@example.com&partial=true"));
        let fetch = slow.accept().unwrap();
        remove(&server, BOB);
        std::thread::sleep(std::time::Duration::from_millis(100));
        drop((fetch, slow));
        reading.join().unwrap()
    });
    assert_contains(&answer.problem(403), CHANGED);
}

#[test]
fn a_former_list_server_gets_no_subset() {
    let server = Server::start();
    let service = "sip:team@example.com";
    server.user(ALICE).put_services(services_of(&inline_service(service))).expect(201);
    for (number, lose) in LOSSES.into_iter().enumerate() {
        let user = format!("rls{number}@example.com");
        server.site.add_user(&user, "rls");
        let headers = authorization(&user) + "Content-Type: text/uri-list\r\n";
        let target = format!("/rls/subset?uri={service}");
        let ask = || HeldRequest::begin(&server, "POST", &target, &headers, "# nobody\r\n");
        ask().finish().expect(200);
        let held = ask();
        lose(&server, &user);
        assert_contains(&held.finish().problem(403), CHANGED);
    }
}
