//! Removes scripts and other active content from a client's markup before it is stored.

use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

use crate::lists::uri;
use crate::xml::{Element, Node, XML_NAMESPACE, text};

pub const XHTML_NAMESPACE: &str = "http://www.w3.org/1999/xhtml";

/// A browser acts on elements of these namespaces, wherever they stand.
const ACTIVE_NAMESPACES: [&str; 3] = [
    "http://www.w3.org/2000/svg",
    "http://www.w3.org/1998/Math/MathML",
    "http://www.w3.org/1999/XSL/Transform",
];

/// The tags and attributes that ammonia allows in HTML. The same rules are applied to XHTML.
struct Allowed {
    tags: HashSet<&'static str>,
    attributes: HashSet<&'static str>,
    attributes_by_tag: HashMap<&'static str, HashSet<&'static str>>,
}

static ALLOWED: LazyLock<Allowed> = LazyLock::new(|| {
    let defaults = ammonia::Builder::default();
    Allowed {
        tags: defaults.clone_tags(),
        attributes: defaults.clone_generic_attributes(),
        attributes_by_tag: defaults.clone_tag_attributes(),
    }
});

/// Whether a reference is relative or has a harmless scheme. Browsers skip white space in a
/// scheme, so anything with a colon before its first slash counts as having one.
pub fn is_harmless(reference: &str) -> bool {
    let reference = text::trim(reference);
    let first = reference.split(['/', '?', '#']).next().unwrap_or_default();
    !first.contains(':')
        || uri::is_safe_link(reference)
        || uri::has_scheme(reference, &["urn", "tag"])
}

pub fn html(source: &str) -> String {
    let schemes = ["http", "https", "mailto", "tel", "sip", "sips", "pres", "im", "xmpp"];
    ammonia::Builder::default().link_rel(None).url_schemes(schemes.into()).clean(source).to_string()
}

/// The text that HTML shows, on one line.
pub fn text_of_html(source: &str) -> String {
    let mut pieces = source.split('<');
    let mut spaced = pieces.next().unwrap_or_default().to_owned();
    for tag in pieces {
        let name = tag.trim_start_matches('/').split(|c: char| !c.is_ascii_alphanumeric()).next();
        spaced.extend([if name.is_some_and(breaks_line) { " <" } else { "<" }, tag]);
    }
    let mut stripper = ammonia::Builder::empty();
    let escaped =
        stripper.clean_content_tags(["script", "style"].into()).clean(&spaced).to_string();
    let text = text::unescape_text(&escaped.replace("&nbsp;", "\u{a0}")).into_owned();
    folded(&text.replace(|c| !text::is_char(c), "\u{fffd}"))
}

/// The text that the XHTML inside `construct` shows, on one line.
pub fn text_of_xhtml(construct: &Element) -> String {
    fn shown(node: &Node) -> String {
        let Some(element) = node.as_element() else { return node.text().into_owned() };
        let gap = if breaks_line(element.name.local()) { " " } else { "" };
        format!("{gap}{}{gap}", String::from_iter(element.children.iter().map(shown)))
    }
    let mut clean = construct.clone();
    markup(&mut clean, true);
    folded(&String::from_iter(clean.children.iter().map(shown)))
}

fn breaks_line(tag: &str) -> bool {
    const TAGS: &str = "article aside blockquote br caption center dd details div dt figcaption \
        figure footer h1 h2 h3 h4 h5 h6 header hr li nav ol p pre section summary table td th ul";
    TAGS.split(' ').any(|known| tag.eq_ignore_ascii_case(known))
}

fn folded(text: &str) -> String {
    text.split_ascii_whitespace().collect::<Vec<_>>().join(" ")
}

/// Sanitises the content of `element`. With `is_xhtml` every tag is treated as HTML, as a feed
/// reader would treat it.
pub fn markup(element: &mut Element, is_xhtml: bool) {
    element.retain_attributes(|attribute| !attribute.name.is(XML_NAMESPACE, "base"));
    for node in std::mem::take(&mut element.children) {
        match node {
            Node::Element(child) => child_markup(*child, is_xhtml, &mut element.children),
            Node::CommentOrPi(_) => {}
            text => element.children.push(Node::text_of(&text.text())),
        }
    }
}

/// Appends the allowed parts of `element` to `kept`.
pub fn child_markup(mut element: Element, is_xhtml: bool, kept: &mut Vec<Node>) {
    let name = element.name.clone();
    let is_html = name.namespace() == Some(XHTML_NAMESPACE);
    let is_active = name.namespace().is_some_and(|found| ACTIVE_NAMESPACES.contains(&found));
    if is_active || ((is_html || is_xhtml) && matches!(name.local(), "script" | "style")) {
        return;
    }
    markup(&mut element, is_xhtml || is_html);
    if is_html && ALLOWED.tags.contains(name.local()) {
        element.retain_attributes(|attribute| {
            let local = attribute.name.local();
            let for_tag = ALLOWED.attributes_by_tag.get(name.local());
            let is_listed =
                ALLOWED.attributes.contains(local) || for_tag.is_some_and(|a| a.contains(local));
            let is_safe =
                !matches!(local, "href" | "src" | "cite") || is_harmless(&attribute.value());
            attribute.name.is(XML_NAMESPACE, "lang")
                || (attribute.name.namespace().is_none() && is_listed && is_safe)
        });
    } else if is_html || is_xhtml {
        return kept.append(&mut element.children);
    }
    kept.push(element.into());
}
