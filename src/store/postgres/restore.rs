//! Fills empty tables in one transaction, with many owners to a statement.

use bytes::Bytes;
use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use sqlx::query;

use super::notifications::SenderId;
use super::pool::{Deadline, Pool, Query};
use super::signed;
use crate::lists::Owner;
use crate::store::{Key, Piece, Result, StoreError};

const STATEMENT_ROWS: usize = 16_384;
const STATEMENT_BYTES: usize = 4 << 20;

/// The owners come with their ids, so the sequence is moved past the last of them.
const INSERT: &str = "
    WITH owners AS (
        INSERT INTO rosterpub.owner_versions (id, name, version)
        SELECT unnest($1::bigint[]), unnest($2::text[]), unnest($3::bigint[])
    ), records AS (
        INSERT INTO rosterpub.owner_records (owner, key, value)
        SELECT unnest($4::bigint[]), unnest($5::bytea[]), unnest($6::bytea[])
    )
    SELECT setval(pg_get_serial_sequence('rosterpub.owner_versions', 'id'), $7 + 1, false)";

pub async fn restore(
    pool: &Pool,
    mut pieces: BoxStream<'_, Result<Piece>>,
    sender: &SenderId,
) -> Result<()> {
    let mut lease = pool.begin_long_transaction().await?;
    let mut run = async |statement: Query| {
        pool.within(Deadline::Long, statement.fetch_all(&mut lease.connection)).await
    };
    run(query("LOCK rosterpub.owner_versions IN EXCLUSIVE MODE")).await?;
    if !run(query("SELECT FROM rosterpub.owner_versions LIMIT 1")).await?.is_empty() {
        return Err(StoreError::NotEmpty);
    }
    run(query("DELETE FROM rosterpub.commits")).await?;
    let mut rows = BulkInsert::default();
    while let Some(piece) = pieces.try_next().await? {
        rows.push(piece);
        if rows.is_full() {
            run(rows.take_statement()).await?;
        }
    }
    run(rows.take_statement()).await?;
    run(query("SELECT pg_notify('rosterpub', $1)").bind(sender.as_str())).await?;
    run(query("COMMIT")).await?;
    Ok(())
}

/// Collects pieces until they are worth a statement. It numbers the owners from 1.
#[derive(Default)]
pub struct BulkInsert {
    last_owner: Option<Owner>,
    last_id: i64,
    /// Id, name and version.
    owners: Vec<(i64, Owner, i64)>,
    /// The owner's id, key and value.
    records: Vec<(i64, Key, Bytes)>,
    bytes: usize,
}

impl BulkInsert {
    pub fn push(&mut self, Piece { owner, version, records }: Piece) {
        if self.last_owner.as_ref() != Some(&owner) {
            self.last_id += 1;
            self.owners.push((self.last_id, owner.clone(), signed(version)));
            self.last_owner = Some(owner);
        }
        for (key, value) in records {
            self.bytes += key.len() + value.len();
            self.records.push((self.last_id, key, value));
        }
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= STATEMENT_BYTES || self.owners.len() + self.records.len() >= STATEMENT_ROWS
    }

    /// The statement that inserts what has been pushed since the last one.
    pub fn take_statement(&mut self) -> Query {
        let owners = std::mem::take(&mut self.owners);
        let records = std::mem::take(&mut self.records);
        self.bytes = 0;
        let (ids, names, versions): (Vec<_>, Vec<_>, Vec<_>) =
            owners.iter().map(|(id, owner, version)| (*id, owner.as_str(), *version)).collect();
        let (record_owners, keys, values): (Vec<_>, Vec<_>, Vec<_>) =
            records.iter().map(|(id, key, value)| (*id, &key[..], &value[..])).collect();
        let statement = query(INSERT).bind(ids).bind(names).bind(versions);
        statement.bind(record_owners).bind(keys).bind(values).bind(self.last_id)
    }
}
