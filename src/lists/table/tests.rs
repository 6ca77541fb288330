//! The table is compared with a plain sorted map, after seeded random edits.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};
use uuid::Uuid;

use super::*;
use crate::lists::{Draft, MemberCode, Stamp, Text};

const PARENTS: [Parent; 3] = [None, Some(MemberId::MIN), Some(MemberId::MAX)];

fn random_member(random: &mut StdRng, id: MemberId) -> Member {
    let key = format!("sip:é{}@example.com", random.random::<u64>());
    let name = "ñ".repeat(if random.random_ratio(1, 100) { 9000 } else { 4 });
    let spelled = if random.random_ratio(1, 30) { "&#241;" } else { &name };
    Member {
        id,
        kind: if random.random_ratio(1, 20) { Kind::External } else { Kind::Entry },
        parent: PARENTS[random.random_range(0..3)],
        position: random.random_range(0..5000) << 50,
        code: MemberCode(random.random()),
        draft: if random.random_ratio(1, 30) { Draft::Requested } else { Draft::No },
        published: Stamp(random.random()),
        edited: Stamp(random.random()),
        version: Stamp(random.random()),
        text: Text { source: format!("<e uri='{key}'>{spelled}</e>"), body: None },
        key: Some(key.into()),
        display_name: random.random_ratio(9, 10).then(|| name.into()),
        lead: " ".repeat(random.random_range(0..3)).into(),
        notes: None,
    }
}

fn assert_same(table: &MemberTable, model: &BTreeMap<MemberId, Member>) {
    let mut expected: Vec<_> = model.values().collect();
    expected.sort_by_key(|member| member.sort_key());
    let segments = PARENTS.iter().flat_map(|parent| table.segments(*parent, 0));
    let found: Vec<_> = segments.flat_map(Segment::members).map(MemberRef::get).collect();
    assert!(found.iter().map(Arc::as_ref).eq(expected));
    assert!(table.is_consistent());
    assert_eq!(table.len(), model.len());
    assert_eq!(table.native_length(), model.values().map(Member::native_length).sum::<usize>());
    for member in model.values() {
        let by_key = table.find(member.parent, member.kind, member.key.as_ref().unwrap());
        assert_eq!(by_key.map(MemberRef::id), (!member.is_draft()).then_some(member.id));
    }
    assert!(table.blocks().all(|b| b.len() == 1 || b.weight() <= MAX_BLOCK_WEIGHT && b.len() > 0));
}

#[test]
fn a_table_and_its_stored_blocks_hold_what_was_put_into_it() {
    let random = &mut StdRng::seed_from_u64(11);
    let (mut table, mut copy) = (MemberTable::default(), MemberTable::default());
    let mut model = BTreeMap::<MemberId, Member>::new();
    for round in 0..24 {
        for _ in 0..250 {
            let old = model.keys().copied().choose(random);
            let removals = if round < 12 { 1 } else { 8 };
            let id = match (random.random_range(0..10), old) {
                (choice, Some(id)) if choice < removals => {
                    model.remove(&id);
                    table.delete(id);
                    continue;
                }
                (9, Some(id)) => id,
                _ => MemberId(Uuid::from_u128(random.random())),
            };
            let mut member = random_member(random, id);
            if let Some(old) = model.get(&id).filter(|_| random.random()) {
                (member.parent, member.position) = (old.parent, old.position);
            }
            table.put(member.clone().into());
            model.insert(id, member);
        }
        let stored = |block: Arc<Block>| {
            rmp_serde::from_slice(&rmp_serde::to_vec_named(&block).unwrap()).unwrap()
        };
        let saved = table.take_unsaved().into_iter();
        copy.load_blocks(saved.map(|(number, block)| (number, block.map(stored))).collect());
        assert_same(&table, &model);
        assert_same(&copy, &model);
        assert!(round != 11 || table.index.is_some());
    }
}

#[test]
fn a_damaged_block_is_refused_or_read_without_a_panic() {
    let (random, mut table) = (&mut StdRng::seed_from_u64(2), MemberTable::default());
    for number in 1..8 {
        table.put(random_member(random, MemberId(Uuid::from_u128(number))).into());
    }
    let stored = rmp_serde::to_vec_named(table.blocks().next().unwrap()).unwrap();
    let mut refused = 0;
    for bit in 0..stored.len() * 8 {
        let mut damaged = stored.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        match rmp_serde::from_slice::<Block>(&damaged) {
            Ok(block) => block.members().for_each(|member| drop(member.get())),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > stored.len());
}
