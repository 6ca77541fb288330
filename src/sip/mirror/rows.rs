//! Updates one user's rows to match their documents.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Mirror;
use crate::gateway::{Load, Reader, UserSnapshot};
use crate::lists::{DocumentName, Usage, UserId};
use crate::records::sip::Imports;
use crate::sip::sql::SqlError;
use crate::sip::xcap::Row;

/// The outcome of updating one user's rows.
#[derive(Default)]
pub struct SyncOutcome {
    pub wrote_services: bool,
    pub reaches_global: bool,
    pub reaches_remote: bool,
    /// Why a document is not in the table as it should be.
    pub errors: Vec<String>,
    /// Whether a row or a document changed during the update.
    had_conflict: bool,
}

impl SyncOutcome {
    pub fn needs_retry(&self) -> bool {
        self.had_conflict || !self.errors.is_empty()
    }

    fn note(&mut self, name: &DocumentName, write: Result<bool, SqlError>) -> Result<(), SqlError> {
        match write {
            Ok(true) => self.wrote_services |= name.usage == Usage::RlsServices,
            Ok(false) => self.had_conflict = true,
            Err(refusal @ SqlError::Refused(..)) => self.errors.push(format!("{name}: {refusal}")),
            Err(outage) => return Err(outage),
        }
        Ok(())
    }
}

impl Mirror {
    /// Returns the snapshot that the rows now show.
    ///
    /// The rows are read before the snapshot is taken, and written only if they are still as they
    /// were read. So of two gateways, the one with the older snapshot cannot win.
    pub(super) async fn sync(
        &self,
        user: &UserId,
        spellings: &BTreeSet<(String, String)>,
        synced: &mut SyncOutcome,
    ) -> anyhow::Result<Arc<UserSnapshot>> {
        let rows = self.rows(user, spellings).await?;
        let reader = self.gateway.as_server(&user.clone().into()).reader().await?;
        let snapshot = reader.snapshot(&Load::ALL).await?;
        let imports = Imports::of(&snapshot)?;
        let wanted = self.contents(&reader, &snapshot, synced).await?;
        let is_ours = |row: &Row| self.signer.has_signed(row) || imports.includes(row);

        for (name, row) in rows.values() {
            match wanted.get(name).map(|text| text.as_bytes()) {
                Some(doc) if doc == row.doc && (self.signer.has_signed(row) || !is_ours(row)) => {}
                Some(doc) if is_ours(row) => {
                    synced.note(name, self.sql.update(row, doc, &self.signer.etag(doc)).await)?;
                }
                None if is_ours(row) => synced.note(name, self.sql.delete(row).await)?,
                Some(_) => synced.errors.push(format!("{name}: {row} is somebody else's")),
                None => {}
            }
        }

        // A list server reads only one of a user's rls-services rows, so we add none if another
        // program has written one: ours could hide it.
        let is_services = |name: &DocumentName| name.usage == Usage::RlsServices;
        let rival = rows.values().find(|(name, row)| is_services(name) && !is_ours(row));
        for (name, text) in &wanted {
            let is_there = rows.values().any(|(other, _)| other == name);
            let Some(row) = self.new_row(user, name, text).filter(|_| !is_there) else { continue };
            match rival.filter(|_| is_services(name)) {
                Some((_, row)) => synced.errors.push(format!("{name}: {row} is somebody else's")),
                None => synced.note(name, self.sql.insert(&row).await)?,
            }
        }
        let latest = reader.refreshed().await?;
        synced.had_conflict |= latest.header().log.revision != snapshot.log.revision;
        Ok(snapshot)
    }

    /// The user's rows by id, under each spelling of the name that an import has met.
    async fn rows(
        &self,
        user: &UserId,
        spellings: &BTreeSet<(String, String)>,
    ) -> Result<BTreeMap<i64, (DocumentName, Row)>, SqlError> {
        let mut names = BTreeSet::from([(user.local(), user.domain())]);
        names.extend(spellings.iter().map(|(username, domain)| (&**username, &**domain)));
        let mut rows = BTreeMap::new();
        for (username, domain) in names {
            for row in self.sql.rows_of(username, domain).await? {
                // MySQL also finds the rows of a user whose name differs only in case.
                if let Ok((owner, name)) = row.place(Some(user.domain()))
                    && owner.user() == Some(user)
                {
                    rows.insert(row.id, (name, row));
                }
            }
        }
        Ok(rows)
    }

    /// What each document's row is to hold.
    async fn contents(
        &self,
        reader: &Reader,
        snapshot: &UserSnapshot,
        synced: &mut SyncOutcome,
    ) -> anyhow::Result<BTreeMap<DocumentName, Arc<str>>> {
        let services: Arc<str> = self.flat_services(reader, snapshot, synced).await?.into();
        let mut contents = BTreeMap::new();
        for document in snapshot.documents() {
            let document = document.clone();
            let name = document.name().clone();
            let length = document.native_length();
            let text = match name.usage {
                Usage::RlsServices => Some(services.clone()),
                _ => {
                    self.gateway
                        .workers
                        .run(reader.owner(), length, move || document.render().map(Arc::from))
                        .await?
                }
            };
            contents.extend(text.map(|text| (name, text)));
        }
        Ok(contents)
    }

    fn new_row(&self, user: &UserId, name: &DocumentName, text: &str) -> Option<Row> {
        Some(Row {
            id: 0,
            doc_type: self.flavor.doc_type(&name.usage)?,
            username: user.local().into(),
            domain: user.domain().into(),
            doc_uri: self.flavor.doc_uri(user, name),
            etag: self.signer.etag(text.as_bytes()),
            doc: text.into(),
        })
    }
}
