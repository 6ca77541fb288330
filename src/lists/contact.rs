//! The addresses of a contact, which is an `<entry>` or a contact of Blink's address book.
//!
//! An entry's `uri` is its main address. The others are `<address>` children in our own namespace.

use std::collections::{HashMap, HashSet};

use super::address_book::contact as blink;
use super::{Document, Kind, Member, native, uri};
use crate::xml::{Attribute, Element, Name, Node, Prefixes, Scope};

pub const CONTACT_NAMESPACE: &str = "urn:rosterpub:contact:1";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    /// It is decoded, if a client percent-encoded all of it.
    pub uri: String,
    /// Such as "work" or "mobile".
    pub label: Option<String>,
}

impl Address {
    pub fn new(uri: &str, label: Option<&str>) -> Self {
        let label = label.map(str::trim).filter(|label| !label.is_empty());
        Self { uri: uri.into(), label: label.map(Into::into) }
    }

    /// The bytes of its URI and its label.
    pub fn text_length(&self) -> usize {
        self.uri.len() + self.label.as_ref().map_or(0, String::len)
    }
}

impl Document {
    /// A contact's addresses, the main one first. Other kinds of member have none.
    pub fn addresses(&self, member: &Member) -> Vec<Address> {
        // Most entries have one address, and need not be parsed.
        let may_have_more =
            ["address", "label"].iter().any(|name| member.text.source.contains(name));
        match member.kind {
            Kind::Entry if !may_have_more => {
                Vec::from_iter(member.uri().map(|uri| Address::new(&uri, None)))
            }
            Kind::Entry | Kind::Contact => {
                self.shell(member).map(|shell| addresses(&shell)).unwrap_or_default()
            }
            _ => Vec::new(),
        }
    }
}

fn read_further(element: &Element) -> Option<Address> {
    let uri = element.attribute("uri").filter(|_| element.name.is(CONTACT_NAMESPACE, "address"))?;
    Some(Address::new(&uri::plain(&uri), element.attribute("label").as_deref()))
}

/// The addresses in a contact's element, the main one first.
pub fn addresses(contact: &Element) -> Vec<Address> {
    if blink::is_contact(contact) {
        return blink::addresses(contact);
    }
    let label = contact.find_attribute(Some(CONTACT_NAMESPACE), "label").map(Attribute::value);
    let main =
        contact.attribute("uri").map(|uri| Address::new(&uri::plain(&uri), label.as_deref()));
    main.into_iter().chain(contact.elements().filter_map(read_further)).collect()
}

/// Gives a contact that stands in `scope` these addresses, the main one first. An address that it has
/// already keeps its bytes.
pub fn set_addresses(contact: &mut Element, scope: &Scope, all: &[Address]) {
    let mut seen = HashSet::new();
    let all: Vec<_> = all.iter().filter(|address| seen.insert(&address.uri)).collect();
    if addresses(contact).iter().eq(all.iter().copied()) {
        return;
    }
    if blink::is_contact(contact) {
        return blink::set_addresses(contact, &all);
    }
    match all.first() {
        Some(main) if contact.attribute("uri").is_some_and(|old| uri::plain(&old) == main.uri) => {}
        Some(main) => contact.set_attribute("uri", &main.uri),
        None => contact.retain_attributes(|attribute| attribute.name.qualified() != "uri"),
    }
    contact.retain_attributes(|attribute| !attribute.name.is(CONTACT_NAMESPACE, "label"));
    let mut old = take_further(contact);
    let [main, further @ ..] = &all[..] else { return };
    if further.is_empty() && main.label.is_none() {
        return;
    }
    let scope = scope.within(contact);
    let prefix = scope.prefix_for(CONTACT_NAMESPACE, false).map(Into::into).unwrap_or_else(|| {
        let prefix = scope.unused_prefix("c");
        contact.declare(&prefix, CONTACT_NAMESPACE);
        prefix
    });
    if let Some(label) = &main.label {
        let name = Name::new(&prefix, "label", Some(CONTACT_NAMESPACE.into()));
        contact.put_attribute(Attribute::new(name, label));
    }
    let scope = scope.within(contact);
    let indentation = contact.children.first().filter(|node| node.is_blank()).cloned();
    let end = contact.children.pop_if(|node| node.is_blank());
    for address in further {
        let mut element = old.remove(&address.uri).unwrap_or_else(|| {
            let mut new = native::element(CONTACT_NAMESPACE, "address");
            new.set_attribute("uri", &address.uri);
            new.rebind(&scope, Prefixes::Local);
            new
        });
        native::set_optional(&mut element, "label", address.label.as_deref());
        contact.children.extend(indentation.clone().into_iter().chain([element.into()]));
    }
    contact.children.extend(end);
}

/// Takes the further addresses out of an entry, with their indentation, and gives them by URI.
fn take_further(entry: &mut Element) -> HashMap<String, Element> {
    let mut taken = HashMap::new();
    for node in std::mem::take(&mut entry.children) {
        match node.as_element().and_then(read_further) {
            Some(address) => {
                entry.children.pop_if(|node| node.is_blank());
                taken.extend(Node::into_element(node).map(|element| (address.uri, element)));
            }
            None => entry.children.push(node),
        }
    }
    taken
}
