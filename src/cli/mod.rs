//! The command line. [`execute`] picks the subcommand. Each has a file with its name, except that
//! `import` and `export` share `transfer.rs`.
//!
//! A command that needs the store, other than `serve` and `restore`, becomes a [`Task`], a value
//! that can be serialised. [`control`] runs the task in this process, or sends it to the server
//! that holds the embedded store. Either way it gets a [`Context`](context::Context) with the
//! gateway, and writes its output to a [`Console`](console::Console). [`Options`] holds the
//! settings that all commands share.

mod backup;
mod backup_file;
mod check;
mod completions;
mod console;
mod context;
mod control;
mod demo;
mod directory;
mod filter;
mod migration;
mod options;
mod phonebook;
mod reset_clock;
mod restore;
mod runtime;
mod serve;
mod sip;
mod store_access;
mod task;
mod token;
mod transfer;
mod user;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::options::Options;
use self::task::{Scan, Task};

#[derive(Parser)]
#[command(version, about, after_help = options::HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

#[derive(Subcommand)]
enum Command {
    /// Run the gateway
    Serve(serve::Serve),
    /// Add, list, change and remove accounts
    #[command(subcommand)]
    User(user::Command),
    /// Add, list and remove shared directories, and say who reads and edits them
    #[command(subcommand)]
    Directory(directory::Command),
    /// Make the URL of a phonebook for a desk phone or an app
    #[command(subcommand)]
    Phonebook(phonebook::Task),
    /// Add secret feed URLs, and list and revoke those and the URLs of phonebooks
    Token(token::Token),
    /// Merge a file of lists or contacts into a user's lists
    Import(transfer::Import),
    /// Write a user's lists to standard output
    Export(transfer::Export),
    /// Apply an RFC 4661 filter set to an XML document
    Filter(filter::Filter),
    /// Write everything in the store to a file
    Backup(backup::Backup),
    /// Fill an empty store from a backup
    Restore(restore::Restore),
    /// Verify that the store is consistent
    Check(check::Check),
    /// Date new changes by this machine's clock again, after it has been ahead
    ResetClock,
    /// Work with a SIP server's database
    Sip(sip::Sip),
    /// Print a shell's completion script
    Completions(completions::Completions),
}

/// Runs the program with the process's arguments and environment.
pub fn run() -> ExitCode {
    options::parse::<Cli>().and_then(execute).unwrap_or_else(|error| {
        eprintln!("rosterpub: {error:#}");
        ExitCode::FAILURE
    })
}

fn execute(Cli { command, options }: Cli) -> anyhow::Result<ExitCode> {
    let task = match command {
        Command::User(user) => Task::User(user.into_task()?),
        Command::Directory(directory) => Task::Directory(directory.into_task(&options)?),
        Command::Phonebook(task) => Task::Phonebook(task),
        Command::Token(token) => Task::Token(token.task),
        Command::Import(import) => Task::Transfer(import.into_task(&options)?),
        Command::Export(export) => Task::Transfer(transfer::Task::Export(export)),
        Command::Sip(sip) => Task::Sip(sip.into_task()?),
        Command::Check(check::Check { file: None }) => {
            store_access::check_exists(&options.store)?;
            Task::Scan(Scan::Check)
        }
        Command::Check(check::Check { file: Some(file) }) => return check::check_backup(&file),
        Command::Backup(backup) => {
            store_access::check_exists(&options.store)?;
            return backup.save(|output| control::run(Task::Scan(Scan::Backup), options, output));
        }
        Command::ResetClock => {
            store_access::check_exists(&options.store)?;
            Task::ResetClock
        }
        Command::Restore(restore) => return restore.run(&options.store),
        Command::Serve(serve) => return runtime::new()?.block_on(serve.run(options)),
        Command::Filter(filter) => return filter.run(options),
        Command::Completions(completions) => return completions.run(Cli::command()),
    };
    control::run(task, options, &mut std::io::stdout())
}
