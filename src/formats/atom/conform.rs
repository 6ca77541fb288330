//! Checks a client's own Atom elements against RFC 4287, so that no entry makes its feed invalid.

use super::ATOM_NAMESPACE;
use crate::lists::{Rule, Violation};
use crate::xml::text::{self, excerpt};
use crate::xml::{Element, Node, XML_NAMESPACE};

/// Drops the attributes and children to which Atom gives no meaning at their place, and refuses
/// values that it forbids.
pub fn conform(element: &mut Element) -> Result<(), Violation> {
    let name = element.name.clone();
    let defined: &[&str] = match name.local() {
        _ if name.namespace() != Some(ATOM_NAMESPACE) => return Ok(()),
        "link" => &["href", "rel", "type", "hreflang", "title", "length"],
        "category" => &["term", "scheme", "label"],
        "content" => &["type", "src"],
        "summary" | "rights" => &["type"],
        "author" | "contributor" => &[],
        _ => return Ok(()),
    };
    element.retain_attributes(|attribute| match attribute.name.namespace() {
        None => defined.contains(&attribute.name.local()),
        _ => !attribute.name.is(XML_NAMESPACE, "lang") || text::is_language(&attribute.value()),
    });
    match name.local() {
        "author" | "contributor" => person(element),
        "link" | "category" => {
            element.children.retain(|node| !node.as_element().is_some_and(is_atom));
            require(element, "type", "a media type", is_media_type)?;
            require(element, "hreflang", "a language tag", text::is_language)
        }
        _ => text_type(element),
    }
}

fn is_atom(element: &Element) -> bool {
    element.name.namespace() == Some(ATOM_NAMESPACE)
}

fn is_media_type(value: &str) -> bool {
    value.parse::<mime::Mime>().is_ok_and(|parsed| !parsed.subtype().as_str().is_empty())
}

fn require(
    element: &Element,
    attribute: &str,
    what: &str,
    fits: impl Fn(&str) -> bool,
) -> Result<(), Violation> {
    let Some(value) = element.attribute(attribute).filter(|value| !fits(value)) else {
        return Ok(());
    };
    let name = element.name.local();
    let value = excerpt(&value);
    let cause = format!("the {attribute} {value:?} of <{name}> is not {what}");
    Err(Violation::at(element, Rule::Schema, cause))
}

/// §3.1.1, §4.1.3.1 and §4.1.3.2.
fn text_type(element: &mut Element) -> Result<(), Violation> {
    if element.attribute("src").is_some() {
        return require(element, "type", "a media type", is_media_type);
    }
    let is_keyword = |value: &str| matches!(value, "text" | "html" | "xhtml");
    let lower = element.attribute("type").map(|value| value.to_ascii_lowercase());
    if let Some(keyword) = lower.filter(|lower| is_keyword(lower)) {
        element.set_attribute("type", &keyword);
    }
    match element.name.local() {
        "content" => require(element, "type", "text, html, xhtml or a media type", |value| {
            is_keyword(value) || is_media_type(value)
        }),
        _ => require(element, "type", "text, html or xhtml", is_keyword),
    }
}

/// §3.2: one name, at most one URI and one address, and foreign elements.
fn person(element: &mut Element) -> Result<(), Violation> {
    let mut unseen = vec!["name", "uri", "email"];
    element.children.retain_mut(|node: &mut Node| {
        let Some(child) = node.as_element_mut() else { return node.is_blank() };
        if !is_atom(child) {
            return true;
        }
        let Some(index) = unseen.iter().position(|name| *name == child.name.local()) else {
            return false;
        };
        let value = text::trim(&child.text()).to_owned();
        child.retain_attributes(|_| false);
        child.set_text(&value);
        unseen.remove(index);
        !value.is_empty()
    });
    let Some(email) = element.child(ATOM_NAMESPACE, "email") else { return Ok(()) };
    let address = email.text();
    let is_whole = |part: &str| !part.is_empty() && !part.contains(['\n', '\r']);
    match address.rsplit_once('@').is_some_and(|(local, host)| is_whole(local) && is_whole(host)) {
        true => Ok(()),
        false => {
            let cause = format!("the <email> {:?} is not an address", excerpt(&address));
            Err(Violation::at(email, Rule::Schema, cause))
        }
    }
}
