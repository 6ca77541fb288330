//! Members as Atom entries (RFC 4287, RFC 5023).
//!
//! These are read and written with our own XML layer: atom_syndication cannot carry foreign
//! markup unchanged.

mod addresses;
mod blink;
mod conform;
mod entry;
mod merge;
mod notes;
mod sanitize;
mod submission;

pub use entry::{
    EntryLinks, IN_FEED, IN_SERVICE, inherited_bytes, write_collection, write_entries, write_entry,
};
pub use notes::own_texts;
pub use submission::Submission;

use crate::lists::{Kind, uri};
use crate::xml::{Element, Scope, text};

pub const ATOM_NAMESPACE: &str = "http://www.w3.org/2005/Atom";
pub const APP_NAMESPACE: &str = "http://www.w3.org/2007/app";
pub const OWN_NAMESPACE: &str = "urn:rosterpub:atom:1";
pub const KIND_SCHEME: &str = "urn:rosterpub:kind";

const GROUP_SCHEME: &str = "urn:rosterpub:group";

pub const ENTRY_TYPE: &str = "application/atom+xml;type=entry";
pub const FEED_TYPE: &str = "application/atom+xml;type=feed";

/// The namespace declarations that an entry relies on, for the root of its document.
pub const DECLARATIONS: [(&str, &str); 3] =
    [("xmlns", ATOM_NAMESPACE), ("xmlns:app", APP_NAMESPACE), ("xmlns:rp", OWN_NAMESPACE)];

/// The declaration that a feed with tombstones needs (RFC 6721).
pub const TOMBSTONES: (&str, &str) = ("xmlns:at", "http://purl.org/atompub/tombstones/1.0");

fn scope() -> Scope {
    Scope::of(&[("", ATOM_NAMESPACE), ("app", APP_NAMESPACE), ("rp", OWN_NAMESPACE)])
}

/// The content of an entry whose client gave it none.
fn default_content(kind: Kind, given_title: Option<&str>, key: Option<&str>) -> String {
    match (given_title, key.filter(|_| kind != Kind::List)) {
        (Some(title), Some(key)) => format!("{title} <{}>", uri::plain(key)),
        (Some(title), None) => title.into(),
        (None, _) => kind.fallback_title(key).into(),
    }
}

/// The target of a member's `related` link, if its key can be one.
fn related_link(kind: Kind, key: Option<&str>) -> Option<String> {
    let uri = uri::plain(key.filter(|_| kind.is_contact() || kind == Kind::Service)?);
    uri::is_safe_link(&uri).then(|| uri::to_href(&uri).into())
}

/// Makes the target of a link a valid IRI reference.
fn escape_href(link: &mut Element) {
    let href = link.attribute("href").filter(|_| link.name.is(ATOM_NAMESPACE, "link"));
    let escaped = href.map(|href| uri::to_href(text::trim(&href)).into_owned());
    escaped.iter().for_each(|href| link.set_attribute("href", href));
}
