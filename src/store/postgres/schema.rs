//! Creates the schema `rosterpub`, or brings it up to this build's format.
//!
//! That is one transaction, so a gateway that is stopped halfway leaves the database as it was.
//! It has no deadline, since a migration takes as long as the site is large.

use sqlx::{Executor, PgConnection, query_as, query_scalar};

use super::migration;
use super::pool::{Deadline, Pool};
use crate::store::{FORMAT_VERSION, Migration, Result, StoreError};

const OLDEST_SERVER: i32 = 14;

/// When several gateways start together, one upgrades the schema and the others wait for this lock.
/// If the first one's machine disappears, the server ends its session and the next takes over.
const LOCK_SCHEMA: &str = "
    SET LOCAL idle_in_transaction_session_timeout = '10min';
    SELECT pg_advisory_xact_lock(4826, 0)";

const FORMAT_TABLE: &str = "CREATE TABLE rosterpub.format AS SELECT 1 AS version";
const FORMAT_1: &str = include_str!("format-1.sql");
const FORMAT_2: &str = include_str!("format-2.sql");
const RETIRE_FORMAT_1: &str = include_str!("retire-format-1.sql");

/// Logical replication refuses to update a table that has neither a key nor this setting.
const SET_FORMAT: &str = "
    ALTER TABLE rosterpub.format REPLICA IDENTITY FULL;
    UPDATE rosterpub.format SET version = 2";

/// What a database holds, and whether it can be changed.
struct Found {
    has_schema: bool,
    /// `None` if there is no table of that name.
    format: Option<u32>,
    is_read_only: bool,
}

pub async fn prepare(pool: &Pool, migration: &mut dyn Migration) -> Result<()> {
    let mut lease = pool.lease().await?;
    let inspecting = async { Ok(inspect(&mut lease.connection).await) };
    let found = pool.within(Deadline::Long, inspecting).await??;
    pool.give_back(lease);
    if found.format == Some(FORMAT_VERSION) {
        return Ok(());
    }
    if found.is_read_only {
        return Err(StoreError::Unavailable(format!(
            "the database is read-only, and has no store of format {FORMAT_VERSION}; \
             first start rosterpub once on the primary server"
        )));
    }
    if found.format.is_some() {
        tracing::info!("the database has format 1; migrating it, or waiting for a gateway that is");
    }
    let mut lease = pool.begin_long_transaction().await?;
    upgrade(&mut lease.connection, migration).await
}

async fn upgrade(connection: &mut PgConnection, migration: &mut dyn Migration) -> Result<()> {
    connection.execute(LOCK_SCHEMA).await?;
    let found = inspect(connection).await?;
    if found.format == Some(FORMAT_VERSION) {
        connection.execute("COMMIT").await?;
        return Ok(());
    }
    if found.format.is_some() {
        let size = migration::begin(connection).await?;
        return migrate(connection, migration, &size).await.map_err(|error| size.explain(error));
    }
    // `IF NOT EXISTS` would ask for the right to create, even where there is nothing to create.
    if !found.has_schema {
        connection.execute("CREATE SCHEMA rosterpub").await?;
    }
    for step in [FORMAT_TABLE, FORMAT_1, FORMAT_2, RETIRE_FORMAT_1, SET_FORMAT, "COMMIT"] {
        connection.execute(step).await?;
    }
    Ok(())
}

async fn migrate(
    connection: &mut PgConnection,
    migration: &mut dyn Migration,
    size: &migration::Size,
) -> Result<()> {
    connection.execute(FORMAT_2).await?;
    migration::copy(connection, migration, size).await?;
    for step in [RETIRE_FORMAT_1, SET_FORMAT, "COMMIT"] {
        connection.execute(step).await?;
    }
    Ok(())
}

/// Fails if this build cannot use the server, or the format that it finds.
async fn inspect(connection: &mut PgConnection) -> Result<Found> {
    let (server, encoding, is_read_only, has_schema, has_format): (i32, String, _, _, bool) =
        query_as(
            "SELECT current_setting('server_version_num')::int / 10000,
            current_setting('server_encoding'),
            current_setting('transaction_read_only')::boolean,
            EXISTS (SELECT FROM pg_namespace WHERE nspname = 'rosterpub'),
            EXISTS (SELECT FROM pg_tables WHERE (schemaname, tablename) = ('rosterpub', 'format'))",
        )
        .fetch_one(&mut *connection)
        .await?;
    if server < OLDEST_SERVER || !matches!(&*encoding, "UTF8" | "SQL_ASCII") {
        return Err(StoreError::Unavailable(format!(
            "it must be PostgreSQL {OLDEST_SERVER} or later in UTF8, and is {server} in {encoding}"
        )));
    }
    if !has_format {
        return Ok(Found { has_schema, format: None, is_read_only });
    }
    let format = query_scalar("SELECT version FROM rosterpub.format");
    let format: Option<i32> = format.fetch_optional(connection).await?;
    match format.and_then(|format| u32::try_from(format).ok()) {
        None | Some(0) => {
            Err(StoreError::Damaged("rosterpub.format names no format version".into()))
        }
        Some(format) if format > FORMAT_VERSION => Err(StoreError::NewerFormat(format)),
        format => Ok(Found { has_schema, format, is_read_only }),
    }
}
