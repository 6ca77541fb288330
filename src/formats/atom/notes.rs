//! Extracts a member's summary and content as plain text.

use super::submission::plain_text;
use super::{ATOM_NAMESPACE, scope};
use crate::lists::Member;
use crate::xml::{self, Bounds, text};

/// The text of the member's own summary and content.
pub fn own_texts(member: &Member) -> Vec<String> {
    let read = |markup: &str| xml::parse_element(markup, &scope(), 0, Bounds::STORED).ok();
    let Some(own) = member.notes().markup.as_deref().and_then(read) else { return Vec::new() };
    let parts =
        ["summary", "content"].into_iter().filter_map(|name| own.child(ATOM_NAMESPACE, name));
    parts.map(plain_text).filter(|words| !text::is_blank(words)).collect()
}
