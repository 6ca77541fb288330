//! Carries out an import's writes or, in a dry run, finds out how they would end.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Import;
use super::account::ensure_account;
use super::report::{Outcome, RowResult};
use crate::gateway::{DryRunClaims, Error, Load, Result, Transaction};
use crate::lists::Owner;

/// A row of the SIP database, by its id.
#[derive(Clone, Copy)]
pub enum Source {
    Subscriber(i64),
    Document(i64),
}

type Run = Box<dyn FnMut(&mut Transaction<'_>) -> Result<(Outcome, Vec<String>)> + Send>;

/// The write that imports one row.
pub struct Edit {
    pub source: Source,
    pub owner: Owner,
    pub load: Load,
    pub bytes: usize,
    pub run: Run,
}

/// What a dry run would have written so far.
#[derive(Default)]
pub struct DryRun {
    claims: DryRunClaims,
    /// The rows that would have been stored for each owner. A site's documents do not fit in
    /// memory, so these are read and applied again before the owner's next row.
    rows: Mutex<HashMap<Owner, Vec<Source>>>,
}

/// Free URIs are picked at random, so a report that named one would differ from its dry run's.
fn without_alternatives(mut error: Error) -> Error {
    if let Error::Taken(clashes) = &mut error {
        clashes.iter_mut().for_each(|clash| clash.alternatives.clear());
    }
    error
}

impl Import {
    pub(super) async fn write(&self, edit: Edit) -> RowResult {
        let Edit { source, owner, mut load, bytes, mut run } = edit;
        let (writer, workers) = (self.gateway.as_server(&owner).writer()?, &self.gateway.workers);
        if !self.settings.dry_run {
            let _permit = workers.tree_permit(&owner, bytes).await;
            return Ok(writer.write_sized(load, bytes, run).await.map_err(without_alternatives)?);
        }
        let rows = self.dry_run.rows.lock().get(&owner).cloned().unwrap_or_default();
        let has_account = !rows.is_empty();
        let mut earlier = self.edits_before(source, rows).await?;
        load = earlier.iter().fold(load, |load, edit| load.and(&edit.load));
        let bytes = bytes + earlier.iter().map(|edit| edit.bytes).sum::<usize>();
        let run_all = move |transaction: &mut Transaction<'_>| {
            for edit in &mut earlier {
                (edit.run)(transaction)?;
            }
            if has_account {
                ensure_account(transaction)?;
            }
            run(transaction)
        };
        let _permit = workers.tree_permit(&owner, bytes).await;
        let outcome = writer.dry_run(load, bytes, &self.dry_run.claims, run_all).await;
        let outcome = outcome.map_err(without_alternatives)?;
        self.dry_run.rows.lock().entry(owner).or_default().push(source);
        Ok(outcome)
    }

    /// The edits of those earlier `rows` that are in the same table as `next`. A password makes no
    /// difference to a document.
    async fn edits_before(&self, next: Source, rows: Vec<Source>) -> anyhow::Result<Vec<Edit>> {
        let mut edits = Vec::new();
        for row in rows {
            match (row, next) {
                (Source::Subscriber(id), Source::Subscriber(_)) => {
                    if let Some(subscriber) = self.sql.subscriber(id).await? {
                        edits.push(self.subscriber_edit(&Arc::new(subscriber)).await?);
                    }
                }
                (Source::Document(id), _) => {
                    if let Some(row) = self.sql.row(id).await? {
                        edits.push(self.document_edit(row.into())?);
                    }
                }
                (Source::Subscriber(_), Source::Document(_)) => {}
            }
        }
        Ok(edits)
    }
}
