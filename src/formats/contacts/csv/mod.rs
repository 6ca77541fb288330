//! Contacts as a table.

mod cell;
mod columns;
mod table;

use super::book::{Book, Person};
use super::rows::{RowKind, rows};
use crate::lists::{Document, Violation};
use columns::Columns;
use table::Table;

pub(super) fn read(text: &str, book: &mut Book<'_>) -> Result<(), Violation> {
    let Table { columns, header_line, is_below_text, rows } = Table::find(text)?;
    if is_below_text {
        book.note(header_line, "this is the header; the text above it is left out");
    }
    if columns.misses_names() {
        book.note(header_line, "no column is called Name, First Name or Last Name");
    }
    for (line, cells) in table::records(&rows).filter(|(line, _)| *line > header_line) {
        add_row(book, &columns, line, &cells)?;
    }
    Ok(())
}

fn add_row(
    book: &mut Book<'_>,
    columns: &Columns,
    line: u32,
    cells: &[String],
) -> Result<(), Violation> {
    if cells.len() > columns.len() {
        let (found, wanted) = (cells.len(), columns.len());
        let cause = format!(
            "the row has {found} cells and the table {wanted} columns; \
             put quotes around a cell that holds the separator"
        );
        return book.skip(line, cause);
    }
    let person = Person { line, ..columns.person(cells) };
    match columns.kind(cells) {
        None | Some(RowKind::Contact) => book.add_person(person),
        Some(kind) => book.add(line, kind, &person.lists, &person.name, columns.key(cells)),
    }
}

/// The lists of a document, line by line. The byte-order mark tells spreadsheets that the file is
/// UTF-8.
pub fn write(document: &Document) -> Result<impl Iterator<Item = String> + use<>, Violation> {
    let lines = rows(document)?.into_iter().filter(|row| !row.is_implied).map(|row| {
        let cells = [&*row.path.to_string(), &row.name, &row.key, row.kind.name()];
        let quoted = cells.map(|value| format!("\"{}\"", cell::write(value).replace('"', "\"\"")));
        quoted.join(",") + "\r\n"
    });
    Ok(std::iter::once("\u{FEFF}list,name,uri,kind\r\n".into()).chain(lines))
}
