//! Finds the block of a member in a large document, by the hash of its id or of its key.

use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::LazyLock;

use imbl::OrdMap;
use imbl::ordmap::Entry;

use super::{BlockNumber, MemberRef};

/// The hasher has a random seed, so that no client can choose keys that collide.
static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

/// For each hash and block, how many of the block's ids and keys have that hash.
#[derive(Clone, Default)]
pub struct Index(OrdMap<(u32, BlockNumber), u32>);

fn hash(value: impl Hash) -> u32 {
    HASHER.hash_one(value) as u32
}

fn hashes(member: MemberRef<'_>) -> impl Iterator<Item = u32> {
    let (parent, _, id) = member.sort_key();
    let key = member.key().filter(|_| !member.is_draft());
    [Some(hash(id)), key.map(|key| hash((parent, key)))].into_iter().flatten()
}

impl Index {
    /// About how many bytes of memory it takes for each member.
    pub const MEMBER_WEIGHT: usize = 50;

    pub fn add(&mut self, member: MemberRef<'_>, block: BlockNumber) {
        hashes(member).for_each(|hash| *self.0.entry((hash, block)).or_default() += 1);
    }

    pub fn remove(&mut self, member: MemberRef<'_>, block: BlockNumber) {
        for hash in hashes(member) {
            match self.0.entry((hash, block)) {
                Entry::Occupied(mut count) if *count.get() > 1 => *count.get_mut() -= 1,
                Entry::Occupied(count) => drop(count.remove()),
                Entry::Vacant(_) => {}
            }
        }
    }

    /// The blocks that may hold a member with this id, or with this pair of parent and key.
    pub fn candidates(&self, wanted: impl Hash) -> impl Iterator<Item = BlockNumber> {
        let hash = hash(wanted);
        self.0.range((hash, 0)..=(hash, BlockNumber::MAX)).map(|((_, block), _)| *block)
    }
}
