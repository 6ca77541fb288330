//! Loads and saves the mirror's cursors.
//!
//! Cursors are stored under the global owner, keyed by user name. So saving one never conflicts
//! with that user's writes, and it remains after the account is removed, until the user's rows have
//! been deleted.

use std::collections::HashMap;
use std::sync::Arc;

use crate::gateway::{Gateway, Load, Result, Transaction};
use crate::lists::{Owner, Revision, UserId};
use crate::records::sip::MirrorCursor;
use crate::records::{Record, key_after};
use crate::store::Order;

const PAGE: usize = 4096;

impl MirrorCursor {
    /// Whether the rows stay correct until the user's own data changes.
    pub fn is_valid_for(&self, target: u64, global: Revision) -> bool {
        self.target == target && !self.needs_watching && self.global.is_none_or(|g| g == global)
    }

    pub async fn of(gateway: &Arc<Gateway>, user: &UserId) -> Result<Option<Self>> {
        gateway.as_server(&Owner::Global).reader().await?.record(user.as_str().as_bytes()).await
    }

    pub async fn all(gateway: &Arc<Gateway>) -> Result<HashMap<UserId, Self>> {
        let reader = gateway.as_server(&Owner::Global).reader().await?;
        let mut all = HashMap::new();
        let mut keys = Self::all_keys();
        loop {
            let page = reader.records(keys.clone(), Order::Ascending, PAGE).await?;
            let Some((last, _)) = page.last() else { return Ok(all) };
            keys.start = key_after(&Self::key(last));
            for (name, cursor) in page {
                all.insert(UserId::parse(&String::from_utf8_lossy(&name), None)?, cursor);
            }
        }
    }

    /// `None` forgets a user.
    pub async fn save(gateway: &Arc<Gateway>, cursors: Vec<(UserId, Option<Self>)>) -> Result<()> {
        let save = move |transaction: &mut Transaction<'_>| {
            for (user, cursor) in &cursors {
                match cursor {
                    Some(cursor) => transaction.put(user.as_str().as_bytes(), cursor)?,
                    None => transaction.delete::<Self>(user.as_str().as_bytes())?,
                }
            }
            Ok(())
        };
        gateway.as_server(&Owner::Global).writer()?.write(Load::NONE, save).await
    }
}
