//! Copies users' documents into a SIP server's table `xcap`, in the background.
//!
//! [`Mirror`] is a follower whose keys are owners. For a user it updates the rows, and saves a
//! cursor. For the global owner it queues the users whose services reach a global list.

mod rows;
mod services;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use parking_lot::Mutex;

use self::rows::SyncOutcome;
use super::provenance::RowSigner;
use super::refresh::Refresher;
use super::sql::{Sql, SqlError};
use super::xcap::Flavor;
use crate::accounts::manage::site_key;
use crate::directories;
use crate::followers::{Follower, Names, Next, Pace, Priority, Queue, positions};
use crate::gateway::{Caller, Gateway, Load, Tag};
use crate::lists::{Owner, Revision, Stamp, UserId};
use crate::records::sip::{Imports, MirrorCursor, Mirrored, Refreshed, RowHashes};
use crate::store::Version;

/// How often lists that other servers hold are fetched again.
const REMOTE_PERIOD: Duration = Duration::from_secs(300);
/// Raise this when the same documents make other rows, so that all rows are compared again.
const ROW_LAYOUT: u32 = 2;

pub struct Mirror {
    gateway: Arc<Gateway>,
    sql: Sql,
    flavor: Flavor,
    signer: RowSigner,
    /// Our own URL, under which a reference is local.
    base: String,
    /// A hash of the database's address, the flavor and the layout. A cursor for another target is
    /// not valid.
    target: u64,
    queue: Queue<Owner>,
    refresher: Option<Arc<Refresher>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Whether the first scan ignores the saved cursors and compares every user's rows.
    resync: bool,
    needs_resync: HashSet<UserId>,
    /// The users whose services reach a global list.
    reach_global: HashSet<UserId>,
    /// The revision of the global lists when those users were last queued.
    global: Revision,
    /// Why a user's documents are not mirrored, as far as the log has been told.
    logged: HashMap<UserId, Vec<String>>,
}

/// What to store for one user after their rows were compared.
struct Progress {
    user: UserId,
    cursor: Option<MirrorCursor>,
    /// `None` if the rows were not looked at.
    hashes: Option<RowHashes>,
    /// Whether `--sip-resync` asked for this, so that the SIP server may have read anything.
    is_resync: bool,
}

impl MirrorCursor {
    /// Whether the rows stay correct until the user's own data changes.
    fn is_valid_for(&self, target: u64, global: Revision) -> bool {
        self.target == target && !self.needs_watching && self.global.is_none_or(|g| g == global)
    }
}

#[async_trait]
impl Follower for Mirror {
    type Key = Owner;
    const NAMES: Names = Names { title: "the SIP mirror", metric: "sip_mirror", keys: "users" };
    const PACE: Pace = Pace {
        batch: 64,
        concurrency: 1,
        interval: Duration::from_millis(100),
        max_pause: Duration::from_secs(30),
    };

    fn queue(&self) -> &Queue<Owner> {
        &self.queue
    }

    fn notice(&self, owner: Owner) {
        self.queue.add_now(owner);
    }

    /// Queues every user whose data is newer than their cursor, and every user whose account was
    /// removed.
    async fn scan(&self) -> anyhow::Result<()> {
        let global = self.global_revision().await?;
        let mut cursors = positions::load_all::<MirrorCursor>(&self.gateway).await?;
        let versions =
            self.gateway.admin(&Caller::Server)?.store().versions("", usize::MAX).await?;
        let state = &mut *self.state.lock();
        let add = |user: UserId, since| self.queue.add(user.into(), since, Priority::Backlog);
        for (owner, version) in versions {
            let Owner::User(user) = owner else { continue };
            let cursor = cursors.remove(&user);
            if state.resync {
                state.needs_resync.insert(user.clone());
            }
            if cursor.as_ref().is_some_and(|cursor| cursor.global.is_some()) {
                state.reach_global.insert(user.clone());
            }
            match cursor.filter(|cursor| cursor.is_valid_for(self.target, global) && !state.resync)
            {
                Some(cursor) if cursor.version == version => {}
                // A version is the time of its commit.
                Some(_) => add(user, Stamp(version.0).date()),
                None => add(user, Stamp::now()),
            }
        }
        cursors.into_keys().for_each(|user| add(user, Stamp::now()));
        (state.global, state.resync) = (global, false);
        Ok(())
    }

    async fn catch_up(&self, owners: &[Owner]) -> anyhow::Result<Vec<Next>> {
        let global = self.global_revision().await?;
        self.follow_global(global);
        let mut progress = Vec::new();
        let mut next = Vec::new();
        for owner in owners {
            next.push(match owner.user() {
                Some(user) => self.update_user(user, global, &mut progress).await?,
                None => Next::Done,
            });
        }
        if !progress.is_empty() {
            self.save(progress).await?;
        }
        Ok(next)
    }
}

impl Mirror {
    pub async fn new(
        gateway: &Arc<Gateway>,
        base: &str,
        sql: Sql,
        flavor: Flavor,
        refresher: Option<Arc<Refresher>>,
        resync: bool,
    ) -> anyhow::Result<Self> {
        Ok(Self {
            gateway: gateway.clone(),
            target: Tag::of_content(format!("{flavor:?} {} {ROW_LAYOUT}", sql.address).as_bytes())
                .0,
            base: base.into(),
            sql,
            flavor,
            signer: RowSigner::new(&site_key(gateway).await?)?,
            queue: Queue::default(),
            refresher,
            state: Mutex::new(State { resync, ..State::default() }),
        })
    }

    async fn global_revision(&self) -> anyhow::Result<Revision> {
        Ok(directories::revision(&self.gateway).await?)
    }

    fn follow_global(&self, global: Revision) {
        let state = &mut *self.state.lock();
        if std::mem::replace(&mut state.global, global) != global {
            for user in &state.reach_global {
                self.queue.add(user.clone().into(), Stamp::now(), Priority::Backlog);
            }
        }
    }

    /// Fails only if the SIP database is unreachable. An error for one user does not delay the
    /// others.
    async fn update_user(
        &self,
        user: &UserId,
        global: Revision,
        progress: &mut Vec<Progress>,
    ) -> Result<Next, SqlError> {
        let mut synced = SyncOutcome::default();
        let outcome = self.update_rows(user, global, &mut synced).await;
        let state = &mut *self.state.lock();
        match outcome.map_err(anyhow::Error::downcast::<SqlError>) {
            Ok(made) => {
                state.needs_resync.remove(user);
                match made.cursor.as_ref().is_some_and(|cursor| cursor.global.is_some()) {
                    true => state.reach_global.insert(user.clone()),
                    false => state.reach_global.remove(user),
                };
                progress.push(made);
            }
            Err(Ok(outage)) => return Err(outage),
            Err(Err(error)) => synced.errors.push(error.to_string()),
        }
        let logged = state.logged.remove(user).unwrap_or_default();
        for cause in synced.errors.iter().filter(|cause| !logged.contains(cause)) {
            tracing::warn!(%user, ?cause, "a document is not mirrored");
        }
        Ok(if !synced.errors.is_empty() {
            state.logged.insert(user.clone(), synced.errors);
            Next::Blocked
        } else if synced.had_conflict {
            Next::Recheck(Self::PACE.interval)
        } else if synced.reaches_remote {
            Next::Recheck(REMOTE_PERIOD)
        } else {
            Next::Done
        })
    }

    /// Brings the user's rows up to date if their cursor is behind.
    async fn update_rows(
        &self,
        user: &UserId,
        global: Revision,
        synced: &mut SyncOutcome,
    ) -> anyhow::Result<Progress> {
        let reader = self.gateway.as_server(&user.clone().into()).reader().await?;
        let snapshot = reader.snapshot(&Load::NONE).await?;
        let is_trusted = !self.state.lock().needs_resync.contains(user);
        let is_current = |cursor: &MirrorCursor| {
            (cursor.account, cursor.revision) == (snapshot.id(), snapshot.log.revision)
                && cursor.is_valid_for(self.target, global)
                // A new role makes no revision, but may change which directories the user reads.
                && (cursor.global.is_none() || cursor.version == snapshot.version)
        };
        let mut spellings = match positions::load(&self.gateway, user).await? {
            Some(cursor) if is_trusted && is_current(&cursor) => {
                let cursor = Some(MirrorCursor { version: snapshot.version, ..cursor });
                return Ok(Progress { user: user.clone(), cursor, hashes: None, is_resync: false });
            }
            cursor => cursor.map(|cursor| cursor.spellings).unwrap_or_default(),
        };
        spellings
            .extend(Imports::of(&snapshot)?.rows.into_keys().map(|key| (key.username, key.domain)));
        let snapshot = self.sync(user, &spellings, synced).await?;
        let needs_watching =
            synced.had_conflict || !synced.errors.is_empty() || synced.reaches_remote;
        let cursor = MirrorCursor {
            target: self.target,
            account: snapshot.id(),
            revision: snapshot.log.revision,
            version: snapshot.version,
            global: synced.reaches_global.then_some(global),
            needs_watching,
            spellings,
        };
        let cursor = (snapshot.version != Version::NONE || needs_watching).then_some(cursor);
        Ok(Progress {
            user: user.clone(),
            cursor,
            hashes: Some(synced.hashes()),
            is_resync: !is_trusted,
        })
    }

    /// A cursor and the hashes of its rows are saved together, so no crash can lose a refresh.
    async fn save(&self, progress: Vec<Progress>) -> anyhow::Result<()> {
        let compared = progress.iter().filter(|made| made.hashes.is_some());
        let compared: Vec<_> = compared.map(|made| made.user.clone()).collect();
        positions::save(&self.gateway, move |transaction| {
            for Progress { user, cursor, hashes, is_resync } in &progress {
                if *is_resync {
                    positions::set::<Refreshed>(transaction, user, None)?;
                }
                positions::set(transaction, user, cursor.as_ref())?;
                if let Some(hashes) = hashes {
                    let mirrored =
                        (*hashes != RowHashes::default()).then(|| Mirrored(hashes.clone()));
                    positions::set(transaction, user, mirrored.as_ref())?;
                }
            }
            Ok(())
        })
        .await?;
        if let Some(refresher) = &self.refresher {
            compared.into_iter().for_each(|user| refresher.queue().add_now(user));
        }
        Ok(())
    }
}
