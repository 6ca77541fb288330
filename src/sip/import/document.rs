//! Makes a document of a row.

use std::sync::Arc;

use anyhow::ensure;

use super::Import;
use super::account::import_secret;
use super::report::{Outcome, RowResult};
use crate::formats::contacts::repair;
use crate::gateway::claims::{addresses_of, uri_claim};
use crate::gateway::{Error, Load, Result, Transaction};
use crate::lists::{DocumentName, Strictness, Usage};
use crate::records::Secret;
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
        let settings = &self.gateway.settings;
        let (owner, name) = row.place(settings.domain.as_deref())?;
        let reader = self.gateway.as_server(&owner).reader().await?;
        let snapshot = reader.snapshot(&Load::NONE).await?;
        if self.signer.has_signed(row) || Imports::of(&snapshot)?.includes(row) {
            return Ok((Outcome::Unchanged, Vec::new()));
        }
        ensure!(!row.is_flattened(), "it is a mirror's flattened copy, and not an original");
        let (auid, max) = (name.usage.auid(), settings.max_document_bytes);
        ensure!(settings.usage(auid).is_some(), "the usage {auid} is not one that we keep");
        ensure!(row.doc.len() <= max, "it has over {max} bytes (the limit max-document-bytes)");

        let _permit = self.gateway.workers.tree_permit(&owner, row.doc.len()).await;
        let (source, bounds) = (row.clone(), settings.bounds());
        let may_repair = self.settings.repair && name.usage.has_members();
        let read = move || {
            let mut tree = xml::parse_document(xml::decode(&source.doc)?, bounds)?;
            let repairs = if may_repair { repair(&mut tree.root) } else { Vec::new() };
            Result::Ok((tree, repairs))
        };
        let (tree, repairs) = self.gateway.workers.run(&owner, row.doc.len(), read).await??;

        let is_orphan =
            snapshot.check_exists().is_err() && !self.dry_run.lock().owners.contains(&owner);
        let strictness = if may_repair { Strictness::AllowDrafts } else { Strictness::Strict };
        let (source, user) = (row.clone(), owner.user().cloned());
        let load = Load::one(&name);
        let store = move |tx: &mut Transaction<'_>| {
            if let Some(user) = user.as_ref().filter(|_| tx.snapshot().account.is_none()) {
                import_secret(tx, user, &Secret::Digest(Vec::new()))?;
            }
            import_tree(tx, &source, &name, &tree, strictness)
        };
        let (outcome, drafts) = self.write(&owner, load, row.doc.len(), store).await?;

        let orphan = || format!("{owner} is no subscriber, and gets an account without a password");
        let mut remarks = Vec::from_iter(is_orphan.then(orphan));
        remarks.extend(repairs.iter().map(|remark| format!("repaired: {remark}")));
        remarks.extend((drafts > 0).then(|| format!("repaired: members kept as drafts: {drafts}")));
        Ok((outcome, remarks))
    }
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
