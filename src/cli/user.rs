//! `rosterpub user`.

use std::io::IsTerminal;

use anyhow::{Context as _, ensure};
use serde::{Deserialize, Serialize};

use super::console::Console;
use super::context::Context;
use crate::accounts::manage::{self, SecretUrls};
use crate::gateway::Caller;
use crate::records::Role;

#[derive(clap::Subcommand, Serialize, Deserialize)]
pub enum Command {
    /// Add an account
    Add {
        /// Such as alice@example.com
        user: String,
        #[arg(long, default_value = "user")]
        role: Role,
        /// Read the password from the first line of standard input
        #[arg(long)]
        password_stdin: bool,
    },
    /// Print each account and its role
    List,
    /// Set an account's password
    Passwd {
        user: String,
        /// Read the password from the first line of standard input
        #[arg(long)]
        password_stdin: bool,
    },
    /// Remove an account with all its data
    Remove { user: String },
}

#[derive(Serialize, Deserialize)]
pub struct Task {
    command: Command,
    /// The new password. If it is `None`, a random one is made and printed.
    password: Option<String>,
}

impl Command {
    pub fn into_task(self) -> anyhow::Result<Task> {
        let password = match self {
            Self::Add { password_stdin, .. } | Self::Passwd { password_stdin, .. } => {
                password(password_stdin)?
            }
            Self::List | Self::Remove { .. } => None,
        };
        Ok(Task { command: self, password })
    }
}

fn password(is_on_stdin: bool) -> anyhow::Result<Option<String>> {
    if is_on_stdin {
        let line =
            std::io::stdin().lines().next().transpose().context("cannot read the password")?;
        return line.map(Some).context("there is no password on standard input");
    }
    if !std::io::stdin().is_terminal() {
        return Ok(None);
    }
    let password = rpassword::prompt_password("Password (empty for a random one): ")?;
    if password.is_empty() {
        return Ok(None);
    }
    ensure!(rpassword::prompt_password("Again: ")? == password, "the two passwords differ");
    Ok(Some(password))
}

impl Task {
    pub async fn run(
        self,
        Context { gateway, .. }: &Context,
        console: &Console,
    ) -> anyhow::Result<()> {
        let admin = &gateway.admin(&Caller::Operator)?;
        let named = |name: &str| gateway.settings.user(name);
        let password = self.password.clone().unwrap_or_else(crate::accounts::random_password);
        match self.command {
            Command::Add { user, role, .. } => {
                let user = named(&user)?;
                manage::add_user(admin, &user, role, &password).await?;
                console.line(format!("added {user} with the role {role}")).await?;
            }
            Command::Passwd { user, .. } => {
                let user = named(&user)?;
                let writer = admin.access(&user.clone().into()).writer()?;
                manage::set_password(&writer, &password, SecretUrls::Keep).await?;
                console.line(format!("changed the password of {user}")).await?;
            }
            Command::Remove { user } => {
                let user = named(&user)?;
                manage::remove_user(admin, &user).await?;
                return console.line(format!("removed {user}")).await;
            }
            Command::List => {
                for user in manage::user_names(admin, usize::MAX).await? {
                    if let Some(role) = manage::role_of(admin, &user).await? {
                        console.line(format!("{user}\t{role}")).await?;
                    }
                }
                return Ok(());
            }
        }
        if self.password.is_none() {
            console.line(format!("  password: {password}")).await?;
        }
        Ok(())
    }
}
