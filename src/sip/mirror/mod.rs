//! Copies users' documents into a SIP server's table `xcap`, in the background.
//!
//! [`Mirror`] listens for changes and puts their users in a [`Queue`]. The [`Worker`] takes them in
//! batches, updates their rows, and saves a cursor for each, so that a restart resumes where it
//! stopped. [`Rpc`] then tells the SIP server to read the changed lists again.

mod cursor;
mod queue;
mod rows;
mod rpc;
mod services;
mod worker;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use tokio::sync::broadcast::{Receiver, error::RecvError};

use super::provenance::RowSigner;
use super::sql::{Access, Sql};
use super::xcap::Flavor;
use crate::accounts::manage::site_key;
use crate::gateway::{Gateway, Tag};
use crate::lists::{Owner, Stamp};
use queue::{Priority, Queue};
use rpc::Rpc;
use worker::Worker;

const GAUGE_PERIOD: Duration = Duration::from_millis(250);

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "SIP server")]
pub struct MirrorSettings {
    /// Keep the table xcap in this database current: postgres://…, mysql://… or sqlite://PATH
    #[arg(long, value_name = "DATABASE_URL")]
    sip_mirror: Option<String>,
    /// Which server reads that table
    #[arg(long, value_name = "SERVER")]
    sip_flavor: Option<Flavor>,
    /// Its JSON-RPC endpoint, to refresh subscriptions when a list changes
    #[arg(long, value_name = "URL")]
    sip_rpc: Option<String>,
    /// Compare everybody's rows at the start, as is needed after either side was restored
    #[arg(long)]
    sip_resync: bool,
}

struct Mirror {
    gateway: Arc<Gateway>,
    sql: Sql,
    flavor: Flavor,
    signer: RowSigner,
    /// Our own URL, under which a reference is local.
    base: String,
    /// A hash of the database's address and the flavor. A cursor for another target is not valid.
    target: u64,
    queue: Queue,
    /// Set when a user who is not in the queue may have outdated rows.
    needs_scan: AtomicBool,
    blocked_users: AtomicUsize,
}

/// Starts the mirror, if one is set. The database need not be there yet.
pub async fn start_mirror(
    gateway: &Arc<Gateway>,
    base: &str,
    settings: MirrorSettings,
) -> anyhow::Result<()> {
    let (url, flavor) = match (&settings.sip_mirror, settings.sip_flavor) {
        (Some(url), Some(flavor)) => (url, flavor),
        (Some(_), None) => anyhow::bail!("--sip-mirror needs --sip-flavor kamailio or opensips"),
        (None, None) if settings.sip_rpc.is_none() && !settings.sip_resync => return Ok(()),
        (None, _) => anyhow::bail!("--sip-flavor, --sip-rpc and --sip-resync need --sip-mirror"),
    };
    let sql = Sql::new(url, Access::Write)?;
    let rpc = settings.sip_rpc.map(|url| Rpc::new(&url, flavor)).transpose()?;
    let mirror = Arc::new(Mirror {
        gateway: gateway.clone(),
        target: Tag::of_content(format!("{flavor:?} {}", sql.address).as_bytes()).0,
        base: base.into(),
        sql,
        flavor,
        signer: RowSigner::new(&site_key(gateway).await?)?,
        queue: Queue::default(),
        needs_scan: AtomicBool::new(true),
        blocked_users: AtomicUsize::new(0),
    });
    mirror.set_gauges();
    tokio::spawn(mirror.clone().listen(gateway.notifier.subscribe_to_all()));
    tokio::spawn(Worker::new(mirror, rpc.map(Rpc::start), settings.sip_resync).run());
    Ok(())
}

impl Mirror {
    /// Queues the users whose data changes. It never waits for the SIP database, so the gauges stay
    /// correct during an outage.
    async fn listen(self: Arc<Self>, mut changed: Receiver<Option<Owner>>) {
        let mut clock = tokio::time::interval(GAUGE_PERIOD);
        loop {
            tokio::select! {
                _ = clock.tick() => self.set_gauges(),
                changed = changed.recv() => match changed {
                    Ok(Some(Owner::User(user))) => {
                        self.queue.add(user, Stamp::now(), Priority::Urgent);
                    }
                    Ok(Some(Owner::Global)) => self.queue.wake(),
                    Ok(None) | Err(RecvError::Lagged(_)) => {
                        self.needs_scan.store(true, Ordering::Relaxed);
                        self.queue.wake();
                    }
                    Err(RecvError::Closed) => return,
                },
            }
        }
    }

    fn set_gauges(&self) {
        let gauges = &self.gateway.gauges;
        let (pending, oldest) = self.queue.length();
        let lag = oldest.map_or(0, |oldest| Stamp::now().0.saturating_sub(oldest.0));
        gauges.set(
            "rosterpub_sip_mirror_lag_seconds",
            "How long the oldest change has waited for the SIP database.",
            Duration::from_micros(lag).as_secs_f64(),
        );
        gauges.set(
            "rosterpub_sip_mirror_pending_users",
            "Users whose changes wait for the SIP database.",
            pending as f64,
        );
        gauges.set(
            "rosterpub_sip_mirror_blocked_users",
            "Users with a document that cannot be mirrored. The log has the cause.",
            self.blocked_users.load(Ordering::Relaxed) as f64,
        );
    }
}
