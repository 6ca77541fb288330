//! Discovery, the verification of intent, leases and the end of a subscription.

use super::subscriber::post_form;
use super::*;
use crate::ops::wait_for_log;
use crate::watches::ADDITIONS;

#[test]
fn a_secret_feed_names_the_hub_and_itself_and_no_other_feed_does() {
    let (server, alice, topic) = hub();
    let hub_url = format!("{}/websub", server.url);
    for topic in [&topic, &secret_url(&server, &alice.watch_feed(ADDITIONS))] {
        let links = format!("<{hub_url}>; rel=\"hub\", <{topic}>; rel=\"self\"");
        let answer = server.anonymous().get(topic).expect(200);
        assert_eq!([answer.xml().link("hub"), answer.xml().link("self")], [&*hub_url, topic]);
        assert_eq!(answer.header("Link"), links);
        assert_eq!(server.anonymous().request("HEAD", topic).send().header("Link"), links);
    }
    for other in [alice.path("changes"), format!("{topic}?before=9")] {
        let answer = alice.get(&other).expect(200);
        assert!(answer.xml().find_link("hub").is_none() && answer.headers("Link").is_empty());
    }
}

#[test]
fn without_the_flag_there_is_no_hub() {
    let (server, _, topic) = hub_on(Site::new(), &HUB[..2]);
    assert!(server.anonymous().fetch(&topic).find_link("hub").is_none());
    let refusal = Subscriber::new().ask(&server, "subscribe", &topic, &[]).expect(404);
    assert_contains(&refusal.text(), "--websub");
    let start = Site::new().run(&["serve", "--listen", "127.0.0.1:0", "--websub-allow", "::1"]);
    assert_contains(&start.fails(), "needs --websub");
}

#[test]
fn the_verification_keeps_the_callbacks_query_and_states_a_bounded_lease() {
    let (server, _, topic) = hub();
    let ten_days = "864000";
    for (asked, given) in [("", ten_days), ("3600", "3600"), (&"9".repeat(30), ten_days)] {
        let more = [("hub.lease_seconds", asked), ("hub.verify", "sync")];
        let get = Subscriber::with(&server, &topic, &more).received("GET").remove(0);
        assert!(get.target.starts_with("/callback?own=1&hub."), "{}", get.target);
        let told = ["hub.mode", "hub.topic", "hub.lease_seconds"].map(|name| parameter(&get, name));
        assert_eq!(told.map(Option::unwrap), ["subscribe", &topic, given]);
    }
}

#[test]
fn a_request_that_the_callback_does_not_confirm_changes_nothing() {
    let (server, alice, topic) = hub();
    let (subscribed, stranger) = (Subscriber::to(&server, &topic), Subscriber::new());
    stranger.behave(|_| Reply::With(200, "welcome".into()));
    stranger.ask(&server, "subscribe", &topic, &[]).expect(202);
    wait_for_log(&server, "did not echo the challenge");
    subscribed.behave(|get| Reply::With(404, parameter(get, "hub.challenge").unwrap()));
    subscribed.ask(&server, "unsubscribe", &topic, &[]).expect(202);
    wait_for_log(&server, "status 404");
    subscribed.behave(answering(200));
    alice.add("t", ADA);
    assert_eq!(subscribed.await_added(1), [ADA]);
    settle(&server);
    assert!(stranger.received("POST").is_empty());
}

#[test]
fn a_bad_request_is_refused_in_plain_text_and_calls_nobody() {
    let (server, alice, topic) = hub();
    let subscriber = Subscriber::new();
    let private = format!("{}{}", server.url, alice.path("changes"));
    let phonebook = ["phonebook", "add", ALICE, "--format", "snom"];
    let phonebook = server.site.run(&phonebook).succeeds();
    let secret = phonebook.split("/phonebooks/").nth(1).unwrap().split(['/', '\n']).next().unwrap();
    for (name, value, status, cause) in [
        ("hub.mode", "publish", 400, "hub.mode"),
        ("hub.topic", "", 400, "hub.topic is missing"),
        ("hub.topic", &private, 400, "not a secret feed URL"),
        ("hub.topic", &format!("{topic}x"), 404, "no such secret"),
        ("hub.topic", &format!("{}/feeds/{secret}", server.url), 404, "no such secret"),
        ("hub.callback", "mailto:ada@example.com", 400, "not an http"),
        ("hub.callback", &format!("{}/{}", subscriber.url, "x".repeat(2048)), 400, "longer"),
        ("hub.lease_seconds", "0", 400, "positive"),
        ("hub.lease_seconds", "-1", 400, "positive"),
        ("hub.secret", &"s".repeat(200), 400, "hub.secret"),
    ] {
        let refusal = subscriber.ask(&server, "subscribe", &topic, &[(name, value)]).expect(status);
        assert_eq!(refusal.media_type(), "text/plain");
        assert_contains(&refusal.text(), cause);
    }
    assert_contains(&post_form(&server, &[]).expect(400).text(), "hub.mode is missing");
    assert!(subscriber.received("GET").is_empty());
}

#[test]
fn unsubscribing_a_410_and_the_end_of_the_lease_each_stop_the_pushes() {
    let (server, alice, topic) = hub();
    let [stays, leaves, gone] = [(); 3].map(|()| Subscriber::to(&server, &topic));
    let expires = Subscriber::new();
    expires.ask(&server, "subscribe", &topic, &[("hub.lease_seconds", "1")]).expect(202);
    expires.await_requests("GET", 1);
    std::thread::sleep(std::time::Duration::from_secs(1));
    leaves.ask(&server, "unsubscribe", &topic, &[]).expect(202);
    await_subscriptions(&server, 2);
    gone.behave(answering(410));
    alice.add("t", ADA);
    await_subscriptions(&server, 1);
    alice.add("t", BEA);
    assert_eq!(stays.await_added(2), [ADA, BEA]);
    settle(&server);
    assert_eq!([&leaves, &gone, &expires].map(|one| one.received("POST").len()), [0, 1, 0]);
    server.site.run(&["check"]).succeeds();
}

#[test]
fn a_renewal_replaces_the_lease_and_the_secret_and_keeps_what_is_unsent() {
    let (server, alice, topic) = hub();
    let subscriber = Subscriber::with(&server, &topic, &[("hub.secret", "old")]);
    subscriber.behave(answering(503));
    alice.add("t", ADA);
    assert!(subscriber.await_requests("POST", 1)[0].header("x-hub-signature").is_some());
    subscriber.ask(&server, "subscribe", &topic, &[]).expect(202);
    let is_unsigned =
        || subscriber.received("POST").pop()?.header("x-hub-signature").is_none().then_some(());
    eventually("a push without a signature", is_unsigned);
    subscriber.behave(answering(200));
    assert_eq!(subscriber.await_added(1), [ADA]);
    subscriber.ask(&server, "subscribe", &topic, &[("hub.lease_seconds", "1")]).expect(202);
    await_subscriptions(&server, 0);
}

#[test]
fn whatever_revokes_a_secret_url_ends_its_subscriptions_and_tells_them() {
    let (server, alice, topic) = hub();
    let watch = alice.new_watch(ADDITIONS);
    let [of_watch, kept] =
        [watch.link("alternate"), alice.path("changes")].map(|feed| secret_url(&server, &feed));
    let [revoked, watching, last] =
        [&topic, &of_watch, &kept].map(|to| Subscriber::to(&server, to));
    server.site.run(&["token", "revoke", ALICE, &topic]).succeeds();
    alice.delete(&watch.link("edit")).expect(200);
    alice.add("t", ADA);
    assert_eq!(last.await_added(1), [ADA]);
    server.site.run(&["check"]).succeeds();
    server.site.run(&["user", "remove", ALICE]).succeeds();
    for (subscriber, topic, pushes) in
        [(revoked, topic, 0), (watching, of_watch, 0), (last, kept, 1)]
    {
        assert_eq!(parameter(&subscriber.await_denial(), "hub.topic"), Some(topic));
        assert_eq!(subscriber.received("POST").len(), pushes);
    }
    await_subscriptions(&server, 0);
}

#[test]
fn a_directory_is_pushed_to_a_reader_until_they_lose_the_right_to_it() {
    let (server, _, _) = hub();
    let (site, admin) = (&server.site, server.client(ADMIN));
    let add = |directory: &str, uri: &str| {
        let list = format!("/xcap-root/resource-lists/global/{directory}");
        let entry = node(&list, &format!("resource-lists/list/entry[@uri=\"{uri}\"]"));
        admin.put_element(&entry, format!("<entry uri='{uri}'/>")).expect(201);
    };
    site.add_user("guest@example.org", "user");
    for (name, readers) in [("staff", "example.com"), ("other", "example.com")] {
        site.run(&["directory", "add", name, "--readers", readers]).succeeds();
        let path = format!("/xcap-root/resource-lists/global/{name}");
        admin.request("PUT", &path).body("", lists_of(&list("t", ""))).send().expect(200);
    }
    site.run(&["directory", "grant", "staff", "guest@example.org"]).succeeds();
    let subscriber_for = |user| {
        let add =
            ["token", "add", user, "--feed", "/global/changes/staff", "--base-url", &server.url];
        Subscriber::to(&server, site.run(&add).succeeds().trim())
    };
    let [reader, guest] = [ALICE, "guest@example.org"].map(subscriber_for);
    add("other", "sip:elsewhere@example.com");
    add("staff", ADA);
    assert_eq!(guest.await_added(1), [ADA]);

    site.run(&["directory", "revoke", "staff", "guest@example.org"]).succeeds();
    guest.await_denial();
    add("staff", BEA);
    assert_eq!(reader.await_added(2), [ADA, BEA]);
    settle(&server);
    assert_eq!(guest.received("POST").len(), 1);
    site.run(&["check"]).succeeds();
}

#[test]
fn a_late_410_does_not_end_a_subscription_that_was_made_meanwhile() {
    let (server, alice, topic) = hub();
    let subscriber = Subscriber::to(&server, &topic);
    subscriber.behave(confirming(|| Reply::Late(410)));
    alice.add("t", ADA);
    subscriber.await_requests("POST", 1);
    subscriber.behave(answering(200));
    subscriber.ask(&server, "subscribe", &topic, &[]).expect(202);
    alice.add("t", BEA);
    assert_eq!(subscriber.await_added(2), [ADA, BEA]);
}
