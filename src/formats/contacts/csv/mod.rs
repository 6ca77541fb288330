//! Contacts as a table.
//!
//! `table` finds the separator and the header. `header` reads each column's name and `survey` its
//! cells, from which `columns` settles its [`Meaning`]. `row` then reads the people.

mod cell;
mod columns;
mod header;
mod meaning;
mod row;
mod survey;
mod table;
mod write;

pub use meaning::{Column, ColumnChoice, Meaning};
pub use write::write;

use super::book::Book;
use super::rows::RowKind;
use super::{normalize, refusal, refusal_at};
use crate::lists::Violation;
use crate::xml::text::excerpt;
use columns::Columns;
use row::Row;
use table::Table;

/// Returns what each column was taken for.
pub(super) fn read(text: &str, book: &mut Book<'_>) -> Result<Vec<Column>, Violation> {
    let table = Table::find(text, book.reading.columns).ok_or_else(|| no_header(text))?;
    let columns = columns_of(&table, book.reading.columns)?;
    if !columns.has(Meaning::is_address) {
        return Err(no_header(text));
    }
    if let Some(line) = table.rows.runaway_quote {
        return Err(refusal_at(line, "a quote opens a cell here and is not closed"));
    }
    if table.is_below_text {
        book.remarks.note(table.header_line, "this is the header; the text above it is left out");
    }
    if columns.misses_names() {
        book.remarks.note(table.header_line, "no column is called Name, First Name or Last Name");
    }
    for (line, cells) in table.body() {
        add_row(book, &Row { columns: &columns, cells: &cells }, line)?;
    }
    Ok(columns.report)
}

pub(super) fn columns(text: &str, choices: &[ColumnChoice]) -> Option<Vec<Column>> {
    Some(columns_of(&Table::find(text, choices)?, choices).ok()?.report)
}

fn columns_of(table: &Table, choices: &[ColumnChoice]) -> Result<Columns, Violation> {
    let surveys = survey::survey(table.body().map(|(_, cells)| cells), table.names.len());
    Columns::settle(&table.names, surveys, &[&table.implied, choices].concat()).map_err(refusal)
}

fn no_header(text: &str) -> Violation {
    let first = normalize::lines(text).map(|(_, line)| line.trim()).find(|line| !line.is_empty());
    refusal(format!(
        "the file is not XML or vCard, and as CSV it has no header with a column for addresses, \
         such as uri, sip, phone or e-mail; it starts with {:?}. Name its columns with --column, \
         as in --column HEADER=phone, or --column '#2=phone' for the second",
        excerpt(first.unwrap_or_default())
    ))
}

fn add_row(book: &mut Book<'_>, row: &Row<'_>, line: u32) -> Result<(), Violation> {
    let (found, wanted) = (row.cells.len(), row.columns.headers.len());
    if found > wanted {
        let cause = format!(
            "the row has {found} cells and the table {wanted} columns; \
             put quotes around a cell that holds the separator"
        );
        return book.skip(line, cause);
    }
    let person = row.person(line);
    match row.kind() {
        None | Some(RowKind::Contact | RowKind::Verbatim) => book.add_person(&person),
        Some(kind) => book.add_other(
            line,
            kind.member(),
            &person.lists,
            &person.name,
            row.first(Meaning::Sip),
        ),
    }
}
