//! The records of a document: its summary, frame, blocks, free member codes and tombstones.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{ListFeed, Record, damaged, space};
use crate::lists::{
    Block, BlockNumber, CodeRange, Document, DocumentId, DocumentName, MemberId, Parent, Revision,
    Stamp, Text, Tombstone, UserId,
};
use crate::store::{Key, Result};

/// What the header says of a document. It outlasts the document for as long as its history does.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DocumentSummary {
    pub name: DocumentName,
    pub exists: bool,
    /// The last change to it, of any kind, and when that was.
    pub revision: Revision,
    pub changed: Stamp,
    /// When its native bytes last changed: its XCAP entity tag.
    pub native: Stamp,
    /// Its native length, drafts included.
    pub length: usize,
    /// The bytes of what only Atom or the 2004 dialect can say of its members.
    pub notes_length: usize,
    pub members: usize,
    /// The members that can hold others.
    pub lists: usize,
    pub tombstones: usize,
}

impl DocumentSummary {
    pub fn of(document: &Document, tombstones: usize) -> Self {
        Self {
            name: document.name().clone(),
            exists: document.exists(),
            revision: document.head.revision,
            changed: document.head.changed,
            native: document.head.native,
            length: document.native_length(),
            notes_length: document.table.notes_length(),
            members: document.member_count(),
            lists: document.table.collections().len(),
            tombstones,
        }
    }

    /// The bytes that count against its owner's quota.
    pub fn bytes(&self) -> u64 {
        (self.length + self.notes_length) as u64 + self.lists as u64 * ListFeed::COUNTED_BYTES
    }

    pub fn describes(&self, document: &Document) -> bool {
        (self.revision, self.changed) == (document.head.revision, document.head.changed)
    }
}

/// What follows the document's id in a key of the space `DOCUMENT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DocumentPart {
    /// The text around the members.
    Frame,
    Block(BlockNumber),
    FreeCodes(CodeRange),
}

const FRAME: u8 = 0;
const BLOCK: u8 = 1;
const FREE_CODES: u8 = 2;

fn part_key(document: DocumentId, part: u8, rest: &[&[u8]]) -> Key {
    [&[space::DOCUMENT], &document.0.as_bytes()[..], &[part], &rest.concat()].concat()
}

impl DocumentPart {
    pub fn key(self, document: DocumentId) -> Key {
        match self {
            Self::Frame => part_key(document, FRAME, &[]),
            Self::Block(number) => part_key(document, BLOCK, &[&number.to_be_bytes()]),
            Self::FreeCodes(CodeRange { pool, day, first }) => {
                let rest: [&[u8]; 3] = [pool.as_bytes(), &day.to_be_bytes(), &first.to_be_bytes()];
                part_key(document, FREE_CODES, &rest)
            }
        }
    }

    /// The reverse of [`key`](Self::key).
    pub fn of_key(key: &[u8]) -> Result<(DocumentId, Self)> {
        let number = |bytes: &[u8]| bytes.try_into().ok().map(u32::from_be_bytes);
        let read = || {
            let (document, rest) = key.get(1..)?.split_first_chunk()?;
            let part = match rest.split_first()? {
                (&FRAME, []) => Self::Frame,
                (&BLOCK, rest) => Self::Block(number(rest)?),
                (&FREE_CODES, rest) => Self::FreeCodes(CodeRange {
                    pool: Uuid::from_slice(rest.get(..16)?).ok()?,
                    day: number(rest.get(16..20)?)?,
                    first: number(rest.get(20..)?)?,
                }),
                _ => return None,
            };
            Some((DocumentId(Uuid::from_bytes(*document)), part))
        };
        read().ok_or_else(|| damaged(space::DOCUMENT, "its key names no part of a document"))
    }

    pub fn all_keys(document: DocumentId) -> Range<Key> {
        part_key(document, FRAME, &[])..part_key(document, u8::MAX, &[])
    }

    /// The keys of the parts that the native text is made from.
    pub fn native_keys(document: DocumentId) -> Range<Key> {
        part_key(document, FRAME, &[])..part_key(document, FREE_CODES, &[])
    }
}

/// The value under a [`CodeRange`].
#[derive(Serialize, Deserialize)]
pub struct FreeCodes {
    /// The code after the last one.
    pub end: u32,
}

/// Members that left one collection in one change. The key has the document, the collection and
/// `first`.
#[derive(Serialize, Deserialize)]
pub struct Tombstones {
    pub parent: Parent,
    /// The time of the first. Each of the others is one microsecond after the one before it.
    pub first: Stamp,
    pub by: Option<UserId>,
    pub members: Vec<MemberId>,
}

impl Tombstones {
    pub const MAX_MEMBERS: usize = 128;

    pub fn group(tombstones: &[Tombstone]) -> impl Iterator<Item = Self> {
        let follows = |one: &Tombstone, next: &Tombstone| {
            (one.parent, &one.by) == (next.parent, &next.by)
                && next.when.0.checked_sub(1) == Some(one.when.0)
        };
        let groups = tombstones.chunk_by(follows).flat_map(|all| all.chunks(Self::MAX_MEMBERS));
        groups.map(|group| Self {
            parent: group[0].parent,
            first: group[0].when,
            by: group[0].by.clone(),
            members: group.iter().map(|tombstone| tombstone.id).collect(),
        })
    }

    /// Oldest first.
    pub fn each(&self) -> impl DoubleEndedIterator<Item = Tombstone> {
        self.members.iter().enumerate().map(|(index, id)| Tombstone {
            id: *id,
            parent: self.parent,
            when: Stamp(self.first.0.saturating_add(index as u64)),
            by: self.by.clone(),
        })
    }

    pub fn key_at(document: DocumentId, parent: Parent, first: Stamp) -> Key {
        let parent = parent.unwrap_or(MemberId::MIN);
        Self::key(
            &[&document.0.as_bytes()[..], parent.0.as_bytes(), &first.0.to_be_bytes()].concat(),
        )
    }

    pub fn keys_of(document: DocumentId) -> Range<Key> {
        Self::key_at(document, None, Stamp(0))
            ..Self::key_at(document, Some(MemberId::MAX), Stamp::MAX)
    }
}

impl Record for DocumentSummary {
    const SPACE: u8 = space::SUMMARY;
}

impl Record for Text {
    const SPACE: u8 = space::DOCUMENT;
}

impl Record for Block {
    const SPACE: u8 = space::DOCUMENT;
}

impl Record for FreeCodes {
    const SPACE: u8 = space::DOCUMENT;
}

impl Record for Tombstones {
    const SPACE: u8 = space::TOMBSTONES;
}
