//! The members of one document, in the same blocks in memory as in the store.
//!
//! A [`MemberTable`] sorts members by parent and position, and cuts them into [`Block`]s of
//! bounded size. An edit copies one block and shares the others with the version before it. Most
//! members lie in a run, which is their native text in one piece and a row of numbers for each; a
//! [`Member`] is made from that only when somebody asks for it.

mod block;
mod index;
mod run;
#[cfg(test)]
mod tests;

use std::hash::Hash;
use std::sync::Arc;

use imbl::{OrdMap, OrdSet};

pub use block::{Block, MemberRef, Segment, SortKey};

use self::block::MAX_BLOCK_WEIGHT;
use self::index::Index;
use super::{Kind, Member, MemberId, Parent};

/// Names a block within its document. It says nothing about the order of blocks.
pub type BlockNumber = u32;

/// Searching this many blocks is quicker than building an index.
const MAX_UNINDEXED_BLOCKS: usize = 16;
const FIRST: SortKey = (None, 0, MemberId::MIN);

#[derive(Clone, Default)]
pub struct MemberTable {
    blocks: OrdMap<BlockNumber, Arc<Block>>,
    by_start: OrdMap<SortKey, BlockNumber>,
    index: Option<Index>,
    /// The members that can hold others.
    collections: OrdMap<MemberId, Arc<Member>>,
    /// How many members each parent has, if it has any.
    sizes: OrdMap<Parent, usize>,
    len: usize,
    native_length: usize,
    notes_length: usize,
    weight: usize,
    /// The blocks that differ from the stored ones.
    unsaved: OrdSet<BlockNumber>,
}

impl MemberTable {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn size_of(&self, parent: Parent) -> usize {
        self.sizes.get(&parent).copied().unwrap_or_default()
    }

    pub fn native_length(&self) -> usize {
        self.native_length
    }

    pub fn notes_length(&self) -> usize {
        self.notes_length
    }

    /// About how many bytes of memory it takes.
    pub fn weight(&self) -> usize {
        let index = self.index.as_ref().map_or(0, |_| self.len * Index::MEMBER_WEIGHT);
        self.weight + index + 256 * self.blocks.len()
    }

    pub fn collections(&self) -> &OrdMap<MemberId, Arc<Member>> {
        &self.collections
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Arc<Block>> {
        self.blocks.values()
    }

    fn search<'a>(
        &'a self,
        wanted: impl Hash,
        find: impl Fn(&'a Block) -> Option<MemberRef<'a>>,
    ) -> Option<MemberRef<'a>> {
        match &self.index {
            Some(index) => index.candidates(wanted).find_map(|n| find(self.blocks.get(&n)?)),
            None => self.blocks.values().find_map(|block| find(block)),
        }
    }

    pub fn get(&self, id: MemberId) -> Option<MemberRef<'_>> {
        match self.collections.get(&id) {
            Some(collection) => Some(MemberRef::Single(collection)),
            None => self.search(id, |block| block.find(id)),
        }
    }

    /// Finds a member by its key. Drafts are skipped, because their keys need not be unique.
    pub fn find(&self, parent: Parent, kind: Kind, key: &str) -> Option<MemberRef<'_>> {
        self.search((parent, key), |block| {
            let mut peers =
                block.segments.iter().filter(|s| s.parent() == parent && is_of(s, kind));
            peers.find_map(|segment| segment.find_key(key))
        })
    }

    /// The segments of `parent`, in order, from the block that holds the position `from` on.
    pub fn segments(&self, parent: Parent, from: u64) -> impl DoubleEndedIterator<Item = &Segment> {
        let first = (parent, from, MemberId::MIN);
        let first = self.by_start.get_prev(&first).map_or(first, |(start, _)| *start);
        let numbers = self.by_start.range(first..=(parent, u64::MAX, MemberId::MAX));
        let blocks = numbers.filter_map(|(_, number)| self.blocks.get(number));
        blocks.flat_map(|block| &block.segments).filter(move |segment| segment.parent() == parent)
    }

    /// The same, for the members of one kind that the native document shows.
    pub fn peers(&self, parent: Parent, kind: Kind) -> impl DoubleEndedIterator<Item = &Segment> {
        self.segments(parent, 0).filter(move |segment| is_of(segment, kind))
    }

    /// Adds a member, or replaces the one with its id.
    pub fn put(&mut self, member: Arc<Member>) {
        let key = member.sort_key();
        match self.get(member.id).map(MemberRef::get) {
            Some(old) if old.sort_key() == key => drop(self.remove(&old)),
            Some(old) => self.delete(old.id),
            None => {}
        }
        self.insert(member);
    }

    pub fn delete(&mut self, id: MemberId) {
        if let Some(old) = self.get(id).map(MemberRef::get)
            && let Some(number) = self.remove(&old)
        {
            self.merge_if_small(number);
        }
    }

    fn number_for(&self, key: SortKey) -> Option<BlockNumber> {
        self.by_start.get_prev(&key).map(|(_, number)| *number)
    }

    fn change_block<T>(
        &mut self,
        number: BlockNumber,
        change: impl FnOnce(&mut Block) -> T,
    ) -> Option<T> {
        let block = Arc::make_mut(self.blocks.get_mut(&number)?);
        self.weight -= block.weight();
        let outcome = change(block);
        self.weight += block.weight();
        self.unsaved.insert(number);
        Some(outcome)
    }

    fn insert(&mut self, member: Arc<Member>) {
        let key = member.sort_key();
        let number = self.number_for(key).unwrap_or_else(|| self.add_block(Block::new(FIRST)));
        self.count_in(&Segment::Single(member.clone()), number);
        self.change_block(number, |block| block.insert(member));
        self.split_if_large(number, key);
    }

    fn remove(&mut self, member: &Arc<Member>) -> Option<BlockNumber> {
        let number = self.number_for(member.sort_key())?;
        self.count_out(&Segment::Single(member.clone()), number);
        self.change_block(number, |block| block.remove(member.sort_key()))?;
        Some(number)
    }

    /// Splits a block that is too large in half. If its last member is the `newest`, only that
    /// member is split off, so that appending leaves full blocks behind.
    fn split_if_large(&mut self, number: BlockNumber, newest: SortKey) {
        let is_large = |block: &&Arc<Block>| block.weight() > MAX_BLOCK_WEIGHT && block.len() > 1;
        let Some(block) = self.blocks.get(&number).filter(is_large) else { return };
        let last = block.members().next_back().filter(|last| last.sort_key() == newest);
        let start = last.or_else(|| block.members().nth(block.len() / 2)).map(MemberRef::sort_key);
        let rest = start.and_then(|start| self.change_block(number, |b| b.split_off(start)));
        let Some(rest) = rest else { return };
        rest.segments.iter().for_each(|segment| self.count_out(segment, number));
        let other = self.add_block(rest);
        self.split_if_large(number, newest);
        self.split_if_large(other, newest);
    }

    /// Moves what is left of a block into the one before it.
    fn merge_if_small(&mut self, number: BlockNumber) {
        let is_small = |block: &&Arc<Block>| block.weight() < MAX_BLOCK_WEIGHT / 4;
        let Some(block) = self.blocks.get(&number).filter(is_small).cloned() else { return };
        let before = self.by_start.range(..block.start).next_back();
        let before = before.and_then(|(_, number)| self.blocks.get(number));
        let has_room = before.is_some_and(|before| before.weight() < MAX_BLOCK_WEIGHT / 2);
        if has_room || block.segments.is_empty() {
            self.unload_block(number);
            self.unsaved.insert(number);
            block.members().for_each(|member| self.insert(member.get()));
        }
    }

    fn add_block(&mut self, block: Block) -> BlockNumber {
        let after_last = self.blocks.get_max().map_or(Some(0), |(last, _)| last.checked_add(1));
        let first_free = || (0..BlockNumber::MAX).find(|n| !self.blocks.contains_key(n));
        let number = after_last.or_else(first_free).unwrap_or_default();
        self.load_block(number, block);
        self.unsaved.insert(number);
        number
    }

    /// Puts blocks that were read from the store in place of those with the same numbers. `None`
    /// removes one.
    pub fn load_blocks(&mut self, blocks: Vec<(BlockNumber, Option<Block>)>) {
        // Members may have moved between these blocks, so all the old blocks are unloaded before
        // any new one is loaded.
        blocks.iter().for_each(|(number, _)| self.unload_block(*number));
        for (number, block) in blocks {
            block.into_iter().for_each(|block| self.load_block(number, block));
        }
    }

    pub fn has_unsaved_blocks(&self) -> bool {
        !self.unsaved.is_empty()
    }

    /// Marks all blocks as saved, and returns those that the store must write or, for `None`,
    /// delete.
    pub fn take_unsaved(&mut self) -> Vec<(BlockNumber, Option<Arc<Block>>)> {
        let numbers = std::mem::take(&mut self.unsaved).into_iter();
        numbers.map(|number| (number, self.blocks.get(&number).cloned())).collect()
    }

    fn load_block(&mut self, number: BlockNumber, block: Block) {
        block.segments.iter().for_each(|segment| self.count_in(segment, number));
        self.weight += block.weight();
        self.by_start.insert(block.start, number);
        self.blocks.insert(number, block.into());
        if self.index.is_none() && self.blocks.len() > MAX_UNINDEXED_BLOCKS {
            let index = self.index.insert(Index::default());
            for (number, block) in &self.blocks {
                block.members().for_each(|member| index.add(member, *number));
            }
        }
    }

    fn unload_block(&mut self, number: BlockNumber) {
        let Some(block) = self.blocks.remove(&number) else { return };
        block.segments.iter().for_each(|segment| self.count_out(segment, number));
        self.weight -= block.weight();
        self.by_start.remove(&block.start);
    }

    /// Adds a segment of the block `number` to the totals and the indexes.
    fn count_in(&mut self, segment: &Segment, number: BlockNumber) {
        self.len += segment.len();
        self.native_length += segment.native_length();
        self.notes_length += segment.notes_length();
        *self.sizes.entry(segment.parent()).or_default() += segment.len();
        if let Some(collection) = segment.at(0).as_collection() {
            self.collections.insert(collection.id, collection.clone());
        }
        if let Some(index) = &mut self.index {
            segment.members().for_each(|member| index.add(member, number));
        }
    }

    fn count_out(&mut self, segment: &Segment, number: BlockNumber) {
        self.len -= segment.len();
        self.native_length -= segment.native_length();
        self.notes_length -= segment.notes_length();
        match self.size_of(segment.parent()).saturating_sub(segment.len()) {
            0 => self.sizes.remove(&segment.parent()),
            size => self.sizes.insert(segment.parent(), size),
        };
        if let Some(collection) = segment.at(0).as_collection() {
            self.collections.remove(&collection.id);
        }
        if let Some(index) = &mut self.index {
            segment.members().for_each(|member| index.remove(member, number));
        }
    }

    /// Whether the blocks are as this table would have written them: every member in order, in
    /// the block that its key leads to, and with an id of its own.
    pub fn is_consistent(&self) -> bool {
        let is_in_place = |number: BlockNumber, member: MemberRef<'_>| {
            let found = self.get(member.id()).map(MemberRef::sort_key);
            self.number_for(member.sort_key()) == Some(number) && found == Some(member.sort_key())
        };
        self.blocks.iter().all(|(number, block)| {
            block.members().map(MemberRef::sort_key).is_sorted_by(|one, next| one < next)
                && block.members().all(|member| is_in_place(*number, member))
        })
    }
}

/// Whether the native document shows this segment's members as elements of this kind.
fn is_of(segment: &Segment, kind: Kind) -> bool {
    segment.at(0).kind() == kind && !segment.at(0).is_draft()
}
