//! One document at one revision. Clones share their structure, so a snapshot costs little.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::Arc;

use imbl::OrdMap;
use serde::{Deserialize, Serialize};

use super::table::{MemberRef, MemberTable, Segment};
use super::{
    CodeRange, DocumentName, Kind, Member, MemberId, Parent, Revision, Stamp, Text, Usage, UserId,
};
use crate::xml::Scope;

/// What a document has besides its members.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Head {
    pub name: DocumentName,
    /// The text around the members; `None` once the document is deleted.
    pub frame: Option<Arc<Text>>,
    /// The last change to it, of any kind, and when that was.
    pub revision: Revision,
    pub changed: Stamp,
    /// When its native bytes last changed: its XCAP entity tag.
    pub native: Stamp,
}

/// Records that a member was deleted from its collection, or moved out of it (RFC 6721).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tombstone {
    pub id: MemberId,
    pub parent: Parent,
    pub when: Stamp,
    pub by: Option<UserId>,
}

/// One document at one revision: its head, its members, and the member codes that are free.
#[derive(Clone)]
pub struct Document {
    pub head: Head,
    pub table: MemberTable,
    pub free_codes: OrdMap<CodeRange, u32>,
}

impl Document {
    /// A document that does not exist yet.
    pub fn absent(name: DocumentName) -> Self {
        let (changed, native) = Default::default();
        Self::with_head(Head { name, frame: None, revision: Revision::NONE, changed, native })
    }

    /// A document with this head, and nothing else yet.
    pub fn with_head(head: Head) -> Self {
        Self { head, table: MemberTable::default(), free_codes: OrdMap::new() }
    }

    pub fn name(&self) -> &DocumentName {
        &self.head.name
    }

    pub fn exists(&self) -> bool {
        self.head.frame.is_some()
    }

    pub fn member(&self, id: MemberId) -> Option<Arc<Member>> {
        self.table.get(id).map(MemberRef::get)
    }

    /// Returns when a member last changed in more than its XML formatting, or `None` if the
    /// document has no such member.
    pub fn edited(&self, id: MemberId) -> Option<Stamp> {
        self.table.get(id).map(MemberRef::edited)
    }

    pub fn member_count(&self) -> usize {
        self.table.len()
    }

    /// Every member, drafts included, in no useful order.
    pub fn members(&self) -> impl Iterator<Item = Arc<Member>> {
        self.table.blocks().flat_map(|block| block.members()).map(MemberRef::get)
    }

    pub(super) fn child_refs(
        &self,
        parent: Parent,
    ) -> impl DoubleEndedIterator<Item = MemberRef<'_>> {
        self.table.segments(parent, 0).flat_map(Segment::members)
    }

    /// The members of a collection in document order, drafts included.
    pub fn children(&self, parent: Parent) -> impl DoubleEndedIterator<Item = Arc<Member>> {
        self.child_refs(parent).map(MemberRef::get)
    }

    /// The members that the native document shows.
    pub fn native_children(&self, parent: Parent) -> impl DoubleEndedIterator<Item = Arc<Member>> {
        self.children(parent).filter(|member| !member.is_draft())
    }

    /// The members of one kind that the native document shows in `parent`. Runs of another kind are
    /// skipped whole.
    pub fn peers(
        &self,
        parent: Parent,
        kind: Kind,
    ) -> impl DoubleEndedIterator<Item = Arc<Member>> {
        self.table.peers(parent, kind).flat_map(Segment::members).map(MemberRef::get)
    }

    /// Returns the member at `position` among the [`peers`](Self::peers). Positions count from 1,
    /// as in a node selector.
    pub fn peer_at(&self, parent: Parent, kind: Kind, position: usize) -> Option<Arc<Member>> {
        let mut index = position.checked_sub(1)?;
        for segment in self.table.peers(parent, kind) {
            match index.checked_sub(segment.len()) {
                Some(rest) => index = rest,
                None => return Some(segment.at(index).get()),
            }
        }
        None
    }

    pub fn siblings_after(&self, member: &Member) -> impl Iterator<Item = Arc<Member>> {
        let key = member.sort_key();
        let near = self.table.segments(member.parent, member.position).flat_map(Segment::members);
        near.skip_while(move |sibling| sibling.sort_key() <= key).map(MemberRef::get)
    }

    pub fn sibling_before(&self, member: &Member) -> Option<Arc<Member>> {
        let key = member.sort_key();
        let earlier = self.child_refs(member.parent).take_while(|other| other.sort_key() < key);
        earlier.last().map(MemberRef::get)
    }

    /// Everything inside `parent`, at any depth, in document order, drafts included.
    pub fn descendants(&self, parent: Parent) -> impl Iterator<Item = Arc<Member>> {
        let mut open = vec![self.children(parent)];
        std::iter::from_fn(move || {
            loop {
                let Some(member) = open.last_mut()?.next() else {
                    open.pop();
                    continue;
                };
                if member.is_collection() {
                    open.push(self.children(Some(member.id)));
                }
                return Some(member);
            }
        })
    }

    /// The members of a collection that were last edited in `period`, newest first.
    pub fn newest_in(
        &self,
        parent: Parent,
        period: Range<Stamp>,
    ) -> impl Iterator<Item = Arc<Member>> {
        self.sorted_by_edit(parent, period, |edited| edited)
    }

    /// The same, oldest first.
    pub fn oldest_in(
        &self,
        parent: Parent,
        period: Range<Stamp>,
    ) -> impl Iterator<Item = Arc<Member>> {
        self.sorted_by_edit(parent, period, Reverse)
    }

    /// Gives the highest `rank` first. Only the segments that the caller reaches are sorted.
    fn sorted_by_edit<R: Ord + Copy>(
        &self,
        parent: Parent,
        period: Range<Stamp>,
        rank: impl Fn(Stamp) -> R,
    ) -> impl Iterator<Item = Arc<Member>> {
        let segments: Vec<_> = self.table.segments(parent, 0).collect();
        let rank = move |member: MemberRef<'_>| {
            Some(member.edited()).filter(|edited| period.contains(edited)).map(&rank)
        };
        // A heap item without a row stands for a whole segment, and has the highest rank in it.
        let best = |(index, segment): (usize, &&Segment)| {
            Some((segment.members().filter_map(&rank).max()?, index, None))
        };
        let mut heap: BinaryHeap<_> = segments.iter().enumerate().filter_map(best).collect();
        std::iter::from_fn(move || {
            loop {
                let (_, index, row) = heap.pop()?;
                if let Some(row) = row {
                    return Some(segments[index].at(row).get());
                }
                let rows = segments[index].members().enumerate();
                heap.extend(
                    rows.filter_map(|(row, member)| Some((rank(member)?, index, Some(row)))),
                );
            }
        })
    }

    pub fn find(&self, parent: Parent, kind: Kind, key: &str) -> Option<Arc<Member>> {
        self.table.find(parent, kind, key).map(MemberRef::get)
    }

    pub fn size_of(&self, parent: Parent) -> usize {
        self.table.size_of(parent)
    }

    /// The lists, and the services with a list inside, in document order.
    pub fn collections(&self) -> Vec<Arc<Member>> {
        let mut all: Vec<_> = self.table.collections().values().cloned().collect();
        all.sort_by_cached_key(|member| {
            let mut path: Vec<_> = self.lineage(Some(member.id)).map(|m| m.position).collect();
            path.reverse();
            path
        });
        all
    }

    /// Returns `parent` and its ancestors, innermost first.
    pub fn lineage(&self, parent: Parent) -> impl Iterator<Item = Arc<Member>> {
        let first = parent.and_then(|id| self.member(id));
        std::iter::successors(first, |member| self.member(member.parent?))
    }

    /// The text around the members of `parent`, if that is the document or a collection.
    pub fn text_of(&self, parent: Parent) -> Option<&Text> {
        match parent {
            None => self.head.frame.as_deref(),
            Some(id) => self.table.collections().get(&id).map(|member| &member.text),
        }
    }

    /// The kinds that `parent` can hold, the usual one first.
    pub fn kinds_in(&self, parent: Parent) -> &'static [Kind] {
        match (parent, &self.head.name.usage) {
            (Some(_), _) => &[Kind::Entry, Kind::List, Kind::EntryRef, Kind::External],
            (None, Usage::ResourceLists) => &[Kind::List],
            (None, Usage::RlsServices) => &[Kind::Service],
            (None, Usage::Other(_)) => &[],
        }
    }

    /// The namespace bindings that are in scope for the members of `parent`.
    pub fn scope_in(&self, parent: Parent) -> Scope {
        let mut texts: Vec<_> =
            self.lineage(parent).filter_map(|m| self.text_of(Some(m.id))).collect();
        texts.extend(self.head.frame.as_deref());
        let mut scope = Scope::default();
        for body in texts.iter().rev().filter_map(|text| text.body.as_ref()) {
            scope.extend(&body.declared);
        }
        scope
    }

    /// How many elements enclose the members of `parent`.
    pub fn depth_in(&self, parent: Parent) -> usize {
        let levels = |member: Arc<Member>| if member.kind == Kind::Service { 2 } else { 1 };
        1 + self.lineage(parent).map(levels).sum::<usize>()
    }

    /// The length that the native document would have if it included the drafts.
    pub fn native_length(&self) -> usize {
        self.table.native_length() + self.head.frame.as_deref().map_or(0, Text::native_length)
    }

    /// About how many bytes of memory it takes.
    pub fn weight(&self) -> usize {
        let frame = self.head.frame.as_deref().map_or(0, Text::native_length);
        4096 + frame + self.table.weight() + 64 * self.free_codes.len()
    }
}
