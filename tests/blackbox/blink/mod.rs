//! Blink's address book.

mod members;
mod rules;

use crate::harness::*;

/// A contact whose first URI is the default. `presence` and `dialog` are a policy and a flag.
pub fn blink_contact(id: &str, name: &str, uris: &[&str], presence: &str, dialog: &str) -> String {
    let uris = uris
        .iter()
        .enumerate()
        .rev()
        .map(|(n, uri)| format!(r#"<ab:uri id="{id}u{n}" uri="{uri}" type="SIP"/>"#));
    format!(
        r#"<ab:contact id="{id}"><ab:name>{name}</ab:name><ab:uris default="{id}u0">{}</ab:uris>{}<ab:attributes/></ab:contact>"#,
        uris.collect::<String>(),
        choices(presence, dialog)
    )
}

fn choices(presence: &str, dialog: &str) -> String {
    [("dialog", dialog), ("presence", presence)].map(|(name, choice)| {
        let (policy, subscribe) = choice.split_once(' ').unwrap();
        format!("<ab:{name}><ab:policy>{policy}</ab:policy><ab:subscribe>{subscribe}</ab:subscribe></ab:{name}>")
    }).concat()
}

/// Bob and Zoë, a group with both that stands between them, a blocked domain, and a list of our own.
pub fn address_book() -> String {
    let bob = blink_contact(
        "bob",
        "Bob",
        &["sip%3Abob%40example.com", "%2B15550100"],
        "allow true",
        "default false",
    );
    let zoe = blink_contact("zoe", "Zoë", &["zoe%40example.com"], "default false", "allow true");
    let group = "<ab:group id=\"g\"><ab:name>Friends</ab:name><ab:contacts><ab:contact_id>bob</ab:contact_id><ab:contact_id>zoe</ab:contact_id></ab:contacts></ab:group>";
    let spam = format!(
        r#"<ab:policy-element id="p" uri="spam.example.net"><ab:name>Spam</ab:name>{}</ab:policy-element>"#,
        choices("block false", "default false")
    );
    let list = |name: &str, uris: &[&str]| {
        format!(
            r#"<list name="{name}">{}</list>"#,
            uris.iter().map(|uri| format!(r#"<entry uri="{uri}"/>"#)).collect::<String>()
        )
    };
    let lists = [
        list("oma_grantedcontacts", &["sip%3Abob%40example.com", "%2B15550100"]),
        list("oma_blockedcontacts", &["spam.example.net"]),
        list("dialog_grantedcontacts", &["zoe%40example.com"]),
        list("sipsimple_presence_rls", &["sip%3Abob%40example.com", "%2B15550100"]),
        list("sipsimple_dialog_rls", &["zoe%40example.com"]),
        list("chess", &["sip:cy@example.com"]),
    ];
    format!(
        r#"<resource-lists xmlns="{RL}" xmlns:ab="{AB}">{}<list name="sipsimple_addressbook">{bob}{group}{zoe}{spam}</list></resource-lists>"#,
        lists.concat()
    )
}

pub fn group(name: &str) -> String {
    format!(r#"<category scheme="urn:rosterpub:group" term="{name}"/>"#)
}

pub fn groups_of(entry: &Element) -> Vec<String> {
    let categories = entry.all(ATOM, "category").into_iter();
    categories
        .filter(|c| c.get("scheme") == Some("urn:rosterpub:group"))
        .map(|c| c.attribute("term"))
        .collect()
}

/// Alice with [`address_book`], and its collection.
pub fn alice_with_blink(server: &Server) -> (Client, String) {
    let alice = server.user(ALICE);
    alice.put_lists(address_book()).expect(201);
    let book = alice.member("sipsimple_addressbook").collection();
    (alice, book)
}

pub use rules::assert_blink_agrees;
