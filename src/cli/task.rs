//! The commands that need the store, as values that can be sent to the process that holds it.

use serde::{Deserialize, Serialize};

use super::console::Console;
use super::context::Context;
use super::{backup, check, directory, phonebook, reset_clock, sip, token, transfer, user};

#[derive(Serialize, Deserialize)]
pub enum Task {
    User(user::Task),
    Token(token::Task),
    Transfer(transfer::Task),
    Scan(Scan),
    Sip(sip::Task),
    ResetClock,
    Directory(directory::Task),
    Phonebook(phonebook::Task),
}

/// The tasks that read the whole store.
#[derive(Serialize, Deserialize)]
pub enum Scan {
    Backup,
    Check,
}

impl Task {
    pub async fn run(self, context: &Context, console: &Console) -> anyhow::Result<()> {
        match self {
            Self::User(task) => task.run(context, console).await,
            Self::Directory(task) => task.run(context, console).await,
            Self::Phonebook(task) => task.run(context, console).await,
            Self::Token(task) => task.run(context, console).await,
            Self::Transfer(task) => task.run(context, console).await,
            Self::Scan(Scan::Backup) => backup::write_backup(context, console).await,
            Self::Scan(Scan::Check) => check::check_store(context, console).await,
            Self::Sip(task) => task.run(context, console).await,
            Self::ResetClock => reset_clock::run(context, console).await,
        }
    }
}
