//! The checks from which the validators of XML schemas are put together.

use super::{Rule, Violation, uri};
use crate::xml::text::{self, excerpt};
use crate::xml::{Attribute, Element, Node, XML_NAMESPACE};

const INSTANCE_NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema-instance";

pub type Verdict = Result<(), Violation>;

pub fn invalid(element: &Element, cause: impl AsRef<str>) -> Violation {
    let name = excerpt(element.name.qualified());
    Violation::at(element, Rule::Schema, format!("<{name}> {}", cause.as_ref()))
}

pub fn misplaced(child: &Element, parent: &Element, expected: &str) -> Violation {
    let parent = parent.name.qualified();
    let hint = if child.name.namespace().is_none() { ", and it has no namespace" } else { "" };
    invalid(child, format!("is not allowed at this point of <{parent}>{hint}; {expected}"))
}

pub fn is_foreign(namespace: Option<&str>, own: &str) -> bool {
    namespace.is_some_and(|namespace| namespace != own)
}

/// Returns the child elements, and fails if there is text between them.
pub fn children(element: &Element) -> Result<impl Iterator<Item = &Element>, Violation> {
    let is_text = |node: &&Node| matches!(node, Node::Text(_) | Node::CData(_)) && !node.is_blank();
    match element.children.iter().find(is_text) {
        None => Ok(element.elements()),
        Some(node) => {
            let text = node.text();
            Err(invalid(element, format!("cannot hold the text {:?}", excerpt(text::trim(&text)))))
        }
    }
}

pub fn text_only(element: &Element) -> Verdict {
    let child = element.elements().next();
    child.map_or(Ok(()), |child| Err(misplaced(child, element, "it holds only text")))
}

pub fn any_uri(element: &Element, value: &str) -> Verdict {
    match uri::is_any_uri(value) {
        true => Ok(()),
        false => Err(invalid(element, format!("has {:?}, which is not a URI", excerpt(value)))),
    }
}

/// Refuses, by name, every attribute that is neither the `key` nor `allowed`.
pub fn attributes(
    element: &Element,
    key: Option<&str>,
    allowed: impl Fn(&Attribute) -> bool,
) -> Verdict {
    let mut refused = Vec::new();
    for attribute in element.attributes() {
        let fits = match (attribute.name.namespace(), attribute.name.local()) {
            (None, name) if Some(name) == key => true,
            (Some(INSTANCE_NAMESPACE), "schemaLocation" | "noNamespaceSchemaLocation") => true,
            (Some(INSTANCE_NAMESPACE), "type" | "nil") => false,
            _ => allowed(attribute),
        };
        if !fits {
            refused.push(format!("{:?}", excerpt(attribute.name.qualified())));
        }
    }
    match refused.as_slice() {
        [] => xml_attributes(element),
        [one] => Err(invalid(element, format!("cannot have the attribute {one}"))),
        many => Err(invalid(element, format!("cannot have the attributes {}", many.join(", ")))),
    }
}

/// Checks the values of `xml:` attributes, whose types apply on any element.
pub fn xml_attributes(element: &Element) -> Verdict {
    for attribute in element.attributes().filter(|a| a.name.namespace() == Some(XML_NAMESPACE)) {
        let written = attribute.value();
        let value = text::trim(&written);
        let fits = match attribute.name.local() {
            "lang" => written.is_empty() || text::is_language(value),
            "space" => matches!(value, "default" | "preserve"),
            "base" => uri::is_any_uri(value),
            "id" => text::is_ncname(value),
            _ => true,
        };
        if !fits {
            let (name, value) = (attribute.name.qualified(), excerpt(&written));
            return Err(invalid(element, format!("has {value:?}, which is not a valid {name}")));
        }
    }
    Ok(())
}
