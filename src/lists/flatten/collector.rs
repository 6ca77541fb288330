//! Collects what a walk finds, within the limits on a flat list.

use std::borrow::Cow;
use std::collections::HashMap;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::sources::{Found, Halt};
use super::{Contact, DeadReference, Flat, Person};
use crate::lists::{Document, Member, MemberId, uri};

const SUBSCRIBABLE: [&str; 4] = ["sip", "sips", "pres", "tel"];
const MAX_QUOTE_CHARS: usize = 400;

#[derive(Default)]
pub struct Collector {
    pub flat: Flat,
    pub assumes_sip: bool,
    pub keeps_people: bool,
    /// The index of each contact in `flat`, by its URI. `entries` gives the same index by entry.
    uris: HashMap<String, usize>,
    entries: HashMap<(usize, MemberId), Option<usize>>,
    max_uris: usize,
    bytes: usize,
    max_bytes: usize,
}

impl Collector {
    pub fn new(max_uris: usize, max_bytes: usize) -> Self {
        Self { max_uris, max_bytes, ..Self::default() }
    }

    /// Adds an entry, and returns the index of its contact unless it is skipped. `member` is the
    /// entry or a reference to it. A reference's display name overrides the entry's (RFC 4826
    /// §3.1).
    pub fn add(&mut self, member: &Member, entry: &Found) -> Result<Option<usize>, Halt> {
        let key = (entry.source, entry.member.id);
        let (index, own_name) = match self.entries.get(&key) {
            Some(known) => (*known, None),
            None => (self.add_uri(&entry.member)?, entry.member.given_title()),
        };
        self.entries.insert(key, index);
        let unnamed = index.filter(|index| self.flat.contacts[*index].display_name.is_none());
        if let (Some(index), Some(name)) = (unnamed, member.given_title().or(own_name)) {
            self.spend(name)?;
            self.flat.contacts[index].display_name = Some(name.into());
        }
        Ok(index)
    }

    /// Adds a contact with all its addresses, once however many references lead to it.
    pub fn add_person(
        &mut self,
        member: &Member,
        entry: &Found,
        document: &Document,
    ) -> Result<(), Halt> {
        if self.entries.insert((entry.source, entry.member.id), None).is_some() {
            return Ok(());
        }
        let count = self.flat.people.len();
        if count == self.max_uris {
            let cause = format!("there are over {count} contacts (the limit max-flat-uris)");
            return Err(Halt::Overflow(cause));
        }
        let name = member.given_title().or(entry.member.given_title());
        let addresses = document.addresses(&entry.member);
        let labels = addresses.iter().filter_map(|address| address.label.as_deref());
        for text in addresses.iter().map(|address| &*address.uri).chain(labels).chain(name) {
            self.spend(text)?;
        }
        self.flat.people.push(Person {
            id: entry.member.id,
            name: name.map(Into::into),
            addresses,
        });
        Ok(())
    }

    fn add_uri(&mut self, entry: &Member) -> Result<Option<usize>, Halt> {
        let mut uri = escape_uri(entry.key.as_deref().unwrap_or_default()).into_owned();
        if self.assumes_sip && !uri.is_empty() && uri::scheme(&uri).is_none() {
            uri.insert_str(0, "sip:");
        }
        if let Some(known) = self.uris.get(&uri) {
            return Ok(Some(*known));
        }
        self.spend(&uri)?;
        if !uri::has_scheme(&uri, &SUBSCRIBABLE) || !uri::is_any_uri(&uri) {
            self.flat.skipped.insert(uri);
            return Ok(None);
        }
        let index = self.flat.contacts.len();
        if index == self.max_uris {
            let cause = format!("the flat list has over {index} URIs (the limit max-flat-uris)");
            return Err(Halt::Overflow(cause));
        }
        self.uris.insert(uri.clone(), index);
        let (display_name, codes, through) = Default::default();
        self.flat.contacts.push(Contact { uri, display_name, codes, through });
        Ok(Some(index))
    }

    pub fn add_dead_reference(
        &mut self,
        member: &Member,
        reference: &str,
        cause: String,
    ) -> Result<(), Halt> {
        let reference: String = reference.chars().take(MAX_QUOTE_CHARS).collect();
        self.spend(&reference)?;
        self.spend(&cause)?;
        self.flat.dead.push(DeadReference { member: member.id, reference, cause });
        Ok(())
    }

    fn spend(&mut self, text: &str) -> Result<(), Halt> {
        self.bytes += text.len();
        let max = self.max_bytes;
        let cause = || format!("the flat list has over {max} bytes (the limit max-document-bytes)");
        if self.bytes > max { Err(Halt::Overflow(cause())) } else { Ok(()) }
    }
}

/// The URI that a stored value stands for, with its white space, control characters and
/// delimiters escaped, so that it cannot break out of a line or a SIP header.
pub fn escape_uri(stored: &str) -> Cow<'_, str> {
    let plain = uri::plain(stored);
    let breaks = |c: char| c.is_whitespace() || c.is_control() || "<>\"".contains(c);
    if !plain.contains(breaks) {
        return plain;
    }
    let mut word = String::new();
    for c in plain.chars() {
        match breaks(c) {
            true => word.extend(utf8_percent_encode(&c.to_string(), NON_ALPHANUMERIC)),
            false => word.push(c),
        }
    }
    word.into()
}
