//! `rosterpub token`.

use anyhow::{Context as _, ensure};
use serde::{Deserialize, Serialize};

use super::console::Console;
use super::context::Context;
use crate::gateway::Caller;
use crate::gateway::tokens::Feed;
use crate::http::Links;
use crate::lists::Owner;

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
        /// The URL of a watch, of a list, or of the feed of either [default: the change feed]
        #[arg(long, value_name = "URL")]
        feed: Option<String>,
    },
    /// Print the id, the date and the feed of each of a user's secret URLs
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
    pub async fn run(
        self,
        Context { gateway, links }: &Context,
        console: &Console,
    ) -> anyhow::Result<()> {
        let (Self::Add { user, .. } | Self::List { user } | Self::Revoke { user, .. }) = &self;
        let operator = &Caller::operator();
        let owner = &Owner::User(gateway.settings.user(user)?);
        let home = gateway.read(operator, owner).await?;
        match self {
            Self::Add { feed, .. } => {
                let read = |url: String| {
                    let (user, feed) = Links::read_feed(&url).with_context(|| {
                        format!("{url:?} is not the URL of a change feed, a list or a watch")
                    })?;
                    ensure!(
                        Owner::User(gateway.settings.user(user)?) == *owner,
                        "that feed is not {owner}'s"
                    );
                    Ok(feed)
                };
                let feed = feed.map_or(Ok(Feed::Changes(None)), read)?;
                console
                    .line(links.secret_feed(&gateway.add_token(operator, owner, feed).await?))
                    .await
            }
            Self::List { .. } => {
                for token in home.tokens()? {
                    let feed = links.feed(owner, token.feed);
                    console.line(format!("{}\t{}\t{feed}", token.id, token.created)).await?;
                }
                Ok(())
            }
            Self::Revoke { token, .. } => {
                let secret = token.rsplit('/').next().unwrap_or_default();
                let id = home.token(secret).map_or(token.clone(), |token| token.id);
                gateway.revoke_token(operator, owner, id.clone()).await?;
                console.line(format!("revoked {id}")).await
            }
        }
    }
}
