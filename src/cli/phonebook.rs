//! `rosterpub phonebook`. `rosterpub token` lists and revokes what it makes.

use anyhow::{Context as _, ensure};
use serde::{Deserialize, Serialize};

use super::console::Console;
use super::context::Context;
use crate::http::Links;
use crate::records::{Feed, Phonebook, PhonebookFormat, PhonebookSource};
use crate::tokens;

#[derive(clap::Subcommand, Serialize, Deserialize)]
pub enum Task {
    /// Print a new secret URL, from which a phone fetches a phonebook without signing in
    Add {
        /// Whose lists and rights the phonebook has
        user: String,
        #[arg(long)]
        format: PhonebookFormat,
        /// The URL of a list, of a document of lists or of a directory [default: all the user's lists]
        #[arg(long, value_name = "URL")]
        list: Option<String>,
    },
}

impl Task {
    pub async fn run(self, context: &Context, console: &Console) -> anyhow::Result<()> {
        let Self::Add { user, format, list } = self;
        let access = context.access(&user)?;
        let owner = access.owner();
        let read = |url: String| {
            let (user, source) = Links::read_collection(&url).with_context(|| {
                format!("{url:?} is not the URL of a list, a document of lists or a directory")
            })?;
            ensure!(context.is_own_or_shared(user, owner)?, "that list is not {owner}'s");
            Ok(source)
        };
        let source = list.map_or(Ok(PhonebookSource::AllLists), read)?;
        let feed = Feed::Phonebook(Phonebook { format, source });
        let secret = tokens::add(&access.writer()?, feed.clone()).await?;
        console.line(context.links.secret_url(&feed, &secret)).await
    }
}
