//! Converts the records of format 1, which had one for each member.
//!
//! Its values are in postcard, which knows fields only by their order. Most are decoded here with
//! today's types. Before such a type gains a field, copy its present form into this file; the
//! tests on the format-1 fixtures fail otherwise.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::format_1_log::{OldChange, OldDelivery};
use super::sip::{Imports, MirrorCursor};
use super::watch::{Delivery, Evaluated, OldFilters, Watch, WatchPart, WatchState};
use super::{
    Account, Claim, DocumentPart, DocumentSummary, FeedHead, FreeCodes, HistorySize, ListFeed,
    LogState, Record, SignOuts, SiteKey, Token, Tombstones, Undo, damaged, prune_claim, space,
};
use crate::lists::{
    Block, Change, Clock, CodeRange, Document, DocumentId, Head, Member, MemberId, MemberRef,
    Owner, Revision, Text, Tombstone,
};
use crate::store::{Key, Migration, Piece, Result, StoreError, Version};

// The spaces that format 2 does not have. All but the first two start with the document's id.
const LEDGER: u8 = 0x02;
const MARK: u8 = 0x04;
const HEAD: u8 = 0x10;
const FRAME: u8 = 0x11;
const MEMBER: u8 = 0x12;
const SPARE: u8 = 0x13;
const TOMBSTONE: u8 = 0x14;

const PIECE_RECORDS: usize = 256;

/// Holds one owner's documents at a time. Their history passes straight through.
pub struct Format1<Progress> {
    current: Option<Conversion>,
    progress: Progress,
}

impl<Progress: FnMut(usize, usize) + Send> Format1<Progress> {
    /// `progress` is told how many owners are done, and how many there are.
    pub fn new(progress: Progress) -> Self {
        Self { current: None, progress }
    }
}

impl<Progress: FnMut(usize, usize) + Send> Migration for Format1<Progress> {
    fn convert(&mut self, Piece { owner, version, records }: Piece) -> Result<Vec<Piece>> {
        let is_same = self.current.as_ref().is_some_and(|current| current.owner == owner);
        let mut pieces = if is_same { Vec::new() } else { self.finish()? };
        let current = self.current.get_or_insert_with(|| Conversion::new(owner, version));
        for (key, value) in records {
            current.add(key, &value).map_err(|error| current.blame(error))?;
        }
        pieces.extend(current.take_pieces());
        Ok(pieces)
    }

    fn finish(&mut self) -> Result<Vec<Piece>> {
        let Some(mut current) = self.current.take() else { return Ok(Vec::new()) };
        current.end_documents().and_then(|()| current.end_log()).map_err(|e| current.blame(e))?;
        Ok(current.take_pieces())
    }

    fn progress(&mut self, done: usize, total: usize) {
        (self.progress)(done, total);
    }
}

struct Conversion {
    owner: Owner,
    version: Version,
    log: Option<LogState>,
    list_feeds: Vec<(MemberId, FeedHead)>,
    documents: BTreeMap<DocumentId, OldDocument>,
    converted: Vec<(Key, Bytes)>,
}

struct OldDocument {
    document: Document,
    members: Vec<Arc<Member>>,
    tombstones: Vec<Tombstone>,
}

fn read<T: DeserializeOwned>(space: u8, value: &[u8]) -> Result<T> {
    postcard::from_bytes(value).map_err(|error| damaged(space, error))
}

fn recode<R: Record>(value: &[u8]) -> Result<Bytes> {
    read::<R>(R::SPACE, value)?.encode()
}

fn convert_account(value: &[u8]) -> Result<Bytes> {
    type OldHash = (String, String, Option<[u8; 16]>, Option<[u8; 32]>);
    #[derive(serde::Deserialize)]
    enum OldSecret {
        Digest(Vec<OldHash>),
        Argon2(String),
    }
    let (id, role, created, secret, secret_since) = read(space::ACCOUNT, value)?;
    let hash = |(name, realm, md5, sha256)| super::DigestHash {
        name,
        realm,
        md5,
        sha256,
        sha512_256: None,
    };
    let secret = match secret {
        OldSecret::Digest(hashes) => super::Secret::Digest(hashes.into_iter().map(hash).collect()),
        OldSecret::Argon2(hash) => super::Secret::Argon2(hash),
    };
    Account { id, role, created, secret, secret_since }.encode()
}

fn convert_undo(value: &[u8]) -> Result<Bytes> {
    type OldUndo = (Head, bool, Vec<(MemberId, Option<Arc<Member>>)>);
    let (head, is_frame_changed, members): OldUndo = read(space::UNDO, value)?;
    let replaced = members.iter().filter_map(|(_, old)| old.as_ref()).map(MemberRef::Single);
    let replaced = Block::pack(replaced);
    let mut undo = Undo { head, is_frame_changed, written: Vec::new(), replaced };
    if !undo.is_creation() {
        undo.written = members.iter().map(|(id, _)| *id).collect();
    }
    undo.encode()
}

impl Conversion {
    fn new(owner: Owner, version: Version) -> Self {
        let (list_feeds, documents, converted) = Default::default();
        Self { owner, version, log: None, list_feeds, documents, converted }
    }

    fn blame(&self, error: StoreError) -> StoreError {
        match error {
            StoreError::Damaged(cause) => StoreError::Damaged(format!("{}: {cause}", self.owner)),
            other => other,
        }
    }

    fn put<R: Record>(&mut self, key: Key, record: &R) -> Result<()> {
        self.push(key, record.encode()?);
        Ok(())
    }

    fn push(&mut self, key: Key, value: Bytes) {
        if let Some(log) = &mut self.log {
            log.history.added += HistorySize::of_record(&key, &value);
        }
        self.converted.push((key, value));
    }

    /// Sorted keys are quicker to store.
    fn take_pieces(&mut self) -> Vec<Piece> {
        self.converted.sort_by(|(one, _), (other, _)| one.cmp(other));
        let piece = |records: &[(Key, Bytes)]| Piece {
            owner: self.owner.clone(),
            version: self.version,
            records: records.to_vec(),
        };
        let pieces = self.converted.chunks(PIECE_RECORDS).map(piece).collect();
        self.converted.clear();
        pieces
    }

    fn add(&mut self, key: Key, value: &[u8]) -> Result<()> {
        let id = key.get(1..17).and_then(|id| Uuid::from_slice(id).ok());
        let converted = match key[..] {
            [space::CLAIM, ..] => recode::<Claim>(value)?,
            [LEDGER, ..] => {
                let (revision, floor, clock): (Revision, Revision, Clock) = read(LEDGER, value)?;
                self.log = Some(LogState { revision, floor, clock, ..LogState::default() });
                return Ok(());
            }
            [space::ACCOUNT, ..] => convert_account(value)?,
            [MARK, ..] => {
                let head = read(MARK, value)?;
                match id {
                    Some(list) => self.list_feeds.push((MemberId(list), head)),
                    None => self.log.get_or_insert_default().feed = Some(head),
                }
                return Ok(());
            }
            [part @ HEAD..=TOMBSTONE, ..] => return self.add_part(part, id.map(DocumentId), value),
            [space::SITE_KEY, ..] => recode::<SiteKey>(value)?,
            [space::WATCH, Watch::TAG, ..] => {
                let watch: Watch = read(space::WATCH, value)?;
                self.log.get_or_insert_default().watch_bytes += watch.length();
                watch.encode()?
            }
            [space::WATCH, ..] => recode::<Evaluated>(value)?,
            [space::TOKEN, ..] => recode::<Token>(value)?,
            [space::SIGN_OUT, ..] => recode::<SignOuts>(value)?,
            [space::IMPORTS, ..] => recode::<Imports>(value)?,
            [space::CHANGE, ..] => {
                let change = Change::from(read::<OldChange>(space::CHANGE, value)?);
                self.log.get_or_insert_default().oldest.get_or_insert(change.when);
                change.encode()?
            }
            [space::UNDO, ..] => convert_undo(value)?,
            [space::WATCH_STATE, OldFilters::TAG, ..] => recode::<OldFilters>(value)?,
            [space::WATCH_STATE, ..] => recode::<WatchState>(value)?,
            [space::DELIVERY, ..] => {
                Delivery::from(read::<OldDelivery>(space::DELIVERY, value)?).encode()?
            }
            [space::MIRROR_CURSOR, ..] => recode::<MirrorCursor>(value)?,
            _ => return Err(damaged(key.first().copied().unwrap_or(0), "the space is unknown")),
        };
        self.push(key, converted);
        Ok(())
    }

    /// A document's head comes before its other parts.
    fn add_part(&mut self, part: u8, id: Option<DocumentId>, value: &[u8]) -> Result<()> {
        let stray = || damaged(part, "it belongs to no document");
        let id = id.ok_or_else(stray)?;
        if part == HEAD {
            let document = Document::with_head(read(part, value)?);
            self.documents
                .insert(id, OldDocument { document, members: vec![], tombstones: vec![] });
            return Ok(());
        }
        let old = self.documents.get_mut(&id).ok_or_else(stray)?;
        match part {
            FRAME => old.document.head.frame = Some(Arc::new(read::<Text>(part, value)?)),
            MEMBER => old.members.push(read(part, value)?),
            SPARE => {
                let (range, end): (CodeRange, u32) = read(part, value)?;
                self.put(DocumentPart::FreeCodes(range).key(id), &FreeCodes { end })?;
            }
            _ => old.tombstones.push(read(part, value)?),
        }
        Ok(())
    }

    fn end_documents(&mut self) -> Result<()> {
        let mut holders = BTreeMap::new();
        for (id, old) in std::mem::take(&mut self.documents) {
            let OldDocument { mut document, mut members, tombstones } = old;
            // Members that are added in order fill their blocks.
            members.sort_by_key(|member| member.sort_key());
            members.into_iter().for_each(|member| document.table.put(member));
            holders.extend(document.table.collections().keys().map(|list| (*list, id)));

            let summary = DocumentSummary::of(&document, tombstones.len());
            self.put(DocumentSummary::key(id.0.as_bytes()), &summary)?;
            if let Some(frame) = &document.head.frame {
                self.put::<Text>(DocumentPart::Frame.key(id), frame)?;
            }
            for (number, block) in document.table.take_unsaved() {
                let key = DocumentPart::Block(number).key(id);
                block.map_or(Ok(()), |block| self.put::<Block>(key, &block))?;
            }
            for group in Tombstones::group(&tombstones) {
                self.put(Tombstones::key_at(id, group.parent, group.first), &group)?;
            }
        }
        for (list, head) in std::mem::take(&mut self.list_feeds) {
            let feed = ListFeed { head, document: holders.get(&list).copied() };
            self.log.get_or_insert_default().deleted_lists += u64::from(feed.document.is_none());
            self.put(ListFeed::key(list.0.as_bytes()), &feed)?;
        }
        Ok(())
    }

    fn end_log(&mut self) -> Result<()> {
        let Some(log) = self.log else { return Ok(()) };
        if let Some(oldest) = log.oldest {
            self.put(Claim::key(prune_claim(oldest, &self.owner).as_bytes()), &Claim::default())?;
        }
        self.put(LogState::key(&[]), &log)
    }
}
