//! The groups of an address book. A group names its contacts by their `id` attributes.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::{NAMESPACE, child_mut, element_like, fragment, new_id, text_element};
use crate::lists::{Document, Kind, Member, Parent, native};
use crate::xml::{Element, text};

#[derive(Default)]
pub struct Groups {
    /// The name of every group, in document order.
    pub names: Vec<String>,
    /// Indexes into `names`.
    by_contact: HashMap<String, BTreeSet<usize>>,
}

/// A name is repeated in the entry of each of its contacts, so only its start counts.
pub fn clipped(name: &str) -> String {
    text::trim(&text::trim(name).chars().take(200).collect::<String>()).into()
}

fn name_of(group: &Element) -> Option<String> {
    let name = group.child(NAMESPACE, "name").filter(|_| group.name.is(NAMESPACE, "group"))?;
    Some(clipped(&name.text()))
}

impl Groups {
    /// A list that is no address book has none. This parses every group, so ask once for many
    /// contacts.
    pub fn of(document: &Document, list: Parent) -> Self {
        let mut groups = Self::default();
        let Some(id) = list.filter(|_| document.is_address_book(list)) else { return groups };
        let scope = document.scope_in(list);
        let texts = document.texts_among_members(id).into_iter();
        for part in texts.filter_map(|(_, text)| fragment(text, &scope).ok()) {
            for (group, name) in part.elements().filter_map(|e| Some((e, name_of(e)?))) {
                for id in group.child(NAMESPACE, "contacts").into_iter().flat_map(Element::elements)
                {
                    groups
                        .by_contact
                        .entry(id.text().into())
                        .or_default()
                        .insert(groups.names.len());
                }
                groups.names.push(name);
            }
        }
        groups
    }

    /// The names of a member's groups, sorted.
    pub fn of_member(&self, member: &Member) -> Vec<String> {
        let id = member.key.as_deref().filter(|_| member.kind == Kind::Contact);
        let indexes = id.and_then(|id| self.by_contact.get(id)).into_iter().flatten();
        let names: BTreeSet<_> = indexes.map(|index| &self.names[*index]).collect();
        names.into_iter().cloned().collect()
    }
}

/// Makes the groups among the children of `part` agree with `wanted`, which maps a contact's id to
/// all its groups. `additions` maps a group's name to the contacts that are yet to be added to it. The
/// first group of that name takes them.
pub fn regroup(
    part: &mut Element,
    wanted: &BTreeMap<String, BTreeSet<String>>,
    additions: &mut BTreeMap<String, BTreeSet<String>>,
) {
    for group in part.elements_mut() {
        let Some(name) = name_of(group) else { continue };
        let Some(contacts) = child_mut(group, "contacts") else { continue };
        let mut missing = additions.remove(&name).unwrap_or_default();
        contacts.children.retain(|node| {
            let Some(id) = node.as_element().map(Element::text) else { return true };
            missing.remove(&*id);
            wanted.get(&*id).is_none_or(|groups| groups.contains(&name))
        });
        add_contacts(contacts, &missing);
    }
}

fn add_contacts(contacts: &mut Element, ids: &BTreeSet<String>) {
    for id in ids {
        contacts.children.push(text_element(contacts, "contact_id", id).into());
    }
}

pub fn new_group(name: &str, ids: &BTreeSet<String>) -> Element {
    let mut group = native::element(NAMESPACE, "group");
    group.set_attribute("id", &new_id());
    let mut contacts = element_like(&group, "contacts");
    add_contacts(&mut contacts, ids);
    group.children = vec![text_element(&group, "name", name).into(), contacts.into()];
    group
}
