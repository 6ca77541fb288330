//! One user's heavy work waits behind their own, and not in front of everybody else's.
//!
//! These tests compare the order of answers. How long they take is for the benchmark.

use std::io::Read;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

use flate2::read::GzDecoder;

use super::*;

const RULES: &str = "org.openmobilealliance.pres-rules";

fn rules(count: usize) -> String {
    let rules: String = (1..=count).map(|n| format!("<rule id='r{n}'><actions/></rule>")).collect();
    format!("<ruleset xmlns='urn:ietf:params:xml:ns:common-policy'>{rules}</ruleset>")
}

fn put_rules(user: &Client, name: &str, xml: String) {
    user.request("PUT", &user.xcap(RULES, name))
        .body("application/auth-policy+xml", xml)
        .send()
        .expect(201);
}

/// Sends `count` heavy requests at once, and runs `other` when the first is answered. Fails unless
/// that ends while a third of them still wait.
fn assert_overtakes(count: usize, heavy: impl Fn(usize) + Sync, other: impl FnOnce()) {
    let answered = AtomicUsize::new(0);
    thread::scope(|scope| {
        scope.spawn(|| {
            at_once(count, |n| {
                heavy(n);
                answered.fetch_add(1, SeqCst);
            })
        });
        eventually("the first heavy answer", || (answered.load(SeqCst) > 0).then_some(()));
        other();
        let before = answered.load(SeqCst);
        assert!(before <= count * 2 / 3, "{before} of {count} heavy requests came first");
    });
}

#[test]
fn node_gets_on_large_rules_hold_up_neither_reads_nor_another_users_heavy_work() {
    let (server, alice) = capped_server();
    let bob = server.user(BOB).with_friends();
    put_rules(&alice, "index", rules(25_000));
    put_rules(&bob, "index", rules(5000));
    let get_rule = |user: &Client, n: usize| {
        let rule = node(&user.xcap(RULES, "index"), &format!("ruleset/rule[{}]/@id", n + 1));
        assert_contains(&user.get(&rule).expect(200).text(), &format!("r{}", n + 1));
    };
    let others = || {
        for _ in 0..10 {
            server.anonymous().get("/healthz").expect(200);
            assert_eq!(server.client(BOB).lists(), FRIENDS);
        }
        get_rule(&bob, 7);
    };
    assert_overtakes(15, |n| get_rule(&alice, n), others);
}

#[test]
fn a_put_of_2000_contacts_does_not_wait_for_all_of_another_users_large_puts() {
    let (server, alice) = capped_server();
    let bob = server.user(BOB);
    let large = rules(25_000);
    let put = |n| put_rules(&alice, &format!("d{n}"), large.clone());
    let contacts = numbered_list(2000)
        .replace("example.com\"", "a-company-with-a-rather-long-name.example.com\"");
    assert!(contacts.len() > 128 << 10, "a smaller document is not heavy work");
    assert_overtakes(15, put, || drop(bob.put_lists(&contacts).expect(201)));
}

#[test]
fn heavy_work_runs_at_a_lower_priority_than_requests() {
    let (server, alice) = capped_server();
    put_rules(&alice, "index", rules(5000));
    alice.get(&alice.xcap(RULES, "index")).expect(200);
    let threads = std::fs::read_dir(format!("/proc/{}/task", server.pid())).unwrap();
    let stats = threads.filter_map(|t| std::fs::read_to_string(t.ok()?.path().join("stat")).ok());
    let (heavy, others): (Vec<_>, Vec<_>) = stats.partition(|stat| stat.contains("(heavy-work)"));
    let nice = |stat: &String| -> i32 {
        stat.rsplit_once(") ").unwrap().1.split(' ').nth(16).unwrap().parse().unwrap()
    };
    let normal = others.iter().map(nice).max().unwrap();
    assert!(heavy.iter().map(nice).min() >= Some((normal + 10).min(19)));
}

#[test]
fn large_answers_are_still_compressed() {
    let (_server, alice) = capped_server();
    alice.put_lists(numbered_list(5000)).expect(201);
    for target in [alice.xcap(LISTS, "index"), alice.in_lists("list")] {
        let answer = alice.get_with(&target, "Accept-Encoding", "gzip").expect(200);
        assert_eq!(answer.header("Content-Encoding"), "gzip");
        let mut text = String::new();
        GzDecoder::new(&answer.body[..]).read_to_string(&mut text).unwrap();
        assert!(text == alice.get(&target).text());
    }
}

#[test]
fn a_selector_finds_the_same_node_in_a_small_and_in_a_large_document() {
    let (_server, alice) = capped_server();
    let list = "<list name='a'><display-name>A</display-name><entry uri='tel:1' x:k='v'>\
                <display-name>One</display-name></entry><entry uri='tel:2'/><list name='b'/></list>";
    let padding = format!("<list name='padding'><x:p>{}</x:p></list>", "p".repeat(200_000));
    alice.put_document(LISTS, "small", lists_of(&format!("{list}<list/>"))).expect(201);
    alice.put_document(LISTS, "large", lists_of(&format!("{list}{padding}"))).expect(201);
    let one = "<display-name>One</display-name>";
    for (steps, found) in [
        ("list[1]", Some(list)),
        ("list[1]/display-name", Some("<display-name>A</display-name>")),
        ("list[1]/entry[2]", Some("<entry uri='tel:2'/>")),
        ("list[@name='a']/entry[@uri='tel:1']/display-name", Some(one)),
        ("list[1]/entry[@x:k='v']/*?xmlns(x=urn:example:x)", Some(one)),
        ("*[1]/*[3]", Some("<entry uri='tel:2'/>")),
        ("list[1]/list", Some("<list name='b'/>")),
        ("list[1]/entry", None),
        ("list[1]/entry[3]", None),
        ("list[1]/entry[1]/entry", None),
        ("entry", None),
        ("list", None),
    ] {
        for name in ["small", "large"] {
            let answer =
                alice.get(&node(&alice.xcap(LISTS, name), &format!("resource-lists/{steps}")));
            match found {
                Some(text) => assert_eq!(answer.expect(200).text(), text, "{steps} in {name}"),
                None => drop(answer.expect(404)),
            }
        }
    }
}
