//! `rosterpub check`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context as _, ensure};

use super::backup_file::BackupFile;
use super::console::{self, Console};
use super::context::Context;
use crate::backup::Dump;
use crate::gateway::Caller;
use crate::verify::{Inspection, Report};

#[derive(clap::Args)]
pub struct Check {
    /// A backup to verify in place of the store
    pub file: Option<PathBuf>,
}

pub fn check_backup(path: &Path) -> anyhow::Result<ExitCode> {
    let check = async |console: &Console| {
        let mut file = BackupFile::open(path, console)?;
        let mut inspection = Inspection::default();
        while let Some(piece) = file.next_piece().await? {
            inspection.add(piece);
        }
        print_report(inspection.into_report(), console).await
    };
    console::run_locally(check).with_context(|| path.display().to_string())
}

pub async fn check_store(
    Context { gateway, .. }: &Context,
    console: &Console,
) -> anyhow::Result<()> {
    let admin = gateway.admin(&Caller::Operator)?;
    let mut dump = Dump::begin(&admin).await?;
    let mut inspection = Inspection::default();
    while let Some(piece) = dump.next_piece().await? {
        console.progress(dump.done, dump.total).await?;
        tokio::task::block_in_place(|| inspection.add(piece));
    }
    inspection.compare_claims(&**admin.store()).await?;
    print_report(tokio::task::block_in_place(|| inspection.into_report()), console).await
}

async fn print_report(report: Report, console: &Console) -> anyhow::Result<()> {
    if !report.dated_ahead.owners.is_empty() {
        console.note(format!("warning: {}", report.dated_ahead)).await?;
    }
    for invalid in &report.invalid {
        console.note(format!("warning: {invalid}")).await?;
    }
    for fault in &report.faults {
        console.note(fault).await?;
    }
    ensure!(report.faults.is_empty(), "faults found: {}", report.faults.len());
    console.line(format!("ok ({report})")).await
}
