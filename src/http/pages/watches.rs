//! Watches, and the secret URLs of feeds.

use askama::Template;
use uuid::Uuid;

use super::changes::{self, TimelineEntry, TimelineEvent};
use super::context::{Outcome, PageContext, Refusal};
use super::rows::{self, Row};
use super::secrets::{self, Purpose, Secrets};
use super::shell::Section;
use super::tree::{self, Choice};
use crate::formats::change_feed;
use crate::forms::watches::TypedWatch;
use crate::gateway::{Error, Load, Precondition, Tag, Tags};
use crate::http::Answer;
use crate::http::problem::Problem;
use crate::lists::MemberId;
use crate::records::watch::{Cause, Delivery, Watch};
use crate::records::{Feed, PhonebookSource};
use crate::watches::manage::{self, WatchEdit};
use crate::watches::{deliveries, evaluate_pending};

#[derive(Template)]
#[template(path = "watches.html")]
struct Watches<'a> {
    context: &'a PageContext<'a>,
    rows: Vec<Row>,
    lists: Vec<Choice>,
    /// The same, with the directories.
    feeds: Vec<Choice>,
    secrets: Secrets,
}

#[derive(Template)]
#[template(path = "watch.html")]
struct OneWatch<'a> {
    context: &'a PageContext<'a>,
    watch: &'a Watch,
    tag: Tag,
    feed: String,
    secrets: Secrets,
    timeline_entries: Vec<TimelineEntry>,
    newest: Option<String>,
    older: Option<String>,
}

/// The collection of watches, as the overview lists it.
pub fn overview(context: &PageContext<'_>) -> Result<Row, Problem> {
    Ok(Row {
        title: "Watches".into(),
        href: Some(context.at("watches")),
        detail: "Feeds of chosen changes".into(),
        icon: Some("watch"),
        aside: rows::counted(context.snapshot.watches()?.len(), "watch"),
        ..Row::default()
    })
}

pub async fn show_all(context: &PageContext<'_>) -> Answer {
    let row = |watch: Watch| Row {
        href: Some(context.links.watch(&context.snapshot.owner, watch.id)),
        icon: Some("watch"),
        warning: (!watch.warnings.is_empty()).then_some("Has a warning"),
        title: watch.title,
        ..Row::default()
    };
    let mut lists = tree::all_choices(context, MemberId::parse(&context.query("list"))).await?;
    lists.insert(0, Choice::new("", "All lists"));
    let rows = context.snapshot.watches()?.into_iter().map(row).collect();
    let secrets = Secrets::of(context, Purpose::Changes).await?;
    let body = Watches { context, rows, lists, feeds: secrets::choices(context).await?, secrets };
    secrets::clear_cookie(context, context.page(Section::Watches, "Watches", &body))
}

pub async fn show(context: &PageContext<'_>, id: Uuid) -> Answer {
    let owner = &context.snapshot.owner;
    let start = changes::start(context)?;
    let watch = context.snapshot.watch(id)?;
    let (reader, evaluated) = evaluate_pending(context.reader.clone()).await?;
    let (deliveries, next) =
        deliveries::feed_page(&reader, &evaluated, id, start, changes::ENTRIES_PER_PAGE).await?;
    let [newest, older] = changes::ends(&context.links.watch(owner, id), start, next);
    let body = OneWatch {
        context,
        watch: &watch,
        tag: watch.edited.into(),
        feed: context.request.links().feed(owner, &Feed::Watch(id)),
        secrets: Secrets::of(context, Purpose::Watch(id)).await?,
        timeline_entries: deliveries
            .iter()
            .map(|delivery| timeline_entry(context, delivery))
            .collect(),
        newest,
        older,
    };
    secrets::clear_cookie(context, context.page(Section::Watches, &watch.title, &body))
}

fn timeline_entry(context: &PageContext<'_>, delivery: &Delivery) -> TimelineEntry {
    let (by, title, term) = match &delivery.cause {
        Cause::Change(change) => {
            return TimelineEntry {
                earlier: None,
                undo: None,
                ..TimelineEntry::of(context, change, None)
            };
        }
        Cause::Start(by) => (by, "Watch started".into(), "start"),
        Cause::Unevaluated(change, cause) => {
            (&change.by, format!("A change could not be judged: {cause}"), "unjudged")
        }
    };
    let author = change_feed::author(by.as_ref()).into();
    let events = vec![TimelineEvent::plain(title, term)];
    TimelineEntry { when: delivery.when, author, events, earlier: None, undo: None }
}

pub async fn add(context: &PageContext<'_>) -> Outcome {
    let form = &context.form;
    let (title, filters) = match context.sent("paste-watch") {
        true => (None, form.get("xml").trim().to_owned()),
        false => {
            let list = form.list("list")?;
            let events = form.all("event").collect();
            let typed = TypedWatch { list, domain: form.get("domain"), events };
            let has_events = form.has("event");
            let (title, filters) = typed.write(&context.snapshot).map_err(|error| match error {
                Error::BadRequest(_) if has_events && form.has("domain") => {
                    Refusal::from(error).in_field("domain")
                }
                _ => error.into(),
            })?;
            (Some(title), filters)
        }
    };
    let title = Some(form.get("name").trim().to_owned()).filter(|name| !name.is_empty()).or(title);
    context.request.wait_for_turn(&context.reader, &Load::ALL).await;
    let watch = manage::create(&context.writer()?, title, filters).await?;
    let page = context.links.watch(context.reader.owner(), watch.id);
    // The watch is kept even if its secret URL cannot be made. Asking for one on its page then
    // shows the error.
    let shown = secrets::add(context, Feed::Watch(watch.id), &page, "watch").await;
    shown.or_else(|_| context.done(&page, "added"))
}

pub async fn add_secret(context: &PageContext<'_>, watch: Option<Uuid>) -> Outcome {
    let feed = match (watch, secrets::chosen(context, "feed").await?) {
        (Some(id), _) => Feed::Watch(id),
        (_, PhonebookSource::List(id)) => Feed::Changes(Some(id)),
        (_, PhonebookSource::Directory(name)) => Feed::Directory(name),
        (_, PhonebookSource::DirectoryList(id)) => Feed::DirectoryList(id),
        _ => Feed::Changes(None),
    };
    secrets::add(context, feed, &page_of(context, watch), "secret").await
}

pub async fn revoke(context: &PageContext<'_>, watch: Option<Uuid>) -> Outcome {
    secrets::revoke(context, &page_of(context, watch)).await
}

fn page_of(context: &PageContext<'_>, watch: Option<Uuid>) -> String {
    watch.map_or_else(
        || context.at("watches"),
        |id| context.links.watch(&context.snapshot.owner, id),
    )
}

pub async fn edit(context: &PageContext<'_>, id: Uuid) -> Outcome {
    let form = &context.form;
    let edit = match context.sent("rename") {
        true => WatchEdit::Rename(form.get("name").into()),
        false => WatchEdit::Replace(form.get("xml").trim().into()),
    };
    let if_match = Some(Tags::OneOf(form.shown().into_iter().collect()));
    let condition = Precondition { if_match, if_none_match: None };
    let stale = "this watch was changed after you opened the page; what you typed is kept below, \
                 and sending it again will replace that";
    let edited = manage::edit(&context.writer()?, id, edit, condition).await;
    edited.map_err(|error| changes::when_stale(error, stale))?;
    context.done(&page_of(context, Some(id)), "saved")
}

pub async fn delete(context: &PageContext<'_>, id: Uuid) -> Outcome {
    manage::delete(&context.writer()?, id, Precondition::default()).await?;
    context.done(&page_of(context, None), "unwatched")
}
