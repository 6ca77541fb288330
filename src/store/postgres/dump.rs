//! Streams the whole store, as it is at one moment.

use futures_util::TryStreamExt;
use sqlx::postgres::PgRow;
use sqlx::{Row, query};
use tokio::sync::mpsc;

use super::pool::{Deadline, Pool};
use super::{owner, record, version};
use crate::lists::Owner;
use crate::store::{Piece, Result};

const PIECE_RECORDS: usize = 512;
const PIECE_BYTES: usize = 1 << 20;

/// `OFFSET 0` keeps the join a loop over owners, so that rows arrive in order without a sort.
const EVERYTHING: &str = "
    SELECT name, version, key, value FROM (
        SELECT name, id, version FROM rosterpub.owner_versions ORDER BY name OFFSET 0
    ) AS everybody LEFT JOIN LATERAL (
        SELECT key, value FROM rosterpub.owner_records WHERE owner = id ORDER BY key OFFSET 0
    ) AS theirs ON true";

pub async fn dump(pool: &Pool, pieces: mpsc::Sender<Piece>) -> Result<()> {
    let mut lease = pool.begin_long_transaction().await?;
    let mut rows = query(EVERYTHING).fetch(&mut lease.connection);
    let mut builder = PieceBuilder::default();
    while let Some(row) = pool.within(Deadline::Long, rows.try_next()).await? {
        if let Some(piece) = builder.push(&row)?
            && pieces.send(piece).await.is_err()
        {
            return Ok(());
        }
    }
    if let Some(piece) = builder.finish() {
        let _ = pieces.send(piece).await;
    }
    Ok(())
}

/// Collects rows of name, version, key and value into pieces.
#[derive(Default)]
pub struct PieceBuilder {
    open: Option<Piece>,
    bytes: usize,
}

impl PieceBuilder {
    /// Gives the previous piece if this row starts a new one.
    pub fn push(&mut self, row: &PgRow) -> Result<Option<Piece>> {
        let name: &str = row.try_get("name")?;
        let full = self.open.take_if(|piece| {
            piece.owner.as_str() != name
                || piece.records.len() >= PIECE_RECORDS
                || self.bytes >= PIECE_BYTES
        });
        let piece = match &mut self.open {
            Some(piece) => piece,
            none => {
                self.bytes = 0;
                let version = version(row, "version")?;
                none.insert(Piece { owner: owner(name)?, version, records: Vec::new() })
            }
        };
        if let Some((key, Some(value))) = record(row)? {
            self.bytes += key.len() + value.len();
            piece.records.push((key, value));
        }
        Ok(full)
    }

    /// The owner of the last row.
    pub fn owner(&self) -> Option<&Owner> {
        self.open.as_ref().map(|piece| &piece.owner)
    }

    pub fn finish(self) -> Option<Piece> {
        self.open
    }
}
