//! The change log as a timeline, and earlier versions of a document.

use std::sync::Arc;

use askama::Template;

use super::context::{Outcome, PageContext};
use super::paging::Paged;
use super::rows::Row;
use super::shell::Section;
use super::source::Excerpt;
use super::tree;
use crate::documents::collections::CollectionId;
use crate::formats::change_feed::{self, EntryText, Item};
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
}

pub struct TimelineEvent {
    pub title: String,
    pub term: &'static str,
    /// The member's page, while there is one.
    pub href: Option<String>,
    pub before: Option<String>,
    pub after: Option<String>,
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
        let earlier = change.predecessor.filter(|_| change.document.usage.has_members());
        Self {
            when: change.when,
            author: change_feed::author(change.by.as_ref()).into(),
            events,
            earlier: earlier
                .map(|at| context.links.history(&context.snapshot.owner, &change.document, at)),
        }
    }
}

impl TimelineEvent {
    pub fn plain(title: String, term: &'static str) -> Self {
        Self { title, term, href: None, before: None, after: None }
    }

    fn of(context: &PageContext<'_>, item: &Item<'_>) -> Self {
        let plain = Self::plain(item.title(), item.term());
        let Some(event) = item.event else { return plain };
        let sides = [event.before.as_ref(), event.after.as_ref()];
        let is_moved = matches!(sides, [Some(old), Some(new)] if old.list != new.list);
        let words = |MemberSummary { title, uri, list, .. }: &MemberSummary| {
            let uri = uri.as_ref().filter(|uri| *uri != title).map(|uri| format!(" <{uri}>"));
            let list = list.as_ref().filter(|_| is_moved).map(|(_, list)| format!(" in {list}"));
            format!("{title}{}{}", uri.unwrap_or_default(), list.unwrap_or_default())
        };
        let [before, after] = match sides.map(|side| side.map(words)) {
            // No description covers this change, so the page shows the markup.
            [old, new] if old == new => sides.map(|side| side.map(|side| side.source.clone())),
            words => words,
        };
        let href = context.snapshot.member(event.id).ok().map(|_| context.member(event.id));
        Self { href, before, after, ..plain }
    }
}

#[derive(Template)]
#[template(path = "changes.html")]
struct Timeline<'a> {
    context: &'a PageContext<'a>,
    title: &'a str,
    is_narrowed: bool,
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
        None => "Changes".into(),
        Some(Ok(list)) => format!("Changes to {}", list.member.title()),
        Some(Err(_)) => "Changes to a deleted list".into(),
    };
    let timeline_entries =
        changes.iter().map(|change| TimelineEntry::of(context, change, list)).collect();
    let [newest, older] = ends(&context.links.changes(&snapshot.owner, list), start, next);
    let body = Timeline {
        context,
        title: &title,
        is_narrowed: list.is_some(),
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
    /// What restoring would do.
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
    let effects = Paged::of(context, affected, None).map(|member| {
        let (document, effect): (&Document, _) =
            match (earlier.member(member.id), present.member(member.id)) {
                (None, _) => (&present, "Goes away"),
                (_, None) => (&earlier, "Comes back"),
                _ => (&earlier, "Changes back"),
            };
        let aside = tree::path(document, member.parent);
        let row = Row::of(context, document, &member);
        Row { href: None, warning: Some(effect), aside, ..row }
    });
    let shown = context.snapshot.document_tag(name).map(|tag| tag.to_string()).unwrap_or_default();
    let body = Version { context, document: &earlier, shown, effects, xml: Excerpt::of(&xml) };
    context.page(Section::Changes, "Earlier version", &body)
}

/// The members that restoring `earlier` would bring back, change or take away.
fn affected_members(earlier: &Document, present: &Document) -> Vec<Arc<Member>> {
    let differs = |old: &Arc<Member>| {
        let state = |member: &Member| (member.parent, member.draft, member.text.source.clone());
        present
            .member(old.id)
            .is_none_or(|new| new.version != old.version && state(&new) != state(old))
    };
    let returning = earlier.descendants(None).filter(differs);
    let leaving = present.descendants(None);
    let leaving = leaving.filter(|new| earlier.member(new.id).is_none() && !new.is_draft());
    returning.chain(leaving).collect()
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
