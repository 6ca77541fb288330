//! Reads one owner's data, for a caller whose right to it has been checked.

use std::ops::{Deref, Range};
use std::sync::Arc;

use bytes::Bytes;

use super::directory_view::DirectoryView;
use super::record_scan::BYTES_PER_READ;
use super::{
    Access, Caller, Current, Error, Gateway, Header, Load, RecordScan, Result, Scope, UserSnapshot,
};
use crate::lists::{Change, Document, DocumentName, Owner, Revision, Stamp};
use crate::records::{Record, Role, Undo, key_after, revision_in, revision_key};
use crate::store::{Key, Order};

/// A member is at least as much work as this much text, however short its own is.
const BYTES_PER_MEMBER: usize = 32;

/// Reads native documents and their earlier versions.
#[derive(Clone)]
pub struct NativeReader {
    access: Access,
    current: Current,
    /// For the global owner: the caller's view, and the header as it looks in that view.
    view: Option<Arc<(DirectoryView, Arc<Header>)>>,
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
    pub(super) async fn new(access: Access, current: Current) -> Result<Self> {
        if !access.has_directory_view() {
            return Ok(Self { access, current, view: None });
        }
        let whole = Box::pin(access.gateway.cache.snapshot(&current.header, &Load::NONE)).await?;
        let only = access.directory.as_ref();
        let view =
            DirectoryView::new(&access, &whole, |name| only.is_none_or(|only| only == name))?;
        if let Some(name) = only.filter(|name| !view.includes(name)) {
            return Err(Error::NotFound(format!("there is no directory {:?}", name.name())));
        }
        let header = view.of(&whole).header().clone();
        Ok(Self { access, current, view: Some((view, header).into()) })
    }

    fn view(&self) -> Option<&DirectoryView> {
        self.view.as_ref().map(|view| &view.0)
    }

    /// Whether the caller may change this document. The write itself decides that again.
    pub fn may_edit(&self, name: &DocumentName) -> bool {
        let is_writer =
            || self.access.granted == Scope::Everything && self.access.caller.role() != Role::Rls;
        self.view().map_or_else(is_writer, |view| view.may_edit(name))
    }

    /// Whether the caller may know of a change in the owner's log. The log of the global owner
    /// also has the changes to directories that they may not read.
    pub fn sees(&self, change: &Change) -> bool {
        self.view().is_none_or(|view| view.has_change(&change.document, change.revision))
    }

    /// The change to the same document before this one, if the caller may know of it.
    pub fn change_before(&self, change: &Change) -> Option<Revision> {
        let is_seen = |revision: &Revision| {
            self.view().is_none_or(|view| view.has_change(&change.document, *revision))
        };
        change.predecessor.or(change.earlier_deletion).filter(is_seen)
    }

    /// What happened to this document before that time happened to a namesake, which may have had
    /// other readers.
    pub fn start_of(&self, name: &DocumentName) -> Stamp {
        self.view().map_or(Stamp(0), |view| view.start_of(name))
    }

    /// The rights with which the owner's references lead into directories: the owner's own,
    /// whoever asks. A directory has no rights, so its references are followed with the caller's.
    pub fn directory_access(&self) -> Result<Access> {
        match self.owner() {
            Owner::Global => Ok(Access { directory: None, ..self.access.clone() }),
            Owner::User(_) => {
                let owner = Caller::User(self.current.clone(), None);
                self.gateway().access(&owner, &Owner::Global, Scope::Everything)
            }
        }
    }

    /// Reads the directories with those rights.
    pub async fn directories(&self) -> Result<Reader> {
        self.directory_access()?.reader().await
    }

    pub fn gateway(&self) -> &Arc<Gateway> {
        &self.access.gateway
    }

    pub fn owner(&self) -> &Owner {
        &self.access.owner
    }

    /// The header as it was when this reader was made. All else that it reads is at least as new.
    pub fn header(&self) -> &Arc<Header> {
        self.view.as_ref().map_or(&self.current.header, |view| &view.1)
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
        if let Some(view) = self.view() {
            return Box::pin(self.snapshot_in(view, load)).await;
        }
        let snapshot = self.gateway().cache.snapshot(&self.current.header, load).await?;
        self.access.caller.confirm(&snapshot)?;
        self.access.caller.confirm_session(&snapshot)?;
        Ok(snapshot)
    }

    /// The snapshot may be newer than the view, so the rights are read again.
    async fn snapshot_in(&self, view: &DirectoryView, load: &Load) -> Result<Arc<UserSnapshot>> {
        let whole = self.gateway().cache.snapshot(&self.current.header, &view.narrow(load)).await?;
        if whole.version == self.header().version {
            return Ok(view.of(&whole).into());
        }
        Ok(DirectoryView::new(&self.access, &whole, |name| view.includes(name))?.of(&whole).into())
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
        let (header, text) = self.gateway().cache.native_text(&self.current.header, name).await?;
        self.access.caller.confirm(&header)?;
        if let Some(view) = self.view() {
            Box::pin(self.snapshot_in(view, &Load::NONE)).await?.existing_summary(name)?;
        }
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
        let mut records = self.read(keys, Order::Descending, limit, BYTES_PER_READ).await?;
        if let Some(view) = self.view() {
            records.retain(|(key, _)| !view.ends_history(revision_in(key)));
        }
        Ok(records)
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
        NativeReader::new(self.access.clone(), self.access.latest().await?).await.map(Self)
    }

    /// The small records, with a reader that has the rights of that very version. An answer that
    /// is cached under the snapshot's tag must be made with this reader.
    pub async fn with_snapshot(self) -> Result<(Self, Arc<UserSnapshot>)> {
        let Some(view) = self.view() else {
            let snapshot = self.snapshot(&Load::NONE).await?;
            return Ok((self, snapshot));
        };
        let cache = &self.gateway().cache;
        let whole = Box::pin(cache.snapshot(&self.current.header, &Load::NONE)).await?;
        let view = DirectoryView::new(&self.access, &whole, |name| view.includes(name))?;
        let snapshot = view.of(&whole);
        let view = Some((view, snapshot.header().clone()).into());
        Ok((Self(NativeReader { view, ..self.0 }), snapshot.into()))
    }

    /// A reader of one of the directories that this one shows. It fails if there is no such
    /// directory, or if the caller may not read it.
    pub async fn narrowed_to(&self, directory: &DocumentName) -> Result<Self> {
        NativeReader::new(self.access.narrowed_to(directory), self.current.clone()).await.map(Self)
    }

    /// Refuses a write early, before it waits in the queue and its input is parsed.
    pub fn check_may_try(&self, load: &Load) -> Result<()> {
        self.view().map_or(Ok(()), |view| view.check_may_try(load))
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
            let is_sealed = self.current.is_sealed && self.current.header.version == header.version;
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
