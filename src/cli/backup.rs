//! `rosterpub backup`.

use std::fs::{self, File};
use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context as _, ensure};

use super::console::Console;
use super::context::Context;
use crate::backup::Dump;
use crate::formats::backup::{Encoder, MAGIC};
use crate::gateway::Caller;

#[derive(clap::Args)]
pub struct Backup {
    /// The file to write, or - for standard output
    file: PathBuf,
}

impl Backup {
    /// Saves what `produce` writes. The file gets its name only once it is complete and on disk.
    pub fn save(
        self,
        produce: impl FnOnce(&mut dyn Write) -> anyhow::Result<ExitCode>,
    ) -> anyhow::Result<ExitCode> {
        if self.file.as_os_str() == "-" {
            ensure!(!io::stdout().is_terminal(), "a backup is not text; name a file, or a pipe");
            return produce(&mut io::stdout());
        }
        let cannot_write = || format!("cannot write {}", self.file.display());
        self.check_replaceable().with_context(cannot_write)?;
        let partial = self.file.with_added_extension(format!("{:08x}.part", rand::random::<u32>()));
        let mut file = File::options()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(&partial)
            .with_context(cannot_write)?;
        let outcome = produce(&mut file).and_then(|code| {
            self.put_in_place(&file, &partial).with_context(cannot_write).map(|()| code)
        });
        outcome.inspect_err(|_| drop(fs::remove_file(&partial)))
    }

    fn check_replaceable(&self) -> anyhow::Result<()> {
        let old = match fs::symlink_metadata(&self.file) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
            old => old?,
        };
        ensure!(old.is_file(), "it exists, and is not a plain file");
        let mut start = Vec::new();
        File::open(&self.file)?.take(MAGIC.len() as u64).read_to_end(&mut start)?;
        ensure!(MAGIC.as_bytes().starts_with(&start), "it exists, and is not a backup");
        Ok(())
    }

    fn put_in_place(&self, file: &File, partial: &Path) -> io::Result<()> {
        file.sync_all()?;
        fs::rename(partial, &self.file)?;
        File::open(self.file.with_file_name("."))?.sync_all()
    }
}

pub async fn write_backup(
    Context { gateway, .. }: &Context,
    console: &Console,
) -> anyhow::Result<()> {
    let admin = gateway.admin(&Caller::Operator)?;
    let mut dump = Dump::begin(&admin).await?;
    let mut encoder = Encoder::new();
    while let Some(piece) = dump.next_piece().await? {
        console.progress(dump.done, dump.total).await?;
        console.write(encoder.encode(&piece)).await?;
    }
    // An empty backup could overwrite the only copy of the data.
    ensure!(dump.done > 0, "the store is empty");
    console.write(encoder.finish()).await
}
