//! Lets small reads that wait together share one statement, which costs the server much less.

use std::ops::Range;
use std::sync::Arc;

use sqlx::{Row, query};

use super::batch::Batcher;
use super::pool::{Deadline, Pool};
use super::{record, version};
use crate::lists::Owner;
use crate::store::{Changes, Key, Result};

const MAX_READS: usize = 64;
/// More than one, so that a read that waits for the disk does not hold up all others.
const MAX_STATEMENTS: usize = 2;
/// A read that turns out to have more records, or a larger one, is made again on its own.
const MAX_RECORDS: u16 = 32;
const MAX_VALUE_BYTES: i32 = 16 << 10;

/// `$2` and `$3` give the first and the last of the ranges that belong to each read. An owner who
/// exists gives at least one row. `OFFSET 0` makes the planner search the index once for each owner
/// and range.
const READ_ALL: &str = "
    SELECT place, version, key, CASE WHEN octet_length(value) <= $7 THEN value END
    FROM (
        SELECT generate_subscripts($1::text[], 1), unnest($1), unnest($2::int[]), unnest($3::int[])
    ) AS reads (place, who, first, last)
    JOIN LATERAL (
        SELECT id, version FROM rosterpub.owner_versions WHERE name = who OFFSET 0
    ) AS owners ON true
    LEFT JOIN LATERAL (
        SELECT key, value FROM (
            SELECT unnest(($4::bytea[])[first:last]), unnest(($5::bytea[])[first:last])
        ) AS ranges (low, high), LATERAL (
            SELECT key, value FROM rosterpub.owner_records
            WHERE owner = id AND key >= low AND key < high OFFSET 0
        ) AS in_range LIMIT $6
    ) AS records ON true";

type Request = (Owner, Vec<Range<Key>>);

/// Gives all the records in the ranges, or `None` if they are too many or too large.
pub type SmallReads = Batcher<Request, Option<Changes>>;

pub fn start(pool: Arc<Pool>) -> SmallReads {
    Batcher::new(MAX_READS, MAX_STATEMENTS, move |reads| read_all(pool.clone(), reads))
}

pub fn may_be_small(ranges: &[Range<Key>]) -> bool {
    ranges.len() <= usize::from(MAX_RECORDS)
}

async fn read_all(pool: Arc<Pool>, reads: Vec<Request>) -> Result<Vec<Option<Changes>>> {
    let (mut names, mut firsts, mut lasts) = (Vec::new(), Vec::new(), Vec::new());
    let (mut lows, mut highs) = (Vec::new(), Vec::new());
    let count = |lows: &[&[u8]]| i32::try_from(lows.len()).unwrap_or_default();
    for (owner, ranges) in &reads {
        names.push(owner.as_str());
        firsts.push(count(&lows) + 1);
        lows.extend(ranges.iter().map(|range| &range.start[..]));
        highs.extend(ranges.iter().map(|range| &range.end[..]));
        lasts.push(count(&lows));
    }
    let statement = || {
        let reads = query(READ_ALL).bind(&names).bind(&firsts).bind(&lasts);
        reads.bind(&lows).bind(&highs).bind(i64::from(MAX_RECORDS) + 1).bind(MAX_VALUE_BYTES)
    };
    let nothing = |_| Changes { is_whole: true, ..Changes::default() };
    let mut answers: Vec<Changes> = reads.iter().map(nothing).collect();
    for row in pool.run(Deadline::Long, statement).await? {
        let place = usize::try_from(row.try_get::<i32, _>("place")? - 1).ok();
        let answer = place.and_then(|it| answers.get_mut(it)).ok_or(sqlx::Error::RowNotFound)?;
        answer.version = version(&row, "version")?;
        answer.records.extend(record(&row)?);
    }
    Ok(answers.into_iter().map(if_complete).collect())
}

fn if_complete(mut changes: Changes) -> Option<Changes> {
    changes.records.sort_by(|(one, _), (other, _)| one.cmp(other));
    let is_complete = changes.records.len() <= usize::from(MAX_RECORDS)
        && changes.records.iter().all(|(_, value)| value.is_some());
    is_complete.then_some(changes)
}
