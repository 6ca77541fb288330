//! What an import did, or would do.

use std::collections::HashSet;
use std::fmt;

use super::Format;
use crate::formats::contacts::Remark;
use crate::formats::contacts::csv::Column;
use crate::formats::contacts::normalize::fold;
use crate::gateway::UserSnapshot;
use crate::lists::{ChangeCounts, Document, DocumentName, Kind, Member, MemberId, Revision};
use crate::xml::text::excerpt;

#[derive(Clone, Debug)]
pub struct Report {
    /// What the file turned out to be.
    pub format: Format,
    pub document: DocumentName,
    /// The owner's revision before the import.
    pub revision: Revision,
    /// The revision by which it can be undone. It has one if anything stored differs afterwards, if
    /// only in layout.
    pub made: Option<Revision>,
    pub counts: ChangeCounts,
    /// As many as were asked for: additions and changes in document order, then removals.
    pub differences: Vec<Difference>,
    /// All the members that it removes.
    pub removed: Vec<MemberId>,
    /// The rows and cards that could not be used, and why.
    pub skipped: Vec<Remark>,
    pub repairs: Vec<Remark>,
    /// What was assumed in order to read the file.
    pub notes: Vec<Remark>,
    /// What each column of a CSV file was taken for.
    pub columns: Vec<Column>,
}

/// What happens to one member. The texts are cut short where they are long.
#[derive(Clone, Debug)]
pub struct Difference {
    /// `add`, `change` or `remove`.
    pub verb: &'static str,
    /// `contact`, `draft`, `list`, `reference` or `service`.
    pub noun: &'static str,
    pub title: String,
    pub former_title: Option<String>,
    pub uri: Option<String>,
    /// A contact's other addresses.
    pub further_uris: Vec<String>,
    /// The titles of the lists around it, as in `Work / Sales`; empty at the top.
    pub list: String,
}

impl Report {
    /// Fills in how two snapshots differ, and lists at most `max` members.
    pub(super) fn comparing(
        mut self,
        before: &UserSnapshot,
        after: &UserSnapshot,
        max: usize,
    ) -> Self {
        let changed = after.existing_summaries().filter(|new| new.revision > before.log.revision);
        for summary in changed {
            let [old, new] = &[before, after].map(|side| side.document_or_absent(&summary.name));
            let gone = old.descendants(None).filter(|member| new.edited(member.id).is_none());
            for member in new.descendants(None).chain(gone) {
                self.compare(&member, old, new, max);
            }
        }
        self
    }

    fn compare(&mut self, member: &Member, old: &Document, new: &Document, max: usize) {
        let was = old.member(member.id);
        let (verb, count, document) = match (&was, new.member(member.id)) {
            (None, _) => ("add", &mut self.counts.added, new),
            (_, None) => ("remove", &mut self.counts.removed, old),
            (Some(was), _) if was.edited != member.edited => {
                ("change", &mut self.counts.changed, new)
            }
            _ => return,
        };
        // These lists only repeat what happens to Blink's contacts.
        if document.is_derived_list(member.parent) && self.format != Format::Xml {
            return;
        }
        *count += 1;
        self.removed.extend((verb == "remove").then_some(member.id));
        if matches!(self.format, Format::Csv | Format::Vcard) {
            self.notes.extend(was.as_ref().and_then(|was| renaming_note(was, member)));
        }
        if self.differences.len() < max {
            let title = short_title(member);
            let addresses = document.addresses(member);
            let mut uris = addresses.iter().map(|address| excerpt(&address.uri).into_owned());
            self.differences.push(Difference {
                verb,
                noun: noun(member),
                former_title: was.map(|was| short_title(&was)).filter(|former| *former != title),
                title,
                uri: uris.next().or_else(|| member.uri().map(|uri| excerpt(&uri).into_owned())),
                further_uris: uris.collect(),
                list: path(document, member.parent),
            });
        }
    }
}

/// A row is matched to a contact by its main address, which may be another person's too.
fn renaming_note(was: &Member, now: &Member) -> Option<Remark> {
    let [old, new] = [was.given_title()?, now.given_title()?].map(excerpt);
    let words =
        |name: &str| HashSet::<_>::from_iter(fold(name).split([' ', ',']).map(String::from));
    let is_other = now.kind.is_contact() && words(&old).is_disjoint(&words(&new));
    let text = || format!("{old:?} is renamed {new:?}, who has the same main address");
    is_other.then(|| Remark::general(text()))
}

fn short_title(member: &Member) -> String {
    excerpt(&member.title()).into_owned()
}

fn path(document: &Document, list: Option<MemberId>) -> String {
    let mut titles: Vec<_> = document.lineage(list).map(|list| short_title(&list)).collect();
    titles.reverse();
    excerpt(&titles.join(" / ")).into_owned()
}

fn noun(member: &Member) -> &'static str {
    match member.kind {
        _ if member.is_draft() => "draft",
        Kind::Entry | Kind::Contact => "contact",
        Kind::EntryRef | Kind::External => "reference",
        Kind::List | Kind::Service => member.kind.name(),
    }
}

/// As in `add contact Ada Quill <sip:ada@example.com> in Friends`.
impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.verb, self.noun, self.title)?;
        if let Some(uri) = self.uri.as_ref().filter(|uri| **uri != self.title) {
            write!(f, " <{uri}>")?;
        }
        if !self.list.is_empty() {
            write!(f, " in {}", self.list)?;
        }
        if !self.further_uris.is_empty() {
            write!(f, ", also at <{}>", self.further_uris.join("> <"))?;
        }
        self.former_title.iter().try_for_each(|former| write!(f, " (was {former})"))
    }
}
