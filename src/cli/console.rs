//! Carries a task's output to the terminal, which may belong to another process.

use std::io::Write;
use std::process::ExitCode;

use anyhow::{Context, anyhow};
use bytes::Bytes;
use indicatif::{ProgressBar, ProgressStyle};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

use super::runtime;

#[derive(Serialize, Deserialize)]
pub enum Frame {
    Output(Bytes),
    Note(String),
    Progress { done: u64, total: u64 },
    End(Result<(), String>),
}

pub struct Console(pub(super) mpsc::Sender<Frame>);

impl Console {
    async fn send(&self, frame: Frame) -> anyhow::Result<()> {
        self.0.send(frame).await.map_err(|_| anyhow!("the command was interrupted"))
    }

    pub(super) async fn end(&self, outcome: anyhow::Result<()>) {
        let _ = self.send(Frame::End(outcome.map_err(|error| format!("{error:#}")))).await;
    }

    /// Writes bytes to the command's output.
    pub async fn write(&self, bytes: impl Into<Bytes>) -> anyhow::Result<()> {
        self.send(Frame::Output(bytes.into())).await
    }

    /// Writes a line of text to the command's output.
    pub async fn line(&self, text: impl AsRef<str>) -> anyhow::Result<()> {
        self.write(printable(text.as_ref()) + "\n").await
    }

    /// Writes a line to standard error.
    pub async fn note(&self, text: impl Into<String>) -> anyhow::Result<()> {
        self.send(Frame::Note(text.into())).await
    }

    /// Moves a progress bar, which only a terminal shows.
    pub async fn progress(&self, done: usize, total: usize) -> anyhow::Result<()> {
        self.send(Frame::Progress { done: done as u64, total: total as u64 }).await
    }
}

fn style() -> ProgressStyle {
    ProgressStyle::with_template("{wide_bar} {percent:>3}%")
        .unwrap_or_else(|_| ProgressStyle::default_bar())
}

/// Replaces control characters, so that users' text cannot send escape codes to a terminal.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\t', "\u{fffd}")
}

/// Runs `work` in this process, and prints its output.
pub fn run_locally(
    work: impl AsyncFnOnce(&Console) -> anyhow::Result<()>,
) -> anyhow::Result<ExitCode> {
    let (sender, frames) = mpsc::channel(1);
    let working = async move {
        let console = Console(sender);
        console.end(work(&console).await).await;
    };
    let mut output = std::io::stdout();
    runtime::new()?.block_on(async { tokio::join!(working, show(frames, &mut output)).1 })
}

/// Shows frames until the last one.
pub async fn show(
    mut frames: mpsc::Receiver<Frame>,
    output: &mut dyn Write,
) -> anyhow::Result<ExitCode> {
    let mut bar: Option<ProgressBar> = None;
    while let Some(frame) = frames.recv().await {
        match frame {
            Frame::Progress { done, total } => {
                let bar = bar.get_or_insert_with(|| ProgressBar::new(total).with_style(style()));
                bar.set_length(total);
                bar.set_position(done);
            }
            Frame::Output(bytes) => {
                let mut write = || output.write_all(&bytes);
                let written = match &bar {
                    Some(bar) => bar.suspend(write),
                    None => write(),
                };
                written.context("cannot write the result")?;
            }
            Frame::Note(text) => {
                bar.take().inspect(ProgressBar::finish_and_clear);
                eprintln!("{}", printable(&text));
            }
            Frame::End(outcome) => {
                bar.inspect(ProgressBar::finish_and_clear);
                output.flush().context("cannot write the result")?;
                return outcome
                    .map(|()| ExitCode::SUCCESS)
                    .map_err(|cause| anyhow!(printable(&cause)));
            }
        }
    }
    Err(anyhow!("the server stopped before the command ended"))
}
