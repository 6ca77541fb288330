//! The one thread that writes. Commits that arrive during a sync share the next one.

use std::collections::HashSet;
use std::sync::{Arc, mpsc};
use std::time::Instant;

use tokio::sync::oneshot;

use super::database::Database;
use super::files::{self, SEGMENT_BYTES};
use super::folder::{Folder, check_room};
use super::layout::{Edits, Tables};
use super::wal::Wal;
use crate::lists::Owner;
use crate::store::{Commit, Key, Piece, Result, StoreError, Version, claim_name};

const MAX_GROUP_COMMITS: usize = 256;
/// A group takes no further commit once it is this large.
const MAX_GROUP_BYTES: u64 = 4 << 20;
/// How many keys of a removed owner are deleted with each group.
const CLEAN_UP_KEYS: usize = 256;

pub type Reply = oneshot::Sender<Result<()>>;
pub type Work = Box<dyn FnOnce(&mut Writer) -> Result<()> + Send>;

pub enum Request {
    Commit(Commit, Reply),
    /// Work that shares its turn with no commit.
    Alone(Work, Reply),
}

pub struct Writer {
    database: Arc<Database>,
    wal: Wal,
    /// Whether a removed owner may still have records.
    has_to_clean_up: bool,
}

/// Commits that share a sync. Each is checked against the store as it is before all of them, so
/// no two may have an owner or a claim in common.
#[derive(Default)]
struct Group {
    commits: Vec<(Owner, Edits, Option<Reply>)>,
    claims: HashSet<Key>,
    bytes: u64,
}

impl Group {
    fn has(&self, owner: &Owner) -> bool {
        self.commits.iter().any(|(other, ..)| other == owner)
    }

    fn admits(&self, commit: &Commit) -> bool {
        let mut claims = commit.writes.keys().filter(|key| claim_name(key).is_some());
        self.commits.len() < MAX_GROUP_COMMITS
            && self.bytes < MAX_GROUP_BYTES
            && !self.has(&commit.owner)
            && claims.all(|key| !self.claims.contains(&key[1..]))
    }

    fn add(&mut self, owner: Owner, edits: Edits, reply: Option<Reply>) {
        self.claims.extend(edits.claims().map(|key| key[1..].to_vec()));
        self.bytes += edits.bytes();
        self.commits.push((owner, edits, reply));
    }
}

impl Writer {
    pub fn open(folder: Folder) -> Result<Self> {
        folder.recover()?;
        let tables = Tables(files::open(&folder.files(), SEGMENT_BYTES)?);
        let wal = Wal::recover(&folder, &tables)?;
        folder.mark_finished()?;
        Ok(Self { database: Database::new(tables, folder).into(), wal, has_to_clean_up: true })
    }

    pub fn database(&self) -> Arc<Database> {
        self.database.clone()
    }

    /// Runs until the store is dropped and no removed owner has a record left.
    pub fn run(mut self, requests: &mpsc::Receiver<Request>) {
        let mut next = None;
        loop {
            next = next.or_else(|| match self.has_to_clean_up {
                true => requests.try_recv().ok(),
                false => requests.recv().ok(),
            });
            match next.take() {
                None if !self.has_to_clean_up => break,
                Some(Request::Alone(work, reply)) => drop(reply.send(work(&mut self))),
                first => {
                    let mut group = Group::default();
                    next = self.gather(&mut group, first.into_iter().chain(requests.try_iter()));
                    self.write(group);
                }
            }
        }
        // This only spares the next start some work, so a failure does not matter.
        let _ = self.checkpoint();
    }

    /// Fills a group, and returns the first request that must wait for the next one.
    fn gather(
        &mut self,
        group: &mut Group,
        requests: impl Iterator<Item = Request>,
    ) -> Option<Request> {
        let free = self.database.folder.free_bytes().map_err(StoreError::from);
        let has_room = |bytes| free.clone().and_then(|free| check_room(free, bytes));
        let mut has_removal = false;
        let mut waiting = None;
        for request in requests {
            let (commit, reply) = match request {
                Request::Commit(commit, reply) if group.admits(&commit) => (commit, reply),
                other => {
                    waiting = Some(other);
                    break;
                }
            };
            let edits = self.database.with(|tables| tables.prepare(&commit));
            match edits.and_then(|edits| has_room(group.bytes + edits.bytes()).map(|()| edits)) {
                Ok(edits) => group.add(commit.owner, edits, Some(reply)),
                Err(refusal) => drop(reply.send(Err(refusal))),
            }
            has_removal |= commit.next == Version::NONE;
        }
        if self.has_to_clean_up {
            // If something is in the way now, the next removal or start tries again.
            let step = has_room(0).and_then(|()| self.clean_up_step()).ok().flatten();
            self.has_to_clean_up = step.is_some();
            if let Some((owner, edits)) = step.filter(|(owner, _)| !group.has(owner)) {
                group.add(owner, edits, None);
            }
        }
        self.has_to_clean_up |= has_removal;
        waiting
    }

    fn clean_up_step(&self) -> Result<Option<(Owner, Edits)>> {
        self.database.with(|tables| {
            let Some(owner) = tables.removed_owner()? else { return Ok(None) };
            tables.clean_up(&owner, CLEAN_UP_KEYS).map(|edits| Some((owner, edits)))
        })
    }

    fn write(&mut self, group: Group) {
        if group.commits.is_empty() {
            return;
        }
        let started = Instant::now();
        let all: Vec<_> = group.commits.iter().map(|(_, edits, _)| edits).collect();
        let logged = self.wal.append(&all).map_err(|error| self.database.fail(error));
        let mut totals = self.database.totals.lock();
        totals.commits += all.len() as u64;
        totals.syncs += 1;
        totals.time += started.elapsed();
        drop(totals);

        let mut replies = Vec::new();
        for (owner, edits, reply) in group.commits {
            let outcome = logged.clone().and_then(|()| self.database.apply(&owner, &edits));
            replies.extend(reply.map(|reply| (reply, outcome)));
        }
        // Answering them together wakes the waiting threads once.
        replies.into_iter().for_each(|(reply, outcome)| drop(reply.send(outcome)));
        if self.wal.is_full() {
            let _ = self.checkpoint();
        }
    }

    fn checkpoint(&mut self) -> Result<()> {
        let Self { database, wal, .. } = self;
        database.with(|tables| wal.checkpoint(tables)).map_err(|error| database.fail(error))
    }

    /// A restore goes round the log: until it ends, the folder is marked as unfinished.
    pub fn begin_restore(&mut self) -> Result<()> {
        if !self.database.with(|tables| tables.owners("", 1))?.is_empty() {
            return Err(StoreError::NotEmpty);
        }
        while let Some((owner, edits)) = self.clean_up_step()? {
            self.write(Group { commits: vec![(owner, edits, None)], ..Group::default() });
        }
        self.checkpoint()?;
        Ok(self.database.folder.mark_unfinished()?)
    }

    pub fn restore(&mut self, pieces: &[Piece]) -> Result<()> {
        let free = self.database.folder.free_bytes()?;
        pieces.iter().try_for_each(|piece| {
            let edits = self.database.with(|tables| tables.prepare_piece(piece))?;
            check_room(free, edits.bytes())?;
            self.database.apply(&piece.owner, &edits)
        })
    }

    pub fn end_restore(&mut self) -> Result<()> {
        self.checkpoint()?;
        Ok(self.database.folder.mark_finished()?)
    }
}
