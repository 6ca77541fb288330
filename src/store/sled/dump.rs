//! Reads the whole store as it was at one moment, a few pieces at a time, while commits go on.
//!
//! sled has no snapshots. So before a commit replaces a record that a dump has yet to pass, the
//! writer hands the dump the old value.

use std::collections::BTreeMap;

use bytes::Bytes;
use sled::IVec;

use super::layout::{Edits, RECORDS, Tables, read_owner, read_version, split_key};
use crate::store::{Piece, Result, StoreError};

const STEP_RECORDS: usize = 512;
const STEP_BYTES: usize = 1 << 20;
/// A dump that has fallen this far behind the writers is given up.
const MAX_KEPT_BYTES: usize = 256 << 20;

pub struct Dump {
    /// The first of sled's keys that is not yet read.
    next: Vec<u8>,
    /// What commits have replaced from there on; `None` if there was no such key.
    kept: BTreeMap<Bytes, Option<Bytes>>,
    kept_bytes: usize,
    /// The owner and the version of the records that come next.
    current: Option<Piece>,
    failure: Option<StoreError>,
}

fn weight(key: &[u8], value: Option<&Bytes>) -> usize {
    100 + key.len() + value.map_or(0, Bytes::len)
}

/// Returns the whole value under one of sled's keys: an owner's version, or a record with all its
/// chunks joined.
fn whole_value(tables: &Tables, key: &[u8], start: IVec) -> Result<Bytes> {
    match split_key(key)? {
        (owner, Some(key)) => tables.join(&read_owner(owner)?, key, start),
        (_, None) => Ok(Bytes::from_owner(start)),
    }
}

impl Dump {
    /// From this call on, [`keep`](Self::keep) must see all edits before they are applied.
    pub fn begin() -> Self {
        let kept = BTreeMap::new();
        Self { next: vec![RECORDS], kept, kept_bytes: 0, current: None, failure: None }
    }

    /// Saves the old values that `edits` will replace. A failure ends the dump, and never the
    /// commit.
    pub fn keep(&mut self, tables: &Tables, edits: &Edits) {
        if self.failure.is_none()
            && let Err(error) = self.try_to_keep(tables, edits)
        {
            self.fail(error);
        }
    }

    pub fn fail(&mut self, error: StoreError) {
        self.kept.clear();
        self.failure = Some(error);
    }

    fn try_to_keep(&mut self, tables: &Tables, edits: &Edits) -> Result<()> {
        for key in edits.keys().filter(|key| key.starts_with(&[RECORDS]) && **key >= self.next) {
            if self.kept.contains_key(key) {
                continue;
            }
            let old =
                tables.0.get(key)?.map(|start| whole_value(tables, key, start)).transpose()?;
            self.kept_bytes += weight(key, old.as_ref());
            self.kept.insert(key.clone(), old);
            if self.kept_bytes > MAX_KEPT_BYTES {
                return Err(StoreError::Unavailable(
                    "the backup fell too far behind the writes".into(),
                ));
            }
        }
        Ok(())
    }

    /// The next pieces, or `None` at the end. No commit may be half applied meanwhile.
    pub fn step(&mut self, tables: &Tables) -> Result<Option<Vec<Piece>>> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let mut pieces = Vec::new();
        let mut present = tables.0.range(self.next.clone()..vec![RECORDS + 1]);
        let mut ahead = present.next().transpose()?;
        if ahead.is_none() && self.kept.is_empty() {
            return Ok(None);
        }
        let mut bytes = 0;
        for _ in 0..STEP_RECORDS {
            let is_due = |key: &[u8]| ahead.as_ref().is_none_or(|(present, _)| *key <= **present);
            let (key, value) =
                match (self.kept.first_entry().filter(|old| is_due(old.key())), &ahead) {
                    (Some(old), _) => {
                        self.kept_bytes -= weight(old.key(), old.get().as_ref());
                        old.remove_entry()
                    }
                    (None, Some((key, start))) => (
                        Bytes::copy_from_slice(key),
                        Some(whole_value(tables, key, start.clone())?),
                    ),
                    (None, None) => break,
                };
            if ahead.as_ref().is_some_and(|(present, _)| **present == *key) {
                ahead = present.next().transpose()?;
            }
            self.next = [&key[..], &[0]].concat();
            let Some(value) = value else { continue };
            bytes += value.len();
            self.add(&mut pieces, &key, value)?;
            if bytes >= STEP_BYTES {
                break;
            }
        }
        Ok(Some(pieces))
    }

    fn add(&mut self, pieces: &mut Vec<Piece>, key: &[u8], value: Bytes) -> Result<()> {
        let (name, key) = split_key(key)?;
        let Some(key) = key else {
            let (owner, version) = (read_owner(name)?, read_version(&value)?);
            self.current = Some(Piece { owner, version, records: Vec::new() });
            return Ok(());
        };
        // Records without a version before them are those of a removed owner.
        let is_theirs = |piece: &&Piece| piece.owner.as_str().as_bytes() == name;
        let Some(current) = self.current.as_ref().filter(is_theirs) else { return Ok(()) };
        if pieces.last().filter(is_theirs).is_none() {
            pieces.push(current.clone());
        }
        if let Some(piece) = pieces.last_mut() {
            piece.records.push((key.to_vec(), value));
        }
        Ok(())
    }
}
