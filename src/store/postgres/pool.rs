//! Connections, deadlines, and sending a statement again.
//!
//! sqlx's pool pings a connection after each use, which doubles the round trips, and it answers a
//! refused connection by waiting and then hiding the cause. This pool does neither.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sqlx::postgres::{PgArguments, PgConnectOptions, PgRow};
use sqlx::{ConnectOptions, Connection, Executor, PgConnection, Postgres, Row};
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{Settings, TlsTunnel};
use crate::store::{Result, StoreError};

/// A firewall may drop a connection that idles, and tell neither end.
const MAX_IDLE_TIME: Duration = Duration::from_secs(60);
/// A long statement may run for this many times `--database-timeout`, as long as the server still
/// answers new connections.
const MAX_LONG_TIMEOUTS: u32 = 60;
const MAX_SENDS: u32 = 5;

/// Every statement has an index to use. These settings make the planner use it even if the table
/// is small when the plan is made, because the plan is kept.
const SESSION: &str = "
    SET default_transaction_isolation = 'read committed';
    SET plan_cache_mode = force_generic_plan;
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET enable_sort = off;
    SET jit = off;
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'";

/// Lifts the time limits that a site may have set. Older servers lack `transaction_timeout`.
const NO_TIME_LIMITS: &str = "
    SELECT set_config(name, '0', true) FROM pg_settings WHERE name IN (
        'statement_timeout', 'lock_timeout', 'transaction_timeout',
        'idle_in_transaction_session_timeout'
    )";

/// The codes of errors are those of appendix A of PostgreSQL's manual.
pub const DEADLOCK: &str = "40P01";
const READ_ONLY: &str = "25006";
/// A standby returns this code for a statement that names an unlogged table.
const NOT_SUPPORTED: &str = "0A000";

pub type Query = sqlx::query::Query<'static, Postgres, PgArguments>;

#[derive(Clone, Copy)]
pub enum Deadline {
    /// The statement must finish within `--database-timeout`.
    Short,
    /// The statement may be large or wait for a lock, so it gets up to [`MAX_LONG_TIMEOUTS`] times
    /// as long.
    Long,
}

pub struct Pool {
    pub options: PgConnectOptions,
    _tunnel: Option<TlsTunnel>,
    timeout: Duration,
    idle: Mutex<Vec<(PgConnection, Instant)>>,
    permits: Arc<Semaphore>,
    /// Sockets belong to this runtime, which outlives the threads that serve requests.
    pub runtime: Handle,
}

/// A connection in use. Dropping it closes it, which ends whatever it had begun.
pub struct Lease {
    pub connection: PgConnection,
    _permit: OwnedSemaphorePermit,
}

pub struct Answer {
    pub rows: Vec<PgRow>,
    /// An earlier try lost its connection, and the server may still be running it.
    pub lost_connection: bool,
}

impl Pool {
    pub fn new(settings: &Settings, size: u16) -> Result<Arc<Self>> {
        let (options, tunnel) = settings.connect_options()?;
        Ok(Arc::new(Self {
            options,
            _tunnel: tunnel,
            timeout: settings.timeout(),
            idle: Mutex::default(),
            permits: Semaphore::new(size.into()).into(),
            runtime: Handle::current(),
        }))
    }

    async fn connect(&self) -> sqlx::Result<PgConnection> {
        let (options, timeout) = (self.options.clone(), self.timeout);
        let connecting = self.runtime.spawn(tokio::time::timeout(timeout, async move {
            let mut connection = options.connect().await?;
            connection.execute(SESSION).await?;
            Ok(connection)
        }));
        connecting.await.map_err(io::Error::other)?.map_err(|_| self.timed_out())?
    }

    fn timed_out(&self) -> sqlx::Error {
        let cause = format!("no answer in {:?} (the limit database-timeout)", self.timeout);
        io::Error::new(io::ErrorKind::TimedOut, cause).into()
    }

    /// Gives up on `work` when the server seems to be gone.
    pub async fn within<T>(
        &self,
        deadline: Deadline,
        work: impl Future<Output = sqlx::Result<T>>,
    ) -> sqlx::Result<T> {
        let watch = async {
            tokio::time::sleep(self.timeout).await;
            for _ in 1..if matches!(deadline, Deadline::Long) { MAX_LONG_TIMEOUTS } else { 0 } {
                // A server that turns a connection down is still there.
                if let Err(error) = self.connect().await
                    && (matches!(error, sqlx::Error::Io(_)) || TlsTunnel::is_unreachable(&error))
                {
                    break;
                }
                tokio::time::sleep(self.timeout).await;
            }
        };
        tokio::select! {
            biased;
            outcome = work => outcome,
            () = watch => Err(self.timed_out()),
        }
    }

    pub async fn lease(&self) -> sqlx::Result<Lease> {
        let permit = tokio::time::timeout(2 * self.timeout, self.permits.clone().acquire_owned());
        let Ok(Ok(permit)) = permit.await else {
            return Err(sqlx::Error::PoolTimedOut);
        };
        let idle = {
            let mut idle = self.idle.lock();
            idle.retain(|(_, since)| since.elapsed() < MAX_IDLE_TIME);
            idle.pop()
        };
        let connection = match idle {
            Some((connection, _)) => connection,
            None => self.connect().await?,
        };
        Ok(Lease { connection, _permit: permit })
    }

    pub fn give_back(&self, mut lease: Lease) {
        // Without this, each connection would keep the memory of the largest commit that it has
        // sent.
        lease.connection.shrink_buffers();
        self.idle.lock().push((lease.connection, Instant::now()));
    }

    /// Runs an idempotent statement, on the connection `first` if there is one. It is sent again,
    /// on another connection, if it conflicted with another statement or the connection broke.
    pub async fn run_on(
        &self,
        mut first: Option<Lease>,
        deadline: Deadline,
        query: impl Fn() -> Query,
    ) -> sqlx::Result<(Answer, Lease)> {
        let (mut sends, mut lost_connection) = (0, false);
        loop {
            let mut lease = match first.take() {
                Some(lease) => lease,
                None => self.lease().await?,
            };
            sends += 1;
            let error = match self.within(deadline, query().fetch_all(&mut lease.connection)).await
            {
                Ok(rows) => return Ok((Answer { rows, lost_connection }, lease)),
                Err(error) => error,
            };
            let class = ErrorClass::of(&error);
            if matches!(class, ErrorClass::Cut | ErrorClass::Timeout) {
                self.idle.lock().clear();
                lost_connection = true;
            }
            if sends == MAX_SENDS || !matches!(class, ErrorClass::Cut | ErrorClass::Race) {
                return Err(error);
            }
        }
    }

    pub async fn run(
        &self,
        deadline: Deadline,
        query: impl Fn() -> Query,
    ) -> sqlx::Result<Vec<PgRow>> {
        let (answer, lease) = self.run_on(None, deadline, query).await?;
        self.give_back(lease);
        Ok(answer.rows)
    }

    /// A quick statement that gives one row.
    pub async fn row(&self, query: impl Fn() -> Query) -> sqlx::Result<PgRow> {
        self.run(Deadline::Short, query).await?.pop().ok_or(sqlx::Error::RowNotFound)
    }

    /// Whether the database is read-only: a hot standby, or a primary server that is set to
    /// read-only.
    pub async fn is_read_only(&self) -> sqlx::Result<bool> {
        let setting = || sqlx::query("SELECT current_setting('transaction_read_only')::boolean");
        self.row(setting).await?.try_get(0)
    }

    /// Opens a transaction that the server lets run for any length of time.
    pub async fn begin_long_transaction(&self) -> sqlx::Result<Lease> {
        let (_, mut lease) = self.run_on(None, Deadline::Short, || sqlx::query("BEGIN")).await?;
        self.within(Deadline::Short, lease.connection.execute(NO_TIME_LIMITS)).await?;
        Ok(lease)
    }
}

pub fn is_refused_as_read_only(error: &sqlx::Error) -> bool {
    has_code(error, READ_ONLY) || has_code(error, NOT_SUPPORTED)
}

pub fn has_code(error: &sqlx::Error, code: &str) -> bool {
    error.as_database_error().and_then(|error| error.code()).is_some_and(|found| found == code)
}

enum ErrorClass {
    /// The connection broke.
    Cut,
    Timeout,
    /// The statement conflicted with another, and was rolled back.
    Race,
    Other,
}

impl ErrorClass {
    fn of(error: &sqlx::Error) -> Self {
        match error {
            sqlx::Error::Io(error) if error.kind() == io::ErrorKind::TimedOut => Self::Timeout,
            sqlx::Error::Io(_) => Self::Cut,
            sqlx::Error::Database(error) => match &*error.code().unwrap_or_default() {
                "23505" | "40001" | DEADLOCK => Self::Race,
                code if code.starts_with("57P") || code.starts_with("08") => Self::Cut,
                _ => Self::Other,
            },
            _ => Self::Other,
        }
    }
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        if matches!(error, sqlx::Error::PoolTimedOut) {
            let cause = "every connection is busy (the limit database-connections)";
            return Self::Unavailable(cause.into());
        }
        let Some(refusal) = error.as_database_error() else {
            return Self::Unavailable(error.to_string());
        };
        if TlsTunnel::is_unreachable(&error) {
            return Self::Unavailable(refusal.message().into());
        }
        let cause = format!("PostgreSQL says: {}", refusal.message());
        match &*refusal.code().unwrap_or_default() {
            "53100" => Self::Full(cause),
            "XX001" | "XX002" => Self::Damaged(cause),
            _ => Self::Unavailable(cause),
        }
    }
}
