//! `rosterpub token`.

use anyhow::{Context as _, ensure};
use serde::{Deserialize, Serialize};

use super::console::Console;
use super::context::Context;
use crate::gateway::Load;
use crate::http::Links;
use crate::records::Feed;
use crate::tokens;

#[derive(clap::Args)]
pub struct Token {
    #[command(subcommand)]
    pub task: Task,
}

#[derive(clap::Subcommand, Serialize, Deserialize)]
pub enum Task {
    /// Print a new secret URL, which reads one feed without signing in
    Add {
        user: String,
        /// The URL of a watch, a list or a directory, or of its feed [default: the change feed]
        #[arg(long, value_name = "URL")]
        feed: Option<String>,
    },
    /// Print the id, the date and the feed or phonebook of each of a user's secret URLs
    List { user: String },
    /// Make a secret URL answer 404
    Revoke {
        user: String,
        /// The secret URL, or its id
        #[arg(allow_hyphen_values = true)]
        token: String,
    },
}

impl Task {
    pub async fn run(self, context: &Context, console: &Console) -> anyhow::Result<()> {
        let (Self::Add { user, .. } | Self::List { user } | Self::Revoke { user, .. }) = &self;
        let links = &context.links;
        let access = context.access(user)?;
        let owner = access.owner();
        let snapshot = access.reader().await?.snapshot(&Load::NONE).await?;
        match self {
            Self::Add { feed, .. } => {
                let read = |url: String| {
                    let (user, feed) = Links::read_feed(&url).with_context(|| {
                        format!(
                            "{url:?} is not the URL of a change feed, a list, a directory or a watch"
                        )
                    })?;
                    ensure!(context.is_own_or_shared(user, owner)?, "that feed is not {owner}'s");
                    Ok(feed)
                };
                let feed = feed.map_or(Ok(Feed::Changes(None)), read)?;
                console.line(links.secret_feed(&tokens::add(&access.writer()?, feed).await?)).await
            }
            Self::List { .. } => {
                for token in tokens::all(&snapshot)? {
                    let mut shown = links.feed(owner, &token.feed);
                    if let Feed::Phonebook(phonebook) = &token.feed {
                        shown += &format!("\t{} phonebook", phonebook.format.name());
                    }
                    console.line(format!("{}\t{}\t{shown}", token.id, token.created)).await?;
                }
                Ok(())
            }
            Self::Revoke { token, .. } => {
                // A phonebook's URL may have a file name after its secret.
                let mut segments = token.rsplit('/').take(2);
                let found = segments.find_map(|secret| tokens::get(&snapshot, secret).ok());
                let id = found.map_or(token.clone(), |token| token.id);
                tokens::revoke(&access.writer()?, id.clone()).await?;
                console.line(format!("revoked {id}")).await
            }
        }
    }
}
