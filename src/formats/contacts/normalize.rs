//! Normalises text that people have typed or pasted.

use unicode_normalization::UnicodeNormalization;

use crate::xml::text::is_char;

/// Whether a character is invisible padding around a value. ESC is not, because it starts a colour
/// code.
pub fn is_padding(c: char) -> bool {
    c.is_whitespace() || (c.is_control() && c != '\u{1B}') || matches!(c, '\u{FEFF}' | '\u{200B}')
}

/// One line in composed form, with single spaces and no control characters.
pub fn tidy(text: &str) -> String {
    // The ideographic space is part of how Japanese names are written.
    let is_gap = |c: char| (is_padding(c) && c != '\u{3000}') || !is_char(c);
    let text = without_colours(text);
    let words = text.trim_matches(is_padding).split(is_gap).filter(|word| !word.is_empty());
    let line = words.collect::<Vec<_>>().join(" ");
    if line.is_ascii() { line } else { line.nfc().collect() }
}

/// Drops the codes that colour text on a terminal: ESC, `[`, numbers, `m`.
fn without_colours(text: &str) -> String {
    let mut parts = text.split("\u{1B}[");
    let is_number = |c: char| c.is_ascii_digit() || c == ';';
    let first = parts.next();
    let rest =
        parts.map(|part| part.trim_start_matches(is_number).strip_prefix('m').unwrap_or(part));
    first.into_iter().chain(rest).collect()
}

/// The form in which two spellings of one name are equal.
pub fn fold(text: &str) -> String {
    tidy(text).nfkc().flat_map(char::to_lowercase).collect()
}

/// The lines of a text, whichever of CR LF, LF and CR ends each, with their numbers.
pub fn lines(text: &str) -> impl Iterator<Item = (u32, &str)> {
    (1..=u32::MAX).zip(text.split("\r\n").flat_map(|part| part.split(['\r', '\n'])))
}

/// The number of the line on which `text` ends.
pub fn last_line(text: &str) -> u32 {
    lines(text).last().map_or(1, |(number, _)| number)
}
