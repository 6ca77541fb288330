//! A member as one row of a page, and the words for amounts and times.

use std::sync::Arc;

use super::context::PageContext;
use super::sizes::Sizes;
use super::targets::{self, Target};
use super::tree;
use crate::documents::collections::{self, CollectionId};
use crate::forms::addresses;
use crate::gateway::{LocatedMember, Result, Tag};
use crate::lists::address_book::Groups;
use crate::lists::{Document, DocumentName, Draft, Kind, Member, MemberId, Owner, Parent, Stamp};
use crate::xml::text::excerpt;

/// How many of a contact's addresses its row shows.
const MAX_ADDRESSES: usize = 3;
/// A row does not parse a larger contact to find its other addresses.
const MAX_PARSED_BYTES: usize = 16 << 10;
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
    /// The value of its checkbox, if it has one.
    pub id: Option<MemberId>,
}

impl Row {
    /// A row that says only what the member itself holds. [`detailed`] adds the rest.
    pub fn of(
        context: &PageContext<'_>,
        owner: &Owner,
        document: &Document,
        member: &Member,
    ) -> Self {
        let uris: Vec<String> = match member.kind {
            kind if kind.is_reference() => Vec::new(),
            kind if kind.is_contact() && member.native_length() <= MAX_PARSED_BYTES => {
                document.addresses(member).into_iter().map(|address| address.uri).collect()
            }
            _ => member.uri().into_iter().map(Into::into).collect(),
        };
        let shown = uris.iter().take(MAX_ADDRESSES).map(|uri| addresses::shown(&excerpt(uri)));
        let mut shown = shown.peekable();
        let is_nameless = member.kind.is_contact() && member.given_title().is_none();
        let title = shown.peek().filter(|_| is_nameless).cloned().unwrap_or_else(|| title(member));
        let detail = Vec::from_iter(shown.filter(|uri| *uri != title)).join(" · ");
        let (icon, href) = match member.kind {
            Kind::List => ("list", context.links.collection(owner, &CollectionId::List(member.id))),
            Kind::Service => ("service", context.links.member(owner, member.id)),
            _ => ("link", context.links.member(owner, member.id)),
        };
        Self {
            title,
            href: Some(href),
            detail,
            icon: Some(icon).filter(|_| !member.kind.is_contact()),
            warning: draft_warning(member),
            is_marked: context.request.query("at").is_some_and(|at| at == member.id.to_string()),
            ..Self::default()
        }
    }

    /// The row of a reference shows its target, and that of a service names its list.
    pub fn leading_to(mut self, member: &Member, target: Option<&Target>) -> Self {
        match (target, member.kind) {
            (None, _) => {}
            (Some(Target::Found(_, list)), Kind::Service) => self.aside.clone_from(&list.title),
            (Some(_), Kind::Service) => self.warning = self.warning.or(Some("Its list is missing")),
            (Some(Target::Found(_, target)), _) => {
                self.title.clone_from(&target.title);
                self.detail.clone_from(&target.detail);
                self.aside = match target.aside.as_str() {
                    "" => "Included list".into(),
                    place => format!("From {place}"),
                };
            }
            (Some(Target::Remote(host)), _) => self.detail = format!("A list at {host}"),
            (Some(Target::Dead(cause)), _) => {
                self.detail.clone_from(cause);
                self.warning = Some("Leads nowhere");
            }
        }
        self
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

/// What a member is called on a page. A reference's address would tell a person nothing.
pub fn title(member: &Member) -> String {
    match (member.given_title(), member.kind) {
        (None, _) if member.is_address_book() => ADDRESS_BOOK.into(),
        (None, Kind::EntryRef) => "Reference to a contact".into(),
        (None, Kind::External) => "Reference to a list".into(),
        (None, kind) if kind.is_contact() => addresses::shown(&excerpt(&member.title())),
        _ => excerpt(&member.title()).into_owned(),
    }
}

pub const ADDRESS_BOOK: &str = "Blink address book";

pub fn document_title(owner: &Owner, name: &DocumentName) -> String {
    match owner {
        Owner::Global => excerpt(name.name()).into(),
        Owner::User(_) => excerpt(&collections::document_title(name)).into(),
    }
}

/// Rows with the size of each list, the groups of each contact, and the target of each reference and service.
pub async fn detailed(
    context: &PageContext<'_>,
    owner: &Owner,
    document: &Arc<Document>,
    members: &[Arc<Member>],
) -> Result<Vec<Row>> {
    let targets = targets::of(context, owner, document, members).await?;
    let sizes = match members.iter().any(|member| member.is_collection()) {
        true => context.inspect(document, Sizes::of).await?,
        false => Sizes::default(),
    };
    let groups = match members.iter().find(|member| member.kind == Kind::Contact) {
        Some(contact) => {
            let book = contact.parent;
            context.inspect(document, move |document| Groups::of(document, book)).await?
        }
        None => Groups::default(),
    };
    let row = |member: &Arc<Member>| {
        let mut row = Row::of(context, owner, document, member);
        row.aside = excerpt(&groups.of_member(member).join(", ")).into();
        if member.is_collection() {
            row.aside = sizes.get(Some(member.id)).to_string();
        }
        row.leading_to(member, targets.get(&member.id))
    };
    Ok(members.iter().map(row).collect())
}

/// Rows of members of the page's owner, each with the list that it is in.
pub fn with_places(
    context: &PageContext<'_>,
    members: impl Iterator<Item = LocatedMember>,
) -> Vec<Row> {
    let owner = context.reader.owner();
    let row = |LocatedMember { document, member }| Row {
        aside: match member.kind {
            Kind::Service => "Service".into(),
            _ => tree::path(owner, &document, member.parent),
        },
        ..Row::of(context, owner, &document, &member)
    };
    members.map(row).collect()
}

fn draft_warning(member: &Member) -> Option<&'static str> {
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
    let lists = document.lineage(parent);
    let lists = lists.map(|list| Crumb { title: title(&list), href: context.list(list.id) });
    let top = Crumb {
        title: document_title(context.reader.owner(), document.name()),
        href: context.collection(&CollectionId::Document(document.name().clone())),
    };
    let mut crumbs: Vec<_> = lists.chain([top]).collect();
    crumbs.reverse();
    crumbs
}

/// Such as "1 list" and "20,000 contacts".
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
