//! Evaluates XCAP node selectors on a document's records, without rendering the document.

use std::sync::Arc;

use super::{Document, Kind, LISTS_NAMESPACE, Member, Parent, SERVICES_NAMESPACE, Usage, native};
use crate::xml::selector::{Selector, Step};
use crate::xml::{self, Bounds, Element, Name, Scope, XmlError};

/// How far the steps of a selector lead through members.
pub struct Descent {
    /// The innermost member on the way, or the root.
    pub holder: Parent,
    /// How many steps lead to it.
    pub used: usize,
    /// Whether all the steps together select the element that holds its members.
    pub is_among_members: bool,
}

pub enum Child {
    Member(Arc<Member>),
    /// A display name, foreign markup, or whatever only the whole tree of the parent can tell.
    Other,
    Several,
    None,
}

impl Document {
    /// The selected element, attribute value or namespace bindings, as XCAP sends them.
    pub fn select(&self, selector: &Selector) -> Result<Option<String>, XmlError> {
        let Ok(descent) = self.descend(&selector.steps)? else { return Ok(None) };
        let rest = &selector.steps[descent.used..];
        if let (None, [], Some(id)) = (&selector.terminal, rest, descent.holder) {
            return Ok(self.member(id).map(|member| self.render_member(&member)));
        }
        let needs_members = !self.avoids_members(descent.holder, rest, selector.terminal.is_some());
        let (mut tree, scope) = self.subtree(descent.holder, needs_members)?;
        Ok(selector.select_from(&mut tree.root, scope, rest))
    }

    /// The same, or `None` if that might have to read more than about `max_bytes`.
    pub fn select_if_quick(
        &self,
        selector: &Selector,
        max_bytes: usize,
    ) -> Option<Result<Option<String>, XmlError>> {
        if self.native_length() <= max_bytes {
            return Some(self.select(selector));
        }
        self.text_of(None).filter(|frame| frame.source.len() <= max_bytes)?;
        let (direct, rest) = selector.steps.split_at(self.direct_steps(&selector.steps));
        let descent = match self.descend(direct) {
            Ok(Ok(descent)) => descent,
            Ok(Err(_)) => return Some(Ok(None)),
            Err(error) => return Some(Err(error)),
        };
        let member = descent.holder.and_then(|id| self.member(id));
        if member.as_ref().is_some_and(|member| member.text.source.len() > max_bytes) {
            return None;
        }
        let has_terminal = selector.terminal.is_some();
        match member.filter(|member| !member.is_collection()) {
            Some(member) if descent.used == selector.steps.len() && !has_terminal => {
                Some(Ok(Some(self.render_member(&member))))
            }
            None if !self.avoids_members(descent.holder, rest, has_terminal) => None,
            _ => Some(self.select(selector)),
        }
    }

    /// How many of the first steps, the root's included, find their member without parsing any.
    fn direct_steps(&self, steps: &[Step]) -> usize {
        let is_direct = |step: &&Step| {
            let kind = step.name.as_ref().and_then(Kind::of);
            kind.is_some_and(|kind| {
                let is_key = |(name, _): &(Name, String)| name.qualified() == kind.key_attribute();
                (kind == Kind::Service) == (self.name().usage == Usage::RlsServices)
                    && step.test.as_ref().is_none_or(is_key)
            })
        };
        let max = if self.name().usage == Usage::ResourceLists { usize::MAX } else { 1 };
        steps.len().min(1 + steps.iter().skip(1).take(max).take_while(is_direct).count())
    }

    /// Follows `steps` for as long as they select members. If a step selects no element or several,
    /// the inner error is the number of steps before it.
    pub fn descend(&self, steps: &[Step]) -> Result<Result<Descent, usize>, XmlError> {
        let usage = &self.name().usage;
        let is_root = match (steps.first().filter(|_| self.exists()), usage.namespace()) {
            (None, _) => false,
            (Some(step), Some(namespace)) if step.is_plain(namespace, usage.auid()) => true,
            (Some(step), _) => step.selects_only_child(&self.subtree(None, false)?.0.root),
        };
        if !is_root {
            return Ok(Err(0));
        }
        let mut descent = Descent { holder: None, used: 1, is_among_members: false };
        while self.text_of(descent.holder).is_some_and(|text| text.body.is_some()) {
            let mut inside = descent.used;
            let holder = descent.holder.and_then(|id| self.member(id));
            if let Some(service) = holder.filter(|member| member.kind == Kind::Service) {
                match steps.get(inside) {
                    Some(step) if self.selects_inner_list(&service, step)? => inside += 1,
                    _ => break,
                }
            }
            let Some(step) = steps.get(inside) else {
                descent.is_among_members = true;
                break;
            };
            match self.child(descent.holder, step)? {
                Child::Member(member) => {
                    (descent.holder, descent.used) = (Some(member.id), inside + 1)
                }
                Child::Other => break,
                Child::Several | Child::None => return Ok(Err(inside)),
            }
        }
        Ok(Ok(descent))
    }

    /// Whether `steps`, starting at `holder`, select nothing that is a member or contains one.
    /// `has_terminal` says that the selector ends in an attribute or in `namespace::*`.
    pub(super) fn avoids_members(
        &self,
        holder: Parent,
        steps: &[Step],
        has_terminal: bool,
    ) -> bool {
        let is_service =
            holder.and_then(|id| self.member(id)).is_some_and(|m| m.kind == Kind::Service);
        let is_inner_list = |step: &Step| {
            step.name.as_ref().is_some_and(|name| name.is(SERVICES_NAMESPACE, "list"))
        };
        let steps = match steps {
            [list, rest @ ..] if is_service && is_inner_list(list) => rest,
            _ => steps,
        };
        match steps.first() {
            None => has_terminal,
            Some(_) if self.has_markup_among_members(holder) => false,
            Some(step) => step.name.as_ref().is_some_and(|name| Kind::of(name).is_none()),
        }
    }

    fn selects_inner_list(&self, service: &Member, step: &Step) -> Result<bool, XmlError> {
        if step.is_plain(SERVICES_NAMESPACE, "list") {
            return Ok(true);
        }
        let shell = self.shell(service)?;
        let found = step.find_in(&shell).and_then(|index| shell.children[index].as_element());
        Ok(found.is_some_and(|element| element.name.is(SERVICES_NAMESPACE, "list")))
    }

    /// What `step` selects among the children of the element that holds the members of `parent`.
    pub fn child(&self, parent: Parent, step: &Step) -> Result<Child, XmlError> {
        let kind =
            step.name.as_ref().and_then(Kind::of).filter(|k| self.kinds_in(parent).contains(k));
        let key_test = |kind: Kind| {
            let (name, value) = step.test.as_ref()?;
            (name.namespace().is_none() && name.local() == kind.key_attribute()).then_some(value)
        };
        if let (Some(kind), Some(key), None) = (kind, kind.and_then(key_test), step.position) {
            return Ok(self.find(parent, kind, key).map_or(Child::None, Child::Member));
        }
        let passes = |member: &Member| {
            Ok::<_, XmlError>(match key_test(member.kind) {
                Some(key) => member.key.as_deref() == Some(key),
                None => step.test.is_none() || step.describes(&self.shell(member)?),
            })
        };
        if let (Some(kind), Some(position)) = (kind, step.position) {
            return Ok(match self.peer_at(parent, kind, position) {
                Some(member) if passes(&member)? => Child::Member(member),
                _ => Child::None,
            });
        }

        if kind.is_none() && self.has_markup_among_members(parent) {
            return Ok(Child::Other);
        }
        let shell = if kind.is_none() { Some(self.subtree(parent, false)?.0.root) } else { None };
        let others =
            shell.as_ref().and_then(native::holder).into_iter().flat_map(Element::elements);
        let (before, after): (Vec<_>, Vec<_>) = others
            .filter(|element| step.accepts_name(&element.name))
            .partition(|element| element.name.is(LISTS_NAMESPACE, "display-name"));
        let members: Box<dyn Iterator<Item = Arc<Member>>> = match (kind, &step.name) {
            (Some(kind), _) => Box::new(self.peers(parent, kind)),
            (None, None) => Box::new(self.native_children(parent)),
            (None, Some(_)) => Box::new(std::iter::empty()),
        };
        let candidates =
            before.into_iter().map(Err).chain(members.map(Ok)).chain(after.into_iter().map(Err));

        let mut found = Child::None;
        for candidate in step.at_position(candidates) {
            let is_selected = match &candidate {
                Err(element) => step.describes(element),
                Ok(member) => passes(member)?,
            };
            found = match (is_selected, found) {
                (false, found) => found,
                (true, Child::None) => candidate.map_or(Child::Other, Child::Member),
                (true, _) => return Ok(Child::Several),
            };
        }
        Ok(found)
    }

    /// The tree of a member or of the document, and the scope that it stands in.
    pub(super) fn subtree(
        &self,
        holder: Parent,
        with_members: bool,
    ) -> Result<(xml::Document, Scope), XmlError> {
        let member = holder.and_then(|id| self.member(id));
        let source = match (&member, with_members) {
            (None, true) => self.render(),
            (None, false) => self.head.frame.as_deref().map(|frame| frame.source.clone()),
            (Some(member), true) => Some(self.render_member(member)),
            (Some(member), false) => Some(member.text.source.clone()),
        };
        self.read_as(holder, &source.unwrap_or_default())
    }

    /// The same, with `source` in place of the holder's own text.
    pub(super) fn read_as(
        &self,
        holder: Parent,
        source: &str,
    ) -> Result<(xml::Document, Scope), XmlError> {
        let Some(member) = holder.and_then(|id| self.member(id)) else {
            return Ok((xml::parse_document(source, Bounds::STORED)?, Scope::default()));
        };
        let scope = self.scope_in(member.parent);
        let root = xml::parse_element(source, &scope, 0, Bounds::STORED)?;
        Ok((xml::Document { prolog: String::new(), root, epilog: String::new() }, scope))
    }
}
