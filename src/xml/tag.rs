//! The inside of a start tag and of the XML declaration, which quick-xml leaves unchecked.

use std::sync::Arc;

use super::scope::XMLNS_NAMESPACE;
use super::text::{self, excerpt, is_space};
use super::{Attribute, Bounds, Element, Fault, Name, Scope, XML_NAMESPACE};

/// What is wrong, at an offset into the tag.
pub(super) struct TagError {
    pub fault: Fault,
    pub at: usize,
    pub cause: String,
}

impl From<(usize, String)> for TagError {
    fn from((at, cause): (usize, String)) -> Self {
        Self { fault: Fault::Malformed, at, cause }
    }
}

struct RawAttribute<'a> {
    at: usize,
    lead: &'a str,
    name: &'a str,
    equals: &'a str,
    quote: char,
    raw: &'a str,
}

fn skip_space(tag: &str, from: usize) -> usize {
    tag.len() - tag[from..].trim_start_matches(is_space).len()
}

// Attribute ::= Name S? '=' S? AttValue
/// Reads the attribute after `from`, unless only white space is left, and says where it ends.
fn attribute(tag: &str, from: usize) -> Result<Option<(RawAttribute<'_>, usize)>, TagError> {
    let at = skip_space(tag, from);
    if at == tag.len() {
        return Ok(None);
    }
    if at == from {
        return Err((at, "white space must come before an attribute".into()).into());
    }
    let name_end = tag[at..].find(|c| c == '=' || is_space(c)).map_or(tag.len(), |n| at + n);
    let name = &tag[at..name_end];
    let unquoted = || (at, format!("the attribute {:?} needs a value in quotes", excerpt(name)));
    let sign = skip_space(tag, name_end);
    if !tag[sign..].starts_with('=') {
        return Err(unquoted().into());
    }
    let open = skip_space(tag, sign + 1);
    let quote = tag[open..].chars().next().filter(|c| matches!(c, '"' | '\''));
    let quote = quote.ok_or_else(unquoted)?;
    let (raw, _) = tag[open + 1..].split_once(quote).ok_or_else(unquoted)?;
    text::check_attribute_value(raw).map_err(|(n, cause)| (open + 1 + n, cause))?;
    let (lead, equals) = (&tag[from..at], &tag[name_end..open]);
    Ok(Some((RawAttribute { at, lead, name, equals, quote, raw }, open + raw.len() + 2)))
}

fn qname(name: &str, at: usize) -> Result<(&str, &str), (usize, String)> {
    text::split_qname(name).ok_or_else(|| (at, format!("{:?} is not an XML name", excerpt(name))))
}

/// The rules of Namespaces in XML §3 for what a prefix may be bound to.
fn check_binding(prefix: &str, namespace: &str) -> Result<(), String> {
    if prefix == "xmlns" || namespace == XMLNS_NAMESPACE {
        Err("the prefix \"xmlns\" and its namespace cannot be declared".into())
    } else if (prefix == "xml") != (namespace == XML_NAMESPACE) {
        Err(format!("the prefix \"xml\" and {XML_NAMESPACE} go only with each other"))
    } else if namespace.is_empty() && !prefix.is_empty() {
        Err(format!("the prefix {:?} cannot be bound to nothing", excerpt(prefix)))
    } else {
        Ok(())
    }
}

fn bound(scope: &Scope, prefix: &str, at: usize) -> Result<Option<Arc<str>>, (usize, String)> {
    match scope.resolve(prefix) {
        None if !prefix.is_empty() => {
            Err((at, format!("the prefix {:?} is not bound to a namespace", excerpt(prefix))))
        }
        namespace => Ok(namespace.cloned()),
    }
}

// STag ::= '<' Name (S Attribute)* S? '>'
/// Reads a start tag without its final `>` or `/>`, and adds its bindings to `scope`.
pub(super) fn start_tag(tag: &str, scope: &mut Scope, bounds: Bounds) -> Result<Element, TagError> {
    let over = |what: &str| TagError {
        fault: Fault::OverLimit,
        at: 0,
        cause: format!("more than {} {what} (the limit max-attributes)", bounds.attributes),
    };
    let mut end = tag.find(is_space).unwrap_or(tag.len());
    let (prefix, local) = qname(&tag[1..end], 1)?;

    let mut found = Vec::new();
    while let Some((raw, next)) = attribute(tag, end)? {
        if found.len() == bounds.attributes {
            return Err(over("attributes on one element"));
        }
        let name = qname(raw.name, raw.at)?;
        if let ("xmlns", declared) | (declared @ "", "xmlns") = name {
            let namespace = text::unescape_attribute(raw.raw);
            check_binding(declared, &namespace).map_err(|cause| (raw.at, cause))?;
            scope.bind(declared, &namespace);
        }
        found.push((name, raw));
        end = next;
    }
    if scope.len() > bounds.attributes {
        return Err(over("namespace declarations in scope"));
    }

    let mut element = Element::new(Name::new(prefix, local, bound(scope, prefix, 1)?));
    element.tag_space = tag[end..].into();
    element.attributes.reserve_exact(found.len());
    for ((prefix, local), raw) in found {
        let namespace = match (prefix, local) {
            ("xmlns", _) | ("", "xmlns") => Some(XMLNS_NAMESPACE.into()),
            ("", _) => None,
            _ => bound(scope, prefix, raw.at)?,
        };
        let name = Name::new(prefix, local, namespace);
        if element.attributes.iter().any(|other| other.name.same_as(&name)) {
            let cause = format!("the attribute {:?} is given twice", excerpt(raw.name));
            return Err((raw.at, cause).into());
        }
        let (lead, equals) = (raw.lead.into(), raw.equals.into());
        let quote = raw.quote;
        let raw = raw.raw.into();
        element.attributes.push(Attribute { lead, name, equals, quote, raw });
    }
    Ok(element)
}

// XMLDecl ::= '<?xml' VersionInfo EncodingDecl? SDDecl? S? '?>'
/// Checks an XML declaration without its final `?>`.
pub(super) fn declaration(tag: &str) -> Result<(), TagError> {
    let mut allowed = ["version", "encoding", "standalone"].into_iter();
    let mut end = "<?xml".len();
    let mut has_version = false;
    while let Some((found, next)) = attribute(tag, end)? {
        let at = found.at;
        let value = excerpt(found.raw);
        if !allowed.any(|name| name == found.name) {
            let cause =
                format!("{:?} does not belong here in the declaration", excerpt(found.name));
            return Err((at, cause).into());
        }
        match found.name {
            "version" if value == "1.0" => has_version = true,
            "version" => return Err((at, format!("the XML version is {value:?}, not 1.0")).into()),
            "encoding" if !value.eq_ignore_ascii_case("UTF-8") => {
                let cause = format!("the declared encoding is {value:?}, not UTF-8");
                return Err(TagError { fault: Fault::NotUtf8, at, cause });
            }
            "standalone" if value != "yes" && value != "no" => {
                return Err((at, format!("standalone is {value:?}, not yes or no")).into());
            }
            _ => {}
        }
        end = next;
    }
    match has_version {
        true => Ok(()),
        false => Err((0, "the XML declaration has no version".into()).into()),
    }
}
