//! Changes one owner's data, for a caller whose right to that has been checked.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use parking_lot::Mutex;

use super::directory_view::DirectoryView;
use super::{Access, Error, Gateway, Load, Reader, Result, Transaction, UserSnapshot, claims};
use crate::lists::{Owner, Stamp};

/// Who would hold the claims that a series of dry runs has taken or given up.
#[derive(Default)]
pub struct DryRunClaims(Mutex<HashMap<String, Option<Owner>>>);

#[derive(Clone)]
pub struct Writer {
    pub(super) access: Access,
    /// Whether the owner may be one who has no account.
    pub(super) may_create: bool,
}

impl Writer {
    pub fn gateway(&self) -> &Arc<Gateway> {
        &self.access.gateway
    }

    pub fn owner(&self) -> &Owner {
        &self.access.owner
    }

    pub async fn reader(&self) -> Result<Reader> {
        self.access.reader().await
    }

    /// Refuses a caller who edits none of the directories in `load`, or none at all if that is
    /// empty. Call it before a body is read, so that mere readers cannot keep the editors waiting.
    pub async fn check_may_try(&self, load: &Load) -> Result<()> {
        match self.access.has_directory_view() {
            true => Box::pin(self.reader()).await?.check_may_try(load),
            false => Ok(()),
        }
    }

    /// Runs `edit` on the latest snapshot, which has the documents in `load`, and returns once its
    /// writes are on disk. They are all made or, if it fails, none is.
    ///
    /// `edit` runs again if another owner or gateway got in its way, so it must have no other
    /// effects.
    pub async fn write<T: Send + 'static>(
        &self,
        load: Load,
        edit: impl FnMut(&mut Transaction<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.write_sized(load, 0, edit).await
    }

    /// The same, for an edit that has `bytes` of input to work through.
    pub async fn write_sized<T: Send + 'static>(
        &self,
        load: Load,
        bytes: usize,
        edit: impl FnMut(&mut Transaction<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let turn = match self.access.caller.user().filter(|_| *self.owner() == Owner::Global) {
            Some(editor) => {
                Some(Box::pin(self.gateway().editor_locks.lock(&Owner::User(editor.clone()))).await)
            }
            None => None,
        };
        self.access.confirm_caller().await?;
        self.check_may_try(&load).await?;
        let mut edit = self.guarded(&load, edit);
        // The edit holds the turn, because it stays in the queue if its request is dropped.
        let edit = move |transaction: &mut Transaction<'_>| {
            let _turn = &turn;
            edit(transaction)
        };
        let outcome = self.gateway().queue.submit(self.owner(), load, bytes, edit).await;
        self.with_alternatives(outcome).await
    }

    /// Finds out how a write would end, and stores nothing. It sees the claims of the `earlier`
    /// dry runs, and adds its own.
    pub async fn dry_run<T: Send + 'static>(
        &self,
        load: Load,
        bytes: usize,
        earlier: &DryRunClaims,
        edit: impl FnMut(&mut Transaction<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let gateway = self.gateway();
        let base = self.reader().await?.refreshed().await?.snapshot(&load).await?;
        let bytes = bytes + base.native_length();
        let mut state = (self.guarded(&load, edit), HashSet::new());
        loop {
            let (settings, base) = (gateway.settings.clone(), base.clone());
            let run = move || {
                let (edit, taken) = &mut state;
                let base = UserSnapshot::clone(&base);
                let mut transaction = Transaction::begin(base, &settings, taken, Stamp::now());
                let outcome =
                    edit(&mut transaction).map(|value| (value, transaction.changed_claims()));
                (outcome, state)
            };
            let outcome;
            (outcome, state) = gateway.workers.run(self.owner(), bytes, run).await?;
            let (value, claims) = self.with_alternatives(outcome).await?;
            let known = state.1.len();
            for (claim, _) in claims.iter().filter(|(_, is_held)| *is_held) {
                let noted = earlier.0.lock().get(claim).cloned();
                let holder = match noted {
                    Some(holder) => holder,
                    None => gateway.holder(claim).await?,
                };
                if holder.is_some_and(|holder| holder != *self.owner()) {
                    state.1.insert(claim.clone());
                }
            }
            if state.1.len() == known {
                let holder = |is_held: bool| is_held.then(|| self.owner().clone());
                earlier
                    .0
                    .lock()
                    .extend(claims.into_iter().map(|(name, held)| (name, holder(held))));
                return Ok(value);
            }
        }
    }

    /// Adds the checks that must be made on the very snapshot that is committed.
    fn guarded<T, F: FnMut(&mut Transaction<'_>) -> Result<T> + Send + 'static>(
        &self,
        load: &Load,
        mut edit: F,
    ) -> impl FnMut(&mut Transaction<'_>) -> Result<T> + Send + use<T, F> {
        let (caller, may_create) = (self.access.caller.clone(), self.may_create);
        // A caller's own account is in the snapshot. Another's may change while the write is queued.
        let gateway = (!caller.is(self.owner())).then(|| self.gateway().clone());
        let directories = self.access.has_directory_view();
        let directories = directories.then(|| Box::new((self.access.clone(), load.clone())));
        move |transaction| {
            if let Some(gateway) = &gateway {
                gateway.confirm_cached(&caller)?;
            }
            if !may_create {
                transaction.snapshot().check_exists()?;
            }
            caller.confirm(transaction.snapshot())?;
            caller.confirm_session(transaction.snapshot())?;
            transaction.by = caller.user().cloned();
            let Some((access, load)) = directories.as_deref() else { return edit(transaction) };
            let view = DirectoryView::new(access, transaction.snapshot(), |_| true)?;
            view.check_may_try(load)?;
            view.write(transaction, &mut edit)
        }
    }

    async fn with_alternatives<T>(&self, outcome: Result<T>) -> Result<T> {
        let Err(Error::Taken(mut clashes)) = outcome else { return outcome };
        for clash in &mut clashes {
            clash.alternatives =
                claims::free_uris_like(self.gateway(), self.owner(), &clash.uri).await?;
        }
        Err(Error::Taken(clashes))
    }
}
