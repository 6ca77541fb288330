//! The hub is no way into the operator's network, and no way to flood a stranger. Every callback
//! here is the test's own listener; the rules for other addresses have unit tests.

use super::*;
use crate::ops::wait_for_log;

#[test]
fn a_callback_on_loopback_is_refused_unless_it_is_allowed() {
    let (server, _, topic) = hub_on(Site::new(), &HUB[..3]);
    let subscriber = Subscriber::new();
    for host in ["127.0.0.1", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]"] {
        let callback = subscriber.callback.replace("127.0.0.1", host);
        let refusal = subscriber.ask(&server, "subscribe", &topic, &[("hub.callback", &callback)]);
        assert_contains(&refusal.expect(403).text(), "--websub-allow");
    }
    assert!(subscriber.received("GET").is_empty());
}

#[test]
fn the_address_is_checked_again_at_each_connection() {
    let (mut allowing, _, topic) = hub();
    let subscriber = Subscriber::to(&allowing, &topic);
    allowing.kill();
    let strict = Server::on(allowing.site.twin(), &HUB[..3], &[]);
    strict.client(ALICE).add("t", ADA);
    wait_for_log(&strict, "the host has no public address");
    assert!(subscriber.received("POST").is_empty());
    assert_lacks(&strict.log(), "own=1");
}

#[test]
fn a_redirect_is_followed_neither_in_a_verification_nor_in_a_push() {
    let (server, alice, topic) = hub();
    let (target, asking) = (Subscriber::new(), Subscriber::new());
    let (subscribed, url) = (Subscriber::to(&server, &topic), target.callback.clone());
    for subscriber in [&asking, &subscribed] {
        let url = url.clone();
        subscriber.behave(move |_| Reply::Redirect(url.clone()));
    }
    asking.ask(&server, "subscribe", &topic, &[]).expect(202);
    wait_for_log(&server, "status 307");
    alice.add("t", ADA);
    subscribed.await_requests("POST", 2);
    assert!(target.received("GET").is_empty() && target.received("POST").is_empty());
}

#[test]
fn only_the_start_of_an_answer_is_read() {
    let (server, _, topic) = hub();
    let subscriber = Subscriber::new();
    let padded = |challenge: String| " ".repeat(4096) + &challenge;
    subscriber
        .behave(move |get| Reply::With(200, padded(parameter(get, "hub.challenge").unwrap())));
    subscriber.ask(&server, "subscribe", &topic, &[]).expect(202);
    wait_for_log(&server, "did not echo the challenge");
}

#[test]
fn a_feed_and_a_user_cause_only_so_many_verifications() {
    let (server, alice, _) = hub();
    let stranger = Subscriber::new();
    stranger.behave(|_| Reply::With(404, String::new()));
    for allowed in [30, 30, 30, 10, 0] {
        let topic = secret_url(&server, &alice.path("changes"));
        (0..allowed)
            .for_each(|_| drop(stranger.ask(&server, "subscribe", &topic, &[]).expect(202)));
        let refusal = stranger.ask(&server, "unsubscribe", &topic, &[]).expect(429);
        assert!((1..=601).contains(&refusal.header("Retry-After").parse::<u32>().unwrap()));
    }
    assert_eq!(stranger.await_requests("GET", 100).len(), 100);
}

#[test]
fn a_feed_and_a_user_take_only_so_many_subscribers_but_every_renewal() {
    let (server, alice, _) = hub();
    for (room, cause) in [(10, "this feed"), (10, "this feed"), (10, "this feed"), (2, "this user")]
    {
        let topic = secret_url(&server, &alice.path("changes"));
        let subscribers = Vec::from_iter((0..room).map(|_| Subscriber::to(&server, &topic)));
        let refusal = Subscriber::new().ask(&server, "subscribe", &topic, &[]).expect(409);
        assert_contains(&refusal.text(), cause);
        subscribers[0].ask(&server, "subscribe", &topic, &[]).expect(202);
    }
}
