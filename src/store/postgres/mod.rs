//! The store that any number of gateways share, on PostgreSQL.
//!
//! [`PostgresStore`] runs each read and each commit as one statement on a connection from its
//! [`Pool`]. Commits go from a [`PostgresCommitter`], which deals with other gateways, to the
//! [`CommitQueue`], which sends them in groups. The tables and functions are in `format-1.sql`,
//! `format-2.sql` and `retire-format-1.sql`, which `schema` applies in that order.

mod batch;
mod commit;
mod committer;
mod dump;
mod failed_sign_ins;
mod migration;
mod nonces;
mod notifications;
mod pool;
mod read;
mod restore;
mod schema;
mod settings;
mod small_reads;
#[cfg(test)]
mod tests;
mod tls;
mod version_check;

use std::net::IpAddr;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::BoxStream;
use parking_lot::Mutex;
use sqlx::postgres::PgRow;
use sqlx::{Row, query};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

pub use self::settings::Settings;
pub use self::tls::TlsTunnel;

use self::commit::CommitQueue;
use self::committer::PostgresCommitter;
use self::nonces::Nonces;
use self::notifications::SenderId;
use self::pool::{Deadline, Pool};
use self::small_reads::SmallReads;
use self::version_check::VersionChecks;
use super::{
    CLAIM_SPACE, Changes, Committer, Failures, Key, Listener, Migration, NonceKey, Order, Piece,
    Result, Scan, Shared, Store, StoreError, SyncTotals, Version, VersionCheck, claim_name,
};
use crate::lists::Owner;

const CLAIMS: &str = r"
    SELECT key, (SELECT name FROM rosterpub.owner_versions WHERE id = owner)
    FROM rosterpub.owner_records
    WHERE key >= '\x01' AND key < '\x02' AND key >= $1 AND key < $2 ORDER BY key LIMIT $3";

const VERSIONS: &str =
    "SELECT name, version FROM rosterpub.owner_versions WHERE name > $1 ORDER BY name LIMIT $2";

const SWEEP: &str = "
    WITH spent AS (DELETE FROM rosterpub.nonces WHERE expires < now()),
        failed AS (DELETE FROM rosterpub.failures WHERE expires < now())
    DELETE FROM rosterpub.commits WHERE made < now() - interval '10 minutes'";
const SWEEP_PAUSE: Duration = Duration::from_secs(60);

pub struct PostgresStore {
    pool: Arc<Pool>,
    small_reads: SmallReads,
    commits: CommitQueue,
    version_checks: VersionChecks,
    sender: SenderId,
    nonces: Nonces,
    /// These tasks end with the store.
    tasks: Mutex<JoinSet<()>>,
}

impl PostgresStore {
    pub async fn open(settings: &Settings, migration: &mut dyn Migration) -> Result<Self> {
        let pool = Pool::new(settings, settings.database_connections)?;
        schema::prepare(&pool, migration).await?;
        let sender = SenderId::random();
        let mut tasks = JoinSet::new();
        tasks.spawn(keep_sweeping(pool.clone()));
        Ok(Self {
            nonces: Nonces::load(&pool).await?,
            small_reads: small_reads::start(pool.clone()),
            commits: CommitQueue::new(pool.clone(), sender.clone()),
            version_checks: version_check::start(Pool::new(settings, 1)?),
            tasks: tasks.into(),
            sender,
            pool,
        })
    }
}

async fn keep_sweeping(pool: Arc<Pool>) {
    loop {
        tokio::time::sleep(SWEEP_PAUSE).await;
        if let Err(error) = pool.run(Deadline::Long, || query(SWEEP)).await
            && !pool::is_refused_as_read_only(&error)
        {
            tracing::warn!(%error, "cannot remove old nonces and old rows of rosterpub.commits");
        }
    }
}

fn claim_key(name: &str, suffix: &[u8]) -> Key {
    [&[CLAIM_SPACE], name.as_bytes(), suffix].concat()
}

fn signed(version: Version) -> i64 {
    version.0.cast_signed()
}

fn version(row: &PgRow, column: &str) -> Result<Version> {
    Ok(Version(row.try_get::<Option<i64>, _>(column)?.unwrap_or_default().cast_unsigned()))
}

fn owner(name: &str) -> Result<Owner> {
    Owner::parse(name).map_err(|error| StoreError::Damaged(error.to_string()))
}

/// The key and the value in a row's last two columns, if it has a key.
fn record(row: &PgRow) -> Result<Option<(Key, Option<Bytes>)>> {
    let key: Option<Key> = row.try_get(row.len().saturating_sub(2))?;
    let value: Option<Vec<u8>> = row.try_get(row.len().saturating_sub(1))?;
    Ok(key.map(|key| (key, value.map(Bytes::from))))
}

#[async_trait]
impl Store for PostgresStore {
    async fn read(&self, owner: &Owner, since: Version, ranges: &[Range<Key>]) -> Result<Changes> {
        if since == Version::NONE
            && small_reads::may_be_small(ranges)
            && let Some(changes) = self.small_reads.call((owner.clone(), ranges.to_vec())).await?
        {
            return Ok(changes);
        }
        read::changes(&self.pool, owner, since, ranges).await
    }

    async fn scan_bytes(
        &self,
        owner: &Owner,
        keys: Range<Key>,
        order: Order,
        limit: usize,
        bytes: usize,
    ) -> Result<Scan> {
        read::scan(&self.pool, owner, keys, order, limit, bytes).await
    }

    fn committer<'a>(&'a self, owner: &Owner) -> Box<dyn Committer + 'a> {
        Box::new(PostgresCommitter::new(self, owner.clone()))
    }

    async fn holder(&self, name: &str) -> Result<Option<Owner>> {
        let key = claim_key(name, &[]);
        let row = self.pool.row(|| query("SELECT rosterpub.claim_holder($1)").bind(&key)).await?;
        row.try_get::<Option<&str>, _>(0)?.map(owner).transpose()
    }

    async fn claims(
        &self,
        prefix: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<(String, Owner)>> {
        let first = claim_key(prefix, &[]).max(claim_key(after, &[0]));
        // 0xff never occurs in UTF-8, so this key sorts after every name with the prefix.
        let end = claim_key(prefix, &[0xff]);
        let page = || query(CLAIMS).bind(&first).bind(&end).bind(i64::try_from(limit).ok());
        let decode = |row: &PgRow| {
            let name = claim_name(row.try_get(0)?).unwrap_or_default();
            Ok((name.to_owned(), owner(row.try_get(1)?)?))
        };
        self.pool.run(Deadline::Long, page).await?.iter().map(decode).collect()
    }

    async fn owners(&self, after: &str, limit: usize) -> Result<Vec<Owner>> {
        Ok(self.versions(after, limit).await?.into_iter().map(|(owner, _)| owner).collect())
    }

    async fn versions(&self, after: &str, limit: usize) -> Result<Vec<(Owner, Version)>> {
        // PostgreSQL's text cannot hold a zero byte. No name has one, so the rest does not matter.
        let after = after.split('\0').next().unwrap_or_default();
        let page = || query(VERSIONS).bind(after).bind(i64::try_from(limit).ok());
        let decode = |row: &PgRow| Ok((owner(row.try_get("name")?)?, version(row, "version")?));
        self.pool.run(Deadline::Long, page).await?.iter().map(decode).collect()
    }

    async fn dump(&self, pieces: mpsc::Sender<Piece>) -> Result<()> {
        dump::dump(&self.pool, pieces).await
    }

    async fn restore(&self, pieces: BoxStream<'_, Result<Piece>>) -> Result<()> {
        restore::restore(&self.pool, pieces, &self.sender).await
    }

    async fn probe(&self) -> Result<()> {
        self.check_version(&Owner::Global, None).await?;
        // A read-only server refuses this, although it changes no row.
        self.pool
            .run(Deadline::Short, || query("DELETE FROM rosterpub.format WHERE false"))
            .await?;
        Ok(())
    }

    fn sync_totals(&self) -> SyncTotals {
        self.commits.totals()
    }

    fn shared(&self) -> Option<&dyn Shared> {
        Some(self)
    }

    fn listen(&self, listener: Listener) {
        let task = notifications::keep_listening(self.pool.clone(), self.sender.clone(), listener);
        self.tasks.lock().spawn_on(task, &self.pool.runtime);
    }
}

#[async_trait]
impl Shared for PostgresStore {
    async fn check_version(&self, owner: &Owner, address: Option<IpAddr>) -> Result<VersionCheck> {
        self.version_checks.call((owner.clone(), address)).await
    }

    async fn count_failure(
        &self,
        owner: &Owner,
        address: Option<IpAddr>,
        window: Duration,
    ) -> Result<Failures> {
        failed_sign_ins::count_failure(&self.pool, owner, address, window).await
    }

    fn nonce_key(&self) -> NonceKey {
        self.nonces.key()
    }

    async fn refresh_nonce_key(&self) -> Result<NonceKey> {
        self.nonces.refresh_key(&self.pool).await
    }

    async fn spend_nonce(
        &self,
        key: &NonceKey,
        nonce: &[u8],
        count: u32,
        memory: Duration,
    ) -> Result<bool> {
        self.nonces.spend(&self.pool, key, nonce, count, memory).await
    }
}
