//! Spent Digest nonces and failed sign-ins, for all gateways together.

use std::net::IpAddr;
use std::time::Duration;

use sqlx::postgres::PgRow;
use sqlx::{Row, query};

use super::pool::{Deadline, Pool};
use crate::lists::Owner;
use crate::store::{Failures, NonceKey, Result};

const COUNT_FAILURE: &str = "
    INSERT INTO rosterpub.failures AS old VALUES ($1, $2, 1, now() + make_interval(secs => $3))
    ON CONFLICT (owner, address) DO UPDATE SET
        count = CASE WHEN old.expires > now() THEN old.count + 1 ELSE 1 END,
        expires = CASE WHEN old.expires > now() THEN old.expires ELSE excluded.expires END
    RETURNING count AS failures, date_part('epoch', expires - now()) AS seconds_left";

/// A row has a bit for each of 64 counts.
const SPEND: &str = "
    INSERT INTO rosterpub.nonces AS old
    SELECT $2, $3, $4, now() + make_interval(secs => $5) FROM rosterpub.nonce_key
    WHERE is_the_one AND key = $1
    ON CONFLICT (nonce, block) DO UPDATE SET spent = old.spent | excluded.spent
    WHERE old.spent & excluded.spent = 0
    RETURNING true";

const FIND_KEY: &str = "SELECT key FROM rosterpub.nonce_key WHERE is_the_one";
const MAKE_KEY: &str = "
    INSERT INTO rosterpub.nonce_key AS old (key) VALUES ($1)
    ON CONFLICT (is_the_one) DO UPDATE SET key = old.key RETURNING key";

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

pub async fn count_failure(
    pool: &Pool,
    owner: &Owner,
    address: Option<IpAddr>,
    window: Duration,
) -> Result<Failures> {
    let (address, window) = (address_text(address), window.as_secs_f64());
    let count = || query(COUNT_FAILURE).bind(owner.as_str()).bind(&address).bind(window);
    failures(&pool.row(count).await?)
}

pub async fn nonce_key(pool: &Pool) -> Result<NonceKey> {
    let row = match pool.run(Deadline::Short, || query(FIND_KEY)).await?.pop() {
        Some(row) => row,
        None => pool.row(|| query(MAKE_KEY).bind(rand::random::<NonceKey>())).await?,
    };
    Ok(row.try_get("key")?)
}

pub async fn spend_nonce(
    pool: &Pool,
    key: &NonceKey,
    nonce: &[u8],
    count: u32,
    memory: Duration,
) -> Result<bool> {
    let (block, bit) = (i64::from(count / 64), 1_i64 << (count % 64));
    let spend =
        || query(SPEND).bind(key).bind(nonce).bind(block).bind(bit).bind(memory.as_secs_f64());
    Ok(!pool.run(Deadline::Short, spend).await?.is_empty())
}
