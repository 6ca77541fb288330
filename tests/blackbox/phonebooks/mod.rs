//! Phonebooks that phones fetch from a secret URL.

mod formats;
mod serving;

use crate::directories::path_of;
use crate::harness::*;

/// The path of a new phonebook. `more` may name its list.
#[track_caller]
fn phonebook(server: &Server, user: &str, format: &str, more: &[&str]) -> String {
    let add = [&["phonebook", "add", user, "--format", format], more].concat();
    path_of(&server.site.run(&add).succeeds())
}

/// Each `DirectoryEntry` as its name and its numbers, with `|` between them.
fn directory_entries(root: &Element) -> Vec<String> {
    let line = |entry: &Element| {
        Vec::from_iter(entry.children.iter().map(|field| field.text.clone())).join("|")
    };
    root.all("", "DirectoryEntry").into_iter().map(line).collect()
}
