//! Flattens a service or a list into its URIs (RFC 4826 §4.5).
//!
//! A [`Walk`] does no I/O: it stops whenever it needs a document, and its caller supplies that.
//! Each list is read once, however many references lead to it.

mod codes;
mod collector;
mod fetched;
pub mod reference;
pub mod selector_index;
mod service;
mod sources;
mod walk;

use std::collections::BTreeSet;
use std::fmt;

use url::Url;

pub use collector::escape_uri;
pub use reference::{Roots, document_path};
pub use service::{Links, packages};
pub use walk::{Selection, Walk};

use super::{Address, DocumentName, MemberCode, MemberId, Owner};

/// A document or an element that the caller must supply before the walk can continue.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Need {
    /// One of our documents, which the list's owner may read.
    Stored(Owner, DocumentName),
    /// An element on another XCAP server, by its canonical URI (RFC 4826 §3.4.7).
    Remote(Url),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Contact {
    /// The URI, decoded if the client percent-encoded all of it. It holds no white space and no
    /// control character.
    pub uri: String,
    pub display_name: Option<String>,
    /// The codes of the list's own entries and entry references that stand for this URI alone.
    pub codes: Vec<MemberCode>,
    /// The code of the first of the list's own `<external>` members that leads to it.
    pub through: Option<MemberCode>,
}

/// A contact as a phonebook needs it.
#[derive(Clone, Debug)]
pub struct Person {
    pub id: MemberId,
    pub name: Option<String>,
    /// The main one first.
    pub addresses: Vec<Address>,
}

/// A reference that leads nowhere, or back to a list that holds it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeadReference {
    /// The `<entry-ref>`, the `<external>`, or the service with the `<resource-list>`.
    pub member: MemberId,
    pub reference: String,
    pub cause: String,
}

impl fmt::Display for DeadReference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the reference {:?} cannot be followed: {}", self.reference, self.cause)
    }
}

#[derive(Debug, Default)]
pub struct Flat {
    /// In document order, each URI once.
    pub contacts: Vec<Contact>,
    /// What [`Walk::for_people`] finds, in place of `contacts`.
    pub people: Vec<Person>,
    pub dead: Vec<DeadReference>,
    /// The URIs of the entries that cannot be subscribed to.
    pub skipped: BTreeSet<String>,
    /// The codes of the list and of all its members, whether they are selected or not.
    pub codes: BTreeSet<MemberCode>,
    /// The documents that were read or looked for. A change to any other of ours has no effect.
    pub reached: BTreeSet<(Owner, DocumentName)>,
    /// Whether another server was asked, so that the result can change while our documents do not.
    pub reaches_remote: bool,
    /// The limit that ended the walk. There are no contacts then.
    pub overflow: Option<String>,
    graph: codes::Graph,
}

impl Flat {
    /// Returns the reason why a list server must answer 502, if there is one. With `partial`, a
    /// dead reference is not such a reason.
    pub fn failure(&self, partial: bool) -> Option<String> {
        let dead = || self.dead.first().filter(|_| !partial).map(ToString::to_string);
        self.overflow.clone().or_else(dead)
    }
}

#[cfg(test)]
mod tests;
