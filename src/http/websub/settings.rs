//! What an operator can set for the WebSub hub, and its start.

use std::sync::Arc;

use anyhow::ensure;
use ipnet::IpNet;

use super::content::PushWriter;
use crate::gateway::Gateway;
use crate::http::Settings;
use crate::http::settings::network;
use crate::websub::{Hub, MAX_CONNECTIONS};

#[derive(Clone, Debug, clap::Args)]
#[group(id = "hub")]
#[command(next_help_heading = "WebSub")]
pub struct HubSettings {
    /// Push secret feeds to the feed readers that subscribe, through a built-in WebSub hub
    #[arg(long)]
    websub: bool,
    /// An address or network that subscribers may be on although it is not public (repeatable)
    #[arg(long, value_name = "NETWORK", value_parser = network)]
    websub_allow: Vec<IpNet>,
}

impl HubSettings {
    /// How many file descriptors the hub may need.
    pub fn connections(&self) -> usize {
        if self.websub { MAX_CONNECTIONS } else { 0 }
    }

    pub(in crate::http) fn start(
        &self,
        gateway: &Arc<Gateway>,
        http: &Settings,
    ) -> anyhow::Result<Option<Arc<Hub>>> {
        ensure!(self.websub || self.websub_allow.is_empty(), "--websub-allow needs --websub");
        let writer = Box::new(PushWriter(http.clone()));
        Ok(self.websub.then(|| Hub::start(gateway, &self.websub_allow, writer)))
    }
}
