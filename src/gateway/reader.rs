//! Reads one owner's data, for a caller whose right to it has been checked.

use std::ops::{Deref, Range};
use std::sync::Arc;

use bytes::Bytes;

use super::record_scan::BYTES_PER_READ;
use super::{Access, Current, Gateway, Header, Load, RecordScan, Result, UserSnapshot};
use crate::lists::{Document, DocumentName, Owner, Revision, Stamp};
use crate::records::{Record, Undo, key_after, revision_key};
use crate::store::{Key, Order};

/// A member is at least as much work as this much text, however short its own is.
const BYTES_PER_MEMBER: usize = 32;

/// Reads native documents and their earlier versions.
#[derive(Clone)]
pub struct NativeReader {
    pub(super) access: Access,
    pub(super) current: Current,
}

/// Reads everything.
#[derive(Clone)]
pub struct Reader(pub(super) NativeReader);

impl Deref for Reader {
    type Target = NativeReader;

    fn deref(&self) -> &NativeReader {
        &self.0
    }
}

impl NativeReader {
    pub fn gateway(&self) -> &Arc<Gateway> {
        &self.access.gateway
    }

    pub fn owner(&self) -> &Owner {
        &self.access.owner
    }

    /// The header as it was when this reader was made. All else that it reads is at least as new.
    pub fn header(&self) -> &Arc<Header> {
        &self.current.header
    }

    /// How much work the documents in `load` are, in bytes. None is loaded to find out.
    pub fn size_of(&self, load: &Load) -> usize {
        let summaries = self.header().summaries().iter().filter(|s| load.includes(&s.name));
        summaries
            .map(|summary| {
                summary.length + summary.notes_length + BYTES_PER_MEMBER * summary.members
            })
            .sum()
    }

    /// The small records and the documents in `load`, all at one version.
    pub async fn snapshot(&self, load: &Load) -> Result<Arc<UserSnapshot>> {
        let snapshot = self.gateway().cache.snapshot(self.header(), load).await?;
        self.access.caller.confirm(&snapshot)?;
        self.access.caller.confirm_session(&snapshot)?;
        Ok(snapshot)
    }

    /// A document, or what is left of a deleted one, or an empty place for it.
    pub async fn document(&self, name: &DocumentName) -> Result<Arc<Document>> {
        if self.header().summary(name).is_none() {
            return Ok(Document::absent(name.clone()).into());
        }
        Ok(self.snapshot(&Load::one(name)).await?.document_or_absent(name))
    }

    /// The native text of a document, with the stamp that is its entity tag. If the document is
    /// not in memory, this joins its stored blocks and does not load it.
    pub async fn native_text(&self, name: &DocumentName) -> Result<(Stamp, String)> {
        let (header, text) = self.gateway().cache.native_text(self.header(), name).await?;
        self.access.caller.confirm(&header)?;
        Ok((header.existing_summary(name)?.native, text))
    }

    /// Up to `limit` undo records, undecoded, from the revision `from` back to the one after `to`.
    /// It gives fewer if they are large.
    pub async fn undo_records(
        &self,
        from: Revision,
        to: Revision,
        limit: usize,
    ) -> Result<Vec<(Key, Bytes)>> {
        let keys = revision_key::<Undo>(to.next())..revision_key::<Undo>(from.next());
        self.read(keys, Order::Descending, limit, BYTES_PER_READ).await
    }

    pub(super) async fn read(
        &self,
        keys: Range<Key>,
        order: Order,
        limit: usize,
        bytes: usize,
    ) -> Result<Vec<(Key, Bytes)>> {
        Ok(self.gateway().store.scan_bytes(self.owner(), keys, order, limit, bytes).await?.records)
    }
}

impl Reader {
    pub fn access(&self) -> &Access {
        &self.0.access
    }

    /// A reader of the data as it is now. It fails if the caller has lost their rights meanwhile.
    pub async fn refreshed(&self) -> Result<Self> {
        self.access.confirm_caller().await?;
        Ok(Self(NativeReader { access: self.access.clone(), current: self.access.latest().await? }))
    }

    /// The first `limit` records in `keys` from either end, each with its key less the space.
    pub async fn records<R: Record>(
        &self,
        keys: Range<Key>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<(Key, R)>> {
        let found = self.gateway().store.scan(self.owner(), keys, order, limit).await?.records;
        let found = found.into_iter();
        found.map(|(key, value)| Ok((key[1..].to_vec(), R::decode(&value)?))).collect()
    }

    /// One record, by its key less the space.
    pub async fn record<R: Record>(&self, key: &[u8]) -> Result<Option<R>> {
        let key = R::key(key);
        let found = self.records(key.clone()..key_after(&key), Order::Ascending, 1).await?;
        Ok(found.into_iter().next().map(|(_, record)| record))
    }

    /// For records that may be large or many.
    pub fn scan(&self, keys: Range<Key>, order: Order, records_per_read: usize) -> RecordScan<'_> {
        RecordScan::new(self, keys, order, records_per_read)
    }

    /// Whether no change that `header` lacks can ever be dated in the same second as `stamp`.
    /// Only then is `stamp` safe to send as `Last-Modified`.
    pub fn is_settled(&self, header: &Header, stamp: Stamp) -> bool {
        let gateway = self.gateway();
        if gateway.store.shared().is_some() {
            // An owner's stamps only rise, so just the second of the latest commit is in doubt.
            let is_sealed = self.current.is_sealed && self.header().version == header.version;
            return stamp.seconds() < header.log.clock.last().seconds() + u64::from(is_sealed);
        }
        Stamp::now().seconds() > stamp.seconds()
            && gateway.queue.is_idle(&header.owner)
            && gateway
                .cache
                .cached_header(&header.owner)
                .is_some_and(|h| h.version == header.version)
    }
}
