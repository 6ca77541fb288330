//! `rosterpub filter`.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, ensure};

use super::options::Options;
use crate::filter::{Baseline, Budget, Event, FilterSet, KeyPath, Target, Version};
use crate::gateway::Settings;
use crate::lists::CanonicalUri;
use crate::xml;

#[derive(clap::Args)]
#[command(
    after_help = "Exits with 0 if the document is delivered, 1 if it is not, and 2 on an error."
)]
pub struct Filter {
    /// A file with a filter set
    #[arg(value_name = "FILTER")]
    filters: PathBuf,
    /// A file with any XML, or - for standard input
    document: PathBuf,
    /// The version before, which the triggers compare with [default: triggers play no part]
    #[arg(long, value_name = "DOCUMENT")]
    previous: Option<PathBuf>,
    /// A filter's uri that names a list, which the whole document belongs to (repeatable)
    #[arg(long, value_name = "URI")]
    list_uri: Vec<String>,
    /// Say on standard error which nodes fire which triggers
    #[arg(long)]
    explain: bool,
}

/// Reads a file of at most `max_bytes` bytes, and names it in any error.
fn read<T>(
    path: &Path,
    (max_bytes, setting): (usize, &str),
    parse: impl FnOnce(&str) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let read = || {
        let source: Box<dyn Read> = match path == Path::new("-") {
            true => Box::new(std::io::stdin()),
            false => Box::new(std::fs::File::open(path)?),
        };
        let mut bytes = Vec::new();
        source.take((max_bytes as u64).saturating_add(1)).read_to_end(&mut bytes)?;
        ensure!(bytes.len() <= max_bytes, "it has over {max_bytes} bytes (the limit {setting})");
        parse(xml::decode(&bytes)?)
    };
    read().with_context(|| path.display().to_string())
}

impl Filter {
    pub fn run(self, options: Options) -> anyhow::Result<ExitCode> {
        Ok(ExitCode::from(match self.apply(&options.gateway) {
            Ok(is_delivered) => u8::from(!is_delivered),
            Err(error) => {
                eprintln!("rosterpub: {error:#}");
                2
            }
        }))
    }

    fn apply(&self, settings: &Settings) -> anyhow::Result<bool> {
        let bounds = settings.bounds();
        let limit = (settings.max_filter_bytes, "max-filter-bytes");
        let set = read(&self.filters, limit, |text| Ok(FilterSet::parse(text, bounds)?))?;
        let version = |path: &Path| {
            let limit = (settings.max_document_bytes, "max-document-bytes");
            read(path, limit, |text| Ok(Version::new(xml::parse_document(text, bounds)?)))
        };
        let current = &version(&self.document)?;
        let previous = self.previous.as_deref().map(version).transpose()?;
        if current.has_namespace() {
            set.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
        }

        let lists = self.lists(&set, current)?;
        let nothing = Baseline::default();
        let resolve = |uri: &str| match lists.contains(&CanonicalUri::of(uri)) {
            true => Target::Lists(vec![KeyPath::default()]),
            false => Target::Contact,
        };
        let event = previous
            .as_ref()
            .map_or(Event::First(current), |previous| Event::Edited { previous, current });
        let verdict = set.evaluate(event, &nothing, &resolve, &mut Budget::default())?;
        if self.explain {
            verdict.firings.iter().for_each(|firing| eprintln!("{firing}"));
        }
        if verdict.delivered {
            let shaped = set.shape(current, &resolve, &mut Budget::default())?;
            std::io::stdout().write_all(shaped.as_bytes()).context("cannot write the result")?;
            std::io::stdout().flush().context("cannot write the result")?;
        }
        Ok(verdict.delivered)
    }

    /// Returns the URIs of the lists that the document belongs to. A file does not say which those
    /// are. So without `--list-uri`, if no filter applies to the document itself, every filter's
    /// `uri` is assumed to name such a list.
    fn lists(&self, set: &FilterSet, document: &Version) -> anyhow::Result<Vec<CanonicalUri>> {
        let nothing = Baseline::default();
        let mut budget = Budget::default();
        let verdict =
            set.evaluate(Event::First(document), &nothing, &|_| Target::Contact, &mut budget)?;
        if verdict.delivered || !self.list_uri.is_empty() {
            return Ok(self.list_uri.iter().map(|uri| CanonicalUri::of(uri)).collect());
        }
        let note = |uri: &&str| {
            eprintln!("note: {uri:?} is assumed to name a list that contains the document")
        };
        Ok(set.uris().inspect(note).map(CanonicalUri::of).collect())
    }
}
