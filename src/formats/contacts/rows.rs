//! A document as the flat rows that CSV and vCard can carry.

use std::collections::HashSet;

use compact_str::CompactString;

use super::address::{Address, Channel};
use super::normalize;
use super::path::{Path, Step};
use crate::lists::{Document, Kind, Parent, Rule, Violation};

/// Each row repeats the names of the lists around it, so rows can far outgrow their document.
const MAX_BYTES: usize = 256 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowKind {
    Contact,
    /// A contact whose address is taken as written, even without a scheme.
    Verbatim,
    List,
    EntryRef,
    External,
}

impl RowKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Contact => "contact",
            Self::Verbatim => "verbatim",
            other => other.member().name(),
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        let all = [Self::Contact, Self::Verbatim, Self::List, Self::EntryRef, Self::External];
        all.into_iter().find(|kind| kind.name().eq_ignore_ascii_case(name))
    }

    pub fn member(self) -> Kind {
        match self {
            Self::Contact | Self::Verbatim => Kind::Entry,
            Self::List => Kind::List,
            Self::EntryRef => Kind::EntryRef,
            Self::External => Kind::External,
        }
    }
}

pub struct Row {
    pub kind: RowKind,
    /// The list that holds it; for a list, its own.
    pub path: Path,
    pub name: CompactString,
    pub key: CompactString,
    /// Whether this list needs no row of its own, because the paths in its members' rows describe
    /// it fully.
    pub is_implied: bool,
}

/// The members that the native document shows, in its order.
pub fn rows(document: &Document) -> Result<Vec<Row>, Violation> {
    let mut rows = Vec::with_capacity(document.member_count());
    gather(document, None, &Path::default(), &mut rows, &mut 0)?;
    Ok(rows)
}

fn gather(
    document: &Document,
    parent: Parent,
    outer: &Path,
    rows: &mut Vec<Row>,
    bytes: &mut usize,
) -> Result<(), Violation> {
    let mut unnamed = 0;
    let mut names = HashSet::new();
    for member in document.native_children(parent) {
        *bytes += outer.length();
        if *bytes > MAX_BYTES {
            let cause = "the lists' names are too long to repeat on every row; export XML instead";
            return Err(Violation::new(Rule::Limit, cause));
        }
        let name = member.display_name.as_deref().unwrap_or_default();
        let key = member.key.as_deref().unwrap_or_default();
        let kind = match member.kind {
            Kind::Entry
                if Address::read(
                    key,
                    Channel::Sip,
                    crate::formats::phone_number::Locale { domain: "", country: None },
                )
                .is_ok_and(|a| a.uri == key) =>
            {
                RowKind::Contact
            }
            Kind::Entry | Kind::Service | Kind::Contact => RowKind::Verbatim,
            Kind::EntryRef => RowKind::EntryRef,
            Kind::External => RowKind::External,
            Kind::List => {
                unnamed += usize::from(member.key.is_none());
                let step = match member.key {
                    Some(_) => Step::Named(key.into()),
                    None => Step::Unnamed(unnamed),
                };
                let is_implied = names.insert(normalize::fold(key))
                    && name.is_empty()
                    && document.native_children(Some(member.id)).next().is_some();
                let kind = RowKind::List;
                let path = outer.join(&step);
                rows.push(Row {
                    kind,
                    path: path.clone(),
                    name: name.into(),
                    key: "".into(),
                    is_implied,
                });
                gather(document, Some(member.id), &path, rows, bytes)?;
                continue;
            }
        };
        rows.push(Row {
            kind,
            path: outer.clone(),
            name: name.into(),
            key: key.into(),
            is_implied: false,
        });
    }
    Ok(())
}
