//! Updates one user's rows to match their documents.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Mirror;
use crate::gateway::{Load, Reader, Tag, UserSnapshot};
use crate::lists::{DocumentName, Usage, UserId};
use crate::records::sip::{Imports, RowHashes};
use crate::sip::sql::SqlError;
use crate::sip::xcap::{Flavor, Row};

/// The outcome of updating one user's rows.
#[derive(Default)]
pub struct SyncOutcome {
    pub reaches_global: bool,
    pub reaches_remote: bool,
    /// Why a document is not in the table as it should be.
    pub errors: Vec<String>,
    /// Whether a row or a document changed during the update.
    pub had_conflict: bool,
    pub packages: BTreeSet<String>,
    pub accepts_any_package: bool,
    /// For each document that the table now has, a hash of its text and whether that refers to
    /// lists, as OMA's rules do.
    in_table: BTreeMap<DocumentName, (Tag, bool)>,
}

impl SyncOutcome {
    /// Notes how a write ended. It was to leave `doc` in the table, or no row.
    fn note(
        &mut self,
        name: &DocumentName,
        doc: Option<&str>,
        write: Result<bool, SqlError>,
    ) -> Result<(), SqlError> {
        match write {
            Ok(true) => self.in_table.extend(doc.map(|doc| {
                (name.clone(), (Tag::of_content(doc.as_bytes()), doc.contains("external-list")))
            })),
            Ok(false) => self.had_conflict = true,
            Err(refusal @ SqlError::Refused(..)) => self.errors.push(format!("{name}: {refusal}")),
            Err(outage) => return Err(outage),
        }
        Ok(())
    }

    pub fn hashes(&self) -> RowHashes {
        let hash_of = |is_meant: &dyn Fn(&Usage) -> bool| {
            let rows = || self.in_table.iter();
            let uses_lists = rows().any(|(name, (_, refers))| *refers && is_meant(&name.usage));
            let counts =
                |usage: &Usage| is_meant(usage) || uses_lists && *usage == Usage::ResourceLists;
            let tags = rows().filter(|(name, _)| counts(&name.usage)).map(|(_, (tag, _))| tag.0);
            tags.fold(0_u64, |hash, tag| hash.rotate_left(7).wrapping_add(tag))
        };
        RowHashes {
            services: hash_of(&|usage| *usage == Usage::RlsServices),
            packages: self.packages.clone(),
            accepts_any_package: self.accepts_any_package,
            presence_rules: hash_of(&Usage::is_presence_rules),
            dialog_rules: hash_of(&|usage| usage.auid() == Usage::DIALOG_RULES),
        }
    }
}

/// What a row is to hold, and the name that a new one gets.
type Content = (DocumentName, Arc<str>);

impl Mirror {
    /// The name by which a document and its row find each other. A SIP server reads only a user's
    /// first row of presence rules, so all the rules of one `doc_type` share a row.
    fn row_name(&self, name: &DocumentName) -> DocumentName {
        match self.flavor {
            _ if !name.usage.is_presence_rules() => name.clone(),
            Flavor::Kamailio => DocumentName::index(Usage::of(Usage::PRESENCE_RULES)),
            Flavor::Opensips => DocumentName::index(name.usage.clone()),
        }
    }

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
        let wanted = self.contents(&reader, &snapshot, &imports, synced).await?;
        let is_ours = |row: &Row| self.signer.has_signed(row) || imports.includes(row);

        let mut seen = BTreeSet::new();
        for (name, row) in rows.values() {
            let is_surplus = !seen.insert(name) && name.usage.is_presence_rules();
            let doc = wanted.get(name).map(|(_, text)| &**text).filter(|_| !is_surplus);
            match doc.map(str::as_bytes) {
                Some(text) if text == row.doc && (self.signer.has_signed(row) || !is_ours(row)) => {
                    synced.note(name, doc, Ok(true))?;
                }
                Some(text) if is_ours(row) => {
                    synced.note(
                        name,
                        doc,
                        self.sql.update(row, text, &self.signer.etag(text)).await,
                    )?;
                }
                None if is_ours(row) => synced.note(name, None, self.sql.delete(row).await)?,
                Some(_) => synced.errors.push(format!("{name}: {row} is somebody else's")),
                None => {}
            }
        }

        // A list server reads only one of a user's rls-services rows, so we add none if another
        // program has written one: ours could hide it.
        let is_services = |name: &DocumentName| name.usage == Usage::RlsServices;
        let rival = rows.values().find(|(name, row)| is_services(name) && !is_ours(row));
        for (name, (own_name, text)) in &wanted {
            let is_there = rows.values().any(|(other, _)| other == name);
            let Some(row) = self.new_row(user, own_name, text).filter(|_| !is_there) else {
                continue;
            };
            match rival.filter(|_| is_services(name)) {
                Some((_, row)) => synced.errors.push(format!("{name}: {row} is somebody else's")),
                None => synced.note(name, Some(text), self.sql.insert(&row).await)?,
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
                    rows.insert(row.id, (self.row_name(&name), row));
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
        imports: &Imports,
        synced: &mut SyncOutcome,
    ) -> anyhow::Result<BTreeMap<DocumentName, Content>> {
        let services: Arc<str> = self.flat_services(reader, snapshot, synced).await?.into();
        let mut contents = BTreeMap::new();
        // Of the documents that share a row, the one that was last changed here gets it. If all are
        // as they were imported, the first does, which the SIP server has been reading.
        let mut documents: Vec<_> = snapshot.documents().cloned().collect();
        documents.sort_by_key(|document| {
            let stamp = document.head.native;
            match imports.rows.values().any(|row| row.native == stamp) {
                true => (None, Reverse(stamp)),
                false => (Some(stamp), Reverse(stamp)),
            }
        });
        for document in documents {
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
            contents.extend(text.map(|text| (self.row_name(&name), (name, text))));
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
