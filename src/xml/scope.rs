//! The namespace bindings in force at one point of a document.

use std::sync::{Arc, LazyLock};

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::Element;

pub const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";
pub const XMLNS_NAMESPACE: &str = "http://www.w3.org/2000/xmlns/";

static XML: LazyLock<Arc<str>> = LazyLock::new(|| XML_NAMESPACE.into());

/// Bindings from outermost to innermost. The empty prefix is the default namespace, and binding
/// it to the empty string takes that away.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scope(Vec<(CompactString, Arc<str>)>);

impl Scope {
    pub fn of(bindings: &[(&str, &str)]) -> Self {
        Self(bindings.iter().map(|&(prefix, uri)| (prefix.into(), uri.into())).collect())
    }

    pub fn bind(&mut self, prefix: &str, namespace: &str) {
        self.0.push((prefix.into(), namespace.into()));
    }

    pub(super) fn bind_shared(&mut self, prefix: &str, namespace: Arc<str>) {
        self.0.push((prefix.into(), namespace));
    }

    /// Returns this scope with the namespace declarations of `element` added.
    pub fn within(&self, element: &Element) -> Self {
        let mut scope = self.clone();
        for (prefix, namespace) in element.declarations() {
            scope.bind(prefix, &namespace);
        }
        scope
    }

    pub fn extend(&mut self, inner: &Self) {
        self.0.extend_from_slice(&inner.0);
    }

    pub fn resolve(&self, prefix: &str) -> Option<&Arc<str>> {
        if prefix == "xml" {
            return Some(&XML);
        }
        let (_, namespace) = self.0.iter().rev().find(|(bound, _)| bound == prefix)?;
        (!namespace.is_empty()).then_some(namespace)
    }

    pub fn bindings(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(prefix, namespace)| (prefix.as_str(), &**namespace))
    }

    /// The bindings that no inner one hides, outermost first.
    pub fn visible(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().enumerate().filter_map(|(index, (prefix, namespace))| {
            let hidden = self.0[index + 1..].iter().any(|(inner, _)| inner == prefix);
            (!hidden && !namespace.is_empty()).then_some((prefix.as_str(), &**namespace))
        })
    }

    /// A prefix that stands for `namespace` here. The empty one is preferred, if it is allowed.
    pub fn prefix_for(&self, namespace: &str, allow_default: bool) -> Option<&str> {
        // A namespace may be long, and is usually the very same string.
        let is_it = |other: &Arc<str>| std::ptr::eq(&**other, namespace) || **other == *namespace;
        let stands_for = |prefix: &str| self.resolve(prefix).is_some_and(is_it);
        if namespace == XML_NAMESPACE {
            return Some("xml");
        }
        if allow_default && stands_for("") {
            return Some("");
        }
        let candidates = self.0.iter().filter(|(_, bound)| is_it(bound));
        candidates.map(|(prefix, _)| prefix.as_str()).find(|p| !p.is_empty() && stands_for(p))
    }

    /// `preferred` if it is not bound here, else the first of `ns1`, `ns2`, … that is not.
    pub fn unused_prefix(&self, preferred: &str) -> CompactString {
        let mut prefix = CompactString::from(preferred);
        let mut number = 0;
        while prefix.is_empty() || self.resolve(&prefix).is_some() {
            number += 1;
            prefix = compact_str::format_compact!("ns{number}");
        }
        prefix
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn truncate(&mut self, length: usize) {
        self.0.truncate(length);
    }
}
