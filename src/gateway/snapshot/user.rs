//! An owner's header, small records and some of their documents, all at one version.

use std::collections::BTreeMap;
use std::ops::{Deref, Range};
use std::sync::Arc;

use bytes::Bytes;
use imbl::OrdMap;
use uuid::Uuid;

use super::header::no_document;
use super::{Header, Load};
use crate::gateway::{Error, Result, Tag};
use crate::lists::{Block, Document, DocumentName, Member, MemberId, Owner, Revision};
use crate::records::watch::{Evaluated, Watch, WatchPart};
use crate::records::{DocumentPart, DocumentSummary, FeedHead, ListFeed, Record, space};
use crate::store::{self, Key, Writes};

#[derive(Clone)]
pub struct UserSnapshot {
    pub(super) header: Arc<Header>,
    /// The claims and the small records, undecoded.
    records: OrdMap<Key, Bytes>,
    record_bytes: usize,
    /// The documents that are loaded. Some may be deleted ones.
    pub(super) documents: BTreeMap<DocumentName, Arc<Document>>,
}

/// A member, with the version of the document that it is in.
#[derive(Clone)]
pub struct LocatedMember {
    pub document: Arc<Document>,
    pub member: Arc<Member>,
}

impl LocatedMember {
    pub fn tag(&self) -> Tag {
        self.member.version.into()
    }
}

impl Deref for UserSnapshot {
    type Target = Header;

    fn deref(&self) -> &Header {
        &self.header
    }
}

impl UserSnapshot {
    pub fn empty(owner: Owner) -> Self {
        Self::of_header(Header::empty(owner).into())
    }

    pub(super) fn of_header(header: Arc<Header>) -> Self {
        Self { header, records: OrdMap::new(), record_bytes: 0, documents: BTreeMap::new() }
    }

    pub fn header(&self) -> &Arc<Header> {
        &self.header
    }

    pub(in crate::gateway) fn header_mut(&mut self) -> &mut Header {
        Arc::make_mut(&mut self.header)
    }

    /// Takes in a record or its deletion. The parts of documents, and the records that stay on
    /// disk, are ignored.
    pub(in crate::gateway) fn set_record(
        &mut self,
        key: &[u8],
        value: Option<&Bytes>,
    ) -> store::Result<()> {
        let space = key.first().copied().unwrap_or_default();
        if space::HEADER.contains(&space) {
            self.header_mut().set_record(key, value)?;
            if value.is_none() {
                self.documents.retain(|name, _| self.header.summary(name).is_some());
            }
        }
        if space == space::CLAIM || space::SMALL.contains(&space) {
            let weight = |value: Option<&Bytes>| value.map_or(0, |v| 150 + key.len() + v.len());
            let old = match value {
                Some(value) => self.records.insert(key.into(), value.clone()),
                None => self.records.remove(key),
            };
            self.record_bytes = self.record_bytes + weight(value) - weight(old.as_ref());
        }
        Ok(())
    }

    pub(in crate::gateway) fn put_document(&mut self, document: Arc<Document>) {
        self.documents.insert(document.name().clone(), document);
    }

    /// Makes the documents that `keep` rejects look as if they had never existed.
    pub(in crate::gateway) fn hide_documents(&mut self, keep: impl Fn(&DocumentName) -> bool) {
        self.header_mut().retain_summaries(&keep);
        self.documents.retain(|name, _| keep(name));
    }

    /// Takes a document that was hidden back from the snapshot that it was hidden in.
    pub(in crate::gateway) fn restore_document(&mut self, whole: &Self, summary: &DocumentSummary) {
        self.header_mut().put_summary(summary.clone());
        if let Some(document) = whole.documents.get(&summary.name) {
            self.put_document(document.clone());
        }
    }

    /// Adds to `writes` the blocks that edits have changed.
    pub(in crate::gateway) fn save_blocks(&mut self, writes: &mut Writes) -> store::Result<()> {
        for document in self.documents.values_mut().filter(|d| d.table.has_unsaved_blocks()) {
            let id = document.name().id();
            for (number, block) in Arc::make_mut(document).table.take_unsaved() {
                let value = block.as_deref().map(Block::encode).transpose()?;
                writes.insert(DocumentPart::Block(number).key(id), value);
            }
        }
        Ok(())
    }

    /// About how many bytes of memory it takes, apart from its header and its documents.
    pub(super) fn own_weight(&self) -> usize {
        2048 + self.record_bytes
    }

    /// The size of the documents that are loaded.
    pub fn native_length(&self) -> usize {
        self.documents.values().map(|document| document.native_length()).sum()
    }

    /// Whether the owner has this document, or its remains, and it is not loaded.
    pub fn lacks(&self, name: &DocumentName) -> bool {
        !self.documents.contains_key(name) && self.summary(name).is_some()
    }

    /// The documents in `load` that it [`lacks`](Self::lacks).
    pub(super) fn missing(&self, load: &Load) -> impl Iterator<Item = &DocumentName> {
        let names = self.summaries().iter().map(|summary| &summary.name);
        names.filter(|name| load.includes(name) && !self.documents.contains_key(*name))
    }

    /// The same snapshot without the documents that were not asked for. So code that forgets to
    /// ask for one fails in every test, and not only when the cache is cold.
    pub(super) fn only(self: Arc<Self>, load: &Load) -> Arc<Self> {
        if self.documents.keys().all(|name| load.includes(name)) {
            return self;
        }
        let mut snapshot = Arc::unwrap_or_clone(self);
        snapshot.documents.retain(|name, _| load.includes(name));
        snapshot.into()
    }

    /// The documents that exist, by usage and name. At least [`Load::LISTS`] must be loaded.
    pub fn documents(&self) -> impl Iterator<Item = &Arc<Document>> {
        debug_assert!(self.missing(&Load::LISTS).next().is_none(), "a document is not loaded");
        self.loaded_documents()
    }

    /// The same, for code that knowingly works with only some of them.
    pub fn loaded_documents(&self) -> impl Iterator<Item = &Arc<Document>> {
        self.documents.values().filter(|document| document.exists())
    }

    fn loaded(&self, name: &DocumentName) -> Option<&Arc<Document>> {
        debug_assert!(!self.lacks(name), "{name} is not loaded");
        self.documents.get(name)
    }

    pub fn existing_document(&self, name: &DocumentName) -> Result<&Arc<Document>> {
        self.loaded(name).filter(|document| document.exists()).ok_or_else(|| no_document(name))
    }

    /// A document, or what is left of a deleted one, or an empty place for it.
    pub fn document_or_absent(&self, name: &DocumentName) -> Arc<Document> {
        self.loaded(name).cloned().unwrap_or_else(|| Document::absent(name.clone()).into())
    }

    /// A member of any of the documents that are loaded.
    pub fn member(&self, id: MemberId) -> Result<LocatedMember> {
        let found = self.documents.values().find_map(|document| {
            Some(LocatedMember { member: document.member(id)?, document: document.clone() })
        });
        found.ok_or_else(|| Error::NotFound(format!("there is no member {id}")))
    }

    /// The latest change to one list, or to any.
    pub fn feed_head(&self, list: Option<MemberId>) -> Result<Option<FeedHead>> {
        let Some(list) = list else { return Ok(self.log.feed) };
        // The list may be in a directory that is hidden from the caller.
        let is_known = |id| self.summaries().iter().any(|summary| summary.name.id() == id);
        let feed = self.get::<ListFeed>(list.0.as_bytes())?;
        let feed =
            feed.filter(|feed| self.stand_in.is_none() || feed.document.is_none_or(is_known));
        Ok(feed.map(|feed| feed.head))
    }

    /// The last edited first.
    pub fn watches_and_tombstones(&self) -> Result<Vec<Watch>> {
        let all = self.range(Watch::of_all_watches()).map(|found| Ok(found?.1));
        let mut all = all.collect::<Result<Vec<Watch>>>()?;
        all.sort_by_key(|watch| std::cmp::Reverse(watch.edited));
        Ok(all)
    }

    /// The last edited first.
    pub fn watches(&self) -> Result<Vec<Watch>> {
        Ok(self.watches_and_tombstones()?.into_iter().filter(|watch| !watch.is_deleted).collect())
    }

    pub fn watch(&self, id: Uuid) -> Result<Watch> {
        let found = self.get::<Watch>(&Watch::key_in(id, &[]))?.filter(|watch| !watch.is_deleted);
        found.ok_or_else(|| Error::NotFound(format!("there is no watch {id}")))
    }

    /// The last revision that no watch has yet to see.
    pub fn evaluated(&self) -> Result<Revision> {
        let evaluated: Option<Evaluated> = self.get(Evaluated::KEY)?;
        Ok(evaluated.map_or(self.log.revision, |evaluated| evaluated.revision))
    }

    /// A claim or a small record, by its key less the space.
    pub fn get<R: Record>(&self, key: &[u8]) -> Result<Option<R>> {
        Ok(self.records.get(&R::key(key)).map(|value| R::decode(value)).transpose()?)
    }

    pub fn has<R: Record>(&self, key: &[u8]) -> bool {
        self.records.contains_key(&R::key(key))
    }

    /// The claims or small records in a range, each with its key less the space.
    pub fn range<R: Record>(&self, keys: Range<Key>) -> impl Iterator<Item = Result<(&[u8], R)>> {
        self.records.range(keys).map(|(key, value)| Ok((&key[1..], R::decode(value)?)))
    }

    /// All those of one kind.
    pub fn all<R: Record>(&self) -> impl Iterator<Item = Result<(&[u8], R)>> {
        self.range(R::all_keys())
    }
}
