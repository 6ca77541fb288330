//! What an import did with each row.

use std::fmt::{self, Display};

use crate::gateway::Error;
use crate::sip::sql::SqlError;
use crate::sip::subscribers::PasswordColumn;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Added,
    Updated,
    Unchanged,
}

/// What became of a row, and remarks about it.
pub type RowResult = anyhow::Result<(Outcome, Vec<String>)>;

#[derive(Clone, Copy)]
pub enum Table {
    Subscribers,
    Documents,
}

#[derive(Clone, Copy, Default)]
struct RowCounts {
    outcomes: [usize; 3],
    left_behind: usize,
}

#[derive(Default)]
pub struct Report {
    is_dry_run: bool,
    password_column: Option<PasswordColumn>,
    has_unread_table: bool,
    counts: [RowCounts; 2],
    lines: Vec<String>,
}

impl Report {
    pub(super) fn new(is_dry_run: bool, password_column: Option<PasswordColumn>) -> Self {
        Self { is_dry_run, password_column, ..Self::default() }
    }

    pub(super) fn note_unread(&mut self, table: &str, cause: &str) {
        self.has_unread_table = true;
        self.lines.push(format!("the table {table}: not read: {cause}"));
    }

    pub(super) fn is_complete(&self) -> bool {
        !self.has_unread_table && self.counts.iter().all(|table| table.left_behind == 0)
    }

    fn remark(&mut self, row: &impl Display, text: impl Display) {
        self.lines.push(format!("{row}: {text}"));
    }

    /// Notes what became of some rows. Only a failure of a database ends the import.
    pub(super) fn count(
        &mut self,
        table: Table,
        rows: &[impl Display],
        results: Vec<RowResult>,
    ) -> anyhow::Result<()> {
        for (row, result) in rows.iter().zip(results) {
            match result {
                Ok((outcome, remarks)) => {
                    self.counts[table as usize].outcomes[outcome as usize] += 1;
                    remarks.iter().for_each(|remark| self.remark(row, remark));
                }
                Err(error)
                    if matches!(error.downcast_ref(), Some(Error::Store(_)))
                        || error.is::<SqlError>() =>
                {
                    return Err(error);
                }
                Err(error) => {
                    self.counts[table as usize].left_behind += 1;
                    self.remark(row, format_args!("left behind: {error}"));
                }
            }
        }
        Ok(())
    }

    /// What has been said about single rows since the last call.
    pub fn take_lines(&mut self) -> Vec<String> {
        std::mem::take(&mut self.lines)
    }

    pub(super) fn rows(&self) -> usize {
        self.counts.iter().map(|t| t.outcomes.iter().sum::<usize>() + t.left_behind).sum()
    }

    pub fn summary(&self) -> Vec<String> {
        let [subscribers, documents] = self.counts;
        let mut lines =
            vec![format!("subscribers: {subscribers}"), format!("documents: {documents}")];
        lines.extend(self.password_column.map(|column| {
            format!("Where a password and its hash disagree, the column {column} was used.")
        }));
        lines
            .extend(self.is_dry_run.then(|| "This was a dry run, and nothing was changed.".into()));
        lines
    }
}

impl Display for RowCounts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([added, updated, unchanged], left) = (self.outcomes, self.left_behind);
        write!(f, "{added} added, {updated} updated, {unchanged} unchanged, {left} left behind")
    }
}
