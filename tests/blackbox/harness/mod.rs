//! Starts the real binary on a free loopback port and talks to it as its users do.
//!
//! ```text
//! let server = Server::start();
//! let alice = server.user(ALICE);
//! let friends = alice.new_list("friends");
//! alice.create(&friends, &contact("Ada", "sip:ada@example.com"));
//! assert!(alice.lists().contains("sip:ada@example.com"));
//! ```

mod atom;
mod client;
mod database;
mod element;
mod held;
mod native;
mod response;
mod server;
mod site;
mod tools;
mod wire;

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

pub use atom::{APP, ATOM, ENTRY_TYPE, contact, entry, kind, replaced, retitled, titled, titles};
pub use client::{Client, Request};
pub use element::Element;
pub use held::{HeldRequest, authorization};
pub use native::{
    AB, FRIENDS, LISTS, RL, RLS, SERVICES, inline_service, lists_of, node, numbered_list,
    services_of,
};
pub use response::Response;
pub use server::Server;
pub use site::{Outcome, PASSWORD, Site};
pub use tools::{assert_valid, repository, run_examples, run_examples_on, shared, tool};
pub use wire::Wire;

pub const ALICE: &str = "alice@example.com";
pub const BOB: &str = "bob@example.com";

/// Asks again and again until there is an answer, for what happens off the write path.
#[track_caller]
pub fn eventually<T>(what: &str, mut ask: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

/// Runs `work` on this many threads that start together, and gives the results in order.
pub fn at_once<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (start, work) = (&Barrier::new(count), &work);
    thread::scope(|scope| {
        let run = |n| {
            scope.spawn(move || {
                start.wait();
                work(n)
            })
        };
        let threads: Vec<_> = (0..count).map(run).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// Fails, showing the whole text, unless it holds `part`.
#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "expected {part:?} in:\n{text}");
}

/// Fails, showing the whole text, if it holds `part`.
#[track_caller]
pub fn assert_lacks(text: &str, part: &str) {
    assert!(!text.contains(part), "did not expect {part:?} in:\n{text}");
}
