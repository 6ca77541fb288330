//! A member as one row of a page, and the words for amounts and times.

use super::context::PageContext;
use crate::documents::collections::{self, CollectionId};
use crate::gateway::Tag;
use crate::lists::{Document, Draft, Kind, Member, Parent, Stamp};
use crate::xml::text::excerpt;

const HUES: u64 = 6;

#[derive(Default)]
pub struct Row {
    pub title: String,
    pub href: Option<String>,
    /// The second line.
    pub detail: String,
    /// Without an icon, the row has initials.
    pub icon: Option<&'static str>,
    pub warning: Option<&'static str>,
    /// What stands at the end of the row.
    pub aside: String,
    /// How deep it is in a tree.
    pub depth: usize,
    pub is_marked: bool,
}

impl Row {
    pub fn of(context: &PageContext<'_>, document: &Document, member: &Member) -> Self {
        let title = excerpt(&member.title()).into_owned();
        let uri = member.uri().map(|uri| excerpt(&uri).into_owned()).filter(|uri| *uri != title);
        let (icon, aside) = match member.kind {
            Kind::Entry | Kind::Contact => (None, String::new()),
            Kind::List => (Some("list"), size(document, Some(member.id))),
            Kind::EntryRef => (Some("link"), "Reference to a contact".into()),
            Kind::External => (Some("link"), "Reference to a list".into()),
            Kind::Service => (Some("service"), String::new()),
        };
        let href = match member.kind {
            Kind::List => context.list(member.id),
            _ => context.member(member.id),
        };
        let detail = uri.unwrap_or_default();
        let warning = draft_warning(member);
        let is_marked = context.request.query("at").is_some_and(|at| at == member.id.to_string());
        Self { title, href: Some(href), detail, icon, warning, aside, depth: 0, is_marked }
    }

    pub fn initials(&self) -> String {
        let name = self.title.split_once(':').map_or(&*self.title, |(_, rest)| rest);
        let words = name.split_whitespace();
        let firsts = words.filter_map(|word| word.chars().next().filter(|c| c.is_alphabetic()));
        let initials: String = firsts.take(2).flat_map(char::to_uppercase).collect();
        if initials.is_empty() { "#".into() } else { initials }
    }

    pub fn hue(&self) -> u64 {
        Tag::of_content(self.title.as_bytes()).0 % HUES
    }
}

pub fn draft_warning(member: &Member) -> Option<&'static str> {
    match member.draft {
        Draft::No => None,
        Draft::Incomplete => Some("Needs an address"),
        Draft::Requested => Some("Draft"),
    }
}

/// A link on the way from a document down to a member.
pub struct Crumb {
    pub title: String,
    pub href: String,
}

/// The document, and the lists down to and with `parent`.
pub fn crumbs(context: &PageContext<'_>, document: &Document, parent: Parent) -> Vec<Crumb> {
    let lists = document.lineage(parent).map(|list| Crumb {
        title: excerpt(&list.title()).into_owned(),
        href: context.list(list.id),
    });
    let top = Crumb {
        title: excerpt(&collections::document_title(document.name())).into_owned(),
        href: context.collection(&CollectionId::Document(document.name().clone())),
    };
    let mut crumbs: Vec<_> = lists.chain([top]).collect();
    crumbs.reverse();
    crumbs
}

/// A document's page shows its lists at every depth, so they all count.
pub fn size(document: &Document, parent: Parent) -> String {
    match document.kinds_in(parent) {
        [Kind::Service] => counted(document.size_of(parent), "service"),
        [Kind::List] => counted(document.table.collections().len(), "list"),
        _ => counted(document.size_of(parent), "member"),
    }
}

/// Such as "1 list" and "20,000 members".
pub fn counted(number: usize, noun: &str) -> String {
    let plural = if noun.ends_with("ch") { "es" } else { "s" };
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { plural })
}

pub fn grouped(number: usize) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), number % 1000),
    }
}

/// The script puts times into the reader's own zone.
pub fn clock(when: Stamp) -> String {
    when.date_time().format("%-d %b %Y, %H:%M UTC").to_string()
}
