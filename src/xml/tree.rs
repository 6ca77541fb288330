//! The lossless tree. Every field holds source text; accessors give the values.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use compact_str::{CompactString, format_compact};

use super::Place;
use super::scope::XMLNS_NAMESPACE;
use super::text;

#[derive(Clone, Debug)]
pub struct Document {
    /// The byte-order mark, declaration, comments and white space before the root.
    pub prolog: String,
    pub root: Element,
    pub epilog: String,
}

/// A name as it is written, with the namespace that its prefix stood for.
#[derive(Clone, Debug)]
pub struct Name {
    qualified: CompactString,
    local_start: usize,
    pub(super) namespace: Option<Arc<str>>,
}

#[derive(Clone, Debug)]
pub struct Attribute {
    /// The white space before the name.
    pub(super) lead: CompactString,
    pub name: Name,
    /// The equals sign with the white space around it.
    pub(super) equals: CompactString,
    pub(super) quote: char,
    pub(super) raw: CompactString,
}

#[derive(Clone, Debug)]
pub struct Element {
    pub name: Name,
    /// In source order, namespace declarations among them.
    pub(super) attributes: Vec<Attribute>,
    /// The white space before the start tag's `>` or `/>`.
    pub(super) tag_space: CompactString,
    pub children: Vec<Node>,
    /// The white space before the end tag's `>`; `None` for an empty-element tag.
    pub(super) end_space: Option<CompactString>,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub enum Node {
    Element(Box<Element>),
    /// Character data with its references unresolved.
    Text(CompactString),
    /// What stands between `<![CDATA[` and `]]>`.
    CData(CompactString),
    /// A comment or a processing instruction, delimiters included.
    CommentOrPi(CompactString),
}

impl Name {
    pub fn new(prefix: &str, local: &str, namespace: Option<Arc<str>>) -> Self {
        let qualified = match prefix {
            "" => local.into(),
            _ => format_compact!("{prefix}:{local}"),
        };
        Self { local_start: qualified.len() - local.len(), qualified, namespace }
    }

    pub fn qualified(&self) -> &str {
        &self.qualified
    }

    pub fn prefix(&self) -> &str {
        &self.qualified[..self.local_start.saturating_sub(1)]
    }

    pub fn local(&self) -> &str {
        &self.qualified[self.local_start..]
    }

    pub fn namespace(&self) -> Option<&str> {
        self.namespace.as_deref()
    }

    pub fn is(&self, namespace: &str, local: &str) -> bool {
        self.local() == local && self.namespace() == Some(namespace)
    }

    /// Whether both are the same expanded name, whatever their prefixes.
    pub fn same_as(&self, other: &Self) -> bool {
        self.local() == other.local() && self.namespace == other.namespace
    }

    pub fn with_prefix(&self, prefix: &str) -> Self {
        Self::new(prefix, self.local(), self.namespace.clone())
    }
}

impl Attribute {
    pub fn new(name: Name, value: &str) -> Self {
        let raw = text::escape_attribute(value, '"').into();
        Self { lead: " ".into(), name, equals: "=".into(), quote: '"', raw }
    }

    /// An attribute whose value is `quoted`, which the caller has checked to be an AttValue.
    pub fn from_source(name: Name, quoted: &str) -> Self {
        let quote = if quoted.starts_with('\'') { '\'' } else { '"' };
        Self { quote, raw: quoted.trim_matches(quote).into(), ..Self::new(name, "") }
    }

    /// The value as an AttValue in double quotes.
    pub fn quoted(&self) -> String {
        format!("\"{}\"", self.raw.replace('"', "&quot;"))
    }

    pub fn value(&self) -> Cow<'_, str> {
        text::unescape_attribute(&self.raw)
    }

    /// The prefix that this attribute binds, if it is a namespace declaration.
    pub(super) fn declared_prefix(&self) -> Option<&str> {
        match (self.name.prefix(), self.name.local()) {
            ("xmlns", prefix) => Some(prefix),
            ("", "xmlns") => Some(""),
            _ => None,
        }
    }
}

impl Element {
    /// An empty element. The caller sees to it that the name's prefix is bound where it goes.
    pub fn new(name: Name) -> Self {
        Self {
            name,
            attributes: Vec::new(),
            tag_space: CompactString::default(),
            children: Vec::new(),
            end_space: None,
            place: Place::default(),
        }
    }

    /// A copy of the tags, without the content.
    pub fn without_children(&self) -> Self {
        Self {
            name: self.name.clone(),
            attributes: self.attributes.clone(),
            tag_space: self.tag_space.clone(),
            children: Vec::new(),
            end_space: self.end_space.clone(),
            place: self.place,
        }
    }

    /// Clears the line and column numbers, for a tree that was not parsed from the user's own text.
    pub fn forget_places(&mut self) {
        self.place = Place::default();
        self.elements_mut().for_each(Self::forget_places);
    }

    /// The attributes proper: namespace declarations are not among them.
    pub fn attributes(&self) -> impl Iterator<Item = &Attribute> {
        self.attributes.iter().filter(|attribute| attribute.declared_prefix().is_none())
    }

    /// The prefixes that this element binds, each with its namespace.
    pub fn declarations(&self) -> impl Iterator<Item = (&str, Cow<'_, str>)> {
        self.attributes.iter().filter_map(|a| Some((a.declared_prefix()?, a.value())))
    }

    pub fn find_attribute(&self, namespace: Option<&str>, local: &str) -> Option<&Attribute> {
        self.attributes().find(|a| a.name.local() == local && a.name.namespace() == namespace)
    }

    /// The value of an attribute that has no namespace.
    pub fn attribute(&self, local: &str) -> Option<Cow<'_, str>> {
        self.find_attribute(None, local).map(Attribute::value)
    }

    /// Adds an attribute, or gives the one of that name the new value, keeping its place.
    pub fn put_attribute(&mut self, new: Attribute) {
        match self.attributes.iter_mut().find(|old| old.name.same_as(&new.name)) {
            Some(old) => (old.quote, old.raw) = (new.quote, new.raw),
            None => self.attributes.push(new),
        }
    }

    /// Sets an attribute that has no namespace, between the quotes that it had.
    pub fn set_attribute(&mut self, local: &str, value: &str) {
        let mut attribute = Attribute::new(Name::new("", local, None), value);
        attribute.quote = self.find_attribute(None, local).map_or('"', |old| old.quote);
        attribute.raw = text::escape_attribute(value, attribute.quote).into();
        self.put_attribute(attribute);
    }

    /// Drops the attributes that `keep` refuses. Namespace declarations stay.
    pub fn retain_attributes(&mut self, mut keep: impl FnMut(&Attribute) -> bool) {
        self.attributes.retain(|a| a.declared_prefix().is_some() || keep(a));
    }

    pub fn declare(&mut self, prefix: &str, namespace: &str) {
        let xmlns = Some(XMLNS_NAMESPACE.into());
        let name = match prefix {
            "" => Name::new("", "xmlns", xmlns),
            _ => Name::new("xmlns", prefix, xmlns),
        };
        self.put_attribute(Attribute::new(name, namespace));
    }

    pub fn elements(&self) -> impl DoubleEndedIterator<Item = &Element> {
        self.children.iter().filter_map(Node::as_element)
    }

    pub fn elements_mut(&mut self) -> impl Iterator<Item = &mut Element> {
        self.children.iter_mut().filter_map(Node::as_element_mut)
    }

    pub fn child(&self, namespace: &str, local: &str) -> Option<&Element> {
        self.elements().find(|child| child.name.is(namespace, local))
    }

    /// All the character data inside, at any depth: XPath's string value.
    pub fn text(&self) -> Cow<'_, str> {
        match self.children.as_slice() {
            [only] => only.text(),
            several => several.iter().map(Node::text).collect::<String>().into(),
        }
    }

    pub fn set_text(&mut self, value: &str) {
        self.children = vec![Node::text_of(value)];
    }

    /// Whether this is written `<name/>`.
    pub fn is_empty_tag(&self) -> bool {
        self.end_space.is_none() && self.children.is_empty()
    }

    /// Writes the start tag as it would be if there were content.
    pub fn write_start_tag(&self, out: &mut String) {
        out.push('<');
        out.push_str(self.name.qualified());
        for attribute in &self.attributes {
            out.push_str(&attribute.lead);
            out.push_str(attribute.name.qualified());
            out.push_str(&attribute.equals);
            out.push(attribute.quote);
            out.push_str(&attribute.raw);
            out.push(attribute.quote);
        }
        out.push_str(&self.tag_space);
        out.push('>');
    }

    pub fn write_end_tag(&self, out: &mut String) {
        out.push_str("</");
        out.push_str(self.name.qualified());
        out.push_str(self.end_space.as_deref().unwrap_or_default());
        out.push('>');
    }

    pub fn write(&self, out: &mut String) {
        self.write_start_tag(out);
        if self.is_empty_tag() {
            out.insert(out.len() - 1, '/');
        } else {
            self.children.iter().for_each(|child| child.write(out));
            self.write_end_tag(out);
        }
    }
}

impl Node {
    pub fn text_of(value: &str) -> Self {
        Self::Text(text::escape_text(value).into())
    }

    pub fn as_element(&self) -> Option<&Element> {
        match self {
            Self::Element(element) => Some(element),
            _ => None,
        }
    }

    pub fn into_element(self) -> Option<Element> {
        match self {
            Self::Element(element) => Some(*element),
            _ => None,
        }
    }

    pub fn as_element_mut(&mut self) -> Option<&mut Element> {
        match self {
            Self::Element(element) => Some(element),
            _ => None,
        }
    }

    /// The character data that this node adds to its parent's.
    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Element(element) => element.text(),
            Self::Text(raw) => text::unescape_text(raw),
            Self::CData(raw) => text::normalize_line_ends(raw),
            Self::CommentOrPi(_) => "".into(),
        }
    }

    /// Whether this is character data made of white space alone.
    pub fn is_blank(&self) -> bool {
        matches!(self, Self::Text(_)) && text::is_blank(&self.text())
    }

    pub fn write(&self, out: &mut String) {
        match self {
            Self::Element(element) => element.write(out),
            Self::Text(raw) | Self::CommentOrPi(raw) => out.push_str(raw),
            Self::CData(raw) => out.extend(["<![CDATA[", raw, "]]>"]),
        }
    }
}

impl From<Element> for Node {
    fn from(element: Element) -> Self {
        Self::Element(Box::new(element))
    }
}

impl fmt::Display for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut source = String::new();
        self.write(&mut source);
        f.write_str(&source)
    }
}

impl fmt::Display for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", self.prolog, self.root, self.epilog)
    }
}
