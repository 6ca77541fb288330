//! `rosterpub directory`.

use serde::{Deserialize, Serialize};

use super::console::Console;
use super::context::Context;
use super::options::Options;
use super::transfer::{ExportFile, ImportFile, Upload};
use crate::directories;
use crate::gateway::{Access, Caller};
use crate::lists::{Owner, UserId};

const NAME_HELP: &str = "The directory, such as staff";

#[derive(clap::Subcommand)]
pub enum Command {
    #[command(flatten)]
    Manage(Manage),
    /// Merge a file of lists or contacts into a directory
    Import {
        #[arg(help = NAME_HELP)]
        name: String,
        #[command(flatten)]
        file: ImportFile,
    },
    /// Write a directory to standard output
    Export {
        #[arg(help = NAME_HELP)]
        name: String,
        #[command(flatten)]
        file: ExportFile,
    },
}

#[derive(clap::Subcommand, Serialize, Deserialize)]
pub enum Manage {
    /// Make an empty directory
    Add {
        #[arg(help = NAME_HELP)]
        name: String,
        /// Let only the users of this domain read it (repeatable) [default: everyone]
        #[arg(long, value_name = "DOMAIN")]
        readers: Vec<String>,
    },
    /// Print each directory with its readers and its editors
    List,
    /// Say anew who reads a directory
    #[command(group(clap::ArgGroup::new("who").required(true)))]
    Readers {
        #[arg(help = NAME_HELP)]
        name: String,
        /// Let only the users of these domains read it
        #[arg(value_name = "DOMAIN", group = "who")]
        domains: Vec<String>,
        /// Let everyone who is signed in read it
        #[arg(long, group = "who")]
        everyone: bool,
    },
    /// Make a user an editor of a directory
    Grant {
        #[arg(help = NAME_HELP)]
        name: String,
        user: String,
    },
    /// Take that right away
    Revoke {
        #[arg(help = NAME_HELP)]
        name: String,
        user: String,
    },
    /// Remove a directory with all its lists
    Remove {
        #[arg(help = NAME_HELP)]
        name: String,
    },
}

#[derive(Serialize, Deserialize)]
pub enum Task {
    Manage(Manage),
    Import(String, Upload),
    Export(String, ExportFile),
}

impl Command {
    pub fn into_task(self, options: &Options) -> anyhow::Result<Task> {
        Ok(match self {
            Self::Manage(manage) => Task::Manage(manage),
            Self::Import { name, file } => Task::Import(name, file.read(options)?),
            Self::Export { name, file } => Task::Export(name, file),
        })
    }
}

impl Task {
    pub async fn run(self, context: &Context, console: &Console) -> anyhow::Result<()> {
        match self {
            Self::Manage(manage) => manage.run(context, console).await,
            Self::Import(name, upload) => {
                let writer = open(context, &name).await?.writer()?;
                upload.import(&writer, Some(name), context, console).await
            }
            Self::Export(name, file) => {
                let reader = open(context, &name).await?.reader().await?;
                file.write(&reader, Some(name), context, console).await
            }
        }
    }
}

/// The operator's access to a directory, which must exist. A mistyped name must not make one that
/// everyone reads.
async fn open(context: &Context, name: &str) -> anyhow::Result<Access> {
    let name = directories::name(name)?;
    let access =
        context.gateway.admin(&Caller::Operator)?.access(&Owner::Global).narrowed_to(&name);
    directories::check_exists(access.reader().await?.header(), &name)?;
    Ok(access)
}

fn describe_readers<'a>(domains: impl IntoIterator<Item = &'a String>) -> String {
    let domains: Vec<_> = domains.into_iter().map(|domain| domain.to_ascii_lowercase()).collect();
    if domains.is_empty() { "everyone".into() } else { domains.join(" ") }
}

impl Manage {
    async fn run(self, Context { gateway, .. }: &Context, console: &Console) -> anyhow::Result<()> {
        let admin = &gateway.admin(&Caller::Operator)?;
        let done = match self {
            Self::Add { name, readers } => {
                directories::add(admin, &directories::name(&name)?, &readers).await?;
                format!("added {name}; its readers: {}", describe_readers(&readers))
            }
            Self::Readers { name, domains, .. } => {
                directories::set_readers(admin, &directories::name(&name)?, &domains).await?;
                format!("the readers of {name}: {}", describe_readers(&domains))
            }
            Self::Grant { name, user } => {
                let user = gateway.settings.user(&user)?;
                directories::grant(admin, &directories::name(&name)?, &user).await?;
                format!("{user} is an editor of {name}")
            }
            Self::Revoke { name, user } => {
                let user = gateway.settings.user(&user)?;
                directories::revoke(admin, &directories::name(&name)?, &user).await?;
                format!("{user} is no longer an editor of {name}")
            }
            Self::Remove { name } => {
                directories::remove(admin, &directories::name(&name)?).await?;
                format!("removed {name}")
            }
            Self::List => {
                for directory in directories::visible(gateway, &Caller::Operator).await? {
                    let editors = directories::editors(admin, &directory.name).await?;
                    let editors = Vec::from_iter(editors.iter().map(UserId::as_str)).join(" ");
                    let readers = describe_readers(&directory.readers);
                    console
                        .line(format!("{}\t{readers}\t{editors}", directory.name.name()))
                        .await?;
                }
                return Ok(());
            }
        };
        console.line(done).await
    }
}
