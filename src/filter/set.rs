//! A filter set, as RFC 4661 §3 structures it.

use super::narrow::{Resolver, Target};
use super::path::Path;
use super::value::{Decimal, Digest};
use crate::xml::text::excerpt;
use crate::xml::{Document, Scope};

pub const NAMESPACE: &str = "urn:ietf:params:xml:ns:simple-filter";

#[derive(Clone, Debug)]
pub struct FilterSet {
    pub(super) document: Document,
    pub(super) bindings: Scope,
    /// In the order of the document's `<filter>` elements.
    pub(super) filters: Vec<Filter>,
}

#[derive(Clone, Debug)]
pub struct Filter {
    pub id: String,
    pub narrowing: Narrowing,
    pub enabled: bool,
    pub remove: bool,
    pub what: Option<What>,
    /// Alternatives, each with conditions that must all hold.
    pub triggers: Vec<Vec<Condition>>,
}

#[derive(Clone, Debug)]
pub enum Narrowing {
    None,
    Uri(String),
    Domain(String),
}

#[derive(Clone, Debug, Default)]
pub struct What {
    pub includes: Vec<Selection>,
    pub excludes: Vec<Selection>,
}

#[derive(Clone, Debug)]
pub enum Selection {
    Path(Path),
    Namespace(String),
}

#[derive(Clone, Debug)]
pub enum Condition {
    Changed(Path, Transition),
    Added(Path),
    Removed(Path),
}

/// The constraints that `from`, `to` and `by` put on a change.
#[derive(Clone, Debug)]
pub enum Transition {
    Any,
    Text { from: Option<Digest>, to: Option<Digest> },
    Number { from: Option<Decimal>, to: Option<Decimal>, by: Decimal },
}

impl Filter {
    pub fn has_body(&self) -> bool {
        self.what.is_some() || !self.triggers.is_empty()
    }

    fn paths(&self) -> impl Iterator<Item = &Path> {
        let selections = self.what.iter().flat_map(|w| w.includes.iter().chain(&w.excludes));
        let selected = selections.filter_map(|selection| match selection {
            Selection::Path(path) => Some(path),
            Selection::Namespace(_) => None,
        });
        selected.chain(self.triggers.iter().flatten().map(|condition| match condition {
            Condition::Changed(path, _) | Condition::Added(path) | Condition::Removed(path) => path,
        }))
    }
}

impl FilterSet {
    /// The text that the set was read from or, after a merge, the merged text.
    pub fn to_xml(&self) -> String {
        self.document.to_string()
    }

    /// The `uri` of each enabled filter that has one.
    pub fn uris(&self) -> impl Iterator<Item = &str> {
        self.enabled().filter_map(|filter| match &filter.narrowing {
            Narrowing::Uri(uri) => Some(uri.as_str()),
            _ => None,
        })
    }

    /// Whether any filter may apply to the document that `resolve` describes.
    pub fn concerns(&self, resolve: Resolver<'_>) -> bool {
        let applies = |filter: &Filter| match &filter.narrowing {
            Narrowing::Uri(uri) => resolve(uri) != Target::Elsewhere,
            _ => true,
        };
        self.enabled().next().is_none() || self.enabled().any(applies)
    }

    pub fn first_id(&self) -> &str {
        self.filters.first().map_or("", |filter| &filter.id)
    }

    /// Warnings about filters that are valid, but probably not what their author intended.
    pub fn warnings(&self) -> Vec<String> {
        let unprefixed = self.filters.iter().filter_map(|filter| {
            let name = filter.paths().find_map(|path| path.unprefixed.as_deref())?;
            Some(format!(
                "filter {:?}: the name {:?} has no prefix, so it has no namespace and never \
                 matches a list; bind a prefix in <ns-bindings> and use it",
                excerpt(&filter.id),
                excerpt(name),
            ))
        });
        let idle = "no filter is enabled, so every change is delivered whole";
        unprefixed.chain(self.enabled().next().is_none().then(|| idle.into())).collect()
    }

    pub(super) fn enabled(&self) -> impl Iterator<Item = &Filter> {
        self.filters.iter().filter(|filter| filter.enabled && !filter.remove)
    }
}
