//! Contacts as cards: vCard 2.1, 3.0 (RFC 2426) and 4.0 (RFC 6350).

mod cards;
mod lines;
mod write;

pub(super) use cards::read;
pub use write::write;

use super::normalize;

/// The stored address of a contact, where the usual properties would change it.
const VERBATIM: &str = "X-ROSTERPUB-URI";
/// A list or a reference, for which vCard has no place: its kind, path, name and key.
const MEMBER: &str = "X-ROSTERPUB-MEMBER";
const PRODUCT: &str = "-//rosterpub//EN";

/// Whether a card starts within the first few lines.
pub(super) fn is_vcard(body: &str) -> bool {
    normalize::lines(body).take(5).any(|(_, line)| lines::is_boundary(line, "BEGIN"))
}

/// The character set that the properties of vCard 2.1 name, if they all name the same.
pub(super) fn declared_encoding(text: &str) -> Option<&str> {
    let heads = normalize::lines(text).filter(|(_, line)| !line.is_ascii());
    let heads = heads.filter_map(|(_, line)| Some(line.split_once(':')?.0));
    let mut labels = heads.filter_map(lines::charset);
    let first = labels.next().filter(|_| is_vcard(text.trim_start()))?;
    labels.all(|label| label.eq_ignore_ascii_case(first)).then_some(first)
}

/// The text of a file that is UTF-8 but for folds in the middle of characters (RFC 6350 §3.2).
pub(super) fn join_split_characters(bytes: &[u8]) -> Option<String> {
    let mut mended = Vec::with_capacity(bytes.len());
    for &byte in bytes {
        let fold = match mended.as_slice() {
            _ if byte & 0xC0 != 0x80 => 0,
            [.., b'\r', b'\n', b' ' | b'\t'] => 3,
            [.., b'\r' | b'\n', b' ' | b'\t'] => 2,
            _ => 0,
        };
        mended.insert(mended.len() - fold, byte);
    }
    String::from_utf8(mended).ok().filter(|text| is_vcard(text.trim_start()))
}
