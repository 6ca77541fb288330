//! Translates between key paths and the members of a list document.

use std::collections::HashMap;
use std::sync::Arc;

use super::key_path::{KeyPath, KeyStep};
use super::version::Version;
use crate::lists::{Document, Kind, Member, MemberId, Parent, SERVICES_NAMESPACE};
use crate::xml::{Name, XmlError};

impl Version {
    /// The native form of a stored document, unless that is deleted.
    pub fn of(document: &Document) -> Result<Option<Self>, XmlError> {
        Ok(document.tree()?.map(Self::new))
    }
}

fn keyless(document: &Document, parent: Parent, kind: Kind) -> impl Iterator<Item = Arc<Member>> {
    document.peers(parent, kind).filter(|member| member.key.is_none())
}

impl KeyPath {
    /// The path of a member's element.
    pub fn of_member(document: &Document, id: MemberId) -> Self {
        let mut steps = Vec::new();
        for member in document.lineage(Some(id)) {
            if member.kind == Kind::Service && member.id != id {
                let list = document.shell(&member).ok();
                let list = list.as_ref().and_then(|shell| shell.child(SERVICES_NAMESPACE, "list"));
                let key = list.and_then(|list| list.attribute("name"));
                steps.push(KeyStep::element(SERVICES_NAMESPACE, "list", key.as_deref()));
            }
            let kind = member.kind;
            let key = member.key.as_deref();
            let mut step = KeyStep::element(kind.namespace(), kind.name(), key);
            if key.is_none() {
                let earlier = keyless(document, member.parent, kind);
                step.ordinal = earlier.take_while(|peer| peer.id != member.id).count();
            }
            steps.push(step);
        }
        steps.reverse();
        Self(steps)
    }
}

/// Finds the members that many paths name in one document, in time linear in their number.
pub struct Members<'a> {
    document: &'a Document,
    keyless: HashMap<(Parent, Kind), Vec<MemberId>>,
    /// The contacts of Blink's address book, by their main address.
    contacts: Option<HashMap<Option<String>, Vec<MemberId>>>,
}

impl<'a> Members<'a> {
    pub fn of(document: &'a Document) -> Self {
        Self { document, keyless: HashMap::new(), contacts: None }
    }

    /// The innermost member that contains the node, or the node itself if it is a member.
    pub fn at(&mut self, path: &KeyPath) -> Option<MemberId> {
        let mut found = None;
        for step in path.0.iter().take_while(|step| !step.is_attribute) {
            if (step.namespace.as_str(), step.local.as_str()) != (SERVICES_NAMESPACE, "list") {
                let Some(member) = self.child(found, step) else { break };
                found = Some(member);
            }
        }
        found
    }

    fn child(&mut self, parent: Parent, step: &KeyStep) -> Option<MemberId> {
        let kind =
            Kind::of_member(&Name::new("", &step.local, Some(step.namespace.as_str().into())))?;
        if kind == Kind::Entry
            && self.document.is_address_book(parent)
            && let Some(id) = self.contact(parent, step)
        {
            return Some(id);
        }
        if let Some(key) = &step.key {
            return self.document.find(parent, kind, key).map(|member| member.id);
        }
        let peers = || keyless(self.document, parent, kind).map(|member| member.id).collect();
        self.keyless.entry((parent, kind)).or_insert_with(peers).get(step.ordinal).copied()
    }

    /// The contact that an entry of [`Document::with_entries_for_contacts`] stands for.
    fn contact(&mut self, book: Parent, step: &KeyStep) -> Option<MemberId> {
        let contacts = self.contacts.get_or_insert_with(|| {
            let mut all: HashMap<_, Vec<_>> = HashMap::new();
            for member in self.document.peers(book, Kind::Contact) {
                let main = self.document.addresses(&member).into_iter().next();
                all.entry(main.map(|main| main.uri)).or_default().push(member.id);
            }
            all
        });
        contacts.get(&step.key)?.get(step.ordinal).copied()
    }
}
