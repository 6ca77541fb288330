//! A document as a file.

use std::sync::Arc;

use super::Format;
use crate::documents::dialect::Dialect;
use crate::formats::contacts::{csv, vcard};
use crate::gateway::{Header, Load, Reader, Result};
use crate::lists::{Document, Kind};

pub struct Exported {
    pub text: String,
    /// What the owner has that the file does not.
    pub omissions: Vec<String>,
}

/// Writes `index`, or the named document. `xcap_root` is the absolute URL of the XCAP root.
pub async fn export(
    reader: &Reader,
    format: Format,
    document: Option<&str>,
    xcap_root: String,
) -> Result<Exported> {
    let name = format.document(document)?;
    let load =
        if format == Format::Draft { Load::with_services_index(&name) } else { Load::one(&name) };
    let snapshot = reader.snapshot(&load).await?;
    // Somebody without lists has an empty table of contacts, but no native document.
    let document = match (format, document) {
        (Format::Csv | Format::Vcard, None) => snapshot.document_or_absent(&name),
        _ => snapshot.existing_document(&name)?.clone(),
    };
    let write = move |document: Arc<Document>| {
        let text = match format {
            Format::Xml | Format::Services => document.render().unwrap_or_default(),
            Format::Draft => Dialect::of(&snapshot, &name).tree(&xcap_root)?.to_string(),
            Format::Csv => csv::write(&document)?,
            Format::Vcard => vcard::write(&document)?,
        };
        Ok(Exported { text, omissions: omissions(&snapshot, &document, format) })
    };
    reader
        .gateway()
        .workers
        .run(reader.owner(), document.native_length(), move || write(document))
        .await?
}

fn omissions(header: &Header, document: &Document, format: Format) -> Vec<String> {
    let others = header.existing_summaries().map(|other| &other.name);
    let others =
        others.filter(|name| name.usage == document.name().usage && *name != document.name());
    let mut omissions: Vec<_> = others.map(|name| format!("the document {name}")).collect();
    let drafts = document.members().filter(|member| member.is_draft());
    omissions.extend(drafts.map(|draft| format!("the draft {:?}", draft.title())));
    let shown = || document.members().filter(|member| !member.is_draft());
    if format == Format::Vcard && shown().next().is_some() && shown().all(|m| m.kind != Kind::Entry)
    {
        omissions.push("the lists, since there is no contact to make a card of".into());
    }
    omissions
}
