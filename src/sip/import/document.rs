//! Makes a document of a row.

use std::sync::Arc;

use anyhow::ensure;

use super::Import;
use super::account::ensure_account;
use super::report::{Outcome, RowResult};
use super::write::{Edit, Source};
use crate::formats::contacts::repair;
use crate::gateway::claims::{addresses_of, uri_claim};
use crate::gateway::{Error, Load, Result, Transaction, schema_fault};
use crate::lists::{DocumentName, Strictness, Usage};
use crate::records::sip::Imports;
use crate::sip::xcap::Row;
use crate::xml;

impl Import {
    /// The keys by which `schedule` orders this row among others: its user, and the URIs that it
    /// claims.
    pub(super) async fn document_keys(&self, row: &Arc<Row>) -> Result<Vec<String>> {
        let settings = &self.gateway.settings;
        let Ok((owner, name)) = row.place(settings.domain.as_deref()) else {
            return Ok(Vec::new());
        };
        let mut uris: Vec<_> = owner.user().into_iter().flat_map(addresses_of).collect();
        if name.usage == Usage::RlsServices && row.doc.len() <= settings.max_document_bytes {
            let _permit = self.gateway.workers.tree_permit(&owner, row.doc.len()).await;
            let (source, bounds) = (row.clone(), settings.bounds());
            let services = move || {
                let tree = xml::parse_document(xml::decode(&source.doc).ok()?, bounds).ok()?;
                let uris = tree.root.elements().filter_map(|service| service.attribute("uri"));
                Some(uris.map(String::from).collect::<Vec<_>>())
            };
            uris.extend(
                self.gateway
                    .workers
                    .run(&owner, row.doc.len(), services)
                    .await?
                    .unwrap_or_default(),
            );
        }
        Ok(uris.iter().map(|uri| uri_claim(uri)).chain([owner.to_string()]).collect())
    }

    pub(super) async fn document(&self, row: &Arc<Row>) -> RowResult {
        let (owner, _) = row.place(self.gateway.settings.domain.as_deref())?;
        let reader = self.gateway.as_server(&owner).reader().await?;
        let snapshot = reader.snapshot(&Load::NONE).await?;
        if self.signer.has_signed(row) || Imports::of(&snapshot)?.includes(row) {
            return Ok((Outcome::Unchanged, Vec::new()));
        }
        self.write(self.document_edit(row.clone())?).await
    }

    pub(super) fn document_edit(&self, row: Arc<Row>) -> anyhow::Result<Edit> {
        let settings = &self.gateway.settings;
        let (owner, name) = row.place(settings.domain.as_deref())?;
        ensure!(!row.is_flattened(), "it is a mirror's flattened copy, and not an original");
        let (auid, max) = (name.usage.auid(), settings.max_document_bytes);
        ensure!(settings.usage(auid).is_some(), "the usage {auid} is not one that we keep");
        ensure!(row.doc.len() <= max, "it has over {max} bytes (the limit max-document-bytes)");

        let may_repair = self.settings.repair && name.usage.has_members();
        let (source, load, bytes) =
            (Source::Document(row.id), Load::with_alias(&name), row.doc.len());
        let run = move |tx: &mut Transaction<'_>| import_row(tx, &row, &name, may_repair);
        Ok(Edit { source, owner, load, bytes, run: Box::new(run) })
    }
}

fn import_row(
    tx: &mut Transaction<'_>,
    row: &Row,
    name: &DocumentName,
    may_repair: bool,
) -> Result<(Outcome, Vec<String>)> {
    let mut tree = xml::parse_document(xml::decode(&row.doc)?, tx.settings.bounds())?;
    let repairs = if may_repair { repair(&mut tree.root) } else { Vec::new() };
    let mut remarks = Vec::new();
    if ensure_account(tx)? {
        let owner = &tx.snapshot().owner;
        remarks.push(format!("{owner} is no subscriber, and gets an account without a password"));
    }
    let name = tx.snapshot().stored_name(name.clone());
    let strictness = if may_repair { Strictness::AllowDrafts } else { Strictness::Strict };
    tx.keeps_invalid = true;
    let (outcome, drafts) = import_tree(tx, row, &name, &tree, strictness)?;

    remarks.extend(repairs.iter().map(|remark| format!("repaired: {remark}")));
    remarks.extend((drafts > 0).then(|| format!("repaired: members kept as drafts: {drafts}")));
    let fault = schema_fault(&tx.snapshot().document_or_absent(&name));
    remarks.extend(fault.map(|fault| format!("imported, but not valid: {fault}")));
    Ok((outcome, remarks))
}

/// Stores the tree unless that would undo an edit made here. Also counts the drafts that it adds.
fn import_tree(
    tx: &mut Transaction<'_>,
    row: &Row,
    name: &DocumentName,
    tree: &xml::Document,
    strictness: Strictness,
) -> Result<(Outcome, usize)> {
    let mut imports = Imports::of(tx.snapshot())?;
    let before = tx.snapshot().document_or_absent(name);
    tx.edit(name, |editor| Ok(editor.put_document(tree, strictness)?))?;
    let after = tx.snapshot().document_or_absent(name);
    let last_import = imports.rows.get(&row.key()).map(|known| known.native);
    let outcome = if !before.exists() {
        Outcome::Added
    } else if before.head.native == after.head.native {
        Outcome::Unchanged
    } else if last_import == Some(before.head.native) {
        Outcome::Updated
    } else {
        let cause = format!("{name} has other contents here; delete whichever is out of date");
        return Err(Error::Conflict(cause));
    };
    imports.add(row, after.head.native);
    tx.put(&[], &imports)?;
    let drafts = after.members().filter(|m| m.is_draft() && before.member(m.id).is_none());
    Ok((outcome, if strictness == Strictness::Strict { 0 } else { drafts.count() }))
}
