//! Brings the members of a file into a document. The file's values win, nothing that only the
//! document has is lost, and a second run changes nothing.

mod address_book;
mod addresses;
mod main_addresses;
mod pairing;
mod tree;

use std::borrow::Cow;
use std::sync::Arc;

use super::contacts::{Contents, Remark, Syntax};
use crate::lists::{Document, Draft, Editor, Kind, Limits, Member, Strictness, Violation, native};
use crate::xml::{self, Element, Node, Place, Scope};
use tree::{NewKeys, TreeMerger};

#[derive(Clone, Copy)]
pub struct Plan<'a> {
    /// Whether the file takes the place of the document, or of `list` if there is one.
    pub replace: bool,
    /// The list that takes the file's members, outermost name first.
    pub list: &'a [String],
    pub limits: Limits,
}

/// Stores a file that is valid, drafts aside. Returns what it had to leave out.
pub fn apply(
    editor: &mut Editor<'_>,
    file: &Contents,
    plan: Plan<'_>,
) -> Result<Vec<Remark>, Violation> {
    if file.is_empty_table() {
        return Ok(Vec::new());
    }
    if address_book::is_concerned(editor.document(), file, plan) {
        return address_book::apply(editor, file, plan);
    }
    let current = with_incomplete_drafts(editor.document()).tree()?;
    let Some(tree) = base_tree(current, file, plan) else {
        editor.put_document(&file.tree, Strictness::AllowDrafts)?;
        return Ok(Vec::new());
    };
    let skipped = merge_into(tree, &root_to_merge(file, plan), file, plan)?.store(editor)?;
    // Two address books that were merged as XML need their derived lists computed anew.
    if file.tree.root.elements().any(address_book::is_book) {
        editor.tidy_address_book();
    }
    Ok(skipped)
}

/// The tree that a document is to have, given its `current` one in the file's usage and dialect,
/// and what had to be left out.
pub fn combine<'a>(
    current: Option<xml::Document>,
    file: &'a Contents,
    plan: Plan<'_>,
) -> Result<(Cow<'a, xml::Document>, Vec<Remark>), Violation> {
    let Some(tree) = base_tree(current, file, plan) else {
        return Ok((Cow::Borrowed(&file.tree), Vec::new()));
    };
    let merged = merge_into(tree, &root_to_merge(file, plan), file, plan)?;
    Ok((Cow::Owned(merged.tree), merged.skipped))
}

/// The tree that the file is merged into, or `None` if the file becomes the document as it is.
fn base_tree(
    current: Option<xml::Document>,
    file: &Contents,
    plan: Plan<'_>,
) -> Option<xml::Document> {
    match plan.list {
        [] => current.filter(|_| !plan.replace),
        _ => Some(current.unwrap_or_else(|| without_members(&file.tree))),
    }
}

struct Merged {
    tree: xml::Document,
    skipped: Vec<Remark>,
    new_keys: Vec<NewKeys>,
}

impl Merged {
    /// The editor knows the members of a tree by their keys. So an entry gets its new main address
    /// first, and keeps its id.
    fn store(self, editor: &mut Editor<'_>) -> Result<Vec<Remark>, Violation> {
        for NewKeys { path, keys } in &self.new_keys {
            let step = |parent, position: &usize| {
                editor.document().peer_at(parent, Kind::List, *position).map(|list| Some(list.id))
            };
            let Some(list) = path.iter().try_fold(None, step) else { continue };
            for (old, new) in keys {
                let Some(entry) = editor.document().find(list, Kind::Entry, old) else { continue };
                let mut proposal = editor.propose(entry.id)?;
                proposal.element.set_attribute("uri", new);
                editor.revise(entry.id, proposal)?;
            }
        }
        editor.put_document(&self.tree, Strictness::AllowDrafts)?;
        Ok(self.skipped)
    }
}

fn without_members(tree: &xml::Document) -> xml::Document {
    let xml::Document { prolog, root, epilog } = tree;
    xml::Document { prolog: prolog.clone(), root: root.without_children(), epilog: epilog.clone() }
}

/// The file's root, with its members in the list that the plan names.
fn root_to_merge<'a>(file: &'a Contents, plan: Plan<'_>) -> Cow<'a, Element> {
    match file.syntax == Syntax::Xml && !plan.list.is_empty() {
        true => Cow::Owned(nest(&file.tree.root, plan.list)),
        false => Cow::Borrowed(&file.tree.root),
    }
}

/// Merges `theirs`, which is the root of `file` or a part of it, into a tree.
fn merge_into(
    mut tree: xml::Document,
    theirs: &Element,
    file: &Contents,
    plan: Plan<'_>,
) -> Result<Merged, Violation> {
    tree.root.forget_places();
    let mut merger = TreeMerger {
        file,
        loose_depth: if file.syntax == Syntax::Xml { plan.list.len() } else { usize::MAX },
        replaced_depth: plan.replace.then_some(plan.list.len()),
        room: plan.limits.document_bytes,
        skipped: Vec::new(),
        path: Vec::new(),
        new_keys: Vec::new(),
    };
    merger.merge(&mut tree.root, theirs, &Scope::default(), 0)?;
    // Two trees within the bounds may be beyond them together.
    match xml::parse_document(&tree.to_string(), plan.limits.xml) {
        Ok(_) => Ok(Merged { tree, skipped: merger.skipped, new_keys: merger.new_keys }),
        Err(error) => Err(Violation { place: Place::default(), ..error.into() }),
    }
}

/// The document including its drafts that have no URI, so that the file's members can be matched to
/// them.
fn with_incomplete_drafts(document: &Document) -> Document {
    let mut shown = document.clone();
    for member in document.members().filter(|member| member.draft == Draft::Incomplete) {
        shown.table.put(Arc::new(Member { draft: Draft::No, ..Member::clone(&member) }));
    }
    shown
}

/// `root` with its lists moved into the list at `path`.
fn nest(root: &Element, path: &[String]) -> Element {
    let mut children = root.children.clone();
    for (depth, name) in path.iter().enumerate().rev() {
        let mut list = native::member(Kind::List, Some(name));
        list.children = children;
        let indentation = |depth| Node::text_of(&format!("\n{}", "  ".repeat(depth)));
        children = vec![indentation(depth + 1), list.into(), indentation(depth)];
    }
    let mut nested = root.without_children();
    nested.children = children;
    nested
}

#[cfg(test)]
mod tests;
