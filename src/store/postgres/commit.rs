//! Sends commits to the server. Small ones that wait together share a statement and a sync.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use sqlx::{Row, query};

use super::batch::Batcher;
use super::notifications::SenderId;
use super::pool::{Deadline, Lease, Pool};
use super::signed;
use crate::lists::Stamp;
use crate::store::{Commit, Key, Result, SyncTotals, Version, claim_name};

const MAX_GROUP_COMMITS: usize = 128;
/// A commit with more bytes or writes than these is sent alone.
const MAX_GROUPED_BYTES: usize = 64 << 10;
const MAX_GROUPED_WRITES: usize = 64;

const COMMIT_ALL: &str =
    "SELECT * FROM rosterpub.commit_all($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)";

#[derive(Debug, PartialEq, Eq)]
pub enum Outcome {
    Done,
    /// The owner does not have the expected version.
    Stale,
    /// The commit is dated in the same second as the expected version, and that second has ended by
    /// the database's clock. A client may have been sent it as `Last-Modified`, so the commit must
    /// be made again with a later date.
    Late,
    /// Other owners hold these claims.
    Taken(Vec<String>),
}

/// A commit that may be sent more than once.
struct Pending {
    commit: Commit,
    is_same_second: bool,
    /// Lets the server recognise a commit that it has made already, if the answer was lost.
    token: [u8; 16],
}

impl Pending {
    fn new(mut commit: Commit, dated: Stamp) -> Self {
        if commit.next == Version::NONE {
            commit.writes.clear();
        }
        let is_same_second = dated.seconds() <= Stamp(commit.expected.0).seconds();
        Self { commit, is_same_second, token: rand::random() }
    }

    fn claims(&self) -> impl Iterator<Item = &[u8]> {
        let puts = self.commit.writes.iter().filter(|(_, value)| value.is_some());
        puts.map(|(key, _)| &key[..]).filter(|key| claim_name(key).is_some())
    }

    /// Whether it is sure to be quick, so that it holds up no other commit in a group.
    fn may_join_group(&self) -> bool {
        let Commit { next, writes, .. } = &self.commit;
        let sizes =
            writes.iter().map(|(key, value)| key.len() + value.as_deref().map_or(0, <[_]>::len));
        *next != Version::NONE
            && writes.len() <= MAX_GROUPED_WRITES
            && sizes.sum::<usize>() <= MAX_GROUPED_BYTES
            && self.claims().next().is_none()
    }
}

pub struct CommitQueue {
    writer: Arc<Writer>,
    /// It answers `None` for a commit that must be sent alone.
    groups: Batcher<Arc<Pending>, Option<Outcome>>,
}

impl CommitQueue {
    pub fn new(pool: Arc<Pool>, sender: SenderId) -> Self {
        let writer = Arc::new(Writer { pool, sender, totals: Mutex::default() });
        let shared = writer.clone();
        // `NOTIFY` makes the server finish one transaction at a time, so one group runs at a time.
        let groups =
            Batcher::new(MAX_GROUP_COMMITS, 1, move |group| shared.clone().send_group(group));
        Self { writer, groups }
    }

    /// `locked` is a connection that holds the owner's lock, which the commit releases. After an
    /// error the commit may or may not have been made.
    pub async fn send(
        &self,
        commit: Commit,
        dated: Stamp,
        locked: Option<Lease>,
    ) -> Result<Outcome> {
        let pending = Arc::new(Pending::new(commit, dated));
        if locked.is_none()
            && pending.may_join_group()
            && let Some(outcome) = self.groups.call(pending.clone()).await?
        {
            return Ok(outcome);
        }
        let mut outcomes = self.writer.send(&[&pending], Mode::Alone(locked)).await?;
        Ok(outcomes.pop().flatten().ok_or(sqlx::Error::RowNotFound)?)
    }

    pub fn totals(&self) -> SyncTotals {
        *self.writer.totals.lock()
    }
}

enum Mode {
    Group,
    /// With the connection that holds the owner's lock, if one does.
    Alone(Option<Lease>),
}

struct Writer {
    pool: Arc<Pool>,
    sender: SenderId,
    totals: Mutex<SyncTotals>,
}

impl Writer {
    async fn send_group(self: Arc<Self>, group: Vec<Arc<Pending>>) -> Result<Vec<Option<Outcome>>> {
        // A statement takes one commit for each owner.
        let mut owners = HashSet::new();
        let is_first: Vec<bool> = group.iter().map(|it| owners.insert(&it.commit.owner)).collect();
        let firsts = group.iter().zip(&is_first).filter(|(_, is_first)| **is_first);
        let firsts: Vec<&Pending> = firsts.map(|(pending, _)| &**pending).collect();
        let mut outcomes = match self.send(&firsts, Mode::Group).await {
            Ok(outcomes) => outcomes.into_iter(),
            // The server may have refused because of one commit. Each now gets its own answer.
            Err(sqlx::Error::Database(_)) => Vec::new().into_iter(),
            Err(error) => return Err(error.into()),
        };
        let outcome = |is_first| if is_first { outcomes.next().flatten() } else { None };
        Ok(is_first.into_iter().map(outcome).collect())
    }

    /// Gives `None` for a commit in a group whose owner is locked.
    async fn send(&self, commits: &[&Pending], mode: Mode) -> sqlx::Result<Vec<Option<Outcome>>> {
        let (is_alone, locked) = match mode {
            Mode::Group => (false, None),
            Mode::Alone(locked) => (true, locked),
        };
        let has_lock = locked.is_some();
        let columns = Columns::of(commits);
        let statement = || {
            query(COMMIT_ALL)
                .bind(&columns.names)
                .bind(&columns.expected)
                .bind(&columns.next)
                .bind(&columns.is_same_second)
                .bind(&columns.tokens)
                .bind(&columns.ends)
                .bind(&columns.places)
                .bind(&columns.keys)
                .bind(&columns.values)
                .bind(&columns.claimed)
                .bind(is_alone)
                .bind(has_lock)
                .bind(self.sender.as_str())
        };
        let start = Instant::now();
        let (answer, lease) = self.pool.run_on(locked, Deadline::Long, statement).await?;
        self.pool.give_back(lease);
        let row = answer.rows.first().ok_or(sqlx::Error::RowNotFound)?;
        let outcomes: Vec<String> = row.try_get("outcomes")?;
        let made = outcomes.iter().filter(|outcome| *outcome == "done").count();
        if made > 0 {
            let mut totals = self.totals.lock();
            totals.commits += made as u64;
            totals.syncs += 1;
            totals.time += start.elapsed();
        }
        let decode = |outcome: &String| match outcome.as_str() {
            "done" => Ok(Some(Outcome::Done)),
            "stale" => Ok(Some(Outcome::Stale)),
            "late" => Ok(Some(Outcome::Late)),
            "busy" => Ok(None),
            // An earlier try may still be running, and succeeds if the other owner releases the
            // claim. So the outcome is unknown.
            _ if answer.lost_connection => {
                Err(std::io::Error::other("the connection broke").into())
            }
            _ => {
                let taken: Vec<Key> = row.try_get("taken")?;
                let names = taken.iter().filter_map(|key| claim_name(key));
                Ok(Some(Outcome::Taken(names.map(String::from).collect())))
            }
        };
        outcomes.iter().map(decode).collect()
    }
}

/// The arrays that `rosterpub.commit_all` takes.
#[derive(Default)]
struct Columns<'a> {
    names: Vec<&'a str>,
    expected: Vec<i64>,
    next: Vec<i64>,
    is_same_second: Vec<bool>,
    tokens: Vec<&'a [u8]>,
    ends: Vec<i32>,
    places: Vec<i32>,
    keys: Vec<&'a [u8]>,
    values: Vec<Option<&'a [u8]>>,
    claimed: Vec<&'a [u8]>,
}

impl<'a> Columns<'a> {
    fn of(commits: &[&'a Pending]) -> Self {
        let mut columns = Self::default();
        for (place, pending) in (1..).zip(commits) {
            let Commit { owner, expected, next, writes } = &pending.commit;
            for (key, value) in writes {
                columns.places.push(place);
                columns.keys.push(key);
                columns.values.push(value.as_deref());
            }
            columns.names.push(owner.as_str());
            columns.expected.push(signed(*expected));
            columns.next.push(signed(*next));
            columns.is_same_second.push(pending.is_same_second);
            columns.tokens.push(&pending.token);
            columns.ends.push(columns.keys.len().try_into().unwrap_or(i32::MAX));
            columns.claimed.extend(pending.claims());
        }
        columns
    }
}
