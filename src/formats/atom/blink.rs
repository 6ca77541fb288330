//! Turns a client's entry into a contact of Blink's address book.

use super::{ATOM_NAMESPACE, GROUP_SCHEME, Submission};
use crate::lists::address_book::contact as blink;
use crate::lists::{Kind, Member, Proposal, Violation, contact, native};
use crate::xml::{Element, Scope};

fn name_of(element: &Element) -> Option<String> {
    native::display_name(element).map(|name| name.text().into())
}

impl Submission {
    /// Takes the categories that name groups as the groups of the contact. A draft is in no group, so
    /// it keeps them as categories until it is published.
    pub fn for_address_book(&self) -> Self {
        let mut entry = self.clone();
        let groups = entry.groups.insert(Vec::new());
        entry.own.children.retain(|node| {
            let category = node.as_element().filter(|e| e.name.is(ATOM_NAMESPACE, "category"));
            let group =
                category.filter(|c| c.attribute("scheme").is_some_and(|s| s == GROUP_SCHEME));
            let name =
                group.and_then(|group| group.attribute("term")).filter(|_| !self.wants_draft);
            groups.extend(name.as_deref().map(String::from));
            name.is_none()
        });
        entry
    }

    /// A new contact from the client's own `<contact>`.
    pub(super) fn create_contact(&self, sent: &Element) -> Result<Proposal, Violation> {
        let native = Some(blink::to_entry(sent));
        let new = Self { native, blink: None, ..self.clone() }
            .create(&[Kind::Entry], |_| String::new())?;
        Ok(applied(new, &blink::to_entry(sent), sent.clone(), false))
    }

    /// The client's changes are worked out on the entry that stands for the contact, and then made on
    /// the contact itself.
    pub(super) fn update_contact(
        &self,
        old: &Member,
        stored: Proposal,
    ) -> Result<Proposal, Violation> {
        let sent = self.blink.as_ref().filter(|sent| !sent.means_the_same_as(&stored.element));
        let base = sent.unwrap_or(&stored.element).clone();
        let element = blink::to_entry(&stored.element);
        let key = element.attribute("uri").map(Into::into);
        let display_name = name_of(&element).map(Into::into);
        let as_entry = Member { kind: Kind::Entry, key, display_name, ..old.clone() };
        let native = self.native.clone().or_else(|| Some(blink::to_entry(&base)));
        let entry = Self { native, blink: None, ..self.clone() };
        let new = entry.update(&as_entry, Proposal { element, ..stored }, &Scope::default())?;
        // This refuses markup that a contact cannot hold.
        blink::from_entry(&new.element)?;
        Ok(applied(new, &blink::to_entry(&base), base, sent.is_none()))
    }
}

/// Gives `contact` the name and the addresses of `new`, where they differ from those of `plain`, which
/// is the contact as an entry.
fn applied(new: Proposal, plain: &Element, mut contact: Element, is_in_place: bool) -> Proposal {
    if name_of(&new.element) != name_of(plain) {
        blink::set_name(&mut contact, &name_of(&new.element).unwrap_or_default());
    }
    if contact::addresses(&new.element) != contact::addresses(plain) {
        contact::set_addresses(&mut contact, &Scope::default(), &contact::addresses(&new.element));
    }
    Proposal { element: contact, is_in_place, ..new }
}
