//! The contract, and what sharing adds to it, on a real server.

mod group_commit;
mod migration;

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use futures_util::FutureExt;
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};

use super::*;
use crate::lists::Stamp;
use crate::store::Commit;
use crate::store::contract::{self, commit, owner};

const SECOND: u64 = 1_000_000;

/// A PostgreSQL server for one test. It stops when its standard input is closed.
struct Server {
    process: Child,
    url: String,
}

impl Server {
    fn start() -> Self {
        let mut script =
            Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/with-postgres.sh"));
        script.args(["sh", "-c", "printenv ROSTERPUB_TEST_POSTGRES && cat"]);
        let mut process = script.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let url = BufReader::new(process.stdout.take().unwrap()).lines().next();
        Self { process, url: url.expect("PostgreSQL starts").unwrap() }
    }

    async fn session(&self) -> PgConnection {
        PgConnection::connect(&self.url).await.unwrap()
    }

    /// The log is beside the socket.
    fn log(&self) -> String {
        let (_, folder) = self.url.split_once("?host=").unwrap();
        std::fs::read_to_string(format!("{folder}/log")).unwrap()
    }

    fn settings(&self, database: &str) -> Settings {
        let database_url = Some(format!("{}&dbname={database}", self.url));
        Settings { database_url, database_connections: 8, database_timeout: 30 }
    }

    async fn open(&self, database: &str) -> PostgresStore {
        PostgresStore::open(&self.settings(database), &mut Unchanged).await.unwrap()
    }

    /// Returns when this many sessions are waiting for a lock.
    async fn until_blocked(&self, count: usize) {
        let mut session = self.session().await;
        let waiting = async {
            let blocked = "SELECT FROM pg_locks WHERE NOT granted";
            while session.fetch_all(blocked).await.unwrap().len() < count {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(60), waiting).await.expect("they wait for a lock");
    }

    async fn empty(&self) -> PostgresStore {
        let name = format!("store_{}", rand::random::<u64>());
        let create = AssertSqlSafe(format!("CREATE DATABASE {name}"));
        self.session().await.execute(create).await.unwrap();
        self.open(&name).await
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.wait();
    }
}

/// Migrates each record as it is.
struct Unchanged;

impl Migration for Unchanged {
    fn convert(&mut self, piece: Piece) -> Result<Vec<Piece>> {
        Ok(vec![piece])
    }

    fn finish(&mut self) -> Result<Vec<Piece>> {
        Ok(Vec::new())
    }

    fn progress(&mut self, _done: usize, _total: usize) {}
}

impl PostgresStore {
    async fn apply(&self, commit: Commit) -> Result<()> {
        self.committer(&commit.owner).commit(commit, Stamp::MAX).await
    }

    /// A committer that has lost a race, and now holds the owner's lock.
    async fn locked(&self, name: &str) -> Box<dyn Committer + '_> {
        let mut committer = self.committer(&owner(name));
        assert_eq!(committer.confirm(Version(u64::MAX)).await, Err(StoreError::Stale));
        assert!(committer.begin(Version::NONE, &[]).await.unwrap().changes.is_some());
        committer
    }
}

async fn changes_since(store: &PostgresStore, since: u64) -> (bool, Vec<String>) {
    let ranges = [b"a".to_vec()..b"bb".to_vec(), b"c".to_vec()..b"x".to_vec()];
    let changes = store.read(&owner("ada"), Version(since), &ranges).await.unwrap();
    let text = |(key, value): (Key, Option<Bytes>)| {
        format!("{}={}", key.escape_ascii(), value.as_deref().unwrap_or(b"gone").escape_ascii())
    };
    (changes.is_whole, changes.records.into_iter().map(text).collect())
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn postgres_keeps_the_contract() {
    let server = Server::start();
    contract::check(async || Arc::new(server.empty().await) as Arc<dyn Store>).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn changes_are_just_what_was_written_or_else_everything() {
    let server = Server::start();
    let store = server.open("postgres").await;
    let (one, two) = (Some(&b"1"[..]), Some(&b"2"[..]));
    store.apply(commit("ada", 0, 10, &[(b"a", one), (b"b", one), (b"c", one)])).await.unwrap();
    store
        .apply(commit("ada", 10, 20, &[(b"b", None), (b"bb", one), (b"d", one), (b"z", one)]))
        .await
        .unwrap();
    store.apply(commit("ada", 20, 35, &[(b"d", two)])).await.unwrap();
    assert_eq!(changes_since(&store, 10).await, (false, vec!["b=gone".into(), "d=2".into()]));
    assert_eq!(changes_since(&store, 20).await, (false, vec!["d=2".into()]));
    assert_eq!(changes_since(&store, 35).await, (false, vec![]));

    let everything = (true, ["a=1", "c=1", "d=2"].map(String::from).to_vec());
    for unknown in [0, 15, 99] {
        assert_eq!(changes_since(&store, unknown).await, everything);
    }
    let mut session = server.session().await;
    session
        .execute("UPDATE rosterpub.commits SET made = '2001-01-01' WHERE base = 20")
        .await
        .unwrap();
    session.execute(SWEEP).await.unwrap();
    assert_eq!(changes_since(&store, 10).await, everything);

    store.apply(commit("ada", 35, 0, &[])).await.unwrap();
    assert_eq!(changes_since(&store, 35).await, (true, vec![]));
    store.apply(commit("ada", 0, 40, &[(b"e", one)])).await.unwrap();
    assert_eq!(changes_since(&store, 35).await, (true, vec!["e=1".into()]));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_lock_holds_other_commits_back_until_it_commits_or_is_dropped() {
    let server = Server::start();
    let (store, other) = (server.open("postgres").await, Arc::new(server.open("postgres").await));
    let mut session = server.session().await;
    for (version, is_used) in [(0, true), (2, false)] {
        let mut locked = store.locked("ada").await;
        let other = other.clone();
        let rival =
            tokio::spawn(
                async move { other.apply(commit("ada", version, version + 1, &[])).await },
            );
        while session.fetch_all("SELECT FROM pg_locks WHERE NOT granted").await.unwrap().is_empty()
        {
            assert!(!rival.is_finished());
        }
        if is_used {
            locked.commit(commit("ada", version, version + 2, &[]), Stamp::now()).await.unwrap();
        } else {
            drop(locked);
        }
        assert_eq!(rival.await.unwrap(), if is_used { Err(StoreError::Stale) } else { Ok(()) });
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_lock_that_is_held_for_ever_lapses_and_cannot_overwrite() {
    let server = Server::start();
    let store = server.open("postgres").await;
    let mut locked = store.locked("ada").await;
    store.apply(commit("ada", 0, 1, &[])).await.unwrap();
    let overtaken = locked.commit(commit("ada", 0, 2, &[]), Stamp::now());
    assert_eq!(overtaken.await, Err(StoreError::Stale));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn nothing_is_dated_in_the_second_of_a_sealed_version() {
    let server = Server::start();
    let store = server.open("postgres").await;
    let is_sealed = async || store.check_version(&owner("ada"), None).await.unwrap().is_sealed;
    let (past, future) = (1000 * SECOND, Stamp::now().0 + 3600 * SECOND);
    store.apply(commit("ada", 0, past, &[])).await.unwrap();
    assert!(is_sealed().await);
    let mut committer = store.committer(&owner("ada"));
    let late = committer.commit(commit("ada", past, future, &[]), Stamp(past + SECOND - 1));
    assert_eq!(late.await, Err(StoreError::Stale));
    let attempt = committer.begin(Version(past), &[]).await.unwrap();
    assert_eq!((attempt.not_before, attempt.changes), (Stamp(past + SECOND), None));
    assert!(is_sealed().await);

    // A commit that passed the check in time may still be waiting for the disk.
    let mut slow = server.session().await;
    slow.execute("BEGIN; UPDATE rosterpub.owner_versions SET version = version + 1").await.unwrap();
    assert!(!is_sealed().await);
    slow.execute("COMMIT").await.unwrap();
    assert!(is_sealed().await);

    committer.commit(commit("ada", past + 1, future, &[]), Stamp(past + SECOND)).await.unwrap();
    assert!(!is_sealed().await);
    committer.commit(commit("ada", future, future + 1, &[]), Stamp(future)).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_version_is_never_older_than_the_question() {
    let server = Server::start();
    let (writer, reader) = (server.open("postgres").await, server.open("postgres").await);
    let ada = owner("ada");
    // These checks keep a query running at all times. A faulty store would reuse its outdated
    // answer for a later check.
    let crowd = async {
        loop {
            reader.check_version(&ada, None).await.unwrap();
        }
    };
    let check = async {
        for version in 0..200 {
            writer.apply(commit("ada", version, version + 1, &[])).await.unwrap();
            assert_eq!(reader.check_version(&ada, None).await.unwrap().version.0, version + 1);
        }
    };
    futures_util::future::select(crowd.boxed(), check.boxed()).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn commits_wait_for_the_disk_even_where_the_database_is_set_not_to() {
    let server = Server::start();
    for (set, expected) in [("off", "on"), ("remote_apply", "remote_apply")] {
        let alter = format!("ALTER DATABASE postgres SET synchronous_commit = {set}");
        server.session().await.execute(AssertSqlSafe(alter)).await.unwrap();
        let store = server.open("postgres").await;
        let row = store.pool.row(|| query("SHOW synchronous_commit")).await.unwrap();
        assert_eq!(row.get::<&str, _>(0), expected);
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn failures_are_counted_by_account_and_address_until_their_window_ends() {
    let server = Server::start();
    let store = server.open("postgres").await;
    let (ada, here, there) = (owner("ada"), "192.0.2.1".parse().ok(), "192.0.2.2".parse().ok());
    let fail =
        async || store.count_failure(&ada, here, Duration::from_secs(60)).await.unwrap().count;
    let seen =
        async |owner, address| store.check_version(owner, address).await.unwrap().failures.count;
    assert_eq!([fail().await, fail().await], [1, 2]);
    let bob = owner("bob");
    assert_eq!(tokio::join!(seen(&ada, there), seen(&ada, here), seen(&bob, here)), (0, 2, 0));
    let age = "UPDATE rosterpub.failures SET expires = expires - interval '60 s'";
    server.session().await.execute(age).await.unwrap();
    assert_eq!([seen(&ada, here).await, fail().await], [0, 1]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn reads_that_wait_together_each_get_their_own_records_however_many_or_large() {
    let server = Server::start();
    let store = server.open("postgres").await;
    // Each owner has this many records of this size, and the read leaves out the second.
    let shapes = [(0, 0), (3, 3000), (33, 1), (34, 1), (200, 9), (3, 16_384), (3, 16_385)];
    let records = |number: usize| {
        let (count, size) = shapes[number];
        (0..count).map(move |key| (vec![2, key], Some(Bytes::from(vec![number as u8; size]))))
    };
    for number in 1..shapes.len() {
        let empty = commit(&format!("u{number}"), 0, number as u64, &[]);
        store.apply(Commit { writes: records(number).collect(), ..empty }).await.unwrap();
    }
    let check = async |number: usize, ranges: &[Range<Key>]| {
        let found = store.read(&owner(&format!("u{number}")), Version::NONE, ranges).await.unwrap();
        let records = records(number).filter(|(key, _)| ranges.iter().any(|it| it.contains(key)));
        let version = Version(number as u64);
        assert!(
            found == Changes { version, is_whole: true, records: records.collect() },
            "{number}"
        );
    };
    let ranges = [vec![2]..vec![2, 1], vec![2, 2]..vec![3]];
    let reads = (0..105).map(|turn| check(turn % shapes.len(), &ranges[turn % 3..]));
    futures_util::future::join_all(reads).await;
}
