//! Loads and saves the mirror's cursors.
//!
//! Cursors are stored under the global owner, keyed by user name. So saving one never conflicts
//! with that user's writes, and it remains after the account is removed, until the user's rows have
//! been deleted.

use std::collections::HashMap;
use std::sync::Arc;

use crate::gateway::bridge::MirrorCursor;
use crate::gateway::records::Record;
use crate::gateway::{Caller, Gateway, Result, Transaction};
use crate::lists::{Owner, Revision, UserId};
use crate::store::Order;

const PAGE: usize = 4096;

impl MirrorCursor {
    /// Whether the rows stay correct until the user's own data changes.
    pub fn is_valid_for(&self, target: u64, global: Revision) -> bool {
        self.target == target && !self.needs_watching && self.global.is_none_or(|g| g == global)
    }

    pub async fn of(gateway: &Gateway, user: &UserId) -> Result<Option<Self>> {
        let key = Self::key(user.as_str().as_bytes());
        let keys = key.clone()..[&key[..], &[0]].concat();
        let mut found = gateway.records(&Owner::Global, keys, Order::Ascending, 1).await?;
        Ok(found.pop().map(|(_, cursor)| cursor))
    }

    pub async fn all(gateway: &Gateway) -> Result<HashMap<UserId, Self>> {
        let mut all = HashMap::new();
        let mut keys = Self::all_keys();
        loop {
            let page =
                gateway.records(&Owner::Global, keys.clone(), Order::Ascending, PAGE).await?;
            let Some((last, _)) = page.last() else { return Ok(all) };
            keys.start = Self::key(&[last, &[0][..]].concat());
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
                    None => transaction.delete::<Self>(user.as_str().as_bytes()),
                }
            }
            Ok(())
        };
        gateway.transact(&Caller::operator(), &Owner::Global, save).await
    }
}
