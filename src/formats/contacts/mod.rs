//! Detects the format of a contacts file (XML, CSV or vCard), and reads it into a native XML tree.
//!
//! [`csv`] and [`vcard`] turn each row or card into a `Person`. `person` reads its addresses and
//! ranks them, and `book` gathers the people into lists. The result is [`Contents`]. In the other
//! direction `rows` flattens a [`Selection`] of a document for the two writers.

mod address;
mod book;
pub mod csv;
mod encoding;
mod markup;
pub mod normalize;
mod path;
mod person;
mod remarks;
mod repair;
mod rows;
mod selection;
pub mod vcard;
mod vocabulary;

use std::collections::HashMap;
use std::fmt;

use serde::{Deserialize, Serialize};

pub use address::typed_address;
pub use path::list_names;
pub use repair::repair;
pub use selection::Selection;

use crate::formats::phone_number::Locale;
use crate::lists::{Limits, Rule, Violation};
use crate::xml;
use book::Book;
use csv::{Column, ColumnChoice};

/// Of one row or card. With their labels they fit into the columns that a table may have.
const MAX_ADDRESSES: usize = 500;

/// Something that a person should know about their file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Remark {
    /// Counted from 1; `None` if it concerns the whole file.
    pub line: Option<u32>,
    pub text: String,
}

impl Remark {
    pub fn at(line: u32, text: impl Into<String>) -> Self {
        Self { line: Some(line).filter(|line| *line > 0), text: text.into() }
    }

    pub fn general(text: impl Into<String>) -> Self {
        Self::at(0, text)
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}: {}", self.text),
            None => f.write_str(&self.text),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    Xml,
    Csv,
    Vcard,
}

/// What a reader needs to know besides the bytes.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    /// The code page of a file that is not Unicode.
    pub encoding: Option<&'a str>,
    /// The list that takes the contacts of a CSV or vCard file, outermost name first.
    pub list: &'a [String],
    pub locale: Locale<'a>,
    /// The columns of a CSV file that were named by hand.
    pub columns: &'a [ColumnChoice],
    pub limits: Limits,
}

/// A file that has been read.
pub struct Contents {
    pub syntax: Syntax,
    /// The file itself if it is XML, not validated yet; else its contacts as `resource-lists`.
    pub tree: xml::Document,
    /// The rows and cards that could not be used.
    pub skipped: Vec<Remark>,
    /// What was assumed in order to read the rest.
    pub notes: Vec<Remark>,
    /// What each column of a CSV file was taken for.
    pub columns: Vec<Column>,
    /// By line, the URIs that an import without a country, or an earlier release, may have stored
    /// for that row or card in place of its present ones.
    pub former_uris: HashMap<u32, Vec<String>>,
}

impl Contents {
    fn new(syntax: Syntax, tree: xml::Document) -> Self {
        let (skipped, notes, columns, former_uris) = Default::default();
        Self { syntax, tree, skipped, notes, columns, former_uris }
    }

    /// The [`former_uris`](Self::former_uris) of an entry of the tree.
    pub fn former_uris_of(&self, entry: &xml::Element) -> &[String] {
        self.former_uris.get(&entry.place.line).map_or(&[], Vec::as_slice)
    }

    /// Whether this is a header without rows. An XML file without members is still a document.
    pub fn is_empty_table(&self) -> bool {
        self.syntax != Syntax::Xml && self.tree.root.children.is_empty()
    }
}

/// Reads a file, whose content alone tells what it is.
pub fn read(bytes: &[u8], reading: Reading<'_>) -> Result<Contents, Violation> {
    let (text, note) = encoding::decode(bytes, reading.encoding)?;
    let body = text.trim_start_matches(normalize::is_padding);
    if body.is_empty() {
        return Err(refusal("the file is empty"));
    }
    let mut book = Book::new(reading);
    let plain = text.trim_start_matches('\u{FEFF}');
    let mut contents = match syntax_of(body) {
        Syntax::Xml => Contents::new(Syntax::Xml, markup::parse(&text, reading.limits.xml)?),
        Syntax::Vcard => {
            vcard::read(plain, &mut book)?;
            book.finish(Syntax::Vcard)?
        }
        Syntax::Csv => {
            let columns = csv::read(plain, &mut book)?;
            Contents { columns, ..book.finish(Syntax::Csv)? }
        }
    };
    if contents.syntax != Syntax::Csv && !reading.columns.is_empty() {
        contents.notes.push(Remark::general("the file is not CSV, so --column has no effect"));
    }
    contents.notes.splice(..0, note);
    Ok(contents)
}

/// The columns of a CSV file, even of one that [`read`] refuses because it knows none of them.
pub fn columns(bytes: &[u8], reading: Reading<'_>) -> Option<Vec<Column>> {
    let (text, _) = encoding::decode(bytes, reading.encoding).ok()?;
    let is_csv = syntax_of(text.trim_start_matches(normalize::is_padding)) == Syntax::Csv;
    is_csv.then(|| csv::columns(text.trim_start_matches('\u{FEFF}'), reading.columns))?
}

fn syntax_of(body: &str) -> Syntax {
    match body {
        _ if markup::is_xml(body) => Syntax::Xml,
        _ if vcard::is_vcard(body) => Syntax::Vcard,
        _ => Syntax::Csv,
    }
}

fn refusal(cause: impl Into<String>) -> Violation {
    Violation::new(Rule::Constraint, cause)
}

fn refusal_at(line: u32, cause: impl Into<String>) -> Violation {
    refusal(Remark::at(line, cause).to_string())
}

#[cfg(test)]
pub(super) mod tests;
