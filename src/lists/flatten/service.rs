//! What a `<service>` says besides its members: its packages, and the list that it points at.

use std::sync::Arc;

use super::reference::{self, Address};
use super::selector_index::{SEARCH_BUDGET, SelectorIndex};
use crate::lists::{Document, Kind, Member, Owner, SERVICES_NAMESPACE};
use crate::xml::{Element, text};

/// The event packages of a service; `None` if it accepts any (RFC 4826 §4.1).
pub fn packages(service: &Element) -> Option<Vec<String>> {
    let listed = service.child(SERVICES_NAMESPACE, "packages")?.elements();
    let listed = listed.filter(|child| child.name.is(SERVICES_NAMESPACE, "package"));
    Some(listed.map(|package| text::trim(&package.text()).to_owned()).collect())
}

/// The text of a service's `<resource-list>`.
pub(super) fn link(service: &Element) -> Option<String> {
    let link = service.child(SERVICES_NAMESPACE, "resource-list")?;
    Some(text::trim(&link.text()).to_owned())
}

/// Tells which of one document's lists a service points at.
pub struct Links<'a> {
    owner: &'a Owner,
    index: SelectorIndex,
    budget: usize,
}

impl<'a> Links<'a> {
    pub fn new(owner: &'a Owner, lists: &Document) -> Self {
        Self { owner, index: SelectorIndex::new(lists.clone()), budget: SEARCH_BUDGET }
    }

    /// Whether the service points into the document, even if the list that it names does not exist.
    pub fn points_into(&self, service: &Element) -> bool {
        self.address(service).is_some()
    }

    pub fn list_of(&mut self, service: &Element) -> Option<Arc<Member>> {
        let address = self.address(service)?;
        self.index.select(&address.steps, Kind::List, &mut self.budget).ok()
    }

    fn address(&self, service: &Element) -> Option<Address> {
        let address = Address::of(&reference::absolute(&link(service)?).ok()?, self.owner).ok()?;
        (address.owner == *self.owner && address.name == *self.index.document.name())
            .then_some(address)
    }
}
