//! Exports a `resource-lists` document as it is stored.

use super::format::ExportFormat;
use crate::gateway::Load;
use crate::lists::Usage;

pub static FORMAT: ExportFormat = ExportFormat {
    name: "xml",
    title: "Lists as XML",
    purpose: "Exactly what your phone gets",
    file_name: "resource-lists.xml",
    media_type: "application/resource-lists+xml",
    usage: Usage::ResourceLists,
    load: Load::one,
    allows_no_document: false,
    builds_tree: false,
    takes_part: true,
    write: |source, _| Ok(Box::new(source.selection.render(&source.document).into_iter())),
};
