//! One caller's view of the directories, which are the global owner's documents.
//!
//! A reader and a writer of the global owner work on a snapshot from which the directories that the
//! caller may not read are missing. So the code that serves a user's lists serves directories too,
//! and needs no check of its own. The rights are taken from the very snapshot that is read or
//! committed, so taking one away works at once.

use std::collections::BTreeMap;
use std::sync::Arc;

use uuid::Uuid;

use super::snapshot::StandIn;
use super::{Access, Error, Load, Result, Scope, Transaction, UserSnapshot};
use crate::lists::{DocumentName, Revision, Stamp};
use crate::records::directory::Directory;
use crate::records::{DocumentSummary, FeedHead, Role, SiteKey};

/// The directories that a caller may read, deleted ones included.
pub(super) struct DirectoryView {
    rights: BTreeMap<DocumentName, Right>,
    is_admin: bool,
    stand_in: Arc<StandIn>,
}

struct Right {
    may_edit: bool,
    namesake_removed: Revision,
    namesake_removed_at: Stamp,
}

fn not_an_editor() -> Error {
    Error::Forbidden("only an admin or an editor of a directory may change it".into())
}

impl DirectoryView {
    /// `whole` is a snapshot of the global owner. Only the `candidates` can be in the view.
    pub fn new(
        access: &Access,
        whole: &UserSnapshot,
        candidates: impl Fn(&DocumentName) -> bool,
    ) -> Result<Self> {
        let caller = access.caller();
        let is_admin = caller.role() == Role::Admin;
        let reads_all = is_admin || access.granted == Scope::NativeDocuments;
        let account = caller.header().map(|header| header.id());
        let mut rights = BTreeMap::new();
        let mut readers_domain = None;
        for name in whole.summaries().iter().map(|s| &s.name).filter(|name| candidates(name)) {
            let directory: Directory = whole.get(&Directory::key_of(name))?.unwrap_or_default();
            let Directory { readers, editors, namesake_removed, namesake_removed_at } = directory;
            let is_editor = caller.user().is_some_and(|user| editors.get(user) == account.as_ref());
            let is_reader = readers.is_empty()
                || caller.user().is_some_and(|user| readers.contains(user.domain()));
            if reads_all || is_editor || is_reader {
                let may_edit = is_admin || is_editor && caller.role() != Role::Rls;
                rights.insert(
                    name.clone(),
                    Right { may_edit, namesake_removed, namesake_removed_at },
                );
            }
            if access.directory.as_ref() == Some(name) && readers.len() == 1 {
                readers_domain = readers.into_iter().next();
            }
        }
        let own_domain = caller.user().map(|user| user.domain().to_owned());
        let domain = own_domain.or(readers_domain).or(access.gateway.settings.domain.clone());
        // Feed readers take ids for unique in the world, so they must differ between sites.
        let key = whole.get::<SiteKey>(&[])?.map(|site| site.key).unwrap_or_default();
        let stand_in = StandIn { id: Uuid::new_v5(&Uuid::NAMESPACE_URL, &key), domain }.into();
        Ok(Self { rights, is_admin, stand_in })
    }

    pub fn includes(&self, name: &DocumentName) -> bool {
        self.rights.contains_key(name)
    }

    pub fn may_edit(&self, name: &DocumentName) -> bool {
        self.is_admin || self.rights.get(name).is_some_and(|right| right.may_edit)
    }

    /// Whether this change was made to a directory in the view, and not to an earlier namesake.
    pub fn has_change(&self, name: &DocumentName, revision: Revision) -> bool {
        self.rights.get(name).is_some_and(|right| revision > right.namesake_removed)
    }

    pub fn start_of(&self, name: &DocumentName) -> Stamp {
        self.rights.get(name).map_or(Stamp::MAX, |right| right.namesake_removed_at)
    }

    /// Whether undoing this change would lead into a namesake that the caller may not have read.
    pub fn ends_history(&self, revision: Revision) -> bool {
        !self.is_admin && self.rights.values().any(|right| right.namesake_removed == revision)
    }

    /// The part of `load` that is in the view.
    pub fn narrow(&self, load: &Load) -> Load {
        Load::named(self.rights.keys().filter(|name| load.includes(name)).cloned())
    }

    fn hide_others(&self, snapshot: &mut UserSnapshot) {
        snapshot.hide_documents(|name| self.includes(name));
        snapshot.header_mut().stand_in = Some(self.stand_in.clone());
    }

    /// What the caller reads. Its change feed ends at the last change to a directory in the view.
    pub fn of(&self, whole: &UserSnapshot) -> UserSnapshot {
        let mut snapshot = whole.clone();
        self.hide_others(&mut snapshot);
        let latest = snapshot.summaries().iter().max_by_key(|summary| summary.revision);
        let head =
            latest.map(|latest| FeedHead { revision: latest.revision, when: latest.changed });
        snapshot.header_mut().log.feed = head;
        snapshot
    }

    /// Refuses a write that could change nothing that the caller may edit. A write that loads
    /// nothing is about something that was not found, and is left to say so.
    pub fn check_may_try(&self, load: &Load) -> Result<()> {
        let mut editable = self.rights.keys().filter(|name| self.may_edit(name));
        let may_try = self.is_admin || editable.any(|name| load.is_empty() || load.includes(name));
        may_try.then_some(()).ok_or_else(not_an_editor)
    }

    /// Runs `edit` on the view, and fails if it changed what the caller may not.
    pub fn write<T>(
        &self,
        transaction: &mut Transaction<'_>,
        edit: impl FnOnce(&mut Transaction<'_>) -> Result<T>,
    ) -> Result<T> {
        let whole = transaction.snapshot.clone();
        self.hide_others(&mut transaction.snapshot);
        let outcome = edit(transaction)?;
        let after = &mut transaction.snapshot;
        for changed in after.summaries().iter().filter(|s| s.revision > whole.log.revision) {
            if !self.may_edit(&changed.name) {
                return Err(not_an_editor());
            }
            let existed = whole.document_tag(&changed.name).is_some();
            if !(self.is_admin || existed && changed.exists) {
                return Err(Error::Forbidden("only an admin adds or removes a directory".into()));
            }
        }
        after.header_mut().stand_in = None;
        for hidden in whole.summaries().iter().filter(|summary| !self.includes(&summary.name)) {
            after.restore_document(&whole, hidden);
        }
        // The edit counted only the directories in the view.
        let bytes = |of: &UserSnapshot| of.summaries().iter().map(DocumentSummary::bytes).sum();
        let max = transaction.settings.max_user_bytes;
        match max.max(bytes(&whole)) < bytes(after) {
            true => Err(Error::OverQuota(max)),
            false => Ok(outcome),
        }
    }
}
