//! `rosterpub restore`.

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, bail, ensure};
use futures_util::{StreamExt, stream};

use super::backup_file::BackupFile;
use super::console::{self, Console};
use super::store_access::{self, Access};
use crate::store::{Location, StoreError};

#[derive(clap::Args)]
pub struct Restore {
    /// A file that `backup` wrote
    file: PathBuf,
}

impl Restore {
    pub fn run(self, store: &Location) -> anyhow::Result<ExitCode> {
        let restore = async |console: &Console| {
            let described = || format!("cannot restore {}", self.file.display());
            self.restore(store, console).await.with_context(described)
        };
        console::run_locally(restore)
    }

    /// The file is read twice, so that a damaged one leaves the store as it was.
    async fn restore(&self, store: &Location, console: &Console) -> anyhow::Result<()> {
        ensure!(fs::metadata(&self.file)?.is_file(), "it is not a plain file");
        BackupFile::open(&self.file, console)?.check_intact().await?;

        let Access::Direct(store) = store_access::open(store).await? else {
            bail!("{}, and a server is running on it", StoreError::NotEmpty);
        };
        let pieces = stream::try_unfold(BackupFile::open(&self.file, console)?, |mut file| async {
            match file.next_piece().await {
                Ok(piece) => Ok(piece.map(|piece| (piece, file))),
                Err(error) => Err(StoreError::Unavailable(format!("the backup: {error}"))),
            }
        });
        store.restore(pieces.boxed()).await?;
        console.line(format!("restored {}", self.file.display())).await
    }
}
