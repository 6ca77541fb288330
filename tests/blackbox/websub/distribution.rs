//! What a push holds, and what happens when one fails.

use std::time::Duration;

use super::*;
use crate::watches::ADDITIONS;

fn sources(entries: &[Element]) -> Vec<&str> {
    entries.iter().map(|entry| &*entry.source).collect()
}

#[test]
fn a_push_is_the_feed_with_only_its_new_entries() {
    let (server, alice, topic) = hub();
    alice.add("t", "sip:earlier@example.com");
    let subscriber = Subscriber::to(&server, &topic);
    alice.add("t", ADA);
    subscriber.await_entries(1);
    alice.add("u", BEA);
    subscriber.await_entries(2);

    let polled = server.anonymous().get(&topic).expect(200);
    let push = subscriber.received("POST").remove(1);
    assert_eq!(push.target, "/callback?own=1");
    for name in ["content-type", "link"] {
        assert_eq!(push.header(name), Some(&*polled.header(name)));
    }
    assert_eq!(push.header("x-hub-signature"), None);
    let (pushed, polled) = (Element::parse(&push.body), polled.xml());
    let head = |feed: &Element| [feed.id(), feed.title(), feed.link("self"), feed.link("hub")];
    assert_eq!(head(&pushed), head(&polled));
    assert_eq!(sources(&pushed.entries()), sources(&polled.entries()[..1]));
    assert_eq!(subscriber.await_added(2), [ADA, BEA]);
}

#[test]
#[ignore = "needs openssl, jing and ../shared"]
fn a_push_is_valid_atom_and_signed_as_openssl_computes_it() {
    let (server, alice, topic) = hub();
    let subscriber = Subscriber::with(&server, &topic, &[("hub.secret", "sésame & co")]);
    alice.add("t", ADA);
    let push = subscriber.await_requests("POST", 1).remove(0);
    let mut openssl = tool(&server.site, "openssl");
    openssl.args(["dgst", "-sha256", "-r", "-hmac", "sésame & co"]);
    let digest = Outcome::of(&mut openssl, &push.body).succeeds();
    assert_eq!(push.header("x-hub-signature"), Some(&*format!("sha256={}", &digest[..64])));
    assert_valid("atom.rnc", &[push.body]);
}

#[test]
fn a_watch_and_a_list_push_only_what_their_feeds_show() {
    let (server, alice, _) = hub();
    let feeds = [alice.watch_feed(ADDITIONS), alice.member("t").collection()];
    let topics = feeds.map(|feed| secret_url(&server, &feed));
    let [watch, of_list] = [0, 1].map(|number| Subscriber::to(&server, &topics[number]));
    alice.add("u", ADA);
    watch.await_entries(1);
    alice.remove("u", ADA);
    settle(&server);
    alice.add("t", BEA);
    assert_eq!(watch.await_added(2), [ADA, BEA]);
    assert_eq!(of_list.await_added(1), [BEA]);
    settle(&server);
    assert_eq!([&watch, &of_list].map(|one| one.received("POST").len()), [2, 1]);
    let enclosure = watch.await_entries(2)[1].link("enclosure");
    assert_contains(&server.anonymous().get(&enclosure).expect(200).text(), BEA);
}

#[test]
fn a_backlog_arrives_whole_and_in_order_after_retries_with_growing_pauses() {
    let (server, alice, topic) = hub();
    let topics = [topic, secret_url(&server, &alice.watch_feed(ADDITIONS))];
    let subscribers = topics.map(|topic| Subscriber::to(&server, &topic));
    subscribers.iter().for_each(|subscriber| subscriber.behave(answering(500)));
    let uris = numbered(130);
    uris.iter().for_each(|uri| alice.add("t", uri));
    let failed = subscribers[0].await_requests("POST", 4);
    for (number, least) in [(0, 500), (1, 1000), (2, 2000)] {
        assert!(failed[number + 1].when - failed[number].when >= Duration::from_millis(least));
    }
    assert!(metric(&server, "websub_failures_total") >= 3.0);
    assert!(metric(&server, "websub_lag_seconds") >= 3.0);

    subscribers.iter().for_each(|subscriber| subscriber.behave(answering(200)));
    await_metric(&server, "websub_lag_seconds", |lag| lag == 0.0);
    for subscriber in subscribers {
        assert_eq!(subscriber.await_added(130), uris);
        let pushes = subscriber.accepted();
        assert!(pushes.iter().all(|body| Element::parse(body).entries().len() <= 100));
    }
}

#[test]
fn entries_that_grow_in_writing_are_split_into_pushes_of_a_mebibyte() {
    let (server, alice, topic) = hub();
    let subscriber = Subscriber::to(&server, &topic);
    subscriber.behave(answering(500));
    let name = "&amp;".repeat(999);
    for uri in numbered(60) {
        let entry = format!("<entry uri='{uri}'><display-name>{name}</display-name></entry>");
        alice.put_element(&alice.entry_path("t", &uri), entry).expect(201);
    }
    subscriber.behave(answering(200));
    assert_eq!(subscriber.await_entries(60).len(), 60);
    let sizes = Vec::from_iter(subscriber.accepted().iter().map(String::len));
    assert!(sizes.iter().sum::<usize>() > 1 << 20, "{sizes:?}");
    assert!(sizes.iter().all(|size| *size <= 1 << 20), "{sizes:?}");
}

#[test]
fn callbacks_that_hang_hold_up_neither_writes_nor_another_subscriber() {
    let (server, alice, topic) = hub();
    let hanging = [(); 9].map(|()| Subscriber::to(&server, &topic));
    hanging.iter().for_each(|subscriber| subscriber.behave(confirming(|| Reply::Never)));
    let sound = Subscriber::to(&server, &topic);
    alice.add("t", ADA);
    hanging.iter().for_each(|subscriber| drop(subscriber.await_requests("POST", 1)));
    alice.add("t", BEA);
    assert_eq!(sound.await_added(2), [ADA, BEA]);
    // No push has been given up yet.
    assert_eq!(metric(&server, "websub_failures_total"), 0.0);
}

/// New users, to each of whose feeds `reader` subscribes with ten callbacks.
fn users_followed_ten_times(server: &Server, reader: &Subscriber, count: usize) -> Vec<Client> {
    let users = Vec::from_iter((0..count).map(|n| server.user(&format!("user{n}@example.com"))));
    for user in &users {
        let add = ["token", "add", &user.owner, "--base-url", &server.url];
        let topic = server.site.run(&add).succeeds();
        for number in 0..10 {
            let callback = [("hub.callback", &*format!("{}&{number}", reader.callback))];
            reader.ask(server, "subscribe", topic.trim(), &callback).expect(202);
        }
    }
    users
}

#[test]
fn a_reader_that_hangs_for_many_users_gets_only_its_share_of_the_connections() {
    let (server, alice, topic) = hub();
    let (sound, large) = (Subscriber::to(&server, &topic), Subscriber::new());
    large.behave(confirming(|| Reply::Never));
    let users = users_followed_ten_times(&server, &large, 14);
    await_subscriptions(&server, 141);
    users.iter().for_each(|user| drop(user.put_lists(numbered_list(1)).expect(201)));
    large.await_requests("POST", 64);
    alice.add("t", ADA);
    assert_eq!(sound.await_added(1), [ADA]);
    assert_eq!(large.received("POST").len(), 64);
}

#[test]
fn a_reader_that_was_slow_gets_the_smaller_share_of_one_that_failed() {
    let (server, alice, topic) = hub();
    let (sound, slow) = (Subscriber::to(&server, &topic), Subscriber::new());
    slow.behave(confirming(|| Reply::Late(200)));
    let users = users_followed_ten_times(&server, &slow, 2);
    await_subscriptions(&server, 21);
    users.iter().for_each(|user| drop(user.put_lists(numbered_list(1)).expect(201)));
    slow.await_requests("POST", 20);
    settle(&server);

    slow.behave(confirming(|| Reply::Never));
    users.iter().for_each(|user| drop(user.put_lists(numbered_list(2)).expect(200)));
    slow.await_requests("POST", 20 + 16);
    alice.add("t", ADA);
    assert_eq!(sound.await_added(1), [ADA]);
    assert_eq!(slow.received("POST").len(), 20 + 16);
}

#[test]
fn the_log_tells_of_entries_that_expired_while_a_subscriber_was_failing() {
    let (server, alice, topic) = hub_on(Site::new(), &[&HUB[..], &["--retention", "1s"]].concat());
    let subscriber = Subscriber::to(&server, &topic);
    subscriber.behave(answering(500));
    alice.add("t", ADA);
    subscriber.await_requests("POST", 1);
    let warning = "may have missed entries that expired";
    eventually("the warning", || server.log().contains(warning).then_some(()));
    subscriber.behave(answering(200));
    alice.add("t", BEA);
    assert_eq!(subscriber.await_added(1), [BEA]);
}

#[test]
fn a_callback_that_fails_again_and_again_is_logged_once() {
    let (server, alice, topic) = hub();
    let subscriber = Subscriber::to(&server, &topic);
    for (round, uri) in numbered(3).iter().enumerate() {
        let pushes = subscriber.received("POST").len();
        subscriber.behave(answering(500));
        alice.add("t", uri);
        subscriber.await_requests("POST", pushes + 1);
        subscriber.behave(answering(200));
        subscriber.await_entries(round + 1);
    }
    assert_eq!(server.log().matches("a WebSub push failed").count(), 1);
}
