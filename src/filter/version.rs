//! One version of a document, indexed for filtering.

use std::collections::HashMap;
use std::ops::{Deref, Range};
use std::sync::Arc;

use super::schema::{self, Name};
use super::value::Digest;
use crate::xml::{self, Document, Element, text};

/// A place in document order. The document itself is 0, and an element's attributes come straight
/// after it, so a subtree is a range.
pub(super) type NodeId = usize;
pub(super) const DOCUMENT: NodeId = 0;
pub(super) const ROOT: NodeId = 1;

/// An interned namespace or local name. It is valid only within one version.
pub(super) type Atom = usize;

#[derive(Debug, Default)]
pub(super) struct Node {
    pub parent: NodeId,
    /// The first node after the subtree.
    pub end: NodeId,
    pub is_attribute: bool,
    pub namespace: Atom,
    pub local: Atom,
    value: Range<usize>,
    /// The node whose value distinguishes this one from its siblings.
    pub key: Option<NodeId>,
    /// How many siblings of the same name and key come before it.
    pub ordinal: usize,
    /// A digest of the key path, so it is the same in every version that has the node.
    pub identity: Digest,
    /// A digest of the content. It ignores layout, comments, prefixes and the order of attributes.
    pub content: Digest,
}

/// A document with its index. Time and memory are linear in the size of the document.
#[derive(Debug)]
pub struct Version {
    pub(super) document: Document,
    pub(super) index: Index,
}

/// All that triggers need of a version.
#[derive(Debug, Default)]
pub struct Index {
    pub(super) nodes: Vec<Node>,
    by_identity: HashMap<Digest, NodeId>,
    atoms: Vec<(Arc<str>, Digest)>,
    atom_numbers: HashMap<Arc<str>, Atom>,
    /// All character data in order, so that each element's string value is one slice of it.
    characters: String,
    attribute_values: String,
}

impl Deref for Version {
    type Target = Index;

    fn deref(&self) -> &Index {
        &self.index
    }
}

impl Version {
    pub fn new(document: Document) -> Self {
        let mut builder = Builder::default();
        builder.index.atom("");
        builder.index.nodes.push(Node::default());
        builder.element(&document.root, DOCUMENT);
        let mut index = builder.index;
        index.nodes[DOCUMENT].end = index.nodes.len();
        index.nodes[DOCUMENT].value = 0..index.characters.len();
        index.nodes.shrink_to_fit();
        index.identify();
        Self { document, index }
    }

    /// Frees the tree, which only shaping needs.
    pub fn into_index(self) -> Index {
        self.index
    }

    /// Whether the root element is in a namespace.
    pub fn has_namespace(&self) -> bool {
        self.document.root.name.namespace().is_some()
    }
}

impl Index {
    pub fn name(&self, node: NodeId) -> Name<'_> {
        let node = &self.nodes[node];
        (&self.atoms[node.namespace].0, &self.atoms[node.local].0)
    }

    pub fn find_atom(&self, name: &str) -> Option<Atom> {
        self.atom_numbers.get(name).copied()
    }

    /// XPath's string value.
    pub fn value(&self, node: NodeId) -> &str {
        let node = &self.nodes[node];
        let all = if node.is_attribute { &self.attribute_values } else { &self.characters };
        &all[node.value.clone()]
    }

    pub fn key(&self, node: NodeId) -> Option<&str> {
        self.nodes[node].key.map(|key| match key == node {
            true => text::trim(self.value(key)),
            false => self.value(key),
        })
    }

    pub fn subtree(&self, node: NodeId) -> Range<NodeId> {
        node..self.nodes[node].end
    }

    /// The attributes, then the child elements.
    pub fn children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let inside = move |next: NodeId| (next < self.nodes[node].end).then_some(next);
        std::iter::successors(inside(node + 1), move |&child| inside(self.nodes[child].end))
    }

    pub fn attributes(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.children(node).take_while(|&child| self.nodes[child].is_attribute)
    }

    pub fn attribute(&self, node: NodeId, local: &str) -> Option<NodeId> {
        self.attributes(node).find(|&attribute| self.name(attribute) == ("", local))
    }

    pub fn is_leaf(&self, node: NodeId) -> bool {
        self.children(node).all(|child| self.nodes[child].is_attribute)
    }

    /// The node of this version that corresponds to `node` in another version.
    pub fn counterpart(&self, other: &Self, node: NodeId) -> Option<NodeId> {
        // Most nodes keep their distance from the start or from the end, so those two positions are
        // tried first. That reads memory sequentially, which a look-up in a large hash table does
        // not.
        let identity = other.nodes[node].identity;
        let from_end = (node + self.nodes.len()).wrapping_sub(other.nodes.len());
        let is_it = |&guess: &NodeId| self.nodes.get(guess).is_some_and(|n| n.identity == identity);
        [node, from_end].into_iter().find(is_it).or_else(|| self.find(identity))
    }

    pub fn find(&self, identity: Digest) -> Option<NodeId> {
        self.by_identity.get(&identity).copied()
    }

    fn atom(&mut self, name: &str) -> Atom {
        self.find_atom(name).unwrap_or_else(|| {
            let name = Arc::<str>::from(name);
            self.atoms.push((name.clone(), Digest::of(name.as_bytes())));
            self.atom_numbers.insert(name, self.atoms.len() - 1);
            self.atoms.len() - 1
        })
    }

    fn write_name(&self, node: NodeId, out: &mut Vec<u8>) {
        let node = &self.nodes[node];
        out.push(node.is_attribute.into());
        out.extend_from_slice(self.atoms[node.namespace].1.bytes());
        out.extend_from_slice(self.atoms[node.local].1.bytes());
    }

    fn identify(&mut self) {
        self.by_identity.reserve(self.nodes.len());
        let mut repeats: HashMap<Digest, usize> = HashMap::new();
        let mut bytes = Vec::new();
        for node in ROOT..self.nodes.len() {
            bytes.clear();
            bytes.extend_from_slice(self.nodes[self.nodes[node].parent].identity.bytes());
            self.write_name(node, &mut bytes);
            if let Some(key) = self.key(node) {
                bytes.push(b'=');
                bytes.extend_from_slice(key.as_bytes());
            }
            let mut identity = Digest::of(&bytes);
            if self.by_identity.contains_key(&identity) {
                let ordinal = repeats.entry(identity).or_default();
                *ordinal += 1;
                self.nodes[node].ordinal = *ordinal;
                identity = Digest::of([identity.bytes(), ordinal.to_string().as_bytes()].concat());
            }
            self.nodes[node].identity = identity;
            self.by_identity.insert(identity, node);
        }
    }
}

#[derive(Default)]
struct Builder {
    index: Index,
    /// Names share the text of their namespace, so a long one is read once and not once per node.
    namespaces: HashMap<*const str, Atom>,
}

impl Builder {
    fn push(&mut self, name: &xml::Name, parent: NodeId, is_attribute: bool) -> NodeId {
        let namespace = name.namespace().unwrap_or_default();
        let known = self.namespaces.entry(std::ptr::from_ref(namespace));
        let namespace = *known.or_insert_with(|| self.index.atom(namespace));
        let local = self.index.atom(name.local());
        let end = self.index.nodes.len() + 1;
        let node = Node { parent, end, is_attribute, namespace, local, ..Node::default() };
        self.index.nodes.push(node);
        end - 1
    }

    /// Indexes the attributes, and returns the bytes that represent them in their element's digest.
    fn attributes(&mut self, element: &Element, parent: NodeId) -> Vec<u8> {
        let mut parts = Vec::new();
        for attribute in element.attributes() {
            let node = self.push(&attribute.name, parent, true);
            let index = &mut self.index;
            let value = attribute.value();
            let start = index.attribute_values.len();
            index.attribute_values.push_str(&value);
            index.nodes[node].value = start..start + value.len();
            index.nodes[node].content = Digest::of(text::trim(&value));
            let mut part = Vec::new();
            index.write_name(node, &mut part);
            part.extend_from_slice(index.nodes[node].content.bytes());
            parts.push(part);
        }
        parts.sort_unstable();
        parts.concat()
    }

    fn element(&mut self, element: &Element, parent: NodeId) -> NodeId {
        let node = self.push(&element.name, parent, false);
        let mut content = self.attributes(element, node);
        let start = self.index.characters.len();
        let mut run = start;
        for child in &element.children {
            let Some(child) = child.as_element() else {
                self.index.characters.push_str(&child.text());
                continue;
            };
            write_text(&self.index.characters[run..], &mut content);
            let child = self.element(child, node);
            self.index.write_name(child, &mut content);
            content.extend_from_slice(self.index.nodes[child].content.bytes());
            run = self.index.characters.len();
        }
        let index = &mut self.index;
        write_text(&index.characters[run..], &mut content);
        index.nodes[node].end = index.nodes.len();
        index.nodes[node].value = start..index.characters.len();
        index.nodes[node].content = Digest::of(content);
        index.nodes[node].key = match index.name(node) {
            _ if node == ROOT => None,
            schema::PACKAGE => Some(node),
            _ => schema::KEYS.iter().find_map(|key| index.attribute(node, key)),
        };
        node
    }
}

/// In the hashed input a name starts with the byte 0 or 1, and text with 2. XML text cannot hold
/// these bytes, so the input is unambiguous.
fn write_text(run: &str, out: &mut Vec<u8>) {
    if !text::is_blank(run) {
        out.push(2);
        out.extend_from_slice(text::trim(run).as_bytes());
    }
}
