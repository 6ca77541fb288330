//! Random valid documents, as trees that have no spelling yet.

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use crate::harness::{ATOM, RL, RLS};

pub const XML: &str = "http://www.w3.org/XML/1998/namespace";

const FOREIGN: [&str; 4] = ["urn:example:x", "urn:example:y?a=1&b=2", ATOM, "urn:rosterpub:atom:1"];
const TEXTS: [&str; 12] = [
    "Ada",
    "Zoë 😀",
    "a & b",
    "<b>",
    "\"q\" 'q'",
    "]]>",
    "  padded ",
    "two\nlines\tand\ra tab",
    "&amp;",
    "",
    " ",
    "sip:not@the.uri",
];

#[derive(Clone, Debug, Default)]
pub struct Tree {
    pub namespace: &'static str,
    pub name: &'static str,
    /// Namespace, name and value.
    pub attributes: Vec<(&'static str, &'static str, String)>,
    /// What comes before the children.
    pub text: Option<String>,
    pub children: Vec<Tree>,
}

impl Tree {
    pub fn new(namespace: &'static str, name: &'static str) -> Self {
        Self { namespace, name, ..Self::default() }
    }

    pub fn with_text(self, text: impl Into<String>) -> Self {
        Self { text: Some(text.into()), ..self }
    }
}

pub fn pick<T: Copy>(random: &mut StdRng, choices: &[T]) -> T {
    *choices.choose(random).unwrap()
}

fn some<T>(random: &mut StdRng, most: usize, mut make: impl FnMut(&mut StdRng) -> T) -> Vec<T> {
    (0..random.random_range(0..=most)).map(|_| make(random)).collect()
}

/// A document of either usage for Alice. Its root is named after the usage.
pub fn document(random: &mut StdRng) -> Tree {
    let (mut root, child): (_, fn(&mut StdRng) -> Tree) = match random.random_bool(0.7) {
        true => (Tree::new(RL, "resource-lists"), |random| list(random, RL, 2)),
        false => (Tree::new(RLS, "rls-services"), service),
    };
    root.children = some(random, 2, child);
    root.children.push(child(random));
    root
}

/// Something that a list can hold, with lists inside it down to this depth.
pub fn member(random: &mut StdRng, depth: u32) -> Tree {
    let n: u32 = random.random();
    let (name, key, value) = match random.random_range(0..8) {
        0 | 1 if depth > 0 => return list(random, RL, depth - 1),
        2 => ("entry-ref", "ref", format!("resource-lists/global/{n}/~~/list%5b1%5d")),
        3 => ("external", "anchor", format!("https://example.org/{n}?a=1&b='2'")),
        _ => {
            let forms = [
                "sip:#@example.com",
                "tel:+#",
                "sip%3A#%40example.com",
                "#",
                " sip:#@padded.example ",
                "sip:# #@example.com",
                "mailto:#@example.com?a=%26",
                "sips:zoë#@a.example;x=1",
            ];
            ("entry", "uri", pick(random, &forms).replace('#', &n.to_string()))
        }
    };
    let mut member = Tree::new(RL, name);
    member.attributes.push(("", key, value));
    member.children = some(random, 1, display_name);
    extended(random, member)
}

fn list(random: &mut StdRng, namespace: &'static str, depth: u32) -> Tree {
    let mut list = Tree::new(namespace, "list");
    if random.random_bool(0.8) {
        list.attributes.push((
            "",
            "name",
            format!("{}{}", pick(random, &TEXTS), random.random::<u32>()),
        ));
    }
    list.children = some(random, 1, display_name);
    list.children.extend(some(random, 4, |random| member(random, depth)));
    extended(random, list)
}

fn service(random: &mut StdRng) -> Tree {
    let mut service = Tree::new(RLS, "service");
    service.attributes.push(("", "uri", format!("sip:{}@example.com", random.random::<u64>())));
    let link = "\n http://example.org/resource-lists/users/sip:alice@example.com/index/~~/resource-lists/list ";
    service.children.push(match random.random_bool(0.7) {
        true => list(random, RLS, 1),
        false => Tree::new(RLS, "resource-list").with_text(link),
    });
    service.children.extend(some(random, 1, |random| {
        let package =
            |r: &mut StdRng| Tree::new(RLS, "package").with_text(pick(r, &["presence", "dialog"]));
        Tree { children: some(random, 2, package), ..Tree::new(RLS, "packages") }
    }));
    extended(random, service)
}

pub fn display_name(random: &mut StdRng) -> Tree {
    let attributes = some(random, 1, |random| (XML, "lang", pick(random, &["en", "de-CH"]).into()));
    Tree { attributes, ..Tree::new(RL, "display-name").with_text(pick(random, &TEXTS)) }
}

/// The element, perhaps with foreign attributes, and foreign elements after its children.
fn extended(random: &mut StdRng, mut element: Tree) -> Tree {
    for name in ["uri", "mood"] {
        if random.random_bool(0.2) {
            element.attributes.push((pick(random, &FOREIGN), name, pick(random, &TEXTS).into()));
        }
    }
    if random.random_bool(0.3) {
        element.children.extend(some(random, 2, foreign));
    }
    element
}

/// An element that a reader who looks only at local names would mistake for something it knows.
pub fn foreign(random: &mut StdRng) -> Tree {
    let names = ["entry", "title", "list", "display-name", "note", "membercode"];
    let mut element = Tree::new(pick(random, &FOREIGN), pick(random, &names));
    element.text = some(random, 1, |random| pick(random, &TEXTS).into()).pop();
    element.children = some(random, 1, |random| Tree::new(pick(random, &["", RL]), "entry"));
    extended(random, element)
}
