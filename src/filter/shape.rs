//! Cuts a document down to what `<what>` asks for, and keeps it valid (RFC 4661 §3.5).

use super::budget::{Budget, OverBudget};
use super::narrow::{Reach, Resolver, mark_subtrees};
use super::schema;
use super::set::{FilterSet, Selection, What};
use super::version::{Index, NodeId, ROOT, Version};
use crate::xml::{Element, Node, XML_NAMESPACE};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Keep {
    No,
    /// Not selected, but kept because it contains or identifies a selected node, or because the
    /// schema requires it.
    Frame,
    Asked,
}

impl FilterSet {
    /// The document to deliver. It holds everything that any enabled filter selects, whether or not
    /// that filter fired.
    pub fn shape(
        &self,
        version: &Version,
        resolve: Resolver<'_>,
        budget: &mut Budget,
    ) -> Result<String, OverBudget> {
        let Version { document, index } = version;
        if self.enabled().next().is_none() {
            return Ok(document.to_string());
        }
        let mut keep = vec![Keep::No; index.nodes.len()];
        for filter in self.enabled() {
            let reach = Reach::new(&filter.narrowing, resolve, index, budget)?;
            if !matches!(reach, Reach::Nothing) {
                let what = filter.what.as_ref();
                mark(what.unwrap_or(&What::default()), &reach, index, &mut keep, budget)?;
            }
        }
        budget.spend(2 * index.nodes.len())?;
        complete(index, &mut keep);
        let mut out = document.prolog.clone();
        write(&document.root, ROOT, index, &keep, &mut out);
        Ok(out + &document.epilog)
    }
}

fn is_required(index: &Index, node: NodeId) -> bool {
    let parent = index.name(index.nodes[node].parent);
    let name = index.name(node);
    match index.nodes[node].is_attribute {
        true => name.0.is_empty() && schema::required_attributes(parent).contains(&name.1),
        false => node == ROOT || schema::requires_child(parent, name),
    }
}

fn select(
    selection: &Selection,
    index: &Index,
    budget: &mut Budget,
) -> Result<Vec<NodeId>, OverBudget> {
    budget.spend(index.nodes.len())?;
    match selection {
        Selection::Path(path) => path.select(index, budget),
        Selection::Namespace(namespace) => {
            let atom = index.find_atom(namespace);
            Ok(index.subtree(ROOT).filter(|&n| Some(index.nodes[n].namespace) == atom).collect())
        }
    }
}

/// Adds to `keep` what one filter keeps.
fn mark(
    what: &What,
    reach: &Reach,
    index: &Index,
    keep: &mut [Keep],
    budget: &mut Budget,
) -> Result<(), OverBudget> {
    let size = index.nodes.len();
    budget.spend(2 * size)?;
    let mut included = vec![what.includes.is_empty(); size];
    for selection in &what.includes {
        let nodes = select(selection, index, budget)?;
        if let Selection::Path(_) = selection {
            mark_subtrees(index, nodes, &mut included);
            continue;
        }
        // Selecting an element also selects its attributes, but not its children from other
        // namespaces.
        let is_own = |&attribute: &NodeId| matches!(index.name(attribute).0, "" | XML_NAMESPACE);
        for node in nodes {
            included[node] = true;
            index.attributes(node).filter(is_own).for_each(|attribute| included[attribute] = true);
        }
    }
    let mut excluded = vec![false; size];
    for selection in &what.excludes {
        let nodes = select(selection, index, budget)?;
        budget.spend(2 * nodes.len())?;
        mark_subtrees(index, nodes.into_iter().filter(|&n| !is_required(index, n)), &mut excluded);
    }

    let mut is_needed = vec![false; size];
    for node in index.subtree(ROOT).rev() {
        let is_asked = included[node] && !excluded[node] && reach.covers(node);
        if is_asked || is_needed[node] {
            is_needed[index.nodes[node].parent] = true;
            keep[node] = keep[node].max(if is_asked { Keep::Asked } else { Keep::Frame });
            if let Some(key) = index.nodes[node].key.filter(|&key| !excluded[key]) {
                keep[key] = keep[key].max(Keep::Frame);
            }
        }
    }
    Ok(())
}

/// Adds the attributes and children that the schemas require of the kept elements.
fn complete(index: &Index, keep: &mut [Keep]) {
    for node in index.subtree(ROOT) {
        let is_held = node == ROOT || keep[index.nodes[node].parent] != Keep::No;
        if is_held && keep[node] == Keep::No && is_required(index, node) {
            keep[node] = Keep::Frame;
        }
        if keep[node] != Keep::No && index.name(node) == schema::PACKAGES {
            let is_package = |&child: &NodeId| index.name(child) == schema::PACKAGE;
            let elements = || index.children(node).filter(|&c| !index.nodes[c].is_attribute);
            let first = elements().find(|&child| keep[child] != Keep::No);
            let before = first.filter(|first| !is_package(first)).and_then(|foreign| {
                elements().take_while(|&child| child < foreign).filter(is_package).last()
            });
            if let Some(package) = before {
                keep[package] = Keep::Frame;
            }
        }
    }
}

fn write(element: &Element, node: NodeId, index: &Index, keep: &[Keep], out: &mut String) {
    let mut children = index.children(node);
    let mut tags = element.without_children();
    tags.retain_attributes(|_| children.next().is_some_and(|child| keep[child] != Keep::No));
    if element.children.is_empty() {
        return tags.write(out);
    }
    tags.write_start_tag(out);
    // An element may be invalid without its text, so even an element that was not selected keeps
    // it.
    let is_leaf = index.is_leaf(node);
    let mut indent: Option<&Node> = None;
    for child in &element.children {
        if let Some(inner) = child.as_element() {
            let indent = indent.take();
            if let Some(kept) = children.next().filter(|&child| keep[child] != Keep::No) {
                indent.into_iter().for_each(|indent| indent.write(out));
                write(inner, kept, index, keep, out);
            }
        } else if child.is_blank() && !is_leaf {
            indent = Some(child);
        } else if is_leaf || keep[node] == Keep::Asked {
            indent.take().into_iter().chain([child]).for_each(|text| text.write(out));
        }
    }
    indent.into_iter().for_each(|indent| indent.write(out));
    tags.write_end_tag(out);
}
