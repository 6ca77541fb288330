//! Repairs the faults that real clients and servers leave in native documents.

use std::collections::HashSet;

use super::Remark;
use crate::lists::{Kind, LISTS_NAMESPACE, SERVICES_NAMESPACE, Usage};
use crate::xml::text::excerpt;
use crate::xml::{Element, Name, Node, Scope};

/// Repairs what it can and reports each change. A valid document is left as it is. A member may
/// still lack its URI afterwards, so the result is stored with drafts allowed.
pub fn repair(root: &mut Element) -> Vec<Remark> {
    let Some(namespace) = Usage::of(root.name.local()).namespace() else { return Vec::new() };
    let mut repairer = Repairer::default();
    if root.name.namespace().is_none() {
        let text =
            format!("gave <{}> and its content the namespace {namespace}", root.name.local());
        repairer.say(root, text);
        repairer.is_namespace_told = true;
        root.name = Name::new("", root.name.local(), Some(namespace.into()));
        root.declare("", namespace);
    }
    if root.name.namespace() == Some(namespace) {
        let mut scope = Scope::default().within(root);
        let spare = scope.unused_prefix("rl");
        let lacks_prefix = scope.prefix_for(LISTS_NAMESPACE, true).is_none();
        if lacks_prefix {
            scope.bind(&spare, LISTS_NAMESPACE);
        }
        repairer.element(root, &scope);
        if lacks_prefix && repairer.has_renamed {
            root.declare(&spare, LISTS_NAMESPACE);
        }
    }
    repairer.remarks.sort_by_key(|remark| remark.line);
    repairer.remarks
}

/// The namespace that a child of this name has in `parent`, and where in the order it stands.
fn expected(parent: &str, child: &str) -> Option<(&'static str, u8)> {
    match (parent, child) {
        ("resource-lists", "list") => Some((LISTS_NAMESPACE, 1)),
        ("rls-services", "service") | ("service", "packages") => Some((SERVICES_NAMESPACE, 1)),
        ("service", "list" | "resource-list") => Some((SERVICES_NAMESPACE, 0)),
        ("packages", "package") => Some((SERVICES_NAMESPACE, FOREIGN)),
        ("list" | "entry" | "entry-ref" | "external", "display-name") => Some((LISTS_NAMESPACE, 0)),
        ("list", "list" | "entry" | "entry-ref" | "external") => Some((LISTS_NAMESPACE, 1)),
        _ => None,
    }
}

const FOREIGN: u8 = 2;

#[derive(Default)]
struct Repairer {
    remarks: Vec<Remark>,
    is_namespace_told: bool,
    has_renamed: bool,
}

impl Repairer {
    fn say(&mut self, element: &Element, text: String) {
        self.remarks.push(Remark::at(element.place.line, text));
    }

    /// Repairs an RFC 4826 element, given the namespace bindings inside it.
    fn element(&mut self, element: &mut Element, scope: &Scope) {
        let local = element.name.local().to_owned();
        let kind = Kind::named(&local);
        let mut dropped = Vec::new();
        element.retain_attributes(|attribute| {
            let name = &attribute.name;
            let fits =
                name.namespace().is_some() || kind.map(Kind::key_attribute) == Some(name.local());
            if !fits {
                dropped.push(format!(
                    "{}={:?}",
                    excerpt(name.local()),
                    excerpt(&attribute.value())
                ));
            }
            fits
        });
        if !dropped.is_empty() {
            self.say(element, format!("dropped {} from <{local}>", dropped.join(" and ")));
        }
        if let Some(key) = kind.filter(|kind| kind.needs_key()).map(Kind::key_attribute)
            && element.attribute(key).is_none()
        {
            self.say(element, format!("kept the <{local}> that has no {key} as a draft"));
        }

        let mut keys = HashSet::new();
        let mut ranks = Vec::new();
        let mut kept: Vec<Node> = Vec::with_capacity(element.children.len());
        for mut node in std::mem::take(&mut element.children) {
            if let Some(child) = node.as_element_mut() {
                let Some(rank) = self.child(&local, child, scope, &mut keys) else {
                    kept.pop_if(|lead| lead.is_blank());
                    continue;
                };
                ranks.push(rank);
            }
            kept.push(node);
        }
        element.children = kept;
        if !ranks.is_sorted() {
            self.say(element, format!("put the content of <{local}> in the order of the schema"));
            let mut sorted: Vec<_> = ranks.into_iter().zip(element.elements().cloned()).collect();
            sorted.sort_by_key(|(rank, _)| *rank);
            element.elements_mut().zip(sorted).for_each(|(slot, (_, child))| *slot = child);
        }
    }

    /// Repairs a child, and returns its rank in the schema's order, or `None` if it must be
    /// dropped.
    fn child(
        &mut self,
        parent: &str,
        child: &mut Element,
        outer: &Scope,
        keys: &mut HashSet<(Kind, String)>,
    ) -> Option<u8> {
        let local = child.name.local().to_owned();
        let found = child.name.namespace();
        let is_ours = matches!(found, None | Some(LISTS_NAMESPACE | SERVICES_NAMESPACE));
        let Some((namespace, rank)) = expected(parent, &local).filter(|_| is_ours) else {
            if found.is_some() {
                return Some(FOREIGN);
            }
            self.say(child, format!("dropped <{}>, which has no namespace", excerpt(&local)));
            return None;
        };
        let mut scope = outer.within(child);
        if found != Some(namespace) {
            if !std::mem::replace(&mut self.is_namespace_told, true) {
                self.say(
                    child,
                    format!("gave <{local}> and others like it the namespace {namespace}"),
                );
            }
            let prefix = scope.prefix_for(namespace, true).map(Into::into).unwrap_or_else(|| {
                let prefix = scope.unused_prefix("");
                child.declare(&prefix, namespace);
                prefix
            });
            child.name = Name::new(&prefix, &local, Some(namespace.into()));
            scope = outer.within(child);
            self.has_renamed = true;
        }
        if let Some(kind) = Kind::named(&local).filter(|k| !matches!(k, Kind::List | Kind::Service))
            && let Some(key) = child.attribute(kind.key_attribute())
            && !keys.insert((kind, key.to_string()))
        {
            self.say(child, format!("dropped the second <{local}> for {:?}", excerpt(&key)));
            return None;
        }
        self.element(child, &scope);
        Some(rank)
    }
}
