//! Writes vCard 3.0, which address books and phones read most widely.

use std::collections::HashMap;

use super::{MEMBER, PRODUCT, VERBATIM};
use crate::formats::contacts::rows::{Row, RowKind, rows};
use crate::lists::{Document, Kind, Violation, uri};
use crate::xml::text::normalize_line_ends;

/// In bytes, without the line end (RFC 2425 §5.8.1).
const MAX_LINE_BYTES: usize = 75;

/// One card for each contact, whose categories are the lists that hold it. The first card also
/// carries the lists themselves and the references.
pub fn write(document: &Document) -> Result<String, Violation> {
    let rows = rows(document)?;
    let (contacts, mut others): (Vec<_>, Vec<_>) =
        rows.iter().partition(|row| row.kind.member() == Kind::Entry);
    let mut cards = Vec::<(&Row, Vec<String>)>::new();
    let mut index = HashMap::new();
    for row in contacts {
        let at = *index.entry((&row.key, &row.name)).or_insert_with(|| {
            cards.push((row, Vec::new()));
            cards.len() - 1
        });
        cards[at].1.push(escape(&row.path));
    }
    let mut out = String::new();
    for (row, lists) in cards {
        let mut line = |name: &str, value: &str| fold(&format!("{name}:{value}"), &mut out);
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
        line("CATEGORIES", &lists.join(","));
        for other in others.drain(..) {
            let parts = [other.kind.name(), &other.path, &other.name, &other.key];
            line(MEMBER, &parts.map(escape).join(";"));
        }
        line("END", "VCARD");
    }
    Ok(out)
}

fn escape(text: &str) -> String {
    let text = normalize_line_ends(text).replace('\\', "\\\\");
    text.replace(',', "\\,").replace(';', "\\;").replace('\n', "\\n")
}

fn fold(line: &str, out: &mut String) {
    let mut rest = line;
    let mut room = MAX_LINE_BYTES;
    loop {
        let (head, tail) = rest.split_at(rest.floor_char_boundary(room));
        out.extend([head, "\r\n"]);
        if tail.is_empty() {
            return;
        }
        out.push(' ');
        (rest, room) = (tail, MAX_LINE_BYTES - 1);
    }
}
