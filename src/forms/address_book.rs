//! What only a contact of Blink's address book has: groups, and who follows whose status.

use crate::lists::address_book::{Choice, Groups, Package, Policy, contact};
use crate::lists::{Document, Member, Proposal};

/// What a person changed. All else stays as it is stored.
#[derive(Default)]
pub struct BookEdits {
    pub joined: Vec<String>,
    pub left: Vec<String>,
    pub policies: Vec<(Package, Policy)>,
    pub subscriptions: Vec<(Package, bool)>,
}

impl BookEdits {
    pub(super) fn apply(&self, document: &Document, member: &Member, new: &mut Proposal) {
        for package in Package::ALL {
            let stored = contact::choice(&new.element, package).unwrap_or_default();
            let policy = self.policies.iter().find(|(of, _)| *of == package);
            let subscribe = self.subscriptions.iter().find(|(of, _)| *of == package);
            let choice = Choice {
                policy: policy.map_or(stored.policy, |(_, policy)| *policy),
                subscribe: subscribe.map_or(stored.subscribe, |(_, subscribe)| *subscribe),
            };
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
    }
}
