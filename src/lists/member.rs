//! The record of one member.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::table::SortKey;
use super::{
    DocumentId, LISTS_NAMESPACE, MemberCode, SERVICES_NAMESPACE, Stamp, address_book, uri,
};
use crate::xml::{Name, Scope, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct MemberId(pub Uuid);

impl MemberId {
    pub const MIN: Self = Self(Uuid::nil());
    pub const MAX: Self = Self(Uuid::max());

    /// Makes a random id that shares its first two bytes with the document's id, so that the
    /// document can be guessed from it.
    pub fn new_in(document: DocumentId) -> Self {
        let mut bytes = Uuid::new_v4().into_bytes();
        bytes[..2].copy_from_slice(&document.0.as_bytes()[..2]);
        Self(Uuid::from_bytes(bytes))
    }

    /// Whether this id starts like the document's. That is only a hint, because ids that were made
    /// in format 1 are random in every byte.
    pub fn is_likely_in(self, document: DocumentId) -> bool {
        self.0.as_bytes()[..2] == document.0.as_bytes()[..2]
    }

    pub fn parse(text: &str) -> Option<Self> {
        Uuid::try_parse(text).ok().map(Self)
    }
}

impl fmt::Display for MemberId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What holds members: a list or a service, or, for `None`, the document's root.
pub type Parent = Option<MemberId>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Kind {
    List,
    Entry,
    EntryRef,
    External,
    Service,
    /// A contact of Blink's address book.
    Contact,
}

impl Kind {
    /// The kinds of RFC 4826.
    pub const ALL: [Self; 5] =
        [Self::Entry, Self::List, Self::EntryRef, Self::External, Self::Service];

    /// The element's local name.
    pub fn name(self) -> &'static str {
        match self {
            Self::List => "list",
            Self::Entry => "entry",
            Self::EntryRef => "entry-ref",
            Self::External => "external",
            Self::Service => "service",
            Self::Contact => "contact",
        }
    }

    pub fn is_contact(self) -> bool {
        matches!(self, Self::Entry | Self::Contact)
    }

    pub fn is_reference(self) -> bool {
        matches!(self, Self::EntryRef | Self::External)
    }

    /// The kind that Atom clients see. To them, all contacts are alike.
    pub fn in_atom(self) -> Self {
        if self == Self::Contact { Self::Entry } else { self }
    }

    pub fn namespace(self) -> &'static str {
        match self {
            Self::Service => SERVICES_NAMESPACE,
            Self::Contact => address_book::NAMESPACE,
            _ => LISTS_NAMESPACE,
        }
    }

    /// The attribute that tells a member from its siblings of the same kind.
    pub fn key_attribute(self) -> &'static str {
        match self {
            Self::List => "name",
            Self::Entry | Self::Service => "uri",
            Self::EntryRef => "ref",
            Self::External => "anchor",
            Self::Contact => "id",
        }
    }

    /// Whether the schema demands the key attribute.
    pub fn needs_key(self) -> bool {
        !matches!(self, Self::List | Self::External | Self::Contact)
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    pub fn of(name: &Name) -> Option<Self> {
        Self::named(name.local()).filter(|kind| name.namespace() == Some(kind.namespace()))
    }

    /// The same, but it also knows Blink's contacts.
    pub fn of_member(name: &Name) -> Option<Self> {
        Self::of(name).or(name.is(address_book::NAMESPACE, "contact").then_some(Self::Contact))
    }
}

/// A draft is in its collection, but not in the native document.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Draft {
    #[default]
    No,
    /// It has no URI yet.
    Incomplete,
    /// The client asked for the member to be a draft.
    Requested,
}

/// The source text of an element, less its members.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Text {
    pub source: String,
    /// Present if the element can hold members.
    pub body: Option<Box<Body>>,
}

/// Where members go in a [`Text`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Body {
    /// The offset after the start tag of the element that holds them, or after its display name.
    pub split: usize,
    /// The same as a member's [`lead`](Member::lead), for what follows the last member.
    pub trail: CompactString,
    /// If that element is written `<list/>` while it is empty: the length of its end tag.
    pub empty_tag: Option<usize>,
    /// The bindings that the source declares around the members.
    pub declared: Scope,
}

/// The properties of a member that Atom or the 2004 dialect has, and native XML has no place for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Notes {
    /// The title of a service that has no place for a display name.
    pub title: Option<String>,
    pub slug: Option<String>,
    /// An Atom entry with only the client's own attributes and children.
    pub markup: Option<String>,
    /// The 2004 dialect's `name` of an entry.
    pub dialect_name: Option<String>,
    /// The 2004 dialect's `uri` of a list that is not subscribeable at present.
    pub dialect_uri: Option<String>,
}

/// A list, an entry, a reference or a service, with its identity and its source text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub id: MemberId,
    pub kind: Kind,
    pub parent: Parent,
    /// Siblings stand in the order of these numbers, which leave gaps for insertions.
    pub position: u64,
    pub code: MemberCode,
    pub draft: Draft,
    pub published: Stamp,
    /// When the member last changed in more than its XML formatting or prefixes.
    pub edited: Stamp,
    /// When its Atom entry last changed in any byte.
    pub version: Stamp,
    /// The value of its [key attribute](Kind::key_attribute), such as an entry's `uri`.
    pub key: Option<Arc<str>>,
    pub display_name: Option<CompactString>,
    /// The white space and comments before it, and any of Blink's groups and policy elements.
    pub lead: CompactString,
    pub text: Text,
    pub notes: Option<Box<Notes>>,
}

impl Member {
    pub fn is_draft(&self) -> bool {
        self.draft != Draft::No
    }

    pub fn sort_key(&self) -> SortKey {
        (self.parent, self.position, self.id)
    }

    pub fn is_collection(&self) -> bool {
        self.text.body.is_some()
    }

    pub fn notes(&self) -> Cow<'_, Notes> {
        self.notes.as_deref().map_or_else(Cow::default, Cow::Borrowed)
    }

    /// The URI of an entry, a service or a reference, decoded if it was encoded whole.
    pub fn uri(&self) -> Option<Cow<'_, str>> {
        self.key
            .as_deref()
            .filter(|_| !matches!(self.kind, Kind::List | Kind::Contact))
            .map(uri::plain)
    }

    /// The title that somebody gave it.
    pub fn given_title(&self) -> Option<&str> {
        let noted = || self.notes.as_ref()?.title.as_deref();
        self.display_name.as_deref().or_else(noted).filter(|title| !text::is_blank(title))
    }

    /// The display name, or the name or URI when there is none.
    pub fn title(&self) -> Cow<'_, str> {
        match self.given_title() {
            Some(title) => title.into(),
            None => self.kind.fallback_title(self.key.as_deref()),
        }
    }

    /// About how many bytes of memory it takes.
    pub fn weight(&self) -> usize {
        let key = self.key.as_ref().map_or(0, |key| key.len());
        let name = self.display_name.as_ref().map_or(0, CompactString::len);
        500 + self.native_length() + key + name + self.notes_length()
    }

    pub fn notes_length(&self) -> usize {
        let Some(notes) = &self.notes else { return 0 };
        let Notes { title, slug, markup, dialect_name, dialect_uri } = &**notes;
        [title, slug, markup, dialect_name, dialect_uri]
            .into_iter()
            .flatten()
            .map(String::len)
            .sum()
    }

    /// How many bytes it adds to the native document.
    pub fn native_length(&self) -> usize {
        self.lead.len() + self.text.native_length()
    }
}

impl Kind {
    pub fn fallback_title(self, key: Option<&str>) -> Cow<'_, str> {
        match (self, key.filter(|key| !text::is_blank(key))) {
            (Self::List, Some(name)) => name.into(),
            (Self::List, None) => "Unnamed list".into(),
            (Self::Contact, _) | (_, None) => "Untitled".into(),
            (_, Some(key)) => uri::plain(key),
        }
    }
}

impl Text {
    pub fn native_length(&self) -> usize {
        let body = self.body.as_deref();
        let saved =
            body.and_then(|body| body.empty_tag).map_or(0, |end_tag| end_tag.saturating_sub(1));
        (self.source.len() + body.map_or(0, |body| body.trail.len())).saturating_sub(saved)
    }
}
