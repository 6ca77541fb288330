//! Joins members into native XML, and reads them back as trees.

use std::collections::HashMap;
use std::sync::Arc;

use serde::Deserialize;

use super::table::{Segment, SortKey};
use super::{Document, Kind, LISTS_NAMESPACE, Member, Parent, Text, Usage, uri};
use crate::xml::{self, Bounds, Element, XmlError, text};

/// A part of a collection's native content.
#[derive(Clone, Copy)]
pub enum Part<'a> {
    /// The text of some members.
    Text(&'a str),
    Member(&'a Member),
}

/// Hands `out` the native text of `parent`, piece by piece, until it returns `None`. `parts` gives
/// the content of a collection.
pub fn write<'a, Parts: Iterator<Item = Part<'a>>>(
    parent: Parent,
    text: &Text,
    parts: &impl Fn(Parent) -> Parts,
    out: &mut impl FnMut(&str) -> Option<()>,
) -> Option<()> {
    let Some(body) = &text.body else { return out(&text.source) };
    let (head, tail) = text.source.split_at_checked(body.split)?;
    let is_native = |part: &Part<'_>| !matches!(part, Part::Member(member) if member.is_draft());
    let mut content = parts(parent).filter(is_native).peekable();
    if let (Some(end_tag), None) = (body.empty_tag, content.peek()) {
        return [head.strip_suffix('>')?, "/>", tail.get(end_tag..)?].into_iter().try_for_each(out);
    }
    out(head)?;
    for part in content {
        match part {
            Part::Text(text) => out(text)?,
            Part::Member(member) => {
                out(&member.lead)?;
                write(Some(member.id), &member.text, parts, out)?;
            }
        }
    }
    out(&body.trail)?;
    out(tail)
}

/// The same as one string, for which `length` bytes are reserved.
pub fn join<'a, Parts: Iterator<Item = Part<'a>>>(
    parent: Parent,
    text: &Text,
    parts: impl Fn(Parent) -> Parts,
    length: usize,
) -> String {
    let mut joined = String::with_capacity(length);
    write(parent, text, &parts, &mut |piece| {
        joined.push_str(piece);
        Some(())
    });
    joined
}

/// A stored [`Block`](super::Block) without the ids, codes and dates of its contacts.
#[derive(Deserialize)]
pub struct NativeBlock<'a> {
    start: SortKey,
    #[serde(borrow)]
    segments: Vec<NativeSegment<'a>>,
}

#[derive(Deserialize)]
enum NativeSegment<'a> {
    Run { parent: Parent, text: &'a str },
    Single(Arc<Member>),
}

impl NativeBlock<'_> {
    /// The native document that has this frame and these blocks, which may be in any order.
    ///
    /// Returns `None` if a block is missing, which shows as a total length other than `expected`.
    /// That length includes drafts.
    pub fn join(frame: &Text, mut blocks: Vec<Self>, expected: usize) -> Option<String> {
        blocks.sort_unstable_by_key(|block| block.start);
        let mut content: HashMap<Parent, Vec<Part<'_>>> = HashMap::new();
        let mut length = frame.native_length();
        for segment in blocks.iter().flat_map(|block| &block.segments) {
            let (parent, part, bytes) = match segment {
                NativeSegment::Run { parent, text } => (*parent, Part::Text(text), text.len()),
                NativeSegment::Single(one) => (one.parent, Part::Member(one), one.native_length()),
            };
            content.entry(parent).or_default().push(part);
            length += bytes;
        }
        let parts = |parent| content.get(&parent).into_iter().flatten().copied();
        (length == expected).then(|| join(None, frame, parts, length + 64))
    }
}

impl Document {
    pub(super) fn parts(&self, parent: Parent) -> impl Iterator<Item = Part<'_>> {
        self.table.segments(parent, 0).map(|segment| match segment {
            Segment::Run(run) => Part::Text(&run.text),
            Segment::Single(member) => Part::Member(member),
        })
    }

    /// The native document, or `None` if it does not exist.
    pub fn render(&self) -> Option<String> {
        let frame = self.head.frame.as_deref()?;
        Some(join(None, frame, |parent| self.parts(parent), self.native_length() + 64))
    }

    /// A member's native element, with the members inside it.
    pub fn render_member(&self, member: &Member) -> String {
        join(Some(member.id), &member.text, |parent| self.parts(parent), 0)
    }

    /// A member's native element without the members inside it.
    pub fn shell(&self, member: &Member) -> Result<Element, XmlError> {
        xml::parse_element(&member.text.source, &self.scope_in(member.parent), 0, Bounds::STORED)
    }

    /// A member's native element, whole.
    pub fn element(&self, member: &Member) -> Result<Element, XmlError> {
        let scope = self.scope_in(member.parent);
        xml::parse_element(&self.render_member(member), &scope, 0, Bounds::STORED)
    }

    /// The native document as a tree.
    pub fn tree(&self) -> Result<Option<xml::Document>, XmlError> {
        self.render().map(|source| xml::parse_document(&source, Bounds::STORED)).transpose()
    }

    /// The percent-encoded node selector of `parent` or, given `inner`, of the key attribute of that
    /// kind of member in it. It has a query if it needs one.
    pub fn node_selector(&self, parent: Parent, inner: Option<Kind>) -> String {
        let in_services = self.name().usage == Usage::RlsServices;
        let name = |kind: Kind| match in_services && kind != Kind::Service {
            true => format!("rl:{}", kind.name()),
            false => kind.name().to_owned(),
        };
        let mut lineage: Vec<_> = self.lineage(parent).collect();
        lineage.reverse();
        let mut steps = vec![self.name().usage.auid().to_owned()];
        for (index, member) in lineage.iter().enumerate() {
            let predicate = match &member.key {
                Some(key) => {
                    let value = text::escape_attribute(key, '"');
                    format!("@{}=\"{value}\"", member.kind.key_attribute())
                }
                None => {
                    let peers = self.peers(member.parent, member.kind);
                    (1 + peers.take_while(|peer| peer.id != member.id).count()).to_string()
                }
            };
            steps.push(uri::encode_segment(&format!("{}[{predicate}]", name(member.kind))).into());
            if member.kind == Kind::Service && (inner.is_some() || index + 1 < lineage.len()) {
                steps.push("list".into());
            }
        }
        steps.extend(inner.map(|kind| format!("{}/@{}", name(kind), kind.key_attribute())));
        match steps.iter().any(|step| step.starts_with("rl:")) {
            true => format!("{}?xmlns(rl={LISTS_NAMESPACE})", steps.join("/")),
            false => steps.join("/"),
        }
    }
}
