//! The mirror's background loop, which decides whose rows to update, and when.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use tokio::time::{sleep, timeout};

use super::Mirror;
use super::queue::{Backoff, Priority, Queue};
use super::rows::SyncOutcome;
use crate::gateway::{self, Caller, Load};
use crate::lists::{Owner, Revision, Stamp, UserId};
use crate::records::sip::{Imports, MirrorCursor as Cursor};
use crate::sip::sql::SqlError;
use crate::store::Version;

const USERS_PER_BATCH: usize = 64;
/// The least time between batches, so that a burst of edits to one list is written once in each
/// interval.
const BATCH_INTERVAL: Duration = Duration::from_millis(100);
const IDLE_TIMEOUT: Duration = Duration::from_millis(500);
/// How often lists that other servers hold are fetched again.
const REMOTE_PERIOD: Duration = Duration::from_secs(300);

/// A user whose rows are checked again later, even if their data does not change.
struct Recheck {
    due: Instant,
    backoff: Backoff,
    errors: Vec<String>,
}

pub struct Worker {
    mirror: Arc<Mirror>,
    refreshes: Option<Arc<Queue>>,
    /// Whether the first scan ignores the saved cursors and compares every user's rows.
    resync: bool,
    needs_resync: HashSet<UserId>,
    rechecks: HashMap<UserId, Recheck>,
    /// The revision of the global lists at the last scan.
    global: Revision,
}

impl Worker {
    pub(super) fn new(mirror: Arc<Mirror>, refreshes: Option<Arc<Queue>>, resync: bool) -> Self {
        let (needs_resync, rechecks, global) = Default::default();
        Self { mirror, refreshes, resync, needs_resync, rechecks, global }
    }

    pub async fn run(mut self) {
        let mut backoff = Backoff::default();
        loop {
            let started = Instant::now();
            match self.run_batch().await {
                Ok(()) => {
                    backoff = Backoff::default();
                    sleep(BATCH_INTERVAL.saturating_sub(started.elapsed())).await;
                    let _ = timeout(IDLE_TIMEOUT, self.mirror.queue.wait()).await;
                }
                Err(error) => {
                    tracing::warn!(%error, "the SIP mirror failed and will retry");
                    sleep(backoff.next()).await;
                }
            }
        }
    }

    async fn run_batch(&mut self) -> anyhow::Result<()> {
        let mirror = self.mirror.clone();
        let global = mirror.gateway.as_server(&Owner::Global).reader().await?.header().log.revision;
        if mirror.needs_scan.swap(false, Ordering::Relaxed) || global != self.global {
            let failed = |_: &_| mirror.needs_scan.store(true, Ordering::Relaxed);
            self.scan_users(global).await.inspect_err(failed)?;
        }
        for (user, _) in self.rechecks.iter().filter(|(_, recheck)| recheck.due <= Instant::now()) {
            mirror.queue.add(user.clone(), Stamp::now(), Priority::Backlog);
        }

        let mut cursors = Vec::new();
        let mut outage = None;
        for (user, since) in mirror.queue.take(USERS_PER_BATCH) {
            if outage.is_none() {
                outage = self.update_user(&user, &mut cursors).await.err();
            }
            if outage.is_some() {
                mirror.queue.add(user, since, Priority::Urgent);
            }
        }
        let blocked = self.rechecks.values().filter(|recheck| !recheck.errors.is_empty());
        mirror.blocked_users.store(blocked.count(), Ordering::Relaxed);
        // If a cursor cannot be saved, that user is merely checked again after the next start.
        let saved = match cursors.is_empty() {
            true => Ok(()),
            false => Cursor::save(&mirror.gateway, cursors).await,
        };
        mirror.queue.done();
        outage.map_or(Ok(saved?), |outage| Err(outage.into()))
    }

    /// Queues every user whose data is newer than their cursor, and every user whose account was
    /// removed.
    async fn scan_users(&mut self, global: Revision) -> gateway::Result<()> {
        let Mirror { gateway, queue, target, .. } = &*self.mirror;
        let mut cursors = Cursor::all(gateway).await?;
        for (owner, version) in
            gateway.admin(&Caller::Server)?.store().versions("", usize::MAX).await?
        {
            let Owner::User(user) = owner else { continue };
            let cursor = cursors.remove(&user);
            if self.resync {
                self.needs_resync.insert(user.clone());
            }
            match cursor.filter(|cursor| cursor.is_valid_for(*target, global) && !self.resync) {
                Some(cursor) if cursor.version == version => {}
                // A version is the time of its commit.
                Some(_) => queue.add(user, Stamp(version.0).date(), Priority::Backlog),
                None => queue.add(user, Stamp::now(), Priority::Backlog),
            }
        }
        cursors.into_keys().for_each(|user| queue.add(user, Stamp::now(), Priority::Backlog));
        (self.global, self.resync) = (global, false);
        Ok(())
    }

    /// Fails only if the SIP database is unreachable. An error for one user does not delay the
    /// others.
    async fn update_user(
        &mut self,
        user: &UserId,
        cursors: &mut Vec<(UserId, Option<Cursor>)>,
    ) -> Result<(), SqlError> {
        let mut synced = SyncOutcome::default();
        let outcome = self.catch_up(user, &mut synced).await;
        if let Some(refreshes) = self.refreshes.as_ref().filter(|_| synced.wrote_services) {
            refreshes.add(user.clone(), Stamp::now(), Priority::Urgent);
        }
        match outcome.map_err(anyhow::Error::downcast::<SqlError>) {
            Ok(cursor) => cursors.push((user.clone(), cursor)),
            Err(Ok(outage)) => return Err(outage),
            Err(Err(error)) => synced.errors.push(error.to_string()),
        }
        self.needs_resync.remove(user);
        self.schedule_recheck(user, synced);
        Ok(())
    }

    /// Brings the user's rows up to date if their cursor is behind, and returns the new one.
    async fn catch_up(
        &self,
        user: &UserId,
        synced: &mut SyncOutcome,
    ) -> anyhow::Result<Option<Cursor>> {
        let Mirror { gateway, target, .. } = &*self.mirror;
        let reader = gateway.as_server(&user.clone().into()).reader().await?;
        let snapshot = reader.snapshot(&Load::NONE).await?;
        let is_trusted = !self.needs_resync.contains(user) && !self.rechecks.contains_key(user);
        let is_current = |cursor: &Cursor| {
            (cursor.account, cursor.revision) == (snapshot.id(), snapshot.log.revision)
                && cursor.is_valid_for(*target, self.global)
        };
        let mut spellings = match Cursor::of(gateway, user).await? {
            Some(cursor) if is_trusted && is_current(&cursor) => {
                return Ok(Some(Cursor { version: snapshot.version, ..cursor }));
            }
            cursor => cursor.map(|cursor| cursor.spellings).unwrap_or_default(),
        };
        spellings
            .extend(Imports::of(&snapshot)?.rows.into_keys().map(|key| (key.username, key.domain)));
        let snapshot = self.mirror.sync(user, &spellings, synced).await?;
        let needs_watching = synced.needs_retry() || synced.reaches_remote;
        let cursor = Cursor {
            target: *target,
            account: snapshot.id(),
            revision: snapshot.log.revision,
            version: snapshot.version,
            global: synced.reaches_global.then_some(self.global),
            needs_watching,
            spellings,
        };
        Ok((snapshot.version != Version::NONE || needs_watching).then_some(cursor))
    }

    fn schedule_recheck(&mut self, user: &UserId, synced: SyncOutcome) {
        let (mut backoff, logged) = self
            .rechecks
            .remove(user)
            .map(|recheck| (recheck.backoff, recheck.errors))
            .unwrap_or_default();
        for cause in synced.errors.iter().filter(|cause| !logged.contains(cause)) {
            tracing::warn!(%user, ?cause, "a document is not mirrored");
        }
        let pause = match (synced.needs_retry(), synced.reaches_remote) {
            (true, _) => backoff.next(),
            (false, true) => REMOTE_PERIOD,
            (false, false) => return,
        };
        let recheck = Recheck { due: Instant::now() + pause, backoff, errors: synced.errors };
        self.rechecks.insert(user.clone(), recheck);
    }
}
