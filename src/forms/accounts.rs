//! Reads a CSV file of new accounts.

use std::collections::HashSet;

use clap::ValueEnum;
use encoding_rs::{UTF_8, WINDOWS_1252};

use crate::gateway::{Error, Result, Settings};
use crate::lists::UserId;
use crate::records::Role;
use crate::xml::text::excerpt;

/// Their passwords must all fit on one page.
const MAX_ACCOUNTS: usize = 1000;
const USER_HEADERS: [&str; 7] =
    ["user", "username", "account", "sipaddress", "address", "email", "emailaddress"];

pub struct NewAccounts {
    pub accounts: Vec<(UserId, Role)>,
    /// The columns that were not used, by their headers or their numbers.
    pub unused_columns: Vec<String>,
}

/// Without a header, the first column has the user names and the second any roles. One bad row
/// refuses the whole file.
pub fn read(bytes: &[u8], settings: &Settings) -> Result<NewAccounts> {
    let mut rows = rows(bytes);
    let first = rows.first().map(|(_, cells)| cells.clone()).unwrap_or_default();
    let column = |name: &str| {
        let letters = |cell: &String| cell.to_lowercase().replace([' ', '-', '_'], "");
        first.iter().position(|cell| letters(cell) == name)
    };
    let (user, role, headers) = match USER_HEADERS.into_iter().find_map(column) {
        Some(user) => (user, column("role"), rows.remove(0).1),
        None => (0, Some(1), Vec::new()),
    };
    if !(1..=MAX_ACCOUNTS).contains(&rows.len()) {
        let cause = format!("the file must have 1 to {MAX_ACCOUNTS} accounts, one on each line");
        return Err(Error::BadRequest(cause));
    }
    let mut seen = HashSet::new();
    let mut accounts = Vec::new();
    for (line, cells) in &rows {
        let bad = |cause| Error::BadRequest(format!("no account was added; line {line}: {cause}"));
        let cell = |index: usize| cells.get(index).map_or("", String::as_str);
        // With --domain, a header that is not known would pass for a user name.
        if headers.is_empty() && seen.is_empty() && cell(0).eq_ignore_ascii_case("name") {
            return Err(bad("the column of user names needs the header “user”".into()));
        }
        let name = settings.user(cell(user)).map_err(|error| bad(error.to_string()))?;
        let role = match role.map_or("", cell) {
            "" => Role::User,
            role => Role::from_str(role, true).map_err(|_| {
                bad(format!("the role is user, admin or rls, not {:?}", excerpt(role)))
            })?,
        };
        if !seen.insert(name.to_lower_case()) {
            return Err(bad(format!("{name} is in the file twice")));
        }
        accounts.push((name, role));
    }
    let width = rows.iter().map(|(_, cells)| cells.len()).max().unwrap_or_default();
    let unused = (0..width).filter(|index| *index != user && Some(*index) != role);
    let title = |index: usize| match headers.get(index).filter(|header| !header.is_empty()) {
        Some(header) => format!("“{}”", excerpt(header)),
        None => format!("column {}", index + 1),
    };
    Ok(NewAccounts { accounts, unused_columns: unused.map(title).collect() })
}

/// The rows that hold anything, each with its line.
fn rows(bytes: &[u8]) -> Vec<(u64, Vec<String>)> {
    // A byte-order mark overrides either encoding.
    let encoding = if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    let text = encoding.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n");
    let top = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
    let separator = top.bytes().find(|byte| b",;\t".contains(byte)).unwrap_or(b',');
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true).trim(csv::Trim::All);
    // Reading a string with rows of any length cannot fail.
    let records = builder.from_reader(text.as_bytes()).into_records().flatten();
    let row = |record: csv::StringRecord| {
        let line = record.position().map_or(0, |position| {
            let rest = text.bytes().skip(position.byte() as usize);
            position.line() + rest.take_while(|byte| *byte == b'\n').count() as u64
        });
        let mut cells: Vec<_> = record.iter().map(str::to_owned).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
        Some((line, cells))
    };
    records.filter_map(row).take(MAX_ACCOUNTS + 2).collect()
}
