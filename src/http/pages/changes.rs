//! The change log as a timeline, and earlier versions of a document.

use std::sync::Arc;

use askama::Template;

use super::context::{Outcome, PageContext};
use super::paging::Paged;
use super::rows::{self, Row};
use super::shell::Section;
use super::source::Excerpt;
use super::tree;
use crate::documents::collections::CollectionId;
use crate::formats::change_feed::{self, EntryText, Item};
use crate::forms::addresses;
use crate::gateway::{Error, Precondition, Tags};
use crate::history::{change_log, versions};
use crate::http::problem::Problem;
use crate::http::{Answer, links};
use crate::lists::{
    Change, Document, DocumentName, Member, MemberId, MemberSummary, Revision, Stamp,
};

pub const ENTRIES_PER_PAGE: usize = 50;

/// One write.
pub struct TimelineEntry {
    pub when: Stamp,
    pub author: String,
    pub events: Vec<TimelineEvent>,
    /// The page of the version before it.
    pub earlier: Option<String>,
    /// Its revision, if the visitor may undo it.
    pub undo: Option<Revision>,
}

pub struct TimelineEvent {
    pub title: String,
    pub term: &'static str,
    /// The member's page, while there is one.
    pub href: Option<String>,
    pub before: Option<String>,
    pub after: Option<String>,
    /// The native XML before and after, where no words tell them apart.
    pub markup: Option<(String, String)>,
}

impl TimelineEntry {
    pub fn of(context: &PageContext<'_>, change: &Change, list: Option<MemberId>) -> Self {
        let items = change_feed::items(change, list);
        let mut events: Vec<_> =
            items.iter().rev().map(|item| TimelineEvent::of(context, item)).collect();
        if events.is_empty() {
            let EntryText { title, term, .. } = EntryText::of_document(change);
            events.push(TimelineEvent::plain(title, term));
        }
        let may_edit =
            change.document.usage.has_members() && context.reader.may_edit(&change.document);
        let earlier = change.predecessor.filter(|_| may_edit);
        Self {
            when: change.when,
            author: change_feed::author(change.by.as_ref()).into(),
            events,
            undo: may_edit.then_some(change.revision),
            earlier: earlier
                .map(|at| context.links.history(&context.snapshot.owner, &change.document, at)),
        }
    }
}

impl TimelineEvent {
    pub fn plain(title: String, term: &'static str) -> Self {
        Self { title, term, href: None, before: None, after: None, markup: None }
    }

    fn of(context: &PageContext<'_>, item: &Item<'_>) -> Self {
        // A sentence may name a contact by its number.
        let title = Vec::from_iter(item.title().split(' ').map(addresses::shown)).join(" ");
        let plain = Self::plain(title, item.term());
        let Some(event) = item.event else { return plain };
        let sides = [event.before.as_ref(), event.after.as_ref()];
        let is_moved = matches!(sides, [Some(old), Some(new)] if old.list != new.list);
        let words =
            |MemberSummary { title, uri, further_uris, groups, list, .. }: &MemberSummary| {
                let uris = uri.iter().chain(further_uris);
                let uris = uris.filter(|uri| *uri != title && !event.kind.is_reference());
                let mut words = addresses::shown(title);
                words.extend(uris.map(|uri| format!(" <{}>", addresses::shown(uri))));
                words.extend((!groups.is_empty()).then(|| format!(" ({})", groups.join(", "))));
                words.extend(
                    list.iter().filter(|_| is_moved).map(|(_, list)| format!(" in {list}")),
                );
                words
            };
        let [before, after] = sides.map(|side| side.map(words));
        // No description covers this change, so the page offers the markup.
        let markup = event.before.as_ref().zip(event.after.as_ref()).filter(|_| before == after);
        let markup = markup.map(|(old, new)| (old.source.clone(), new.source.clone()));
        let (before, after) = if markup.is_some() { (None, None) } else { (before, after) };
        let href = context.snapshot.member(event.id).ok().map(|_| context.member(event.id));
        Self { href, before, after, markup, ..plain }
    }
}

#[derive(Template)]
#[template(path = "changes.html")]
struct Timeline<'a> {
    context: &'a PageContext<'a>,
    title: &'a str,
    is_narrowed: bool,
    /// Where to get a secret URL for these changes.
    follow: String,
    /// The date of the oldest change that is kept.
    reach: Option<Stamp>,
    is_pruned: bool,
    timeline_entries: Vec<TimelineEntry>,
    newest: Option<String>,
    older: Option<String>,
}

/// The revision that a page of a timeline starts with.
pub fn start(context: &PageContext<'_>) -> Result<Option<Revision>, Problem> {
    Ok(context.request.query_number("before")?.map(|before| Revision(before.saturating_sub(1))))
}

/// The links to the first page of a timeline and to the next one.
pub fn ends(first: &str, start: Option<Revision>, next: Option<Revision>) -> [Option<String>; 2] {
    [start.map(|_| first.to_owned()), next.map(|next| links::with(first, "before", next.next()))]
}

pub async fn show(context: &PageContext<'_>) -> Answer {
    let no_list = || Problem::not_found("there is no such list");
    let list = context.request.query("list").map(|id| MemberId::parse(&id).ok_or_else(no_list));
    let list = list.transpose()?;
    let snapshot = &context.snapshot;
    let start = start(context)?;
    let (changes, next) =
        change_log::feed_page(&context.reader, snapshot, list, start, ENTRIES_PER_PAGE).await?;
    let title = match list.map(|id| snapshot.member(id)) {
        None => match &context.directory {
            Some(name) => format!("Changes to {}", name.name()),
            None => "Changes".into(),
        },
        Some(Ok(list)) => format!("Changes to {}", list.member.title()),
        Some(Err(_)) => "Changes to a deleted list".into(),
    };
    let timeline_entries =
        changes.iter().map(|change| TimelineEntry::of(context, change, list)).collect();
    let [newest, older] = ends(&context.changes(list), start, next);
    let body = Timeline {
        context,
        title: &title,
        is_narrowed: list.is_some(),
        follow: context.own_page("watches", list) + "#secrets",
        reach: snapshot.log.oldest,
        is_pruned: snapshot.log.floor != Revision::NONE,
        timeline_entries,
        newest,
        older,
    };
    context.page(Section::Changes, &title, &body)
}

#[derive(Template)]
#[template(path = "version.html")]
struct Version<'a> {
    context: &'a PageContext<'a>,
    document: &'a Document,
    /// The tag of the present document, which is empty if there is none.
    shown: String,
    title: String,
    /// How many members restoring would remove, bring back and change.
    removed: usize,
    returning: usize,
    changing: usize,
    /// Those members, in that order.
    effects: Paged<Row>,
    xml: Excerpt<'a>,
}

pub async fn show_version(
    context: &PageContext<'_>,
    name: &DocumentName,
    revision: Revision,
) -> Answer {
    let earlier = Arc::new(versions::earlier(&context.reader, name, revision).await?);
    let present = context.snapshot.document_or_absent(name);
    let (old, new) = (earlier.clone(), present.clone());
    let compare = move || (affected_members(&old, &new), old.render().unwrap_or_default());
    let bytes = earlier.native_length() + present.native_length();
    let workers = &context.request.gateway.workers;
    let (affected, xml) = workers.run(context.reader.owner(), bytes, compare).await?;
    let owner = context.reader.owner();
    let [removed, returning, changing] = affected.each_ref().map(Vec::len);
    let effects = Paged::of(context, affected.concat(), None).map(|member| {
        let (document, effect): (&Document, _) =
            match (earlier.member(member.id), present.member(member.id)) {
                (None, _) => (&present, "Will be removed"),
                (_, None) => (&earlier, "Comes back"),
                _ => (&earlier, "Changes back"),
            };
        let aside = tree::path(owner, document, member.parent);
        let row = Row::of(context, owner, document, &member);
        Row { href: None, warning: Some(effect), aside, ..row }
    });
    let title = rows::document_title(owner, name);
    let shown = context.snapshot.document_tag(name).map(|tag| tag.to_string()).unwrap_or_default();
    let body = Version {
        context,
        document: &earlier,
        shown,
        title,
        removed,
        returning,
        changing,
        effects,
        xml: Excerpt::of(&xml),
    };
    context.page(Section::Changes, "Earlier version", &body)
}

/// The members that restoring `earlier` would remove, bring back and change.
fn affected_members(earlier: &Document, present: &Document) -> [Vec<Arc<Member>>; 3] {
    let differs = |old: &Arc<Member>| {
        let state = |member: &Member| (member.parent, member.draft, member.text.source.clone());
        present
            .member(old.id)
            .is_none_or(|new| new.version != old.version && state(&new) != state(old))
    };
    let differing = earlier.descendants(None).filter(differs);
    let (returning, changing) = differing.partition(|old| present.member(old.id).is_none());
    let leaving = present.descendants(None);
    let leaving = leaving.filter(|new| earlier.member(new.id).is_none() && !new.is_draft());
    [leaving.collect(), returning, changing]
}

pub async fn restore(
    context: &PageContext<'_>,
    name: &DocumentName,
    revision: Revision,
) -> Outcome {
    let condition = match context.form.shown() {
        Some(tag) => Precondition { if_match: Some(Tags::OneOf(vec![tag])), if_none_match: None },
        None => Precondition { if_match: None, if_none_match: Some(Tags::Any) },
    };
    let writer = context.writer()?;
    let restored = versions::restore(&writer, name.clone(), revision, condition);
    let stale = "there was another change after you opened the page, so nothing was restored; \
                 below is what restoring would do now";
    restored.await.map_err(|error| when_stale(error, stale))?;
    context.done(&context.collection(&CollectionId::Document(name.clone())), "restored")
}

/// Puts a failed precondition into words for people.
pub fn when_stale(error: Error, cause: &str) -> Error {
    match error {
        Error::PreconditionFailed(_) => Error::Conflict(cause.into()),
        other => other,
    }
}
