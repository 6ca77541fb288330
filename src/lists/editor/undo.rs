//! Reverses one change, and keeps all that were made after it.
//!
//! A member's place and its content are reversed separately. So a move can be undone after a later
//! rename, and a rename after a later move.

use std::collections::HashSet;
use std::sync::Arc;

use super::undo_blink::MarkupChanges;
use super::{Editor, Proposal, Spacing};
use crate::lists::table::Segment;
use crate::lists::{Document, Draft, Kind, Member, MemberId, Violation, spelling};

/// A document just before and just after a change.
pub struct PastChange {
    pub before: Document,
    pub after: Document,
    pub written: Vec<MemberId>,
}

/// Why a change cannot be undone.
pub enum Obstacle {
    /// A later change to this member or, for `None`, to the whole document.
    Later(Option<MemberId>),
    Invalid(Violation),
}

impl From<Violation> for Obstacle {
    fn from(violation: Violation) -> Self {
        Self::Invalid(violation)
    }
}

/// Whether a member says the same in two versions, wherever it stands.
fn has_same_content(id: MemberId, one: &Document, other: &Document) -> bool {
    let (Some(a), Some(b)) = (one.member(id), other.member(id)) else { return false };
    let shells = || one.shell(&a).ok().zip(other.shell(&b).ok());
    (a.draft, &a.notes) == (b.draft, &b.notes)
        && (a.edited == b.edited || shells().is_some_and(|(a, b)| spelling::say_the_same(a, b)))
}

impl Editor<'_> {
    pub fn undo(&mut self, change: &PastChange) -> Result<(), Obstacle> {
        let PastChange { before, after, written } = change;
        if self.document.head.revision == after.head.revision {
            // Nothing came later, so every byte can be put back. That keeps a draft, though.
            self.restore(before);
            for id in written.iter().filter(|id| before.edited(**id).is_none()) {
                self.document.member(*id).inspect(|draft| self.discard(draft));
            }
            return Ok(());
        }
        if !self.document.name().usage.has_members() || after.exists() && !self.document.exists() {
            return Err(Obstacle::Later(None));
        }
        self.ensure_document()?;
        let mut edited: HashSet<_> =
            written.iter().copied().filter(|id| before.edited(*id) != after.edited(*id)).collect();
        let is_contact = |id: &MemberId| {
            [before, after]
                .iter()
                .any(|side| side.member(*id).is_some_and(|m| m.kind == Kind::Contact))
        };
        let contacts: Vec<_> = edited.iter().copied().filter(is_contact).collect();
        let markup = MarkupChanges::between(before, after);
        if (!contacts.is_empty() || !markup.is_empty()) && self.document.address_book().is_some() {
            // The derived lists are computed anew, from the contacts as they will be.
            edited.retain(|id| {
                [before, after].iter().all(|side| {
                    side.member(*id).is_none_or(|m| {
                        !side.is_derived_list(m.parent) && !side.is_derived_list(Some(m.id))
                    })
                })
            });
            self.tidy_address_book();
        }

        // An addition may hold the key of a member that comes back, so it goes first. A list that was
        // added goes last, because members may have been moved into it.
        let added = |is_list: bool| {
            let members =
                written.iter().filter(|id| edited.contains(id) && before.edited(**id).is_none());
            members
                .filter_map(|id| after.member(*id))
                .filter(move |member| member.is_collection() == is_list)
        };
        added(false).try_for_each(|member| self.take_back(&member, after))?;
        let mut lists: Vec<_> = added(true).collect();
        lists.sort_by_cached_key(|list| std::cmp::Reverse(after.lineage(Some(list.id)).count()));
        let holds_older = |list: &Arc<Member>| {
            after.descendants(Some(list.id)).any(|m| before.edited(m.id).is_some())
        };
        let (later, sooner): (Vec<_>, Vec<_>) = lists.into_iter().partition(holds_older);
        sooner.iter().try_for_each(|list| self.take_back(list, after))?;

        let mut returned = HashSet::new();
        for old in before.descendants(None).filter(|old| edited.contains(&old.id)) {
            match after.member(old.id) {
                None => self.bring_back(&old, before, &mut returned)?,
                Some(new) => self.change_back(&old, &new, change)?,
            }
        }
        later.iter().try_for_each(|list| self.take_back(list, after))?;
        self.undo_in_address_book(change, &contacts, markup)
    }

    /// Removes a member that the change added, unless it is gone already.
    fn take_back(&mut self, added: &Member, after: &Document) -> Result<(), Obstacle> {
        let Some(present) = self.document.member(added.id) else { return Ok(()) };
        if present.parent != added.parent || !has_same_content(added.id, after, &self.document) {
            return Err(Obstacle::Later(Some(added.id)));
        }
        if let Some(inner) = self.document.children(Some(added.id)).next() {
            return Err(Obstacle::Later(Some(inner.id)));
        }
        if present.is_address_book() {
            MarkupChanges::between(after, &self.document).check_none()?;
        }
        self.leave_groups(&present);
        self.pass_on_lead(&present, Spacing::Tidy);
        self.discard(&present);
        self.tidy_end_tag(present.parent);
        Ok(())
    }

    /// Fails if `member` cannot stand in its parent at present.
    fn check_place(&self, member: &Member) -> Result<(), Obstacle> {
        if self.document.text_of(member.parent).is_none_or(|text| text.body.is_none()) {
            return Err(Obstacle::Later(member.parent));
        }
        let key = member.key.as_deref().filter(|_| !member.is_draft());
        match key.and_then(|key| self.document.find(member.parent, member.kind, key)) {
            Some(other) if other.id != member.id => Err(Obstacle::Later(Some(other.id))),
            _ => Ok(()),
        }
    }

    /// The position that a member had, or the next one if another member has taken it.
    fn position_like(&mut self, old: &Member) -> u64 {
        // To the schema a contact of Blink's is foreign markup, which no member may follow.
        if old.kind == Kind::Contact {
            let last_of = |kind| self.document.peers(old.parent, kind).next_back();
            let last = Kind::ALL.into_iter().filter_map(last_of).max_by_key(|last| last.position);
            if let Some(last) = last.filter(|last| last.position >= old.position) {
                return self.position_after(old.parent, Some(&last));
            }
        }
        let near =
            self.document.table.segments(old.parent, old.position).flat_map(Segment::members);
        let rival = near
            .skip_while(|other| other.sort_key().1 < old.position)
            .find(|other| other.id() != old.id);
        match rival.map(|rival| rival.get()).filter(|rival| rival.position == old.position) {
            Some(rival) => self.position_after(old.parent, Some(&rival)),
            None => old.position,
        }
    }

    /// Adds a member that the change removed. `returned` holds those that have come back so far.
    fn bring_back(
        &mut self,
        old: &Member,
        before: &Document,
        returned: &mut HashSet<MemberId>,
    ) -> Result<(), Obstacle> {
        if self.document.member(old.id).is_some() {
            return Err(Obstacle::Later(Some(old.id)));
        }
        self.check_place(old)?;
        let comes_with_parent = old.parent.is_some_and(|parent| returned.contains(&parent));
        if !comes_with_parent
            && (old.kind == Kind::Contact) != self.document.is_address_book(old.parent)
        {
            return Err(Obstacle::Later(old.parent));
        }
        let mut member = match before.scope_in(old.parent) == self.document.scope_in(old.parent) {
            true => old.clone(),
            false => self.rebind_member(
                old,
                before.shell(old).map_err(Violation::from)?,
                before,
                old.parent,
            )?,
        };
        if !comes_with_parent {
            // Its comments stayed behind when it was removed.
            member.lead = self.tidy_lead(old.parent);
            member.position = self.position_like(old);
        }
        self.touch(&mut member);
        self.reclaim_code(&mut member);
        self.write(member);
        self.tidy_end_tag(old.parent);
        returned.insert(old.id);
        Ok(())
    }

    /// Reverses the move and the edit of a member, as far as the change made them.
    fn change_back(
        &mut self,
        old: &Member,
        new: &Member,
        change: &PastChange,
    ) -> Result<(), Obstacle> {
        let in_the_way = || Obstacle::Later(Some(old.id));
        let present = self.document.member(old.id).ok_or_else(in_the_way)?;
        let is_rewritten = !has_same_content(old.id, &change.before, &change.after);
        if is_rewritten && !has_same_content(old.id, &change.after, &self.document) {
            return Err(in_the_way());
        }
        if old.parent != new.parent {
            let is_inside_itself =
                self.document.lineage(old.parent).any(|around| around.id == old.id);
            if present.parent != new.parent || is_inside_itself {
                return Err(in_the_way());
            }
            self.check_place(&Member { parent: old.parent, ..Member::clone(&present) })?;
            self.leave_groups(&present);
            self.move_to_end(&present, old.parent)?;
            let position = self.position_like(old);
            self.write(Member { position, ..Member::clone(&*self.existing(old.id)?) });
        }
        if is_rewritten {
            let present = self.existing(old.id)?;
            self.check_place(&Member { parent: present.parent, ..old.clone() })?;
            let element = change.before.shell(old).map_err(Violation::from)?;
            if old.kind == Kind::Contact && present.kind == Kind::Contact && old.key != present.key
            {
                // It left the address book as an entry, and so came back with a new id.
                self.write(Member { key: old.key.clone(), ..Member::clone(&present) });
            }
            let wants_draft = old.draft == Draft::Requested;
            self.revise(
                old.id,
                Proposal { wants_draft, notes: old.notes().into_owned(), ..Proposal::new(element) },
            )?;
        }
        Ok(())
    }
}
