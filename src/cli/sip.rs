//! `rosterpub sip`.

use serde::{Deserialize, Serialize};

use super::console::Console;
use super::context::Context;
use crate::sip::{Import, ImportSettings};

#[derive(clap::Args)]
pub struct Sip {
    #[command(subcommand)]
    task: Task,
}

#[derive(clap::Subcommand, Serialize, Deserialize)]
pub enum Task {
    /// Copy subscribers and documents from the database of Kamailio, OpenSIPS or OpenXCAP
    Import(ImportSettings),
}

impl Sip {
    pub fn into_task(self) -> anyhow::Result<Task> {
        let Task::Import(settings) = self.task;
        Ok(Task::Import(settings.with_absolute_path()?))
    }
}

impl Task {
    pub async fn run(self, context: &Context, console: &Console) -> anyhow::Result<()> {
        let Self::Import(settings) = self;
        let mut import = Import::new(context.gateway.clone(), settings).await?;
        loop {
            let step = import.step().await;
            for line in import.report.take_lines() {
                console.line(line).await?;
            }
            if !step? {
                break;
            }
            let (done, total) = import.progress();
            console.progress(done, total).await?;
        }
        for line in import.report.summary() {
            console.line(line).await?;
        }
        import.check_complete()
    }
}
