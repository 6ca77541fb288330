//! `rosterpub import` and `rosterpub export`.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;

use anyhow::Context as _;
use bytes::Bytes;
use clap::builder::{PossibleValue, PossibleValuesParser};
use serde::{Deserialize, Serialize};

use super::console::Console;
use super::context::Context;
use super::options::Options;
use crate::forms::references::Pointers;
use crate::gateway::{Error, Reader, Writer};
use crate::lists::ChangeCounts;
use crate::transfer::{self, EXPORT_FORMATS, ExportFormat, Part, Report};

/// The server's limit is not known here, and a file that never ends must not fill the memory.
const MAX_FILE_BYTES: usize = 256 << 20;

#[derive(clap::Args)]
pub struct Import {
    /// Such as alice@example.com
    user: String,
    #[command(flatten)]
    file: ImportFile,
    /// The document to import into, if not "index"
    #[arg(long, value_name = "NAME")]
    document: Option<String>,
}

impl Import {
    pub fn into_task(self, options: &Options) -> anyhow::Result<Task> {
        Ok(Task::Import {
            user: self.user,
            document: self.document,
            upload: self.file.read(options)?,
        })
    }
}

/// The arguments of any command that imports a file.
#[derive(clap::Args)]
pub struct ImportFile {
    /// Native XML, the 2004 dialect, CSV or vCard; - for standard input
    file: PathBuf,
    #[command(flatten)]
    how: transfer::Import,
}

/// A file and its options, as they travel to a running server.
#[derive(Serialize, Deserialize)]
pub struct Upload {
    name: String,
    bytes: Bytes,
    how: transfer::Import,
}

impl ImportFile {
    pub fn read(self, options: &Options) -> anyhow::Result<Upload> {
        let Self { file, how } = self;
        let max = options.gateway.max_document_bytes.max(MAX_FILE_BYTES) as u64;
        let name = file.display().to_string();
        let mut bytes = Vec::new();
        let mut read =
            |source: &mut dyn Read| source.take(max.saturating_add(1)).read_to_end(&mut bytes);
        let (name, outcome) = match name.as_str() {
            "-" => ("standard input".into(), read(&mut io::stdin())),
            _ => (name, File::open(&file).and_then(|mut file| read(&mut file))),
        };
        outcome.with_context(|| format!("cannot read {name}"))?;
        anyhow::ensure!(
            bytes.len() as u64 <= max,
            "{name} is too large (the limit max-document-bytes)"
        );
        // A running server has its own settings, but this command's country must count.
        let how = transfer::Import { country: options.gateway.country, ..how };
        Ok(Upload { name, bytes: bytes.into(), how })
    }
}

impl Upload {
    pub async fn import(
        self,
        writer: &Writer,
        document: Option<String>,
        context: &Context,
        console: &Console,
    ) -> anyhow::Result<()> {
        let is_dry = self.how.dry_run;
        let max_listed = if is_dry { usize::MAX } else { 0 };
        let how = transfer::Import { document, max_listed, ..self.how };
        let (links, settings) = (&context.links, &writer.gateway().settings);
        let pointers = Pointers::new(writer.owner(), &links.base, links.xcap_root(), settings);
        match transfer::import(writer, self.bytes, how, pointers).await {
            Ok(report) => print_report(&report, is_dry, console).await,
            Err(fault @ Error::Invalid(_)) => Err(fault).context(self.name),
            Err(other) => Err(other.into()),
        }
    }
}

#[derive(clap::Args, Serialize, Deserialize)]
pub struct Export {
    /// Such as alice@example.com
    user: String,
    #[command(flatten)]
    file: ExportFile,
    /// The document to export, if not "index"
    #[arg(long, value_name = "NAME")]
    document: Option<String>,
}

/// The arguments of any command that exports a file.
#[derive(clap::Args, Serialize, Deserialize)]
pub struct ExportFile {
    #[arg(long, default_value = "xml", value_parser = format_names())]
    format: String,
    /// Export only this list, such as "Friends" or "Work / Sales"
    #[arg(long, value_name = "NAME")]
    list: Option<String>,
}

impl ExportFile {
    pub async fn write(
        self,
        reader: &Reader,
        document: Option<String>,
        context: &Context,
        console: &Console,
    ) -> anyhow::Result<()> {
        let format = ExportFormat::named(&self.format)
            .with_context(|| format!("the running server has no format {:?}", self.format))?;
        let part = self.list.map_or(Part::Whole, Part::List);
        let mut file =
            format.export(reader, document.as_deref(), part, context.links.xcap_root()).await?;
        for omission in &file.omissions {
            console.note(format!("not exported: {omission}")).await?;
        }
        while let Some(chunk) = file.next_chunk().await? {
            console.write(chunk).await?;
        }
        Ok(())
    }
}

fn format_names() -> PossibleValuesParser {
    let describe = |format: &&ExportFormat| {
        PossibleValue::new(format.name).help(format!("{}. {}", format.title, format.purpose))
    };
    PossibleValuesParser::new(EXPORT_FORMATS.iter().map(describe))
}

#[derive(Serialize, Deserialize)]
pub enum Task {
    Import { user: String, document: Option<String>, upload: Upload },
    Export(Export),
}

impl Task {
    pub async fn run(self, context: &Context, console: &Console) -> anyhow::Result<()> {
        match self {
            Self::Import { user, document, upload } => {
                upload.import(&context.access(&user)?.writer()?, document, context, console).await
            }
            Self::Export(Export { user, file, document }) => {
                file.write(&context.access(&user)?.reader().await?, document, context, console)
                    .await
            }
        }
    }
}

async fn print_report(report: &Report, is_dry: bool, console: &Console) -> anyhow::Result<()> {
    for column in &report.columns {
        console.note(column.to_string()).await?;
    }
    for note in &report.notes {
        console.note(format!("note: {note}")).await?;
    }
    for (label, remarks) in [("repaired", &report.repairs), ("skipped", &report.skipped)] {
        for remark in remarks {
            console.line(format!("{label} {remark}")).await?;
        }
    }
    for difference in &report.differences {
        console.line(difference.to_string()).await?;
    }
    let ChangeCounts { added, changed, removed } = report.counts;
    let outcome = match (report.made.is_some(), report.counts.total()) {
        (false, _) => "nothing changed".into(),
        (true, 0) => "only the order or the layout changed".into(),
        _ => format!("{added} added, {changed} changed, {removed} removed"),
    };
    let skipped = Some(report.skipped.len()).filter(|count| *count > 0);
    let skipped = skipped.map(|count| format!(", {count} skipped")).unwrap_or_default();
    let mode = if is_dry { " (dry run: nothing was stored)" } else { "" };
    console.line(format!("{}: {outcome}{skipped}{mode}", report.format.title())).await
}
