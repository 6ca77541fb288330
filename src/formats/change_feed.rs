//! Describes changes in words, and writes them as Atom feeds for feed readers.

use atom_syndication::{Category, Content, Entry, Feed, Link, Person, Text, WriteConfig};
use uuid::Uuid;

use crate::lists::address_book::{Package, Policy};
use crate::lists::{
    Change, ChangeCounts, Event, Kind, MemberId, MemberSummary, Stamp, Usage, UserId, address_book,
};
use crate::xml::text::escape_text;

const CHANGE_SCHEME: &str = "urn:rosterpub:change";

/// One entry of a feed: an event, or the summary of a write that had too many.
pub struct Item<'a> {
    pub change: &'a Change,
    /// The event's number in the change.
    pub index: usize,
    pub event: Option<&'a Event>,
    pub counts: ChangeCounts,
}

/// What a change adds to the feed of one list, or of all, newest first.
pub fn items(change: &Change, list: Option<MemberId>) -> Vec<Item<'_>> {
    let Some(link) = change.feeds.get(&list) else { return Vec::new() };
    let item = |index, event| Item { change, index, event, counts: link.counts };
    match change.events_in(list).next().is_none() {
        true => vec![item(0, None)],
        false => {
            change.events_in(list).rev().map(|(index, event)| item(index, Some(event))).collect()
        }
    }
}

pub fn author(user: Option<&UserId>) -> &str {
    user.map_or("the operator", UserId::as_str)
}

fn subject(kind: Kind, glimpse: &MemberSummary) -> String {
    let noun = match kind {
        Kind::Entry | Kind::Contact => "",
        Kind::List if glimpse.list.is_none() && glimpse.title == address_book::LIST_NAME => {
            return "Blink's address book".into();
        }
        Kind::List => "List ",
        Kind::Service => "Service ",
        Kind::EntryRef | Kind::External => "Reference ",
    };
    format!("{noun}{}", glimpse.title)
}

/// Names what is in `new` and not in `old`, and the reverse, each after its verb.
fn difference(old: &[String], new: &[String], [gained, lost]: [&str; 2]) -> String {
    let only_in = |verb: &str, one: &[String], other: &[String]| -> Vec<String> {
        one.iter()
            .filter(|item| !other.contains(item))
            .map(|item| format!("{verb} {item}"))
            .collect()
    };
    let parts = [only_in(gained, new, old), only_in(lost, old, new)].concat();
    if parts.is_empty() { "changed".into() } else { parts.join(" and ") }
}

/// Says which of a contact's choices for presence and busy lamps have changed, if any has.
fn new_choices(old: &MemberSummary, new: &MemberSummary) -> Option<String> {
    let mut parts = Vec::new();
    for ((package, old), new) in Package::ALL.into_iter().zip(old.choices?).zip(new.choices?).rev()
    {
        let what = if package == Package::Dialog { "busy lamp" } else { "presence" };
        if old.policy != new.policy {
            parts.push(match new.policy {
                Policy::Allow => format!("may now see your {what}"),
                Policy::Block => format!("is blocked from seeing your {what}"),
                Policy::Default => format!("must now ask to see your {what}"),
            });
        }
        if old.subscribe != new.subscribe {
            let when = if new.subscribe { "now" } else { "no longer" };
            parts.push(format!("has their {what} {when} shown to you"));
        }
    }
    (!parts.is_empty()).then(|| parts.join(" and "))
}

impl Item<'_> {
    /// A sentence that describes the whole event, such as "Ada Quill added to Friends".
    pub fn title(&self) -> String {
        // In the feed of a list further inside, the headline would count the wrong members.
        let all = self.change.feeds.get(&None).map(|link| link.counts);
        match (self.event, &self.change.headline) {
            (Some(event), _) => self.describe(event),
            (None, Some(event)) if all.is_none_or(|all| all == self.counts) => {
                format!(
                    "{}, with the {} items in it",
                    self.describe(event),
                    self.counts.total().saturating_sub(1)
                )
            }
            (None, _) => self.summary(),
        }
    }

    fn describe(&self, event: &Event) -> String {
        let place = |word: &str, glimpse: &MemberSummary| match &glimpse.list {
            Some((_, title)) if title == address_book::LIST_NAME => {
                format!(" {word} the address book")
            }
            Some((_, title)) => format!(" {word} {title}"),
            None => String::new(),
        };
        let id_of = |glimpse: &MemberSummary| glimpse.list.as_ref().map(|(id, _)| *id);
        let (first, rest) = match (&event.before, &event.after) {
            (None, Some(new)) if new.is_draft => {
                (new, format!("added{} as a draft", place("to", new)))
            }
            (None, Some(new)) => (new, format!("added{}", place("to", new))),
            (Some(old), None) => (old, format!("removed{}", place("from", old))),
            (Some(old), Some(new)) if id_of(old) != id_of(new) => {
                (new, format!("moved{}{}", place("from", old), place("to", new)))
            }
            (Some(old), Some(new)) => {
                let what = match &new.uri {
                    _ if old.is_draft && !new.is_draft => "published".into(),
                    _ if new.is_draft && !old.is_draft => "made a draft".into(),
                    Some(uri) if old.uri != new.uri && *uri == new.title => {
                        format!("changed to {uri}")
                    }
                    _ if old.title != new.title => format!("renamed to {}", new.title),
                    Some(uri) if old.uri != new.uri => format!("changed to {uri}"),
                    _ if old.groups != new.groups => {
                        return format!(
                            "{} {}",
                            old.title,
                            difference(
                                &old.groups,
                                &new.groups,
                                ["added to the group", "removed from the group"]
                            )
                        );
                    }
                    _ if old.further_uris == new.further_uris => match new_choices(old, new) {
                        Some(choices) => return format!("{} {choices}", old.title),
                        None => "changed".into(),
                    },
                    _ => difference(
                        &old.further_uris,
                        &new.further_uris,
                        ["got the address", "lost the address"],
                    ),
                };
                (old, format!("{what}{}", place("in", new)))
            }
            (None, None) => return self.summary(),
        };
        format!("{} {rest}", subject(event.kind, first))
    }

    fn summary(&self) -> String {
        let ChangeCounts { added, changed, removed } = self.counts;
        let parts = [(added, "added"), (changed, "changed"), (removed, "removed")];
        let parts: Vec<_> =
            parts.iter().filter(|p| p.0 > 0).map(|(n, what)| format!("{n} {what}")).collect();
        let name = &self.change.document;
        let what = if name.usage == Usage::RlsServices { "services" } else { "lists" };
        let which = if name.is_index() { String::new() } else { format!(" of {}", name.name()) };
        let total = self.counts.total();
        let parts = parts.join(", ");
        let plural = if total == 1 { "" } else { "s" };
        format!("{total} change{plural} to the {what}{which}: {parts}")
    }

    pub fn author(&self) -> &str {
        author(self.change.by.as_ref())
    }

    /// `added`, `changed`, `removed` or `summary`.
    pub fn term(&self) -> &'static str {
        match self.event.map(|event| (&event.before, &event.after)) {
            None => "summary",
            Some((None, _)) => "added",
            Some((_, None)) => "removed",
            Some(_) => "changed",
        }
    }

    fn details(&self) -> Vec<String> {
        let sides = self.event.map(|event| [("Before", &event.before), ("After", &event.after)]);
        let describe = |(label, side): (&str, &Option<MemberSummary>)| {
            let MemberSummary { title, uri, further_uris, groups, .. } = side.as_ref()?;
            let uris = uri.iter().filter(|uri| *uri != title).chain(further_uris);
            let uris: String = uris.map(|uri| format!(" <{uri}>")).collect();
            let groups: String =
                groups.iter().map(|name| format!(", in the group {name}")).collect();
            Some(format!("{label}: {title}{uris}{groups}"))
        };
        let undoes = self.change.undoes.map(|_| "This undoes an earlier change.".to_owned());
        sides.into_iter().flatten().filter_map(describe).chain(undoes).collect()
    }

    pub fn entry_text(&self) -> EntryText {
        let Change { revision, when, id_stamp, .. } = *self.change;
        let stamp = id_stamp.map(|stamp| format!("/{}", stamp.0)).unwrap_or_default();
        let title = self.title();
        let author = self.author().into();
        EntryText {
            name: format!("{revision}/{}{stamp}", self.index),
            when,
            title,
            author,
            term: self.term(),
            details: self.details(),
        }
    }
}

/// The text of a feed entry, independent of the feed that it appears in.
pub struct EntryText {
    /// Unique within one feed. The entry's id is derived from it.
    pub name: String,
    pub when: Stamp,
    pub title: String,
    pub author: String,
    pub term: &'static str,
    /// Paragraphs of plain text.
    pub details: Vec<String>,
}

impl EntryText {
    /// Describes a change to a document that affects no member.
    pub fn of_document(change: &Change) -> Self {
        let (term, verb) = match (change.predecessor, change.is_deletion) {
            (None, _) => ("added", "created"),
            (_, true) => ("removed", "deleted"),
            _ => ("changed", "changed"),
        };
        let entry_text =
            Item { change, index: 0, event: None, counts: ChangeCounts::default() }.entry_text();
        Self { title: format!("Document {} {verb}", change.document), term, ..entry_text }
    }

    /// Some feed readers treat ids as unique across feeds, so the same change gets a different id
    /// in each `feed`.
    pub fn entry(self, feed: Uuid, links: Vec<Link>) -> Entry {
        let when = self.when.date_time().into();
        let paragraphs =
            [format!("{}, by {}.", self.title, self.author)].into_iter().chain(self.details);
        let html = paragraphs.map(|text| format!("<p>{}</p>", escape_text(&text))).collect();
        let content =
            Content { value: Some(html), content_type: Some("html".into()), ..<_>::default() };
        let scheme = Some(CHANGE_SCHEME.into());
        Entry {
            id: Uuid::new_v5(&feed, self.name.as_bytes()).urn().to_string(),
            title: Text::plain(self.title),
            updated: when,
            published: Some(when),
            authors: vec![Person { name: self.author, ..<_>::default() }],
            categories: vec![Category { term: self.term.into(), scheme, label: None }],
            content: Some(content),
            links,
            ..<_>::default()
        }
    }
}

pub fn link(rel: &str, media_type: &str, href: String) -> Link {
    Link { href, rel: rel.into(), mime_type: Some(media_type.into()), ..<_>::default() }
}

/// A POST to it reverses the entry's change.
pub fn undo_link(href: String) -> Link {
    Link { href, rel: "urn:rosterpub:undo".into(), ..<_>::default() }
}

pub struct ChangeFeed {
    pub id: Uuid,
    pub title: String,
    pub author: String,
    pub updated: Stamp,
    pub links: Vec<Link>,
    pub entries: Vec<Entry>,
}

impl ChangeFeed {
    pub fn write(self) -> Result<Vec<u8>, atom_syndication::Error> {
        let feed = Feed {
            id: self.id.urn().to_string(),
            title: Text::plain(self.title),
            updated: self.updated.date_time().into(),
            authors: vec![Person { name: self.author, ..<_>::default() }],
            links: self.links,
            entries: self.entries,
            ..<_>::default()
        };
        let config = WriteConfig { write_document_declaration: true, indent_size: Some(2) };
        feed.write_with_config(Vec::new(), config)
    }
}
