//! Keeps the main addresses in a list distinct, although several people may share a number.

use std::collections::HashSet;

use super::pairing::Found;
use crate::lists::{Address, Kind, contact};
use crate::xml::{Element, Scope};

pub struct MainAddresses {
    /// Those that the list's entries have, or had before the import.
    held: HashSet<String>,
    /// Those that the file gives to stored entries.
    wanted: HashSet<String>,
    given_up: Vec<String>,
}

pub fn of(entry: &Element) -> Option<String> {
    entry.attribute("uri").map(String::from)
}

fn of_entry(found: &Found<'_>) -> Option<String> {
    of(found.element).filter(|_| found.kind == Kind::Entry)
}

impl MainAddresses {
    pub fn new(ours: &[Found<'_>], theirs: &[Found<'_>], pairs: &[Option<usize>]) -> Self {
        let paired = theirs.iter().zip(pairs).filter(|(_, pair)| pair.is_some());
        Self {
            held: ours.iter().filter_map(of_entry).collect(),
            wanted: paired.filter_map(|(their, _)| of_entry(their)).collect(),
            given_up: Vec::new(),
        }
    }

    /// Settles the main address of a stored entry that has been merged, and returns it if it is
    /// not `old`. Entries do not pass main addresses on to each other, so the changes can be made in
    /// any order, and a second import makes no further one.
    pub fn settle(&mut self, entry: &mut Element, old: String, scope: &Scope) -> Option<String> {
        let new = of(entry).filter(|new| *new != old)?;
        let mut addresses = contact::addresses(entry);
        let kept = addresses.iter().position(|address| address.uri == old);
        let would_pass_on = kept.is_some() && self.wanted.contains(&old);
        if !self.held.contains(&new) && !would_pass_on {
            self.held.insert(new.clone());
            self.given_up.push(old);
            return Some(new);
        }
        match kept {
            Some(at) => addresses[..=at].rotate_right(1),
            None => addresses.insert(0, Address { uri: old, label: None }),
        }
        contact::set_addresses(entry, scope, &addresses);
        None
    }

    /// Gives a new entry the first of its addresses that is free, and says whether it has one. Call
    /// this once all stored entries are settled.
    pub fn place(&mut self, entry: &mut Element, scope: &Scope) -> bool {
        for old in self.given_up.drain(..) {
            self.held.remove(&old);
        }
        if of(entry).is_none_or(|main| self.held.insert(main)) {
            return true;
        }
        let mut addresses = contact::addresses(entry);
        let free = addresses.iter().position(|address| self.held.insert(address.uri.clone()));
        let Some(at) = free else { return false };
        addresses[..=at].rotate_right(1);
        contact::set_addresses(entry, scope, &addresses);
        true
    }
}
