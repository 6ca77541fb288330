//! Reads a filter set and checks it against RFC 4661 §3 and §7.

use std::collections::HashSet;

use super::error::FilterError;
use super::path::Path;
use super::set::{Condition, Filter, FilterSet, NAMESPACE, Narrowing, Selection, Transition, What};
use super::value::{Decimal, Digest};
use crate::xml::text::{self, excerpt};
use crate::xml::{self, Bounds, Element, Scope};

type Read<T> = Result<T, FilterError>;

pub const NEEDS_BODY: &str = "a filter needs a <what> or a <trigger> when it is first enabled";

impl FilterSet {
    pub fn parse(source: &str, bounds: Bounds) -> Read<Self> {
        let set = Self::parse_patch(source, bounds)?;
        let is_hollow = |filter: &Filter| filter.enabled && !filter.remove && !filter.has_body();
        if let Some((filter, element)) = set.sources().find(|(filter, _)| is_hollow(filter)) {
            return Err(FilterError::at(element, NEEDS_BODY).in_filter(&filter.id));
        }
        Ok(set)
    }

    /// Reads a patch. Unlike in a full set, a filter may leave its body out to keep the stored one.
    pub(super) fn parse_patch(source: &str, bounds: Bounds) -> Read<Self> {
        let document = xml::parse_document(source, bounds)?;
        let root = &document.root;
        if !root.name.is(NAMESPACE, "filter-set") {
            let cause = format!("the root must be <filter-set> in the namespace {NAMESPACE}");
            return Err(FilterError::at(root, cause));
        }
        check_attributes(root, &["package"])?;
        check_children(root, &["ns-bindings", "filter"])?;
        let bindings = at_most_one(root, "ns-bindings")?.map(bindings).transpose()?;
        let bindings = bindings.unwrap_or_default();

        let mut ids = HashSet::new();
        let mut filters = Vec::new();
        for element in named(root, "filter") {
            let id = required(element, "id")?;
            if !ids.insert(id.clone()) {
                return Err(
                    FilterError::at(element, "an earlier filter has this id").in_filter(&id)
                );
            }
            filters.push(filter(element, &id, &bindings).map_err(|error| error.in_filter(&id))?);
        }
        if filters.is_empty() {
            return Err(FilterError::at(root, "a <filter-set> needs at least one <filter>"));
        }
        Ok(Self { document, bindings, filters })
    }

    /// Each filter with the element that it was read from.
    pub(super) fn sources(&self) -> impl Iterator<Item = (&Filter, &Element)> {
        self.filters.iter().zip(named(&self.document.root, "filter"))
    }
}

fn named<'a>(parent: &'a Element, local: &'a str) -> impl Iterator<Item = &'a Element> {
    parent.elements().filter(move |child| child.name.is(NAMESPACE, local))
}

fn refuse<T>(element: &Element, fault: impl std::fmt::Display) -> Read<T> {
    Err(FilterError::at(element, format!("<{}> {fault}", excerpt(element.name.local()))))
}

fn at_most_one<'a>(parent: &'a Element, local: &'a str) -> Read<Option<&'a Element>> {
    match named(parent, local).nth(1) {
        Some(second) => refuse(second, "may appear only once"),
        None => Ok(named(parent, local).next()),
    }
}

/// Names from other namespaces are extensions, which a receiver may ignore (§4).
fn is_ours(name: &xml::Name) -> bool {
    name.namespace().is_none_or(|namespace| namespace == NAMESPACE)
}

fn check_attributes(element: &Element, allowed: &[&str]) -> Read<()> {
    let is_allowed = |n: &xml::Name| n.namespace().is_none() && allowed.contains(&n.local());
    match element.attributes().map(|a| &a.name).find(|name| is_ours(name) && !is_allowed(name)) {
        Some(name) => refuse(element, format!("has no attribute {:?}", excerpt(name.qualified()))),
        None => Ok(()),
    }
}

fn check_children(parent: &Element, allowed: &[&str]) -> Read<()> {
    for node in &parent.children {
        match node.as_element() {
            None if text::is_blank(&node.text()) => {}
            None => return refuse(parent, "cannot hold text"),
            Some(child) if child.name.namespace().is_none() => {
                return refuse(child, format!("is not in the namespace {NAMESPACE}"));
            }
            Some(child) if is_ours(&child.name) && !allowed.contains(&child.name.local()) => {
                return refuse(child, format!("does not belong in <{}>", parent.name.local()));
            }
            Some(_) => {}
        }
    }
    Ok(())
}

fn required(element: &Element, local: &str) -> Read<String> {
    match element.attribute(local) {
        Some(value) => Ok(value.into_owned()),
        None => refuse(element, format!("needs the attribute {local:?}")),
    }
}

fn optional(element: &Element, local: &str) -> Option<String> {
    element.attribute(local).map(|value| text::trim(&value).to_owned())
}

pub fn boolean(element: &Element, local: &str, default: bool) -> Read<bool> {
    match optional(element, local).as_deref() {
        None => Ok(default),
        Some("true" | "1") => Ok(true),
        Some("false" | "0") => Ok(false),
        Some(other) => {
            refuse(element, format!("has {local}={:?}, not true or false", excerpt(other)))
        }
    }
}

fn bindings(element: &Element) -> Read<Scope> {
    check_attributes(element, &[])?;
    check_children(element, &["ns-binding"])?;
    if named(element, "ns-binding").next().is_none() {
        return refuse(element, "needs at least one <ns-binding>");
    }
    let mut scope = Scope::default();
    for binding in named(element, "ns-binding") {
        check_attributes(binding, &["prefix", "urn"])?;
        check_children(binding, &[])?;
        let prefix = required(binding, "prefix")?;
        let urn = required(binding, "urn")?;
        let urn = text::trim(&urn);
        let fault = match scope.resolve(&prefix) {
            _ if !text::is_ncname(&prefix) => "is not an XML name",
            _ if urn.is_empty() => "has an empty urn",
            Some(bound) if **bound != *urn => "is already bound to another namespace",
            _ => {
                scope.bind(&prefix, urn);
                continue;
            }
        };
        return Err(FilterError::at(binding, format!("the prefix {:?} {fault}", excerpt(&prefix))));
    }
    Ok(scope)
}

fn filter(element: &Element, id: &str, bindings: &Scope) -> Read<Filter> {
    check_attributes(element, &["id", "uri", "domain", "remove", "enabled"])?;
    check_children(element, &["what", "trigger"])?;
    let narrowing = match (optional(element, "uri"), optional(element, "domain")) {
        (None, None) => Narrowing::None,
        (Some(_), Some(_)) => return refuse(element, "cannot have both \"uri\" and \"domain\""),
        (Some(uri), None) if !uri.is_empty() => Narrowing::Uri(uri),
        (None, Some(domain)) if !domain.is_empty() => Narrowing::Domain(domain),
        _ => return refuse(element, "cannot have an empty \"uri\" or \"domain\""),
    };
    Ok(Filter {
        id: id.into(),
        narrowing,
        enabled: boolean(element, "enabled", true)?,
        remove: boolean(element, "remove", false)?,
        what: at_most_one(element, "what")?.map(|found| what(found, bindings)).transpose()?,
        triggers: named(element, "trigger").map(|t| trigger(t, bindings)).collect::<Read<_>>()?,
    })
}

fn what(element: &Element, bindings: &Scope) -> Read<What> {
    check_attributes(element, &[])?;
    check_children(element, &["include", "exclude"])?;
    let all = |local| named(element, local).map(|e| selection(e, bindings)).collect::<Read<_>>();
    Ok(What { includes: all("include")?, excludes: all("exclude")? })
}

fn selection(element: &Element, bindings: &Scope) -> Read<Selection> {
    check_attributes(element, &["type"])?;
    match element.attribute("type").as_deref() {
        None | Some("xpath") => path(element, bindings).map(Selection::Path),
        Some("namespace") => content(element).map(Selection::Namespace),
        Some(other) => {
            refuse(element, format!("has type={:?}, not xpath or namespace", excerpt(other)))
        }
    }
}

fn content(element: &Element) -> Read<String> {
    match text::trim(&element.text()) {
        _ if element.elements().next().is_some() => refuse(element, "can hold only text"),
        "" => refuse(element, "is empty"),
        content => Ok(content.into()),
    }
}

pub fn path(element: &Element, bindings: &Scope) -> Read<Path> {
    Path::parse(&content(element)?, bindings).map_err(|cause| FilterError::at(element, cause))
}

fn trigger(element: &Element, bindings: &Scope) -> Read<Vec<Condition>> {
    check_attributes(element, &[])?;
    check_children(element, &["changed", "added", "removed"])?;
    let mut conditions = Vec::new();
    for child in element.elements().filter(|child| is_ours(&child.name)) {
        let local = child.name.local();
        let path = path(child, bindings)?;
        check_attributes(child, if local == "changed" { &["from", "to", "by"] } else { &[] })?;
        conditions.push(match local {
            "added" => Condition::Added(path),
            "removed" => Condition::Removed(path),
            _ => Condition::Changed(path, transition(child)?),
        });
    }
    match conditions.is_empty() {
        true => refuse(element, "needs at least one <changed>, <added> or <removed>"),
        false => Ok(conditions),
    }
}

fn transition(element: &Element) -> Read<Transition> {
    let number = |local: &str| {
        let Some(value) = optional(element, local) else { return Ok(None) };
        let fault = "but with \"by\" each value must be a decimal number of at most 20 digits";
        match Decimal::parse(&value) {
            None => refuse(element, format!("has {local}={:?}, {fault}", excerpt(&value))),
            number => Ok(number),
        }
    };
    let text = |local: &str| optional(element, local).map(Digest::of);
    Ok(match (number("by")?, text("from"), text("to")) {
        (Some(by), ..) => Transition::Number { from: number("from")?, to: number("to")?, by },
        (None, None, None) => Transition::Any,
        (None, from, to) => Transition::Text { from, to },
    })
}
