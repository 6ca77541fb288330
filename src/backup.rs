//! Reads the whole store as it was at one moment, for a backup or to verify it. A [`Dump`] yields
//! the records as [`Piece`]s, and counts its progress.

use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use crate::gateway::{Admin, Error, Result};
use crate::lists::Owner;
use crate::store::{self, Piece};

const OWNERS_PER_READ: usize = 10_000;

/// Every record as it was at one moment. Writers go on meanwhile.
pub struct Dump {
    pieces: mpsc::Receiver<Piece>,
    outcome: Option<JoinHandle<store::Result<()>>>,
    last: Option<Owner>,
    /// How many owners it has reached.
    pub done: usize,
    /// About how many there are.
    pub total: usize,
}

impl Dump {
    pub async fn begin(admin: &Admin) -> Result<Self> {
        let store = admin.store().clone();
        let mut total = 0;
        let mut page = store.owners("", OWNERS_PER_READ).await?;
        while let Some(last) = page.last() {
            total += page.len();
            page = store.owners(last.as_str(), OWNERS_PER_READ).await?;
        }
        let (sender, pieces) = mpsc::channel(4);
        let outcome = tokio::spawn(async move { store.dump(sender).await });
        Ok(Self { pieces, outcome: Some(outcome), last: None, done: 0, total })
    }

    /// Gives `None` only if nothing is missing.
    pub async fn next_piece(&mut self) -> Result<Option<Piece>> {
        let piece = self.pieces.recv().await;
        if let Some(Piece { owner, .. }) = &piece {
            self.done += usize::from(self.last.replace(owner.clone()).as_ref() != Some(owner));
        } else if let Some(outcome) = self.outcome.take() {
            outcome.await.map_err(|error| Error::Internal(error.to_string()))??;
        }
        Ok(piece)
    }
}
