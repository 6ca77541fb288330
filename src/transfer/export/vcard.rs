//! Exports the contacts as vCard 3.0 or 4.0.

use super::format::{ExportFormat, Pieces, Source};
use crate::formats::contacts::vcard::{self, Version};
use crate::gateway::{Load, Result};
use crate::lists::Usage;

pub static FORMAT: ExportFormat = ExportFormat {
    name: "vcard",
    title: "vCard",
    purpose: "For address books",
    file_name: "contacts.vcf",
    media_type: "text/vcard; charset=utf-8",
    usage: Usage::ResourceLists,
    load: Load::one,
    allows_no_document: true,
    builds_tree: false,
    takes_part: true,
    write: |source, omissions| write(source, omissions, Version::V3),
};

pub static VERSION_4: ExportFormat = ExportFormat {
    name: "vcard4",
    title: "vCard 4",
    purpose: "For programs that ask for the newer version",
    usage: Usage::ResourceLists,
    write: |source, omissions| write(source, omissions, Version::V4),
    ..FORMAT
};

fn write(source: &Source, omissions: &mut Vec<String>, version: Version) -> Result<Pieces> {
    let shown = || source.members().filter(|member| !member.is_draft());
    if shown().next().is_some() && !shown().any(|member| member.kind.is_contact()) {
        omissions.push("the lists, since there is no contact to make a card of".into());
    }
    omissions.extend(source.beyond_rows());
    Ok(Box::new(vcard::write(&source.document, &source.selection, version)?))
}
