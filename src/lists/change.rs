//! One entry of an owner's change log.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Document, DocumentName, Event, Kind, MemberId, Revision, Stamp, UserId};

/// A write with more events than this is logged with counts only.
const MAX_EVENTS: usize = 20;

/// What one write did to one document.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Change {
    pub revision: Revision,
    pub when: Stamp,
    /// The user who made the change. `None` stands for the operator or the server.
    pub by: Option<UserId>,
    pub document: DocumentName,
    /// The document's revision before this one, if it existed then.
    pub predecessor: Option<Revision>,
    pub is_deletion: bool,
    /// Empty if there are too many; the counts still include them.
    pub events: Vec<Event>,
    /// The feeds that show this change: the feed of all the owner's lists, under `None`, and the
    /// feed of each list that it affects. The map is empty if no member changed.
    pub feeds: BTreeMap<Option<MemberId>, FeedLink>,
    /// If there are too many events: that of the one list with which all the others came or went.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub headline: Option<Box<Event>>,
    /// The first change of the same write, if that made several. They are undone together.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub follows: Option<Revision>,
    /// The change that this one reverses.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub undoes: Option<Revision>,
    /// The change that deleted the document, if this one makes it again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub earlier_deletion: Option<Revision>,
    /// Goes into the ids of its feed entries, because a restored backup gives out revisions again.
    /// The first release's changes have none, and keep their ids.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id_stamp: Option<Stamp>,
}

/// The place of a change in one feed, and how many of that feed's members it affects.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FeedLink {
    /// The change before it in that feed.
    pub previous: Revision,
    pub counts: ChangeCounts,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChangeCounts {
    pub added: usize,
    pub changed: usize,
    pub removed: usize,
}

impl ChangeCounts {
    pub fn total(self) -> usize {
        self.added + self.changed + self.removed
    }
}

impl Change {
    /// The events in one list, or in any, each with its number in the change.
    pub fn events_in(
        &self,
        list: Option<MemberId>,
    ) -> impl DoubleEndedIterator<Item = (usize, &Event)> {
        let events = self.events.iter().enumerate();
        events.filter(move |(_, event)| list.is_none_or(|list| event.lists.contains(&list)))
    }

    /// About how many bytes of memory it takes.
    pub fn weight(&self) -> usize {
        1024 + 64 * self.feeds.len()
            + self.events.iter().chain(self.headline.as_deref()).map(Event::weight).sum::<usize>()
    }

    /// Compares the `written` members of two versions. The caller sets `previous` in each of
    /// `feeds`.
    pub fn between(
        before: &Document,
        after: &Document,
        written: &[MemberId],
        by: Option<UserId>,
    ) -> Self {
        let mut feeds: BTreeMap<_, FeedLink> = BTreeMap::new();
        let mut noticed = Vec::new();
        let is_edited = |id: &&MemberId| before.edited(**id) != after.edited(**id);
        let is_hidden = hidden_behind_contacts(before, after, written.iter().filter(is_edited));
        for &id in written {
            let (old, new) = (before.edited(id), after.edited(id));
            if old == new {
                continue;
            }
            let all_lists: Option<Option<MemberId>> = (!is_hidden(id)).then_some(None);
            noticed.extend(all_lists.map(|_| id));
            for list in Event::lists_of(id, before, after).into_iter().map(Some).chain(all_lists) {
                let counts = &mut feeds.entry(list).or_default().counts;
                match (old, new) {
                    (None, _) => counts.added += 1,
                    (_, None) => counts.removed += 1,
                    _ => counts.changed += 1,
                }
            }
        }
        let mut headline = None;
        if noticed.len() > MAX_EVENTS {
            let holds_all = |id: &&MemberId| {
                feeds.get(&Some(**id)).is_some_and(|link| link.counts.total() == noticed.len())
            };
            let list = noticed.iter().find(holds_all);
            let event = list.and_then(|id| Event::between(*id, before, after));
            headline = event.filter(|e| e.before.is_none() || e.after.is_none()).map(Box::new);
            noticed.clear();
        }
        Self {
            revision: after.head.revision,
            when: after.head.changed,
            by,
            document: after.name().clone(),
            predecessor: before.exists().then_some(before.head.revision),
            is_deletion: !after.exists(),
            events: noticed.iter().filter_map(|id| Event::between(*id, before, after)).collect(),
            feeds,
            headline,
            follows: None,
            undoes: None,
            id_stamp: Some(after.head.changed),
            earlier_deletion: Some(before.head.revision)
                .filter(|revision| !before.exists() && *revision != Revision::default()),
        }
    }
}

/// Blink's own lists follow from its address book. Where a contact was `edited`, the feed of all
/// lists tells of that person and leaves those lists out.
fn hidden_behind_contacts<'a>(
    before: &'a Document,
    after: &'a Document,
    mut edited: impl Iterator<Item = &'a MemberId>,
) -> impl Fn(MemberId) -> bool {
    let either = move |id: MemberId| {
        [after, before].into_iter().find_map(|side| Some((side, side.member(id)?)))
    };
    let has_book = [after, before].iter().any(|side| side.address_book().is_some());
    let has_contact =
        has_book && edited.any(|id| either(*id).is_some_and(|(_, m)| m.kind == Kind::Contact));
    move |id| {
        has_contact
            && either(id).is_some_and(|(side, _)| {
                side.lineage(Some(id)).last().is_some_and(|top| side.is_blinks_own_list(&top))
            })
    }
}
