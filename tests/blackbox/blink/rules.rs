//! Whatever we do to an address book, Blink finds nothing to refuse, skip or rebuild.

use std::collections::BTreeSet;

use percent_encoding::percent_decode_str;
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::*;
use crate::properties::for_seeds;

fn uri_of(element: &Element) -> String {
    percent_decode_str(&element.attribute("uri")).decode_utf8().unwrap().into()
}

fn uris_of(holder: &Element) -> Vec<String> {
    match holder.find(AB, "uris") {
        Some(uris) => uris.children.iter().map(uri_of).collect(),
        None => vec![uri_of(holder)],
    }
}

/// Checks a document against the rules that Blink's library applies when it has fetched one.
#[track_caller]
pub fn assert_blink_agrees(xml: &str) {
    let root = Element::parse(xml);
    let list = |name: &str| root.children.iter().find(|list| list.get("name") == Some(name));
    let book = list("sipsimple_addressbook").unwrap();
    assert!(book.children.iter().all(|child| child.namespace == AB), "{xml}");
    let contacts = book.all(AB, "contact");
    let ids: BTreeSet<_> = contacts.iter().map(|contact| contact.attribute("id")).collect();
    assert_eq!(ids.len(), contacts.len(), "{xml}");
    for element in book.descendants() {
        let children: Vec<_> = element.children.iter().map(|child| child.name.as_str()).collect();
        let is_sound = match element.name.as_str() {
            "contact" => children.starts_with(&["name", "uris", "dialog", "presence"]),
            "group" => children.starts_with(&["name", "contacts"]),
            "uris" => element
                .get("default")
                .is_none_or(|id| element.children.iter().any(|uri| uri.get("id") == Some(id))),
            "dialog" | "presence" => children == ["policy", "subscribe"],
            "policy" => ["allow", "block", "default"].contains(&&*element.text),
            "subscribe" => ["true", "false"].contains(&&*element.text),
            "contact_id" => ids.contains(&element.text),
            _ => true,
        };
        let fits = |c: char| c.is_ascii_alphanumeric() || "_.-".contains(c);
        let is_id = |id: &str| id.starts_with(char::is_alphabetic) && id.chars().all(fits);
        assert!(is_sound && element.get("id").is_none_or(is_id), "{}\nin {xml}", element.source);
    }

    let policies = book.all(AB, "policy-element");
    let known: BTreeSet<_> = contacts.iter().flat_map(|contact| uris_of(contact)).collect();
    for (package, names) in [
        ("presence", ["sipsimple_presence_rls", "oma_grantedcontacts", "oma_blockedcontacts"]),
        ("dialog", ["sipsimple_dialog_rls", "dialog_grantedcontacts", "dialog_blockedcontacts"]),
    ] {
        let with = |holders: &[&Element], field: &str, value: &str| -> BTreeSet<String> {
            let chosen = holders
                .iter()
                .filter(|holder| holder.one(AB, package).one(AB, field).text == value);
            chosen.flat_map(|holder| uris_of(holder)).collect()
        };
        let both = |field, value| {
            &with(&contacts, field, value) | &(&with(&policies, field, value) - &known)
        };
        let blocked = both("policy", "block");
        let expected = [both("subscribe", "true"), &both("policy", "allow") - &blocked, blocked];
        for (name, expected) in names.into_iter().zip(expected) {
            let mut found: Vec<_> =
                list(name).iter().flat_map(|list| &list.children).map(uri_of).collect();
            found.sort();
            assert_eq!(found, Vec::from_iter(expected), "{name} in {xml}");
        }
    }
}

/// Makes one edit over AtomPub, or undoes an earlier one.
fn edit(alice: &Client, book: &str, random: &mut StdRng) {
    let uris = [
        "sip:bob@example.com",
        "tel:+15550100",
        "sip:a%20b@example.com",
        "sip:zoe@example.com",
        "sip:c@[::1]",
    ];
    let link = format!(r#"<link rel="related" href="{}"/>"#, uris.choose(random).unwrap());
    let category = group(["Friends", "Work", "R&amp;D"].choose(random).unwrap());
    let contacts = alice.entries(book);
    let (Some(member), kind @ 1..) = (contacts.choose(random), random.random_range(0..10)) else {
        return drop(alice.create(book, &titled("New", &format!("{link}{category}"))));
    };
    let (from, to) = match kind {
        1 => return drop(alice.delete(&member.link("edit")).expect(200)),
        2 => {
            let answer = alice
                .request(
                    "POST",
                    &alice.changes()[..].choose(random).unwrap().link("urn:rosterpub:undo"),
                )
                .send();
            return assert!([200, 409].contains(&answer.status), "{answer}");
        }
        3 => ("</entry>".into(), format!("{link}</entry>")),
        4 => ("</entry>".into(), format!("{category}</entry>")),
        5 => (category, String::new()),
        6 => (":subscribe>false<".into(), ":subscribe>true<".into()),
        7 => (
            ":policy>default<".into(),
            format!(":policy>{}<", ["allow", "block"].choose(random).unwrap()),
        ),
        8 if member.is_draft() => ("<app:draft>yes".into(), "<app:draft>no".into()),
        8 => (
            "</entry>".into(),
            "<app:control><app:draft>yes</app:draft></app:control></entry>".into(),
        ),
        _ => (
            member.find_link("related").map_or("</nothing>".to_owned(), |link| link.source.clone()),
            link,
        ),
    };
    alice.edit(member, |xml| xml.replacen(&from, &to, 1)).expect(200);
}

fn documents_after_edits() -> Vec<String> {
    let mut documents = Vec::new();
    for_seeds(6, |_, random| {
        let server = Server::start();
        let (alice, book) = alice_with_blink(&server);
        // This keeps the first change from being undone, which would take the address book away.
        alice.create(&alice.member("chess").collection(), &contact("Di", "sip:di@example.com"));
        alice.edit(&alice.member("chess"), |xml| retitled(xml, "Chess")).expect(200);
        for _ in 0..40 {
            edit(&alice, &book, random);
            documents.push(alice.lists());
        }
        server.site.run(&["check"]).succeeds();
    });
    documents
}

#[test]
fn after_any_run_of_edits_blink_would_change_nothing() {
    documents_after_edits().iter().for_each(|xml| assert_blink_agrees(xml));
}

#[test]
#[ignore = "needs xmllint and ../shared"]
fn after_any_run_of_edits_the_document_is_valid() {
    assert_valid("resource-lists.xsd", &documents_after_edits());
}

#[test]
#[ignore = "needs ../shared"]
fn these_rules_accept_what_blink_itself_wrote() {
    assert_blink_agrees(
        &std::fs::read_to_string(shared("samples/clients/blink-rl-addressbook.xml")).unwrap(),
    );
}
