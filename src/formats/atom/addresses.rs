//! A contact's addresses as `related` links, with their labels as titles.

use std::collections::{HashMap, HashSet};

use super::submission::relation;
use super::{ATOM_NAMESPACE, Submission, related_link};
use crate::lists::{Address, Kind, Rule, Violation, contact, uri};
use crate::xml::{Element, Scope};

/// The addresses that can be links, each with its `href` as its URI.
pub(super) fn as_links(kind: Kind, addresses: &[Address]) -> Vec<Address> {
    let link = |a: &Address| {
        Some(Address { uri: related_link(kind, Some(&a.uri))?, label: a.label.clone() })
    };
    addresses.iter().filter_map(link).collect()
}

/// The `related` links of an entry whose targets are `wanted`.
fn related_links(entry: &Element, wanted: impl Fn(&str) -> bool) -> Vec<Address> {
    let links =
        entry.elements().filter(|e| e.name.is(ATOM_NAMESPACE, "link") && relation(e) == "related");
    let read = |link: &Element| {
        Some(Address::new(
            &uri::to_href(&link.attribute("href")?),
            link.attribute("title").as_deref(),
        ))
    };
    links.filter_map(read).filter(|link| wanted(&link.uri)).collect()
}

impl Submission {
    /// Gives the entry `element` the addresses of the client's links, if the client changed those.
    /// Its main address has been settled already. `old` are the stored addresses, and `had` is the
    /// stored Atom-only markup, whose links stay there.
    pub(super) fn apply_links(
        &self,
        element: &mut Element,
        scope: &Scope,
        old: &[Address],
        had: Option<&Element>,
    ) -> Result<(), Violation> {
        let shown = as_links(Kind::Entry, old);
        let own = had.map(|had| related_links(had, uri::is_contact)).unwrap_or_default();
        let [shown_hrefs, own_hrefs] =
            [&shown, &own].map(|links| links.iter().map(|link| &*link.uri).collect::<HashSet<_>>());
        let sent = related_links(&self.own, |href| {
            shown_hrefs.contains(href) || uri::is_contact(href) && !own_hrefs.contains(href)
        });
        let present = contact::addresses(element);
        let Some(main) = present.first().filter(|_| !sent.is_empty() && sent != shown) else {
            return Ok(());
        };
        let href = |address: &Address| related_link(Kind::Entry, Some(&address.uri));
        let known: HashMap<_, _> =
            old.iter().chain(&present).filter_map(|a| Some((href(a)?, &a.uri))).collect();
        let resolve = |link: &Address| Address {
            uri: known
                .get(&link.uri)
                .map_or_else(|| uri::from_href(&link.uri).into(), |uri| (*uri).clone()),
            label: link.label.clone(),
        };
        let mut wanted: Vec<_> = sent.iter().map(resolve).collect();
        let was_further =
            |address: &Address| old.iter().skip(1).any(|other| other.uri == address.uri);
        if !was_further(&wanted[0]) {
            let linked = wanted.iter().position(|address| address.uri == main.uri);
            let main = linked.map_or_else(|| main.clone(), |index| wanted.remove(index));
            // A main address that the client replaced in the native element does not come back.
            wanted.retain(|address| {
                linked.is_some() || old.first().is_none_or(|was| was.uri != address.uri)
            });
            wanted.insert(0, main);
        }
        wanted.extend(present.iter().skip(1).filter(|address| href(address).is_none()).cloned());
        // The title of a contact's only link is no label, unless that address has one already.
        if wanted.len() == 1 && main.label.is_none() && self.groups.is_none() {
            wanted[0].label = None;
        }
        let further = |all: &[Address]| all.get(1..).unwrap_or_default().to_vec();
        if further(&present) != further(old) && further(&present) != further(&wanted) {
            if wanted.len() == 1 && old.len() <= 1 {
                return Ok(());
            }
            let cause =
                "the addresses were changed in the links, and in another way in the native element";
            return Err(Violation::new(Rule::Constraint, cause));
        }
        contact::set_addresses(element, scope, &wanted);
        Ok(())
    }
}
