//! What sled does by itself after a kill, and what our store does.

use std::fs;

use bytes::Bytes;
use futures_util::StreamExt;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::store::Writes;

fn owner(number: u8) -> Owner {
    Owner::parse(&format!("user{number}@example.com")).unwrap()
}

#[test]
fn files_that_a_kill_left_half_written_stop_sled_but_not_us() {
    let leftovers: [(_, &[u8]); 2] =
        [("snap.00000000000000FF.generating", b"half"), ("conf", b"segment_size: 524288\nuse_")];
    for (name, content) in leftovers {
        let [plain, ours] = [(); 2].map(|()| {
            let folder = tempfile::tempdir().unwrap();
            fs::create_dir(folder.path().join("sled")).unwrap();
            fs::write(folder.path().join("sled").join(name), content).unwrap();
            folder
        });
        assert!(sled::open(plain.path().join("sled")).is_err(), "{name}");
        assert_eq!(SledStore::open(ours.path()).err(), None, "{name}");
    }
}

#[test]
fn sleds_iterator_sees_half_of_a_batch() {
    let db = sled::Config::new().temporary(true).open().unwrap();
    let write_all = |value: u8| {
        let mut batch = sled::Batch::default();
        (0..200).for_each(|key| batch.insert(&[key], &[value]));
        db.apply_batch(batch).unwrap();
    };
    write_all(1);
    let mut values = db.iter().values().map(|value| value.unwrap()[0]);
    let first = values.next();
    write_all(2);
    assert_eq!((first, values.max()), (Some(1), Some(2)));
}

async fn commit_at_random(store: &SledStore, random: &mut StdRng) {
    let owner = owner(random.random_range(0..4));
    let expected = store.version(&owner).await.unwrap();
    let next = if random.random_ratio(1, 12) { Version::NONE } else { Version(expected.0 + 1) };
    let mut writes = Writes::new();
    for _ in 0..400 {
        let length = if random.random_ratio(1, 100) { 9000 } else { 4 };
        let value = Bytes::from(vec![random.random(); length]);
        let key = vec![random.random_range(2..10), random.random()];
        writes.insert(key, random.random_ratio(3, 4).then_some(value));
    }
    store.commit(Commit { owner, expected, next, writes }).await.unwrap();
}

#[tokio::test]
async fn a_dump_shows_the_moment_at_which_it_began_whatever_is_committed_meanwhile() {
    let folder = tempfile::tempdir().unwrap();
    let (store, random) = (SledStore::open(folder.path()).unwrap(), &mut StdRng::seed_from_u64(6));
    for _ in 0..12 {
        commit_at_random(&store, random).await;
    }
    for _ in 0..4 {
        let mut expected = Vec::new();
        for (owner, version) in store.owners().await.unwrap() {
            let all = store.scan(&owner, vec![0]..vec![255], Order::Ascending, usize::MAX).await;
            expected.extend(all.unwrap().records.into_iter().map(|r| (owner.clone(), version, r)));
        }
        let (sender, mut pieces) = tokio::sync::mpsc::channel(1);
        let reading = async {
            let mut found = Vec::new();
            while let Some(Piece { owner, version, records }) = pieces.recv().await {
                found.extend(records.into_iter().map(|record| (owner.clone(), version, record)));
                commit_at_random(&store, random).await;
                commit_at_random(&store, random).await;
            }
            found
        };
        let (outcome, found) = tokio::join!(store.dump(sender), reading);
        assert_eq!(outcome, Ok(()));
        assert!(expected.len() > 1000 && found == expected, "{} records", expected.len());
    }
}

#[tokio::test]
async fn a_store_whose_restore_was_cut_short_never_answers_or_opens() {
    let folder = tempfile::tempdir().unwrap();
    let store = SledStore::open(folder.path()).unwrap();
    let records = vec![(vec![2], Bytes::new())];
    let cut = StoreError::Unavailable("cut".into());
    let pieces = [Ok(Piece { owner: owner(1), version: Version(1), records }), Err(cut.clone())];
    assert_eq!(store.restore(futures_util::stream::iter(pieces).boxed()).await, Err(cut.clone()));
    assert_eq!(store.owners().await, Err(cut));
    drop(store);
    let refusal = SledStore::open(folder.path()).err().unwrap().to_string();
    assert!(refusal.contains("a restore into it was cut short"), "{refusal}");
}
