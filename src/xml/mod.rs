//! A strict XML 1.0 reader, and a tree that writes back exactly the bytes that it was read from.
//!
//! [`parse_document`] reads text within [`Bounds`] into a [`Document`] of [`Element`]s and other
//! [`Node`]s, or fails with an [`XmlError`]. A [`Scope`] holds the namespace bindings at one point
//! of a tree. A [`Selector`](selector::Selector) is an XCAP node selector, which picks one node.
//! [`Writer`] writes new XML without building a tree.
//!
//! Nothing here knows about lists. The reader bounds the depth of every tree, so the code that
//! walks one may recurse.

mod compare;
mod error;
mod reader;
mod rebind;
mod scope;
pub mod selector;
mod tag;
pub mod text;
mod tree;
mod writer;

pub use error::{Fault, Place, XmlError};
pub use reader::{Bounds, decode, parse_document, parse_element};
pub use rebind::Prefixes;
pub use scope::{Scope, XML_NAMESPACE};
pub use tree::{Attribute, Document, Element, Name, Node};
pub use writer::Writer;

#[cfg(test)]
mod tests;
