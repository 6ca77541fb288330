//! The contract tests that every store must pass. Each starts on an empty store.

use std::sync::Arc;

use futures_util::{StreamExt, stream};
use sha2::Digest;

use super::sled::SledStore;
use super::*;

pub fn owner(name: &str) -> Owner {
    Owner::parse(&format!("{name}@example.com")).unwrap()
}

pub fn claim(name: &str) -> Key {
    [&[CLAIM_SPACE], name.as_bytes()].concat()
}

pub fn commit(name: &str, expected: u64, next: u64, writes: &[(&[u8], Option<&[u8]>)]) -> Commit {
    let writes =
        writes.iter().map(|(key, value)| (key.to_vec(), value.map(Bytes::copy_from_slice)));
    let (expected, next) = (Version(expected), Version(next));
    Commit { owner: owner(name), expected, next, writes: writes.collect() }
}

impl dyn Store {
    pub async fn commit(&self, commit: Commit) -> Result<()> {
        self.committer(&commit.owner.clone()).commit(commit, Stamp::MAX).await
    }
}

/// For stores that are new, or in the present format.
pub struct NoMigration;

impl Migration for NoMigration {
    fn convert(&mut self, _: Piece) -> Result<Vec<Piece>> {
        panic!("there is nothing to migrate")
    }

    fn finish(&mut self) -> Result<Vec<Piece>> {
        panic!("there is nothing to migrate")
    }

    fn progress(&mut self, _: usize, _: usize) {}
}

pub async fn everything(store: &dyn Store, name: &str) -> Scan {
    store.scan(&owner(name), vec![0]..vec![0xff], Order::Ascending, usize::MAX).await.unwrap()
}

async fn scans_keep_to_their_owner_range_order_and_limit(store: Arc<dyn Store>) {
    let keys: [&[u8]; 5] = [b"a", b"a\0", b"b", b"b\xff", b"c"];
    let writes = keys.map(|key| (key, Some(key)));
    store.commit(commit("ada", 0, 7, &writes)).await.unwrap();
    store.commit(commit("ada2", 0, 1, &[(b"b", Some(b"other"))])).await.unwrap();
    for (order, limit, expected) in [
        (Order::Ascending, 9, &keys[1..4]),
        (Order::Ascending, 1, &keys[1..2]),
        (Order::Descending, 2, &[keys[3], keys[2]][..]),
    ] {
        let range = b"a\0".to_vec()..b"c".to_vec();
        let scan = store.scan(&owner("ada"), range, order, limit).await.unwrap();
        assert_eq!(scan.version, Version(7));
        assert_eq!(scan.records.iter().map(|(key, _)| &key[..]).collect::<Vec<_>>(), expected);
        assert!(scan.records.iter().all(|(key, value)| key[..] == value[..]));
    }
    for (order, bytes, expected) in [
        (Order::Ascending, 1, &keys[..1]),
        (Order::Ascending, 3, &keys[..2]),
        (Order::Descending, 2, &[keys[4], keys[3]][..]),
    ] {
        let scan = store.scan_bytes(&owner("ada"), vec![0]..vec![0xff], order, 9, bytes).await;
        assert!(scan.unwrap().records.iter().map(|(key, _)| key).eq(expected));
    }
    let owners = [(owner("ada2"), Version(1)), (owner("ada"), Version(7))];
    assert_eq!(store.versions("", 99).await.unwrap(), owners);
}

async fn a_read_gives_its_ranges_whole_or_what_leads_to_them(store: Arc<dyn Store>) {
    let keys: [&[u8]; 5] = [b"a", b"b", b"c", b"d", b"e"];
    store.commit(commit("ada", 0, 7, &keys.map(|key| (key, Some(key))))).await.unwrap();
    let ranges = [b"a".to_vec()..b"b".to_vec(), b"c".to_vec()..b"e".to_vec()];
    let read = async |name, since| store.read(&owner(name), Version(since), &ranges).await.unwrap();
    let record = |key: &'static str, value: &'static str| (key.into(), Some(Bytes::from(value)));
    let records = vec![record("a", "a"), record("c", "c"), record("d", "d")];
    assert_eq!(read("ada", 0).await, Changes { version: Version(7), is_whole: true, records });
    assert_eq!(read("ada", 7).await, Changes { version: Version(7), ..Changes::default() });
    assert_eq!(read("bob", 0).await, Changes { is_whole: true, ..Changes::default() });

    let writes: [(&[u8], Option<&[u8]>); 3] = [(b"b", None), (b"c", None), (b"d", Some(b"new"))];
    store.commit(commit("ada", 7, 9, &writes)).await.unwrap();
    let Changes { version, is_whole, records } = read("ada", 7).await;
    let first = if is_whole { record("a", "a") } else { (b"c".to_vec(), None) };
    assert_eq!((version, records), (Version(9), vec![first, record("d", "new")]));
}

async fn owners_and_claims_come_in_pages(store: Arc<dyn Store>) {
    for name in ["ada", "bob", "cy"] {
        let (inside, outside) = (claim(&format!("p:{name}")), claim(&format!("q:{name}")));
        store
            .commit(commit(name, 0, 1, &[(&inside, Some(b"")), (&outside, Some(b""))]))
            .await
            .unwrap();
    }
    assert_eq!(store.owners("", 2).await.unwrap(), [owner("ada"), owner("bob")]);
    assert_eq!(store.owners("bob@example.com", 2).await.unwrap(), [owner("cy")]);
    assert_eq!(store.versions("ada@example.com", 1).await.unwrap(), [(owner("bob"), Version(1))]);
    assert_eq!(store.claims("p:", "p:ada", 1).await.unwrap(), [("p:bob".into(), owner("bob"))]);
    assert_eq!(store.claims("p:", "p:bob", 9).await.unwrap(), [("p:cy".into(), owner("cy"))]);
    assert_eq!(store.claims("p:", "q:ada", 9).await.unwrap(), []);
}

async fn an_owner_who_is_made_again_has_none_of_the_old_records(store: Arc<dyn Store>) {
    let value = |n: u16| Some(Bytes::from(vec![1; if n.is_multiple_of(100) { 20_000 } else { 1 }]));
    let writes = (0..2000).map(|n: u16| ([&[2], &n.to_be_bytes()[..]].concat(), value(n)));
    store.commit(Commit { writes: writes.collect(), ..commit("ada", 0, 1, &[]) }).await.unwrap();
    store.commit(commit("ada", 1, 0, &[])).await.unwrap();
    assert_eq!(keys_in(&dumped(&*store).await), []);
    let large = vec![2; 9000];
    store.commit(commit("ada", 0, 2, &[(&[2, 7, 108], Some(&large))])).await.unwrap();
    store.commit(commit("ada", 2, 3, &[])).await.unwrap();
    assert_eq!(everything(&*store, "ada").await.records, [(vec![2, 7, 108], large.into())]);
}

async fn values_of_any_size_replace_each_other_whole(store: Arc<dyn Store>) {
    for (version, size) in (0..).zip([0, 8192, 8193, 1_000_000, 16_384, 1]) {
        let value: Vec<u8> = (0..size).map(|index: usize| (index % 251) as u8).collect();
        store.commit(commit("ada", version, version + 1, &[(b"k", Some(&value))])).await.unwrap();
        assert_eq!(everything(&*store, "ada").await.records, [(b"k".to_vec(), value.into())]);
    }
    store.commit(commit("ada", 6, 7, &[(b"k", None)])).await.unwrap();
    assert_eq!(everything(&*store, "ada").await.records, []);
}

async fn of_racing_commits_on_one_version_exactly_one_wins(store: Arc<dyn Store>) {
    for expected in [0, 100] {
        let race = (1..=16_u8).map(|racer| {
            let (store, next) = (store.clone(), expected + 100);
            let commit = commit("ada", expected, next, &[(&[2, next as u8, racer], Some(b""))]);
            tokio::spawn(async move { store.commit(commit).await })
        });
        let outcomes = futures_util::future::try_join_all(race).await.unwrap();
        assert_eq!(outcomes.iter().filter(|outcome| outcome.is_ok()).count(), 1);
        assert_eq!(outcomes.iter().filter(|o| **o == Err(StoreError::Stale)).count(), 15);
    }
    assert_eq!(everything(&*store, "ada").await.version, Version(200));
    assert_eq!(everything(&*store, "ada").await.records.len(), 2);
}

async fn a_claim_has_one_holder_and_a_refused_commit_leaves_no_trace(store: Arc<dyn Store>) {
    let (x, y, z) = (claim("uri:x"), claim("uri:y"), claim("urn:z"));
    store.commit(commit("ada", 0, 1, &[(&x, Some(b"")), (&z, Some(b""))])).await.unwrap();
    let greedy = commit("bob", 0, 1, &[(&x, Some(b"")), (&y, Some(b"")), (&z, Some(b""))]);
    let taken = StoreError::Taken(vec!["uri:x".into(), "urn:z".into()]);
    assert_eq!(store.commit(greedy).await, Err(taken));
    assert_eq!(everything(&*store, "bob").await.version, Version::NONE);
    assert_eq!(store.holder("uri:y").await, Ok(None));

    store.commit(commit("bob", 0, 1, &[(&x, None)])).await.unwrap();
    assert_eq!(store.claims("uri:", "", 99).await.unwrap(), [("uri:x".into(), owner("ada"))]);
    store.commit(commit("ada", 1, 2, &[(&x, None), (&z, Some(b"again"))])).await.unwrap();
    store.commit(commit("bob", 1, 2, &[(&x, Some(b""))])).await.unwrap();
    assert_eq!(store.holder("uri:x").await, Ok(Some(owner("bob"))));
}

async fn erasing_an_owner_frees_their_claims_and_spares_the_rest(store: Arc<dyn Store>) {
    let large = vec![7; 10_000];
    for name in ["ada", "bob"] {
        let writes: [(&[u8], Option<&[u8]>); 2] = [(&claim(name), Some(b"")), (b"k", Some(&large))];
        store.commit(commit(name, 0, 1, &writes)).await.unwrap();
    }
    assert_eq!(store.commit(commit("ada", 9, 0, &[])).await, Err(StoreError::Stale));
    store.commit(commit("ada", 1, 0, &[])).await.unwrap();
    assert_eq!(everything(&*store, "ada").await.records, []);
    assert_eq!(everything(&*store, "bob").await.records[1].1, large);
    assert_eq!(store.claims("", "", 99).await.unwrap(), [("bob".into(), owner("bob"))]);
    assert_eq!(store.versions("", 99).await.unwrap(), [(owner("bob"), Version(1))]);
}

async fn a_scan_never_sees_half_a_commit(store: Arc<dyn Store>) {
    let writer = store.clone();
    let writing = tokio::spawn(async move {
        for version in 0..40 {
            let value = Some(Bytes::from(vec![version as u8 + 1]));
            let writes = (0..50).map(|key| (vec![2, key], value.clone())).collect();
            writer
                .commit(Commit { writes, ..commit("ada", version, version + 1, &[]) })
                .await
                .unwrap();
        }
    });
    while !writing.is_finished() {
        let scan = everything(&*store, "ada").await;
        assert_eq!(scan.records.len(), if scan.version == Version::NONE { 0 } else { 50 });
        assert!(scan.records.iter().all(|(_, value)| u64::from(value[0]) == scan.version.0));
    }
    writing.await.unwrap();
}

async fn long_keys_keep_their_order_and_long_claims_their_holder(store: Arc<dyn Store>) {
    // Hashes do not compress, so no store can shorten them.
    let stem: String = (0..16_u8).map(|n| hex::encode(sha2::Sha256::digest([n]))).collect();
    let stem = &stem[..MAX_KEY_BYTES - 2];
    let names = ["", "a", "b", "c", "d"].map(|end| format!("{stem}{end}"));
    let keys = names.each_ref().map(|name| claim(name));
    let writes = keys.each_ref().map(|key| (&key[..], Some(&b""[..])));
    store.commit(commit("ada", 0, 1, &writes)).await.unwrap();
    store.commit(commit("ada", 1, 2, &[(&keys[2], None)])).await.unwrap();
    let range = keys[1].clone()..keys[4].clone();
    let found = store.scan(&owner("ada"), range, Order::Descending, 2).await.unwrap().records;
    assert!(found.iter().map(|(key, _)| key).eq([&keys[3], &keys[1]]));
    let refused = store.commit(commit("bob", 0, 1, &writes[1..3])).await;
    assert!(refused == Err(StoreError::Taken(vec![names[1].clone()])));
    assert_eq!(store.claims(&names[3], "", 99).await.unwrap().len(), 1);
}

async fn of_racing_claims_exactly_one_wins(store: Arc<dyn Store>) {
    let race = (0..16).map(|racer| {
        let store = store.clone();
        let commit = commit(&format!("u{racer}"), 0, 1, &[(&claim("x"), Some(b""))]);
        tokio::spawn(async move { store.commit(commit).await })
    });
    let outcomes = futures_util::future::try_join_all(race).await.unwrap();
    let taken = Err(StoreError::Taken(vec!["x".into()]));
    assert_eq!(outcomes.iter().filter(|outcome| **outcome == taken).count(), 15);
    let winner = owner(&format!("u{}", outcomes.iter().position(Result::is_ok).unwrap()));
    assert_eq!(store.holder("x").await, Ok(Some(winner.clone())));
    assert_eq!(store.versions("", 99).await.unwrap(), [(winner, Version(1))]);
}

async fn dumped(store: &dyn Store) -> Vec<Piece> {
    let (sender, mut receiver) = mpsc::channel(1);
    let (outcome, pieces) =
        tokio::join!(store.dump(sender), stream::poll_fn(|cx| receiver.poll_recv(cx)).collect());
    outcome.map(|()| pieces).unwrap()
}

/// A dump as owner, version and key, whatever its pieces.
fn keys_in(pieces: &[Piece]) -> Vec<(Owner, Version, Key)> {
    let keys = |Piece { owner, version, records }: Piece| {
        records.into_iter().map(move |(key, _)| (owner.clone(), version, key))
    };
    pieces.iter().cloned().flat_map(keys).collect()
}

async fn a_dump_restores_whole_but_only_into_an_empty_store(stores: [Arc<dyn Store>; 2]) {
    let [from, to] = stores;
    let value = |n: u16| Bytes::from(vec![n as u8; if n == 7 { 3 << 20 } else { 9 }]);
    let writes = (0..3000).map(|n: u16| ([&[2], &n.to_be_bytes()[..]].concat(), Some(value(n))));
    from.commit(Commit { writes: writes.collect(), ..commit("bob", 0, 5, &[]) }).await.unwrap();
    from.commit(commit("ada", 0, 9, &[(&claim("x"), Some(b"mine"))])).await.unwrap();
    let pieces = dumped(&*from).await;
    assert!(keys_in(&pieces).is_sorted() && keys_in(&pieces).len() == 3001 && pieces.len() > 3);

    let restore = || to.restore(stream::iter(pieces.clone()).map(Ok).boxed());
    assert_eq!([restore().await, restore().await], [Ok(()), Err(StoreError::NotEmpty)]);
    assert_eq!(
        to.versions("", 99).await.unwrap(),
        [(owner("ada"), Version(9)), (owner("bob"), Version(5))]
    );
    assert_eq!(to.holder("x").await, Ok(Some(owner("ada"))));
    assert!(everything(&*to, "bob").await.records == everything(&*from, "bob").await.records);
    to.commit(commit("ada", 9, 10, &[])).await.unwrap();
    let (unheard, _) = mpsc::channel(1);
    assert_eq!(from.dump(unheard).await, Ok(()));
}

async fn a_restore_that_fails_shows_none_of_its_records(store: Arc<dyn Store>) {
    let records = vec![(claim("x"), Bytes::new())];
    let first = Piece { owner: owner("ada"), version: Version(1), records };
    let cut = StoreError::Damaged("cut short".into());
    assert_eq!(store.restore(stream::iter([Ok(first), Err(cut.clone())]).boxed()).await, Err(cut));
    assert_eq!(store.versions("", 99).await.unwrap_or_default(), []);
    assert_eq!(store.holder("x").await.unwrap_or_default(), None);
}

async fn a_dump_is_of_one_moment_while_a_claim_moves(store: Arc<dyn Store>) {
    let (x, large) = (claim("x"), vec![1; 1 << 20]);
    store.commit(commit("ada", 0, 1, &[(&x, Some(b""))])).await.unwrap();
    for name in (0..24).map(|number| format!("bob{number}")) {
        store.commit(commit(&name, 0, 1, &[(b"k", Some(&large))])).await.unwrap();
    }
    store.commit(commit("zoe", 0, 1, &[(b"k", Some(b""))])).await.unwrap();
    let before = keys_in(&dumped(&*store).await);
    let (sender, mut receiver) = mpsc::channel(1);
    let meanwhile = async {
        let first = receiver.recv().await;
        store.commit(commit("ada", 1, 2, &[(&x, None)])).await.unwrap();
        store.commit(commit("zoe", 1, 2, &[(&x, Some(b"")), (b"k", None)])).await.unwrap();
        stream::iter(first).chain(stream::poll_fn(|cx| receiver.poll_recv(cx))).collect().await
    };
    let (outcome, pieces): (_, Vec<_>) = tokio::join!(store.dump(sender), meanwhile);
    assert_eq!((outcome, keys_in(&pieces)), (Ok(()), before));
}

/// Checks every promise, each on a store that `empty` makes.
pub async fn check(mut empty: impl AsyncFnMut() -> Arc<dyn Store>) {
    scans_keep_to_their_owner_range_order_and_limit(empty().await).await;
    a_read_gives_its_ranges_whole_or_what_leads_to_them(empty().await).await;
    owners_and_claims_come_in_pages(empty().await).await;
    an_owner_who_is_made_again_has_none_of_the_old_records(empty().await).await;
    values_of_any_size_replace_each_other_whole(empty().await).await;
    of_racing_commits_on_one_version_exactly_one_wins(empty().await).await;
    a_claim_has_one_holder_and_a_refused_commit_leaves_no_trace(empty().await).await;
    erasing_an_owner_frees_their_claims_and_spares_the_rest(empty().await).await;
    a_scan_never_sees_half_a_commit(empty().await).await;
    long_keys_keep_their_order_and_long_claims_their_holder(empty().await).await;
    of_racing_claims_exactly_one_wins(empty().await).await;
    a_dump_restores_whole_but_only_into_an_empty_store([empty().await, empty().await]).await;
    a_restore_that_fails_shows_none_of_its_records(empty().await).await;
    a_dump_is_of_one_moment_while_a_claim_moves(empty().await).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn sled_keeps_the_contract() {
    let (folder, mut count) = (tempfile::tempdir().unwrap(), 0);
    check(async || {
        count += 1;
        Arc::new(SledStore::open(&folder.path().join(count.to_string()), &mut NoMigration).unwrap())
            as Arc<dyn Store>
    })
    .await;
}

#[test]
fn sled_refuses_a_newer_format_untouched() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("format"), "3\n").unwrap();
    assert_eq!(
        SledStore::open(folder.path(), &mut NoMigration).err(),
        Some(StoreError::NewerFormat(3))
    );
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}
