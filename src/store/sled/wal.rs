//! The write-ahead log, which makes commits atomic and durable.
//!
//! A group of commits is one entry here, with one sync. Only then are its edits made in sled, key
//! by key. After a crash, the entries since the last checkpoint are applied again.
//!
//! ```text
//! entry = 8OCTET 4OCTET edits   ; the length of the edits, and a CRC-32; both big-endian
//! ```
//!
//! The file is overwritten from its start after each checkpoint, because a sync is quicker when
//! a file does not grow. The checksum includes a random salt that sled holds and each checkpoint
//! replaces, so no earlier entry can pass for a current one.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::FileExt;

use super::folder::Folder;
use super::layout::{Edits, Tables};
use super::sync_override;
use crate::store::{Result, StoreError};

const CHECKPOINT_BYTES: u64 = 2 << 20;
const HEADER_BYTES: usize = 12;

pub type Salt = [u8; 16];

pub struct Wal {
    file: File,
    salt: Salt,
    /// Where the next entry goes.
    end: u64,
}

fn checksum(salt: &Salt, edits: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(salt);
    hasher.update(edits);
    hasher.finalize().to_be_bytes()
}

/// Takes the first entry off `log`, unless that is torn or from before the last checkpoint.
fn next_entry<'a>(log: &mut &'a [u8], salt: &Salt) -> Option<&'a [u8]> {
    let (length, rest) = log.split_first_chunk()?;
    let (expected, rest) = rest.split_first_chunk()?;
    let (edits, rest) = rest.split_at_checked(u64::from_be_bytes(*length).try_into().ok()?)?;
    *log = rest;
    (!edits.is_empty() && checksum(salt, edits) == *expected).then_some(edits)
}

impl Wal {
    /// Applies to sled what it may have lost.
    pub fn recover(folder: &Folder, tables: &Tables) -> Result<Self> {
        let mut file = folder.open_wal()?;
        if let Some(salt) = tables.salt()? {
            let mut log = Vec::new();
            file.read_to_end(&mut log)?;
            let mut rest = &log[..];
            while let Some(entry) = next_entry(&mut rest, &salt) {
                let damaged = |_| StoreError::Damaged("its write-ahead log cannot be read".into());
                let group: Vec<Edits> = postcard::from_bytes(entry).map_err(damaged)?;
                group.iter().try_for_each(|edits| tables.apply(edits))?;
            }
        }
        let mut wal = Self { file, salt: Salt::default(), end: 0 };
        wal.checkpoint(tables)?;
        if !sync_override::is_in_force() {
            let cause = "this build was linked so that sled's writes would not survive a power cut";
            return Err(StoreError::Unavailable(cause.into()));
        }
        Ok(wal)
    }

    /// Once this returns, the edits survive a power cut.
    pub fn append(&mut self, group: &[&Edits]) -> Result<()> {
        let mut entry = Vec::with_capacity(group.iter().map(|edits| edits.bytes() as usize).sum());
        entry.resize(HEADER_BYTES, 0);
        let unwritable = |error: postcard::Error| StoreError::Unavailable(error.to_string());
        let mut entry = postcard::to_io(group, entry).map_err(unwritable)?;
        let (header, edits) = entry.split_at_mut(HEADER_BYTES);
        header[..8].copy_from_slice(&(edits.len() as u64).to_be_bytes());
        header[8..].copy_from_slice(&checksum(&self.salt, edits));
        self.file.write_all_at(&entry, self.end)?;
        self.end += entry.len() as u64;
        Ok(self.file.sync_data()?)
    }

    pub fn is_full(&self) -> bool {
        self.end >= CHECKPOINT_BYTES
    }

    /// Empties the log. All its entries must have been applied. sled recovers its writes in
    /// order, so whenever it has the new salt, it has those entries too.
    pub fn checkpoint(&mut self, tables: &Tables) -> Result<()> {
        self.salt = rand::random();
        tables.set_salt(&self.salt)?;
        tables.flush()?;
        self.end = 0;
        if self.file.metadata()?.len() > 2 * CHECKPOINT_BYTES {
            self.file.set_len(CHECKPOINT_BYTES)?;
        }
        Ok(())
    }
}
