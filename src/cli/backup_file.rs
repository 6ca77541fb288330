//! Reads a backup file for `restore` and `check`, with a progress bar. The records of an older
//! format are converted on the way.

use std::collections::VecDeque;
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use super::console::Console;
use crate::formats::backup::Decoder;
use crate::records::Format1;
use crate::store::{FORMAT_VERSION, Migration, Piece};

pub struct BackupFile<'a> {
    decoder: Decoder<BufReader<File>>,
    length: u64,
    console: &'a Console,
    /// The converter for a file in an older format. It becomes `None` once the whole file is
    /// converted.
    migration: Option<Box<dyn Migration>>,
    converted: VecDeque<Piece>,
}

impl<'a> BackupFile<'a> {
    pub fn open(path: &Path, console: &'a Console) -> anyhow::Result<Self> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        let decoder = Decoder::new(BufReader::new(file))?;
        let is_older = decoder.format < FORMAT_VERSION;
        let migration = is_older.then(|| Box::new(Format1::new(|_, _| {})) as Box<dyn Migration>);
        Ok(Self { decoder, length, console, migration, converted: VecDeque::new() })
    }

    /// Reads to the end without converting, which checks the checksum.
    pub async fn check_intact(mut self) -> anyhow::Result<()> {
        while self.next_stored().await?.is_some() {}
        Ok(())
    }

    pub async fn next_piece(&mut self) -> anyhow::Result<Option<Piece>> {
        while self.converted.is_empty() {
            let stored = self.next_stored().await?;
            let Some(mut migration) = self.migration.take() else { return Ok(stored) };
            match stored {
                Some(piece) => {
                    self.converted = migration.convert(piece)?.into();
                    self.migration = Some(migration);
                }
                None => self.converted = migration.finish()?.into(),
            }
        }
        Ok(self.converted.pop_front())
    }

    async fn next_stored(&mut self) -> anyhow::Result<Option<Piece>> {
        self.console.progress(self.decoder.offset() as usize, self.length as usize).await?;
        Ok(self.decoder.next_piece()?)
    }
}
