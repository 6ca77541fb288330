//! Counts failed sign-ins, for all gateways together.

use std::net::IpAddr;
use std::time::Duration;

use sqlx::postgres::PgRow;
use sqlx::{Row, query};

use super::pool::Pool;
use crate::lists::Owner;
use crate::store::{Failures, Result};

const COUNT_FAILURE: &str = "
    INSERT INTO rosterpub.failures AS old VALUES ($1, $2, 1, now() + make_interval(secs => $3))
    ON CONFLICT (owner, address) DO UPDATE SET
        count = CASE WHEN old.expires > now() THEN old.count + 1 ELSE 1 END,
        expires = CASE WHEN old.expires > now() THEN old.expires ELSE excluded.expires END
    RETURNING count AS failures, date_part('epoch', expires - now()) AS seconds_left";

pub fn address_text(address: Option<IpAddr>) -> String {
    address.map(|address| address.to_string()).unwrap_or_default()
}

pub fn failures(row: &PgRow) -> Result<Failures> {
    let (count, seconds): (Option<i64>, Option<f64>) =
        (row.try_get("failures")?, row.try_get("seconds_left")?);
    Ok(Failures {
        count: count.unwrap_or_default().try_into().unwrap_or(u32::MAX),
        left: Duration::try_from_secs_f64(seconds.unwrap_or_default()).unwrap_or_default(),
    })
}

/// A read-only database counts nothing. Each gateway also keeps a count of its own.
pub async fn count_failure(
    pool: &Pool,
    owner: &Owner,
    address: Option<IpAddr>,
    window: Duration,
) -> Result<Failures> {
    if pool.is_read_only().await? {
        return Ok(Failures::default());
    }
    let (address, window) = (address_text(address), window.as_secs_f64());
    let count = || query(COUNT_FAILURE).bind(owner.as_str()).bind(&address).bind(window);
    failures(&pool.row(count).await?)
}
