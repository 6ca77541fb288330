//! The part of a document that is exported.

use std::collections::HashSet;

use crate::lists::{Document, Member, MemberId, Parent};

/// Some members with all that is inside them, or the whole document. The lists around the members
/// belong to it, without their other members.
#[derive(Clone, Default)]
pub struct Selection {
    /// `None` stands for the whole document.
    chosen: Option<HashSet<MemberId>>,
    around: HashSet<MemberId>,
}

impl Selection {
    /// The error is an id that the document does not have.
    pub fn of(document: &Document, members: &[MemberId]) -> Result<Self, MemberId> {
        let mut parents = HashSet::new();
        for id in members {
            parents.insert(document.member(*id).ok_or(*id)?.parent);
        }
        let around = parents.into_iter().flat_map(|parent| document.lineage(parent));
        let around = around.map(|list| list.id).collect();
        Ok(Self { chosen: Some(members.iter().copied().collect()), around })
    }

    pub fn is_whole(&self) -> bool {
        self.chosen.is_none()
    }

    /// Whether this member was chosen, and so comes with everything inside it.
    pub fn names(&self, id: MemberId) -> bool {
        self.chosen.as_ref().is_none_or(|chosen| chosen.contains(&id))
    }

    pub fn surrounds(&self, id: MemberId) -> bool {
        self.around.contains(&id)
    }

    /// Whether a member was chosen, or is inside a list that was.
    pub fn holds(&self, document: &Document, member: &Member) -> bool {
        self.names(member.id) || document.lineage(member.parent).any(|list| self.names(list.id))
    }

    /// The native document with nothing but this selection.
    pub fn render(&self, document: &Document) -> Option<String> {
        if self.is_whole() {
            return document.render();
        }
        let mut out = String::new();
        self.render_around(document, None, &mut out)?;
        Some(out)
    }

    fn render_around(&self, document: &Document, parent: Parent, out: &mut String) -> Option<()> {
        let text = document.text_of(parent)?;
        let body = text.body.as_deref()?;
        let (head, tail) = text.source.split_at_checked(body.split)?;
        out.push_str(head);
        for member in document.native_children(parent) {
            if self.names(member.id) {
                out.extend([member.lead.as_str(), &document.render_member(&member)]);
            } else if self.surrounds(member.id) {
                out.push_str(&member.lead);
                self.render_around(document, Some(member.id), out)?;
            }
        }
        out.extend([&body.trail, tail]);
        Some(())
    }
}
