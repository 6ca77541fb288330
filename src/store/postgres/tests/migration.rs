//! Migrates dummy records from format 1 to format 2. The black-box tests use real ones.

use sqlx::query_scalar;

use super::*;

/// Forty owners with versions 1 to 40, of whom the last has no record.
const FORMAT_1: &str = concat!(
    "CREATE SCHEMA rosterpub; CREATE TABLE rosterpub.format AS SELECT 1 AS version;",
    include_str!("../format-1.sql"),
    "INSERT INTO rosterpub.owners (name, version)
    SELECT 'u' || n || '@example.com', n FROM generate_series(1, 40) AS n;
    INSERT INTO rosterpub.records SELECT id, '\\x02' || int4send(n), int8send(version)
    FROM rosterpub.owners, generate_series(1, 600) AS n WHERE version < 40"
);

const FORMAT_1_COMMIT: &str = r"
    SELECT * FROM rosterpub.commit(
        'u1@example.com', 1, 99, false, 'token', '{k}', '{v}', '{}', '{}', false, ''
    )";

async fn server_with_format_1() -> Server {
    let server = Server::start();
    server.session().await.execute(FORMAT_1).await.unwrap();
    server
}

/// Holds back each piece until the next comes, and calls `on_progress`.
struct Delayed<F> {
    held: Option<Piece>,
    on_progress: F,
}

impl<F: FnMut(usize, usize) + Send> Migration for Delayed<F> {
    fn convert(&mut self, piece: Piece) -> Result<Vec<Piece>> {
        Ok(self.held.replace(piece).into_iter().collect())
    }

    fn finish(&mut self) -> Result<Vec<Piece>> {
        Ok(self.held.take().into_iter().collect())
    }

    fn progress(&mut self, done: usize, total: usize) {
        (self.on_progress)(done, total);
    }
}

async fn assert_is_migrated(store: &PostgresStore) {
    for number in 1..=40_u64 {
        let owner = owner(&format!("u{number}"));
        let scan = store.scan(&owner, vec![0]..vec![9], Order::Ascending, 999).await.unwrap();
        let record =
            |n: u32| ([&[2], &n.to_be_bytes()[..]].concat(), number.to_be_bytes().to_vec().into());
        let expected: Vec<_> = (1..=600).filter(|_| number < 40).map(record).collect();
        assert!(scan.version == Version(number) && scan.records == expected, "{owner}");
    }
    store.apply(commit("new", 0, 1, &[])).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn one_of_several_gateways_migrates_and_no_time_limit_ends_it() {
    let server = server_with_format_1().await;
    let limits = "ALTER DATABASE postgres SET statement_timeout = '2s';
        ALTER DATABASE postgres SET lock_timeout = '1s';
        ALTER DATABASE postgres SET idle_in_transaction_session_timeout = '2s'";
    server.session().await.execute(limits).await.unwrap();
    let gateways = (0..3).map(|_| {
        let settings = Settings {
            database_timeout: 2,
            database_connections: 1,
            ..server.settings("postgres")
        };
        tokio::spawn(async move {
            let mut steps = Vec::new();
            let on_progress = |done, total| {
                if steps.is_empty() {
                    tokio::task::block_in_place(|| std::thread::sleep(Duration::from_secs(3)));
                }
                steps.push((done, total));
            };
            let store =
                PostgresStore::open(&settings, &mut Delayed { held: None, on_progress }).await;
            (store.unwrap(), steps)
        })
    });
    let opened = futures_util::future::try_join_all(gateways).await.unwrap();
    let mut steps: Vec<_> = opened.iter().flat_map(|(_, steps)| steps.clone()).collect();
    steps.dedup();
    assert_eq!(steps, (0..=40).map(|done| (done, 40)).collect::<Vec<_>>());
    assert_is_migrated(&server.open("postgres").await).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_migration_that_is_cut_off_leaves_format_1_and_can_start_again() {
    let server = server_with_format_1().await;
    let settings = server.settings("postgres");
    for cut in [0, 1, 35, 40] {
        let reached = tokio::sync::Notify::new();
        let on_progress = |done, _| {
            if done == cut {
                reached.notify_one();
            }
        };
        let mut migration = Delayed { held: None, on_progress };
        tokio::select! {
            biased;
            () = reached.notified() => {}
            _ = PostgresStore::open(&settings, &mut migration) => panic!("it ended before {cut}"),
        }
        let records = query_scalar("SELECT count(*) FROM rosterpub.records");
        assert_eq!(records.fetch_one(&mut server.session().await).await.ok(), Some(39 * 600_i64));
    }
    assert_is_migrated(&server.open("postgres").await).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn statements_of_format_1_that_wait_during_the_migration_are_told_to_upgrade() {
    let server = server_with_format_1().await;
    let statements = [
        FORMAT_1_COMMIT,
        r"SELECT * FROM rosterpub.take_turn('u2@example.com', 0, '', '\xff')",
        r"SELECT * FROM rosterpub.changes('u1@example.com', 0, '', '\xff')",
        "SELECT rosterpub.holder('x')",
        "SELECT version, xmax = '0' FROM rosterpub.owners WHERE name = 'nobody'",
        "SELECT key FROM rosterpub.records WHERE rosterpub.head(key) = 'x'",
        "BEGIN; LOCK rosterpub.owners IN EXCLUSIVE MODE; SELECT FROM rosterpub.owners LIMIT 1",
    ];
    // This stops the migration after it has copied the records.
    let mut obstacle = server.session().await;
    obstacle.execute("BEGIN; SELECT FROM rosterpub.format").await.unwrap();
    let old_gateway = async {
        server.until_blocked(1).await;
        let waiting = statements.map(async |sql| server.session().await.execute(sql).await);
        let let_go = async {
            server.until_blocked(1 + statements.len()).await;
            obstacle.execute("COMMIT").await.unwrap();
        };
        tokio::join!(futures_util::future::join_all(waiting), let_go).0
    };
    let (store, mut outcomes) = tokio::join!(server.open("postgres"), old_gateway);
    for sql in statements {
        outcomes.push(server.session().await.execute(sql).await);
    }
    for outcome in outcomes {
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains("upgrade this rosterpub"), "{message}");
    }
    assert_is_migrated(&store).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_commit_of_format_1_that_began_before_the_migration_is_migrated() {
    let server = server_with_format_1().await;
    let mut old_gateway = server.session().await;
    old_gateway.execute("BEGIN").await.unwrap();
    old_gateway.execute(FORMAT_1_COMMIT).await.unwrap();
    let finish = async {
        server.until_blocked(1).await;
        old_gateway.execute("COMMIT").await.unwrap();
    };
    let (store, ()) = tokio::join!(server.open("postgres"), finish);
    let scan = store.scan(&owner("u1"), vec![3]..vec![0xff], Order::Ascending, 9).await.unwrap();
    assert_eq!((scan.version, scan.records), (Version(99), vec![(b"k".into(), "v".into())]));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn large_values_are_migrated_whole() {
    let server = server_with_format_1().await;
    let add = "INSERT INTO rosterpub.records
        SELECT id, int4send(size), repeat('x', size)::bytea
        FROM rosterpub.owners, unnest(ARRAY[32768, 32769, 3000000]) AS size WHERE version = 40";
    server.session().await.execute(add).await.unwrap();
    let store = server.open("postgres").await;
    let scan = store.scan(&owner("u40"), vec![0]..vec![1], Order::Ascending, 9).await.unwrap();
    let values = scan.records.into_iter().map(|(_, value)| value);
    assert!(values.eq([32_768, 32_769, 3_000_000].map(|size| vec![b'x'; size])));
}
