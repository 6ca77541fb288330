//! What a request reads from the store, as `/metrics` shows it.

use super::*;

/// A server that has just started, so that nothing of Alice's is in memory. She has a small
/// document, a large one, and a change feed.
struct ColdServer {
    server: Server,
    alice: Client,
}

impl ColdServer {
    fn start() -> Self {
        let mut server = Server::start();
        server.user_with_role(ADMIN, "admin");
        let alice = server.user(ALICE).with_friends();
        alice.put_document(LISTS, "large", numbered_list(LARGE_CONTACTS)).expect(201);
        server.restart();
        Self { alice: server.client(ALICE), server }
    }

    fn metric(&self, name: &str) -> f64 {
        let text = self.server.client(ADMIN).get("/metrics").expect(200).text();
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("no {name} in {text}")).parse().unwrap()
    }

    /// A member takes at least the 16 bytes of its id.
    fn has_the_large_document(&self) -> bool {
        self.metric("rosterpub_cache_bytes") > (16 * LARGE_CONTACTS) as f64
    }
}

const LARGE_CONTACTS: usize = 10_000;

#[test]
fn a_sign_in_a_304_and_a_feed_poll_load_no_document() {
    let cold = ColdServer::start();
    let (alice, large) = (&cold.alice, cold.alice.xcap(LISTS, "large"));
    alice.signed_in(ALICE, "wrong").get(&large).expect(401);
    alice.get_with(&large, "If-None-Match", "*").expect(304);
    let feed = alice.get(&alice.path("changes")).expect(200);
    alice.get_with(&alice.path("changes"), "If-None-Match", &feed.etag()).expect(304);
    assert!(!cold.has_the_large_document());

    alice.get(&format!("{large}/~~/resource-lists/list/@name")).expect(200);
    assert!(cold.has_the_large_document());
}

#[test]
fn a_request_for_one_document_loads_no_other() {
    let cold = ColdServer::start();
    let alice = &cold.alice;
    assert_eq!(alice.lists(), FRIENDS);
    let friends = alice.fetch(&alice.lists_collection()).entries().remove(0).collection();
    let created = alice.post_entry(&friends, &contact("Cy", "sip:cy@example.net")).expect(201);
    alice.get(&created.header("Location")).expect(200);
    alice.put_lists(FRIENDS).expect(200);
    assert!(!cold.has_the_large_document());
}

#[test]
fn metrics_count_hits_misses_commits_and_syncs() {
    let cold = ColdServer::start();
    let names = ["cache_hits", "cache_misses", "store_commits", "store_syncs"];
    let counts = || names.map(|name| cold.metric(&format!("rosterpub_{name}_total")));
    let at_start = counts();
    cold.alice.put_lists(numbered_list(3)).expect(200);
    let after_cold_write = counts();
    assert!(after_cold_write[1] > at_start[1]);
    cold.alice.put_lists(numbered_list(4)).expect(200);
    let after_warm_write = counts();
    assert!(after_warm_write[0] > after_cold_write[0]);
    let rises = [1, 2, 3].map(|index| after_warm_write[index] - after_cold_write[index]);
    assert_eq!(rises, [0.0, 1.0, 1.0]);
    assert!(cold.metric("rosterpub_store_sync_seconds_total") > 0.0);
}
