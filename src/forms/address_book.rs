//! What only a contact of Blink's address book has: groups, and who follows whose status.

use super::fields::{Edited, Field};
use crate::gateway::{LocatedMember, Result};
use crate::lists::Proposal;
use crate::lists::address_book::{Groups, Package, Policy, contact};

/// What a person changed. All else stays as it is stored.
#[derive(Default)]
pub struct BookEdits {
    pub joined: Vec<String>,
    pub left: Vec<String>,
    /// Each field holds the name of a [`Policy`].
    pub policies: Vec<(Package, Field)>,
    pub subscriptions: Vec<(Package, bool)>,
}

impl BookEdits {
    pub(super) fn apply(&self, edited: &Edited, new: &mut Proposal) -> Result<()> {
        let LocatedMember { document, member } = &edited.located;
        for package in Package::ALL {
            let stored = contact::choice(&new.element, package).unwrap_or_default();
            let mut choice = stored;
            for (_, field) in self.policies.iter().filter(|(of, _)| *of == package) {
                let wanted = edited.change(field, stored.policy.name())?.and_then(Policy::named);
                choice.policy = wanted.unwrap_or(stored.policy);
            }
            for (_, subscribe) in self.subscriptions.iter().filter(|(of, _)| *of == package) {
                choice.subscribe = *subscribe;
            }
            if choice != stored {
                contact::set_choice(&mut new.element, package, choice);
            }
        }
        if !self.joined.is_empty() || !self.left.is_empty() {
            let mut groups = Groups::of(document, member.parent).of_member(member);
            groups.retain(|name| !self.left.contains(name) && !self.joined.contains(name));
            groups.extend(self.joined.iter().cloned());
            new.groups = Some(groups);
        }
        Ok(())
    }
}
