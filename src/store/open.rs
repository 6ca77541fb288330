//! Chooses and opens a store.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::postgres::{self, PostgresStore};
use super::sled::SledStore;
use super::{Migration, Result, Store};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Store")]
pub struct Location {
    /// The folder of the embedded store
    #[arg(long, global = true, value_name = "DIR", default_value = "rosterpub-data")]
    data: PathBuf,
    #[command(flatten)]
    database: postgres::Settings,
}

impl Location {
    /// The folder, if the store is one that a single process holds.
    pub fn folder(&self) -> Option<&Path> {
        self.database.url().is_none().then_some(&self.data)
    }

    /// The size of the pool of connections to the database, if the store is in one.
    pub fn database_connections(&self) -> usize {
        self.database.url().map_or(0, |_| self.database.database_connections.into())
    }

    /// Opens the store, and creates it if it is not there. One in format 1 is migrated first.
    pub async fn open(&self, migration: &mut dyn Migration) -> Result<Arc<dyn Store>> {
        Ok(match self.folder() {
            Some(folder) => Arc::new(SledStore::open(folder, migration)?),
            None => Arc::new(PostgresStore::open(&self.database, migration).await?),
        })
    }
}
