//! Reads and changes the parts of a member's native element.

use super::address_book::{self, contact};
use super::{Kind, LISTS_NAMESPACE, SERVICES_NAMESPACE};
use crate::xml::{Attribute, Element, Name, Node, Prefixes, Scope, XML_NAMESPACE};

/// The prefixes that we declare where a document has none of its own.
pub const PREFIXES: &[(&str, &str)] = &[
    ("rl", LISTS_NAMESPACE),
    ("rls", SERVICES_NAMESPACE),
    ("addressbook", address_book::NAMESPACE),
];

/// Makes an element without a prefix. It gets one, if needed, when it is placed in a document.
pub fn element(namespace: &str, local: &str) -> Element {
    Element::new(Name::new("", local, Some(namespace.into())))
}

/// A new member without content; a service gets an empty list inside.
pub fn member(kind: Kind, key: Option<&str>) -> Element {
    let mut member = element(kind.namespace(), kind.name());
    if let Some(key) = key {
        member.set_attribute(kind.key_attribute(), key);
    }
    if kind == Kind::Service {
        member.children.push(element(SERVICES_NAMESPACE, "list").into());
    }
    member
}

fn is_service(element: &Element) -> bool {
    element.name.is(SERVICES_NAMESPACE, "service")
}

/// The element that can have a display name and members: a service's list, else the member.
pub fn holder(member: &Element) -> Option<&Element> {
    if is_service(member) { member.child(SERVICES_NAMESPACE, "list") } else { Some(member) }
}

pub fn holder_mut(member: &mut Element) -> Option<&mut Element> {
    match is_service(member) {
        true => member.elements_mut().find(|child| child.name.is(SERVICES_NAMESPACE, "list")),
        false => Some(member),
    }
}

pub fn display_name(member: &Element) -> Option<&Element> {
    if contact::is_contact(member) {
        return member.child(address_book::NAMESPACE, "name");
    }
    holder(member)?.elements().next().filter(|e| e.name.is(LISTS_NAMESPACE, "display-name"))
}

pub fn language(element: &Element) -> Option<String> {
    let language = element.find_attribute(Some(XML_NAMESPACE), "lang")?.value();
    Some(language.trim().to_owned()).filter(|language| !language.is_empty())
}

/// Sets or removes the display name of a member that stands in `scope`, and touches no other
/// byte. A `language` replaces the one that it had.
pub fn set_display_name(
    member: &mut Element,
    scope: &Scope,
    name: Option<&str>,
    language: Option<&str>,
) {
    if contact::is_contact(member) {
        return contact::set_name(member, name.unwrap_or_default());
    }
    let scope = scope.within(member);
    let Some(holder) = holder_mut(member) else { return };
    let is_name =
        |n: &Node| n.as_element().is_some_and(|e| e.name.is(LISTS_NAMESPACE, "display-name"));
    let found = holder.children.iter().position(is_name);
    let Some(name) = name else {
        if let Some(index) = found {
            let indented = index > 0 && holder.children[index - 1].is_blank();
            holder.children.drain(index - usize::from(indented)..=index);
        }
        return;
    };
    let index = found.unwrap_or_else(|| {
        let mut new = element(LISTS_NAMESPACE, "display-name");
        new.rebind_with(&scope.within(holder), Prefixes::Local, PREFIXES);
        holder.children.insert(0, new.into());
        0
    });
    if let Some(element) = holder.children[index].as_element_mut() {
        if element.text() != name {
            element.set_text(name);
        }
        if let Some(new) = language.filter(|new| self::language(element).as_deref() != Some(new)) {
            let name = Name::new("xml", "lang", Some(XML_NAMESPACE.into()));
            element.put_attribute(Attribute::new(name, new));
        }
    }
}

/// Sets or removes an attribute that has no namespace. One that has this value keeps its bytes.
pub fn set_optional(element: &mut Element, name: &str, value: Option<&str>) {
    match value {
        _ if element.attribute(name).as_deref() == value => {}
        Some(value) => element.set_attribute(name, value),
        None => element.retain_attributes(|attribute| attribute.name.qualified() != name),
    }
}

/// Takes the members, and Blink's markup among them, out of a list or a service.
pub fn drop_members(member: &mut Element) {
    let is_list = member.name.is(LISTS_NAMESPACE, "list");
    let is_member = |e: &Element| {
        Kind::of(&e.name).is_some_and(|kind| kind != Kind::Service)
            || is_list && address_book::is_own_markup(e)
    };
    if let Some(list) = holder_mut(member).filter(|holder| holder.name.local() == "list") {
        list.children.retain(|node| !node.as_element().is_some_and(is_member));
    }
}
