//! Verifies one owner's records. The log can be far larger than the lists, so only a summary of
//! it is kept.

use std::collections::{BTreeMap, HashMap};

use bytes::Bytes;

use super::{Report, documents};
use crate::gateway::{Load, UserSnapshot, schema_fault};
use crate::lists::{Change, DocumentId, DocumentName, MemberId, Owner, Revision, Stamp};
use crate::records::directory::{Directory, RightsChanges};
use crate::records::sip::{Imports, MirrorCursor, Mirrored, Refreshed};
use crate::records::watch::{Delivery, Evaluated, OldFilters, Watch, WatchPart, WatchState};
use crate::records::websub::Subscription;
use crate::records::xcap_diff::{DiffCursor, DiffState};
use crate::records::{
    Claim, HistorySize, ListFeed, Record, SignOuts, SiteKey, Token, Tombstones, Undo, damaged,
    space,
};
use crate::store::{self, Changes, Key, Version};

pub struct OwnerCheck {
    owner: Owner,
    /// The records of the snapshot, with all its documents.
    snapshot: Changes,
    log: BTreeMap<Revision, LoggedChange>,
    documents: BTreeMap<DocumentName, LoggedDocument>,
    tombstones: BTreeMap<DocumentId, usize>,
    history_bytes: u64,
    faults: Vec<String>,
}

struct LoggedChange {
    when: Stamp,
    document: DocumentName,
    /// The change to that document before it, if that is still in the log.
    previous: Option<Revision>,
    has_undo: bool,
}

/// What the log says last of a document.
#[derive(Default)]
pub struct LoggedDocument {
    pub revision: Revision,
    pub when: Stamp,
    pub is_deletion: bool,
    /// When it was created or, if that is no longer in the log, last changed before the log.
    pub start: Stamp,
    /// When each member was last written since, and whether that added it.
    pub written: HashMap<MemberId, (Stamp, bool)>,
}

fn readable<R: Record>(value: &[u8]) -> store::Result<()> {
    R::decode(value).map(drop)
}

impl OwnerCheck {
    pub fn new(owner: Owner, version: Version) -> Self {
        let snapshot = Changes { version, is_whole: true, records: Vec::new() };
        let (log, documents, tombstones, history_bytes, faults) = Default::default();
        Self { owner, snapshot, log, documents, tombstones, history_bytes, faults }
    }

    /// Changes must come before undo records, and both in the order of their revisions.
    pub fn add(&mut self, key: Key, value: Bytes, report: &mut Report) {
        let space = key.first().copied().unwrap_or_default();
        report.tokens += usize::from(space == space::TOKEN);
        self.history_bytes += HistorySize::of_record(&key, &value);
        let revision = key.get(1..).and_then(|rest| rest.try_into().ok());
        let revision = Revision(revision.map_or(0, u64::from_be_bytes));
        let decoded = match key[..] {
            // Building the snapshot decodes these.
            [space::LOG | space::ACCOUNT | space::SUMMARY | space::DOCUMENT, ..] => Ok(()),
            [space::CLAIM, ..] => readable::<Claim>(&value),
            [space::LIST_FEED, ..] => readable::<ListFeed>(&value),
            [space::SITE_KEY, ..] => readable::<SiteKey>(&value),
            [space::SIGN_OUT, ..] => readable::<SignOuts>(&value),
            [space::TOKEN, ..] => readable::<Token>(&value),
            [space::WATCH, Watch::TAG, ..] => readable::<Watch>(&value),
            [space::WATCH, ..] => readable::<Evaluated>(&value),
            [space::WATCH_STATE, OldFilters::TAG, ..] => readable::<OldFilters>(&value),
            [space::WATCH_STATE, ..] => readable::<WatchState>(&value),
            [space::DELIVERY, ..] => readable::<Delivery>(&value),
            [space::DIRECTORY, Directory::TAG, ..] => readable::<Directory>(&value),
            [space::DIRECTORY, ..] => readable::<RightsChanges>(&value),
            [space::SUBSCRIPTION, ..] => readable::<Subscription>(&value),
            [space::IMPORTS, ..] => readable::<Imports>(&value),
            [space::MIRROR_CURSOR, ..] => readable::<MirrorCursor>(&value),
            [space::MIRRORED, ..] => readable::<Mirrored>(&value),
            [space::REFRESHED, ..] => readable::<Refreshed>(&value),
            [space::DIFF_STATE, ..] => readable::<DiffState>(&value),
            [space::DIFF_CURSOR, ..] => readable::<DiffCursor>(&value),
            [space::CHANGE, ..] => Change::decode(&value).map(|c| self.add_change(revision, c)),
            [space::UNDO, ..] => Undo::decode(&value).map(|undo| self.add_undo(revision, undo)),
            [space::TOMBSTONES, ..] => self.add_tombstones(&key, &value),
            _ => Err(damaged(space, "the space is unknown")),
        };
        self.faults.extend(decoded.err().map(|error| error.to_string()));
        if space <= space::DOCUMENT {
            self.snapshot.records.push((key, Some(value)));
        }
    }

    fn add_change(&mut self, revision: Revision, change: Change) {
        let Change { when, document, is_deletion, .. } = change;
        let latest = self.log.last_key_value().map(|(_, logged)| logged.when);
        if change.revision != revision || latest.is_some_and(|latest| latest >= when) {
            self.faults.push(format!("change {revision} is out of order"));
        }
        let logged = self.documents.entry(document.clone()).or_default();
        let previous = Some(logged.revision).filter(|previous| *previous != Revision::NONE);
        (logged.revision, logged.when, logged.is_deletion) = (revision, when, is_deletion);
        self.log.insert(revision, LoggedChange { when, document, previous, has_undo: false });
    }

    fn add_undo(&mut self, revision: Revision, undo: Undo) {
        let fits = |change: &&mut LoggedChange| {
            change.document == undo.head.name
                && change.previous.is_none_or(|r| r == undo.head.revision)
        };
        let Some(change) = self.log.get_mut(&revision).filter(fits) else {
            return self.faults.push(format!("undo {revision} fits no change"));
        };
        change.has_undo = true;
        let logged = self.documents.entry(undo.head.name.clone()).or_default();
        if undo.is_creation() {
            logged.start = change.when;
            logged.written.clear();
        } else if change.previous.is_none() {
            logged.start = undo.head.changed;
        }
        logged.written.extend(undo.written.iter().map(|id| (*id, (change.when, true))));
        let replaced = undo.replaced.iter().flat_map(|block| block.members());
        logged.written.extend(replaced.map(|member| (member.id(), (change.when, false))));
    }

    fn add_tombstones(&mut self, key: &[u8], value: &[u8]) -> store::Result<()> {
        let group = Tombstones::decode(value)?;
        let id = key.get(1..17).and_then(|id| uuid::Uuid::from_slice(id).ok()).map(DocumentId);
        let id = id.filter(|id| Tombstones::key_at(*id, group.parent, group.first) == key);
        let id = id.ok_or_else(|| damaged(space::TOMBSTONES, "it does not fit its key"))?;
        *self.tombstones.entry(id).or_default() += group.members.len();
        Ok(())
    }

    pub fn finish(mut self, report: &mut Report) {
        let records = std::mem::take(&mut self.snapshot);
        match UserSnapshot::empty(self.owner.clone()).after(records, &Load::ALL) {
            Err(error) => self.faults.push(error.to_string()),
            Ok(snapshot) => {
                self.check_log(&snapshot);
                self.check_tombstones(&snapshot);
                self.check_sizes(&snapshot);
                self.check_directories(&snapshot);
                self.faults.extend(documents::faults(&snapshot, &self.documents));
                report.invalid.extend(snapshot.documents().filter_map(|document| {
                    Some(format!(
                        "{}: {}: {}",
                        self.owner,
                        document.name(),
                        schema_fault(document)?
                    ))
                }));
                report.watches += snapshot.watches().map_or(0, |watches| watches.len());
                report.documents += snapshot.documents().count();
                report.members += snapshot.documents().map(|d| d.member_count()).sum::<usize>();
            }
        }
        report.users += usize::from(self.owner != Owner::Global);
        report.changes += self.log.len();
        report.faults.extend(self.faults.iter().map(|fault| format!("{}: {fault}", self.owner)));
    }

    fn check_log(&mut self, snapshot: &UserSnapshot) {
        let (floor, top) = (snapshot.log.floor, snapshot.log.revision);
        if snapshot.check_exists().is_err() {
            self.faults.push("there are records, but no account".into());
        }
        if snapshot.version.0 != snapshot.log.clock.last().0 {
            self.faults.push("the state of the log is not that of the latest commit".into());
        }
        if !self.log.keys().map(|revision| revision.0).eq(floor.next().0..=top.0) {
            let first = floor.next();
            self.faults.push(format!("the log does not hold just the changes {first} to {top}"));
        }
        if self.log.values().next().is_some_and(|first| {
            snapshot.log.oldest.is_none_or(|t| t > snapshot.log.date_of(first.when))
        }) {
            self.faults.push("pruning would not find the oldest change in time".into());
        }
        let lacking = self.log.iter().filter(|(_, change)| !change.has_undo);
        self.faults.extend(lacking.map(|(revision, _)| format!("change {revision} has no undo")));
        let lists = snapshot.all::<ListFeed>().flatten().map(|(_, feed)| feed.head);
        for head in lists.chain(snapshot.log.feed).filter(|head| head.revision > floor) {
            if self.log.get(&head.revision).is_none_or(|change| change.when != head.when) {
                self.faults.push(format!("a feed ends at the missing change {}", head.revision));
            }
        }
    }

    fn check_sizes(&mut self, snapshot: &UserSnapshot) {
        let watch_bytes = snapshot.watches().unwrap_or_default().iter().map(Watch::length).sum();
        let feeds = snapshot.all::<ListFeed>().flatten();
        let deleted_lists = feeds.filter(|(_, feed)| feed.document.is_none()).count() as u64;
        for (what, counted, found) in [
            ("deleted lists", snapshot.log.deleted_lists, deleted_lists),
            ("bytes of history", snapshot.log.history.bytes(), self.history_bytes),
            ("bytes of watches", snapshot.log.watch_bytes, watch_bytes),
        ] {
            if counted != found {
                self.faults.push(format!("there are {found} {what}, but {counted} are counted"));
            }
        }
    }

    fn check_directories(&mut self, snapshot: &UserSnapshot) {
        let documents = if self.owner == Owner::Global { snapshot.summaries() } else { &[] };
        let keys = Directory::key(&[Directory::TAG])..Directory::key(&[Directory::TAG + 1]);
        for (key, _) in snapshot.range::<Directory>(keys).flatten() {
            if !documents.iter().any(|summary| Directory::key_of(&summary.name) == key) {
                self.faults.push("there are readers and editors of no directory".into());
            }
        }
    }

    fn check_tombstones(&mut self, snapshot: &UserSnapshot) {
        for summary in snapshot.summaries() {
            if self.tombstones.remove(&summary.name.id()).unwrap_or_default() != summary.tombstones
            {
                self.faults
                    .push(format!("{}: its tombstones do not fit its summary", summary.name));
            }
        }
        if !self.tombstones.is_empty() {
            self.faults.push("there are tombstones that belong to no document".into());
        }
    }
}
