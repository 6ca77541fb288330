//! Writes vCard 3.0, which address books and phones read most widely.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::iter::once;

use super::{MEMBER, PRODUCT, VERBATIM};
use crate::formats::contacts::path::Path;
use crate::formats::contacts::rows::{Row, RowKind, rows};
use crate::lists::{Document, Kind, Violation, uri};
use crate::xml::text::normalize_line_ends;

/// In bytes, without the line end (RFC 2425 §5.8.1).
const MAX_LINE_BYTES: usize = 75;

/// One card for each contact, whose categories are the lists that hold it. The first card also
/// carries the lists themselves and the references. Even one line may be far larger than the
/// document, so a piece holds at most one list's path.
pub fn write(document: &Document) -> Result<impl Iterator<Item = String> + use<>, Violation> {
    let (contacts, mut others): (Vec<_>, Vec<_>) =
        rows(document)?.into_iter().partition(|row| row.kind.member() == Kind::Entry);
    let mut cards = Vec::<(Row, Vec<Path>)>::new();
    let mut index = HashMap::<_, usize>::new();
    for row in contacts {
        match index.entry((row.key.clone(), row.name.clone())) {
            Entry::Occupied(card) => cards[*card.get()].1.push(row.path),
            Entry::Vacant(place) => {
                place.insert(cards.len());
                cards.push((row, Vec::new()));
            }
        }
    }
    let pieces = cards.into_iter().flat_map(move |(row, more_lists)| {
        let more_lists = more_lists.into_iter().map(|list| format!(",{}", escape_path(&list)));
        let members = std::mem::take(&mut others).into_iter().map(|other| {
            let [kind, name, key] = [other.kind.name(), &other.name, &other.key].map(escape);
            format!("\n{MEMBER}:{kind};{};{name};{key}", escape_path(&other.path))
        });
        once(start_of_card(&row))
            .chain(more_lists)
            .chain(members)
            .chain(once("\nEND:VCARD\n".into()))
    });
    let mut room = MAX_LINE_BYTES;
    Ok(pieces.map(move |piece| fold(&piece, &mut room)))
}

/// A card up to its first category, with a line feed between its lines.
fn start_of_card(row: &Row) -> String {
    let mut out = String::new();
    let mut line = |name: &str, value: &str| out.extend([name, ":", value, "\n"]);
    let address = uri::plain(&row.key);
    line("BEGIN", "VCARD");
    line("VERSION", "3.0");
    line("PRODID", PRODUCT);
    line("FN", &escape(if row.name.is_empty() { &address } else { &row.name }));
    line("N", &format!(";{};;;", escape(&row.name)));
    let is_plain = uri::is_contact(&address) && !address.contains(['\\', '\r', '\n']);
    let number = address.strip_prefix("tel:").filter(|_| is_plain);
    let number = number.map(|number| number.split(';').next().unwrap_or_default());
    match number {
        Some(number) => line("TEL", number),
        None if is_plain => line("IMPP", &address),
        None => {}
    }
    // A reader takes the punctuation out of a TEL, and gives a local one its own context.
    let is_bare = |number: &str| {
        let digits = number.strip_prefix('+').filter(|_| !address.contains(';'));
        digits.is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))
    };
    if row.kind == RowKind::Verbatim || !is_plain || !number.is_none_or(is_bare) {
        line(VERBATIM, &escape(&row.key));
    }
    out + "CATEGORIES:" + &escape_path(&row.path)
}

fn escape_path(path: &Path) -> String {
    escape(&path.to_string())
}

fn escape(text: &str) -> String {
    let text = normalize_line_ends(text).replace('\\', "\\\\");
    text.replace(',', "\\,").replace(';', "\\;").replace('\n', "\\n")
}

/// Folds long lines, and ends each with CRLF. `room` is what is left of the line that `text` goes
/// on with.
fn fold(text: &str, room: &mut usize) -> String {
    let mut out = String::with_capacity(text.len() + text.len() / 16);
    for (index, mut rest) in text.split('\n').enumerate() {
        if index > 0 {
            out.push_str("\r\n");
            *room = MAX_LINE_BYTES;
        }
        while rest.len() > *room {
            let (head, tail) = rest.split_at(rest.floor_char_boundary(*room));
            out.extend([head, "\r\n "]);
            (rest, *room) = (tail, MAX_LINE_BYTES - 1);
        }
        out.push_str(rest);
        *room -= rest.len();
    }
    out
}
