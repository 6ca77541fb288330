//! Loads and saves a record for each user, such as how far a follower has come.
//!
//! These are stored under the global owner, keyed by user name. So saving one never conflicts with
//! that user's writes, and it remains after the account is removed, until the follower has dealt
//! with that.

use std::collections::HashMap;
use std::sync::Arc;

use crate::gateway::{Gateway, Load, Result, Transaction};
use crate::lists::{Owner, UserId};
use crate::records::{Record, key_after};
use crate::store::Order;

const PAGE: usize = 4096;

pub async fn load<R: Record>(gateway: &Arc<Gateway>, user: &UserId) -> Result<Option<R>> {
    gateway.as_server(&Owner::Global).reader().await?.record(user.as_str().as_bytes()).await
}

pub async fn load_all<R: Record>(gateway: &Arc<Gateway>) -> Result<HashMap<UserId, R>> {
    let reader = gateway.as_server(&Owner::Global).reader().await?;
    let mut all = HashMap::new();
    let mut keys = R::all_keys();
    loop {
        let page = reader.records(keys.clone(), Order::Ascending, PAGE).await?;
        let Some((last, _)) = page.last() else { return Ok(all) };
        keys.start = key_after(&R::key(last));
        for (name, record) in page {
            all.insert(UserId::parse(&String::from_utf8_lossy(&name), None)?, record);
        }
    }
}

/// Makes one commit, in which `write` calls [`set`].
pub async fn save(
    gateway: &Arc<Gateway>,
    write: impl FnMut(&mut Transaction<'_>) -> Result<()> + Send + 'static,
) -> Result<()> {
    gateway.as_server(&Owner::Global).writer()?.write(Load::NONE, write).await
}

/// `None` forgets a user.
pub fn set<R: Record>(
    transaction: &mut Transaction<'_>,
    user: &UserId,
    record: Option<&R>,
) -> Result<()> {
    match record {
        Some(record) => transaction.put(user.as_str().as_bytes(), record),
        None => transaction.delete::<R>(user.as_str().as_bytes()),
    }
}
