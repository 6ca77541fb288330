//! Finds the table in a text: its separator, its header and its rows.

use super::cell;
use super::columns::chosen;
use super::header::{Certainty, Header};
use super::meaning::{ColumnChoice, Meaning};
use super::survey::{count_digits, is_address};
use crate::formats::contacts::normalize;

/// Bounds the work for each row, which is linear in the number of columns.
pub const MAX_COLUMNS: usize = 1024;
/// So many names are enough to tell a header from the other rows.
const MAX_SCORED_COLUMNS: usize = 150;
const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// How many rows may stand above the header.
const MAX_TITLE_ROWS: usize = 30;

/// A text with its separator, in the form that the CSV library reads rightly.
pub struct Rows {
    text: String,
    separator: u8,
    /// The line of an unclosed quote, which would make the rows below it part of one cell.
    pub runaway_quote: Option<u32>,
}

pub struct Table {
    /// One for each column. They are empty if there is no header.
    pub names: Vec<String>,
    /// The columns of a file without a header, where its first row leaves no doubt about them.
    pub implied: Vec<ColumnChoice>,
    /// 0 if there is no header.
    pub header_line: u32,
    pub is_below_text: bool,
    pub rows: Rows,
}

impl Table {
    /// The header is the row, under any separator, with the most column names that are known. If
    /// none is, the shape of the first rows decides.
    pub fn find(text: &str, choices: &[ColumnChoice]) -> Option<Self> {
        let mut best: Option<((usize, usize), Self)> = None;
        for separator in SEPARATORS {
            let rows = Rows::new(text, separator);
            let top =
                records(&rows).take(MAX_TITLE_ROWS).map(|(line, cells)| (line, filled(cells)));
            let top: Vec<_> = top.filter(|(_, cells)| cells.len() <= MAX_COLUMNS).collect();
            let Some((score, header, implied)) = layout(&top, choices) else { continue };
            if best.as_ref().is_some_and(|(best, _)| score <= *best) {
                continue;
            }
            let widest = top.iter().map(|(_, cells)| cells.len()).max().unwrap_or_default();
            let width = if implied.is_empty() { widest } else { implied.len() };
            let header_line = header.map_or(0, |at| top[at].0);
            let whole = header.and_then(|_| records(&rows).find(|(line, _)| *line == header_line));
            let mut names = whole.map_or(vec![String::new(); width], |(_, cells)| cells);
            names.truncate(MAX_COLUMNS);
            let is_below_text = header.is_some_and(|at| at > 0);
            best = Some((score, Self { names, implied, header_line, is_below_text, rows }));
        }
        best.map(|(_, table)| table)
    }

    /// The rows below the header, with their lines, and without repeats of the header. A row has
    /// more cells than there are columns only if a separator in it may have shifted them.
    pub fn body(&self) -> impl Iterator<Item = (u32, Vec<String>)> {
        let named = filled(self.names.clone());
        let rows = records(&self.rows).filter(|(line, _)| *line > self.header_line);
        rows.filter_map(move |(line, cells)| {
            let (width, mut cells) = (cells.len(), filled(cells));
            let is_headed = self.header_line > 0;
            if is_headed && width > self.names.len() && cells.len() > named.len() {
                cells.resize(cells.len().max(self.names.len() + 1), String::new());
            }
            (cells != named).then_some((line, cells))
        })
    }
}

/// How well one separator fits, by known columns and then by rows that it splits; the index of the
/// header; and the columns that need none.
type Layout = ((usize, usize), Option<usize>, Vec<ColumnChoice>);

fn layout(top: &[(u32, Vec<String>)], choices: &[ColumnChoice]) -> Option<Layout> {
    let split = top.iter().filter(|(_, cells)| cells.len() > 1).count();
    let known =
        top.iter().enumerate().rev().map(|(at, (_, cells))| (known_columns(cells, choices), at));
    if let Some((known, at)) = known.filter(|(known, _)| *known > 0).max_by_key(|(known, _)| *known)
    {
        return Some(((2 + known, 0), Some(at), Vec::new()));
    }
    if let Some(implied) = implied_columns(&top.first()?.1) {
        return Some(((implied.len(), 0), None, implied));
    }
    let mut widths: Vec<_> = top.iter().map(|(_, cells)| cells.len()).collect();
    widths.sort_unstable();
    let first = top.iter().position(|(_, cells)| cells.len() >= widths[widths.len() / 2])?;
    let is_header = !top[first].1.iter().any(|cell| is_address(cell) || count_digits(cell) > 0);
    Some(((0, split), is_header.then_some(first), Vec::new()))
}

/// How many columns this row names, if it is a header with a column for addresses.
fn known_columns(cells: &[String], choices: &[ColumnChoice]) -> usize {
    if cells.iter().any(|cell| is_address(cell) || cell.starts_with('+') || count_digits(cell) > 4)
    {
        return 0;
    }
    let cells = &cells[..cells.len().min(MAX_SCORED_COLUMNS)];
    let read = |cell: &String| match chosen(cell, choices) {
        Some(meaning) => (meaning, Certainty::Sure),
        None => {
            let Header { meaning, certainty, .. } = Header::read(cell, cells);
            (meaning, certainty)
        }
    };
    let known: Vec<_> = cells.iter().map(read).filter(|(m, _)| *m != Meaning::Ignore).collect();
    let is_header = known.iter().any(|(meaning, _)| meaning.is_address())
        && known.iter().any(|(_, certainty)| *certainty != Certainty::Doubtful);
    if is_header { known.len() } else { 0 }
}

/// Only two layouts need no header: an address alone, or a name and an address.
fn implied_columns(cells: &[String]) -> Option<Vec<ColumnChoice>> {
    let is_one = |cell: &str| is_address(cell) || (cell.starts_with('+') && count_digits(cell) > 0);
    // A SIP URI may hold the separators, so a cut in the wrong place can look right.
    let is_name = |cell: &str| !is_one(cell) && !cell.contains('=');
    let is_whole = |cell: &str| {
        let is_uncut =
            cell.contains([',', '|']) || cell.split(';').skip(1).any(|p| !p.contains('='));
        is_one(cell)
            && !is_uncut
            && !(cell.contains(' ') && cell.contains('@') && !cell.ends_with('>'))
    };
    let meanings = match cells {
        [only] if is_whole(only) => vec![Meaning::Sip],
        [a, b] if is_whole(a) && is_name(b) => vec![Meaning::Sip, Meaning::Name],
        [a, b] if is_whole(b) && is_name(a) => vec![Meaning::Name, Meaning::Sip],
        _ => return None,
    };
    let choice = |(meaning, number)| ColumnChoice { header: format!("#{number}"), meaning };
    Some(meanings.into_iter().zip(1..).map(choice).collect())
}

impl Rows {
    /// Makes up for two gaps in the CSV library. It removes spaces before an opening quote, which
    /// the library would read as content, and it detects an unclosed quote.
    fn new(source: &str, separator: u8) -> Self {
        let is_end = |c: char| c == char::from(separator) || c == '\r' || c == '\n';
        let is_pad = |c: char| normalize::is_padding(c) && !is_end(c);
        let mut text = String::with_capacity(source.len());
        let mut rest = source;
        let mut runaway_quote = None;
        while !rest.is_empty() {
            rest = rest.trim_start_matches(is_pad);
            let mut quoted = 0;
            while let Some(inner) = rest[quoted..].strip_prefix('"') {
                quoted = inner.find('"').map_or(rest.len(), |at| quoted + at + 2);
            }
            let (cell, after) = rest.split_at(quoted);
            let is_closed = cell.matches('"').count() % 2 == 0
                && (!cell.contains(['\r', '\n'])
                    || after.trim_start_matches(is_pad).chars().next().is_none_or(is_end));
            if !is_closed && runaway_quote.is_none() {
                runaway_quote = Some(normalize::last_line(&text));
            }
            let end = after.find(is_end).map_or(rest.len(), |at| quoted + at + 1);
            text.push_str(&rest[..end]);
            rest = &rest[end..];
        }
        Self { text, separator, runaway_quote }
    }
}

/// The rows that hold anything, each with the line on which it starts.
fn records(rows: &Rows) -> impl Iterator<Item = (u32, Vec<String>)> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(rows.separator).has_headers(false).flexible(true);
    let mut line = 1;
    let mut counted = 0;
    // Reading a string with rows of any length cannot fail.
    builder.from_reader(rows.text.as_bytes()).into_records().flatten().filter_map(move |record| {
        let from = rows.text.get(usize::try_from(record.position()?.byte()).ok()?..)?;
        let start = rows.text.len() - from.trim_start_matches(['\r', '\n']).len();
        line += normalize::last_line(rows.text.get(counted..start)?) - 1;
        counted = start;
        let cells: Vec<_> = record.iter().map(cell::read).collect();
        cells.iter().any(|cell| !cell.is_empty()).then_some((line, cells))
    })
}

/// A row up to its last filled cell.
fn filled(mut cells: Vec<String>) -> Vec<String> {
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}
