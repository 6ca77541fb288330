//! The embedded store, on sled.
//!
//! [`SledStore`] reads on tokio's blocking threads, and hands commits to one writer thread. That
//! thread puts them into a write-ahead log, syncs it, and then applies them to sled.
//! `docs/architecture.md` argues why this survives a power cut.

mod database;
mod dump;
mod files;
mod folder;
mod format_1;
mod layout;
mod readers;
mod sync_override;
#[cfg(test)]
mod tests;
mod wal;
mod writer;

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use async_trait::async_trait;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use tokio::sync::{oneshot, watch};

use self::database::Database;
use self::folder::{Folder, check_room};
use self::readers::Readers;
use self::writer::{Request, Writer};
use super::{
    Attempt, Changes, Commit, Committer, FORMAT_VERSION, Key, Migration, Order, Piece, Result,
    Scan, Store, StoreError, SyncTotals, Version,
};
use crate::lists::{Owner, Stamp};

/// How many pieces of a restore go to the writer at once.
const PIECES_PER_REQUEST: usize = 32;

pub struct SledStore {
    database: Arc<Database>,
    readers: Readers,
    writer: Option<(mpsc::Sender<Request>, JoinHandle<()>)>,
    /// Its channel closes when the writer thread ends, even by a panic.
    is_running: watch::Receiver<()>,
}

impl SledStore {
    pub fn open(folder: &Path, migration: &mut dyn Migration) -> Result<Self> {
        let folder = Folder::lock(folder)?;
        if folder.format()? < FORMAT_VERSION {
            format_1::migrate(&folder, migration)?;
        }
        let writer = Writer::open(folder)?;
        let database = writer.database();
        let (sender, requests) = mpsc::channel();
        let thread = std::thread::Builder::new().name("sled-writer".into());
        let (running, is_running) = watch::channel(());
        let thread = thread.spawn(move || {
            let _running = running;
            writer.run(&requests);
        })?;
        Ok(Self {
            database,
            readers: Readers::default(),
            writer: Some((sender, thread)),
            is_running,
        })
    }

    async fn on_blocking_thread<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Database) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let database = self.database.clone();
        self.readers.run(move || read(&database)).await.ok_or_else(stopped)?
    }

    async fn ask_writer(&self, request: impl FnOnce(writer::Reply) -> Request) -> Result<()> {
        let (reply, outcome) = oneshot::channel();
        if let Some((sender, _)) = &self.writer {
            let _ = sender.send(request(reply));
        }
        outcome.await.map_err(|_| stopped())?
    }

    async fn on_writer_thread(
        &self,
        work: impl FnOnce(&mut Writer) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        self.ask_writer(|reply| Request::Alone(Box::new(work), reply)).await
    }

    async fn fill(&self, pieces: BoxStream<'_, Result<Piece>>) -> Result<()> {
        let mut batches = pieces.chunks(PIECES_PER_REQUEST);
        while let Some(batch) = batches.next().await {
            let batch = batch.into_iter().collect::<Result<Vec<_>>>()?;
            self.on_writer_thread(move |writer| writer.restore(&batch)).await?;
        }
        self.on_writer_thread(Writer::end_restore).await
    }
}

fn stopped() -> StoreError {
    StoreError::Unavailable("it has been closed".into())
}

fn writer_has_died() -> StoreError {
    StoreError::Unavailable("its writer thread has stopped".into())
}

impl Drop for SledStore {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.writer.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}

#[async_trait]
impl Store for SledStore {
    async fn read(&self, owner: &Owner, since: Version, ranges: &[Range<Key>]) -> Result<Changes> {
        let (owner, ranges) = (owner.clone(), ranges.to_vec());
        self.on_blocking_thread(move |database| database.read(&owner, since, &ranges)).await
    }

    async fn scan_bytes(
        &self,
        owner: &Owner,
        keys: Range<Key>,
        order: Order,
        limit: usize,
        bytes: usize,
    ) -> Result<Scan> {
        let owner = owner.clone();
        self.on_blocking_thread(move |database| database.scan(&owner, &keys, order, limit, bytes))
            .await
    }

    fn committer<'a>(&'a self, _: &Owner) -> Box<dyn Committer + 'a> {
        Box::new(SoleCommitter(self))
    }

    async fn holder(&self, name: &str) -> Result<Option<Owner>> {
        let name = name.to_owned();
        self.on_blocking_thread(move |database| database.with_claims(|t| t.holder(&name))).await
    }

    async fn claims(
        &self,
        prefix: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<(String, Owner)>> {
        let (prefix, after) = (prefix.to_owned(), after.to_owned());
        self.on_blocking_thread(move |database| {
            database.with_claims(|tables| tables.claims(&prefix, &after, limit))
        })
        .await
    }

    async fn owners(&self, after: &str, limit: usize) -> Result<Vec<Owner>> {
        let after = after.to_owned();
        self.on_blocking_thread(move |database| database.with(|t| t.owners(&after, limit))).await
    }

    async fn versions(&self, after: &str, limit: usize) -> Result<Vec<(Owner, Version)>> {
        let owners = self.owners(after, limit).await?;
        self.on_blocking_thread(move |database| {
            let version = |owner: &Owner| database.with(|tables| tables.version(owner));
            owners.into_iter().map(|owner| Ok((owner.clone(), version(&owner)?))).collect()
        })
        .await
    }

    async fn stopped(&self) -> StoreError {
        let _ = self.is_running.clone().changed().await;
        self.database.fail(writer_has_died())
    }

    async fn probe(&self) -> Result<()> {
        if self.is_running.has_changed().is_err() {
            return Err(self.stopped().await);
        }
        self.on_blocking_thread(|database| {
            database.with(|_| check_room(database.folder.free_bytes()?, 0))
        })
        .await
    }

    fn sync_totals(&self) -> SyncTotals {
        *self.database.totals.lock()
    }

    async fn dump(&self, pieces: tokio::sync::mpsc::Sender<Piece>) -> Result<()> {
        let dump = self.on_blocking_thread(|database| Ok(database.begin_dump())).await?;
        loop {
            let dump = dump.clone();
            let Some(step) = self.on_blocking_thread(move |d| d.continue_dump(&dump)).await? else {
                return Ok(());
            };
            for piece in step {
                if pieces.send(piece).await.is_err() {
                    return Ok(());
                }
            }
        }
    }

    async fn restore(&self, pieces: BoxStream<'_, Result<Piece>>) -> Result<()> {
        self.on_writer_thread(Writer::begin_restore).await?;
        self.fill(pieces).await.map_err(|error| self.database.fail(error))
    }
}

/// No other process writes to this store, so a commit needs no lock.
struct SoleCommitter<'a>(&'a SledStore);

#[async_trait]
impl Committer for SoleCommitter<'_> {
    async fn begin(&mut self, _: Version, _: &[Range<Key>]) -> Result<Attempt> {
        Ok(Attempt::default())
    }

    async fn commit(&mut self, commit: Commit, _: Stamp) -> Result<()> {
        self.0.ask_writer(|reply| Request::Commit(commit, reply)).await
    }

    async fn confirm(&mut self, _: Version) -> Result<()> {
        Ok(())
    }
}

impl From<std::io::Error> for StoreError {
    fn from(error: std::io::Error) -> Self {
        use std::io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        match error.kind() {
            StorageFull | QuotaExceeded | FileTooLarge => Self::Full(error.to_string()),
            _ => Self::Unavailable(error.to_string()),
        }
    }
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        match error {
            sled::Error::Io(error) => error.into(),
            sled::Error::Corruption { .. } => Self::Damaged(error.to_string()),
            _ => Self::Unavailable(error.to_string()),
        }
    }
}
