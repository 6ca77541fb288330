//! A presence document (RFC 3863 §4.4).

use std::iter::Peekable;

use super::values::{self, BOOLEANS, Space};
use super::{Ids, check_attributes, check_root};
use crate::lists::checks::{
    Verdict, any_uri, children, invalid, is_foreign, misplaced, text_only, xml_attributes,
};
use crate::xml::Element;
use crate::xml::text::{self, excerpt};

const PIDF: &str = "urn:ietf:params:xml:ns:pidf";

pub fn check_pidf(root: &Element) -> Verdict {
    check_root(root, PIDF, "presence")?;
    presence(root, &mut Ids::default())
}

/// Takes the next child if it has this name.
fn next_named<'a>(
    rest: &mut Peekable<impl Iterator<Item = &'a Element>>,
    name: &str,
) -> Option<&'a Element> {
    rest.next_if(|child| child.name.is(PIDF, name))
}

fn presence(presence: &Element, ids: &mut Ids) -> Verdict {
    check_attributes(presence, &["entity"], &[])?;
    any_uri(presence, &presence.attribute("entity").unwrap_or_default())?;
    let mut rest = children(presence)?.peekable();
    while let Some(child) = next_named(&mut rest, "tuple") {
        tuple(child, ids)?;
    }
    // The schema puts the notes first, but libxml2 accepts them among the extensions too.
    while rest
        .peek()
        .is_some_and(|e| e.name.is(PIDF, "note") || is_foreign(e.name.namespace(), PIDF))
    {
        notes(&mut rest)?;
        extensions(&mut rest, ids)?;
    }
    let order = "the order is <tuple>, <note>, elements of other namespaces";
    rest.next().map_or(Ok(()), |child| Err(misplaced(child, presence, order)))
}

fn tuple(tuple: &Element, ids: &mut Ids) -> Verdict {
    ids.add(tuple)?;
    let mut rest = children(tuple)?.peekable();
    let first = next_named(&mut rest, "status");
    status(first.ok_or_else(|| invalid(tuple, "must start with <status>"))?, ids)?;
    extensions(&mut rest, ids)?;
    next_named(&mut rest, "contact").map_or(Ok(()), contact)?;
    notes(&mut rest)?;
    next_named(&mut rest, "timestamp").map_or(Ok(()), values::date_time)?;
    let order = "the order is <status>, other namespaces, <contact>, <note>, <timestamp>";
    rest.next().map_or(Ok(()), |child| Err(misplaced(child, tuple, order)))
}

fn status(status: &Element, ids: &mut Ids) -> Verdict {
    check_attributes(status, &[], &[])?;
    let mut rest = children(status)?.peekable();
    if let Some(basic) = next_named(&mut rest, "basic") {
        values::plain(basic).and(values::one_of(basic, &["open", "closed"], Space::Counts))?;
    }
    extensions(&mut rest, ids)?;
    let order = "the order is one <basic>, elements of other namespaces";
    rest.next().map_or(Ok(()), |child| Err(misplaced(child, status, order)))
}

fn contact(contact: &Element) -> Verdict {
    check_attributes(contact, &[], &["priority"]).and(text_only(contact))?;
    if let Some(priority) = contact.attribute("priority").filter(|p| !values::is_priority(p)) {
        let priority = excerpt(&priority);
        let cause = format!("has the priority {priority:?}, which is not from 0.000 to 1.000");
        return Err(invalid(contact, cause));
    }
    any_uri(contact, &contact.text())
}

fn notes<'a>(rest: &mut Peekable<impl Iterator<Item = &'a Element>>) -> Verdict {
    while let Some(note) = next_named(rest, "note") {
        check_attributes(note, &[], &["xml:lang"]).and(text_only(note))?;
    }
    Ok(())
}

fn extensions<'a>(
    rest: &mut Peekable<impl Iterator<Item = &'a Element>>,
    ids: &mut Ids,
) -> Verdict {
    while let Some(child) = rest.next_if(|child| is_foreign(child.name.namespace(), PIDF)) {
        lax(child, ids)?;
    }
    Ok(())
}

/// `processContents="lax"`: whatever the schemas declare globally is checked, at any depth.
fn lax(element: &Element, ids: &mut Ids) -> Verdict {
    if element.name.is(PIDF, "presence") {
        return presence(element, ids);
    }
    xml_attributes(element)?;
    let flag = element.find_attribute(Some(PIDF), "mustUnderstand");
    if flag.is_some_and(|flag| !BOOLEANS.contains(&text::trim(&flag.value()))) {
        return Err(invalid(element, "has a mustUnderstand that is neither true nor false"));
    }
    element.elements().try_for_each(|child| lax(child, ids))
}
