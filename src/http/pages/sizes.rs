//! Counts what each list of a document holds, at any depth.

use std::collections::HashMap;
use std::fmt;

use super::rows::counted;
use crate::lists::{Document, Kind, Parent};

#[derive(Clone, Copy, Default)]
pub struct Size {
    pub contacts: usize,
    pub lists: usize,
    pub references: usize,
}

#[derive(Default)]
pub struct Sizes(HashMap<Parent, Size>);

impl Sizes {
    /// This decodes no contact.
    pub fn of(document: &Document) -> Self {
        let mut direct: HashMap<Parent, Size> = HashMap::new();
        for member in document.table.blocks().flat_map(|block| block.members()) {
            let size = direct.entry(member.sort_key().0).or_default();
            match member.kind() {
                Kind::List => size.lists += 1,
                kind if kind.is_contact() => size.contacts += 1,
                kind => size.references += usize::from(kind.is_reference()),
            }
        }
        let mut total: HashMap<Parent, Size> = HashMap::new();
        for (parent, size) in direct {
            for holder in document.lineage(parent).map(|list| Some(list.id)).chain([None]) {
                let sum = total.entry(holder).or_default();
                sum.contacts += size.contacts;
                sum.lists += size.lists;
                sum.references += size.references;
            }
        }
        Self(total)
    }

    pub fn get(&self, parent: Parent) -> Size {
        self.0.get(&parent).copied().unwrap_or_default()
    }
}

impl Size {
    pub fn is_empty(self) -> bool {
        self.contacts + self.lists + self.references == 0
    }
}

/// Such as "300 contacts, 5 lists".
impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts =
            [(self.contacts, "contact"), (self.lists, "list"), (self.references, "reference")];
        let parts = parts.into_iter().filter(|(number, _)| *number > 0);
        let parts: Vec<_> = parts.map(|(number, noun)| counted(number, noun)).collect();
        f.write_str(&if parts.is_empty() { "No contacts".into() } else { parts.join(", ") })
    }
}
