//! Reads a backup file for `restore` and `check`, with a progress bar.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use super::console::Console;
use crate::formats::backup::Decoder;
use crate::store::Piece;

pub struct BackupFile<'a> {
    decoder: Decoder<BufReader<File>>,
    length: u64,
    console: &'a Console,
}

impl<'a> BackupFile<'a> {
    pub fn open(path: &Path, console: &'a Console) -> anyhow::Result<Self> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        Ok(Self { decoder: Decoder::new(BufReader::new(file))?, length, console })
    }

    pub async fn next_piece(&mut self) -> anyhow::Result<Option<Piece>> {
        self.console.progress(self.decoder.offset() as usize, self.length as usize).await?;
        Ok(self.decoder.next_piece()?)
    }
}
