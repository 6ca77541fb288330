//! Exports the lists, with their services, in the 2004 dialect.

use super::format::ExportFormat;
use crate::documents::dialect::Dialect;
use crate::gateway::Load;
use crate::lists::Usage;

pub static FORMAT: ExportFormat = ExportFormat {
    name: "draft",
    title: "Lists as older XML",
    purpose: "For softphones from before 2007",
    file_name: "resource-lists-2004.xml",
    media_type: "application/resource-lists+xml",
    usage: Usage::ResourceLists,
    load: Load::with_services_index,
    allows_no_document: false,
    builds_tree: true,
    takes_part: false,
    write: |source, _| {
        let tree = Dialect::of(&source.snapshot, source.document.name()).tree(&source.xcap_root)?;
        Ok(Box::new(std::iter::once(tree.to_string())))
    },
};
