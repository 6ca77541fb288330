//! Writes the rows of a document as a table.

use std::iter::once;

use super::cell;
use crate::formats::contacts::Selection;
use crate::formats::contacts::rows::{Row, rows};
use crate::lists::{Document, Violation};

/// Rows are filled up with empty cells to this width at most, so that one contact with hundreds of
/// addresses does not multiply the size of the file.
const MAX_PADDED_CELLS: usize = 40;

/// The lists of a document, line by line. The byte-order mark tells spreadsheets that the file is
/// UTF-8.
pub fn write(
    document: &Document,
    selection: &Selection,
) -> Result<impl Iterator<Item = String> + use<>, Violation> {
    let rows = rows(document, selection)?;
    let has_details =
        |row: &&Row| row.addresses.len() > 1 || row.addresses.iter().any(|a| a.label.is_some());
    let most = rows.iter().filter(has_details).map(|row| row.addresses.len()).max().unwrap_or(0);
    let more = (1..=most).map(|n| match n {
        1 => ",uri label".into(),
        n => format!(",uri {n},uri {n} label"),
    });
    let header = format!("\u{FEFF}list,name,uri,kind{}\r\n", more.collect::<String>());
    let width = header.split(',').count();
    let lines = rows.into_iter().filter(|row| !row.is_implied).map(move |row| {
        let path = row.path.to_string();
        let mut cells = vec![&*path, &row.name, &row.key, row.kind.name()];
        let details = row.addresses.iter().flat_map(|a| [&a.uri, a.label.as_deref().unwrap_or("")]);
        cells.extend(details.skip(1));
        cells.resize(cells.len().max(MAX_PADDED_CELLS).min(width), "");
        let quoted =
            cells.iter().map(|value| format!("\"{}\"", cell::write(value).replace('"', "\"\"")));
        quoted.collect::<Vec<_>>().join(",") + "\r\n"
    });
    Ok(once(header).chain(lines))
}
