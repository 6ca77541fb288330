//! Cuts a valid element into the texts of its members.

use std::collections::HashSet;
use std::sync::Arc;

use compact_str::CompactString;

use super::member::Body;
use super::{
    Kind, LISTS_NAMESPACE, SERVICES_NAMESPACE, Text, Usage, address_book, contact, native,
};
use crate::xml::{self, Element, Node, Place, Scope};

/// A member as a client wrote it, before it has an identity.
pub struct Outline {
    pub kind: Kind,
    pub key: Option<Arc<str>>,
    pub display_name: Option<CompactString>,
    pub lead: CompactString,
    pub text: Text,
    pub members: Vec<Outline>,
    pub place: Place,
}

impl Outline {
    pub fn of(element: &Element, kind: Kind) -> Self {
        let mut source = String::with_capacity(128);
        let mut members = Vec::new();
        let mut body = None;
        if kind == Kind::List {
            body = Some(cut(element, Scope::default(), &mut source, &mut members));
        } else if kind == Kind::Service && element.child(SERVICES_NAMESPACE, "list").is_some() {
            element.write_start_tag(&mut source);
            for node in &element.children {
                match node.as_element().filter(|e| e.name.is(SERVICES_NAMESPACE, "list")) {
                    Some(list) => {
                        let declared = Scope::default().within(element);
                        body = Some(cut(list, declared, &mut source, &mut members));
                    }
                    None => node.write(&mut source),
                }
            }
            element.write_end_tag(&mut source);
        } else {
            element.write(&mut source);
        }
        let mut display_name: Option<CompactString> =
            native::display_name(element).map(|name| name.text().into());
        // A contact's key is no URI, so its main address must stand in for a missing name.
        if kind == Kind::Contact && display_name.as_deref().is_none_or(xml::text::is_blank) {
            display_name = contact::addresses(element).first().map(|main| (&main.uri).into());
        }
        Self {
            kind,
            key: element.attribute(kind.key_attribute()).map(Into::into),
            display_name,
            lead: CompactString::default(),
            text: Text { source, body },
            members,
            place: element.place,
        }
    }

    /// The frame of a document, which is all but its members, and the members.
    pub fn of_document(document: &xml::Document, usage: &Usage) -> (Text, Vec<Self>) {
        if !usage.has_members() {
            return (Text { source: document.to_string(), body: None }, Vec::new());
        }
        let (mut source, mut members) = (document.prolog.clone(), Vec::new());
        let body = cut(&document.root, Scope::default(), &mut source, &mut members);
        source.push_str(&document.epilog);
        (Text { source, body: Some(body) }, members)
    }
}

/// Writes `holder` to `source` without its members, and says where they were.
fn cut(
    holder: &Element,
    outer: Scope,
    source: &mut String,
    members: &mut Vec<Outline>,
) -> Box<Body> {
    holder.write_start_tag(source);
    let is_name =
        |n: &Node| n.as_element().is_some_and(|e| e.name.is(LISTS_NAMESPACE, "display-name"));
    let named = holder.children.iter().position(is_name).map_or(0, |index| index + 1);
    let (head, mut rest) = holder.children.split_at(named);
    head.iter().for_each(|node| node.write(source));
    let split = source.len();

    // Inside a list, a <service> is foreign markup.
    let holds_services = holder.name.is(SERVICES_NAMESPACE, "rls-services");
    let kind_of =
        |e: &Element| Kind::of(&e.name).filter(|k| (*k == Kind::Service) == holds_services);
    // Blink's contacts are members, so the members reach to the last of its elements.
    let is_blinks = |node: &Node| node.as_element().is_some_and(address_book::is_own_markup);
    let last_of_blink =
        rest.iter().rposition(is_blinks).filter(|_| holder.name.is(LISTS_NAMESPACE, "list"));
    let after_blink = rest.len() - last_of_blink.map_or(0, |index| index + 1);
    let mut contact_ids = HashSet::new();
    let mut between = String::new();
    while let [node, others @ ..] = rest {
        let is_in_blinks_part = rest.len() > after_blink;
        match node.as_element().map(|element| (element, kind_of(element))) {
            Some((element, Some(kind))) => {
                members
                    .push(Outline { lead: between.as_str().into(), ..Outline::of(element, kind) });
                between.clear();
            }
            Some((element, None))
                if is_in_blinks_part && address_book::contact::is_contact(element) =>
            {
                let mut outline = Outline::of(element, Kind::Contact);
                // The schema cannot forbid a repeated id. Only its first use is a key.
                outline.key = outline.key.filter(|id| contact_ids.insert(id.clone()));
                members.push(Outline { lead: between.as_str().into(), ..outline });
                between.clear();
            }
            Some(_) if !is_in_blinks_part => break,
            _ => node.write(&mut between),
        }
        rest = others;
    }
    rest.iter().for_each(|node| node.write(source));
    holder.write_end_tag(source);
    Box::new(Body {
        split,
        trail: between.into(),
        empty_tag: holder.is_empty_tag().then(|| source.len() - split),
        declared: outer.within(holder),
    })
}
