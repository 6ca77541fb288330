//! Reads a range of records that may be far larger than memory.

use std::ops::Range;

use bytes::Bytes;

use super::{NativeReader, Result};
use crate::records::{Record, key_after, plain_length};
use crate::store::{Key, Order};

/// One read of the store ends once it has this much.
pub(super) const BYTES_PER_READ: usize = 1 << 20;

/// Gives records one by one. It holds those of one read of the store, undecoded.
pub struct RecordScan<'a> {
    reader: &'a NativeReader,
    /// What has not been read yet.
    keys: Range<Key>,
    order: Order,
    records_per_read: usize,
    fetched: std::vec::IntoIter<(Key, Bytes)>,
}

pub struct Decoded<R> {
    /// Less the space.
    pub key: Key,
    pub record: R,
    /// Its stored size before compression, which is about what it takes in memory.
    pub bytes: usize,
}

impl<'a> RecordScan<'a> {
    pub(super) fn new(
        reader: &'a NativeReader,
        keys: Range<Key>,
        order: Order,
        records_per_read: usize,
    ) -> Self {
        Self { reader, keys, order, records_per_read, fetched: Default::default() }
    }

    /// The next record as it is stored, with its whole key.
    pub async fn next_stored(&mut self) -> Result<Option<(Key, Bytes)>> {
        if self.fetched.len() == 0 && !self.keys.is_empty() {
            let limit = self.records_per_read;
            let found =
                self.reader.read(self.keys.clone(), self.order, limit, BYTES_PER_READ).await?;
            let bytes: usize = found.iter().map(|(_, value)| value.len()).sum();
            let may_be_cut = found.len() == limit || bytes >= BYTES_PER_READ;
            match (found.last().filter(|_| may_be_cut), self.order) {
                (None, _) => self.keys = Range::default(),
                (Some((last, _)), Order::Ascending) => self.keys.start = key_after(last),
                (Some((last, _)), Order::Descending) => self.keys.end.clone_from(last),
            }
            self.fetched = found.into_iter();
        }
        Ok(self.fetched.next())
    }

    /// Lets an ascending scan's next read of the store start no earlier than `key`.
    pub fn skip_to(&mut self, key: Key) {
        if key > self.keys.start {
            self.keys.start = key;
        }
    }

    pub async fn next<R: Record + Send + 'static>(&mut self) -> Result<Option<Decoded<R>>> {
        let Some((key, value)) = self.next_stored().await? else { return Ok(None) };
        let bytes = plain_length(&value);
        let record = self
            .reader
            .gateway()
            .workers
            .run(self.reader.owner(), bytes, move || R::decode(&value))
            .await??;
        Ok(Some(Decoded { key: key[1..].to_vec(), record, bytes }))
    }
}
