//! The address book of Blink and Sylk, which is foreign markup in the list `sipsimple_addressbook`.
//!
//! Each `<contact>` is a member of the kind [`Contact`](Kind::Contact), which [`contact`] reads and
//! changes. Groups and policy elements are no members. They stay in the text between the members,
//! where [`Groups`] reads them. [`derived`] computes the lists that Blink derives from all three.

pub mod contact;
pub(super) mod derived;
mod groups;

use std::collections::BTreeMap;
use std::sync::Arc;

use compact_str::CompactString;
use uuid::Uuid;

pub use contact::{Choice, Package, Policy};
pub use groups::Groups;
pub(super) use groups::{clipped, new_group, regroup};

use super::{Document, Kind, Member, MemberId, Parent, Usage, native};
use crate::xml::{self, Bounds, Element, Scope, XmlError};

pub const NAMESPACE: &str = "urn:ag-projects:xml:ns:addressbook";
pub const LIST_NAME: &str = "sipsimple_addressbook";

/// The lists that Blink makes for OMA's sake, besides the derived ones.
const OMA_LISTS: [&str; 2] = ["oma_buddylist", "oma_allcontacts"];

fn top_level_name(member: &Member) -> Option<&str> {
    member
        .key
        .as_deref()
        .filter(|_| member.kind == Kind::List && member.parent.is_none() && !member.is_draft())
}

impl Member {
    pub fn is_address_book(&self) -> bool {
        top_level_name(self) == Some(LIST_NAME)
    }
}

impl Document {
    pub fn address_book(&self) -> Option<Arc<Member>> {
        (self.name().usage == Usage::ResourceLists)
            .then(|| self.find(None, Kind::List, LIST_NAME))?
    }

    pub fn is_address_book(&self, parent: Parent) -> bool {
        self.list(parent).is_some_and(|list| list.is_address_book())
    }

    /// Whether this list is computed from the address book, so that only XCAP may write it.
    pub fn is_derived_list(&self, parent: Parent) -> bool {
        let name = self.list(parent).and_then(|list| top_level_name(list));
        name.is_some_and(derived::is_derived) && self.address_book().is_some()
    }

    /// Whether Blink keeps this list for itself, and shows it to nobody.
    pub fn is_blinks_own_list(&self, list: &Member) -> bool {
        top_level_name(list)
            .is_some_and(|name| derived::is_derived(name) || OMA_LISTS.contains(&name))
            && self.address_book().is_some()
    }

    fn list(&self, parent: Parent) -> Option<&Arc<Member>> {
        self.table.collections().get(&parent?)
    }

    /// Whether the address book's contacts are still part of its own text, and not yet members. That
    /// is how the releases before this support stored it.
    pub fn has_unsplit_address_book(&self) -> bool {
        let has_markup = |book: &Member| {
            let shell = self.shell(book);
            shell.is_ok_and(|shell| shell.elements().any(is_own_markup))
        };
        self.address_book().is_some_and(|book| has_markup(&book))
    }

    /// Whether elements that are no members may stand between or right after those of `parent`.
    pub(super) fn has_markup_among_members(&self, parent: Parent) -> bool {
        let body = self.list(parent).and_then(|list| list.text.body.as_ref());
        body.is_some_and(|body| {
            let last = self.child_refs(parent).rfind(|member| !member.is_draft());
            body.trail.contains('<') || last.is_some_and(|last| last.kind() == Kind::Contact)
        })
    }

    /// Each text among a list's members that holds markup, with the member that it precedes. The
    /// last may be the text after all members.
    pub(super) fn texts_among_members(&self, list: MemberId) -> Vec<(Option<MemberId>, &str)> {
        let members = self.child_refs(Some(list)).filter(|member| !member.is_draft());
        let leads = members.map(|member| (Some(member.id()), member.texts().0));
        let body = self.text_of(Some(list)).and_then(|text| text.body.as_ref());
        let trail = body.map(|body| (None, body.trail.as_str()));
        leads.chain(trail).filter(|(_, text)| text.contains('<')).collect()
    }

    /// The groups and the policy elements of the address book.
    pub(super) fn blinks_elements(&self) -> BTreeMap<ElementKey, Element> {
        let Some(book) = self.address_book() else { return BTreeMap::new() };
        let scope = self.scope_in(Some(book.id));
        let parts = self
            .texts_among_members(book.id)
            .into_iter()
            .filter_map(|(_, text)| fragment(text, &scope).ok());
        let elements = parts.flat_map(|part| part.children).filter_map(xml::Node::into_element);
        elements.map(|element| (key_of(&element), element)).collect()
    }

    /// The kinds of member that an Atom client can add to `parent`.
    pub fn kinds_offered_in(&self, parent: Parent) -> &'static [Kind] {
        if self.is_address_book(parent) { &[Kind::Entry] } else { self.kinds_in(parent) }
    }

    /// The same document with an `<entry>` before each contact of the address book. It is not valid,
    /// but lets a filter that was written for entries see those contacts.
    pub fn with_entries_for_contacts(mut self) -> Self {
        let Some(book) = self.address_book() else { return self };
        let scope = self.scope_in(Some(book.id));
        let contacts: Vec<_> = self.peers(Some(book.id), Kind::Contact).collect();
        for member in contacts {
            let main = self.addresses(&member).into_iter().next();
            let mut entry = native::member(Kind::Entry, main.as_ref().map(|main| &*main.uri));
            native::set_display_name(&mut entry, &Scope::default(), member.given_title(), None);
            entry.rebind_with(&scope, xml::Prefixes::Local, native::PREFIXES);
            let lead = format!("{}{entry}", member.lead).into();
            self.table.put(Member { lead, ..Member::clone(&member) }.into());
        }
        self
    }
}

/// The local name and the id of a group or a policy element.
pub(super) type ElementKey = (String, String);

pub(super) fn key_of(element: &Element) -> ElementKey {
    (element.name.local().into(), element.attribute("id").unwrap_or_default().into())
}

pub(super) fn is_own_markup(element: &Element) -> bool {
    element.name.namespace() == Some(NAMESPACE)
}

/// Reads a text from among a list's members, as the children of one element.
pub(super) fn fragment(text: &str, scope: &Scope) -> Result<Element, XmlError> {
    xml::parse_element(&format!("<fragment>{text}</fragment>"), scope, 0, Bounds::STORED)
}

/// The reverse of [`fragment`].
pub(super) fn text_of_fragment(fragment: &Element) -> String {
    let mut text = String::new();
    fragment.children.iter().for_each(|node| node.write(&mut text));
    text
}

/// Rewrites the elements in a text from among a list's members for another scope.
pub(super) fn rebind_text(
    text: &mut CompactString,
    from: &Scope,
    to: &Scope,
) -> Result<(), XmlError> {
    if text.contains('<') && from != to {
        let mut part = fragment(text, from)?;
        part.elements_mut().for_each(|e| e.rebind_with(to, xml::Prefixes::Local, native::PREFIXES));
        *text = text_of_fragment(&part).into();
    }
    Ok(())
}

/// A new element with the prefix of `sibling`, which is in Blink's namespace too.
fn element_like(sibling: &Element, local: &str) -> Element {
    Element::new(xml::Name::new(sibling.name.prefix(), local, Some(NAMESPACE.into())))
}

fn text_element(sibling: &Element, local: &str, text: &str) -> Element {
    let mut element = element_like(sibling, local);
    element.set_text(text);
    element
}

pub(super) fn child_mut<'a>(parent: &'a mut Element, local: &str) -> Option<&'a mut Element> {
    parent.elements_mut().find(|child| child.name.is(NAMESPACE, local))
}

fn new_id() -> String {
    format!("id{}", Uuid::new_v4().simple())
}

// id = ( ALPHA / "_" ) *( ALPHA / DIGIT / "_" / "." / "-" )
fn is_id(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.-".contains(&byte))
}
