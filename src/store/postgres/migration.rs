//! Copies the records of format 1 into the tables of format 2, in the caller's transaction.

use sqlx::postgres::PgRow;
use sqlx::{Executor, PgConnection, Row, query, query_as};

use super::dump::PieceBuilder;
use super::pool::{DEADLOCK, has_code};
use super::restore::BulkInsert;
use crate::store::{Migration, Piece, Result, StoreError};

/// Waits for the statements of running gateways to end, and holds back all further ones.
const LOCK_TABLES: &str = "SAVEPOINT locking; LOCK rosterpub.owners, rosterpub.records";
const MAX_LOCK_TRIES: u32 = 20;

const SIZE: &str = "
    SELECT count(*), pg_total_relation_size('rosterpub.records') FROM rosterpub.owners";

/// `OFFSET 0` keeps the join a loop over owners, so that rows arrive in order without a sort.
/// Large values are left out and read one by one, which bounds the memory that a fetch takes.
const OPEN_CURSOR: &str = "
    DECLARE format_1 NO SCROLL CURSOR FOR
    SELECT id, name, version, key, CASE WHEN octet_length(value) <= 32768 THEN value END AS value
    FROM (
        SELECT name, id, version FROM rosterpub.owners ORDER BY name OFFSET 0
    ) AS everybody LEFT JOIN LATERAL (
        SELECT key, value FROM rosterpub.records WHERE owner = id
        ORDER BY rosterpub.head(key), key OFFSET 0
    ) AS theirs ON true";

const FETCH: &str = "FETCH 1024 FROM format_1";

const LARGE_RECORD: &str = "
    SELECT name, version, key, value FROM rosterpub.owners, rosterpub.records
    WHERE id = $1 AND owner = $1
        AND rosterpub.head(key) = rosterpub.head($2) AND rosterpub.tail(key) = rosterpub.tail($2)";

/// How much there is to migrate.
pub struct Size {
    owners: usize,
    bytes: i64,
}

impl Size {
    /// PostgreSQL does not tell a client how much room its disk has, so the operator is told how
    /// much is needed. The new tables are smaller than the old, and the write-ahead log takes the
    /// same again.
    fn room(&self) -> String {
        format!("up to {} MiB of free disk on the database server", (self.bytes >> 19) + 1)
    }

    pub fn explain(&self, error: StoreError) -> StoreError {
        let StoreError::Full(cause) = error else { return error };
        let room = self.room();
        StoreError::Full(format!("{cause}; the migration needs {room}, and has changed nothing"))
    }
}

/// Stops the gateways of format 1 until the transaction ends, and measures what they have written.
pub async fn begin(connection: &mut PgConnection) -> Result<Size> {
    lock_tables(connection).await?;
    let (owners, bytes): (i64, i64) = query_as(SIZE).fetch_one(&mut *connection).await?;
    let size = Size { owners: owners.try_into().unwrap_or_default(), bytes };
    tracing::info!("the migration needs {}", size.room());
    Ok(size)
}

/// A running gateway may lock the tables in the other order, and the server then cancels one side.
async fn lock_tables(connection: &mut PgConnection) -> Result<()> {
    let mut tries = 1;
    while let Err(error) = connection.execute(LOCK_TABLES).await {
        if tries == MAX_LOCK_TRIES || !has_code(&error, DEADLOCK) {
            return Err(error.into());
        }
        connection.execute("ROLLBACK TO locking").await?;
        tries += 1;
    }
    Ok(())
}

pub async fn copy(
    connection: &mut PgConnection,
    migration: &mut dyn Migration,
    size: &Size,
) -> Result<()> {
    let total = size.owners;
    connection.execute(OPEN_CURSOR).await?;
    migration.progress(0, total);
    let mut builder = PieceBuilder::default();
    let mut output = BulkInsert::default();
    let mut done = 0;
    loop {
        let rows = query(FETCH).fetch_all(&mut *connection).await?;
        if rows.is_empty() {
            break;
        }
        for row in rows {
            let row = with_value(connection, row).await?;
            let Some(piece) = builder.push(&row)? else { continue };
            done += usize::from(builder.owner() != Some(&piece.owner));
            insert(connection, &mut output, migration.convert(piece)?).await?;
            migration.progress(done, total);
        }
    }
    if let Some(piece) = builder.finish() {
        insert(connection, &mut output, migration.convert(piece)?).await?;
    }
    insert(connection, &mut output, migration.finish()?).await?;
    output.take_statement().execute(&mut *connection).await?;
    connection.execute("CLOSE format_1").await?;
    migration.progress(total, total);
    Ok(())
}

/// The same row, or if the cursor left its value out, one that has it.
async fn with_value(connection: &mut PgConnection, row: PgRow) -> sqlx::Result<PgRow> {
    let value: Option<&[u8]> = row.try_get("value")?;
    let (Some(key), None) = (row.try_get::<Option<&[u8]>, _>("key")?, value) else {
        return Ok(row);
    };
    query(LARGE_RECORD).bind(row.try_get::<i64, _>("id")?).bind(key).fetch_one(connection).await
}

async fn insert(
    connection: &mut PgConnection,
    output: &mut BulkInsert,
    pieces: Vec<Piece>,
) -> Result<()> {
    for piece in pieces {
        output.push(piece);
        if output.is_full() {
            output.take_statement().execute(&mut *connection).await?;
        }
    }
    Ok(())
}
