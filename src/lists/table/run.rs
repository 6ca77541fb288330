//! A run: neighbouring contacts whose native text is kept in one piece.

use std::ops::Range;

use memchr::memmem;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use uuid::Uuid;

use crate::lists::{Draft, Kind, Member, MemberCode, MemberId, Parent, Stamp, Text};

/// A longer member is kept by itself, so that every offset in a run fits in 16 bits.
const MAX_MEMBER_BYTES: usize = 2048;

/// Members of one kind and one parent, in document order. There is at least one.
#[derive(Clone, Debug)]
pub struct Run {
    pub parent: Parent,
    pub kind: Kind,
    /// For each member, the white space and comments before it and then its source, all joined.
    pub text: String,
    pub rows: Vec<Row>,
}

/// What a member of a run has besides its text.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub id: MemberId,
    pub position: u64,
    pub edited: Stamp,
    published: Stamp,
    version: Stamp,
    code: MemberCode,
    /// Where the member ends in the run's text. It starts where the one before it ends.
    end: u16,
    lead_length: u16,
    /// Start and length within the member's source. A start of 0 means that there is none.
    key: [u16; 2],
    display_name: [u16; 2],
}

impl Row {
    /// Gives `None` for a member that a row cannot describe: a list, a draft, one with notes, a
    /// long one, or one whose key or name is not literally in its source.
    pub fn of(member: &Member) -> Option<Self> {
        let is_plain = !member.is_draft() && !member.is_collection() && member.notes.is_none();
        if !is_plain || member.native_length() > MAX_MEMBER_BYTES {
            return None;
        }
        let locate = |part: &str| {
            let start = 1 + memmem::find(member.text.source.as_bytes().get(1..)?, part.as_bytes())?;
            Some([start as u16, part.len() as u16])
        };
        Some(Self {
            id: member.id,
            position: member.position,
            edited: member.edited,
            published: member.published,
            version: member.version,
            code: member.code,
            end: 0,
            lead_length: member.lead.len() as u16,
            key: locate(member.key.as_deref()?)?,
            display_name: member.display_name.as_deref().map_or(Some([0, 0]), locate)?,
        })
    }
}

fn part(source: &str, [start, length]: [u16; 2]) -> Option<&str> {
    source.get(usize::from(start)..)?.get(..usize::from(length)).filter(|_| start > 0)
}

impl Run {
    pub fn new(member: &Member, row: Row) -> Self {
        let (text, rows) = Default::default();
        let mut run = Self { parent: member.parent, kind: member.kind, text, rows };
        run.insert(0, member, row);
        run
    }

    fn start_of(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(0, |before| self.rows[before].end.into())
    }

    fn span(&self, index: usize) -> Range<usize> {
        self.start_of(index)..self.rows[index].end.into()
    }

    /// Returns the white space and comments before a member, and its source.
    pub fn texts(&self, index: usize) -> (&str, &str) {
        self.text[self.span(index)].split_at(self.rows[index].lead_length.into())
    }

    pub fn key(&self, index: usize) -> Option<&str> {
        part(self.texts(index).1, self.rows[index].key)
    }

    /// The index of the member with this key. It compares bytes, which is much quicker than taking
    /// each [`key`](Self::key) out of the text.
    pub fn find_key(&self, key: &str) -> Option<usize> {
        let mut start = 0;
        self.rows.iter().position(|row| {
            let [offset, length] = row.key.map(usize::from);
            let from = start + usize::from(row.lead_length) + offset;
            start = row.end.into();
            length == key.len() && self.text.as_bytes()[from..from + length] == *key.as_bytes()
        })
    }

    pub fn member(&self, index: usize) -> Member {
        let row = &self.rows[index];
        let (lead, source) = self.texts(index);
        Member {
            id: row.id,
            kind: self.kind,
            parent: self.parent,
            position: row.position,
            code: row.code,
            draft: Draft::No,
            published: row.published,
            edited: row.edited,
            version: row.version,
            key: part(source, row.key).map(Into::into),
            display_name: part(source, row.display_name).map(Into::into),
            lead: lead.into(),
            text: Text { source: source.into(), body: None },
            notes: None,
        }
    }

    pub fn insert(&mut self, index: usize, member: &Member, row: Row) {
        let start = self.start_of(index);
        self.text.insert_str(start, &member.text.source);
        self.text.insert_str(start, &member.lead);
        self.rows.insert(index, Row { end: start as u16, ..row });
        self.rows[index..].iter_mut().for_each(|row| row.end += member.native_length() as u16);
    }

    pub fn remove(&mut self, index: usize) {
        let span = self.span(index);
        self.rows.remove(index);
        self.rows[index..].iter_mut().for_each(|row| row.end -= span.len() as u16);
        self.text.drain(span);
    }

    /// Keeps the members before `index`, and returns the others.
    pub fn split_off(&mut self, index: usize) -> Self {
        let start = self.start_of(index);
        let mut rows = self.rows.split_off(index);
        rows.iter_mut().for_each(|row| row.end -= start as u16);
        Self { parent: self.parent, kind: self.kind, text: self.text.split_off(start), rows }
    }

    pub fn shrink_to_fit(&mut self) {
        self.text.shrink_to_fit();
        self.rows.shrink_to_fit();
    }

    /// Whether every offset is on a character boundary within the text, so that no accessor can
    /// panic.
    fn is_consistent(&self) -> bool {
        let fits = |index: usize| {
            let row = &self.rows[index];
            let source = self.text.get(self.span(index))?.get(row.lead_length.into()..)?;
            part(source, row.key)?;
            (row.display_name[0] == 0 || part(source, row.display_name).is_some()).then_some(())
        };
        self.rows.last().is_some_and(|last| usize::from(last.end) == self.text.len())
            && self.text.len() <= usize::from(u16::MAX) / 2
            && (0..self.rows.len()).all(|index| fits(index).is_some())
    }
}

/// A run as it is stored. The rows are packed in columns, so that their repeats compress.
#[derive(Serialize, Deserialize)]
struct StoredRun<'a> {
    parent: Parent,
    kind: Kind,
    text: &'a str,
    #[serde(with = "serde_bytes")]
    ids: &'a [u8],
    /// Variable-length integers. For each row, how much its position, code and three dates exceed
    /// those of the row before, then the length of its white space and the start of its key.
    #[serde(with = "serde_bytes")]
    steps: &'a [u8],
    /// Variable-length integers. For each row, its length, the length of its key, and the start
    /// and length of its display name.
    #[serde(with = "serde_bytes")]
    lengths: &'a [u8],
}

type Steps = ([i64; 5], u16, u16);
type Lengths = (u16, u16, [u16; 2]);

impl Serialize for Run {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let with_room = |bytes: usize| Vec::with_capacity(bytes * self.rows.len());
        let [mut ids, mut steps, mut lengths] = [16, 16, 6].map(with_room);
        let mut before = [0_u64; 5];
        for (index, row) in self.rows.iter().enumerate() {
            let numbers =
                [row.position, row.code.0.into(), row.published.0, row.edited.0, row.version.0];
            let rises = std::array::from_fn(|n| numbers[n].wrapping_sub(before[n]).cast_signed());
            before = numbers;
            let step: Steps = (rises, row.lead_length, row.key[0]);
            let length: Lengths = (self.span(index).len() as u16, row.key[1], row.display_name);
            ids.extend_from_slice(row.id.0.as_bytes());
            steps = postcard::to_extend(&step, steps).map_err(serde::ser::Error::custom)?;
            lengths = postcard::to_extend(&length, lengths).map_err(serde::ser::Error::custom)?;
        }
        let Self { parent, kind, ref text, .. } = *self;
        StoredRun { parent, kind, text, ids: &ids, steps: &steps, lengths: &lengths }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Run {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredRun { parent, kind, text, ids, steps, lengths } =
            StoredRun::deserialize(deserializer)?;
        let mut steps = postcard::Deserializer::from_bytes(steps);
        let mut lengths = postcard::Deserializer::from_bytes(lengths);
        let mut rows = Vec::with_capacity(ids.len() / 16);
        let mut numbers = [0_u64; 5];
        let mut end = 0_u16;
        for id in ids.as_chunks().0 {
            let (rises, lead_length, key_start) =
                Steps::deserialize(&mut steps).map_err(Error::custom)?;
            let (length, key_length, display_name) =
                Lengths::deserialize(&mut lengths).map_err(Error::custom)?;
            numbers = std::array::from_fn(|n| numbers[n].wrapping_add_signed(rises[n]));
            end = end.saturating_add(length);
            let [position, code, published, edited, version] = numbers;
            rows.push(Row {
                id: MemberId(Uuid::from_bytes(*id)),
                position,
                edited: Stamp(edited),
                published: Stamp(published),
                version: Stamp(version),
                code: MemberCode(code as u32),
                end,
                lead_length,
                key: [key_start, key_length],
                display_name,
            });
        }
        let run = Self { parent, kind, text: text.into(), rows };
        match run.is_consistent() {
            true => Ok(run),
            false => Err(Error::custom("the rows of a run do not fit its text")),
        }
    }
}
