//! Compares two elements by meaning, not by spelling.

use super::{Element, Node, text};

enum Piece<'a> {
    Element(&'a Element),
    Text(String),
}

/// The child elements and the runs of text between them. Where the text is all white space, and
/// there are elements, it is only layout.
fn pieces(element: &Element) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    for node in &element.children {
        match (node, pieces.last_mut()) {
            (Node::Element(child), _) => pieces.push(Piece::Element(child)),
            (_, Some(Piece::Text(run))) => run.push_str(&node.text()),
            _ if node.text().is_empty() => {}
            _ => pieces.push(Piece::Text(node.text().into_owned())),
        }
    }
    let is_prose = pieces.iter().any(|p| matches!(p, Piece::Text(run) if !text::is_blank(run)));
    if !is_prose && element.elements().next().is_some() {
        pieces.retain(|piece| matches!(piece, Piece::Element(_)));
    }
    pieces
}

impl Element {
    /// Compares names, attributes and content. Prefixes, quoting, the order of attributes, CDATA,
    /// comments, processing instructions and indentation make no difference.
    pub fn means_the_same_as(&self, other: &Self) -> bool {
        let has = |name: &super::Name, value: &str| {
            other.find_attribute(name.namespace(), name.local()).is_some_and(|a| a.value() == value)
        };
        if !self.name.same_as(&other.name)
            || self.attributes().count() != other.attributes().count()
            || !self.attributes().all(|attribute| has(&attribute.name, &attribute.value()))
        {
            return false;
        }
        let (ours, theirs) = (pieces(self), pieces(other));
        ours.len() == theirs.len()
            && ours.iter().zip(&theirs).all(|pair| match pair {
                (Piece::Element(a), Piece::Element(b)) => a.means_the_same_as(b),
                (Piece::Text(a), Piece::Text(b)) => a == b,
                _ => false,
            })
    }
}
