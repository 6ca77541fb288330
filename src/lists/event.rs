//! Describes what happened to one member, so that it can be shown without loading the document.

use serde::{Deserialize, Serialize};

use super::address_book::{Choice, Groups, Package, contact};
use super::{Document, Kind, Member, MemberId};

const MAX_TEXT_CHARS: usize = 1000;
/// How many of a contact's further addresses, and of its groups, an event names.
const MAX_NAMED: usize = 20;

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
    /// A contact's addresses after the main one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub further_uris: Vec<String>,
    /// Its groups in Blink's address book.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<String>,
    /// Its choices in Blink's address book, in the order of [`Package::ALL`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub choices: Option<[Choice; 2]>,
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
        let mut uris = document.addresses(member).into_iter().map(|address| clip(&address.uri));
        let groups = match member.kind {
            Kind::Contact => Groups::of(document, member.parent).of_member(member),
            _ => Vec::new(),
        };
        let shell = (member.kind == Kind::Contact).then(|| document.shell(member).ok()).flatten();
        let choices = shell.map(|shell| {
            Package::ALL.map(|package| contact::choice(&shell, package).unwrap_or_default())
        });
        let main =
            if member.kind == Kind::Entry && member.key.is_none() { None } else { uris.next() };
        Self {
            title: clip(&member.title()),
            uri: main.or_else(|| member.uri().map(|uri| clip(&uri))),
            is_draft: member.is_draft(),
            list: list.map(|list| (list.id, clip(&list.title()))),
            source: clip(&member.text.source),
            further_uris: uris.take(MAX_NAMED).collect(),
            groups: groups.iter().take(MAX_NAMED).map(|name| clip(name)).collect(),
            choices,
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
            let texts = [Some(&side.title), side.uri.as_ref(), list, Some(&side.source)];
            texts.into_iter().flatten().chain(&side.further_uris).chain(&side.groups)
        });
        size_of::<Self>() + size_of_val(&self.lists[..]) + texts.map(String::len).sum::<usize>()
    }

    pub fn lists_of(id: MemberId, before: &Document, after: &Document) -> Vec<MemberId> {
        let lineage = before.lineage(Some(id)).chain(after.lineage(Some(id)));
        let mut lists: Vec<_> = lineage.filter(|m| m.is_collection()).map(|m| m.id).collect();
        lists.sort_unstable();
        lists.dedup();
        lists
    }
}
