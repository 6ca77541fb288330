//! Reads the Atom entry that a client sends.

use super::conform::conform;
use super::sanitize::{self, XHTML_NAMESPACE};
use super::{APP_NAMESPACE, ATOM_NAMESPACE, KIND_SCHEME, OWN_NAMESPACE, escape_href, scope};
use crate::lists::{
    Kind, LISTS_NAMESPACE, MemberId, Rule, SERVICES_NAMESPACE, Violation, address_book, native, uri,
};
use crate::xml::text::{self, excerpt};
use crate::xml::{self, Bounds, Element, Name, Node, Prefixes, XML_NAMESPACE};

const MAX_SLUG_LENGTH: usize = 255;
/// The namespace of the drafts of RFC 5023, which some clients still write.
const OLD_APP_NAMESPACE: &str = "http://purl.org/atom/app#";
const RELATIONS: &str = "http://www.iana.org/assignments/relation/";

/// A client's entry, without the values that only the server may set.
#[derive(Clone)]
pub struct Submission {
    pub(super) title: Option<String>,
    pub(super) language: Option<String>,
    pub(super) kind: Option<Kind>,
    pub(super) native: Option<Element>,
    /// A `<contact>` of Blink's, which is a native element too.
    pub(super) blink: Option<Element>,
    /// It is set only for a contact of Blink's address book.
    pub(super) groups: Option<Vec<String>>,
    pub(super) wants_draft: bool,
    pub(super) slug: Option<String>,
    /// An entry with the client's own attributes and children, sanitised, in our prefixes.
    pub(super) own: Element,
}

fn invalid(element: &Element, cause: impl Into<String>) -> Violation {
    Violation::at(element, Rule::Schema, cause)
}

impl Submission {
    /// `author` is the name that we give as every entry's author.
    pub fn read(
        body: &[u8],
        bounds: Bounds,
        slug: Option<&str>,
        author: &str,
    ) -> Result<Self, Violation> {
        let mut entry = xml::parse_document(xml::decode(body)?, bounds)?.root;
        if !entry.name.is(ATOM_NAMESPACE, "entry") {
            let found = excerpt(entry.name.qualified());
            let cause =
                format!("expected <entry> in the namespace {ATOM_NAMESPACE}, found <{found}>");
            return Err(invalid(&entry, cause));
        }
        for name in ["title", "summary", "content", "rights"] {
            if let Some(second) =
                entry.elements().filter(|e| e.name.is(ATOM_NAMESPACE, name)).nth(1)
            {
                return Err(invalid(second, format!("an entry has only one <{name}>")));
            }
        }
        let base =
            entry.find_attribute(Some(XML_NAMESPACE), "base").and_then(|a| uri::http(&a.value()));
        let language = native::language(&entry);
        let children = std::mem::take(&mut entry.children);
        entry.retain_attributes(|a| a.name.namespace().is_some_and(|found| found != XML_NAMESPACE));
        entry.rebind(&scope(), Prefixes::Local);
        let slug =
            slug.map(|slug| text::trim(slug).chars().take(MAX_SLUG_LENGTH).collect::<String>());
        let slug =
            slug.map(|slug| slug.replace(|c: char| !text::is_char(c) || c.is_control(), " "));
        let mut read = Self {
            title: None,
            language: language.filter(|tag| text::is_language(tag)),
            kind: None,
            native: None,
            blink: None,
            groups: None,
            wants_draft: false,
            slug: slug.filter(|slug| !text::is_blank(slug)),
            own: entry,
        };
        for mut child in children.into_iter().filter_map(Node::into_element) {
            for name in ["href", "src"] {
                let relative = child.attribute(name).filter(|value| uri::scheme(value).is_none());
                if let Some(Ok(url)) = base.as_ref().zip(relative).map(|(base, r)| base.join(&r))
                    && child.name.namespace() == Some(ATOM_NAMESPACE)
                {
                    child.set_attribute(name, url.as_str());
                }
            }
            read.take(child, author)?;
        }
        Ok(read)
    }

    pub fn title(&self) -> Option<&str> {
        self.title.as_deref()
    }

    fn take(&mut self, mut child: Element, author: &str) -> Result<(), Violation> {
        conform(&mut child)?;
        let name = child.name.clone();
        match (name.namespace().unwrap_or_default(), name.local()) {
            (ATOM_NAMESPACE, "title") => {
                self.title = Some(plain_text(&child));
                let own = native::language(&child).filter(|tag| text::is_language(tag));
                self.language = own.or(self.language.take());
            }
            (ATOM_NAMESPACE, "summary" | "content" | "rights") => self.keep_text(child),
            (ATOM_NAMESPACE, "category") => self.take_category(child)?,
            (ATOM_NAMESPACE, "link") => {
                let href =
                    child.attribute("href").ok_or_else(|| invalid(&child, "<link> needs href"))?;
                if sanitize::is_harmless(&href) && !is_server_link(&child, &href) {
                    escape_href(&mut child);
                    self.keep(child);
                }
            }
            (ATOM_NAMESPACE, "author" | "contributor") => {
                let is_bad = |e: &Element| {
                    e.name.is(ATOM_NAMESPACE, "uri") && !sanitize::is_harmless(&e.text())
                };
                child.children.retain(|node| !node.as_element().is_some_and(is_bad));
                let person = child.child(ATOM_NAMESPACE, "name").map(Element::text);
                if person
                    .is_some_and(|person| name.local() != "author" || text::trim(&person) != author)
                {
                    self.keep(child);
                }
            }
            (namespace @ (APP_NAMESPACE | OLD_APP_NAMESPACE), "control") => {
                let draft = child.child(namespace, "draft");
                self.wants_draft |= draft.is_some_and(|draft| text::trim(&draft.text()) == "yes");
            }
            (ATOM_NAMESPACE | APP_NAMESPACE | OWN_NAMESPACE, _) => {}
            (LISTS_NAMESPACE | SERVICES_NAMESPACE, local) => match Kind::of(&name) {
                None => {
                    return Err(invalid(
                        &child,
                        format!("<{}> is not a kind of member", excerpt(local)),
                    ));
                }
                Some(_) if self.native.is_some() => {
                    return Err(invalid(&child, "an entry carries only one native element"));
                }
                Some(_) => self.native = Some(child),
            },
            (address_book::NAMESPACE, "contact") if self.blink.is_none() => {
                self.blink = Some(child)
            }
            _ => self.keep(child),
        }
        Ok(())
    }

    fn take_category(&mut self, category: Element) -> Result<(), Violation> {
        let term = category
            .attribute("term")
            .ok_or_else(|| invalid(&category, "<category> needs term"))?;
        if category.attribute("scheme").is_none_or(|scheme| scheme != KIND_SCHEME) {
            self.keep(category);
            return Ok(());
        }
        let unknown =
            || invalid(&category, format!("{:?} is not a kind of member", excerpt(&term)));
        let kind = Kind::named(&term).ok_or_else(unknown)?;
        match self.kind.replace(kind) {
            Some(other) if other != kind => Err(invalid(&category, "an entry has only one kind")),
            _ => Ok(()),
        }
    }

    fn keep(&mut self, child: Element) {
        let scope = scope().within(&self.own);
        let mut kept = Vec::new();
        sanitize::child_markup(child, false, &mut kept);
        for mut element in kept.into_iter().filter_map(Node::into_element) {
            element.rebind(&scope, Prefixes::Local);
            self.own.children.push(element.into());
        }
    }

    /// Keeps a text construct or the content (RFC 4287 §3.1, §4.1.3).
    fn keep_text(&mut self, mut construct: Element) {
        let kind = construct.attribute("type").unwrap_or("text".into()).to_ascii_lowercase();
        let is_harmless = construct.attribute("src").map(|source| sanitize::is_harmless(&source));
        match (is_harmless, kind.split(';').next().unwrap_or_default().trim()) {
            (Some(false), _) => return,
            (Some(true), _) => construct.children.clear(),
            (None, "xhtml") => return self.keep_xhtml(construct),
            (None, "text") => {
                let text = construct.text().into_owned();
                construct.set_text(&text);
            }
            (None, "html" | "text/html") => construct.set_text(&sanitize::html(&construct.text())),
            (None, other) => sanitize::markup(&mut construct, other.contains("html")),
        }
        self.keep(construct);
    }

    /// Readers expect XHTML in one `<div>`, without prefixes.
    fn keep_xhtml(&mut self, mut construct: Element) {
        sanitize::markup(&mut construct, true);
        let mut nodes = std::mem::take(&mut construct.children);
        let is_div =
            |node: &Node| node.as_element().is_some_and(|e| e.name.is(XHTML_NAMESPACE, "div"));
        let is_wrapped = matches!(nodes.iter().filter(|n| !n.is_blank()).collect::<Vec<_>>()[..], [only] if is_div(only));
        let mut div = Element::new(Name::new("", "div", Some(XHTML_NAMESPACE.into())));
        match is_wrapped {
            true => div = nodes.into_iter().find_map(Node::into_element).unwrap_or(div),
            false => div.children.append(&mut nodes),
        }
        let mut scope = scope().within(&self.own);
        construct.rebind(&scope, Prefixes::Local);
        scope.bind("", XHTML_NAMESPACE);
        div.rebind(&scope, Prefixes::Local);
        div.declare("", XHTML_NAMESPACE);
        construct.children.push(div.into());
        self.own.children.push(construct.into());
    }
}

/// A link's relation, in its short form.
pub(super) fn relation(link: &Element) -> String {
    let rel = link.attribute("rel").unwrap_or("alternate".into());
    rel.strip_prefix(RELATIONS).unwrap_or(&rel).to_owned()
}

/// Whether a link is one that a gateway put into an entry, here or in another account.
fn is_server_link(link: &Element, href: &str) -> bool {
    let path = href.split('?').next().unwrap_or_default();
    let is_member =
        path.rsplit_once("/members/").is_some_and(|(_, id)| MemberId::parse(id).is_some());
    let relation = relation(link);
    matches!(&*relation, "edit" | "edit-media" | "self") || (relation == "alternate" && is_member)
}

/// What a text construct says, without its markup.
pub(super) fn plain_text(construct: &Element) -> String {
    let text = match construct.attribute("type").as_deref() {
        Some("html" | "text/html") => sanitize::text_of_html(&construct.text()),
        Some("xhtml") => sanitize::text_of_xhtml(construct),
        _ => construct.text().into_owned(),
    };
    text::trim(&text).to_owned()
}
