//! Member codes (draft-hiller-uri-list-index): small numbers, unique within a top-level member.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use imbl::OrdMap;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

/// A freed code is not reused for this many whole days, so that a client's outdated bitmap of codes
/// cannot select a different contact.
const RESERVED_DAYS: u32 = 30;
const NEVER_USED: u32 = u32::MAX;
/// How many deleted top-level members of a document keep their codes reserved.
pub const MAX_RETIRED_POOLS: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct MemberCode(pub u32);

impl MemberCode {
    /// The code of a top-level list or service itself.
    pub const TOP: Self = Self(1);
}

impl fmt::Display for MemberCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The key of a range of codes that were freed on the same day. Its value in `free_codes` is the
/// exclusive end of the range.
///
/// Each pool has one more key, with the day [`NEVER_USED`], that maps to its first unused code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CodeRange {
    pub pool: Uuid,
    pub day: u32,
    pub first: u32,
}

/// Hands out and takes back the codes of one pool, and notes the keys that it writes.
pub struct Pool<'a> {
    pub id: Uuid,
    pub today: u32,
    pub free_codes: &'a mut OrdMap<CodeRange, u32>,
    pub written: &'a mut BTreeSet<CodeRange>,
}

impl CodeRange {
    pub fn is_freed(self) -> bool {
        self.day != NEVER_USED
    }

    pub fn is_reusable(self, today: u32) -> bool {
        self.day.saturating_add(RESERVED_DAYS) < today
    }
}

impl Pool<'_> {
    fn key(&self, day: u32, first: u32) -> CodeRange {
        CodeRange { pool: self.id, day, first }
    }

    fn set(&mut self, key: CodeRange, end: Option<u32>) {
        self.written.insert(key);
        match end.filter(|end| *end > key.first) {
            Some(end) => self.free_codes.insert(key, end),
            None => self.free_codes.remove(&key),
        };
    }

    fn runs(&self) -> impl Iterator<Item = (CodeRange, u32)> {
        self.free_codes
            .range(self.key(0, 0)..self.key(NEVER_USED, 0))
            .map(|(key, end)| (*key, *end))
    }

    fn unused(&self) -> u32 {
        self.free_codes.get(&self.key(NEVER_USED, 0)).copied().unwrap_or(MemberCode::TOP.0 + 1)
    }

    pub fn allocate(&mut self) -> MemberCode {
        let reusable = self.runs().next().filter(|(run, _)| run.is_reusable(self.today));
        let code = reusable.map_or(self.unused(), |(run, _)| run.first);
        self.reclaim(MemberCode(code));
        MemberCode(code)
    }

    /// Takes one particular code, even if it is still reserved. Returns false if a member has it.
    pub fn reclaim(&mut self, MemberCode(code): MemberCode) -> bool {
        let unused = self.unused();
        if code >= unused {
            self.release_run(unused, code);
            self.set(self.key(NEVER_USED, 0), Some(code.saturating_add(1)));
            return true;
        }
        let Some((run, end)) = self.runs().find(|(run, end)| (run.first..*end).contains(&code))
        else {
            return false;
        };
        self.set(run, Some(code));
        self.set(self.key(run.day, code + 1), Some(end));
        true
    }

    pub fn release(&mut self, MemberCode(code): MemberCode) {
        self.release_run(code, code.saturating_add(1));
    }

    fn release_run(&mut self, first: u32, mut end: u32) {
        if first >= end {
            return;
        }
        let after = self.key(self.today, end);
        if let Some(further) = self.free_codes.get(&after).copied() {
            self.set(after, None);
            end = further;
        }
        let own = self.key(self.today, first);
        let before = self.free_codes.range(self.key(self.today, 0)..own).next_back();
        let key = before.filter(|(_, end)| **end == first).map_or(own, |(key, _)| *key);
        self.set(key, Some(end));
    }

    /// Moves the pool to another id. This keeps the codes of a deleted list reserved when a new
    /// list gets the same name.
    pub fn rename(&mut self, id: Uuid) {
        let whole = |pool| {
            CodeRange { pool, day: 0, first: 0 }..=CodeRange { pool, day: NEVER_USED, first: 0 }
        };
        let moved: Vec<_> =
            self.free_codes.range(whole(self.id)).map(|(k, end)| (*k, *end)).collect();
        if moved.is_empty() {
            return;
        }
        let replaced: Vec<_> = self.free_codes.range(whole(id)).map(|(key, _)| *key).collect();
        replaced.into_iter().for_each(|key| self.set(key, None));
        for (key, end) in moved {
            self.set(key, None);
            self.set(CodeRange { pool: id, ..key }, Some(end));
        }
    }
}

/// The keys of the pools that are not `in_use`, except the `kept` ones that freed a code last.
pub fn surplus_pools(
    free_codes: &OrdMap<CodeRange, u32>,
    in_use: impl Fn(Uuid) -> bool,
    kept: usize,
) -> Vec<CodeRange> {
    let mut pools: BTreeMap<Uuid, Vec<CodeRange>> = BTreeMap::new();
    for range in free_codes.keys().filter(|range| !in_use(range.pool)) {
        pools.entry(range.pool).or_default().push(*range);
    }
    let last_freed = |ranges: &[CodeRange]| ranges.iter().rfind(|r| r.is_freed()).map(|r| r.day);
    let mut pools: Vec<_> = pools.into_values().collect();
    pools.sort_by_key(|ranges| Reverse(last_freed(ranges)));
    pools.into_iter().skip(kept).flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn of_too_many_retired_pools_those_that_have_rested_longest_go() {
        let (mut free_codes, mut written) = Default::default();
        for (id, today) in [(1, 5), (2, 9), (3, 7), (4, 8)] {
            let id = Uuid::from_u128(id);
            let mut pool = Pool { id, today, free_codes: &mut free_codes, written: &mut written };
            let code = pool.allocate();
            pool.release(code);
        }
        let surplus = surplus_pools(&free_codes, |pool| pool.as_u128() == 1, 2);
        assert_eq!(Vec::from_iter(surplus.iter().map(|range| range.pool.as_u128())), [3, 3]);
    }

    #[test]
    fn a_freed_code_rests_for_thirty_days_and_is_then_reused() {
        let (mut free_codes, mut written) = Default::default();
        let mut pool = Pool {
            id: Uuid::nil(),
            today: 100,
            free_codes: &mut free_codes,
            written: &mut written,
        };
        let codes: Vec<_> = (0..4).map(|_| pool.allocate().0).collect();
        assert_eq!(codes, [2, 3, 4, 5]);
        [4, 2, 3].into_iter().for_each(|code| pool.release(MemberCode(code)));
        assert_eq!(pool.runs().count(), 1);

        pool.today = 130;
        assert_eq!(pool.allocate().0, 6);
        assert!(pool.reclaim(MemberCode(3)));
        assert!(!pool.reclaim(MemberCode(5)));
        pool.today = 131;
        let codes: Vec<_> = (0..3).map(|_| pool.allocate().0).collect();
        assert_eq!(codes, [2, 4, 7]);
    }
}
