//! The six lists that Blink computes from its address book. Its services and its presence rules
//! point at them, so they decide whom the user sees and who sees the user.

use std::collections::BTreeSet;

use super::contact::{self, Choice, Package, Policy};
use super::{NAMESPACE, fragment};
use crate::lists::{Document, Kind};
use crate::xml::{Element, XmlError};

/// For each package, the lists of those who are subscribed to, allowed and blocked.
const LISTS: [(Package, [&str; 3]); 2] = [
    (Package::Presence, ["sipsimple_presence_rls", "oma_grantedcontacts", "oma_blockedcontacts"]),
    (Package::Dialog, ["sipsimple_dialog_rls", "dialog_grantedcontacts", "dialog_blockedcontacts"]),
];

pub fn is_derived(name: &str) -> bool {
    LISTS.iter().any(|(_, names)| names.contains(&name))
}

/// The name of each derived list, with the URIs that it must hold, as Blink spells them.
pub fn compute(document: &Document) -> Result<Vec<(&'static str, BTreeSet<String>)>, XmlError> {
    let choices = choices(document)?;
    let mut lists = Vec::new();
    for (package, names) in LISTS {
        let uris_where = |fits: fn(&Choice) -> bool| -> BTreeSet<String> {
            let chosen = choices.iter().filter(|(_, of, choice)| *of == package && fits(choice));
            chosen.map(|(uri, ..)| uri.clone()).collect()
        };
        let blocked = uris_where(|choice| choice.policy == Policy::Block);
        let allowed = &uris_where(|choice| choice.policy == Policy::Allow) - &blocked;
        lists.extend(names.into_iter().zip([
            uris_where(|choice| choice.subscribe),
            allowed,
            blocked,
        ]));
    }
    Ok(lists)
}

/// The choices for every URI of every contact, and those of the policy elements for other URIs.
fn choices(document: &Document) -> Result<Vec<(String, Package, Choice)>, XmlError> {
    let Some(book) = document.address_book() else { return Ok(Vec::new()) };
    let scope = document.scope_in(Some(book.id));
    let mut all = Vec::new();
    let mut add = |uri: &str, holder: &Element| {
        let choice = |package| Some((uri.to_owned(), package, contact::choice(holder, package)?));
        all.extend(Package::ALL.into_iter().filter_map(choice));
    };
    let mut known = BTreeSet::new();
    for member in document.peers(Some(book.id), Kind::Contact) {
        let element = document.shell(&member)?;
        if contact::check(&element).is_ok() {
            for uri in contact::uri_elements(&element).filter_map(contact::written_uri) {
                add(&uri, &element);
                known.insert(uri);
            }
        }
    }
    for (_, text) in document.texts_among_members(book.id) {
        let part = fragment(text, &scope)?;
        for policy in part.elements().filter(|e| e.name.is(NAMESPACE, "policy-element")) {
            contact::written_uri(policy)
                .filter(|uri| !known.contains(uri))
                .inspect(|uri| add(uri, policy));
        }
    }
    Ok(all)
}
