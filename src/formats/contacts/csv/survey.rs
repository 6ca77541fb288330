//! What the cells of a column look like, whatever its header says.

use std::collections::HashSet;

use super::meaning::Meaning;
use crate::formats::contacts::vocabulary::{self, Words};
use crate::formats::phone_number::without_invisible_marks;
use crate::lists::uri;
use crate::xml::text::excerpt;

const SHOWN_ROWS: usize = 3;
/// A column with more different values than this names no groups and no labels.
const MAX_DISTINCT: usize = 30;
const MAX_GROUP_BYTES: usize = 60;
const MIN_DIGITS: usize = 3;
/// With this many digits a number is a line of its own, and no extension.
pub const LINE_DIGITS: usize = 7;

#[derive(Clone, Default)]
pub struct Survey {
    pub filled: usize,
    numbers: usize,
    /// The cells with a whole telephone number in them, even among other words.
    lines: usize,
    with_digits: usize,
    addresses: usize,
    sip_addresses: usize,
    /// The first few different values that are short words.
    distinct: HashSet<String>,
    worded: usize,
    pub first_cells: Vec<String>,
}

/// Surveys the first `width` columns.
pub fn survey(rows: impl Iterator<Item = Vec<String>>, width: usize) -> Vec<Survey> {
    let mut all = vec![Survey::default(); width];
    for (row, cells) in rows.enumerate() {
        if row < SHOWN_ROWS {
            for (index, survey) in all.iter_mut().enumerate() {
                let cell = cells.get(index).map_or("", String::as_str);
                survey.first_cells.push(excerpt(cell).into_owned());
            }
        }
        for (survey, cell) in all.iter_mut().zip(cells).filter(|(_, cell)| !cell.is_empty()) {
            survey.add(cell);
        }
    }
    all
}

impl Survey {
    fn add(&mut self, cell: String) {
        self.filled += 1;
        self.with_digits += usize::from(cell.contains(char::is_numeric));
        self.lines += usize::from(has_line(&cell));
        if count_digits(&cell) >= MIN_DIGITS {
            self.numbers += 1;
        } else if is_address(&cell) {
            self.addresses += 1;
            self.sip_addresses += usize::from(uri::has_scheme(&cell, &["sip", "sips"]));
        } else if cell.len() <= MAX_GROUP_BYTES && cell.contains(char::is_alphabetic) {
            self.worded += 1;
            if self.distinct.len() <= MAX_DISTINCT {
                self.distinct.insert(cell);
            }
        }
    }

    fn is_most(&self, count: usize) -> bool {
        count > 0 && 2 * count >= self.filled
    }

    /// Whether the cells bear out a header that could also mean something else.
    pub fn confirms(&self, meaning: Meaning) -> bool {
        match meaning {
            Meaning::Phone => self.is_most(self.numbers.max(self.lines) + self.sip_addresses),
            Meaning::Extension => self.is_most(self.with_digits),
            Meaning::Label => {
                let is_label = |value: &&String| Words::of(value).label().is_some();
                let labels = self.distinct.iter().filter(is_label).count();
                (labels > 0 && 2 * labels >= self.distinct.len())
                    || self.distinct.iter().any(|value| vocabulary::is_fax(value))
            }
            _ => self.addresses > 0,
        }
    }

    /// What most cells hold, if that is a whole number or an address.
    pub fn way_to_reach(&self) -> Option<Meaning> {
        let counts = [
            (self.lines, Meaning::Phone),
            (self.sip_addresses, Meaning::Sip),
            (self.addresses, Meaning::Email),
        ];
        counts.into_iter().find(|(count, _)| self.is_most(*count)).map(|(_, meaning)| meaning)
    }

    /// One number or address is enough, because it would be lost.
    pub fn looks_like(&self) -> Option<Meaning> {
        let repeats = self.distinct.len() <= MAX_DISTINCT.min(self.filled / 2);
        match self {
            Self { sip_addresses: 1.., .. } => Some(Meaning::Sip),
            Self { addresses: 1.., .. } => Some(Meaning::Email),
            Self { numbers: 1.., .. } | Self { lines: 1.., .. } => Some(Meaning::Phone),
            _ => (self.worded == self.filled && self.distinct.len() > 1 && repeats)
                .then_some(Meaning::List),
        }
    }
}

fn has_line(cell: &str) -> bool {
    let is_dialled = |word: &&str| word.chars().all(|c| c.is_numeric() || "+-.()/".contains(c));
    let words = || Vec::from_iter(cell.split_whitespace());
    let is_line = |run: &[&str]| is_dialled(&run[0]) && count_digits(&run.join(" ")) >= LINE_DIGITS;
    count_digits(cell) >= LINE_DIGITS
        || (cell.matches(char::is_numeric).count() >= LINE_DIGITS
            && words().chunk_by(|a, b| is_dialled(a) && is_dialled(b)).any(is_line))
}

pub fn is_address(cell: &str) -> bool {
    let has_both_sides = |word: &str| word.trim_matches('@').contains('@');
    uri::is_contact(cell) || cell.split(' ').any(has_both_sides)
}

/// How many digits a cell starts with, if it is written like a telephone number and not as a date.
pub fn count_digits(cell: &str) -> usize {
    if cell.starts_with(char::is_alphabetic) || cell.contains('@') {
        return 0;
    }
    let cell = without_invisible_marks(cell);
    let is_part =
        |c: char| c.is_numeric() || c.is_whitespace() || "+-.()/*#\u{2011}\u{2013}".contains(c);
    let (number, rest) = cell.split_at(cell.find(|c| !is_part(c)).unwrap_or(cell.len()));
    let groups: Vec<_> = number.split(['-', '.', '/']).map(str::len).collect();
    let is_date = matches!(groups[..], [4, 2, 2] | [1..=2, 1..=2, 2 | 4]);
    // An extension or a second number may follow, but not a street or a time.
    let is_ended = rest.is_empty()
        || (!rest.starts_with(':') && rest.ends_with(|c: char| c.is_numeric() || c == '#'));
    if is_date || !is_ended { 0 } else { number.matches(char::is_numeric).count() }
}
