//! Chooses the documents that one page works with, for an owner whose lists may not all fit in
//! memory together.

use super::members;
use crate::gateway::{Error, Load, Reader, Result};
use crate::lists::{Document, DocumentName, MemberId, Usage};
use crate::records::DocumentSummary;

/// A page may hold this much however small the cache is.
const MIN_MAX_WEIGHT: usize = 32 << 20;
/// The most memory that a member takes besides its text. Only a list comes near it.
const MAX_MEMBER_WEIGHT: usize = 800;

pub struct WorkingSet {
    pub load: Load,
    /// The `resource-lists` and `rls-services` documents that did not fit.
    pub left_out: Vec<DocumentName>,
    weight: usize,
}

/// As much as the cache keeps of one owner.
fn max_weight(reader: &Reader) -> usize {
    (reader.gateway().settings.snapshot_cache_bytes() as usize / 4 * 3).max(MIN_MAX_WEIGHT)
}

impl WorkingSet {
    pub fn only(load: Load) -> Self {
        Self { load, left_out: Vec::new(), weight: 0 }
    }

    /// The `required` documents, those of `members`, and as many of the others as fit. For nearly
    /// every owner that is all of them.
    pub async fn around(reader: &Reader, mut required: Load, members: &[MemberId]) -> Result<Self> {
        let all = reader.header().summaries().iter().filter(|s| s.name.usage.has_members());
        let mut all: Vec<_> = all.collect();
        let at_most = |summary: &&DocumentSummary| {
            2 * summary.length + summary.notes_length + MAX_MEMBER_WEIGHT * summary.members
        };
        if all.iter().map(at_most).sum::<usize>() <= max_weight(reader) {
            return Ok(Self::only(Load::LISTS));
        }
        for id in members {
            required = required.and(&members::load_for(reader, *id).await?);
        }
        all.sort_by_key(|s| (!required.includes(&s.name), !s.name.is_index(), at_most(s)));
        let mut set = Self::only(required);
        for name in all.into_iter().map(|summary| &summary.name) {
            if set.left_out.is_empty() {
                let weight = reader.document(name).await?.weight();
                if set.load.includes(name) || set.weight + weight <= max_weight(reader) {
                    set.add(name, weight);
                    continue;
                }
            }
            set.left_out.extend(reader.header().document_tag(name).map(|_| name.clone()));
        }
        Ok(set)
    }

    fn add(&mut self, name: &DocumentName, weight: usize) {
        self.load = Load::one(name).and(&self.load);
        self.weight += weight;
    }

    /// What an edit must load if it mends the services and references that point at a member. It
    /// fails if those documents take too much memory together.
    pub async fn with_referrers(&self, reader: &Reader) -> Result<Load> {
        let mut set = Self { load: self.load.clone(), left_out: Vec::new(), weight: self.weight };
        for name in &self.left_out {
            let document = reader.document(name).await?;
            let (bytes, weight) = (document.native_length(), document.weight());
            let inspect = move || may_refer(&document);
            if reader.gateway().workers.run(reader.owner(), bytes, inspect).await? {
                set.add(name, weight);
            }
            if set.weight > self.weight + max_weight(reader) {
                let cause = "the documents with services and references that may need mending are \
                             too large to change together (the limit cache-bytes)";
                return Err(Error::Conflict(cause.into()));
            }
        }
        Ok(set.load)
    }
}

fn may_refer(document: &Document) -> bool {
    document.name().usage == Usage::RlsServices
        || document.members().any(|member| member.kind.is_reference())
}
