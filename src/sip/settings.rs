//! What an operator can set for the work with a SIP server, and the start of that work.

use std::sync::Arc;

use anyhow::bail;

use super::mirror::Mirror;
use super::refresh::Refresher;
use super::rpc::Rpc;
use super::sql::{Access, Sql};
use super::xcap::Flavor;
use crate::followers;
use crate::gateway::Gateway;

#[derive(Clone, Debug, clap::Args)]
#[group(id = "sip")]
#[command(next_help_heading = "SIP server")]
pub struct Settings {
    /// Keep the table xcap in this database current: postgres://…, mysql://… or sqlite://PATH
    #[arg(long, value_name = "DATABASE_URL")]
    sip_mirror: Option<String>,
    /// Which server reads that table
    #[arg(long, value_name = "SERVER")]
    sip_flavor: Option<Flavor>,
    /// Its JSON-RPC endpoint, to refresh subscriptions when lists or presence rules change
    #[arg(long, value_name = "URL")]
    sip_rpc: Option<String>,
    /// Compare everybody's rows at the start, as is needed after either side was restored
    #[arg(long)]
    sip_resync: bool,
}

/// Starts the followers that are set. The SIP server and its database need not be there yet. `base`
/// is our own URL.
pub async fn start(gateway: &Arc<Gateway>, base: &str, settings: Settings) -> anyhow::Result<()> {
    let (url, flavor) = match (&settings.sip_mirror, settings.sip_flavor) {
        (Some(url), Some(flavor)) => (url, flavor),
        (Some(_), None) => bail!("--sip-mirror needs --sip-flavor kamailio or opensips"),
        (None, None) if settings.sip_rpc.is_none() && !settings.sip_resync => return Ok(()),
        (None, _) => bail!("--sip-flavor, --sip-rpc and --sip-resync need --sip-mirror"),
    };
    let sql = Sql::new(url, Access::Write)?;
    let rpc = settings.sip_rpc.map(|url| Rpc::new(&url, flavor)).transpose()?;
    let refresher = rpc.map(|rpc| Arc::new(Refresher::new(gateway, rpc)));
    let mirror = Mirror::new(gateway, base, sql, flavor, refresher.clone(), settings.sip_resync);
    followers::start(gateway, Arc::new(mirror.await?));
    refresher.into_iter().for_each(|refresher| followers::start(gateway, refresher));
    Ok(())
}
