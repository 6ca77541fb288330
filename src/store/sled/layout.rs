//! Where versions, records and claims stand in sled's one tree.
//!
//! | Key | Value |
//! |---|---|
//! | `r` owner 0x00 | The version, big-endian. It lies beside the records that are read with it |
//! | `r` owner 0x01 key | The number of further chunks (4 bytes), then the first chunk |
//! | `x` owner 0x00 key-length key index | A further chunk |
//! | `n` owner | Nothing. These keys list the owners |
//! | `e` owner | Nothing. The owner is removed, but some of their records are still to be deleted |
//! | `c` name | The owner who holds the claim |
//! | `w` | The salt of the write-ahead log |

use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use sled::IVec;

use super::files::SEGMENT_BYTES;
use super::wal::Salt;
use crate::lists::Owner;
use crate::store::{
    CLAIM_SPACE, Commit, Key, MAX_KEY_BYTES, Order, Piece, Result, StoreError, Version, claim_name,
};

const CHUNK_BYTES: usize = 8 << 10;
const SALT_KEY: &[u8] = b"w";
pub const RECORDS: u8 = b'r';

// sled splits a leaf of more than 16 values and an inner page of more than 256 keys, and merges
// those with fewer than 4 and 64 into a neighbour. So no page reaches the size at which sled
// would put it into a file that it does not sync.
const _: () = {
    let entry = MAX_KEY_BYTES + 254 + 32;
    assert!((17 + 4) * (entry + CHUNK_BYTES) < SEGMENT_BYTES / 4 / 2);
    assert!((257 + 64) * entry < SEGMENT_BYTES / 4 * 9 / 10);
};

pub struct Tables(pub sled::Db);

/// What a commit does to sled's keys, in order. `None` removes one.
#[derive(Default, Serialize, Deserialize)]
pub struct Edits(Vec<(Bytes, Option<Bytes>)>);

impl FromIterator<(Bytes, Option<Bytes>)> for Edits {
    fn from_iter<I: IntoIterator<Item = (Bytes, Option<Bytes>)>>(edits: I) -> Self {
        Self(edits.into_iter().collect())
    }
}

impl Edits {
    fn insert(&mut self, key: Key, value: impl Into<Bytes>) {
        self.0.push((key.into(), Some(value.into())));
    }

    fn remove(&mut self, key: Key) {
        self.0.push((key.into(), None));
    }

    pub fn keys(&self) -> impl ExactSizeIterator<Item = &Bytes> {
        self.0.iter().map(|(key, _)| key)
    }

    /// The keys of the claims that are taken or given up.
    pub fn claims(&self) -> impl Iterator<Item = &Bytes> {
        self.keys().filter(|key| key.starts_with(b"c"))
    }

    pub fn bytes(&self) -> u64 {
        let size = |(key, value): &(Bytes, Option<Bytes>)| {
            32 + key.len() + value.as_ref().map_or(0, Bytes::len)
        };
        self.0.iter().map(size).sum::<usize>() as u64
    }

    /// Writes or deletes a record. `had` is the number of further chunks that its old value has.
    fn write(&mut self, owner: &Owner, key: &[u8], value: Option<&Bytes>, had: u32) -> Result<()> {
        if key.len() > MAX_KEY_BYTES {
            return Err(StoreError::Unavailable(format!("a key has over {MAX_KEY_BYTES} bytes")));
        }
        let mut chunks = value.map_or(&[][..], |value| value).chunks(CHUNK_BYTES);
        let first = chunks.next().unwrap_or_default();
        let further = chunks.len() as u32;
        let Some(value) = value else {
            self.remove(record_key(owner, key));
            (0..had).for_each(|index| self.remove(chunk_key(owner, key, index)));
            return Ok(());
        };
        self.insert(record_key(owner, key), [&further.to_be_bytes(), first].concat());
        for (index, chunk) in (0..).zip(chunks) {
            self.insert(chunk_key(owner, key, index), value.slice_ref(chunk));
        }
        (further..had).for_each(|index| self.remove(chunk_key(owner, key, index)));
        Ok(())
    }
}

fn named(table: u8, name: &str) -> Key {
    [&[table], name.as_bytes()].concat()
}

fn version_key(owner: &Owner) -> Key {
    [&[RECORDS], owner.as_str().as_bytes(), b"\0"].concat()
}

fn record_key(owner: &Owner, key: &[u8]) -> Key {
    [&[RECORDS], owner.as_str().as_bytes(), b"\x01", key].concat()
}

fn chunks_key(owner: &Owner) -> Key {
    [b"x", owner.as_str().as_bytes(), b"\0"].concat()
}

fn chunk_key(owner: &Owner, key: &[u8], index: u32) -> Key {
    let length = (key.len() as u32).to_be_bytes();
    [&chunks_key(owner)[..], &length, key, &index.to_be_bytes()].concat()
}

/// The owner's name in a key of the table [`RECORDS`], and the record's key unless it is a version.
pub fn split_key(key: &[u8]) -> Result<(&[u8], Option<&[u8]>)> {
    let end = key.iter().position(|byte| *byte <= 1).ok_or_else(|| damaged("a key"))?;
    Ok((&key[1..end], (key[end] == 1).then(|| &key[end + 1..])))
}

fn damaged(what: &str) -> StoreError {
    StoreError::Damaged(format!("{what} cannot be read"))
}

pub fn read_version(bytes: &[u8]) -> Result<Version> {
    Ok(Version(u64::from_be_bytes(bytes.try_into().map_err(|_| damaged("a version"))?)))
}

pub fn read_owner(bytes: &[u8]) -> Result<Owner> {
    Owner::parse(&String::from_utf8_lossy(bytes)).map_err(|_| damaged("an owner's name"))
}

fn split_value(value: &[u8]) -> Result<(u32, &[u8])> {
    let (further, first) = value.split_first_chunk().ok_or_else(|| damaged("a record"))?;
    Ok((u32::from_be_bytes(*further), first))
}

impl Tables {
    pub fn version(&self, owner: &Owner) -> Result<Version> {
        self.0.get(version_key(owner))?.map_or(Ok(Version::NONE), |bytes| read_version(&bytes))
    }

    /// Returns an owner's records in `keys`. The caller must check that the owner exists, because a
    /// removed owner may still have records.
    pub fn records<'a>(
        &'a self,
        owner: &'a Owner,
        keys: &Range<Key>,
        order: Order,
    ) -> impl Iterator<Item = Result<(Key, Bytes)>> + use<'a> {
        let range = || self.0.range(record_key(owner, &keys.start)..record_key(owner, &keys.end));
        let mut found = (!keys.is_empty()).then(range);
        std::iter::from_fn(move || {
            let found = found.as_mut()?;
            let next = if order == Order::Ascending { found.next() } else { found.next_back() }?;
            Some(next.map_err(Into::into).and_then(|(key, start)| {
                let key = &key[owner.as_str().len() + 2..];
                Ok((key.to_vec(), self.join(owner, key, start)?))
            }))
        })
    }

    /// A record's whole value, given what stands under its own key.
    pub fn join(&self, owner: &Owner, key: &[u8], start: IVec) -> Result<Bytes> {
        let (further, first) = split_value(&start)?;
        if further == 0 {
            return Ok(Bytes::from_owner(start).slice(4..));
        }
        let mut value = first.to_vec();
        for index in 0..further {
            let chunk = self.0.get(chunk_key(owner, key, index))?;
            value.extend_from_slice(&chunk.ok_or_else(|| damaged("a part of a record"))?);
        }
        Ok(value.into())
    }

    pub fn holder(&self, name: &str) -> Result<Option<Owner>> {
        self.0.get(named(b'c', name))?.map(|owner| read_owner(&owner)).transpose()
    }

    /// The names in a table that start with `prefix` and sort after `after`, with their values.
    fn names(
        &self,
        table: u8,
        prefix: &str,
        after: &str,
    ) -> impl Iterator<Item = Result<(IVec, IVec)>> + use<> {
        let first = named(table, prefix).max([&named(table, after)[..], &[0]].concat());
        // 0xff never occurs in UTF-8, so this key sorts after every name with the prefix.
        let end = [&named(table, prefix)[..], &[0xff]].concat().max(first.clone());
        self.0.range(first..end).map(|found| {
            let (key, value) = found?;
            Ok((key[1..].into(), value))
        })
    }

    pub fn claims(&self, prefix: &str, after: &str, limit: usize) -> Result<Vec<(String, Owner)>> {
        let read = |claim: Result<(IVec, IVec)>| {
            let (name, owner) = claim?;
            Ok((String::from_utf8_lossy(&name).into_owned(), read_owner(&owner)?))
        };
        self.names(b'c', prefix, after).take(limit).map(read).collect()
    }

    pub fn owners(&self, after: &str, limit: usize) -> Result<Vec<Owner>> {
        self.names(b'n', "", after).take(limit).map(|found| read_owner(&found?.0)).collect()
    }

    /// A removed owner who still has records.
    pub fn removed_owner(&self) -> Result<Option<Owner>> {
        self.names(b'e', "", "").next().map(|found| read_owner(&found?.0)).transpose()
    }

    pub fn salt(&self) -> Result<Option<Salt>> {
        let read = |salt: IVec| salt[..].try_into().map_err(|_| damaged("the log's salt"));
        self.0.get(SALT_KEY)?.map(read).transpose()
    }

    pub fn set_salt(&self, salt: &Salt) -> Result<()> {
        Ok(self.0.insert(SALT_KEY, salt).map(drop)?)
    }

    /// Returns once all that was applied would survive a power cut.
    pub fn flush(&self) -> Result<()> {
        Ok(self.0.flush().map(drop)?)
    }

    /// Applies the edits key by key. It uses no sled batch, because a batch takes a lock that stops
    /// every reader, and syncs.
    pub fn apply(&self, edits: &Edits) -> Result<()> {
        for (key, value) in &edits.0 {
            match value {
                Some(value) => self.0.insert(key, &**value)?,
                None => self.0.remove(key)?,
            };
        }
        Ok(())
    }

    /// The edits that carry out a commit, if its version and its claims allow it.
    pub fn prepare(&self, commit: &Commit) -> Result<Edits> {
        let owner = &commit.owner;
        if self.version(owner)? != commit.expected {
            return Err(StoreError::Stale);
        }
        if commit.next == Version::NONE {
            return self.removal(owner);
        }
        let mut edits = Edits::default();
        if commit.expected == Version::NONE {
            if self.0.contains_key(named(b'e', owner.as_str()))? {
                edits = self.clean_up(owner, usize::MAX)?;
            }
            edits.insert(named(b'n', owner.as_str()), "");
        }
        edits.insert(version_key(owner), commit.next.0.to_be_bytes().to_vec());
        let writes = commit.writes.iter().map(|(key, value)| (key, value.as_ref()));
        self.add_claims(&mut edits, owner, writes.clone())?;
        for (key, value) in writes {
            let old = self.0.get(record_key(owner, key))?;
            let had = old.map_or(Ok(0), |old| split_value(&old).map(|(had, _)| had))?;
            edits.write(owner, key, value, had)?;
        }
        Ok(edits)
    }

    /// The edits that add records which the store does not have.
    pub fn prepare_piece(&self, Piece { owner, version, records }: &Piece) -> Result<Edits> {
        let mut edits = Edits::default();
        edits.insert(named(b'n', owner.as_str()), "");
        edits.insert(version_key(owner), version.0.to_be_bytes().to_vec());
        self.add_claims(&mut edits, owner, records.iter().map(|(key, value)| (key, Some(value))))?;
        records.iter().try_for_each(|(key, value)| edits.write(owner, key, Some(value), 0))?;
        Ok(edits)
    }

    fn add_claims<'a>(
        &self,
        edits: &mut Edits,
        owner: &Owner,
        writes: impl Iterator<Item = (&'a Key, Option<&'a Bytes>)>,
    ) -> Result<()> {
        let mut taken = Vec::new();
        for (name, value) in writes.filter_map(|(key, value)| Some((claim_name(key)?, value))) {
            let is_foreign = self.holder(name)?.is_some_and(|holder| holder != *owner);
            match (value, is_foreign) {
                (Some(_), true) => taken.push(name.to_owned()),
                (Some(_), false) => edits.insert(named(b'c', name), owner.as_str().to_owned()),
                (None, false) => edits.remove(named(b'c', name)),
                (None, true) => {}
            }
        }
        if taken.is_empty() { Ok(()) } else { Err(StoreError::Taken(taken)) }
    }

    /// Takes away an owner's name, version and claims. The records go later, a few at a time, so
    /// that removing a large user holds up nobody else.
    fn removal(&self, owner: &Owner) -> Result<Edits> {
        let mut edits = Edits::default();
        if self.version(owner)? == Version::NONE {
            return Ok(edits);
        }
        edits.remove(named(b'n', owner.as_str()));
        edits.remove(version_key(owner));
        edits.insert(named(b'e', owner.as_str()), "");
        let claims = vec![CLAIM_SPACE]..vec![CLAIM_SPACE + 1];
        for claim in self.records(owner, &claims, Order::Ascending) {
            claim_name(&claim?.0).inspect(|name| edits.remove(named(b'c', name)));
        }
        Ok(edits)
    }

    /// Deletes up to `limit` keys of a removed owner. Chunks go last, so every record that is
    /// left can still be read.
    pub fn clean_up(&self, owner: &Owner, limit: usize) -> Result<Edits> {
        let mut edits = Edits::default();
        let records = self.0.scan_prefix(record_key(owner, &[]));
        for key in records.keys().chain(self.0.scan_prefix(chunks_key(owner)).keys()).take(limit) {
            edits.remove(key?.to_vec());
        }
        if edits.0.len() < limit {
            edits.remove(named(b'e', owner.as_str()));
        }
        Ok(edits)
    }
}
