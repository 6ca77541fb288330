//! Brings back an earlier version, with its members' identities.

use super::{Editor, retired_pool};
use crate::lists::{Document, Member, spelling};

impl Editor<'_> {
    /// Makes the document what `earlier` was. Drafts made since then stay, if their list does.
    pub fn restore(&mut self, earlier: &Document) {
        let present = self.document.clone();
        let is_rebound =
            |member: &Member| present.scope_in(member.parent) != earlier.scope_in(member.parent);
        for member in present.descendants(None) {
            let stays = match earlier.member(member.id) {
                Some(old) => old.parent == member.parent,
                None => present.lineage(Some(member.id)).any(|around| {
                    around.is_draft()
                        && earlier.member(around.id).is_none()
                        && earlier.text_of(around.parent).is_some_and(|text| text.body.is_some())
                        && !is_rebound(&around)
                }),
            };
            if !stays && self.document.member(member.id).is_some() {
                self.discard(&member);
            }
        }
        self.set_frame(earlier.head.frame.as_deref().cloned());

        // Two members may have swapped keys, so every changed member is removed from the table
        // before any is put back.
        let mut returning = Vec::new();
        for old in earlier.descendants(None) {
            let mut member = Member::clone(&old);
            let Some(current) = self.document.member(old.id) else {
                self.touch(&mut member);
                returning.push((member, true));
                continue;
            };
            (member.code, member.edited, member.version) =
                (current.code, current.edited, current.version);
            let is_respelled = member.text.source != current.text.source || is_rebound(&member);
            let says_the_same = || match (earlier.shell(&old), present.shell(&current)) {
                (Ok(was), Ok(is)) => spelling::say_the_same(was, is),
                _ => false,
            };
            if (member.draft, &member.notes) != (current.draft, &current.notes)
                || (is_respelled && !says_the_same())
            {
                self.touch(&mut member);
            } else if member.text.source != current.text.source {
                member.version = self.clock.tick();
            }
            if member != *current {
                returning.push((member, false));
            }
        }
        for (member, _) in &returning {
            self.document.table.delete(member.id);
        }
        for (mut member, needs_code) in returning {
            if needs_code {
                self.reclaim_code(&mut member);
            }
            self.write(member);
        }
    }

    /// Gives a member that comes back its old code, unless another member has it by now.
    pub(super) fn reclaim_code(&mut self, member: &mut Member) {
        match self.pool_in(member.parent) {
            None => self.pool(retired_pool(member)).rename(member.id.0),
            Some(mut pool) => {
                if !pool.reclaim(member.code) {
                    member.code = pool.allocate();
                }
            }
        }
    }
}
