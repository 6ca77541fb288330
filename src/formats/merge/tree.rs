//! Merges one tree into another, and leaves unchanged markup byte for byte as it was.

use std::collections::HashMap;

use super::addresses;
use super::main_addresses::{self, MainAddresses};
use super::pairing::{self, extras, members};
use crate::formats::contacts::{Contents, Remark, normalize};
use crate::lists::{Kind, LISTS_NAMESPACE, Rule, SERVICES_NAMESPACE, Violation, contact, native};
use crate::xml::text::excerpt;
use crate::xml::{Attribute, Element, Node, Prefixes, Scope};

pub struct TreeMerger<'a> {
    pub file: &'a Contents,
    /// Down to this depth the lists were named by a person, who need not spell them exactly.
    pub loose_depth: usize,
    /// The depth of the list whose members are replaced by the file's.
    pub replaced_depth: Option<usize>,
    /// How many bytes of namespace names may still be declared anew.
    pub room: usize,
    pub skipped: Vec<Remark>,
    /// The position of each list around the members at hand among its sibling lists, counted from 1.
    pub path: Vec<usize>,
    pub new_keys: Vec<NewKeys>,
}

/// The entries of one list whose main address has changed.
pub struct NewKeys {
    /// As in [`TreeMerger::path`].
    pub path: Vec<usize>,
    /// Each old key with its new one.
    pub keys: Vec<(String, String)>,
}

impl TreeMerger<'_> {
    /// Merges two versions of the root or of a member. `ours` stands in `outer`.
    pub fn merge(
        &mut self,
        ours: &mut Element,
        theirs: &Element,
        outer: &Scope,
        depth: usize,
    ) -> Result<(), Violation> {
        let is_service = ours.name.is(SERVICES_NAMESPACE, "service");
        if is_service && native::holder(ours).is_some() != native::holder(theirs).is_some() {
            let uri = theirs.attribute("uri").unwrap_or_default();
            let cause = "has a list inside in one version and points at a list in the other";
            let text = format!("the service {:?} {cause}, so it is left as it is", excerpt(&uri));
            self.skipped.push(Remark::at(theirs.place.line, text));
            return Ok(());
        }
        if ours.name.is(LISTS_NAMESPACE, "entry") {
            merge_addresses(ours, theirs, self.file, outer);
        }
        self.merge_attributes(ours, theirs, outer)?;
        let scope = outer.within(ours);
        if is_service {
            let inner = ours.elements_mut().find(|e| e.name.is(SERVICES_NAMESPACE, "list"));
            if let (Some(inner), Some(their_inner)) = (inner, native::holder(theirs)) {
                self.merge(inner, their_inner, &scope, depth)?;
            }
        } else {
            merge_display_name(ours, theirs, outer);
            self.merge_members(ours, theirs, &scope, depth)?;
        }
        self.merge_extras(ours, theirs, &scope)
    }

    fn merge_attributes(
        &mut self,
        ours: &mut Element,
        theirs: &Element,
        outer: &Scope,
    ) -> Result<(), Violation> {
        let key = Kind::named(ours.name.local()).map(Kind::key_attribute);
        for attribute in theirs.attributes() {
            let (namespace, local) = (attribute.name.namespace(), attribute.name.local());
            let value = attribute.value();
            let old = ours.find_attribute(namespace, local);
            let is_key = namespace.is_none() && Some(local) == key;
            let is_label = attribute.name.is(contact::CONTACT_NAMESPACE, "label")
                && ours.name.local() == "entry";
            if is_key || is_label || old.is_some_and(|old| old.value() == value) {
                continue;
            }
            let mut name = attribute.name.clone();
            if let Some(namespace) = namespace {
                let scope = outer.within(ours);
                name = match scope.prefix_for(namespace, false) {
                    Some(prefix) => name.with_prefix(prefix),
                    None => {
                        self.spend(namespace.len())?;
                        let prefix = scope.unused_prefix(name.prefix());
                        ours.declare(&prefix, namespace);
                        name.with_prefix(&prefix)
                    }
                };
            }
            ours.put_attribute(Attribute::new(name, &value));
        }
        Ok(())
    }

    fn merge_members(
        &mut self,
        ours: &mut Element,
        theirs: &Element,
        scope: &Scope,
        depth: usize,
    ) -> Result<(), Violation> {
        if self.replaced_depth == Some(depth) {
            let gone: Vec<_> = members(ours).iter().map(|found| (found.index, None)).collect();
            substitute(ours, gone.into_iter().collect());
        }
        let (existing, incoming) = (members(ours), members(theirs));
        let pairs = pairing::pair(&existing, &incoming, self.file, depth < self.loose_depth);
        let last = existing.last().map(|found| found.index);
        let lists = existing.iter().filter(|found| found.kind == Kind::List);
        let lists: Vec<_> = lists.map(|found| found.index).collect();
        let mut mains = MainAddresses::new(&existing, &incoming, &pairs);
        let mut keys = Vec::new();
        for (their, pair) in incoming.iter().zip(&pairs) {
            let Some(our) = pair.and_then(|index| ours.children[index].as_element_mut()) else {
                continue;
            };
            let old = main_addresses::of(our).filter(|_| their.kind == Kind::Entry);
            self.path.push(lists.partition_point(|index| Some(*index) <= *pair));
            self.merge(our, their.element, scope, depth + 1)?;
            self.path.pop();
            keys.extend(old.and_then(|old| Some((old.clone(), mains.settle(our, old, scope)?))));
        }
        let mut added = Vec::new();
        for (their, _) in incoming.iter().zip(&pairs).filter(|(_, pair)| pair.is_none()) {
            let mut new = self.adopt(their.element, scope)?;
            if their.kind == Kind::Entry && !mains.place(&mut new, scope) {
                let main = main_addresses::of(&new).unwrap_or_default();
                let cause = format!("another contact in the list has {:?}", excerpt(&main));
                self.skipped.push(Remark::at(their.element.place.line, cause));
                continue;
            }
            added.extend(last.map_or(indentation_before(theirs, their.index), |at| {
                indentation_before(ours, at)
            }));
            added.push(new.into());
        }
        if !keys.is_empty() {
            self.new_keys.push(NewKeys { path: self.path.clone(), keys });
        }
        // Members go after the display name, or the dialect's mandatory-ns, and before extensions.
        let opens = |node: &Node| {
            node.as_element().is_some_and(|child| {
                child.name.is(LISTS_NAMESPACE, "display-name") || is_mandatory_ns(child)
            })
        };
        let previous = last.or_else(|| ours.children.iter().position(opens));
        insert(ours, previous.map_or(0, |index| index + 1), added, theirs);
        Ok(())
    }

    /// Each element of the file replaces the document's elements that have the same
    /// [`Slot`](super::pairing::Slot).
    fn merge_extras(
        &mut self,
        ours: &mut Element,
        theirs: &Element,
        scope: &Scope,
    ) -> Result<(), Violation> {
        let mut slots = Vec::<(Vec<_>, Vec<_>)>::new();
        let mut by_slot = HashMap::new();
        for (index, slot, element) in extras(theirs) {
            let at = *by_slot.entry(slot).or_insert(slots.len());
            slots.resize_with(slots.len().max(at + 1), Default::default);
            slots[at].0.push((index, element));
        }
        if slots.is_empty() {
            return Ok(());
        }
        for (index, slot, element) in extras(ours) {
            if let Some(at) = by_slot.get(&slot) {
                slots[*at].1.push((index, element));
            }
        }
        let mut changes = HashMap::new();
        let mut first = Vec::new();
        let mut last = Vec::new();
        for (new, old) in &slots {
            for (at, (index, element)) in new.iter().enumerate() {
                match old.get(at) {
                    Some((_, old)) if old.means_the_same_as(element) => {}
                    Some((old, _)) => drop(changes.insert(*old, Some(self.adopt(element, scope)?))),
                    None => {
                        let leads = is_mandatory_ns(element)
                            || (theirs.name.local() == "service"
                                && element.name.is(SERVICES_NAMESPACE, "packages"));
                        let nodes = if leads { &mut first } else { &mut last };
                        nodes.extend(indentation_before(theirs, *index));
                        nodes.push(self.adopt(element, scope)?.into());
                    }
                }
            }
            changes.extend(old.iter().skip(new.len()).map(|(index, _)| (*index, None)));
        }
        drop(by_slot);
        substitute(ours, changes);
        let is_element = |node: &Node| node.as_element().is_some();
        insert(
            ours,
            ours.children.iter().rposition(is_element).map_or(0, |at| at + 1),
            last,
            theirs,
        );
        // A service's packages follow its list.
        let list =
            ours.children.iter().position(is_element).filter(|_| ours.name.local() == "service");
        insert(ours, list.map_or(0, |at| at + 1), first, theirs);
        Ok(())
    }

    /// A copy of an element of the file, in the prefixes of the document.
    fn adopt(&mut self, element: &Element, scope: &Scope) -> Result<Element, Violation> {
        self.spend(unbound_bytes(element, None, scope))?;
        let mut adopted = element.clone();
        adopted.rebind_with(scope, Prefixes::Local, native::PREFIXES);
        Ok(adopted)
    }

    fn spend(&mut self, bytes: usize) -> Result<(), Violation> {
        let cause = "the file's namespaces would make the document too large \
                     (the limit max-document-bytes)";
        self.room =
            self.room.checked_sub(bytes).ok_or_else(|| Violation::new(Rule::Limit, cause))?;
        Ok(())
    }
}

/// At most how many bytes of namespace names a copy of `element` declares in `scope`.
fn unbound_bytes(element: &Element, inherited: Option<&str>, scope: &Scope) -> usize {
    let names = element.attributes().map(|attribute| &attribute.name).chain([&element.name]);
    let namespaces = names.filter_map(|name| name.namespace()).filter(|n| Some(*n) != inherited);
    let own = namespaces.filter(|n| scope.prefix_for(n, true).is_none()).map(str::len);
    let inner = element.elements().map(|e| unbound_bytes(e, element.name.namespace(), scope));
    own.chain(inner).sum()
}

fn is_mandatory_ns(element: &Element) -> bool {
    element.name.local() == "mandatory-ns"
}

pub fn merge_addresses(ours: &mut Element, theirs: &Element, file: &Contents, outer: &Scope) {
    let (old, new) = (contact::addresses(ours), contact::addresses(theirs));
    if old != new {
        contact::set_addresses(
            ours,
            outer,
            &addresses::join(old, new, file.former_uris_of(theirs)),
        );
    }
}

pub fn merge_display_name(ours: &mut Element, theirs: &Element, outer: &Scope) {
    let Some(new) = native::display_name(theirs) else { return };
    let text = new.text();
    let language = native::language(new);
    let old = native::display_name(ours).map(|old| old.text().into_owned());
    let kept = old.as_deref().filter(|old| normalize::tidy(old) == normalize::tidy(&text));
    native::set_display_name(ours, outer, Some(kept.unwrap_or(&text)), language.as_deref());
}

/// The indentation before the node at `index`.
fn indentation_before(holder: &Element, index: usize) -> Option<Node> {
    holder.children.get(index.checked_sub(1)?).filter(|node| node.is_blank()).cloned()
}

/// Inserts `nodes` into `ours`. If they come last, its end tag gets the indentation of the end tag
/// of `theirs`, which is the element in the imported file.
fn insert(ours: &mut Element, at: usize, mut nodes: Vec<Node>, theirs: &Element) {
    if !nodes.is_empty() && at == ours.children.len() && nodes.first().is_some_and(Node::is_blank) {
        nodes.extend(indentation_before(theirs, theirs.children.len()));
    }
    ours.children.splice(at..at, nodes);
}

/// Replaces the nodes at some indexes, or removes them with their indentation.
fn substitute(holder: &mut Element, mut changes: HashMap<usize, Option<Element>>) {
    for (index, node) in std::mem::take(&mut holder.children).into_iter().enumerate() {
        match changes.remove(&index) {
            None => holder.children.push(node),
            Some(Some(new)) => holder.children.push(new.into()),
            Some(None) => drop(holder.children.pop_if(|lead| lead.is_blank())),
        }
    }
}
