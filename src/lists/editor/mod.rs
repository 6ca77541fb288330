//! Changes a document. Whatever an editor returns without an error is valid; after an error the
//! editor is thrown away, and the snapshot that it started from is untouched.

mod address_book;
mod layout;
mod members;
mod reconcile;
mod restore;
mod selected;
#[cfg(test)]
mod tests;
mod undo;
mod undo_blink;

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use uuid::Uuid;

pub use layout::Spacing;
pub use members::Proposal;
pub use undo::{Obstacle, PastChange};

use super::codes::{self, MAX_RETIRED_POOLS, Pool};
use super::excerpt::Excerpt;
use super::outline::Outline;
use super::schema::Validator;
use super::{
    Clock, CodeRange, Document, DocumentId, Kind, LISTS_NAMESPACE, Member, MemberCode, MemberId,
    Owner, Parent, Rule, SERVICES_NAMESPACE, Stamp, Strictness, Text, Tombstone, Usage, UserId,
    Violation,
};
use crate::xml::{self, Bounds, Element};

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub xml: Bounds,
    pub members: usize,
    pub document_bytes: usize,
}

/// Applies edits to a copy of a document. [`finish`](Self::finish) returns the new version.
#[derive(Clone)]
pub struct Editor<'a> {
    document: Document,
    before: &'a Document,
    owner: &'a Owner,
    by: Option<&'a UserId>,
    limits: Limits,
    clock: Clock,
    written: Vec<MemberId>,
    seen: HashSet<MemberId>,
    code_ranges: BTreeSet<CodeRange>,
    tombstones: Vec<Tombstone>,
    /// While an excerpt is set, the members that it leaves out are neither compared nor removed.
    excerpt: Option<Excerpt>,
    document_id: OnceCell<DocumentId>,
    address_book: address_book::Pending,
}

/// The new version of a document, and which of its records differ from the old one's.
pub struct Edited {
    pub document: Document,
    pub clock: Clock,
    /// The members that were added, changed or removed, in the order in which they were first
    /// written.
    pub members: Vec<MemberId>,
    pub code_ranges: BTreeSet<CodeRange>,
    pub tombstones: Vec<Tombstone>,
    pub is_changed: bool,
    pub is_native_changed: bool,
}

/// Counts the members in a valid root or list, at any depth.
fn count_members(holder: &Element) -> usize {
    // Inside a list, a <service> is foreign markup.
    let holds_services = holder.name.is(SERVICES_NAMESPACE, "rls-services");
    let count = |element: &Element| match (Kind::of_member(&element.name), holds_services) {
        (Some(Kind::Service), true) => {
            1 + element.child(SERVICES_NAMESPACE, "list").map_or(0, count_members)
        }
        (None | Some(Kind::Service), _) => 0,
        (Some(Kind::List), _) => 1 + count_members(element),
        (Some(_), _) => 1,
    };
    holder.elements().map(count).sum()
}

impl<'a> Editor<'a> {
    /// `by` is the user who makes the edit. `None` stands for the operator or the server.
    pub fn new(
        before: &'a Document,
        owner: &'a Owner,
        by: Option<&'a UserId>,
        limits: Limits,
        clock: Clock,
    ) -> Self {
        Self {
            document: before.clone(),
            before,
            owner,
            by,
            limits,
            clock,
            written: Vec::new(),
            seen: HashSet::new(),
            code_ranges: BTreeSet::new(),
            tombstones: Vec::new(),
            excerpt: None,
            document_id: OnceCell::new(),
            address_book: Default::default(),
        }
    }

    /// The document as the edits so far have left it.
    pub fn document(&self) -> &Document {
        &self.document
    }

    /// Replaces the document. Members keep their identity if their parent and key are the same.
    pub fn put_document(
        &mut self,
        new: &xml::Document,
        strictness: Strictness,
    ) -> Result<(), Violation> {
        let (frame, members) = self.outline_document(new, strictness)?;
        self.put_outlines(frame, members)
    }

    /// Like [`put_document`](Self::put_document), but takes text, and parses only the members that
    /// differ from the stored ones.
    pub fn put_source(&mut self, new: &str) -> Result<(), Violation> {
        if let Some((excerpt, source)) = Excerpt::of_differences(&self.document, new) {
            let mut trial = Self { excerpt: Some(excerpt), ..self.clone() };
            // If this attempt fails, the whole text is parsed, so that the error has the right
            // line.
            if trial.parse_and_put(&source).is_ok()
                && trial
                    .excerpt
                    .take()
                    .is_some_and(|e| e.confirms(&self.document, &trial.document, new))
            {
                *self = trial;
                return Ok(());
            }
        }
        self.parse_and_put(new)
    }

    fn parse_and_put(&mut self, source: &str) -> Result<(), Violation> {
        let tree = xml::parse_document(source, self.limits.xml)?;
        let (frame, members) = self.outline_document(&tree, Strictness::Strict)?;
        drop(tree);
        self.put_outlines(frame, members)
    }

    fn outline_document(
        &self,
        new: &xml::Document,
        strictness: Strictness,
    ) -> Result<(Text, Vec<Outline>), Violation> {
        let usage = self.document.name().usage.clone();
        self.validator(strictness).root(&new.root, &usage)?;
        // Splitting the tree into members takes several times its memory, so count them first.
        let max = self.limits.members.max(self.before.member_count());
        if usage.has_members() && count_members(&new.root) > max {
            return Err(self.too_many_members());
        }
        Ok(Outline::of_document(new, &usage))
    }

    fn put_outlines(&mut self, mut frame: Text, members: Vec<Outline>) -> Result<(), Violation> {
        let old = self.document.head.frame.as_deref();
        let is_rebound = layout::keep_empty_tag(old, &mut frame, !members.is_empty());
        self.set_frame(Some(frame));
        self.reconcile(None, members, is_rebound)
    }

    /// Creates a list document if there is none.
    pub fn ensure_document(&mut self) -> Result<(), Violation> {
        let root = match self.document.name().usage {
            _ if self.document.exists() => return Ok(()),
            Usage::RlsServices => format!(
                "<rls-services xmlns=\"{SERVICES_NAMESPACE}\" xmlns:rl=\"{LISTS_NAMESPACE}\">\n</rls-services>"
            ),
            _ => format!("<resource-lists xmlns=\"{LISTS_NAMESPACE}\">\n</resource-lists>"),
        };
        let source = format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{root}\n");
        self.put_document(&xml::parse_document(&source, Bounds::STORED)?, Strictness::Strict)
    }

    pub fn delete_document(&mut self) {
        let members: Vec<_> = self.document.children(None).collect();
        members.iter().for_each(|member| self.discard(member));
        self.set_frame(None);
    }

    pub fn finish(mut self) -> Result<Edited, Violation> {
        self.finish_address_book()?;
        self.limit_retired_pools();
        // A limit that was lowered must not stop anybody from shrinking a document.
        let (before, after) = (self.before, &self.document);
        if after.member_count() > self.limits.members.max(before.member_count()) {
            return Err(self.too_many_members());
        }
        let max = self.limits.document_bytes;
        if after.native_length() > max.max(before.native_length()) {
            let cause =
                format!("the document would pass {max} bytes (the limit max-document-bytes)");
            return Err(Violation::new(Rule::Limit, cause));
        }
        if after.table.notes_length() > max.max(before.table.notes_length()) {
            let cause = format!(
                "the document's Atom-only data, such as summaries, would pass {max} bytes \
                 (the limit max-document-bytes)"
            );
            return Err(Violation::new(Rule::Limit, cause));
        }
        let mut is_native_changed = before.head.frame != after.head.frame;
        self.written.retain(|id| {
            let (old, new) = (before.member(*id), after.member(*id));
            is_native_changed |= native_form(old.as_deref()) != native_form(new.as_deref());
            old != new
        });
        Ok(Edited {
            is_changed: is_native_changed || !self.written.is_empty(),
            is_native_changed,
            document: self.document,
            clock: self.clock,
            members: self.written,
            code_ranges: self.code_ranges,
            tombstones: self.tombstones,
        })
    }

    /// Otherwise a client that keeps deleting lists of new names would grow a document without end.
    fn limit_retired_pools(&mut self) {
        let Document { table, free_codes, .. } = &mut self.document;
        if free_codes.len() > MAX_RETIRED_POOLS
            && self.tombstones.iter().any(|t| t.parent.is_none())
        {
            let in_use = |pool| table.get(MemberId(pool)).is_some();
            for range in codes::surplus_pools(free_codes, in_use, MAX_RETIRED_POOLS) {
                free_codes.remove(&range);
                self.code_ranges.insert(range);
            }
        }
    }

    fn too_many_members(&self) -> Violation {
        let max = self.limits.members;
        let cause = format!("the document would have over {max} members (the limit max-members)");
        Violation::new(Rule::Limit, cause)
    }

    fn validator(&self, strictness: Strictness) -> Validator<'a> {
        Validator { owner: Some(self.owner), strictness }
    }

    fn existing(&self, id: MemberId) -> Result<Arc<Member>, Violation> {
        let missing = || Violation::new(Rule::NotFound, format!("there is no member {id}"));
        self.document.member(id).ok_or_else(missing)
    }

    fn set_frame(&mut self, frame: Option<Text>) {
        if self.document.head.frame.as_deref() != frame.as_ref() {
            self.document.head.frame = frame.map(Arc::new);
        }
    }

    fn note(&mut self, id: MemberId) {
        if self.seen.insert(id) {
            self.written.push(id);
        }
    }

    fn write(&mut self, member: Member) {
        self.note(member.id);
        self.document.table.put(Arc::new(member));
    }

    /// Marks a member as edited, by giving it a new `edited` and `version`.
    fn touch(&mut self, member: &mut Member) {
        member.edited = self.clock.tick();
        member.version = member.edited;
    }

    fn pool(&mut self, id: Uuid) -> Pool<'_> {
        let today = self.clock.last().day();
        Pool {
            id,
            today,
            free_codes: &mut self.document.free_codes,
            written: &mut self.code_ranges,
        }
    }

    /// The pool of codes for the members of `parent`: that of the top-level member around them.
    fn pool_in(&mut self, parent: Parent) -> Option<Pool<'_>> {
        let top = self.document.lineage(parent).last()?.id;
        Some(self.pool(top.0))
    }

    /// Gives a new member its code. A top-level member takes over the reserved codes of a deleted
    /// one with the same name, since a service may still point at that name.
    fn assign_code(&mut self, member: &mut Member) {
        member.code =
            self.pool_in(member.parent).map_or(MemberCode::TOP, |mut pool| pool.allocate());
        if member.parent.is_none() {
            self.pool(retired_pool(member)).rename(member.id.0);
        }
    }

    /// Removes a member with all that it holds.
    fn discard(&mut self, member: &Member) {
        let inside: Vec<_> = self.document.descendants(Some(member.id)).collect();
        self.note(member.id);
        inside.iter().for_each(|inner| self.note(inner.id));
        inside.iter().rev().for_each(|inner| self.erase(inner));
        self.erase(member);
        self.add_tombstone(member);
    }

    fn erase(&mut self, member: &Member) {
        match self.pool_in(member.parent) {
            Some(mut pool) => pool.release(member.code),
            None => self.pool(member.id.0).rename(retired_pool(member)),
        }
        self.note(member.id);
        self.document.table.delete(member.id);
    }

    fn add_tombstone(&mut self, member: &Member) {
        let when: Stamp = self.clock.tick();
        let tombstone =
            Tombstone { id: member.id, parent: member.parent, when, by: self.by.cloned() };
        self.tombstones.push(tombstone);
    }
}

/// What the native document shows of a member, and where.
fn native_form(member: Option<&Member>) -> Option<(Parent, u64, &str, &Text)> {
    let member = member.filter(|member| !member.is_draft())?;
    Some((member.parent, member.position, &member.lead, &member.text))
}

/// The id of the pool that keeps the codes of a deleted top-level member. It is made from the
/// member's key.
fn retired_pool(top: &Member) -> Uuid {
    Uuid::new_v5(&Uuid::NAMESPACE_OID, top.key.as_deref().unwrap_or_default().as_bytes())
}
