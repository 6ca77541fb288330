//! Describes what happened to one member, so that it can be shown without loading the document.

use serde::{Deserialize, Serialize};

use super::{Document, Kind, Member, MemberId};

const MAX_TEXT_CHARS: usize = 1000;

/// A member before or after a change.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MemberSummary {
    pub title: String,
    pub uri: Option<String>,
    pub is_draft: bool,
    /// The id and the title of the list that holds the member, or `None` for a top-level member.
    pub list: Option<(MemberId, String)>,
    /// Its native element without its members.
    pub source: String,
}

/// An addition has no `before`, and a removal no `after`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Event {
    pub id: MemberId,
    pub kind: Kind,
    /// The collections that the event affects: the member itself if it is one, and its ancestors.
    pub lists: Vec<MemberId>,
    pub before: Option<MemberSummary>,
    pub after: Option<MemberSummary>,
}

fn clip(text: &str) -> String {
    match text.char_indices().nth(MAX_TEXT_CHARS) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.to_owned(),
    }
}

impl MemberSummary {
    fn of(document: &Document, member: &Member) -> Self {
        let list = member.parent.and_then(|id| document.member(id));
        Self {
            title: clip(&member.title()),
            uri: member.uri().map(|uri| clip(&uri)),
            is_draft: member.is_draft(),
            list: list.map(|list| (list.id, clip(&list.title()))),
            source: clip(&member.text.source),
        }
    }
}

impl Event {
    /// Returns what happened to a member between two versions, or `None` if it was not edited.
    pub fn between(id: MemberId, before: &Document, after: &Document) -> Option<Self> {
        let (old, new) = (before.member(id), after.member(id));
        if before.edited(id) == after.edited(id) {
            return None;
        }
        Some(Self {
            id,
            kind: new.as_ref().or(old.as_ref())?.kind,
            lists: Self::lists_of(id, before, after),
            before: old.map(|member| MemberSummary::of(before, &member)),
            after: new.map(|member| MemberSummary::of(after, &member)),
        })
    }

    /// About how many bytes of memory it takes.
    pub fn weight(&self) -> usize {
        let texts = self.before.iter().chain(&self.after).flat_map(|side| {
            let list = side.list.as_ref().map(|(_, title)| title);
            [Some(&side.title), side.uri.as_ref(), list, Some(&side.source)]
        });
        size_of::<Self>()
            + size_of_val(&self.lists[..])
            + texts.flatten().map(String::len).sum::<usize>()
    }

    pub fn lists_of(id: MemberId, before: &Document, after: &Document) -> Vec<MemberId> {
        let lineage = before.lineage(Some(id)).chain(after.lineage(Some(id)));
        let mut lists: Vec<_> = lineage.filter(|m| m.is_collection()).map(|m| m.id).collect();
        lists.sort_unstable();
        lists.dedup();
        lists
    }
}
