//! Says which of an owner's documents a request needs.

use std::ops::Range;

use crate::lists::{DocumentName, Usage};
use crate::records::{DocumentPart, keys_in, space};
use crate::store::Key;

#[derive(Clone, Debug)]
pub struct Load {
    group: Group,
    names: Vec<DocumentName>,
}

/// Each group includes the ones before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Group {
    None,
    Lists,
    All,
}

impl Load {
    pub const NONE: Self = Self { group: Group::None, names: Vec::new() };
    /// Every `resource-lists` and `rls-services` document.
    pub const LISTS: Self = Self { group: Group::Lists, names: Vec::new() };
    pub const ALL: Self = Self { group: Group::All, names: Vec::new() };

    pub fn one(name: &DocumentName) -> Self {
        Self::named([name.clone()])
    }

    /// A document under either of its names.
    pub fn with_alias(name: &DocumentName) -> Self {
        Self::named([name.clone()].into_iter().chain(name.alias()))
    }

    /// A `resource-lists` document, and the services that may point into it.
    pub fn with_services_index(name: &DocumentName) -> Self {
        Self::named([name.clone(), DocumentName::index(Usage::RlsServices)])
    }

    pub fn named(names: impl IntoIterator<Item = DocumentName>) -> Self {
        Self { group: Group::None, names: names.into_iter().collect() }
    }

    pub fn and(mut self, other: &Self) -> Self {
        self.group = self.group.max(other.group);
        for name in &other.names {
            if !self.includes(name) {
                self.names.push(name.clone());
            }
        }
        self
    }

    pub fn is_empty(&self) -> bool {
        self.group == Group::None && self.names.is_empty()
    }

    pub fn includes(&self, name: &DocumentName) -> bool {
        match self.group {
            Group::All => true,
            Group::Lists if name.usage.has_members() => true,
            _ => self.names.contains(name),
        }
    }

    /// The keys of the header, the small records and these documents, whichever of them exist.
    pub fn all_keys(&self) -> Vec<Range<Key>> {
        let mut keys = vec![keys_in(space::CLAIM..space::SMALL.end)];
        keys.extend(self.document_keys());
        keys
    }

    pub(super) fn document_keys(&self) -> Vec<Range<Key>> {
        if self.group != Group::None {
            return vec![keys_in(space::DOCUMENT..space::DOCUMENT + 1)];
        }
        let mut ids: Vec<_> = self.names.iter().map(DocumentName::id).collect();
        ids.sort_unstable();
        ids.dedup();
        ids.into_iter().map(DocumentPart::all_keys).collect()
    }
}
