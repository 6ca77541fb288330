//! Edits of one member: add, revise, move and remove.

use std::sync::Arc;

use super::{Editor, Spacing};
use crate::lists::address_book::{self, contact};
use crate::lists::outline::Outline;
use crate::lists::{
    Document, Draft, Kind, Member, MemberId, Notes, Parent, Rule, Strictness, Violation, native,
    spelling,
};
use crate::xml::text::{self, excerpt};
use crate::xml::{self, Element, Place, Prefixes};

/// A member as a client wants it to be.
pub struct Proposal {
    /// The element may use any namespace prefixes. Unless `is_in_place` is set, the editor rewrites
    /// them to those of the document.
    pub element: Element,
    /// Whether `element` is a changed copy of the stored element, so that its prefixes are kept.
    pub is_in_place: bool,
    /// Whether the client asks for a draft. A member without its URI is one anyway.
    pub wants_draft: bool,
    pub notes: Notes,
    /// All its groups, if it is to be in Blink's address book. `None` leaves them as they are.
    pub groups: Option<Vec<String>>,
}

impl Proposal {
    pub fn new(element: Element) -> Self {
        Self {
            element,
            is_in_place: false,
            wants_draft: false,
            notes: Notes::default(),
            groups: None,
        }
    }

    fn draft(&self, kind: Kind) -> Draft {
        match kind.needs_key() && self.element.attribute(kind.key_attribute()).is_none() {
            _ if self.wants_draft => Draft::Requested,
            true => Draft::Incomplete,
            false => Draft::No,
        }
    }
}

fn boxed(notes: Notes) -> Option<Box<Notes>> {
    (notes != Notes::default()).then(|| notes.into())
}

impl Editor<'_> {
    /// Adds a member, with any that it holds, after the last one of `parent`. A contact gets the form
    /// that suits that list.
    pub fn add(&mut self, parent: Parent, mut new: Proposal) -> Result<MemberId, Violation> {
        self.ensure_document()?;
        self.check_not_derived(parent)?;
        new.element = self.form_in(parent, &new.element)?.unwrap_or(new.element);
        let groups = new.groups.take();
        let id = self.append(parent, new)?;
        self.note_for_address_book(&*self.existing(id)?);
        self.check_not_derived(Some(id))?;
        groups.map_or(Ok(()), |groups| self.set_groups(id, &groups)).map(|()| id)
    }

    pub(super) fn append(
        &mut self,
        parent: Parent,
        mut new: Proposal,
    ) -> Result<MemberId, Violation> {
        let kind = self.kind_in(parent, &new.element)?;
        self.validator(Strictness::AllowDrafts).member(&new.element, kind)?;
        new.element.rebind_with(&self.document.scope_in(parent), Prefixes::Local, native::PREFIXES);
        self.check_bounds(parent, &new.element.to_string())?;

        let draft = new.draft(kind);
        let outline = Outline { lead: self.tidy_lead(parent), ..Outline::of(&new.element, kind) };
        if draft == Draft::No {
            self.check_unique_in_any_spelling(parent, &outline, None)?;
        }
        let last = self.document.children(parent).next_back();
        let position = self.position_after(parent, last.as_deref());
        let id = self.create(parent, outline, position, draft, boxed(new.notes))?;
        self.tidy_end_tag(parent);
        Ok(id)
    }

    /// The stored member as a proposal, to be changed and handed to [`revise`](Self::revise).
    pub fn propose(&self, id: MemberId) -> Result<Proposal, Violation> {
        let member = self.existing(id)?;
        Ok(Proposal {
            element: self.document.shell(&member)?,
            is_in_place: true,
            wants_draft: member.draft == Draft::Requested,
            notes: member.notes().into_owned(),
            groups: None,
        })
    }

    /// Changes a member and leaves the members inside it alone.
    pub fn revise(&mut self, id: MemberId, mut new: Proposal) -> Result<(), Violation> {
        let old = self.existing(id)?;
        if Kind::of_member(&new.element.name) != Some(old.kind) {
            let cause =
                format!("a member cannot change its kind; this one is <{}>", old.kind.name());
            return Err(Violation::at(&new.element, Rule::Constraint, cause));
        }
        if old.kind == Kind::Contact && !new.is_in_place {
            contact::check(&new.element)?;
            if new.element.attribute("id").as_deref() != old.key.as_deref() {
                let cause = "a contact cannot change its id, because groups name it by that";
                return Err(Violation::at(&new.element, Rule::Constraint, cause));
            }
        }
        native::drop_members(&mut new.element);
        self.validator(Strictness::AllowDrafts).member(&new.element, old.kind)?;
        if native::holder(&new.element).is_none() && self.document.size_of(Some(id)) > 0 {
            let cause = "the list inside this service still has members; delete them first";
            return Err(Violation::at(&new.element, Rule::Constraint, cause));
        }
        if !new.is_in_place {
            // The members inside rely on the bindings that the old text declared.
            let declared =
                old.text.body.as_ref().map(|body| body.declared.clone()).unwrap_or_default();
            let mut scope = self.document.scope_in(old.parent);
            scope.extend(&declared);
            new.element.rebind_with(&scope, Prefixes::Local, native::PREFIXES);
            declared.bindings().for_each(|(prefix, uri)| new.element.declare(prefix, uri));
        }
        self.check_bounds(old.parent, &new.element.to_string())?;

        let draft = new.draft(old.kind);
        let outline = Outline::of(&new.element, old.kind);
        if draft == Draft::No && (&outline.key, draft) != (&old.key, old.draft) {
            self.check_unique_in_any_spelling(old.parent, &outline, Some(id))?;
        }
        let mut member = Member { draft, notes: boxed(new.notes), ..with_text(&old, outline) };
        if member != *old {
            if (&member.key, draft) != (&old.key, old.draft) {
                self.check_not_derived(old.parent)?;
                self.check_not_derived(Some(id))?;
            }
            if member.is_draft() && !old.is_draft() && old.kind == Kind::Contact {
                // The groups before it must stay in the document.
                self.pass_on_lead(&old, Spacing::Tidy);
                member.lead = self.tidy_lead(old.parent);
            }
            self.touch(&mut member);
            self.note_for_address_book(&old);
            self.write(member);
            self.note_for_address_book(&*self.existing(id)?);
            self.tidy_end_tag(old.parent);
        }
        new.groups.map_or(Ok(()), |groups| self.set_groups(id, &groups))
    }

    /// Moves a member, with all that it holds, to the end of another collection.
    pub fn relocate(&mut self, id: MemberId, parent: Parent) -> Result<(), Violation> {
        let old = self.existing(id)?;
        if old.parent == parent {
            return Ok(());
        }
        if self.document.lineage(parent).any(|around| around.id == id) {
            return Err(Violation::new(Rule::Constraint, "a list cannot be moved into itself"));
        }
        if old.is_address_book() {
            let cause = "Blink's address book cannot be moved, because Blink would not find it";
            return Err(Violation::new(Rule::Constraint, cause));
        }
        self.check_not_derived(parent)?;
        self.prepare_removal(&old)?;
        self.move_to_end(&old, parent)?;
        self.note_for_address_book(&*self.existing(id)?);
        self.check_not_derived(Some(id))
    }

    /// Is called before a member leaves its collection.
    pub(super) fn prepare_removal(&mut self, member: &Member) -> Result<(), Violation> {
        self.check_not_derived(member.parent)?;
        self.check_not_derived(Some(member.id))?;
        self.note_for_address_book(member);
        self.leave_groups(member);
        Ok(())
    }

    pub(super) fn move_to_end(
        &mut self,
        old: &Arc<Member>,
        parent: Parent,
    ) -> Result<(), Violation> {
        let id = old.id;
        let shell = self.document.shell(old)?;
        let shell = self.form_in(parent, &shell)?.unwrap_or(shell);
        let kind = self.kind_in(parent, &shell)?;
        if kind != old.kind {
            self.validator(Strictness::AllowDrafts).member(&shell, kind)?;
        }
        let outline = Outline::of(&shell, kind);
        let draft = match old.draft {
            Draft::Requested => Draft::Requested,
            _ if kind.needs_key() && outline.key.is_none() => Draft::Incomplete,
            _ => Draft::No,
        };
        if draft == Draft::No {
            self.check_unique_in_any_spelling(parent, &outline, None)?;
        }
        let from = self.document.clone();
        let top_of = |parent: Parent| from.lineage(parent).last().map_or(id, |top| top.id);
        let keeps_codes =
            old.parent.is_some() && parent.is_some() && top_of(old.parent) == top_of(parent);
        let mut moving = vec![old.clone()];
        moving.extend(from.descendants(Some(id)));

        self.pass_on_lead(old, Spacing::Tidy);
        if !keeps_codes {
            moving.iter().rev().for_each(|member| self.erase(member));
        }
        self.add_tombstone(old);
        for member in moving {
            let destination = if member.id == id { parent } else { member.parent };
            let mut moved = match member.id == id {
                true => self.rebind_member(
                    &Member { kind, draft, ..Member::clone(old) },
                    shell.clone(),
                    &from,
                    parent,
                )?,
                false => self.rebind_member(&member, from.shell(&member)?, &from, destination)?,
            };
            self.check_bounds(destination, &moved.text.source)?;
            moved.version = self.clock.tick();
            if member.id == id {
                let last = self.document.children(parent).next_back();
                moved.position = self.position_after(parent, last.as_deref());
                moved.lead = self.tidy_lead(parent);
                self.touch(&mut moved);
            }
            if !keeps_codes {
                self.assign_code(&mut moved);
            }
            self.write(moved);
        }
        self.tidy_end_tag(old.parent);
        self.tidy_end_tag(parent);
        Ok(())
    }

    /// Removes a member with all that it holds.
    pub fn remove(&mut self, id: MemberId, spacing: Spacing) -> Result<(), Violation> {
        let member = self.existing(id)?;
        // Only XCAP removes with exact spacing, and its writes are stored as they are sent.
        if spacing == Spacing::Tidy {
            self.prepare_removal(&member)?;
        }
        self.pass_on_lead(&member, spacing);
        self.discard(&member);
        if spacing == Spacing::Tidy {
            self.tidy_end_tag(member.parent);
        }
        Ok(())
    }

    /// Removes many members of `parent`, with their indentation, in time linear in their number.
    pub fn remove_all(
        &mut self,
        parent: Parent,
        members: impl IntoIterator<Item = MemberId>,
    ) -> Result<(), Violation> {
        let members: Vec<_> = members.into_iter().collect();
        members.iter().try_for_each(|id| self.prepare_removal(&*self.existing(*id)?))?;
        self.discard_all(parent, members)
    }

    pub(super) fn discard_all(
        &mut self,
        parent: Parent,
        members: Vec<MemberId>,
    ) -> Result<(), Violation> {
        let mut has_removed = false;
        for id in members {
            let member = self.existing(id)?;
            self.pass_on_lead(&member, Spacing::Tidy);
            self.discard(&member);
            has_removed = true;
        }
        if has_removed {
            self.tidy_end_tag(parent);
        }
        Ok(())
    }

    /// Returns a member of the version `from`, with the element `shell`, rewritten to use the
    /// namespace prefixes that are in scope in `parent`.
    pub(super) fn rebind_member(
        &self,
        member: &Member,
        mut shell: Element,
        from: &Document,
        parent: Parent,
    ) -> Result<Member, Violation> {
        let mut scope = self.document.scope_in(parent);
        shell.rebind_with(&scope, Prefixes::Local, native::PREFIXES);
        let mut new = Member { parent, ..with_text(member, Outline::of(&shell, member.kind)) };
        address_book::rebind_text(&mut new.lead, &from.scope_in(member.parent), &scope)?;
        if let Some(body) = &mut new.text.body {
            scope.extend(&body.declared);
            address_book::rebind_text(&mut body.trail, &from.scope_in(Some(member.id)), &scope)?;
        }
        Ok(new)
    }

    /// The kind of `element`, if `parent` can hold it.
    fn kind_in(&self, parent: Parent, element: &Element) -> Result<Kind, Violation> {
        if self.document.text_of(parent).is_none_or(|text| text.body.is_none()) {
            return Err(Violation::new(Rule::NotFound, "there is no such list"));
        }
        if contact::is_contact(element) && self.document.is_address_book(parent) {
            return Ok(Kind::Contact);
        }
        let last = self.document.child_refs(parent).next_back();
        if last.is_some_and(|last| last.kind() == Kind::Contact) {
            let cause = "this list ends in Blink's markup, which no member may follow";
            return Err(Violation::at(element, Rule::Constraint, cause));
        }
        let kinds = self.document.kinds_in(parent);
        Kind::of(&element.name).filter(|kind| kinds.contains(kind)).ok_or_else(|| {
            let names: Vec<_> = kinds.iter().map(|kind| kind.name()).collect();
            let (names, found) = (names.join(", "), excerpt(element.name.local()));
            let cause = format!("this collection holds only {names}, so <{found}> cannot go in it");
            Violation::at(element, Rule::Schema, cause)
        })
    }

    /// Blink would save two spellings of one URI as the same, and its document would be refused.
    fn check_unique_in_any_spelling(
        &self,
        parent: Parent,
        outline: &Outline,
        own: Option<MemberId>,
    ) -> Result<(), Violation> {
        self.check_unique(parent, outline, own)?;
        let key = outline.key.as_deref().filter(|_| outline.kind == Kind::Entry);
        let is_taken = |other: &String| {
            self.document.find(parent, outline.kind, other).is_some_and(|m| Some(m.id) != own)
        };
        match key.filter(|key| spelling::usual_spellings(key).iter().any(is_taken)) {
            Some(key) => Err(self.duplicate(parent, outline.kind, key, outline.place)),
            None => Ok(()),
        }
    }

    /// Refuses a second member with this key. The comparison is case-sensitive (RFC 4826 §3.4.5).
    pub(super) fn check_unique(
        &self,
        parent: Parent,
        outline: &Outline,
        own: Option<MemberId>,
    ) -> Result<(), Violation> {
        let Some(key) = outline.key.as_deref().filter(|_| outline.kind != Kind::Service) else {
            return Ok(());
        };
        match self.document.find(parent, outline.kind, key) {
            Some(other) if Some(other.id) != own => {
                Err(self.duplicate(parent, outline.kind, key, outline.place))
            }
            _ => Ok(()),
        }
    }

    /// Parses `source` at the depth and in the scope of `parent`, to check that the whole document
    /// stays within the XML limits.
    pub(super) fn check_bounds(&self, parent: Parent, source: &str) -> Result<(), Violation> {
        let (scope, depth) = (self.document.scope_in(parent), self.document.depth_in(parent));
        match xml::parse_element(source, &scope, depth, self.limits.xml) {
            Ok(_) => Ok(()),
            Err(error) => Err(Violation { place: Place::default(), ..error.into() }),
        }
    }
}

/// Returns `old` with the text of `outline`, which has no members. The white space around the
/// members of `old` is kept.
fn with_text(old: &Member, outline: Outline) -> Member {
    let Outline { key, display_name, mut text, .. } = outline;
    if let (Some(before), Some(after)) = (&old.text.body, &mut text.body) {
        let comments = after.trail.trim_end_matches(text::is_space);
        let closes_at_once = comments.is_empty()
            && display_name.is_none()
            && text.source[after.split..].starts_with("</");
        let end_tag = text.source[after.split..].find('>').map(|end| end + 1);
        after.empty_tag = before.empty_tag.and(end_tag).filter(|_| closes_at_once);
        after.trail = [comments, &before.trail].concat().into();
    }
    Member { key, display_name, text, ..old.clone() }
}
