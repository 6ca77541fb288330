//! Requests that are damaged at random get an orderly answer, and leave a sound document.

use rand::RngExt;
use rand::rngs::StdRng;

use super::generate::pick;
use super::{for_seeds, spell};
use crate::harness::*;

/// The answer is no server error; a refusal changed nothing; a success left what a PUT would take.
#[track_caller]
fn assert_orderly(alice: &Client, answer: Response) -> bool {
    let (lists, is_taken) = (alice.lists(), answer.status < 300);
    assert!(answer.status < 500 && (is_taken || lists == FRIENDS), "{answer}");
    if answer.headers("Content-Type").concat().contains("+xml") {
        answer.xml();
    }
    if is_taken {
        alice.put_lists(&lists).expect(200);
        alice.fetch(&alice.path("changes"));
        alice.put_lists(FRIENDS).expect(200);
    }
    is_taken
}

#[test]
fn a_damaged_entry_is_taken_or_refused_in_order() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let mut taken = 0;
    for_seeds(120, |_, random| {
        let url = alice.member(pick(random, &["Friends", "Ada Quill", "Choir"])).link("edit");
        let mut entry = alice.get(&url).text();
        spell::disturb(random, &mut entry);
        taken += usize::from(assert_orderly(&alice, alice.put_entry(&url, &entry)));
    });
    assert!(taken > 10, "{taken}");
}

fn selector(random: &mut StdRng) -> String {
    let steps = [
        "list[1]",
        "list[1]",
        "list",
        "*[2]",
        "*[1]",
        "entry[2]",
        "entry[3]",
        "display-name",
        "p:a",
        "*",
    ];
    let ends = [
        "",
        "",
        "",
        "/@uri",
        "/@name",
        "/@xml:lang",
        "/@p:p",
        "/@xmlns",
        "/@xmlns:p",
        "/",
        "[",
        "\0",
    ];
    let namespaces = [
        RL,
        "urn:example:phone",
        "urn:new",
        "",
        "%01",
        "(",
        "http://www.w3.org/2000/xmlns/",
        "http://www.w3.org/XML/1998/namespace",
    ];
    let path = Vec::from_iter((0..random.random_range(1..=3)).map(|_| pick(random, &steps)));
    format!("{}{}?xmlns(p={})", path.join("/"), pick(random, &ends), pick(random, &namespaces))
}

#[test]
fn any_selector_with_any_body_is_taken_or_refused_in_order() {
    let server = Server::start();
    let alice = server.user(ALICE).with_friends();
    let bodies = [
        "<entry uri='a:b'/>",
        "<list/>",
        "<display-name/>",
        "<p:a/>",
        "<list xmlns=''/>",
        "'en'",
        "''",
    ];
    let mut taken = 0;
    for_seeds(600, |_, random| {
        let url = alice.in_lists(&selector(random));
        let answer = match random.random_bool(0.7) {
            true => alice.request("PUT", &url).body("", pick(random, &bodies)).send(),
            false => alice.delete(&url),
        };
        taken += usize::from(assert_orderly(&alice, answer));
    });
    assert!(taken > 10, "{taken}");
}
