//! Exports the lists as a table.

use super::format::ExportFormat;
use crate::formats::contacts::csv;
use crate::gateway::Load;
use crate::lists::Usage;

pub static FORMAT: ExportFormat = ExportFormat {
    name: "csv",
    title: "CSV",
    purpose: "For spreadsheets",
    file_name: "contacts.csv",
    media_type: "text/csv; charset=utf-8",
    usage: Usage::ResourceLists,
    load: Load::one,
    allows_no_document: true,
    builds_tree: false,
    takes_part: true,
    write: |source, omissions| {
        omissions.extend(source.beyond_rows());
        Ok(Box::new(csv::write(&source.document, &source.selection)?))
    },
};
