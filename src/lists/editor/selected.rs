//! XCAP's edits of the element or attribute that a node selector names (RFC 4825 §8.2, §8.4).
//!
//! A member is replaced, inserted or removed as a record. Any other edit is made on the tree of
//! the innermost member around it, which is then stored again.

use super::{Editor, Spacing};
use crate::lists::excerpt::Excerpt;
use crate::lists::nodes::{Child, Descent};
use crate::lists::outline::Outline;
use crate::lists::{
    Draft, Kind, LISTS_NAMESPACE, Member, Parent, Rule, Strictness, Violation, native,
};
use crate::xml::selector::{self, Selector, Step, Terminal};
use crate::xml::{self, Attribute, Element, Fault, Name, Scope, text};

/// The node that an edit is about, with the steps that lead to it from the innermost member.
#[derive(Clone, Copy)]
enum Target<'a> {
    Element(&'a [Step]),
    /// An attribute of the element at the end of the steps.
    Attribute(&'a [Step]),
}

fn cannot_insert() -> Violation {
    let cause = "after this PUT, a GET of the same URI would not give the body back";
    Violation::new(Rule::CannotInsert, cause)
}

fn not_found() -> Violation {
    Violation::new(Rule::NotFound, "the node selector does not select exactly one node")
}

fn no_parent(ancestor: Option<usize>) -> Violation {
    let cause = match ancestor {
        None => "the document does not exist".into(),
        Some(steps) => {
            format!("step {} of the node selector does not select one element", steps + 1)
        }
    };
    Violation::new(Rule::NoParent { ancestor }, cause)
}

impl Editor<'_> {
    /// Creates or replaces the selected node, and says whether it was created.
    pub fn put_node(&mut self, selector: &Selector, body: &[u8]) -> Result<bool, Violation> {
        if !self.document.exists() {
            return Err(no_parent(None));
        }
        let body = xml::decode(body)?;
        let is_new = match &selector.terminal {
            Some(Terminal::Attribute(name)) => self.put_attribute(&selector.steps, name, body)?,
            _ => self.put_element(&selector.steps, body)?,
        };
        match self.document.select(selector)? {
            Some(found) if selector.terminal.is_some() || found == text::trim(body) => Ok(is_new),
            _ => Err(cannot_insert()),
        }
    }

    pub fn delete_node(&mut self, selector: &Selector) -> Result<(), Violation> {
        let descent = self.document.descend(&selector.steps)?.map_err(|_| not_found())?;
        let rest = &selector.steps[descent.used..];
        match (&selector.terminal, rest.split_last(), descent.holder) {
            (None, None, Some(id)) => self.remove(id, Spacing::Exact)?,
            (None, None, None) => {
                let cause = "a document needs its root element; delete the document instead";
                return Err(Violation::new(Rule::Schema, cause));
            }
            (None, Some((last, _)), _) => {
                self.edit_tree(&descent, Target::Element(rest), |parent, _, _| {
                    parent.children.remove(last.find_in(parent).ok_or_else(not_found)?);
                    Ok(())
                })?
            }
            (Some(terminal), _, _) => {
                self.edit_tree(&descent, Target::Attribute(rest), |element, _, _| {
                    let Terminal::Attribute(name) = terminal else { return Err(not_found()) };
                    element.find_attribute(name.namespace(), name.local()).ok_or_else(not_found)?;
                    element.retain_attributes(|attribute| !attribute.name.same_as(name));
                    Ok(())
                })?
            }
        }
        match self.document.select(selector)? {
            None => Ok(()),
            Some(_) => {
                let cause = "after this DELETE, the same URI would select another element";
                Err(Violation::new(Rule::CannotDelete, cause))
            }
        }
    }

    fn put_element(&mut self, steps: &[Step], body: &str) -> Result<bool, Violation> {
        let Some((last, path)) = steps.split_last() else { return Err(not_found()) };
        let bounds = self.limits.xml;
        let read = |scope: &Scope, depth: usize| {
            let element = xml::parse_element(body, scope, depth, bounds).map_err(|error| {
                match error.fault {
                    Fault::Malformed => Violation { rule: Rule::NotFragment, ..error.into() },
                    _ => error.into(),
                }
            })?;
            if last.describes(&element) { Ok(element) } else { Err(cannot_insert()) }
        };
        if path.is_empty() {
            let new = read(&Scope::default(), 0)?;
            let descent = self.document.descend(steps)?.map_err(|_| cannot_insert())?;
            return self.edit_tree(&descent, Target::Element(&[]), |root, _, _| {
                *root = new;
                Ok(false)
            });
        }
        let descent = self.document.descend(path)?.map_err(|steps| no_parent(Some(steps)))?;
        let parent = descent.holder;
        if descent.is_among_members {
            let new = read(&self.document.scope_in(parent), self.document.depth_in(parent))?;
            let kind =
                Kind::of(&new.name).filter(|kind| self.document.kinds_in(parent).contains(kind));
            let stored = self.document.child(parent, last)?;
            let peer = |position| self.document.peer_at(parent, kind?, position);
            match (stored, last.position) {
                (Child::Member(old), _) if Some(old.kind) == kind => {
                    return self.replace(&old, &new).map(|()| false);
                }
                // The last place is closed to a member if foreign elements end the list. Then a
                // wildcard, too, takes the "earliest last" place among its namesakes (RFC 4825 §8.2.3).
                (Child::None, None)
                    if last.name.is_some() || self.ends_in_foreign_markup(parent)? =>
                {
                    if let Some(peer) =
                        kind.and_then(|k| self.document.peers(parent, k).next_back())
                    {
                        return self.insert_after(&peer, &new).map(|()| true);
                    }
                }
                (Child::None, Some(1)) if last.name.is_some() => {
                    if let Some(first) = peer(1) {
                        return self.insert_before(&first, &new).map(|()| true);
                    }
                }
                (Child::None, Some(position)) if last.name.is_some() && kind.is_some() => {
                    let peer = peer(position.saturating_sub(1)).ok_or_else(cannot_insert)?;
                    return self.insert_after(&peer, &new).map(|()| true);
                }
                _ => {}
            }
        }
        let edit = |parent: &mut Element, scope: &Scope, depth: usize| {
            let new = read(scope, depth)?.into();
            if let Some(index) = last.find_in(parent) {
                parent.children[index] = new;
                return Ok(false);
            }
            parent.children.insert(last.insertion_point(parent).ok_or_else(cannot_insert)?, new);
            Ok(true)
        };
        self.edit_tree_for_put(&descent, Target::Element(&steps[descent.used..]), edit)
    }

    fn ends_in_foreign_markup(&self, parent: Parent) -> Result<bool, Violation> {
        let shell = self.document.subtree(parent, false)?.0.root;
        let last = native::holder(&shell).and_then(|holder| holder.elements().next_back());
        Ok(last.is_some_and(|last| !last.name.is(LISTS_NAMESPACE, "display-name")))
    }

    fn put_attribute(
        &mut self,
        steps: &[Step],
        name: &Name,
        body: &str,
    ) -> Result<bool, Violation> {
        let descent = self.document.descend(steps)?.map_err(|steps| no_parent(Some(steps)))?;
        let bounds = self.limits.xml;
        self.edit_tree_for_put(
            &descent,
            Target::Attribute(&steps[descent.used..]),
            |element, scope, _| {
                let value = selector::attribute_body(body)
                    .map_err(|cause| Violation::new(Rule::NotAttributeValue, cause))?;
                if name.qualified() == "xmlns" {
                    return Err(cannot_insert());
                }
                let prefix = match name.namespace() {
                    None => String::new(),
                    Some(namespace) => match scope.prefix_for(namespace, false) {
                        Some(prefix) => prefix.into(),
                        None => {
                            let prefix = scope.unused_prefix(name.prefix());
                            element.declare(&prefix, namespace);
                            prefix.into()
                        }
                    },
                };
                let is_new = element.find_attribute(name.namespace(), name.local()).is_none();
                element.put_attribute(Attribute::from_source(name.with_prefix(&prefix), &value));
                xml::parse_element(&element.without_children().to_string(), scope, 0, bounds)?;
                match steps.last().is_some_and(|step| step.describes(element)) {
                    true => Ok(is_new),
                    false => Err(cannot_insert()),
                }
            },
        )
    }

    /// Like [`edit_tree`](Self::edit_tree), but a path that selects nothing fails with
    /// `Rule::NoParent`.
    fn edit_tree_for_put<T>(
        &mut self,
        descent: &Descent,
        target: Target<'_>,
        edit: impl FnOnce(&mut Element, &Scope, usize) -> Result<T, Violation>,
    ) -> Result<T, Violation> {
        self.edit_tree_or(descent, target, |steps| no_parent(Some(descent.used + steps)), edit)
    }

    fn edit_tree<T>(
        &mut self,
        descent: &Descent,
        target: Target<'_>,
        edit: impl FnOnce(&mut Element, &Scope, usize) -> Result<T, Violation>,
    ) -> Result<T, Violation> {
        self.edit_tree_or(descent, target, |_| not_found(), edit)
    }

    /// Lets `edit` change the element that has the `target` as its child or attribute. It is told
    /// the scope and the depth inside that element.
    fn edit_tree_or<T>(
        &mut self,
        descent: &Descent,
        target: Target<'_>,
        lost: impl FnOnce(usize) -> Violation,
        edit: impl FnOnce(&mut Element, &Scope, usize) -> Result<T, Violation>,
    ) -> Result<T, Violation> {
        let holder = descent.holder;
        let (steps, path, is_attribute) = match target {
            Target::Element(steps) => (steps, &steps[..steps.len().saturating_sub(1)], false),
            Target::Attribute(steps) => (steps, steps, true),
        };
        let (mut tree, scope) = match self.document.text_of(holder) {
            Some(text) if self.document.avoids_members(holder, steps, is_attribute) => {
                let excerpt = self.excerpt.insert(Excerpt::of_ends(&self.document, holder));
                self.document.read_as(holder, &excerpt.render(holder, text))?
            }
            _ => self.document.subtree(holder, true)?,
        };
        tree.root.forget_places();
        let (element, scope) = selector::walk(&mut tree.root, scope, path).map_err(lost)?;
        let outcome = edit(element, &scope, descent.used + path.len())?;
        match holder {
            None => self.put_document(&tree, Strictness::Strict)?,
            Some(id) => self.replace(&*self.existing(id)?, &tree.root)?,
        }
        self.excerpt = None;
        Ok(outcome)
    }

    fn outline(
        &self,
        parent: Parent,
        new: &Element,
        kind: Kind,
        own: Option<&Member>,
    ) -> Result<Outline, Violation> {
        self.validator(Strictness::Strict).member(new, kind)?;
        let outline = Outline::of(new, kind);
        self.check_unique(parent, &outline, own.map(|own| own.id))?;
        Ok(outline)
    }

    fn replace(&mut self, old: &Member, new: &Element) -> Result<(), Violation> {
        let outline = self.outline(old.parent, new, old.kind, Some(old))?;
        self.update(old, Outline { lead: old.lead.clone(), ..outline }, old.position, false)
    }

    /// The new member goes between `first` and the white space before that (RFC 4825 §8.2.3).
    fn insert_before(&mut self, first: &Member, new: &Element) -> Result<(), Violation> {
        let outline = self.outline(first.parent, new, first.kind, None)?;
        let previous = self.document.sibling_before(first);
        let position = self.position_after(first.parent, previous.as_deref());
        let lead = first.lead.clone();
        self.create(first.parent, Outline { lead, ..outline }, position, Draft::No, None)?;
        let first = self.existing(first.id)?;
        self.write(Member { lead: "".into(), ..Member::clone(&first) });
        Ok(())
    }

    fn insert_after(&mut self, peer: &Member, new: &Element) -> Result<(), Violation> {
        let outline = self.outline(peer.parent, new, peer.kind, None)?;
        let position = self.position_after(peer.parent, Some(peer));
        self.create(peer.parent, outline, position, Draft::No, None).map(drop)
    }
}
