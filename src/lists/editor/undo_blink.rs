//! Reverses what a change did to the groups and the policy elements of Blink's address book.

use std::collections::BTreeMap;

use super::{Editor, Obstacle, PastChange};
use crate::lists::address_book::{self, ElementKey, Groups, NAMESPACE, key_of};
use crate::lists::{Document, MemberId, Rule, Violation, spelling};
use crate::xml::{Element, Node, Prefixes};

/// The elements that differ between two versions, each as it was and as it became. A group's contacts
/// are left out, because they are reversed one by one.
pub(super) struct MarkupChanges(BTreeMap<ElementKey, [Option<Element>; 2]>);

fn elements_of(document: &Document) -> BTreeMap<ElementKey, Element> {
    let mut all = document.blinks_elements();
    let lists = all.values_mut().filter_map(|group| address_book::child_mut(group, "contacts"));
    lists.for_each(|contacts| contacts.children.clear());
    all
}

fn are_alike(one: Option<&Element>, other: Option<&Element>) -> bool {
    match (one, other) {
        (Some(one), Some(other)) => spelling::say_the_same(one.clone(), other.clone()),
        (one, other) => one.is_none() && other.is_none(),
    }
}

fn in_the_way() -> Obstacle {
    let cause = "a group or a blocked or allowed address of the address book was changed later";
    Violation::new(Rule::Constraint, cause).into()
}

impl MarkupChanges {
    pub fn between(before: &Document, after: &Document) -> Self {
        let [old, new] = [before, after].map(elements_of);
        let keys =
            old.keys().chain(new.keys()).filter(|key| !are_alike(old.get(key), new.get(key)));
        Self(
            keys.map(|key| (key.clone(), [old.get(key).cloned(), new.get(key).cloned()])).collect(),
        )
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn check_none(&self) -> Result<(), Obstacle> {
        if self.is_empty() { Ok(()) } else { Err(in_the_way()) }
    }
}

impl Editor<'_> {
    /// `contacts` are those that the change edited. They have been put back already.
    pub(super) fn undo_in_address_book(
        &mut self,
        change: &PastChange,
        contacts: &[MemberId],
        MarkupChanges(mut changes): MarkupChanges,
    ) -> Result<(), Obstacle> {
        let Some(book) = self.document.address_book().map(|book| book.id) else { return Ok(()) };
        // An address book that came back whole has brought its markup along.
        if change.after.member(book).is_none() {
            changes.clear();
        }
        let present = elements_of(&self.document);
        if changes.iter().any(|(key, [_, new])| !are_alike(new.as_ref(), present.get(key))) {
            return Err(in_the_way());
        }
        let scope = self.document.scope_in(Some(book));
        self.edit_markup(book, |part| {
            for element in part.elements_mut() {
                if let Some([Some(old), _]) = changes.get(&key_of(element)) {
                    let mut old = old.clone();
                    if let Some((kept, empty)) = element
                        .child(NAMESPACE, "contacts")
                        .zip(address_book::child_mut(&mut old, "contacts"))
                    {
                        empty.children = kept.children.clone();
                    }
                    old.rebind(&scope, Prefixes::Local);
                    *element = old;
                }
            }
        })?;
        let removed = changes.values().filter(|[_, new]| new.is_none());
        self.append_markup(book, removed.filter_map(|[old, _]| old.clone()))?;
        self.regroup_back(contacts, change)?;
        self.write_groups(book)?;

        // A group that the change made stays if others have joined it since.
        let is_added = |element: &Element| {
            let has_contacts = element
                .child(NAMESPACE, "contacts")
                .is_some_and(|list| list.elements().next().is_some());
            !has_contacts && matches!(changes.get(&key_of(element)), Some([None, _]))
        };
        Ok(self.edit_markup(book, |part| {
            part.children.retain(|node: &Node| !node.as_element().is_some_and(is_added))
        })?)
    }

    /// Takes each contact out of the groups that the change added it to, and puts it back into those
    /// that it left.
    fn regroup_back(
        &mut self,
        contacts: &[MemberId],
        change: &PastChange,
    ) -> Result<(), Violation> {
        let present = self.document.clone();
        let groups_in = |side: &Document| Groups::of(side, side.address_book().map(|book| book.id));
        let sides = [&change.before, &change.after, &present].map(|side| (side, groups_in(side)));
        for id in contacts.iter().filter(|id| present.edited(**id).is_some()) {
            let [was, became, mut is] = sides.each_ref().map(|(side, groups)| {
                side.member(*id).map(|member| groups.of_member(&member)).unwrap_or_default()
            });
            is.retain(|name| {
                was.binary_search(name).is_ok() || became.binary_search(name).is_err()
            });
            is.extend(was.into_iter().filter(|name| became.binary_search(name).is_err()));
            self.set_groups(*id, &is)?;
        }
        Ok(())
    }
}
