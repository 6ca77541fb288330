//! Turns a dialect document into a native one, and restores the stored markup that the dialect
//! cannot express.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use super::{
    MUST_UNDERSTAND_NAMESPACE, View, heading_length, is_mandatory_ns, member_kind, own_attributes,
    text_reference,
};
use crate::lists::flatten::document_path;
use crate::lists::{Kind, LISTS_NAMESPACE, Member, Parent, Rule, Violation, native, uri};
use crate::xml::text::{self, excerpt};
use crate::xml::{self, Element, Node, Place, Prefixes, Scope, XML_NAMESPACE};

const UNDERSTOOD: [&str; 3] = [LISTS_NAMESPACE, MUST_UNDERSTAND_NAMESPACE, XML_NAMESPACE];

/// The dialect's attributes of a member, which its native element has no place for.
#[derive(Default)]
pub(super) struct Extras {
    pub name: Option<String>,
    pub uri: Option<String>,
    pub is_subscribeable: bool,
    pub place: Place,
    /// One for each member inside, in order.
    pub members: Vec<Extras>,
}

/// A dialect document, taken apart.
pub struct Translation {
    pub(super) native: xml::Document,
    pub(super) lists: Vec<Extras>,
}

/// The stored members of one list that no element has claimed yet, by kind and key.
type Unclaimed<'a> = HashMap<(Kind, Option<String>), VecDeque<Arc<Member>>>;

impl View<'_> {
    /// Reads the document that is to replace this one.
    pub fn translate(&self, mut document: xml::Document) -> Result<Translation, Violation> {
        take_mandatory_ns(&mut document.root)?;
        let lists = self.read_members(&mut document.root, Some(None), &Scope::default())?;
        Ok(Translation { native: document, lists })
    }

    /// `stored` locates the stored members of `holder`, unless it is new.
    fn read_members(
        &self,
        holder: &mut Element,
        stored: Option<Parent>,
        scope: &Scope,
    ) -> Result<Vec<Extras>, Violation> {
        let scope = scope.within(holder);
        let mut unclaimed = Unclaimed::new();
        for member in stored.iter().flat_map(|parent| self.lists.native_children(*parent)) {
            let key = self.key_as_written(member.kind, member.key.as_deref());
            unclaimed.entry((member.kind, key)).or_default().push_back(member);
        }
        let mut all = Vec::new();
        for element in holder.elements_mut() {
            let Some(kind) = member_kind(element) else { continue };
            let mut extras = take_extras(element, kind)?;
            let written = match kind {
                Kind::EntryRef | Kind::External => text_reference(element, kind),
                _ => None,
            };
            let key = element.attribute(kind.key_attribute());
            let key = written.clone().or_else(|| self.key_as_written(kind, key.as_deref()));
            let old = unclaimed.get_mut(&(kind, key)).and_then(VecDeque::pop_front);
            let old = old.as_ref();
            if kind == Kind::List {
                extras.members = self.read_members(element, old.map(|old| Some(old.id)), &scope)?;
                self.complete_list(element, old, &scope)?;
            } else {
                self.complete_leaf(element, kind, written, old)?;
                fit(element, &scope);
            }
            all.push(extras);
        }
        Ok(all)
    }

    fn key_as_written(&self, kind: Kind, key: Option<&str>) -> Option<String> {
        match kind {
            Kind::EntryRef | Kind::External => key.map(|_| self.reference_text(kind, key)),
            _ => key.map(Into::into),
        }
    }

    fn complete_list(
        &self,
        list: &mut Element,
        old: Option<&Arc<Member>>,
        scope: &Scope,
    ) -> Result<(), Violation> {
        if let Some(old) = old.filter(|old| old.display_name.is_some() && heading_length(list) == 0)
        {
            let mut stored = self.stored_shell(old)?;
            stored.children.truncate(heading_length(&stored));
            let scope = scope.within(list);
            stored.elements_mut().for_each(|name| fit(name, &scope));
            list.children.splice(..0, stored.children);
        }
        move_foreign_markup_last(list);
        Ok(())
    }

    fn complete_leaf(
        &self,
        element: &mut Element,
        kind: Kind,
        written: Option<String>,
        old: Option<&Arc<Member>>,
    ) -> Result<(), Violation> {
        if let Some(old) = old {
            let mut stored = self.stored_shell(old)?;
            let mut shown = stored.clone();
            self.reduce(&mut shown, old);
            if written.is_some() || shown.means_the_same_as(element) {
                stored.place = element.place;
                *element = stored;
            } else if kind == Kind::Entry {
                copy_missing_attributes(&stored, element);
                let is_name = |e: &&mut Element| e.name.is(LISTS_NAMESPACE, "display-name");
                let names = native::display_name(&stored).zip(element.elements_mut().find(is_name));
                names.into_iter().for_each(|(from, to)| copy_missing_attributes(from, to));
            }
        } else if let Some(written) = written {
            let key = match kind {
                Kind::EntryRef => self.relative(element, &written)?,
                _ => written,
            };
            element.children.clear();
            element.set_attribute(kind.key_attribute(), &key);
        }
        Ok(())
    }

    fn stored_shell(&self, member: &Member) -> Result<Element, Violation> {
        let mut shell = self.lists.shell(member)?;
        shell.forget_places();
        Ok(shell)
    }

    /// RFC 4826 has `ref` relative to the XCAP root. As with a `<resource-list>`, the host is not
    /// looked at, so a document that moves here from another server keeps working.
    fn relative(&self, element: &Element, written: &str) -> Result<String, Violation> {
        let path = written.strip_prefix(&self.root).or_else(|| document_path(written));
        let path = path.or(uri::scheme(written).is_none().then_some(written));
        path.map(Into::into).ok_or_else(|| {
            let cause = format!(
                "the <entry-ref> {:?} must point into a resource-lists document",
                excerpt(written)
            );
            Violation::at(element, Rule::Constraint, cause)
        })
    }
}

/// Removes `<mandatory-ns>`, which RFC 4826 has no place for. Refuses the document if it names a
/// namespace that this server does not understand.
fn take_mandatory_ns(root: &mut Element) -> Result<(), Violation> {
    let Some(index) = root.children.iter().position(|node| node.as_element().is_some()) else {
        return Ok(());
    };
    let Some(first) = root.children[index].as_element().filter(|e| is_mandatory_ns(e)) else {
        return Ok(());
    };
    for named in first.children.iter().map(Node::text) {
        if let Some(unknown) = named.split_whitespace().find(|word| !UNDERSTOOD.contains(word)) {
            let cause = format!(
                "<mandatory-ns> names {:?}, which this server does not understand",
                excerpt(unknown)
            );
            return Err(Violation::at(first, Rule::Constraint, cause));
        }
    }
    let is_indented = index > 0 && root.children[index - 1].is_blank();
    root.children.drain(index - usize::from(is_indented)..=index);
    Ok(())
}

/// Reads the dialect's attributes and takes them off. A client's `membercode` is ignored.
fn take_extras(element: &mut Element, kind: Kind) -> Result<Extras, Violation> {
    let value = |name| element.attribute(name).map(|value| value.into_owned());
    let mut extras = Extras { place: element.place, ..Extras::default() };
    if kind == Kind::Entry {
        extras.name = value("name");
    } else if kind == Kind::List {
        extras.uri = value("uri").filter(|uri| !text::is_blank(uri));
        extras.is_subscribeable = match value("subscribeable").as_deref().map(text::trim) {
            Some("true" | "1") => true,
            None | Some("false" | "0") => false,
            Some(other) => {
                let cause = format!("subscribeable is {:?}, not true or false", excerpt(other));
                return Err(Violation::at(element, Rule::Schema, cause));
            }
        };
    }
    let own = own_attributes(kind);
    element.retain_attributes(|attribute| !own.contains(&attribute.name.qualified()));
    Ok(extras)
}

fn copy_missing_attributes(from: &Element, to: &mut Element) {
    for attribute in from.attributes() {
        if to.find_attribute(attribute.name.namespace(), attribute.name.local()).is_none() {
            to.put_attribute(attribute.clone());
        }
    }
}

/// The dialect lets foreign elements stand between members; RFC 4826 has them after the last.
fn move_foreign_markup_last(list: &mut Element) {
    let is_member = |node: &Node| node.as_element().and_then(member_kind).is_some();
    let Some(last) = list.children.iter().rposition(is_member) else { return };
    let tail = list.children.split_off(last + 1);
    let mut foreign = Vec::new();
    let mut lead = Vec::new();
    for node in std::mem::take(&mut list.children) {
        let namespace = node.as_element().map(|element| element.name.namespace());
        let is_native = namespace.map(|namespace| namespace == Some(LISTS_NAMESPACE));
        lead.push(node);
        match is_native {
            Some(true) => list.children.append(&mut lead),
            Some(false) => foreign.append(&mut lead),
            None => {}
        }
    }
    list.children.extend(foreign.into_iter().chain(tail));
}

/// Rebinds the prefixes of stored markup, unless the new document already binds them.
fn fit(element: &mut Element, scope: &Scope) {
    if !is_bound(element, scope) {
        element.rebind_with(scope, Prefixes::Local, native::PREFIXES);
    }
}

fn is_bound(element: &Element, scope: &Scope) -> bool {
    let scope = scope.within(element);
    let means_the_same =
        |name: &xml::Name| scope.resolve(name.prefix()).map(|bound| &**bound) == name.namespace();
    let attributes = element.attributes().map(|attribute| &attribute.name);
    means_the_same(&element.name)
        && attributes.filter(|name| !name.prefix().is_empty()).all(means_the_same)
        && element.elements().all(|child| is_bound(child, &scope))
}
