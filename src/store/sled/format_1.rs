//! Migrates a data folder of format 1, by copying it into new files beside the old ones.
//!
//! Format 1 has each owner's version under `v` owner, and their records under `r` owner NUL key.
//! Chunks are as in format 2.

use std::collections::BTreeMap;
use std::fs;
use std::io::ErrorKind;

use bytes::Bytes;

use super::files::{self, FORMAT_1_SEGMENT_BYTES, SEGMENT_BYTES};
use super::folder::{FORMAT_1_JOURNAL, Folder, RESERVE_BYTES};
use super::layout::{Tables, read_owner, read_version};
use crate::store::{Migration, Piece, Result, StoreError};

const PIECE_BYTES: usize = 1 << 20;

/// Until its last step, this changes no record of the old store. So it is safe to interrupt it at
/// any point.
pub fn migrate(folder: &Folder, migration: &mut dyn Migration) -> Result<()> {
    folder.discard_new_files()?;
    let needed = files::size_of(&folder.files())? + RESERVE_BYTES;
    let free = folder.free_bytes()?;
    if free < needed {
        return Err(StoreError::Full(format!(
            "migrating it to a new format needs {needed} bytes, and {free} are free; \
             nothing has been changed"
        )));
    }
    if let Err(error) = copy(folder, migration) {
        // The first error is the one to report, and the next start tries this again.
        let _ = folder.discard_new_files();
        return Err(error);
    }
    folder.adopt_new_files()
}

fn copy(folder: &Folder, migration: &mut dyn Migration) -> Result<()> {
    let old = Tables(files::open(&folder.files(), FORMAT_1_SEGMENT_BYTES)?);
    finish_large_commit(folder, &old)?;
    let new = Tables(files::open(&folder.new_files(), SEGMENT_BYTES)?);
    let write = |pieces: Vec<Piece>| {
        pieces.iter().try_for_each(|piece| new.apply(&new.prepare_piece(piece)?))
    };
    let total = old.0.scan_prefix(b"v").keys().try_fold(0, |count, key| key.map(|_| count + 1))?;
    for (done, found) in old.0.scan_prefix(b"v").enumerate() {
        migration.progress(done, total);
        let (name, version) = found?;
        let (owner, version) = (read_owner(&name[1..])?, read_version(&version)?);
        let prefix = [b"r", &name[1..], b"\0"].concat();
        let mut found = old.0.scan_prefix(&prefix).peekable();
        while found.peek().is_some() {
            let mut piece = Piece { owner: owner.clone(), version, records: Vec::new() };
            let mut bytes = 0;
            while let Some((key, start)) = found.next_if(|_| bytes < PIECE_BYTES).transpose()? {
                let key = &key[prefix.len()..];
                let value = old.join(&owner, key, start)?;
                bytes += key.len() + value.len();
                piece.records.push((key.to_vec(), value));
            }
            write(migration.convert(piece)?)?;
        }
    }
    write(migration.finish()?)?;
    new.flush()?;
    migration.progress(total, total);
    Ok(())
}

/// Format 1 put a large commit into a file before it applied it. The file stays until the
/// migration is over, because applying it again does no harm.
fn finish_large_commit(folder: &Folder, old: &Tables) -> Result<()> {
    let bytes = match fs::read(folder.path(FORMAT_1_JOURNAL)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        bytes => bytes?,
    };
    let damaged = |error| StoreError::Damaged(format!("its journal cannot be read: {error}"));
    let edits: BTreeMap<Bytes, Option<Bytes>> = postcard::from_bytes(&bytes).map_err(damaged)?;
    old.apply(&edits.into_iter().collect())
}
