//! Writes one page of a change feed or of a watch's feed, linked as in RFC 5005 §3.

use atom_syndication::{Entry, Link};
use uuid::Uuid;

use super::history::media_type;
use super::urls;
use crate::documents::collections::{self, Collection, CollectionId};
use crate::formats::change_feed::{self, ChangeFeed, EntryText, Item};
use crate::gateway::{Reader, UserSnapshot};
use crate::history::change_log;
use crate::http::links;
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::lists::{Change, MemberId, Revision, Stamp};
use crate::records::Feed;
use crate::records::watch::{Cause, Delivery};
use crate::watches::deliveries;

const ENTRIES_PER_PAGE: usize = 100;

pub struct Page<'a> {
    request: &'a Request<'a>,
    reader: &'a Reader,
    snapshot: &'a UserSnapshot,
    feed: Feed,
    id: Uuid,
    /// The URL of the first page: the secret one, if that is how the request came.
    url: String,
    before: Option<u64>,
}

impl<'a> Page<'a> {
    pub fn new(
        request: &'a Request<'a>,
        reader: &'a Reader,
        snapshot: &'a UserSnapshot,
        feed: Feed,
        secret: Option<&str>,
    ) -> Result<Self, Problem> {
        let links = request.links();
        let name = match feed {
            Feed::Changes(list) => format!("changes/{}", list.unwrap_or(MemberId::MIN)),
            Feed::Watch(id) => format!("watches/{id}"),
        };
        let url =
            secret.map_or_else(|| links.feed(&snapshot.owner, feed), |s| links.secret_feed(s));
        let id = Uuid::new_v5(&snapshot.id(), name.as_bytes());
        let before = request.query_number("before")?;
        Ok(Self { request, reader, snapshot, feed, id, url, before })
    }

    pub async fn write(self, updated: Stamp) -> Result<Vec<u8>, Problem> {
        let snapshot = self.snapshot;
        let start = self.before.map(|before| Revision(before.saturating_sub(1)));
        let (title, entries, next) = match self.feed {
            Feed::Changes(list) => {
                let (changes, next) =
                    change_log::feed_page(self.reader, snapshot, list, start, ENTRIES_PER_PAGE)
                        .await?;
                let items = changes.iter().flat_map(|change| change_feed::items(change, list));
                let entries = items.map(|item| {
                    let links = self.links(item.change.revision, Some(item.change));
                    item.entry_text().entry(self.id, links)
                });
                (self.title_of(list).await?, entries.collect(), next)
            }
            Feed::Watch(id) => {
                let (deliveries, next) =
                    deliveries::feed_page(self.reader, snapshot, id, start, ENTRIES_PER_PAGE)
                        .await?;
                let entries = deliveries.iter().flat_map(|delivery| self.entries_of(delivery));
                (snapshot.watch(id)?.title, entries.collect(), next)
            }
        };
        let page = |rel, before: Option<u64>| {
            let url =
                before.map_or_else(|| self.url.clone(), |n| links::with(&self.url, "before", n));
            change_feed::link(rel, "application/atom+xml", url)
        };
        let mut links = vec![page("self", self.before), page("first", None)];
        links.extend(next.map(|next| page("next", Some(next.next().0))));
        links.push(change_feed::link("alternate", "text/html", self.changes_page()));
        let feed = ChangeFeed {
            id: self.id,
            title,
            author: snapshot.owner.to_string(),
            updated,
            links,
            entries,
        };
        feed.write().map_err(Problem::internal)
    }

    async fn title_of(&self, list: Option<MemberId>) -> Result<String, Problem> {
        let Some(id) = list.map(CollectionId::List) else {
            return Ok(format!("Changes to the lists of {}", self.snapshot.owner));
        };
        let snapshot =
            self.reader.snapshot(&collections::load_for(self.reader, &id).await?).await?;
        Ok(match Collection::of(&snapshot, &id) {
            Ok(list) => format!("Changes to {}", list.title()),
            Err(_) => "Changes to a deleted list".into(),
        })
    }

    /// The URL of the HTML page that shows these changes.
    fn changes_page(&self) -> String {
        let list = if let Feed::Changes(list) = self.feed { list } else { None };
        self.request.links().changes(&self.snapshot.owner, list)
    }

    /// An entry never changes, so it links to nothing that a later write can take away.
    fn links(&self, revision: Revision, change: Option<&Change>) -> Vec<Link> {
        let links = self.request.links();
        let owner = &self.snapshot.owner;
        let page = links::with(&self.changes_page(), "before", revision.next());
        let predecessor = change.and_then(|Change { document, predecessor, .. }| {
            let url = links.history(owner, document, (*predecessor)?);
            Some(change_feed::link("predecessor-version", media_type(self.request, document), url))
        });
        let undo = change
            .map(|_| change_feed::undo_link(links.of(owner, format_args!("undo/{revision}"))));
        [change_feed::link("alternate", "text/html", page)]
            .into_iter()
            .chain(predecessor)
            .chain(undo)
            .collect()
    }

    fn entries_of(&self, delivery: &Delivery) -> Vec<Entry> {
        let Delivery { revision, when, .. } = *delivery;
        let entry_texts = match &delivery.cause {
            Cause::Start(by) => vec![EntryText {
                name: (revision, 0),
                when,
                title: "Watch started".into(),
                author: change_feed::author(by.as_ref()).into(),
                term: "start",
                details: vec!["The enclosures show the present state.".into()],
            }],
            Cause::Unevaluated(change, cause) => {
                let title = format!("A change to {} could not be judged", change.document);
                let details = vec![format!("The cause: {cause}.")];
                vec![EntryText {
                    title,
                    details,
                    term: "unjudged",
                    ..EntryText::of_document(change)
                }]
            }
            Cause::Change(change) => match change_feed::items(change, None) {
                items if items.is_empty() => vec![EntryText::of_document(change)],
                items => items.iter().map(Item::entry_text).collect(),
            },
        };
        let enclosures = delivery.enclosures.iter().map(|name| {
            let url = urls::enclosure(&self.url, revision, name);
            change_feed::link("enclosure", media_type(self.request, name), url)
        });
        let mut links = self.links(revision, delivery.change());
        links.extend(enclosures);
        entry_texts.into_iter().map(|entry_text| entry_text.entry(self.id, links.clone())).collect()
    }
}
