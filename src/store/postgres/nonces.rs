//! Spent Digest nonces. All gateways share them, unless the database is read-only.

use std::collections::HashMap;
use std::time::Duration;

use parking_lot::Mutex;
use sqlx::{Row, query};

use super::pool::{Deadline, Pool, is_refused_as_read_only};
use crate::store::{NonceKey, Result};

/// Marks one count of a nonce as used, and returns a row only if it was unused. Each row of the
/// table is a bitmap of 64 counts.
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

/// When memory holds this many rows, they are dropped and the key changes.
const MAX_LOCAL_ROWS: usize = 100_000;

pub struct Nonces(Mutex<State>);

struct State {
    key: NonceKey,
    /// While the database is read-only, the key is this gateway's own, and this map takes the
    /// place of the table.
    local_rows: Option<HashMap<(Vec<u8>, i64), i64>>,
}

impl State {
    fn local() -> Self {
        Self { key: rand::random(), local_rows: Some(HashMap::new()) }
    }

    fn spend_locally(&mut self, key: &NonceKey, nonce: &[u8], block: i64, bit: i64) -> bool {
        let Some(rows) = self.local_rows.as_mut().filter(|_| self.key == *key) else {
            return false;
        };
        let spent = rows.entry((nonce.to_vec(), block)).or_default();
        let is_new = *spent & bit == 0;
        *spent |= bit;
        if rows.len() >= MAX_LOCAL_ROWS {
            *self = Self::local();
        }
        is_new
    }
}

impl Nonces {
    pub async fn load(pool: &Pool) -> Result<Self> {
        let nonces = Self(State::local().into());
        nonces.refresh_key(pool).await?;
        Ok(nonces)
    }

    pub fn key(&self) -> NonceKey {
        self.0.lock().key
    }

    pub async fn refresh_key(&self, pool: &Pool) -> Result<NonceKey> {
        if pool.is_read_only().await? {
            let mut state = self.0.lock();
            if state.local_rows.is_none() {
                *state = State::local();
            }
            return Ok(state.key);
        }
        let row = match pool.run(Deadline::Short, || query(FIND_KEY)).await?.pop() {
            Some(row) => row,
            None => pool.row(|| query(MAKE_KEY).bind(rand::random::<NonceKey>())).await?,
        };
        let key = row.try_get("key")?;
        *self.0.lock() = State { key, local_rows: None };
        Ok(key)
    }

    /// If the database has become read-only, or writable again, the nonce is refused. The caller
    /// then refreshes the key.
    pub async fn spend(
        &self,
        pool: &Pool,
        key: &NonceKey,
        nonce: &[u8],
        count: u32,
        memory: Duration,
    ) -> Result<bool> {
        let (block, bit) = (i64::from(count / 64), 1_i64 << (count % 64));
        if self.0.lock().local_rows.is_some() {
            let is_read_only = pool.is_read_only().await?;
            return Ok(is_read_only && self.0.lock().spend_locally(key, nonce, block, bit));
        }
        let spend =
            || query(SPEND).bind(key).bind(nonce).bind(block).bind(bit).bind(memory.as_secs_f64());
        match pool.run(Deadline::Short, spend).await {
            Ok(rows) => Ok(!rows.is_empty()),
            Err(error) if is_refused_as_read_only(&error) => Ok(false),
            Err(error) => Err(error.into()),
        }
    }
}
