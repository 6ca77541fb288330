//! Applies one filter set to another, by filter id (RFC 4661 §3.4).
//!
//! The merge edits the stored text, so comments and extensions are preserved.

use super::error::FilterError;
use super::read::{self, NEEDS_BODY};
use super::set::{Filter, FilterSet, NAMESPACE, Narrowing};
use crate::xml::{Bounds, Element, Name, Node, Prefixes, Scope};

impl FilterSet {
    /// Returns this set with `patch` applied. The line and column of an error refer to `patch`.
    pub fn merge(&self, patch: &str, bounds: Bounds) -> Result<Self, FilterError> {
        let patch = Self::parse_patch(patch, bounds)?;
        let mut document = self.document.clone();
        let mut merge = Merge {
            scope: Scope::default().within(&document.root),
            bindings: self.bindings.clone(),
            root: &mut document.root,
        };
        for (filter, source) in patch.sources() {
            let stored = self.filters.iter().find(|stored| stored.id == filter.id);
            let merged = merge.apply(filter, source, stored, &patch.bindings);
            merged.map_err(|error| error.in_filter(&filter.id))?;
        }
        merge.drop_removed();
        Self::parse(&document.to_string(), bounds)
    }
}

struct Merge<'a> {
    root: &'a mut Element,
    /// The XML namespace declarations inside the root.
    scope: Scope,
    /// The prefixes for paths.
    bindings: Scope,
}

fn is_filter(node: &Node) -> bool {
    node.as_element().is_some_and(|element| element.name.is(NAMESPACE, "filter"))
}

/// An element of the filter namespace that can stand inside `parent`.
fn child_for(parent: &Element, local: &str) -> Element {
    Element::new(Name::new(parent.name.prefix(), local, Some(NAMESPACE.into())))
}

/// Adds a child at the end, indented like the first.
fn append(parent: &mut Element, child: Element) {
    let indent = parent.children.first().filter(|node| node.is_blank()).cloned();
    let end = parent.children.iter().rposition(|node| !node.is_blank()).map_or(0, |last| last + 1);
    parent.children.splice(end..end, indent.into_iter().chain([child.into()]));
}

impl Merge<'_> {
    fn apply(
        &mut self,
        filter: &Filter,
        source: &Element,
        stored: Option<&Filter>,
        patch_bindings: &Scope,
    ) -> Result<(), FilterError> {
        if filter.remove && stored.is_none() {
            return Err(FilterError::at(source, "there is no filter with this id to remove"));
        }
        let kept = stored.filter(|stored| !stored.remove && stored.has_body());
        let new = if filter.remove {
            let mut marker = child_for(self.root, "filter");
            marker.set_attribute("id", &filter.id);
            marker.set_attribute("remove", "true");
            marker
        } else if filter.has_body() || (kept.is_none() && !filter.enabled) {
            self.adopt(source, patch_bindings)?
        } else if let Some(element) = kept.and_then(|kept| self.find(&kept.id)) {
            switch(element, filter);
            return Ok(());
        } else {
            return Err(FilterError::at(source, NEEDS_BODY));
        };
        match self.find(&filter.id) {
            Some(old) => *old = new,
            None => append(self.root, new),
        }
        Ok(())
    }

    fn find(&mut self, id: &str) -> Option<&mut Element> {
        let has_id = |element: &Element| element.attribute("id").is_some_and(|found| found == id);
        self.root.elements_mut().find(|e| e.name.is(NAMESPACE, "filter") && has_id(e))
    }

    /// Copies a filter from the patch, and rebinds its prefixes so that its names and paths keep
    /// their meaning.
    fn adopt(&mut self, source: &Element, theirs: &Scope) -> Result<Element, FilterError> {
        let is_ours = |element: &&mut Element| element.name.namespace() == Some(NAMESPACE);
        let mut filter = source.clone();
        for part in filter.elements_mut().filter(is_ours) {
            for holder in part.elements_mut().filter(is_ours) {
                if holder.attribute("type").as_deref() != Some("namespace") {
                    let path = read::path(holder, theirs)?;
                    holder.set_text(&path.with_prefixes(|wish, urn| self.prefix_for(wish, urn)));
                }
            }
        }
        filter.rebind(&self.scope, Prefixes::Local);
        Ok(filter)
    }

    fn prefix_for(&mut self, wish: &str, urn: &str) -> String {
        if let Some(prefix) = self.bindings.prefix_for(urn, false) {
            return prefix.into();
        }
        let prefix = self.bindings.unused_prefix(wish);
        self.bindings.bind(&prefix, urn);
        if self.root.child(NAMESPACE, "ns-bindings").is_none() {
            let list = child_for(self.root, "ns-bindings");
            self.root.children.insert(0, list.into());
        }
        if let Some(list) = self.root.elements_mut().find(|e| e.name.is(NAMESPACE, "ns-bindings")) {
            let mut binding = child_for(list, "ns-binding");
            binding.set_attribute("prefix", &prefix);
            binding.set_attribute("urn", urn);
            append(list, binding);
        }
        prefix.into()
    }

    /// The schema requires at least one filter, so the last one is kept and marked as removed.
    fn drop_removed(&mut self) {
        let mut left = self.root.children.iter().filter(|node| is_filter(node)).count();
        let mut kept: Vec<Node> = Vec::new();
        for node in std::mem::take(&mut self.root.children) {
            let is_removed = |e: &Element| read::boolean(e, "remove", false).unwrap_or_default();
            if left > 1 && is_filter(&node) && node.as_element().is_some_and(is_removed) {
                left -= 1;
                kept.pop_if(|before| before.is_blank());
            } else {
                kept.push(node);
            }
        }
        self.root.children = kept;
    }
}

/// Applies a patch filter that has no body: only its attributes are copied to the stored filter.
fn switch(element: &mut Element, filter: &Filter) {
    element.set_attribute("enabled", &filter.enabled.to_string());
    let (local, value, other) = match &filter.narrowing {
        Narrowing::None => return,
        Narrowing::Uri(uri) => ("uri", uri, "domain"),
        Narrowing::Domain(domain) => ("domain", domain, "uri"),
    };
    element.retain_attributes(|attribute| attribute.name.qualified() != other);
    element.set_attribute(local, value);
}
