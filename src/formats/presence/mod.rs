//! Validates the documents of the presence usages against their schemas.
//!
//! [`check_rules`] is for presence rules (RFC 4745, RFC 5025), and [`check_pidf`] for a presence
//! document (RFC 3863, RFC 4827). Both schemas admit elements of other namespaces, which is where
//! OMA's extensions go.

mod pidf;
mod rules;
mod values;

pub use pidf::check_pidf;
pub use rules::check_rules;

use std::collections::HashSet;

use crate::lists::checks::{Verdict, attributes, invalid};
use crate::xml::Element;
use crate::xml::text::{self, excerpt};

fn check_root(root: &Element, namespace: &str, name: &str) -> Verdict {
    match root.name.is(namespace, name) {
        true => Ok(()),
        false => Err(invalid(root, format!("cannot be the root; that is <{name}> in {namespace}"))),
    }
}

/// Refuses any attribute that is not `required` or `optional`.
fn check_attributes(element: &Element, required: &[&str], optional: &[&str]) -> Verdict {
    attributes(element, None, |attribute| {
        let name = attribute.name.qualified();
        required.contains(&name) || optional.contains(&name)
    })?;
    let missing = required.iter().find(|name| element.attribute(name).is_none());
    missing.map_or(Ok(()), |name| Err(invalid(element, format!("lacks the attribute \"{name}\""))))
}

/// The values of `xs:ID` that a document has used so far.
#[derive(Default)]
struct Ids(HashSet<String>);

impl Ids {
    fn add(&mut self, element: &Element) -> Verdict {
        check_attributes(element, &["id"], &[])?;
        let id = element.attribute("id").unwrap_or_default();
        let fault = match text::trim(&id) {
            id if !text::is_ncname(id) => "is not an XML name",
            id if !self.0.insert(id.into()) => "is used twice",
            _ => return Ok(()),
        };
        Err(invalid(element, format!("has the id {:?}, which {fault}", excerpt(&id))))
    }
}
