//! Reads one owner's records. Each read is one statement, and so sees one moment.

use std::ops::Range;

use sqlx::postgres::PgRow;
use sqlx::{Row, query};

use super::pool::{Deadline, Lease, Pool, Query};
use super::{record, signed, version};
use crate::lists::Owner;
use crate::store::{Changes, Key, Order, Result, Scan, Version};

const CHANGES: &str = "SELECT * FROM rosterpub.read_changes($1, $2, $3, $4)";
const LOCK_AND_READ: &str = "SELECT * FROM rosterpub.lock_and_read($1, $2, $3, $4)";

/// An owner with no record in the range still gives a row, which has the version.
macro_rules! scan {
    ($order:literal) => {
        concat!(
            "SELECT version, key, value FROM rosterpub.owner_versions LEFT JOIN LATERAL (
                SELECT key, value, sum(octet_length(value)) OVER (ORDER BY key ",
            $order,
            " ROWS UNBOUNDED PRECEDING) - octet_length(value) AS bytes_before
                FROM rosterpub.owner_records
                WHERE owner = id AND key >= $2 AND key < $3 ORDER BY key ",
            $order,
            " LIMIT $4
            ) AS found ON bytes_before < $5 WHERE name = $1"
        )
    };
}

pub async fn changes(
    pool: &Pool,
    owner: &Owner,
    since: Version,
    ranges: &[Range<Key>],
) -> Result<Changes> {
    decode(pool.run(Deadline::Long, || bind(CHANGES, owner, since, ranges)).await?)
}

/// Waits for the owner's lock, and then reads. The lock stays with the connection.
pub async fn with_lock(
    pool: &Pool,
    owner: &Owner,
    since: Version,
    ranges: &[Range<Key>],
) -> Result<(Changes, Lease)> {
    let statement = || bind(LOCK_AND_READ, owner, since, ranges);
    let (answer, lease) = pool.run_on(None, Deadline::Long, statement).await?;
    Ok((decode(answer.rows)?, lease))
}

fn bind(statement: &'static str, owner: &Owner, since: Version, ranges: &[Range<Key>]) -> Query {
    let (lows, highs): (Vec<_>, Vec<_>) =
        ranges.iter().map(|range| (&range.start[..], &range.end[..])).unzip();
    query(statement).bind(owner.as_str()).bind(signed(since)).bind(lows).bind(highs)
}

fn decode(rows: Vec<PgRow>) -> Result<Changes> {
    let first = rows.first().ok_or(sqlx::Error::RowNotFound)?;
    let version = version(first, "latest")?;
    let is_whole = first.try_get("is_whole")?;
    let records = rows.into_iter().filter_map(|row| record(&row).transpose());
    let mut records = records.collect::<Result<Vec<_>>>()?;
    records.sort_by(|(one, _), (other, _)| one.cmp(other));
    Ok(Changes { version, is_whole, records })
}

pub async fn scan(
    pool: &Pool,
    owner: &Owner,
    keys: Range<Key>,
    order: Order,
    limit: usize,
    bytes: usize,
) -> Result<Scan> {
    let text = if order == Order::Ascending { scan!("ASC") } else { scan!("DESC") };
    let limit = i64::try_from(limit).ok();
    let bytes = i64::try_from(bytes).unwrap_or(i64::MAX);
    let statement = || {
        query(text).bind(owner.as_str()).bind(&keys.start).bind(&keys.end).bind(limit).bind(bytes)
    };
    let mut scan = Scan::default();
    for row in pool.run(Deadline::Long, statement).await? {
        scan.version = version(&row, "version")?;
        scan.records.extend(record(&row)?.and_then(|(key, value)| Some((key, value?))));
    }
    Ok(scan)
}
