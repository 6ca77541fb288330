//! What sled does by itself after a kill, and what our store does.

use std::fs;

use bytes::Bytes;
use futures_util::StreamExt;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::store::contract::NoMigration;
use crate::store::{MAX_KEY_BYTES, Writes};

fn open(folder: &Path) -> Result<Arc<dyn Store>> {
    Ok(Arc::new(SledStore::open(folder, &mut NoMigration)?))
}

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
            fs::write(folder.path().join("format"), "2").unwrap();
            folder
        });
        assert!(sled::open(plain.path().join("sled")).is_err(), "{name}");
        assert_eq!(open(ours.path()).err(), None, "{name}");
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

async fn commit_at_random(store: &Arc<dyn Store>, random: &mut StdRng) {
    let owner = owner(random.random_range(0..4));
    let expected = store.read(&owner, Version::NONE, &[]).await.unwrap().version;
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
    let (store, random) = (open(folder.path()).unwrap(), &mut StdRng::seed_from_u64(6));
    for _ in 0..12 {
        commit_at_random(&store, random).await;
    }
    for _ in 0..4 {
        let mut expected = Vec::new();
        for (owner, version) in store.versions("", 9).await.unwrap() {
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
async fn a_store_whose_restore_was_cut_short_answers_nothing_and_opens_empty() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path()).unwrap();
    let records = vec![(vec![2], Bytes::new())];
    let cut = StoreError::Unavailable("cut".into());
    let pieces = [Ok(Piece { owner: owner(1), version: Version(1), records }), Err(cut.clone())];
    assert_eq!(store.restore(futures_util::stream::iter(pieces).boxed()).await, Err(cut.clone()));
    assert_eq!(store.versions("", 9).await, Err(cut));
    drop(store);
    assert_eq!(open(folder.path()).unwrap().owners("", 9).await, Ok(Vec::new()));
}

fn put(name: u8, expected: u64, key: Key, value: Vec<u8>) -> Commit {
    let writes = [(key, Some(value.into()))].into();
    Commit { owner: owner(name), expected: Version(expected), next: Version(expected + 1), writes }
}

fn copy_files(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for file in fs::read_dir(from).unwrap().map(|file| file.unwrap().path()) {
        if file.is_file() {
            fs::copy(&file, to.join(file.file_name().unwrap())).unwrap();
        }
    }
}

#[tokio::test]
async fn the_log_brings_back_whole_commits_that_sled_has_lost_and_no_torn_one() {
    let [folder, early] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let store = open(folder.path()).unwrap();
    copy_files(&folder.path().join("sled"), early.path());
    for version in 0..3 {
        store.commit(put(1, version, vec![2], vec![version as u8; 20_000])).await.unwrap();
    }
    let log = fs::read(folder.path().join("wal")).unwrap();
    for (length, commits) in [(log.len(), 3), (log.len() - 1, 2), (log.len() / 2, 1), (5, 0)] {
        let cut = tempfile::tempdir().unwrap();
        copy_files(folder.path(), cut.path());
        copy_files(early.path(), &cut.path().join("sled"));
        fs::write(cut.path().join("wal"), &log[..length]).unwrap();
        let scan = open(cut.path()).unwrap();
        let scan = scan.scan(&owner(1), vec![0]..vec![9], Order::Ascending, 9).await.unwrap();
        let expected = (commits > 0).then(|| (vec![2], vec![commits as u8 - 1; 20_000].into()));
        assert!((scan.version, scan.records) == (Version(commits), Vec::from_iter(expected)));
    }
}

#[tokio::test]
async fn the_largest_keys_and_values_never_reach_the_files_that_sled_does_not_sync() {
    let (folder, random) = (tempfile::tempdir().unwrap(), &mut StdRng::seed_from_u64(3));
    let store = open(folder.path()).unwrap();
    let owner = Owner::parse(&format!("{}@example.com", "n".repeat(241))).unwrap();
    // sled shortens keys by their common prefix. Several groups of long keys, which differ only in
    // their last bytes within a group, are its worst case.
    let mut key = |n: u16| {
        let family = vec![random.random_range(2..6); MAX_KEY_BYTES - 2];
        [&family[..], &n.to_be_bytes()].concat()
    };
    let value = |n| Some(Bytes::from(vec![0; if n < 60 { 30_000 } else { 0 }]));
    let writes = (0..4000).map(|n| (key(n), value(n))).collect();
    let commit = Commit { owner, expected: Version::NONE, next: Version(1), writes };
    store.commit(commit).await.unwrap();
    assert_eq!(fs::read_dir(folder.path().join("sled/blobs")).unwrap().count(), 0);
    let refusal = store.commit(put(1, 0, vec![2; MAX_KEY_BYTES + 1], Vec::new())).await;
    assert_eq!(refusal, Err(StoreError::Unavailable("a key has over 1024 bytes".into())));
}

#[tokio::test]
async fn a_store_whose_writer_has_died_is_not_ready_and_says_that_it_has_stopped() {
    let folder = tempfile::tempdir().unwrap();
    let store = SledStore::open(folder.path(), &mut NoMigration).unwrap();
    assert_eq!(store.probe().await, Ok(()));
    assert!(store.on_writer_thread(|_| panic!("on purpose")).await.is_err());
    assert_eq!(store.stopped().await, writer_has_died());
    assert_eq!(store.probe().await, Err(writer_has_died()));
}
