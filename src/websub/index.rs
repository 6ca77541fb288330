//! Says in memory which subscriptions a commit concerns, so that others' commits cost nothing.

use std::collections::{HashMap, HashSet};

use super::subscriptions::SubscriptionId;
use crate::lists::Owner;

#[derive(Default)]
pub struct Index {
    /// Each subscription is under its holder. One to a directory's feed is under the global owner
    /// too.
    by_owner: HashMap<Owner, HashSet<SubscriptionId>>,
    /// Whom to tell when a subscription's record has gone with its secret URL.
    contacts: HashMap<SubscriptionId, Contact>,
}

pub struct Contact {
    pub callback: String,
    pub topic: String,
}

impl Index {
    /// Gives whether this is new. A commit of `owner` may then have gone unnoticed just before.
    pub fn add(&mut self, owner: &Owner, id: &SubscriptionId) -> bool {
        self.by_owner.entry(owner.clone()).or_default().insert(id.clone())
    }

    pub fn set_contact(&mut self, id: &SubscriptionId, contact: Contact) {
        self.contacts.insert(id.clone(), contact);
    }

    pub fn remove(&mut self, id: &SubscriptionId) -> Option<Contact> {
        for owner in [&id.holder, &Owner::Global] {
            if self.by_owner.get_mut(owner).is_some_and(|ids| ids.remove(id) && ids.is_empty()) {
                self.by_owner.remove(owner);
            }
        }
        self.contacts.remove(id)
    }

    pub fn concerning(&self, owner: &Owner) -> impl Iterator<Item = &SubscriptionId> {
        self.by_owner.get(owner).into_iter().flatten()
    }

    pub fn count(&self) -> usize {
        self.contacts.len()
    }
}
