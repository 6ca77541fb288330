//! One write in the making: a working snapshot, and the records that will make it true.

use std::collections::HashSet;

use bytes::Bytes;

use super::{Error, Result, Settings, UserSnapshot, claims};
use crate::lists::{
    Change, Document, DocumentId, DocumentName, Edited, Editor, Limits, Owner, Revision, Rule,
    Stamp, Usage, UserId, Violation,
};
use crate::records::{
    Claim, ClockReset, DocumentPart, DocumentSummary, FeedHead, FreeCodes, HistorySize, ListFeed,
    Record, Tombstones, Undo, prune_claim, revision_key,
};
use crate::store::{Key, claim_name};

pub struct Transaction<'a> {
    pub settings: &'a Settings,
    /// Who writes. `None` is the operator or the server.
    pub by: Option<UserId>,
    /// Whether a document may break the schema of a usage without lists. An import keeps such a
    /// document, because the SIP server goes on using it.
    pub keeps_invalid: bool,
    /// The change that this write reverses.
    pub undoes: Option<Revision>,
    first_change: Option<Revision>,
    pub(super) snapshot: UserSnapshot,
    pub(super) writes: Vec<(Key, Option<Bytes>)>,
    pub(super) is_erasure: bool,
    /// The claims that an earlier attempt found in other owners' hands.
    taken: &'a HashSet<String>,
}

impl<'a> Transaction<'a> {
    pub(super) fn begin(
        mut snapshot: UserSnapshot,
        settings: &'a Settings,
        taken: &'a HashSet<String>,
        now: Stamp,
    ) -> Self {
        snapshot.header_mut().log.clock.advance_to(now);
        let (by, keeps_invalid, undoes, first_change, writes, is_erasure) = Default::default();
        Self {
            settings,
            by,
            keeps_invalid,
            undoes,
            first_change,
            snapshot,
            writes,
            is_erasure,
            taken,
        }
    }

    /// The owner's data as this write has left it so far.
    pub fn snapshot(&self) -> &UserSnapshot {
        &self.snapshot
    }

    /// The revision by which this write can be undone, if it has changed a document.
    pub fn first_change(&self) -> Option<Revision> {
        self.first_change
    }

    /// A stamp that this owner has never had.
    pub fn tick(&mut self) -> Stamp {
        self.snapshot.header_mut().log.clock.tick()
    }

    /// Dates later changes from `now` on, although earlier ones have later dates.
    pub fn reset_clock(&mut self, now: Stamp) -> Result<()> {
        let mut log = self.snapshot.log;
        let earlier = log.clock_reset.map(|reset| reset.latest_date).unwrap_or_default();
        let latest_date = log.clock.last().date().max(earlier);
        let too_often = || Error::Conflict("this user's clock has been reset too often".into());
        log.clock = log.clock.reset(now).ok_or_else(too_often)?;
        log.clock_reset = Some(ClockReset { at: log.clock.tick(), latest_date });
        self.put(&[], &log)?;
        self.start_log_at(log.floor, log.oldest)
    }

    /// Changes one document, which the write must have loaded. If anything did change, that is
    /// one revision in the log.
    pub fn edit<T>(
        &mut self,
        name: &DocumentName,
        edit: impl FnOnce(&mut Editor<'_>) -> Result<T>,
    ) -> Result<T> {
        self.split_address_book(name)?;
        let before = self.snapshot.document_or_absent(name);
        let (owner, clock) = (&self.snapshot.owner, self.snapshot.log.clock);
        let mut editor =
            Editor::new(&before, owner, self.by.as_ref(), self.settings.limits(), clock);
        let outcome = edit(&mut editor)?;
        let edited = editor.finish()?;
        if edited.is_changed {
            if !before.exists() {
                self.check_may_create(name)?;
            }
            if let Some(usage) = self.settings.usage(name.usage.auid())
                && !self.keeps_invalid
            {
                usage.validate(&edited.document, self.settings.bounds())?;
            }
            self.record(&before, edited, true)?;
        }
        Ok(outcome)
    }

    /// Makes members of the contacts in an address book that was stored as one text. That is a
    /// revision, so that history can reach back past it, but it changes no byte and is in no feed.
    pub(super) fn split_address_book(&mut self, name: &DocumentName) -> Result<()> {
        if self.snapshot.lacks(name) {
            return Err(Error::Internal(format!("{name} was edited without being loaded")));
        }
        let before = self.snapshot.document_or_absent(name);
        if !before.has_unsplit_address_book() {
            return Ok(());
        }
        let limits = Limits { members: usize::MAX / 2, ..self.settings.limits() };
        let mut editor =
            Editor::new(&before, &self.snapshot.owner, None, limits, self.snapshot.log.clock);
        editor.split_address_book()?;
        let edited = Edited { is_native_changed: false, ..editor.finish()? };
        self.record(&before, edited, false)
    }

    fn check_may_create(&self, name: &DocumentName) -> Result<()> {
        if self.snapshot.owner == Owner::Global && name.usage != Usage::ResourceLists {
            return Err(Error::Forbidden(
                "only resource-lists has global documents to write".into(),
            ));
        }
        let max = self.settings.max_documents;
        if self.snapshot.existing_summaries().count() >= max {
            let cause = format!("there would be over {max} documents (the limit max-documents)");
            return Err(Violation::new(Rule::Limit, cause).into());
        }
        Ok(())
    }

    /// Refuses to let something grow from `old` to `new` bytes if the owner would then be over
    /// their quota. Whatever does not grow is allowed, so that they can get back under it.
    fn check_quota(&self, old: u64, new: u64) -> Result<()> {
        let documents = self.snapshot.summaries().iter().map(DocumentSummary::bytes);
        let max = self.settings.max_user_bytes;
        if new > old && documents.sum::<u64>() + self.snapshot.log.watch_bytes + (new - old) > max {
            return Err(Error::OverQuota(max));
        }
        Ok(())
    }

    /// Counts a watch's change of length against the owner's quota.
    pub fn resize_watch(&mut self, old: u64, new: u64) -> Result<()> {
        self.check_quota(old, new)?;
        let total = &mut self.snapshot.header_mut().log.watch_bytes;
        *total = (*total + new).saturating_sub(old);
        Ok(())
    }

    /// Makes an edit the next revision. The write queue adds the changed blocks.
    fn record(&mut self, before: &Document, edited: Edited, is_in_feeds: bool) -> Result<()> {
        let Edited { mut document, members, code_ranges, tombstones, .. } = edited;
        let log = &mut self.snapshot.header_mut().log;
        log.clock = edited.clock;
        log.revision = log.revision.next();
        document.head.revision = log.revision;
        document.head.changed = log.clock.tick();
        if edited.is_native_changed {
            document.head.native = document.head.changed;
        }
        let old = self.snapshot.summary(document.name());
        let had = old.map_or(0, |summary| summary.tombstones);
        let summary = DocumentSummary::of(&document, had + tombstones.len());
        self.check_quota(old.map_or(0, DocumentSummary::bytes), summary.bytes())?;
        if document.name().usage.has_members() {
            claims::follow_edit(self, before, &document, &members)?;
        }

        let id = document.name().id();
        self.put(id.0.as_bytes(), &summary)?;
        if before.head.frame != document.head.frame {
            self.write(DocumentPart::Frame.key(id), document.head.frame.as_deref())?;
        }
        for range in code_ranges {
            let codes = document.free_codes.get(&range).map(|end| FreeCodes { end: *end });
            self.write(DocumentPart::FreeCodes(range).key(id), codes.as_ref())?;
        }
        for group in Tombstones::group(&tombstones) {
            self.write(Tombstones::key_at(id, group.parent, group.first), Some(&group))?;
        }
        let undo = Undo::between(before, &document, &members);
        self.write(revision_key::<Undo>(document.head.revision), Some(&undo))?;
        let shown = if is_in_feeds { &members[..] } else { &[] };
        let mut change = Change::between(before, &document, shown, self.by.clone());
        if is_in_feeds {
            (change.follows, change.undoes) = (self.first_change, self.undoes);
            self.first_change.get_or_insert(change.revision);
        }
        self.log(change, id, &document)?;
        self.snapshot.put_document(document.into());
        Ok(())
    }

    /// Adds a change to the log, and to the head of each feed that shows it.
    fn log(&mut self, mut change: Change, id: DocumentId, after: &Document) -> Result<()> {
        let head = FeedHead { revision: change.revision, when: change.when };
        for (list, link) in &mut change.feeds {
            let Some(list) = list else {
                let old = self.snapshot.header_mut().log.feed.replace(head);
                link.previous = old.unwrap_or_default().revision;
                continue;
            };
            let old = self.snapshot.get::<ListFeed>(list.0.as_bytes())?;
            link.previous = old.map(|feed| feed.head.revision).unwrap_or_default();
            let document = after.text_of(Some(*list)).map(|_| id);
            let was_deleted = old.is_some_and(|feed| feed.document.is_none());
            let deleted = &mut self.snapshot.header_mut().log.deleted_lists;
            *deleted =
                (*deleted + u64::from(document.is_none())).saturating_sub(was_deleted.into());
            self.put(list.0.as_bytes(), &ListFeed { head, document })?;
        }
        if self.snapshot.log.oldest.is_none() {
            self.start_log_at(self.snapshot.log.floor, Some(change.when))?;
        }
        self.write(revision_key::<Change>(change.revision), Some(&change))
    }

    /// Removes the feed of a deleted list, by its key less the space.
    pub fn forget_deleted_list(&mut self, key: &[u8]) -> Result<()> {
        let deleted = &mut self.snapshot.header_mut().log.deleted_lists;
        *deleted = deleted.saturating_sub(1);
        self.delete::<ListFeed>(key)
    }

    /// Notes that the log holds the changes after `floor`, none of them older than `oldest`.
    pub fn start_log_at(&mut self, floor: Revision, oldest: Option<Stamp>) -> Result<()> {
        let header = self.snapshot.header_mut();
        header.log.floor = floor;
        let oldest = oldest.map(|oldest| header.log.date_of(oldest));
        let stamps = [std::mem::replace(&mut header.log.oldest, oldest), oldest];
        let [old, new] = stamps.map(|stamp| stamp.map(|stamp| prune_claim(stamp, &header.owner)));
        old.map_or(Ok(()), |name| self.release(&name))?;
        new.map_or(Ok(()), |name| self.put(name.as_bytes(), &Claim::default()))
    }

    /// Writes a record that is no part of a document. The key is without its space.
    pub fn put<R: Record>(&mut self, key: &[u8], record: &R) -> Result<()> {
        self.write(R::key(key), Some(record))
    }

    pub fn delete<R: Record>(&mut self, key: &[u8]) -> Result<()> {
        self.set(R::key(key), None)
    }

    /// Deletes records by their whole keys. History needs a
    /// [`HistoryRemoval`](super::HistoryRemoval).
    pub fn delete_keys(&mut self, keys: &[Key]) -> Result<()> {
        keys.iter().try_for_each(|key| self.set(key.clone(), None))
    }

    fn write<R: Record>(&mut self, key: Key, record: Option<&R>) -> Result<()> {
        self.set(key, record.map(R::encode).transpose()?)
    }

    fn set(&mut self, key: Key, value: Option<Bytes>) -> Result<()> {
        self.snapshot.set_record(&key, value.as_ref())?;
        if let Some(value) = &value {
            self.snapshot.header_mut().log.history.added += HistorySize::of_record(&key, value);
        }
        self.writes.push((key, value));
        Ok(())
    }

    /// Whether nobody is known to hold a claim. The commit has the last word.
    pub fn is_free(&self, name: &str) -> bool {
        !self.taken.contains(name) && !self.snapshot.has::<Claim>(name.as_bytes())
    }

    /// Takes a name for this owner, and says whether it was free.
    pub fn claim(&mut self, name: &str, claim: Claim) -> Result<bool> {
        let is_free = self.is_free(name);
        if is_free {
            self.put(name.as_bytes(), &claim)?;
        }
        Ok(is_free)
    }

    pub fn release(&mut self, name: &str) -> Result<()> {
        self.delete::<Claim>(name.as_bytes())
    }

    /// The claims that this write takes or gives up, each with whether it is held in the end.
    pub(super) fn changed_claims(&self) -> Vec<(String, bool)> {
        let names = self.writes.iter().filter_map(|(key, _)| claim_name(key));
        names.map(|name| (name.into(), self.snapshot.has::<Claim>(name.as_bytes()))).collect()
    }

    /// Removes the owner with all that they have.
    pub fn erase(&mut self) {
        self.is_erasure = true;
        self.snapshot = UserSnapshot::empty(self.snapshot.owner.clone());
    }
}
