//! Exports an `rls-services` document as it is stored.

use super::format::ExportFormat;
use crate::gateway::Load;
use crate::lists::Usage;

pub static FORMAT: ExportFormat = ExportFormat {
    name: "services",
    title: "Services as XML",
    purpose: "Exactly what a list server gets",
    file_name: "rls-services.xml",
    media_type: "application/rls-services+xml",
    usage: Usage::RlsServices,
    load: Load::one,
    allows_no_document: false,
    builds_tree: false,
    takes_part: false,
    write: |source, _| Ok(Box::new(source.document.render().into_iter())),
};
