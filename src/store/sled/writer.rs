//! The one thread that writes. Commits that arrive during a sync share the next one.
//!
//! sled cannot go on after a failed write. The writer then opens it again, as a restart would. If
//! that fails too, the thread ends, and the store has stopped for good.

use std::collections::HashSet;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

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
/// How long the writer tries to open sled again, and how long it pauses between attempts.
const REOPEN_TIME: Duration = Duration::from_secs(5);
const REOPEN_PAUSE: Duration = Duration::from_millis(250);

pub type Reply = oneshot::Sender<Result<()>>;
pub type Work = Box<dyn FnOnce(&mut Writer) -> Result<()> + Send>;

pub enum Request {
    Commit(Commit, Reply),
    /// Work that runs by itself, between two groups of commits.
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

fn open_files(folder: &Folder) -> Result<(Tables, Wal)> {
    let tables = Tables(files::open(&folder.files(), SEGMENT_BYTES)?);
    let wal = Wal::recover(folder, &tables)?;
    Ok((tables, wal))
}

impl Writer {
    pub fn open(folder: Folder) -> Result<Self> {
        folder.recover()?;
        let (tables, wal) = open_files(&folder)?;
        folder.mark_finished()?;
        Ok(Self { database: Database::new(tables, folder).into(), wal, has_to_clean_up: true })
    }

    pub fn database(&self) -> Arc<Database> {
        self.database.clone()
    }

    /// Runs until the store is dropped and no removed owner has a record left, or until sled
    /// cannot be opened again.
    pub fn run(mut self, requests: &mpsc::Receiver<Request>) {
        let mut next = None;
        while self.database.with(|_| Ok(())).is_ok() {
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
            // If the disk is full or this step fails, the clean-up resumes at the next removal or
            // restart.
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
        let logged = self.wal.append(&all);
        let mut totals = self.database.totals.lock();
        totals.commits += all.len() as u64;
        totals.syncs += 1;
        totals.time += started.elapsed();
        drop(totals);

        let outcome = match logged {
            Ok(()) => {
                let mut commits = group.commits.iter();
                let applied =
                    commits.try_for_each(|(owner, edits, _)| self.database.apply(owner, edits));
                // The commits are in the log, so opening sled again applies them.
                applied.or_else(|error| self.reopen(error))
            }
            Err(error) => {
                // The entry may have reached the disk all the same. A checkpoint makes it void.
                self.checkpoint_or_reopen();
                Err(error)
            }
        };
        // Answering them together wakes the waiting threads once.
        let replies = group.commits.into_iter().filter_map(|(.., reply)| reply);
        replies.for_each(|reply| drop(reply.send(outcome.clone())));
        if self.wal.is_full() && outcome.is_ok() {
            self.checkpoint_or_reopen();
        }
    }

    fn checkpoint_or_reopen(&mut self) {
        // If both fail, the database holds the error, and `run` ends.
        let _ = self.checkpoint().or_else(|error| self.reopen(error));
    }

    fn reopen(&mut self, cause: StoreError) -> Result<()> {
        tracing::error!(%cause, "a write failed, so the store is being opened again");
        let Self { database, wal, .. } = self;
        let deadline = Instant::now() + REOPEN_TIME;
        let open = || loop {
            let dropped = files::drop_from_kernel_cache(&database.folder.files());
            match dropped.map_err(StoreError::from).and_then(|()| open_files(&database.folder)) {
                Ok((tables, recovered)) => {
                    *wal = recovered;
                    tracing::info!("the store is open again");
                    return Ok(tables);
                }
                Err(error) if Instant::now() >= deadline => return Err(error),
                Err(_) => std::thread::sleep(REOPEN_PAUSE),
            }
        };
        database.reopen(cause, open)
    }

    fn checkpoint(&mut self) -> Result<()> {
        let Self { database, wal, .. } = self;
        database.with(|tables| wal.checkpoint(tables))
    }

    /// A restore bypasses the write-ahead log, so the folder is marked as unfinished until it ends.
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
