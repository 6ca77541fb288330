//! Brings a SIP server's subscribers and documents into the store.

mod account;
mod document;
mod report;
mod schedule;
mod write;

use std::sync::Arc;

use anyhow::Context;
use serde::{Deserialize, Serialize};

use super::provenance::RowSigner;
use super::sql::{self, Access, Sql, SqlError};
use super::subscribers::PasswordColumn;
use super::xcap::Row;
use crate::accounts::manage::site_key;
use crate::gateway::Gateway;
use report::{Report, Table};
use schedule::import_all;
use write::DryRun;

#[derive(clap::Args, Serialize, Deserialize)]
pub struct ImportSettings {
    /// The SIP server's database: postgres://…, mysql://… or sqlite://PATH
    #[arg(long, value_name = "DATABASE_URL")]
    from: String,
    /// Report what would happen, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Mend invalid lists where that is safe, and report each change
    #[arg(long)]
    repair: bool,
    /// The realm of the subscribers' Digest hashes, if it is not each one's domain
    #[arg(long)]
    realm: Option<String>,
    /// Which column the SIP server uses, for subscribers whose two columns disagree [default: ha1]
    #[arg(long, value_name = "COLUMN")]
    password_column: Option<PasswordColumn>,
    /// Exit with a failure if a row is left behind or a table cannot be read
    #[arg(long)]
    strict: bool,
}

impl ImportSettings {
    /// Makes a relative SQLite path absolute, because the import may run in a server that has
    /// another working folder.
    pub fn with_absolute_path(self) -> anyhow::Result<Self> {
        let from = sql::with_absolute_path(&self.from).context("cannot find the working folder")?;
        Ok(Self { from, ..self })
    }
}

/// Where an import stands: the table that it reads, and the last id that it has read there.
#[derive(Clone, Copy)]
enum Position {
    Subscribers(i64),
    Documents(i64),
}

const START: i64 = -1;
/// Documents are read until there are this many rows or bytes, and are then imported together.
const STEP_ROWS: usize = 256;
const STEP_BYTES: usize = 8 << 20;

pub struct Import {
    gateway: Arc<Gateway>,
    settings: ImportSettings,
    sql: Sql,
    signer: RowSigner,
    dry_run: DryRun,
    position: Position,
    has_subscribers: bool,
    rows: usize,
    pub report: Report,
}

impl Import {
    pub async fn new(gateway: Arc<Gateway>, settings: ImportSettings) -> anyhow::Result<Self> {
        let sql = Sql::new(&settings.from, Access::Read)?;
        Ok(Self {
            rows: sql.count("subscriber").await? + sql.count("xcap").await?,
            sql,
            signer: RowSigner::new(&site_key(&gateway).await?)?,
            dry_run: DryRun::default(),
            position: Position::Subscribers(START),
            has_subscribers: true,
            report: Report::new(settings.dry_run, settings.password_column),
            gateway,
            settings,
        })
    }

    /// How many rows have been read, and how many there were at the start.
    pub fn progress(&self) -> (usize, usize) {
        (self.report.rows(), self.rows)
    }

    /// Fails if something was left behind and `--strict` forbids that.
    pub fn check_complete(&self) -> anyhow::Result<()> {
        let is_allowed = !self.settings.strict || self.report.is_complete();
        anyhow::ensure!(
            is_allowed,
            "not everything can be imported, as the report says (--strict)"
        );
        Ok(())
    }

    /// Imports the next few rows, and says whether there may be more. A site may keep the two
    /// tables in different databases, so one of them may be missing.
    pub async fn step(&mut self) -> anyhow::Result<bool> {
        match self.position {
            Position::Subscribers(last) => {
                let page = match self.sql.subscribers_after(last).await {
                    Err(SqlError::Refused(_, cause)) if last == START => {
                        // If the other table fails too, that is the error to show.
                        self.sql.rows_after(i64::MAX).await?;
                        self.has_subscribers = false;
                        self.report.note_unread("subscriber", &cause);
                        Vec::new()
                    }
                    page => page?,
                };
                let next = page.last().map(|subscriber| Position::Subscribers(subscriber.id));
                self.position = next.unwrap_or(Position::Documents(START));
                let page: Vec<_> = page.into_iter().map(Arc::new).collect();
                let keys = page.iter().map(|subscriber| self.subscriber_keys(subscriber)).collect();
                let results =
                    import_all(&page, keys, |subscriber| self.subscriber(subscriber)).await;
                self.report.count(Table::Subscribers, &page, results)?;
            }
            Position::Documents(last) => {
                let page = match self.documents_after(last).await {
                    Err(SqlError::Refused(_, cause)) if last == START && self.has_subscribers => {
                        self.report.note_unread("xcap", &cause);
                        Vec::new()
                    }
                    page => page?,
                };
                let Some(row) = page.last() else { return Ok(false) };
                self.position = Position::Documents(row.id);
                let mut keys = Vec::new();
                for row in &page {
                    keys.push(self.document_keys(row).await?);
                }
                let results = import_all(&page, keys, |row| self.document(row)).await;
                self.report.count(Table::Documents, &page, results)?;
            }
        }
        Ok(true)
    }

    async fn documents_after(&self, mut last: i64) -> Result<Vec<Arc<Row>>, SqlError> {
        let mut rows = Vec::new();
        let mut bytes = 0;
        while rows.len() < STEP_ROWS && bytes < STEP_BYTES {
            let page = self.sql.rows_after(last).await?;
            let Some(row) = page.last() else { break };
            last = row.id;
            bytes += page.iter().map(|row| row.doc.len()).sum::<usize>();
            rows.extend(page.into_iter().map(Arc::new));
        }
        Ok(rows)
    }
}
