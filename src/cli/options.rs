//! Reads each option from a flag, else an environment variable, else the `--config` file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail};
use clap::{Arg, Command, Parser};

use crate::{gateway, http, store};

pub const HELP: &str = "Each option is also a variable (--base-url is ROSTERPUB_BASE_URL) and a \
                        key in the --config file (base-url).";

/// The options that every command accepts.
#[derive(clap::Args)]
pub struct Options {
    /// A TOML file of settings, with the options' names as keys
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    pub store: store::Location,
    #[command(flatten)]
    pub http: http::Settings,
    #[command(flatten)]
    pub gateway: gateway::Settings,
}

type Settings = BTreeMap<String, Vec<String>>;

pub fn parse<P: Parser>() -> anyhow::Result<P> {
    let command =
        |settings: &Settings| for_all_options(P::command(), &|arg| with_sources(arg, settings));
    let first_pass = command(&Settings::new()).ignore_errors(true).try_get_matches().ok();
    let file = first_pass.and_then(|found| found.get_one::<PathBuf>("config").cloned());
    let settings = file.map(|file| {
        let known = option_names(&P::command());
        read_file(&file, &known).with_context(|| file.display().to_string())
    });
    let matches = command(&settings.transpose()?.unwrap_or_default()).get_matches();
    Ok(P::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()))
}

fn for_all_options(command: Command, change: &impl Fn(Arg) -> Arg) -> Command {
    command.mut_args(change).mut_subcommands(|inner| for_all_options(inner, change))
}

fn is_repeatable(arg: &Arg) -> bool {
    matches!(arg.get_action(), clap::ArgAction::Append)
}

/// Every option's name, and whether it is repeatable.
fn option_names(command: &Command) -> BTreeMap<String, bool> {
    let named = |arg: &Arg| Some((arg.get_long()?.to_owned(), is_repeatable(arg)));
    let own = command.get_arguments().filter_map(named);
    own.chain(command.get_subcommands().flat_map(option_names))
        .filter(|(name, _)| name != "config")
        .collect()
}

fn with_sources(mut arg: Arg, settings: &Settings) -> Arg {
    let Some(name) = arg.get_long().map(String::from) else { return arg };
    let takes_values = arg.get_action().takes_values();
    if !takes_values {
        arg = arg.value_parser(clap::builder::BoolishValueParser::new());
    }
    // A variable gives a repeatable option its values with spaces between them.
    if is_repeatable(&arg) && arg.get_value_delimiter().is_none() {
        arg = arg.value_delimiter(' ');
    }
    arg = arg.env(format!("ROSTERPUB_{}", name.to_uppercase().replace('-', "_"))).hide_env(true);
    match settings.get(&name) {
        Some(values) => arg.required(false).default_values(values).hide_default_value(takes_values),
        None => arg,
    }
}

fn read_file(file: &Path, known: &BTreeMap<String, bool>) -> anyhow::Result<Settings> {
    let source = std::fs::read_to_string(file)?;
    // The library's own report quotes the line, which may hold a database's password.
    let table: toml::Table = source.parse().map_err(|error: toml::de::Error| {
        let before = source.bytes().take(error.span().unwrap_or_default().start);
        anyhow!("line {}: {}", 1 + before.filter(|byte| *byte == b'\n').count(), error.message())
    })?;
    let mut settings = Settings::new();
    for (key, value) in table {
        let name = key.replace('_', "-");
        match known.get(&name) {
            None => bail!("unknown key {key:?}"),
            Some(false) if value.is_array() => bail!("{key} takes one value, not a list"),
            Some(_) if settings.contains_key(&name) => bail!("{name} is set twice"),
            Some(_) => {}
        }
        let text = |value: &toml::Value| match value {
            toml::Value::String(text) => Ok(text.clone()),
            toml::Value::Integer(_) | toml::Value::Boolean(_) => Ok(value.to_string()),
            _ => bail!("{key} needs a string, a number, true or false, or a list of those"),
        };
        let values = value.as_array().map_or(std::slice::from_ref(&value), Vec::as_slice);
        settings.insert(name, values.iter().map(text).collect::<anyhow::Result<_>>()?);
    }
    Ok(settings)
}
