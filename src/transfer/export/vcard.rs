//! Exports the contacts as vCard 3.0.

use super::format::ExportFormat;
use crate::formats::contacts::vcard;
use crate::gateway::Load;
use crate::lists::{Kind, Usage};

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
    write: |source, omissions| {
        let shown = || source.document.members().filter(|member| !member.is_draft());
        if shown().next().is_some() && shown().all(|member| member.kind != Kind::Entry) {
            omissions.push("the lists, since there is no contact to make a card of".into());
        }
        Ok(Box::new(vcard::write(&source.document)?))
    },
};
