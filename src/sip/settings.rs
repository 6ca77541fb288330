//! What an operator can set for the work with a SIP server, and the start of that work.

use std::sync::Arc;

use anyhow::{Context, ensure};

use super::mirror::Mirror;
use super::refresh::Refresher;
use super::rpc::Rpc;
use super::sql::{Access, Sql};
use super::xcap::Flavor;
use super::xcap_diff::{PublishCommand, Publisher};
use crate::followers;
use crate::gateway::Gateway;
use crate::lists::uri;

#[derive(Clone, Debug, clap::Args)]
#[group(id = "sip")]
#[command(next_help_heading = "SIP server")]
pub struct Settings {
    /// Keep the table xcap in this database current: postgres://…, mysql://… or sqlite://PATH
    #[arg(long, value_name = "DATABASE_URL")]
    sip_mirror: Option<String>,
    /// Which server it is
    #[arg(long, value_name = "SERVER")]
    sip_flavor: Option<Flavor>,
    /// Its JSON-RPC endpoint, to refresh subscriptions when lists or presence rules change
    #[arg(long, value_name = "URL")]
    sip_rpc: Option<String>,
    /// Compare everybody's rows at the start, as is needed after either side was restored
    #[arg(long)]
    sip_resync: bool,
    /// Tell softphones of changes to their documents, by publishing xcap-diff through --sip-rpc
    #[arg(long)]
    sip_xcap_diff: bool,
    /// The SIP URI to which Kamailio sends those publications [default: the socket of --sip-rpc]
    #[arg(long, value_name = "URI", value_parser = sip_uri)]
    sip_next_hop: Option<String>,
}

fn sip_uri(text: &str) -> Result<String, &'static str> {
    let is_sound = uri::has_scheme(text, &["sip", "sips"]) && !text.contains(char::is_whitespace);
    is_sound.then(|| text.into()).ok_or("expected a URI such as sip:192.0.2.7:5060;transport=tcp")
}

/// Starts the followers that are set. The SIP server and its database need not be there yet. `base`
/// is our own URL, and `xcap_root` that of our XCAP root.
pub async fn start(
    gateway: &Arc<Gateway>,
    base: &str,
    xcap_root: &str,
    settings: Settings,
) -> anyhow::Result<()> {
    let Settings { sip_mirror, sip_flavor, sip_rpc, sip_resync, sip_xcap_diff, sip_next_hop } =
        settings;
    ensure!(sip_mirror.is_some() || !sip_resync, "--sip-resync needs --sip-mirror");
    ensure!(sip_rpc.is_some() || !sip_xcap_diff, "--sip-xcap-diff needs --sip-rpc");
    ensure!(
        sip_next_hop.is_none() || sip_xcap_diff && sip_flavor == Some(Flavor::Kamailio),
        "--sip-next-hop needs --sip-xcap-diff and --sip-flavor kamailio"
    );
    if sip_mirror.is_none() && !sip_xcap_diff {
        ensure!(
            sip_flavor.is_none() && sip_rpc.is_none(),
            "--sip-flavor and --sip-rpc need --sip-mirror or --sip-xcap-diff"
        );
        return Ok(());
    }
    let flag = if sip_mirror.is_some() { "--sip-mirror" } else { "--sip-xcap-diff" };
    let flavor =
        sip_flavor.with_context(|| format!("{flag} needs --sip-flavor kamailio or opensips"))?;
    let rpc = sip_rpc.map(|url| Rpc::new(&url, flavor)).transpose()?;
    if let Some(url) = sip_mirror {
        let sql = Sql::new(&url, Access::Write)?;
        let refresher = rpc.clone().map(|rpc| Arc::new(Refresher::new(gateway, rpc)));
        let mirror = Mirror::new(gateway, base, sql, flavor, refresher.clone(), sip_resync);
        followers::start(gateway, Arc::new(mirror.await?));
        refresher.into_iter().for_each(|refresher| followers::start(gateway, refresher));
    }
    if let Some(rpc) = rpc.filter(|_| sip_xcap_diff) {
        let publisher = Publisher::new(gateway, xcap_root, PublishCommand::new(rpc, sip_next_hop));
        followers::start(gateway, Arc::new(publisher.await?));
    }
    Ok(())
}
