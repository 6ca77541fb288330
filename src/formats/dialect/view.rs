//! Writes a native document in the dialect.

use std::collections::HashMap;
use std::sync::Arc;

use super::{CODE, heading_length, member_kind};
use crate::lists::flatten::Links;
use crate::lists::{Document, Kind, LISTS_NAMESPACE, Member, MemberId, Owner, Parent};
use crate::xml::{self, Element, XmlError, text};

/// A `resource-lists` document with the services that point at its lists.
pub struct View<'a> {
    pub(super) owner: &'a Owner,
    pub(super) lists: &'a Document,
    /// The XCAP root, with its final slash.
    pub(super) root: String,
    /// By list, in document order. The dialect has room for the first only.
    pub(super) services: HashMap<MemberId, Vec<Arc<Member>>>,
    /// Those that point into the document, but at no list.
    pub(super) dangling: Vec<Arc<Member>>,
}

impl<'a> View<'a> {
    /// `index` is the owner's `rls-services/index`, and `root` the URL of the XCAP root.
    pub fn new(owner: &'a Owner, lists: &'a Document, index: &Document, root: &str) -> Self {
        let root = format!("{}/", root.trim_end_matches('/'));
        let mut view = Self { owner, lists, root, services: HashMap::new(), dangling: Vec::new() };
        let mut links = Links::new(owner, lists);
        for service in index.native_children(None).filter(|service| !service.is_collection()) {
            let Ok(shell) = index.shell(&service) else { continue };
            match links.list_of(&shell) {
                Some(list) => view.services.entry(list.id).or_default().push(service.clone()),
                None if links.points_into(&shell) => view.dangling.push(service.clone()),
                None => {}
            }
        }
        view
    }

    /// The dialect document, unless there is no such document.
    pub fn tree(&self) -> Result<Option<xml::Document>, XmlError> {
        let Some(mut tree) = self.lists.tree()? else { return Ok(None) };
        self.write_members(&mut tree.root, None);
        Ok(Some(tree))
    }

    /// The `uri` of a list: that of its service, or else the one that it keeps for later.
    pub(super) fn uri_of(&self, list: &Member) -> Option<String> {
        match self.services.get(&list.id).and_then(|services| services.first()) {
            Some(service) => service.key.as_deref().map(Into::into),
            None => list.notes().dialect_uri.clone(),
        }
    }

    fn write_members(&self, holder: &mut Element, parent: Parent) {
        let elements = holder.elements_mut().filter(|element| member_kind(element).is_some());
        for (element, member) in elements.zip(self.lists.native_children(parent)) {
            if member.kind == Kind::List {
                element.children.drain(..heading_length(element));
                if let Some(uri) = self.uri_of(&member) {
                    element.set_attribute("uri", &uri);
                    let is_served = self.services.contains_key(&member.id);
                    element.set_attribute("subscribeable", &is_served.to_string());
                }
                self.write_members(element, Some(member.id));
            } else {
                self.reduce(element, &member);
                if let Some(name) = &member.notes().dialect_name {
                    element.set_attribute("name", name);
                }
            }
            element.set_attribute(CODE, &member.code.to_string());
        }
    }

    /// Removes from an entry or a reference everything that the dialect's schema does not allow.
    pub(super) fn reduce(&self, element: &mut Element, member: &Member) {
        if member.kind == Kind::Entry {
            element.retain_attributes(|attribute| attribute.name.namespace().is_none());
            let names =
                element.elements_mut().filter(|e| e.name.is(LISTS_NAMESPACE, "display-name"));
            names.for_each(|name| name.retain_attributes(|_| false));
        } else {
            element.retain_attributes(|_| false);
            element.set_text(&self.reference_text(member.kind, member.key.as_deref()));
        }
    }

    /// Both kinds of reference are absolute in the dialect.
    pub(super) fn reference_text(&self, kind: Kind, key: Option<&str>) -> String {
        let root = if kind == Kind::EntryRef { self.root.as_str() } else { "" };
        [root, text::trim(key.unwrap_or_default())].concat()
    }
}
