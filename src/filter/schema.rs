//! What the engine knows of particular vocabularies.

use crate::lists::{LISTS_NAMESPACE as LISTS, SERVICES_NAMESPACE as SERVICES};

const PIDF: &str = "urn:ietf:params:xml:ns:pidf";
const DATA_MODEL: &str = "urn:ietf:params:xml:ns:pidf:data-model";
const WATCHERS: &str = "urn:ietf:params:xml:ns:watcherinfo";

/// A namespace, empty for none, and a local name.
pub type Name<'a> = (&'a str, &'a str);

/// An element's key is the first of these attributes that it has. The key distinguishes it from its
/// siblings.
pub const KEYS: [&str; 6] = ["id", "uri", "ref", "anchor", "name", "resource"];

/// A foreign element in `<packages>` must have a `<package>` somewhere before it. A package is also
/// its own key.
pub const PACKAGE: Name<'static> = (SERVICES, "package");
pub const PACKAGES: Name<'static> = (SERVICES, "packages");

/// A filter's `uri` can match a service, but its `domain` matches only contacts.
pub const SERVICE: Name<'static> = (SERVICES, "service");

/// The elements of RFC 4826 that have members somewhere inside.
pub const HOLDERS: [Name<'static>; 5] = [
    (LISTS, "resource-lists"),
    (SERVICES, "rls-services"),
    SERVICE,
    (LISTS, "list"),
    (SERVICES, "list"),
];

/// The members that hold no others.
pub const LEAVES: [Name<'static>; 3] =
    [(LISTS, "entry"), (LISTS, "entry-ref"), (LISTS, "external")];

pub fn is_list(name: Name<'_>) -> bool {
    matches!(name, (LISTS | SERVICES, "list"))
}

/// Whether a document with this root describes the presentities that it names, and no others.
pub fn is_event_state(root: Name<'_>) -> bool {
    matches!(root, (PIDF, "presence") | (WATCHERS, "watcherinfo"))
}

/// The attribute that gives the URI of the resource that an element is about.
pub fn resource_attribute(root: Name<'_>, element: Name<'_>) -> Option<&'static str> {
    match (root.0, element) {
        (PIDF, (PIDF, "presence")) => Some("entity"),
        (WATCHERS, (WATCHERS, "watcher-list")) => Some("resource"),
        (LISTS | SERVICES, (LISTS, "entry") | SERVICE) => Some("uri"),
        (LISTS | SERVICES | PIDF | WATCHERS, _) => None,
        _ => Some("uri"),
    }
}

pub fn required_attributes(element: Name<'_>) -> &'static [&'static str] {
    match element {
        (LISTS, "entry") | SERVICE => &["uri"],
        (LISTS, "entry-ref") => &["ref"],
        (PIDF, "presence") => &["entity"],
        (PIDF, "tuple") | (DATA_MODEL, "person" | "device") => &["id"],
        (WATCHERS, "watcherinfo") => &["version", "state"],
        (WATCHERS, "watcher-list") => &["resource", "package"],
        (WATCHERS, "watcher") => &["id", "status", "event"],
        _ => &[],
    }
}

pub fn requires_child(parent: Name<'_>, child: Name<'_>) -> bool {
    matches!(
        (parent, child),
        (SERVICE, (SERVICES, "resource-list" | "list"))
            | ((PIDF, "tuple"), (PIDF, "status"))
            | ((DATA_MODEL, "device"), (DATA_MODEL, "deviceID"))
    )
}
