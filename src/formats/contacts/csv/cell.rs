//! Reads and writes one cell. Writing escapes formulas and reading tidies the text, and a value
//! survives the round trip.

use crate::formats::contacts::normalize::{is_padding, tidy};

/// Where a cell may start. A spreadsheet that expects another separator splits at these.
const BREAKS: [char; 4] = [';', '\t', '\r', '\n'];

/// Whether a spreadsheet would evaluate `text`, or would once the apostrophes before it are gone.
fn is_formula(text: &str) -> bool {
    let text = text.trim_start_matches(|c| c == '\'' || c == '"' || is_padding(c));
    text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// Whether `text` must be enclosed in apostrophes, so that it is not tidied when it is read back.
fn needs_enclosing(text: &str) -> bool {
    tidy(text) != text || (text.starts_with('\'') && text.ends_with('\''))
}

pub fn write(value: &str) -> String {
    let guard = |part| [if is_formula(part) { "'" } else { "" }, part];
    let guarded: String = value.split_inclusive(BREAKS).flat_map(guard).collect();
    if needs_enclosing(&guarded) { format!("'{guarded}'") } else { guarded }
}

pub fn read(cell: &str) -> String {
    let cell = cell.trim_matches(is_padding);
    // Some programs keep a spreadsheet from reading a number as one by writing ="0100".
    let cell = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell);
    let inner = cell.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\''));
    let guarded =
        inner.filter(|inner| needs_enclosing(inner)).map_or_else(|| tidy(cell), Into::into);
    let parts = guarded.split_inclusive(BREAKS);
    parts
        .map(|part| part.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(part))
        .collect()
}
