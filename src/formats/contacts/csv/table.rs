//! Finds the table in a text: its separator, its header and its rows.

use super::cell;
use super::columns::Columns;
use crate::formats::contacts::{normalize, refusal, refusal_at};
use crate::lists::Violation;
use crate::xml::text::excerpt;

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// How many rows may stand above the header.
const MAX_TITLE_ROWS: usize = 30;

/// A text with its separator, in the form that the CSV library reads rightly.
pub struct Rows {
    text: String,
    separator: u8,
    /// The line of an unclosed quote, which would make the rows below it part of one cell.
    runaway_quote: Option<u32>,
}

pub struct Table {
    pub columns: Columns,
    /// 0 if there is no header.
    pub header_line: u32,
    pub is_below_text: bool,
    pub rows: Rows,
}

impl Table {
    /// The header is the row, under any separator, with the most column names that are known.
    pub fn find(text: &str) -> Result<Self, Violation> {
        let mut best: Option<(usize, Self)> = None;
        for separator in SEPARATORS {
            let rows = Rows::new(text, separator);
            let top: Vec<_> = records(&rows).take(MAX_TITLE_ROWS).collect();
            let headers = top.iter().enumerate().rev().filter_map(|(index, (line, cells))| {
                Columns::from_header(cells).map(|columns| (columns, *line, index > 0))
            });
            let header = headers.max_by_key(|(columns, ..)| columns.known());
            let found = header.or_else(|| Some((Columns::from_data(&top.first()?.1)?, 0, false)));
            let Some((columns, header_line, is_below_text)) = found else { continue };
            let score = columns.known() + if header_line > 0 { 2 } else { 0 };
            if best.as_ref().is_none_or(|(best, _)| score > *best) {
                best = Some((score, Self { columns, header_line, is_below_text, rows }));
            }
        }
        let (_, table) = best.ok_or_else(|| no_header(text))?;
        match table.rows.runaway_quote {
            Some(line) => Err(refusal_at(line, "a quote opens a cell here and is not closed")),
            None => Ok(table),
        }
    }
}

fn no_header(text: &str) -> Violation {
    let first = normalize::lines(text).map(|(_, line)| line.trim()).find(|line| !line.is_empty());
    refusal(format!(
        "the file is not XML or vCard, and as CSV it has no header with a column for addresses, \
         such as uri, sip, phone or e-mail; it starts with {:?}",
        excerpt(first.unwrap_or_default())
    ))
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

/// The rows that hold anything, each with the line on which it starts, up to its last filled cell.
pub fn records(rows: &Rows) -> impl Iterator<Item = (u32, Vec<String>)> {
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
        let mut cells: Vec<_> = record.iter().map(cell::read).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
        Some((line, cells))
    })
}
