//! Lets one gateway at a time publish, where several share a store.

use std::sync::Arc;
use std::time::Duration;

use uuid::Uuid;

use crate::gateway::{Gateway, Load, Result, Transaction};
use crate::lists::{Owner, Stamp};
use crate::records::xcap_diff::DiffState;

/// After this long without a renewal, another gateway may take over.
const LENGTH: Duration = Duration::from_secs(10);
/// A turn with less than this left is renewed, so that it outlasts a call to the SIP server.
const MIN_LEFT: Duration = Duration::from_secs(7);

pub struct Turn {
    gateway: Arc<Gateway>,
    /// Tells this process from the other gateways.
    id: Uuid,
    since: Stamp,
}

impl Turn {
    /// Stores the date from which changes are published, unless there is one from a sound clock.
    pub async fn new(gateway: &Arc<Gateway>) -> Result<Self> {
        let begin = |transaction: &mut Transaction<'_>| {
            if let Some(DiffState { since, .. }) = transaction.snapshot().get(&[])?
                && !since.is_ahead()
            {
                return Ok(since);
            }
            let since = Stamp::now();
            transaction.put(&[], &DiffState { since, publisher: None }).map(|()| since)
        };
        let since = gateway.as_server(&Owner::Global).writer()?.write(Load::NONE, begin).await?;
        Ok(Self { gateway: gateway.clone(), id: Uuid::new_v4(), since })
    }

    /// When publishing was first switched on. If the clock has been set back since, every change
    /// counts.
    pub fn since(&self) -> Stamp {
        if self.since.is_ahead() { Stamp(0) } else { self.since }
    }

    /// Takes or renews the turn. If another gateway has it, this gives how long that lasts.
    pub async fn take(&self) -> Result<Option<Duration>> {
        if !self.gateway.shares_store() {
            return Ok(None);
        }
        let (id, since) = (self.id, self.since);
        let take = move |transaction: &mut Transaction<'_>| {
            let publisher = transaction.snapshot().get::<DiffState>(&[])?.and_then(|s| s.publisher);
            // A turn that ends too far ahead was taken while a clock was wrong.
            let running = publisher.filter(|(_, until)| !until.is_ahead());
            match running.and_then(|(holder, until)| Some((holder, until.time_left()?))) {
                Some((holder, left)) if holder != id => Ok(Some(left)),
                Some((_, left)) if left >= MIN_LEFT => Ok(None),
                _ => {
                    let publisher = Some((id, Stamp::now().plus(LENGTH)));
                    transaction.put(&[], &DiffState { since, publisher }).map(|()| None)
                }
            }
        };
        self.gateway.as_server(&Owner::Global).writer()?.write(Load::NONE, take).await
    }
}
