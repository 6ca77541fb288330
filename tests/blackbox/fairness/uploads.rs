//! Each user's request bodies take at most a quarter of `--max-upload-bytes`.

use super::connections::Metrics;
use super::*;
use crate::ops::document_of;
use crate::ops::limits::gzip;

const MIB: usize = 1 << 20;

/// Each user's quarter is 100,000 bytes.
fn small_server() -> (Server, Metrics) {
    let server = Server::with(&["--max-upload-bytes", "400000", "--client-timeout", "10m"]);
    let metrics = Metrics::of(&server);
    (server, metrics)
}

fn held_put(server: &Server, client: &Client, document: &str) -> HeldRequest {
    let target = client.xcap(LISTS, "held");
    HeldRequest::begin(server, "PUT", &target, &authorization(&client.owner), document)
}

#[track_caller]
fn assert_must_retry(answer: Response, status: u16) {
    assert_eq!(answer.header("Retry-After"), "5");
    assert_contains(&answer.expect(status).text(), "max-upload-bytes");
}

#[test]
fn eight_nearly_finished_uploads_of_one_user_refuse_nobody_else() {
    let (server, alice) = capped_server();
    let metrics = Metrics::of(&server);
    let document = document_of(16 * MIB, 'a');
    let mut held = Vec::from_iter((0..8).map(|_| held_put(&server, &alice, &document)));
    metrics.wait_for("upload_bytes", 2 * (16 * MIB - 1));
    server.user("carol@example.com").put_lists(document_of(80_000, 'c')).expect(201);
    assert_must_retry(held.pop().unwrap().finish(), 429);
    assert_serves_another_user(&server);
    drop(held);
    metrics.wait_for("upload_bytes", 0);
}

#[test]
fn a_body_larger_than_the_whole_budget_is_taken_alone_and_counts_as_a_quarter() {
    let (server, metrics) = small_server();
    let (alice, large) = (server.user(ALICE), document_of(500_000, 'a'));
    let held = held_put(&server, &alice, &large);
    metrics.wait_for("upload_bytes", 100_000);
    assert_must_retry(alice.put_lists(&large), 429);
    alice.put_lists(FRIENDS).expect(201);
    server.user(BOB).put_lists(&large).expect(201);
    held.finish().expect(201);
    alice.put_lists(&large).expect(200);
}

#[test]
fn when_four_users_have_their_quarters_only_small_bodies_are_taken() {
    let (server, metrics) = small_server();
    let large = document_of(200_000, 'a');
    let users = ["a", "b", "c", "d"].map(|name| server.user(&format!("{name}@example.com")));
    let _held = users.map(|user| held_put(&server, &user, &large));
    metrics.wait_for("upload_bytes", 400_000);
    let bob = server.user(BOB);
    assert_must_retry(bob.put_lists(&large), 503);
    bob.put_lists(document_of(60_000, 'b')).expect(201);
}

#[test]
fn small_bodies_count_towards_their_users_quarter() {
    let (server, metrics) = small_server();
    let (alice, small) = (server.user(ALICE), document_of(30_001, 'a'));
    let _held = [(); 3].map(|()| held_put(&server, &alice, &small));
    metrics.wait_for("upload_bytes", 90_000);
    assert_must_retry(alice.put_lists(&small), 429);
    server.user(BOB).put_lists(&small).expect(201);
}

#[test]
fn a_compressed_body_counts_with_its_inflated_size() {
    let (server, metrics) = small_server();
    let alice = server.user(ALICE);
    let document = document_of(300_000, 'a');
    let put = || {
        let request = alice.request("PUT", &alice.xcap(LISTS, "index"));
        request.header("Content-Encoding", "gzip").body("", gzip(document.as_bytes())).send()
    };
    let held = held_put(&server, &alice, &document_of(10_001, 'b'));
    metrics.wait_for("upload_bytes", 10_000);
    assert_must_retry(put(), 429);
    held.finish().expect(201);
    put().expect(201);
    assert_eq!(alice.lists(), document);
}

#[test]
fn all_who_have_not_signed_in_share_one_quarter_and_can_still_sign_in() {
    let (server, metrics) = small_server();
    let alice = server.user(ALICE);
    let form = format!("user={}", "a".repeat(200_000));
    let hold = || HeldRequest::begin(&server, "POST", "/ui/sign-in", "", &form);
    let held = [(); 5].map(|()| hold());
    metrics.wait_for("upload_bytes", 100_000);
    alice.put_lists(document_of(80_000, 'a')).expect(201);
    crate::pages::browser::Browser::signed_in(&server, ALICE);
    let [.., last] = held;
    assert_must_retry(last.finish(), 429);
}
