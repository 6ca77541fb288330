//! Turns stored records into a header, a snapshot or a native document.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;

use super::{Header, Load, UserSnapshot};
use crate::lists::{Block, Document, DocumentId, Head, NativeBlock, Owner, Text};
use crate::records::{self, DocumentPart, DocumentSummary, FreeCodes, Record, space};
use crate::store::{Changes, Key, Result, StoreError};

pub type Records = Vec<(Key, Option<Bytes>)>;

/// About how much work it is to decode these records, in bytes of native text.
pub fn cost(records: &Records) -> usize {
    records.iter().flat_map(|(_, value)| value).map(|value| 64 + 4 * value.len()).sum()
}

impl Header {
    /// Records of other spaces are ignored.
    pub(super) fn from_records(owner: Owner, changes: &Changes) -> Result<Self> {
        let mut header = Self::empty(owner);
        header.version = changes.version;
        for (key, value) in &changes.records {
            header.set_record(key, value.as_ref())?;
        }
        Ok(header)
    }
}

impl UserSnapshot {
    /// The snapshot that `changes` lead to. They must cover [`Load::all_keys`], and this snapshot
    /// must have all its documents that `load` includes.
    pub fn after(&self, changes: Changes, load: &Load) -> Result<Self> {
        let mut next =
            if changes.is_whole { Self::empty(self.owner.clone()) } else { self.clone() };
        next.header_mut().version = changes.version;
        next.documents.retain(|name, _| load.includes(name));
        next.with_records(changes.records, load)
    }

    /// Takes in records, and then holds each document that `load` includes.
    pub(super) fn with_records(mut self, records: Records, load: &Load) -> Result<Self> {
        let mut parts: BTreeMap<DocumentId, Vec<_>> = BTreeMap::new();
        for (key, value) in records {
            if key.first() == Some(&space::DOCUMENT) {
                let (document, part) = DocumentPart::of_key(&key)?;
                parts.entry(document).or_default().push((part, value));
            } else {
                self.set_record(&key, value.as_ref())?;
            }
        }
        let header = self.header.clone();
        for summary in header.summaries().iter().filter(|summary| load.includes(&summary.name)) {
            let old = self.documents.remove(&summary.name);
            let document = match (old, parts.remove(&summary.name.id())) {
                (Some(old), None) if summary.describes(&old) => old,
                (old, parts) => updated(old, summary, parts.unwrap_or_default())?.into(),
            };
            self.put_document(document);
        }
        Ok(self)
    }
}

fn updated(
    old: Option<Arc<Document>>,
    summary: &DocumentSummary,
    parts: Vec<(DocumentPart, Option<Bytes>)>,
) -> Result<Document> {
    let DocumentSummary { name, revision, changed, native, .. } = summary.clone();
    let mut document = old.map_or_else(|| Document::absent(name.clone()), Arc::unwrap_or_clone);
    document.head = Head { name, revision, changed, native, frame: document.head.frame.take() };
    let mut blocks = Vec::new();
    for (part, value) in parts {
        match part {
            DocumentPart::Frame => document.head.frame = decoded::<Text>(value)?.map(Arc::new),
            DocumentPart::Block(number) => blocks.push((number, decoded::<Block>(value)?)),
            DocumentPart::FreeCodes(range) => drop(match decoded::<FreeCodes>(value)? {
                Some(FreeCodes { end }) => document.free_codes.insert(range, end),
                None => document.free_codes.remove(&range),
            }),
        }
    }
    document.table.load_blocks(blocks);
    match *summary == DocumentSummary::of(&document, summary.tombstones) {
        true => Ok(document),
        false => Err(incomplete(summary)),
    }
}

fn decoded<R: Record>(value: Option<Bytes>) -> Result<Option<R>> {
    value.as_deref().map(R::decode).transpose()
}

fn incomplete(summary: &DocumentSummary) -> StoreError {
    StoreError::Damaged(format!("the records of {} do not fit its summary", summary.name))
}

/// Joins a document's frame and blocks. No contact is decoded.
pub fn native_text(summary: &DocumentSummary, records: Records) -> Result<String> {
    let mut frame = None;
    let mut blocks = Vec::new();
    for (key, value) in records.iter().filter(|(key, _)| key.first() == Some(&space::DOCUMENT)) {
        match (DocumentPart::of_key(key)?.1, value) {
            (DocumentPart::Frame, Some(value)) => frame = Some(Text::decode(value)?),
            (DocumentPart::Block(_), Some(value)) => {
                blocks.push(records::decompress(space::DOCUMENT, value)?);
            }
            _ => {}
        }
    }
    let blocks = blocks.iter().map(|block| records::parse(space::DOCUMENT, block));
    let blocks = blocks.collect::<Result<_>>()?;
    let text = frame.and_then(|frame| NativeBlock::join(&frame, blocks, summary.length));
    text.ok_or_else(|| incomplete(summary))
}
