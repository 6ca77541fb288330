//! `rosterpub serve`.

mod logging;

use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context as _, bail};

use self::logging::Logging;
use super::context::Context;
use super::options::Options;
use super::store_access::{self, Access};
use super::{control, demo};
use crate::accounts::{manage, random_password};
use crate::gateway::{Caller, Error, Gateway};
use crate::http::{ConnectionLimit, HubSettings, Links, Server};
use crate::lists::UserId;
use crate::records::Role;
use crate::{retention, sip};

#[derive(clap::Args)]
pub struct Serve {
    /// Add a sample user with lists
    #[arg(long)]
    demo: bool,
    #[command(flatten)]
    logging: Logging,
    #[command(flatten)]
    sip: sip::Settings,
    #[command(flatten)]
    hub: HubSettings,
}

impl Serve {
    pub async fn run(
        self,
        Options { store, http, mut gateway, .. }: Options,
    ) -> anyhow::Result<ExitCode> {
        self.logging.start();
        let outgoing = store.database_connections() + self.hub.connections();
        let limit = ConnectionLimit::new(http.max_connections, outgoing);
        if self.demo {
            gateway.domain.get_or_insert_with(|| demo::DOMAIN.into());
        }
        let Access::Direct(opened) = store_access::open(&store).await? else {
            bail!("another server holds this store");
        };
        let gateway = Gateway::new(opened.clone(), gateway);
        let server = Server::bind(gateway.clone(), http.clone(), &self.hub, limit).await?;
        let address = server.address().to_owned();
        let links = Links::new(http.base_url.clone().unwrap_or_else(|| address.clone()), &http);

        // A password is printed at once: if a later step fails, its account still exists.
        print(&create_first_admin(&gateway).await?)?;
        if self.demo {
            print(&demo::install(&gateway, &links).await?)?;
        }
        if let Some(folder) = store.folder() {
            let context = Context { gateway: gateway.clone(), links: links.clone() };
            control::listen(folder, context).context("cannot open the socket for commands")?;
        }
        sip::start(&gateway, &links.base, &links.xcap_root(), self.sip).await?;
        tokio::spawn(retention::keep_pruning(gateway));
        let running = server.start()?;
        let release = env!("CARGO_PKG_VERSION");
        tracing::info!(address, release, max_connections = limit.connections, "started");
        print(&format!("listening on {address}\n"))?;
        tokio::select! {
            ended = running => ended?,
            cause = opened.stopped() => return Err(cause).context("the store has stopped"),
        }
        tracing::info!("stopped");
        Ok(ExitCode::SUCCESS)
    }
}

fn print(lines: &str) -> std::io::Result<()> {
    std::io::stdout().write_all(lines.as_bytes())
}

/// Creates an admin if the store has no accounts. Returns the sign-in details to print.
async fn create_first_admin(gateway: &Arc<Gateway>) -> anyhow::Result<String> {
    let operator = gateway.admin(&Caller::Operator)?;
    if !manage::user_names(&operator, 1).await?.is_empty() {
        return Ok(String::new());
    }
    let domain = gateway.settings.domain.as_deref().unwrap_or("localhost");
    let admin = UserId::parse("admin", Some(domain))?;
    let password = random_password();
    match manage::add_user(&operator, &admin, Role::Admin, &password).await {
        Ok(()) => {
            Ok(format!("Created the admin {admin}. This is shown once:\n  password: {password}\n"))
        }
        // Another gateway on the same database was first.
        Err(Error::Conflict(_)) => Ok(String::new()),
        Err(error) => Err(error.into()),
    }
}
