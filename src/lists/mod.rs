//! The model of RFC 4826: documents, members, URIs and the rules that they obey. No I/O.
//!
//! A [`Document`] belongs to an [`Owner`] and has a [`DocumentName`]. It holds [`Member`]s, which
//! are its lists, entries, references and services, in [`Block`]s. An [`Editor`] makes the next
//! version of a document, or refuses with a [`Violation`]. A [`Change`] describes that edit for the
//! change log, with a [`Revision`] and a [`Stamp`]. [`flatten`] follows a service's references to a
//! flat list of URIs. A [`contact`] has [`Address`]es, and may be in Blink's [`address_book`].

pub mod address_book;
mod change;
pub mod checks;
mod codes;
pub mod contact;
mod document;
mod editor;
mod event;
mod excerpt;
pub mod flatten;
mod member;
mod name;
pub mod native;
mod nodes;
mod outline;
mod render;
mod schema;
mod spelling;
mod stamp;
mod table;
pub mod uri;
mod user;
mod violation;

pub use change::{Change, ChangeCounts, FeedLink};
pub use codes::{CodeRange, MemberCode};
pub use contact::Address;
pub use document::{Document, Head, Tombstone};
pub use editor::{Edited, Editor, Limits, Obstacle, PastChange, Proposal, Spacing};
pub use event::{Event, MemberSummary};
pub use member::{Draft, Kind, Member, MemberId, Notes, Parent, Text};
pub use name::{DocumentId, DocumentName, Usage};
pub use render::NativeBlock;
pub use schema::{MAX_SERVICE_URI_BYTES, Strictness};
pub use stamp::{Clock, Revision, Stamp};
pub use table::{Block, BlockNumber, MemberRef};
pub use uri::CanonicalUri;
pub use user::{BadUserName, Owner, UserId};
pub use violation::{Rule, Violation};

pub const LISTS_NAMESPACE: &str = "urn:ietf:params:xml:ns:resource-lists";
pub const SERVICES_NAMESPACE: &str = "urn:ietf:params:xml:ns:rls-services";
