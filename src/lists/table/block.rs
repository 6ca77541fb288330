//! A block: the members that are stored, and rewritten, together.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::run::{Row, Run};
use crate::lists::{Kind, Member, MemberId, Parent, Stamp};

/// A block with more than one member is split when it takes more memory than this.
pub const MAX_BLOCK_WEIGHT: usize = 10 << 10;

/// Members are sorted by this: parent, position and id.
pub type SortKey = (Parent, u64, MemberId);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Block {
    /// Its members sort at or after this, and before the start of the next block.
    pub(super) start: SortKey,
    pub(super) segments: Vec<Segment>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Segment {
    Run(Run),
    /// A member that a run cannot hold.
    Single(Arc<Member>),
}

/// A borrowed view of a member in its block. Only [`get`](Self::get) allocates.
#[derive(Clone, Copy)]
pub enum MemberRef<'a> {
    InRun(&'a Run, usize),
    Single(&'a Arc<Member>),
}

impl<'a> MemberRef<'a> {
    pub fn get(self) -> Arc<Member> {
        match self {
            Self::InRun(run, index) => run.member(index).into(),
            Self::Single(member) => member.clone(),
        }
    }

    pub fn sort_key(self) -> SortKey {
        match self {
            Self::InRun(run, index) => (run.parent, run.rows[index].position, run.rows[index].id),
            Self::Single(member) => member.sort_key(),
        }
    }

    pub fn id(self) -> MemberId {
        self.sort_key().2
    }

    pub fn kind(self) -> Kind {
        match self {
            Self::InRun(run, _) => run.kind,
            Self::Single(member) => member.kind,
        }
    }

    pub fn key(self) -> Option<&'a str> {
        match self {
            Self::InRun(run, index) => run.key(index),
            Self::Single(member) => member.key.as_deref(),
        }
    }

    pub fn edited(self) -> Stamp {
        match self {
            Self::InRun(run, index) => run.rows[index].edited,
            Self::Single(member) => member.edited,
        }
    }

    /// Returns the white space and comments before the member, and its source without any members.
    pub fn texts(self) -> (&'a str, &'a str) {
        match self {
            Self::InRun(run, index) => run.texts(index),
            Self::Single(member) => (&member.lead, &member.text.source),
        }
    }

    pub fn is_draft(self) -> bool {
        matches!(self, Self::Single(member) if member.is_draft())
    }

    pub fn as_collection(self) -> Option<&'a Arc<Member>> {
        match self {
            Self::Single(member) if member.is_collection() => Some(member),
            _ => None,
        }
    }
}

impl Segment {
    pub fn len(&self) -> usize {
        match self {
            Self::Run(run) => run.rows.len(),
            Self::Single(_) => 1,
        }
    }

    pub fn at(&self, index: usize) -> MemberRef<'_> {
        match self {
            Self::Run(run) => MemberRef::InRun(run, index),
            Self::Single(member) => MemberRef::Single(member),
        }
    }

    pub fn members(&self) -> impl DoubleEndedIterator<Item = MemberRef<'_>> {
        (0..self.len()).map(|index| self.at(index))
    }

    pub(super) fn find_key(&self, key: &str) -> Option<MemberRef<'_>> {
        let index = match self {
            Self::Run(run) => run.find_key(key),
            Self::Single(member) => (member.key.as_deref() == Some(key)).then_some(0),
        };
        index.map(|index| self.at(index))
    }

    pub fn parent(&self) -> Parent {
        self.at(0).sort_key().0
    }

    pub fn native_length(&self) -> usize {
        match self {
            Self::Run(run) => run.text.len(),
            Self::Single(member) => member.native_length(),
        }
    }

    pub fn notes_length(&self) -> usize {
        match self {
            Self::Run(_) => 0,
            Self::Single(member) => member.notes_length(),
        }
    }

    /// About how many bytes of memory it takes.
    fn weight(&self) -> usize {
        match self {
            Self::Run(run) => size_of::<Self>() + run.text.len() + size_of_val(&run.rows[..]),
            Self::Single(member) => member.weight(),
        }
    }
}

impl Block {
    pub(super) fn new(start: SortKey) -> Self {
        Self { start, segments: Vec::new() }
    }

    /// Packs members that belong to no table, such as those of an earlier version.
    pub fn pack<'a>(members: impl Iterator<Item = MemberRef<'a>>) -> Vec<Self> {
        let mut members: Vec<_> = members.collect();
        members.sort_unstable_by_key(|member| member.sort_key());
        let mut blocks: Vec<Self> = Vec::new();
        for member in members {
            if blocks.last().is_none_or(|last| last.weight() > MAX_BLOCK_WEIGHT) {
                blocks.push(Self::new(member.sort_key()));
            }
            blocks.last_mut().into_iter().for_each(|last| last.insert(member.get()));
        }
        blocks
    }

    pub fn members(&self) -> impl DoubleEndedIterator<Item = MemberRef<'_>> {
        self.segments.iter().flat_map(Segment::members)
    }

    pub(super) fn len(&self) -> usize {
        self.segments.iter().map(Segment::len).sum()
    }

    /// About how many bytes of memory it takes.
    pub(super) fn weight(&self) -> usize {
        self.segments.iter().map(Segment::weight).sum()
    }

    pub(super) fn find(&self, id: MemberId) -> Option<MemberRef<'_>> {
        self.segments.iter().find_map(|segment| match segment {
            Segment::Run(run) => Some(segment.at(run.rows.iter().position(|row| row.id == id)?)),
            Segment::Single(member) => (member.id == id).then(|| segment.at(0)),
        })
    }

    /// The segment and the row of the first member that does not sort before `key`.
    fn seek(&self, key: SortKey) -> (usize, usize) {
        let is_before = |segment: &Segment| segment.at(segment.len() - 1).sort_key() < key;
        let index = self.segments.partition_point(is_before);
        let row = match self.segments.get(index) {
            Some(Segment::Run(run)) => {
                run.rows.partition_point(|row| (run.parent, row.position, row.id) < key)
            }
            _ => 0,
        };
        (index, row)
    }

    /// Makes a segment start at `key`, and returns its index.
    fn cut_at(&mut self, key: SortKey) -> usize {
        let (index, row) = self.seek(key);
        match self.segments.get_mut(index) {
            Some(Segment::Run(run)) if row > 0 => {
                let rest = run.split_off(row);
                self.segments.insert(index + 1, Segment::Run(rest));
                index + 1
            }
            _ => index,
        }
    }

    pub(super) fn insert(&mut self, member: Arc<Member>) {
        let key = member.sort_key();
        let Some(new) = Row::of(&member) else {
            let index = self.cut_at(key);
            return self.segments.insert(index, Segment::Single(member));
        };
        let (index, row) = self.seek(key);
        let fits = |run: &Run| (run.parent, run.kind) == (member.parent, member.kind);
        let (before, after) = self.segments.split_at_mut(index);
        match (before.last_mut(), after.first_mut()) {
            (_, Some(Segment::Run(run))) if fits(run) => run.insert(row, &member, new),
            (Some(Segment::Run(run)), _) if fits(run) && row == 0 => {
                run.insert(run.rows.len(), &member, new);
            }
            _ => {
                let index = self.cut_at(key);
                self.segments.insert(index, Segment::Run(Run::new(&member, new)));
            }
        }
    }

    /// Removes the member with this key, which must be there.
    pub(super) fn remove(&mut self, key: SortKey) {
        let (index, row) = self.seek(key);
        match self.segments.get_mut(index) {
            Some(Segment::Run(run)) if run.rows.len() > 1 => run.remove(row),
            Some(_) => drop(self.segments.remove(index)),
            None => {}
        }
    }

    /// Keeps the members before `start`, and returns the others.
    pub(super) fn split_off(&mut self, start: SortKey) -> Self {
        let index = self.cut_at(start);
        let segments = self.segments.split_off(index);
        for segment in &mut self.segments {
            if let Segment::Run(run) = segment {
                run.shrink_to_fit();
            }
        }
        Self { start, segments }
    }
}
