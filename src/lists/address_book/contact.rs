//! Reads and changes one `<contact>`, and converts between it and an `<entry>`.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};

use super::{NAMESPACE, element_like, is_id, new_id, text_element};
use crate::lists::checks::{Verdict, invalid};
use crate::lists::contact::{self, Address, CONTACT_NAMESPACE};
use crate::lists::{Kind, LISTS_NAMESPACE, Rule, Violation, native, uri};
use crate::xml::text::{self, excerpt};
use crate::xml::{Element, Node, Scope};

/// What a contact's choices are about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Package {
    /// Whether somebody is on a call, as a busy lamp shows it.
    Dialog,
    Presence,
}

/// Whether a contact may see the user's state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Policy {
    Allow,
    Block,
    /// The user is asked.
    #[default]
    Default,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Choice {
    pub policy: Policy,
    /// Whether the user follows the contact's state.
    pub subscribe: bool,
}

impl Package {
    /// In the order of their elements.
    pub const ALL: [Self; 2] = [Self::Dialog, Self::Presence];

    pub fn name(self) -> &'static str {
        if self == Self::Dialog { "dialog" } else { "presence" }
    }
}

impl Policy {
    pub const ALL: [Self; 3] = [Self::Default, Self::Allow, Self::Block];

    pub fn name(self) -> &'static str {
        match self {
            Self::Allow => "allow",
            Self::Block => "block",
            Self::Default => "default",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|policy| policy.name() == name)
    }
}

pub fn is_contact(element: &Element) -> bool {
    element.name.is(NAMESPACE, "contact")
}

/// The choice of a contact or a policy element, if it is written as Blink demands.
pub fn choice(contact: &Element, package: Package) -> Option<Choice> {
    let holder = contact.child(NAMESPACE, package.name())?;
    let policy = Policy::named(&holder.child(NAMESPACE, "policy")?.text())?;
    Some(Choice { policy, subscribe: holder.child(NAMESPACE, "subscribe")?.text().parse().ok()? })
}

pub fn set_choice(contact: &mut Element, package: Package, new: Choice) {
    if choice(contact, package) != Some(new) {
        let holder = required_child(contact, package.name());
        let subscribe = text_element(holder, "subscribe", &new.subscribe.to_string());
        holder.children =
            vec![text_element(holder, "policy", new.policy.name()).into(), subscribe.into()];
    }
}

const REQUIRED_CHILDREN: [&str; 4] = ["name", "uris", "dialog", "presence"];

/// One of [`REQUIRED_CHILDREN`], which is added in its place if it is missing.
fn required_child<'a>(contact: &'a mut Element, local: &str) -> &'a mut Element {
    let index_of = |contact: &Element, name: &str| {
        contact
            .children
            .iter()
            .position(|n| n.as_element().is_some_and(|e| e.name.is(NAMESPACE, name)))
    };
    let index = index_of(contact, local).unwrap_or_else(|| {
        let earlier = REQUIRED_CHILDREN.iter().take_while(|name| **name != local);
        let index =
            earlier.filter_map(|name| index_of(contact, name)).max().map_or(0, |last| last + 1);
        contact.children.insert(index, element_like(contact, local).into());
        index
    });
    match &mut contact.children[index] {
        Node::Element(child) => child,
        _ => unreachable!("the index is that of an element"),
    }
}

pub fn set_name(contact: &mut Element, name: &str) {
    let element = required_child(contact, "name");
    if element.text() != name {
        element.set_text(name);
    }
}

/// The `uri` of a `<uri>`, a policy element or an entry as Blink sees it: decoded once.
pub fn written_uri(element: &Element) -> Option<String> {
    let written = element.attribute("uri")?;
    let is_text =
        |decoded: &Cow<'_, str>| decoded.chars().all(|c| text::is_char(c) && !c.is_control());
    let uri = uri::percent_decode(&written).filter(is_text).unwrap_or(written.clone());
    Some(uri.into_owned()).filter(|uri| !text::is_blank(uri))
}

pub fn uri_elements(contact: &Element) -> impl Iterator<Item = &Element> {
    let all = contact.child(NAMESPACE, "uris").into_iter().flat_map(Element::elements);
    all.filter(|element| element.name.is(NAMESPACE, "uri"))
}

/// Blink's URIs need no scheme, and ours do.
fn address_of(element: &Element) -> Option<Address> {
    let written = written_uri(element)?;
    let written = text::trim(&written);
    let uri = match uri::scheme(written) {
        Some(_) => written.to_owned(),
        None if uri::global_number(&format!("tel:{written}")).is_some() => format!("tel:{written}"),
        None => format!("sip:{written}"),
    };
    // Blink takes any text, such as a dial code with two number signs.
    let uri = if uri::is_any_uri(&uri) { uri.as_str().into() } else { uri::to_href(&uri) };
    Some(Address::new(&uri, element.attribute("type").as_deref()))
}

/// The default one comes first.
pub(in crate::lists) fn addresses(contact: &Element) -> Vec<Address> {
    let default = contact.child(NAMESPACE, "uris").and_then(|uris| uris.attribute("default"));
    let mut elements: Vec<_> = uri_elements(contact).collect();
    elements.sort_by_key(|element| default.is_none() || element.attribute("id") != default);
    let mut seen = HashSet::new();
    elements.into_iter().filter_map(address_of).filter(|a| seen.insert(a.uri.clone())).collect()
}

/// A `<uri>` that stays keeps its id, its spelling and its attributes.
pub(in crate::lists) fn set_addresses(contact: &mut Element, all: &[&Address]) {
    let uris = required_child(contact, "uris");
    let elements = std::mem::take(&mut uris.children).into_iter().filter_map(Node::into_element);
    let mut old: HashMap<_, _> =
        elements.rev().filter_map(|e| Some((address_of(&e)?.uri, e))).collect();
    for address in all {
        let mut element = old.remove(&address.uri).unwrap_or_else(|| {
            let mut new = element_like(uris, "uri");
            new.set_attribute("id", &new_id());
            new.set_attribute("uri", &uri::encode_query_value(&address.uri));
            new
        });
        native::set_optional(&mut element, "type", address.label.as_deref());
        uris.children.push(element.into());
    }
    let default = uris.elements().next().and_then(|main| main.attribute("id")).map(String::from);
    native::set_optional(uris, "default", default.as_deref());
}

/// Refuses a contact that Blink would skip, or for which it would refuse the whole document.
pub fn check(contact: &Element) -> Verdict {
    let mut ids = HashSet::new();
    for element in [contact].into_iter().chain(uri_elements(contact)) {
        let id = element.attribute("id").unwrap_or_default();
        if !is_id(&id) || !is_contact(element) && !ids.insert(id.clone()) {
            let id = excerpt(&id);
            return Err(invalid(
                element,
                format!("has the id {id:?}, which Blink does not accept"),
            ));
        }
    }
    let names = contact.elements().map(|child| (child.name.namespace(), child.name.local()));
    if !names.take(4).eq(REQUIRED_CHILDREN.map(|name| (Some(NAMESPACE), name))) {
        return Err(invalid(contact, "must start with <name>, <uris>, <dialog> and <presence>"));
    }
    if let Some(element) = uri_elements(contact).find(|element| element.attribute("uri").is_none())
    {
        return Err(invalid(element, "lacks the attribute \"uri\""));
    }
    match Package::ALL.into_iter().find(|package| choice(contact, *package).is_none()) {
        None => Ok(()),
        Some(package) => Err(invalid(
            contact,
            format!(
                "needs in <{}> a <policy> of allow, block or default, and a <subscribe> of true or false",
                package.name()
            ),
        )),
    }
}

/// A new contact with an entry's name and addresses, and Blink's own defaults for the rest.
pub fn from_entry(entry: &Element) -> Result<Element, Violation> {
    let names = entry.attributes().map(|a| &a.name).chain(entry.elements().map(|e| &e.name));
    let mut others = names
        .filter(|n| !matches!(n.namespace(), None | Some(LISTS_NAMESPACE | CONTACT_NAMESPACE)));
    if let Some(other) = others.next() {
        let name = native::display_name(entry).map(Element::text).or(entry.attribute("uri"));
        let cause = format!(
            "“{}” has data from another program, {:?}, for which Blink's address book has no place",
            excerpt(&name.unwrap_or_default()),
            excerpt(other.qualified())
        );
        return Err(Violation::new(Rule::Constraint, cause));
    }
    let mut new = native::element(NAMESPACE, "contact");
    new.set_attribute("id", &new_id());
    set_name(&mut new, &native::display_name(entry).map(Element::text).unwrap_or_default());
    required_child(&mut new, "uris");
    contact::set_addresses(&mut new, &Scope::default(), &contact::addresses(entry));
    Package::ALL.into_iter().for_each(|package| set_choice(&mut new, package, Choice::default()));
    Ok(new)
}

/// An entry with a contact's name and addresses.
pub fn to_entry(contact: &Element) -> Element {
    let mut entry = native::member(Kind::Entry, None);
    let name =
        native::display_name(contact).map(Element::text).filter(|name| !text::is_blank(name));
    native::set_display_name(&mut entry, &Scope::default(), name.as_deref(), None);
    contact::set_addresses(&mut entry, &Scope::default(), &addresses(contact));
    entry
}
