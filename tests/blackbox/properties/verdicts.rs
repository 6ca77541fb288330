//! The server's validator against libxml2's.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::rngs::StdRng;

use super::generate::{self, Tree, XML, pick};
use super::{for_seeds, spell};
use crate::harness::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Verdict {
    Malformed,
    Invalid,
    Valid,
}

/// Makes one change, somewhere in the tree, that the schema may or may not allow.
fn disturb_tree(random: &mut StdRng, tree: &mut Tree) {
    let count = tree.children.len();
    if count > 0 && random.random_bool(0.75) {
        let child = random.random_range(0..count);
        return disturb_tree(random, &mut tree.children[child]);
    }
    let place = random.random_range(0..=count);
    let names = ["list", "entry", "external", "display-name", "service", "packages", "package"];
    let values =
        ["", " ", "a b", "%", "%4g", "a#b#c", ":", "1:a", "http://[", "en-", "é", "preserve"];
    match random.random_range(0..10) {
        0 => tree.name = pick(random, &names),
        1 => tree.namespace = pick(random, &["", RL, RLS, "urn:example:x"]),
        2 => tree.attributes.clear(),
        3 => {
            let space = pick(random, &["", RL, RLS, XML]);
            let name = pick(random, &["lang", "space", "base", "name"]);
            tree.attributes.retain(|(s, n, _)| (*s, *n) != (space, name));
            tree.attributes.push((space, name, pick(random, &values).into()));
        }
        4 if !tree.attributes.is_empty() => tree.attributes[0].2 = pick(random, &values).into(),
        5 => tree.text = Some(pick(random, &["text", "\u{a0}", "%"]).into()),
        6 => tree.children.insert(place, generate::foreign(random)),
        7 => tree.children.reverse(),
        8 if place < count => drop(tree.children.remove(place)),
        _ => tree.children.insert(place, Tree::new(pick(random, &[RL, RLS]), pick(random, &names))),
    }
}

fn xmllint(site: &Site, auid: &str, xml: &str) -> (Verdict, String) {
    let mut command = tool(site, "xmllint");
    command
        .args(["--nonet", "--noent", "--noout", "--schema"])
        .arg(shared(&format!("schemas/{auid}.xsd")));
    let outcome = Outcome::of(command.arg(site.file("case.xml", xml)), "");
    // It reports a namespace error and carries on. Namespaces in XML §8 does not ask a processor
    // to check that a namespace name is a URI.
    let breaks_namespaces =
        |line: &str| line.contains("namespace error") && !line.contains("valid URI");
    let verdict = match outcome.code {
        _ if outcome.stderr.lines().any(breaks_namespaces) => Verdict::Malformed,
        Some(0) => Verdict::Valid,
        Some(1) => Verdict::Malformed,
        Some(3) => Verdict::Invalid,
        _ => panic!("{outcome:?}"),
    };
    (verdict, outcome.stderr)
}

#[test]
#[ignore = "needs xmllint and ../shared"]
fn xmllint_gives_the_same_verdict_on_valid_and_broken_documents() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let mut tally = BTreeMap::new();
    for_seeds(1200, |seed, random| {
        let mut tree = generate::document(random);
        let auid = tree.name;
        if seed % 6 >= 3 {
            disturb_tree(random, &mut tree);
        }
        let mut xml = spell::document(random, &tree);
        if matches!(seed % 6, 1 | 2) {
            spell::disturb(random, &mut xml);
        }
        let answer = alice.put_document(auid, "index", &xml);
        let ours = match answer.status {
            200 | 201 => Verdict::Valid,
            _ => match answer.xml().children[0].name.as_str() {
                "not-well-formed" => Verdict::Malformed,
                "schema-validation-error" => Verdict::Invalid,
                // These rules come after the schema (RFC 4825 §8.2.5).
                "constraint-failure" | "uniqueness-failure" => Verdict::Valid,
                _ => panic!("{answer}"),
            },
        };
        let (theirs, report) = xmllint(&server.site, auid, &xml);
        assert_eq!(ours, theirs, "{xml}\n\nours: {}\n\nxmllint: {report}", answer.text());
        *tally.entry(ours).or_insert(0) += 1;
    });
    assert!(tally.len() == 3 && tally.values().all(|count| *count > 100), "{tally:?}");
}

#[test]
#[ignore = "needs xmllint and ../shared"]
fn the_differences_from_xmllint_are_as_the_manual_says() {
    let server = Server::start();
    let alice = server.user(ALICE);
    let typed = "<list xmlns:i='http://www.w3.org/2001/XMLSchema-instance' i:type='listType'/>";
    let declared = |prolog: &str| prolog.to_owned() + &lists_of("");
    let long = inline_service(&format!("sip:{}@example.com", "a".repeat(300)));
    for (xml, we_accept, it_accepts) in [
        (lists_of("<list><entry uri='sip:bob@[2001:db8::1]'/></list>"), true, false),
        (lists_of("<list xml:id='a'/><list xml:id='a'/>"), true, false),
        (lists_of(typed), false, true),
        (services_of(&long), false, true),
        (declared("<!DOCTYPE resource-lists>"), false, true),
        (declared("<?xml version='1.1'?>"), false, true),
        (declared("<?xml version='1.0' encoding='ISO-8859-1'?>"), false, true),
        (lists_of("<list><![CDATA[ ]]></list>"), false, false),
    ] {
        let auid = if xml.contains("<service") { SERVICES } else { LISTS };
        assert_eq!(alice.put_document(auid, "index", &xml).status < 300, we_accept, "{xml}");
        assert_eq!(xmllint(&server.site, auid, &xml).0 == Verdict::Valid, it_accepts, "{xml}");
    }
}
