//! Recognises a URI that a client has only written with other escapes. Blink percent-encodes every
//! URI in a document whenever it saves it.

use std::borrow::Cow;

use super::{Document, Member, MemberId, SERVICES_NAMESPACE, uri};
use crate::xml::{Element, text};

/// The form that all spellings of a URI share. An escape may itself have been escaped.
pub fn unescaped(uri: &str) -> Cow<'_, str> {
    let uri = text::trim(uri);
    match uri::percent_decode(uri) {
        Some(Cow::Owned(once)) => {
            uri::percent_decode(&once).map_or(once.clone(), Cow::into_owned).into()
        }
        _ => uri.into(),
    }
}

/// A URI as people write it, and as Blink does.
pub fn usual_spellings(key: &str) -> [String; 2] {
    let plain = uri::plain(key);
    [uri::encode_query_value(&plain).into_owned(), plain.into_owned()]
}

fn unescape_uris(element: &mut Element) {
    for name in ["uri", "ref", "anchor"] {
        if let Some(value) = element.attribute(name).map(|value| unescaped(&value).into_owned()) {
            element.set_attribute(name, &value);
        }
    }
    if element.name.is(SERVICES_NAMESPACE, "resource-list") {
        let link = unescaped(&element.text()).into_owned();
        element.set_text(&link);
    }
    element.elements_mut().for_each(unescape_uris);
}

/// Whether two versions of a member differ only in XML formatting, prefixes and escapes.
pub fn say_the_same(mut one: Element, mut other: Element) -> bool {
    unescape_uris(&mut one);
    unescape_uris(&mut other);
    one.means_the_same_as(&other)
}

impl Document {
    /// Gives the `written` members whose keys were only respelled the keys that they have in `later`.
    /// Returns whether there were any.
    pub fn respell_like(&mut self, later: &Self, written: &[MemberId]) -> bool {
        let mut has_respelled = false;
        for id in written {
            let (Some(old), Some(new)) = (self.member(*id), later.member(*id)) else { continue };
            let (Some(was), Some(key)) = (&old.key, &new.key) else { continue };
            if was != key
                && unescaped(was) == unescaped(key)
                && let Ok(mut shell) = self.shell(&old)
            {
                shell.set_attribute(old.kind.key_attribute(), key);
                let mut member = Member { key: Some(key.clone()), ..Member::clone(&old) };
                member.text.source = shell.to_string();
                if let Some(body) = &mut member.text.body {
                    body.split = body.split + member.text.source.len() - old.text.source.len();
                }
                self.table.put(member.into());
                has_respelled = true;
            }
        }
        has_respelled
    }
}
