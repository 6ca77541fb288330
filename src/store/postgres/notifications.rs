//! Learns of other gateways' commits, by LISTEN and NOTIFY.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use sqlx::Executor;
use sqlx::postgres::{PgListener, PgPoolOptions};
use uuid::Uuid;

use super::pool::{Deadline, Pool, is_refused_as_read_only};
use crate::lists::Owner;
use crate::store::Listener;

const CHANNEL: &str = "rosterpub";
/// A connection that has been silent for this long is tested with a query.
const HEARTBEAT: Duration = Duration::from_secs(10);
const STANDBY_POLL: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(250);

/// Tells a gateway's own notifications from those of others. A payload is this id and then the
/// owners' names, separated by spaces. One without a name is about all owners.
#[derive(Clone)]
pub struct SenderId(String);

impl SenderId {
    pub fn random() -> Self {
        Self(Uuid::new_v4().simple().to_string())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

pub async fn keep_listening(pool: Arc<Pool>, own_id: SenderId, tell: Listener) {
    let mut was_listening = true;
    loop {
        let Err(error) = match pool.within(Deadline::Short, connect(&pool)).await {
            Ok(listener) => {
                was_listening = true;
                listen(&pool, listener, &own_id, &tell).await
            }
            Err(error) => Err(error),
        };
        if is_refused_as_read_only(&error) {
            // A standby has no `LISTEN`, so whoever waits for a change must look from time to time.
            tell(None);
            tokio::time::sleep(STANDBY_POLL).await;
            continue;
        }
        if std::mem::take(&mut was_listening) {
            tracing::warn!(%error, "cannot listen for other gateways' commits; trying again");
        }
        tokio::time::sleep(PAUSE).await;
    }
}

async fn listen(
    pool: &Pool,
    mut listener: PgListener,
    own_id: &SenderId,
    tell: &Listener,
) -> sqlx::Result<Infallible> {
    // Notifications that were sent while this gateway was not listening are lost.
    tell(None);
    loop {
        let Ok(received) = tokio::time::timeout(HEARTBEAT, listener.try_recv()).await else {
            pool.within(Deadline::Short, listener.execute("SELECT")).await?;
            continue;
        };
        let received = received?.ok_or_else(|| std::io::Error::other("the connection broke"))?;
        let (sender, names) =
            received.payload().split_once(' ').unwrap_or((received.payload(), ""));
        if sender != own_id.as_str() {
            names.split(' ').for_each(|name| tell(Owner::parse(name).ok().as_ref()));
        }
    }
}

/// sqlx's `PgListener` needs an sqlx pool, so this makes one with a single connection.
async fn connect(pool: &Pool) -> sqlx::Result<PgListener> {
    let own = PgPoolOptions::new().max_connections(1).max_lifetime(None).idle_timeout(None);
    let mut listener =
        PgListener::connect_with(&own.connect_lazy_with(pool.options.clone())).await?;
    listener.eager_reconnect(false);
    listener.listen(CHANNEL).await?;
    Ok(listener)
}
