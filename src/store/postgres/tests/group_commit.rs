//! Commits that share a statement.

use futures_util::future::join_all;

use super::*;

/// Sends the commits while an earlier one is held up, so that they all wait together.
async fn in_one_group(
    server: &Server,
    store: &PostgresStore,
    commits: Vec<Commit>,
) -> Vec<Result<()>> {
    let mut session = server.session().await;
    session.execute("BEGIN; LOCK rosterpub.commits").await.unwrap();
    let group = async {
        server.until_blocked(1).await;
        let all = commits.into_iter().map(|commit| store.apply(commit));
        let mut all =
            all.map(|it| Box::pin(futures_util::future::maybe_done(it))).collect::<Vec<_>>();
        all.iter_mut().for_each(|commit| assert!(commit.now_or_never().is_none()));
        session.execute("COMMIT").await.unwrap();
        join_all(&mut all).await;
        all.iter_mut().map(|commit| commit.as_mut().take_output().unwrap()).collect()
    };
    let (first, outcomes) = tokio::join!(store.apply(commit("first", 0, 1, &[])), group);
    first.map(|()| outcomes).unwrap()
}

async fn records_of(store: &PostgresStore, name: &str, since: u64) -> Vec<(Key, Option<Bytes>)> {
    let ranges = [vec![0]..vec![1], vec![2]..vec![0xff]];
    store.read(&owner(name), Version(since), &ranges).await.unwrap().records
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn commits_that_wait_together_share_a_sync_and_are_all_announced() {
    let server = Server::start();
    let (store, other) = (server.open("postgres").await, server.open("postgres").await);
    let (sender, mut announced) = mpsc::unbounded_channel();
    other.listen(Box::new(move |owner| drop(sender.send(owner.cloned()))));
    assert_eq!(announced.recv().await, Some(None));

    // These names do not fit in one notification.
    let names: Vec<_> = (0..120).map(|number| format!("{number:060}")).collect();
    let commits = names.iter().map(|name| commit(name, 0, 1, &[(b"k", Some(name.as_bytes()))]));
    assert_eq!(in_one_group(&server, &store, commits.collect()).await, vec![Ok(()); 120]);
    assert_eq!((store.sync_totals().commits, store.sync_totals().syncs), (121, 2));
    assert_eq!(announced.recv().await, Some(Some(owner("first"))));
    for name in names {
        assert_eq!(announced.recv().await, Some(Some(owner(&name))));
        assert_eq!(records_of(&other, &name, 0).await, [(b"k".into(), Some(name.into()))]);
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn each_commit_in_a_group_has_its_own_outcome_and_its_own_changes() {
    let server = Server::start();
    let store = server.open("postgres").await;
    let (old, new) = (Some(&b"old"[..]), Some(&b"new"[..]));
    for name in ["ada", "bob", "cy"] {
        store.apply(commit(name, 0, 1, &[(b"a", old), (b"b", old)])).await.unwrap();
    }
    let commits = vec![
        commit("bob", 7, 8, &[(b"a", None), (b"b", new)]),
        commit("ada", 1, 2, &[(b"a", None)]),
        commit("ada", 1, 3, &[(b"b", new)]),
        commit("cy", 1, 2, &[(b"b", new), (b"c", new)]),
    ];
    let stale = || Err(StoreError::Stale);
    assert_eq!(in_one_group(&server, &store, commits).await, [stale(), Ok(()), stale(), Ok(())]);
    let has = |key: &str, value: &'static str| (key.into(), Some(value.into()));
    assert_eq!(records_of(&store, "ada", 1).await, [(b"a".into(), None)]);
    assert_eq!(records_of(&store, "ada", 0).await, [has("b", "old")]);
    assert_eq!(records_of(&store, "bob", 0).await, [has("a", "old"), has("b", "old")]);
    assert_eq!(records_of(&store, "cy", 1).await, [has("b", "new"), has("c", "new")]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_commit_that_the_server_refuses_fails_no_other() {
    let server = Server::start();
    let store = server.open("postgres").await;
    let too_long: Vec<u8> = std::iter::once(2).chain(rand::random_iter().take(4000)).collect();
    let commits = [("ada", &b"k"[..]), ("bob", &too_long), ("cy", b"k")]
        .map(|(name, key)| commit(name, 0, 1, &[(key, Some(b""))]));
    let outcomes = in_one_group(&server, &store, commits.into()).await;
    assert!(matches!(outcomes[..], [Ok(()), Err(StoreError::Unavailable(_)), Ok(())]));
    assert_eq!(store.owners("", 9).await.unwrap(), ["ada", "cy", "first"].map(owner));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_locked_owner_holds_up_no_other() {
    let server = Server::start();
    let store = server.open("postgres").await;
    let mut session = server.session().await;
    let lock = "BEGIN; SELECT pg_advisory_xact_lock(rosterpub.owner_lock('ada@example.com'))";
    session.execute(lock).await.unwrap();
    let others = async {
        store.apply(commit("bob", 0, 1, &[])).await.unwrap();
        server.until_blocked(1).await;
        store.apply(commit("bob", 1, 2, &[])).await.unwrap();
        session.execute("COMMIT").await.unwrap();
    };
    assert_eq!(tokio::join!(store.apply(commit("ada", 0, 1, &[])), others).0, Ok(()));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn gateways_that_write_for_the_same_owners_lose_nothing_and_never_deadlock() {
    let server = Server::start();
    let stores = [server.open("postgres").await, server.open("postgres").await];
    let count_to_20 = async |store: &PostgresStore, name: String| {
        let mut committer = store.committer(&owner(&name));
        let (mut version, mut made) = (Version::NONE, 0);
        while made < 20 {
            let changes = committer.begin(version, &[]).await.unwrap().changes;
            version = changes.map_or(version, |changes| changes.version);
            match committer.commit(commit(&name, version.0, version.0 + 1, &[]), Stamp::MAX).await {
                Ok(()) => (version, made) = (Version(version.0 + 1), made + 1),
                Err(error) => assert_eq!(error, StoreError::Stale),
            }
        }
    };
    let up = (0..12).map(|number| count_to_20(&stores[0], format!("u{number}")));
    let down = (0..12).rev().map(|number| count_to_20(&stores[1], format!("u{number}")));
    tokio::join!(join_all(up), join_all(down));
    let versions = stores[0].versions("", 99).await.unwrap();
    assert_eq!(versions.iter().map(|(_, version)| version.0).collect::<Vec<_>>(), [40; 12]);
    assert!(!server.log().contains("deadlock"));
}
