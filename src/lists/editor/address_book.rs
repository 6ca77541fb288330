//! Keeps Blink's address book as Blink would, after an edit of single members.
//!
//! A write over XCAP is stored as it was sent, and does not come here.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Editor, Proposal};
use crate::lists::address_book::{self, Groups, contact, derived};
use crate::lists::outline::Outline;
use crate::lists::{Kind, Member, MemberId, Parent, Rule, Violation, native, uri};
use crate::xml::{Element, Prefixes, text};

/// What is left to do for the address book when an edit ends.
#[derive(Clone, Default)]
pub(super) struct Pending {
    pub is_due: bool,
    /// All the groups that some contacts are to be in, by the contacts' `id` attributes.
    groups: BTreeMap<String, BTreeSet<String>>,
}

impl Editor<'_> {
    /// Makes these the groups of a contact of the address book. A group that does not exist is made.
    /// Any other member has no groups.
    pub fn set_groups(&mut self, id: MemberId, names: &[String]) -> Result<(), Violation> {
        let member = self.existing(id)?;
        self.note_groups(&member, if member.is_draft() { &[] } else { names });
        Ok(())
    }

    fn note_groups(&mut self, member: &Member, names: &[String]) {
        if let Some(key) = member.key.as_deref().filter(|_| member.kind == Kind::Contact)
            && self.document.is_address_book(member.parent)
        {
            let names = names
                .iter()
                .map(|name| address_book::clipped(name))
                .filter(|name| !name.is_empty());
            self.address_book.groups.insert(key.into(), names.collect());
            self.address_book.is_due = true;
        }
    }

    /// Asks for the work that an edit of one contact would cause. When the edit ends, plain entries
    /// in the address book become contacts, and the derived lists are brought up to date.
    pub fn tidy_address_book(&mut self) {
        self.address_book.is_due |= self.document.address_book().is_some();
    }

    /// Is called before a member is changed, and after it has been written.
    pub(super) fn note_for_address_book(&mut self, member: &Member) {
        self.address_book.is_due |=
            member.is_address_book() || self.document.is_address_book(member.parent);
        if member.is_draft() {
            self.leave_groups(member);
        }
    }

    pub(super) fn leave_groups(&mut self, member: &Member) {
        // A draft may have the id of a published contact.
        let published = member
            .key
            .as_deref()
            .and_then(|key| self.document.find(member.parent, member.kind, key));
        if published.is_none_or(|published| published.id == member.id) {
            self.note_groups(member, &[]);
        }
    }

    /// Refuses to change a derived list, because Blink would undo that.
    pub(super) fn check_not_derived(&self, list: Parent) -> Result<(), Violation> {
        match list.filter(|_| self.document.is_derived_list(list)) {
            None => Ok(()),
            Some(id) => {
                let name = self.existing(id)?.key.clone().unwrap_or_default();
                let cause = format!(
                    "the list {name} is computed from Blink's address book; change the contact there"
                );
                Err(Violation::new(Rule::Constraint, cause))
            }
        }
    }

    /// The form that a member has in `parent`, if that differs: a contact in the address book, and an
    /// entry in any other list.
    pub(super) fn form_in(
        &self,
        parent: Parent,
        element: &Element,
    ) -> Result<Option<Element>, Violation> {
        match (self.document.is_address_book(parent), Kind::of(&element.name)) {
            (true, Some(Kind::Entry)) => contact::from_entry(element).map(Some),
            (true, _) if contact::is_contact(element) => contact::check(element).map(|()| None),
            (true, _) => Err(Violation::at(
                element,
                Rule::Constraint,
                "Blink's address book holds only contacts",
            )),
            (false, _) => Ok(contact::is_contact(element).then(|| contact::to_entry(element))),
        }
    }

    /// Cuts the contacts of an address book out of its text, and makes them members.
    pub fn split_address_book(&mut self) -> Result<(), Violation> {
        let Some(book) = self.document.address_book() else { return Ok(()) };
        let outline = Outline::of(&self.document.element(&book)?, Kind::List);
        self.update(&book, Outline { lead: book.lead.clone(), ..outline }, book.position, false)
    }

    pub(super) fn finish_address_book(&mut self) -> Result<(), Violation> {
        // An address book that is given another name still has its contacts, so their blocks stay.
        let former = self.before.address_book().and_then(|book| self.document.member(book.id));
        if self.address_book.is_due && former.is_none_or(|list| list.is_address_book()) {
            if let Some(book) = self.document.address_book() {
                self.adopt_entries(book.id)?;
                self.write_groups(book.id)?;
            }
            self.write_derived_lists()?;
        }
        self.touch_regrouped();
        Ok(())
    }

    /// Blink erases a plain entry in its address book. One that a contact cannot hold is left as it is.
    fn adopt_entries(&mut self, book: MemberId) -> Result<(), Violation> {
        let entries: Vec<_> = self.document.peers(Some(book), Kind::Entry).collect();
        for entry in entries {
            if contact::from_entry(&self.document.shell(&entry)?).is_ok() {
                self.move_to_end(&self.existing(entry.id)?, Some(book))?;
            }
        }
        Ok(())
    }

    pub(super) fn write_groups(&mut self, book: MemberId) -> Result<(), Violation> {
        let wanted = std::mem::take(&mut self.address_book.groups);
        if wanted.is_empty() {
            return Ok(());
        }
        let mut additions: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for (id, name) in
            wanted.iter().flat_map(|(id, names)| names.iter().map(move |name| (id, name)))
        {
            additions.entry(name.clone()).or_default().insert(id.clone());
        }
        self.edit_markup(book, |part| address_book::regroup(part, &wanted, &mut additions))?;
        self.append_markup(
            book,
            additions.iter().map(|(name, ids)| address_book::new_group(name, ids)),
        )
    }

    /// Lets `edit` change each text among the contacts, as the children of one element.
    pub(super) fn edit_markup(
        &mut self,
        book: MemberId,
        mut edit: impl FnMut(&mut Element),
    ) -> Result<(), Violation> {
        let document = self.document.clone();
        let scope = document.scope_in(Some(book));
        for (member, old) in document.texts_among_members(book) {
            let mut part = address_book::fragment(old, &scope)?;
            edit(&mut part);
            let new = address_book::text_of_fragment(&part);
            match member {
                _ if new == old => {}
                Some(id) => {
                    self.write(Member { lead: new.into(), ..Member::clone(&*self.existing(id)?) })
                }
                None => self.change_body(Some(book), |body| body.trail = new.into()),
            }
        }
        Ok(())
    }

    /// Adds groups or policy elements after all the contacts.
    pub(super) fn append_markup(
        &mut self,
        book: MemberId,
        elements: impl IntoIterator<Item = Element>,
    ) -> Result<(), Violation> {
        let scope = self.document.scope_in(Some(book));
        let mut new = String::new();
        for mut element in elements {
            element.rebind_with(&scope, Prefixes::Local, native::PREFIXES);
            self.check_bounds(Some(book), &element.to_string())?;
            new.push_str(&self.tidy_lead(Some(book)));
            element.write(&mut new);
        }
        if !new.is_empty() {
            self.change_body(Some(book), |body| {
                body.trail.insert_str(body.trail.trim_end_matches(text::is_space).len(), &new);
                body.empty_tag = None;
            });
        }
        Ok(())
    }

    fn write_derived_lists(&mut self) -> Result<(), Violation> {
        for (name, mut missing) in derived::compute(&self.document)? {
            let list = match self.document.find(None, Kind::List, name) {
                Some(list) => list.id,
                None if missing.is_empty() => continue,
                None => self.append(None, Proposal::new(native::member(Kind::List, Some(name))))?,
            };
            let mut surplus = Vec::new();
            for entry in self.document.peers(Some(list), Kind::Entry) {
                let uri = entry.key.as_deref().and_then(uri::percent_decode);
                surplus.extend((!uri.is_some_and(|uri| missing.remove(&*uri))).then_some(entry.id));
            }
            self.discard_all(Some(list), surplus)?;
            for uri in missing {
                let entry = native::member(Kind::Entry, Some(&uri::encode_query_value(&uri)));
                self.append(Some(list), Proposal::new(entry))?;
            }
        }
        Ok(())
    }

    /// A contact's groups are part of its Atom entry, so it counts as edited when they change.
    fn touch_regrouped(&mut self) {
        let (before, after) = (self.before, &self.document);
        let Some(book) = after.address_book().map(|book| book.id) else { return };
        let is_inside = |id: &MemberId| after.lineage(Some(*id)).any(|member| member.id == book);
        if !self.written.iter().any(is_inside)
            || before.texts_among_members(book) == after.texts_among_members(book)
        {
            return;
        }
        let [old, new] = [before, after].map(|side| Groups::of(side, Some(book)));
        let is_regrouped = |member: &Arc<Member>| {
            before.edited(member.id) == Some(member.edited)
                && old.of_member(member) != new.of_member(member)
        };
        let regrouped: Vec<_> =
            after.peers(Some(book), Kind::Contact).filter(is_regrouped).collect();
        for member in regrouped {
            let mut member = Member::clone(&member);
            self.touch(&mut member);
            self.write(member);
        }
    }
}
