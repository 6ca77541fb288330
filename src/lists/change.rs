//! One entry of an owner's change log.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Document, DocumentName, Event, MemberId, Revision, Stamp, UserId};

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
        1024 + 64 * self.feeds.len() + self.events.iter().map(Event::weight).sum::<usize>()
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
        for &id in written {
            let (old, new) = (before.edited(id), after.edited(id));
            if old == new {
                continue;
            }
            noticed.push(id);
            for list in Event::lists_of(id, before, after).into_iter().map(Some).chain([None]) {
                let counts = &mut feeds.entry(list).or_default().counts;
                match (old, new) {
                    (None, _) => counts.added += 1,
                    (_, None) => counts.removed += 1,
                    _ => counts.changed += 1,
                }
            }
        }
        if noticed.len() > MAX_EVENTS {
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
        }
    }
}
