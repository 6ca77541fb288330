//! A document as the flat rows that CSV and vCard can carry.

use std::collections::HashSet;
use std::sync::Arc;

use compact_str::CompactString;

use super::address::is_stable;
use super::path::{Path, Step};
use super::{MAX_ADDRESSES, Selection, normalize};
use crate::lists::address_book::Groups;
use crate::lists::{Address, Document, Kind, Member, Parent, Rule, Violation};
use crate::xml::text::excerpt;

/// Each row repeats the names of the lists around it, so rows can far outgrow their document.
const MAX_BYTES: usize = 256 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowKind {
    Contact,
    /// A contact whose addresses are taken as written, even without a scheme.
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

#[derive(Clone)]
pub struct Row {
    pub kind: RowKind,
    /// The list that holds it; for a list, its own.
    pub path: Path,
    pub name: CompactString,
    /// A reference's target, or a contact's main address.
    pub key: CompactString,
    /// All the addresses of a contact.
    pub addresses: Arc<[Address]>,
    /// Whether this list needs no row of its own, because the paths in its members' rows describe
    /// it fully.
    pub is_implied: bool,
}

impl Row {
    fn new(kind: RowKind, path: &Path, name: &str, key: &str) -> Self {
        let addresses = Arc::default();
        Self {
            kind,
            path: path.clone(),
            name: name.into(),
            key: key.into(),
            addresses,
            is_implied: false,
        }
    }
}

/// The selected members that the native document shows, in its order. The groups of Blink's address
/// book appear as lists inside it. The lists that Blink derives from it are left out, unless they
/// were chosen.
pub fn rows(document: &Document, selection: &Selection) -> Result<Vec<Row>, Violation> {
    let mut gatherer = Gatherer { document, selection, rows: Vec::new(), bytes: 0 };
    gatherer.gather(None, &Path::default(), selection.is_whole())?;
    Ok(gatherer.rows)
}

struct Gatherer<'a> {
    document: &'a Document,
    selection: &'a Selection,
    rows: Vec<Row>,
    bytes: usize,
}

impl Gatherer<'_> {
    fn push(&mut self, row: Row) -> Result<(), Violation> {
        // A contact of Blink's has a row for each of its groups.
        let texts = row.addresses.iter().map(Address::text_length);
        self.bytes += size_of::<Row>() + row.path.length() + row.name.len() + texts.sum::<usize>();
        if self.bytes > MAX_BYTES {
            let cause = "the lists' names are too long to repeat on every row; export XML instead";
            return Err(Violation::new(Rule::Limit, cause));
        }
        self.rows.push(row);
        Ok(())
    }

    /// `takes_all` says that the selection has the whole of `parent`.
    fn gather(&mut self, parent: Parent, outer: &Path, takes_all: bool) -> Result<(), Violation> {
        let (document, selection) = (self.document, self.selection);
        let groups = Groups::of(document, parent);
        let mut empty_groups: Vec<_> = groups.names.iter().filter(|_| takes_all).collect();
        let mut used_groups = HashSet::new();
        let mut unnamed = 0;
        let mut names = HashSet::new();
        for member in document.native_children(parent) {
            let is_taken = takes_all || selection.names(member.id);
            if !(is_taken || selection.surrounds(member.id))
                || (selection.is_whole() && document.is_blinks_own_list(&member))
            {
                continue;
            }
            let name = member.display_name.as_deref().unwrap_or_default();
            let key = member.key.as_deref().unwrap_or_default();
            match member.kind {
                Kind::EntryRef => self.push(Row::new(RowKind::EntryRef, outer, name, key))?,
                Kind::External => self.push(Row::new(RowKind::External, outer, name, key))?,
                Kind::List | Kind::Service => {
                    unnamed += usize::from(member.key.is_none());
                    let step = member
                        .key
                        .as_ref()
                        .map_or(Step::Unnamed(unnamed), |_| Step::Named(key.into()));
                    let is_implied = names.insert(normalize::fold(key))
                        && name.is_empty()
                        && document.native_children(Some(member.id)).next().is_some();
                    let path = outer.join(&step);
                    self.push(Row { is_implied, ..Row::new(RowKind::List, &path, name, "") })?;
                    self.gather(Some(member.id), &path, is_taken)?;
                }
                Kind::Entry | Kind::Contact => {
                    let Some(row) = self.contact(&member, outer)? else { continue };
                    let own_groups = groups.of_member(&member);
                    if own_groups.is_empty() {
                        self.push(row.clone())?;
                    }
                    for group in own_groups {
                        self.push(Row {
                            path: outer.join(&Step::Named(group.clone())),
                            ..row.clone()
                        })?;
                        used_groups.insert(group);
                    }
                }
            }
        }
        empty_groups.retain(|name| !used_groups.contains(*name));
        empty_groups.into_iter().try_for_each(|name| {
            self.push(Row::new(RowKind::List, &outer.join(&Step::Named(name.clone())), "", ""))
        })
    }

    /// A contact of Blink's may have no address, and then it has no row.
    fn contact(&self, member: &Member, path: &Path) -> Result<Option<Row>, Violation> {
        let mut addresses = self.document.addresses(member);
        if addresses.len() > MAX_ADDRESSES {
            let title = member.title();
            let cause = format!(
                "{:?} has over {MAX_ADDRESSES} addresses; export XML instead",
                excerpt(&title)
            );
            return Err(Violation::new(Rule::Limit, cause));
        }
        let Some(main) = addresses.first_mut() else { return Ok(None) };
        // An entry's key is exported in the spelling that it is stored in.
        if let Some(key) = member.key.as_deref().filter(|_| member.kind == Kind::Entry) {
            main.uri = key.into();
        }
        let is_plain = addresses.iter().all(|address| is_stable(&address.uri));
        let kind = if is_plain { RowKind::Contact } else { RowKind::Verbatim };
        let row = Row::new(
            kind,
            path,
            member.display_name.as_deref().unwrap_or_default(),
            &addresses[0].uri,
        );
        Ok(Some(Row { addresses: addresses.into(), ..row }))
    }
}
