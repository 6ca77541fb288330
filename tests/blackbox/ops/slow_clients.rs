//! Clients that dawdle are cut off, and hold nothing for long.

use std::thread;

use super::*;

fn impatient_server(flags: &[&str]) -> (Server, Client) {
    let server = Server::with(&[&["--client-timeout", "2s"], flags].concat());
    let alice = server.user(ALICE);
    (server, alice)
}

#[test]
fn a_client_that_stalls_is_cut_off_at_any_point_of_its_request() {
    let (server, alice) = impatient_server(&[]);
    let (silent, mut half_head, mut idle) =
        (Wire::to(&server), Wire::to(&server), Wire::to(&server));
    half_head.send("GET /healthz HTTP/1.1\r\nHo");
    idle.send("GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n");
    let target = alice.xcap(LISTS, "index");
    let mut half_body = Wire::begin(&server, "PUT", &target, "Content-Length: 900000\r\n");
    half_body.send(lists_of("") + &" ".repeat(800_000));

    assert_contains(&silent.rest(), "HTTP/1.1 408");
    assert_contains(&half_head.rest(), "HTTP/1.1 408");
    assert_contains(&idle.rest(), "HTTP/1.1 200");
    assert_contains(&half_body.rest(), "the limit client-timeout");
    alice.get(&target).expect(404);
}

#[test]
fn a_body_that_only_drips_is_cut_off_too() {
    let (server, alice) = impatient_server(&[]);
    let wire = Wire::begin(&server, "PUT", &alice.xcap(LISTS, "index"), "Content-Length: 9000\r\n");
    let mut dripping = wire.0.try_clone().unwrap();
    thread::spawn(move || {
        while dripping.write_all(b" ").is_ok() {
            thread::sleep(Duration::from_millis(100));
        }
    });
    assert_contains(&wire.rest(), "HTTP/1.1 408");
}

#[test]
fn a_client_that_does_not_read_its_answer_is_cut_off() {
    let (server, alice) = impatient_server(&[]);
    alice.put_lists(document_of(8 << 20, 'a')).expect(201);
    let wire = Wire::begin(&server, "GET", &alice.xcap(LISTS, "index"), "");
    wire.0.peek(&mut [0]).unwrap();
    // The server's end of the connection, as the kernel lists it.
    let [ours, theirs] = [wire.0.local_addr(), wire.0.peer_addr()].map(|end| end.unwrap().port());
    let connection = format!(":{theirs:04X} 0100007F:{ours:04X}");
    let is_open = || std::fs::read_to_string("/proc/net/tcp").unwrap().contains(&connection);
    eventually("the server to hang up", || (!is_open()).then_some(()));
    let received = wire.rest();
    assert!(received.starts_with("HTTP/1.1 200") && !received.ends_with("</resource-lists>"));
}
