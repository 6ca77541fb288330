//! The lists that a file has named so far, and the XML that they become.

use std::collections::HashMap;

use crate::lists::{Address, Kind, LISTS_NAMESPACE, contact, native, uri};
use crate::xml::{self, Element, Node, Place, Scope};

#[derive(Default)]
pub struct List {
    pub name: Option<String>,
    pub title: String,
    pub line: u32,
    pub items: Vec<Item>,
    pub by_name: HashMap<String, usize>,
    pub by_folded_name: HashMap<String, usize>,
    pub unnamed: Vec<usize>,
    /// The index in `items` of the member with each key.
    pub keys: HashMap<(Kind, String), usize>,
}

pub enum Item {
    List(usize),
    Reference { kind: Kind, key: Option<String>, name: String, line: u32 },
    Contact { addresses: Vec<Address>, name: String, line: u32 },
}

/// The first of `lists` is the root.
pub fn document(lists: &[List]) -> xml::Document {
    let mut root = native::element(LISTS_NAMESPACE, "resource-lists");
    root.declare("", LISTS_NAMESPACE);
    fill(lists, &mut root, 0, "\n", &Scope::of(&[("", LISTS_NAMESPACE)]));
    let prolog = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".into();
    xml::Document { prolog, root, epilog: "\n".into() }
}

fn fill(lists: &[List], holder: &mut Element, list: usize, indentation: &str, scope: &Scope) {
    let inner = format!("{indentation}  ");
    let member = |kind, key: Option<&str>, name: &str, line| {
        let mut element = native::member(kind, key);
        let name = Some(name).filter(|name| !name.is_empty());
        native::set_display_name(&mut element, scope, name, None);
        element.place = Place { line, column: 1 };
        element
    };
    for item in &lists[list].items {
        let element = match item {
            Item::Reference { kind, key, name, line } => member(*kind, key.as_deref(), name, *line),
            Item::Contact { addresses, name, line } => {
                let mut entry = member(Kind::Entry, Some(&addresses[0].uri), name, *line);
                // The key keeps its spelling only if it is named here as it reads.
                let main =
                    Address { uri: uri::plain(&addresses[0].uri).into(), ..addresses[0].clone() };
                contact::set_addresses(&mut entry, scope, &[&[main], &addresses[1..]].concat());
                entry
            }
            Item::List(index) => {
                let List { name, title, line, .. } = &lists[*index];
                let mut element = member(Kind::List, name.as_deref(), title, *line);
                fill(lists, &mut element, *index, &inner, scope);
                element
            }
        };
        holder.children.extend([Node::text_of(&inner), element.into()]);
    }
    if !lists[list].items.is_empty() {
        holder.children.push(Node::text_of(indentation));
    }
}
