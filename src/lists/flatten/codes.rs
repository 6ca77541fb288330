//! Which member codes lead to which URIs.
//!
//! Codes are unique only within one top-level list or service, so only the codes of the flattened
//! list's own members count, at any depth. A contact that is reached through an `<external>` gets
//! the code of that `<external>`.

use std::collections::{BTreeSet, HashMap};

use super::{Contact, Flat, escape_uri};
use crate::lists::{CanonicalUri, Kind, MemberCode};
use crate::xml::text::excerpt;

#[derive(Clone, Copy, Debug)]
pub enum Target {
    Contact(usize),
    List(usize),
    Dead,
}

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub kind: Kind,
    pub code: MemberCode,
    pub target: Target,
}

/// The lists of a walk, each with an edge for each of its members. The walk started at list 0.
/// There are no cycles: a reference that would close one is marked as dead.
#[derive(Debug, Default)]
pub struct Graph {
    pub lists: Vec<Vec<Edge>>,
    /// The lists in post-order: each comes after all the lists that it leads to.
    pub finished: Vec<usize>,
}

impl Graph {
    fn edges(&self, list: usize) -> &[Edge] {
        self.lists.get(list).map_or(&[], Vec::as_slice)
    }

    /// The entries and references in list 0 and in the lists nested in it, in document order.
    fn own(&self) -> Vec<Edge> {
        let mut own = Vec::new();
        let mut pending: Vec<_> = self.edges(0).iter().rev().collect();
        while let Some(edge) = pending.pop() {
            match (edge.kind, edge.target) {
                (Kind::List, Target::List(inner)) => pending.extend(self.edges(inner).iter().rev()),
                _ => own.push(*edge),
            }
        }
        own
    }

    /// The contacts that `list` leads to, other than through the lists in `seen`.
    fn reach(&self, list: usize, seen: &mut [bool]) -> Vec<usize> {
        let (mut contacts, mut pending) = (Vec::new(), vec![list]);
        while let Some(list) = pending.pop() {
            if std::mem::replace(&mut seen[list], true) {
                continue;
            }
            for edge in self.edges(list) {
                match edge.target {
                    Target::Contact(contact) => contacts.push(contact),
                    Target::List(inner) => pending.push(inner),
                    Target::Dead => {}
                }
            }
        }
        contacts
    }

    pub fn label(&self, contacts: &mut [Contact]) {
        let mut seen = vec![false; self.lists.len()];
        for edge in self.own() {
            match edge.target {
                Target::Contact(contact) => contacts[contact].codes.push(edge.code),
                Target::List(list) => {
                    for contact in self.reach(list, &mut seen) {
                        contacts[contact].through.get_or_insert(edge.code);
                    }
                }
                Target::Dead => {}
            }
        }
    }

    /// For each list, whether it leads to wanted contacts only.
    fn within(&self, wanted: &[bool]) -> Vec<bool> {
        let mut within = vec![false; self.lists.len()];
        for &list in &self.finished {
            within[list] = self.edges(list).iter().all(|edge| match edge.target {
                Target::Contact(contact) => wanted[contact],
                Target::List(inner) => within[inner],
                Target::Dead => false,
            });
        }
        within
    }
}

impl Flat {
    /// Codes that stand for exactly these URIs. No list's code is among them, since that would
    /// also stand for whoever joins the list later.
    pub fn codes_of(&self, uris: &[&str]) -> Result<BTreeSet<MemberCode>, String> {
        let wanted = self.mark(uris)?;
        let mut codes = BTreeSet::new();
        let mut missing = vec![false; wanted.len()];
        for (index, contact) in self.contacts.iter().enumerate().filter(|(i, _)| wanted[*i]) {
            codes.extend(contact.codes.first());
            missing[index] = contact.codes.is_empty();
        }
        let within = self.graph.within(&wanted);
        let mut seen = vec![false; within.len()];
        for edge in self.graph.own() {
            if let Target::List(list) = edge.target
                && within[list]
            {
                for contact in self.graph.reach(list, &mut seen) {
                    if std::mem::take(&mut missing[contact]) {
                        codes.insert(edge.code);
                    }
                }
            }
        }
        match self.contacts.iter().zip(missing).find(|(_, is_missing)| *is_missing) {
            None => Ok(codes),
            Some((contact, _)) => Err(format!(
                "{:?} has no code of its own: it comes from an <external> list, whose code stands \
                 for all of that list",
                excerpt(&contact.uri)
            )),
        }
    }

    /// Which contacts are among `uris`: as written, or else in canonical form.
    fn mark(&self, uris: &[&str]) -> Result<Vec<bool>, String> {
        let indexed = || self.contacts.iter().map(|contact| contact.uri.as_str()).enumerate().rev();
        let written: HashMap<_, _> = indexed().map(|(index, uri)| (uri, index)).collect();
        let canonical = std::cell::LazyCell::new(|| {
            indexed().map(|(index, uri)| (CanonicalUri::of(uri), index)).collect::<HashMap<_, _>>()
        });
        let mut wanted = vec![false; self.contacts.len()];
        for uri in uris {
            let index = written.get(&*escape_uri(uri));
            let index = index.or_else(|| canonical.get(&CanonicalUri::of(uri)));
            wanted[*index.ok_or_else(|| format!("{:?} is not in the list", excerpt(uri)))?] = true;
        }
        Ok(wanted)
    }
}
