//! One way to talk to PostgreSQL, MySQL and SQLite.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use sqlx::mysql::{MySqlConnectOptions, MySqlPool};
use sqlx::pool::PoolOptions;
use sqlx::postgres::{PgConnectOptions, PgPool};
use sqlx::sqlite::{SqliteConnectOptions, SqlitePool};
use sqlx::{AssertSqlSafe, Executor, Row};
use url::Url;

use crate::store::TlsTunnel;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const STATEMENT_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
pub enum SqlError {
    /// The message omits the URL, which may hold a password.
    #[error("the SIP database's URL is not usable: {0}")]
    Url(String),
    /// The database is reachable, but rejected the statement.
    #[error("the SIP database {0} refused: {1}")]
    Refused(Address, String),
    #[error("the SIP database {0} is unreachable: {1}")]
    Unreachable(Address, String),
}

/// A database's URL without its credentials and options.
#[derive(Clone, Debug)]
pub struct Address(String);

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Text(&'a str),
    Bytes(&'a [u8]),
    Number(i64),
}

enum Pool {
    Postgres(PgPool),
    MySql(MySqlPool),
    Sqlite(SqlitePool),
}

/// Statements are made of constants alone; everything else goes in as a [`Value`].
pub struct Sql {
    pub address: Address,
    pool: Pool,
    _tunnel: Option<TlsTunnel>,
}

/// Binds a statement for whichever engine there is, and evaluates `$body` with it.
macro_rules! with_query {
    ($sql:expr, $statement:expr, $values:expr, |$query:ident, $pool:ident| $body:expr) => {
        match &$sql.pool {
            Pool::Postgres($pool) => with_query!(numbered($statement), $values, $query, $body),
            Pool::MySql($pool) => with_query!($statement.to_owned(), $values, $query, $body),
            Pool::Sqlite($pool) => with_query!($statement.to_owned(), $values, $query, $body),
        }
    };
    ($text:expr, $values:expr, $query:ident, $body:expr) => {{
        let unbound = sqlx::query(AssertSqlSafe($text));
        let $query = $values.iter().fold(unbound, |query, value| match *value {
            Value::Text(text) => query.bind(text),
            Value::Bytes(bytes) => query.bind(bytes),
            Value::Number(number) => query.bind(number),
        });
        $body
    }};
}

impl Sql {
    /// Checks the URL. The connection is made when it is needed, and again after it breaks.
    pub fn new(url: &str, access: Access) -> Result<Self, SqlError> {
        let bad = |cause: &dyn fmt::Display| SqlError::Url(cause.to_string());
        let mut shown = Url::parse(url).map_err(|error| bad(&error))?;
        let mut tunnel = None;
        let pool = match shown.scheme() {
            "postgres" | "postgresql" => {
                let mut options = PgConnectOptions::from_str(url).map_err(|error| bad(&error))?;
                tunnel = TlsTunnel::start_if_needed(&shown, &mut options)
                    .map_err(|error| bad(&error))?;
                // PgBouncer refuses a client that sets `extra_float_digits`.
                Pool::Postgres(pool().connect_lazy_with(options.extra_float_digits(None)))
            }
            "mysql" | "mariadb" => {
                let options = MySqlConnectOptions::from_str(url).map_err(|error| bad(&error))?;
                // Without this mode MySQL cuts a document short to fit its column.
                let strict = pool::<sqlx::MySql>().after_connect(|connection, _| {
                    let mode = "SET SESSION sql_mode = 'STRICT_ALL_TABLES'";
                    Box::pin(async move { connection.execute(mode).await.map(drop) })
                });
                Pool::MySql(strict.connect_lazy_with(options))
            }
            "sqlite" => {
                let options = SqliteConnectOptions::from_str(url).map_err(|error| bad(&error))?;
                Pool::Sqlite(pool().connect_lazy_with(options.read_only(access == Access::Read)))
            }
            _ => return Err(bad(&"it must start with postgres://, mysql:// or sqlite://")),
        };
        // These two setters fail only for a URL without a host, which has no credentials to remove.
        let _ = (shown.set_password(None), shown.set_username(""));
        shown.set_query(None);
        shown.set_fragment(None);
        Ok(Self { address: Address(shown.into()), pool, _tunnel: tunnel })
    }

    /// The bytes of the named text or binary columns. One that is absent or null is empty.
    pub async fn select<const N: usize>(
        &self,
        statement: &str,
        values: &[Value<'_>],
        columns: [&str; N],
    ) -> Result<Vec<[Vec<u8>; N]>, SqlError> {
        with_query!(self, statement, values, |query, pool| {
            let rows = self.bounded(query.fetch_all(pool)).await?;
            let cells = rows.iter().map(|row| {
                columns.map(|name| row.try_get_unchecked::<Vec<u8>, _>(name).unwrap_or_default())
            });
            Ok(cells.collect())
        })
    }

    /// How many rows a table has. One that cannot be read has none.
    pub async fn count(&self, table: &'static str) -> Result<usize, SqlError> {
        let statement = format!("SELECT CAST(COUNT(*) AS CHAR(20)) AS number FROM {table}");
        match self.select(&statement, &[], ["number"]).await {
            Ok(rows) => Ok(rows.first().map_or(0, |[count]| number(count) as usize)),
            Err(SqlError::Refused(..)) => Ok(0),
            Err(error) => Err(error),
        }
    }

    /// Returns an SQL expression for the column that can be compared with bytes. SQLite needs a
    /// cast, because there a binary column may hold text.
    pub fn binary(&self, column: &'static str) -> String {
        match self.pool {
            Pool::Sqlite(_) => format!("CAST({column} AS BLOB)"),
            _ => column.into(),
        }
    }

    /// Returns an SQL expression for the bytes that a text column holds, without the conversion to
    /// UTF-8. A SIP server stores a client's bytes, whatever character set the column claims.
    pub fn unconverted(&self, column: &'static str) -> String {
        match self.pool {
            Pool::Postgres(_) => {
                format!("convert_to({column}, current_setting('server_encoding'))")
            }
            Pool::MySql(_) => format!("CAST({column} AS BINARY)"),
            Pool::Sqlite(_) => self.binary(column),
        }
    }

    /// Runs the statement, and returns whether it affected any row.
    pub async fn change(&self, statement: &str, values: &[Value<'_>]) -> Result<bool, SqlError> {
        with_query!(self, statement, values, |query, pool| {
            Ok(self.bounded(query.execute(pool)).await?.rows_affected() > 0)
        })
    }

    async fn bounded<T>(&self, work: impl Future<Output = sqlx::Result<T>>) -> Result<T, SqlError> {
        let unreachable = |cause: &str| SqlError::Unreachable(self.address.clone(), cause.into());
        match tokio::time::timeout(STATEMENT_TIMEOUT, work).await {
            Ok(Ok(value)) => Ok(value),
            Ok(Err(error)) if TlsTunnel::is_unreachable(&error) => {
                Err(unreachable(error.as_database_error().map_or("", |error| error.message())))
            }
            Ok(Err(sqlx::Error::Database(error))) => {
                Err(SqlError::Refused(self.address.clone(), error.message().into()))
            }
            Ok(Err(sqlx::Error::PoolTimedOut)) => Err(unreachable("it accepts no connection")),
            Ok(Err(error)) => Err(unreachable(&error.to_string())),
            Err(_) => Err(unreachable("it does not answer")),
        }
    }
}

/// A `CHAR` column is padded with spaces.
pub fn text(cell: &[u8]) -> String {
    String::from_utf8_lossy(cell).trim_end_matches(' ').to_owned()
}

pub fn number(cell: &[u8]) -> i64 {
    text(cell).parse().unwrap_or_default()
}

/// Makes the path of an SQLite URL absolute, so that it works in a process with another working
/// folder.
pub fn with_absolute_path(url: &str) -> std::io::Result<String> {
    let Some(rest) = url.strip_prefix("sqlite:") else { return Ok(url.into()) };
    let path = rest.strip_prefix("//").unwrap_or(rest);
    if path.starts_with('/') {
        return Ok(url.into());
    }
    let here = Url::from_directory_path(std::env::current_dir()?);
    Ok(here.map_or_else(|()| url.into(), |here| format!("sqlite://{}{path}", here.path())))
}

fn pool<Engine: sqlx::Database>() -> PoolOptions<Engine> {
    PoolOptions::new().max_connections(2).acquire_timeout(CONNECT_TIMEOUT)
}

/// PostgreSQL writes `$1`, `$2`… where the others write `?`.
fn numbered(statement: &str) -> String {
    let mut parts = statement.split('?');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.zip(1..).fold(first, |text, (part, number)| format!("{text}${number}{part}"))
}
