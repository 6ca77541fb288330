//! Contacts as cards: vCard 2.1, 3.0 (RFC 2426) and 4.0 (RFC 6350).

mod addresses;
mod cards;
mod lines;
mod write;

pub(super) use cards::read;
pub use write::{MAX_LINE_BYTES, Version, fold, write};

use encoding_rs::{Encoding, WINDOWS_1252};

use super::{Remark, encoding, normalize};

/// The stored address of a contact, where the usual properties would change it.
const VERBATIM: &str = "X-ROSTERPUB-URI";
/// A list or a reference, for which vCard has no place: its kind, path, name and key.
const MEMBER: &str = "X-ROSTERPUB-MEMBER";
const PRODUCT: &str = "-//rosterpub//EN";

/// Whether a card starts within the first few lines.
pub(super) fn is_vcard(body: &str) -> bool {
    normalize::lines(body).take(5).any(|(_, line)| lines::is_boundary(line, "BEGIN"))
}

/// The character sets that the properties of vCard 2.1 name for text outside ASCII.
fn charsets(text: &str) -> impl Iterator<Item = &str> {
    let is_vcard = is_vcard(text.trim_start());
    let heads = normalize::lines(text).filter(move |(_, line)| is_vcard && !line.is_ascii());
    heads.filter_map(|(_, line)| lines::charset(line.split_once(':')?.0))
}

/// The character set that the properties name, if they all name the same.
pub(super) fn declared_encoding(text: &str) -> Option<&str> {
    let mut labels = charsets(text);
    let first = labels.next()?;
    labels.all(|label| label.eq_ignore_ascii_case(first)).then_some(first)
}

pub(super) fn declares_several_encodings(text: &str) -> bool {
    charsets(text).next().is_some() && declared_encoding(text).is_none()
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

/// Reads cards that are in no single encoding, line by line, so that a stray byte in a note costs
/// no contact. It gives up on a name that is neither UTF-8 nor in its own `CHARSET`, unless the file
/// is UTF-8 elsewhere.
pub(super) fn decode_by_line(bytes: &[u8]) -> Option<(String, Option<Remark>)> {
    let mut text = String::with_capacity(bytes.len());
    let mut first_fault = None;
    let mut has_utf8 = false;
    let mut has_bad_name = false;
    let mut declared = None;
    for line in bytes.split_inclusive(|byte| matches!(byte, b'\r' | b'\n')) {
        // A folded line is in the character set of the line that it continues.
        if !line[0].is_ascii_whitespace() {
            let head = line.split(|byte| *byte == b':').next().unwrap_or_default();
            let label = str::from_utf8(head).ok().and_then(lines::charset);
            declared = label.and_then(|label| encoding::by_label(label).ok());
        }
        if let Ok(line) = str::from_utf8(line) {
            has_utf8 |= !line.is_ascii();
            text.push_str(line);
            continue;
        }
        let as_declared = |encoding: &'static Encoding| {
            encoding.decode_without_bom_handling_and_without_replacement(line)
        };
        if let Some(line) = declared.and_then(as_declared) {
            text.push_str(&line);
            continue;
        }
        first_fault.get_or_insert_with(|| normalize::last_line(&text));
        let line = WINDOWS_1252.decode_without_bom_handling(line).0;
        has_bad_name |=
            lines::Property::parse(&line).is_some_and(|p| matches!(&*p.name, "FN" | "N"));
        text.push_str(&line);
    }
    let cause = "lines that are not UTF-8, such as this, are read as windows-1252";
    let note = first_fault.map(|line| Remark::at(line, cause));
    let is_readable =
        is_vcard(text.trim_start_matches(normalize::is_padding)) && (has_utf8 || !has_bad_name);
    is_readable.then_some((text, note))
}
