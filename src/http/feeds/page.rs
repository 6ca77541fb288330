//! Writes one page of a change feed or of a watch's feed, linked as in RFC 5005 §3.

use atom_syndication::{Entry, Link};
use uuid::Uuid;

use super::history::media_type;
use super::state::FeedState;
use super::urls;
use crate::documents::collections::{self, Collection, CollectionId};
use crate::formats::change_feed::{self, ChangeFeed, EntryText, Item};
use crate::gateway::{Reader, Result, UserSnapshot};
use crate::history::change_log;
use crate::http::{Links, links};
use crate::lists::{Change, DocumentName, MemberId, Owner, Revision, Stamp};
use crate::records::Feed;
use crate::records::watch::{Cause, Delivery};
use crate::watches::deliveries;

const ENTRIES_PER_PAGE: usize = 100;

pub struct Page<'a> {
    /// The page starts below this revision, or else at the newest entry.
    pub before: Option<u64>,
    links: &'a Links,
    reader: &'a Reader,
    snapshot: &'a UserSnapshot,
    feed: &'a Feed,
    updated: Stamp,
    id: Uuid,
    /// The URL of the first page: the secret one, if that is how the request came.
    url: String,
}

impl<'a> Page<'a> {
    /// The first page.
    pub fn new(links: &'a Links, state: &'a FeedState, secret: Option<&str>) -> Self {
        let FeedState { reader, snapshot, feed, when: updated, .. } = state;
        let name = match feed {
            Feed::Watch(id) => format!("watches/{id}"),
            Feed::Directory(name) => format!("changes/{name}"),
            _ => format!("changes/{}", feed.list().unwrap_or(MemberId::MIN)),
        };
        let url =
            secret.map_or_else(|| links.feed(&snapshot.owner, feed), |s| links.secret_feed(s));
        let id = Uuid::new_v5(&snapshot.id(), name.as_bytes());
        Self { before: None, links, reader, snapshot, feed, updated: *updated, id, url }
    }

    pub async fn feed(self) -> Result<ChangeFeed> {
        let Self { reader, snapshot, .. } = self;
        let start = self.before.map(|before| Revision(before.saturating_sub(1)));
        if let Feed::Watch(id) = *self.feed {
            let (deliveries, next) =
                deliveries::feed_page(reader, snapshot, id, start, ENTRIES_PER_PAGE).await?;
            return self.of_deliveries(&deliveries, next).await;
        }
        let (changes, next) =
            change_log::feed_page(reader, snapshot, self.feed.list(), start, ENTRIES_PER_PAGE)
                .await?;
        self.of_changes(&changes, next).await
    }

    /// The page with the entries of just these changes. `next` is where the next page starts.
    pub async fn of_changes(
        self,
        changes: &[Change],
        next: Option<Revision>,
    ) -> Result<ChangeFeed> {
        let items = changes.iter().flat_map(|change| change_feed::items(change, self.feed.list()));
        let entries = items.map(|item| {
            let links = self.links(item.change.revision, Some(item.change));
            item.entry_text().entry(self.id, links)
        });
        self.around(entries.collect(), next).await
    }

    /// The same for a watch.
    pub async fn of_deliveries(
        self,
        deliveries: &[Delivery],
        next: Option<Revision>,
    ) -> Result<ChangeFeed> {
        let entries = deliveries.iter().flat_map(|delivery| self.entries_of(delivery));
        self.around(entries.collect(), next).await
    }

    async fn around(&self, entries: Vec<Entry>, next: Option<Revision>) -> Result<ChangeFeed> {
        let (snapshot, title) = (self.snapshot, self.title().await?);
        let page = |rel, before: Option<u64>| {
            let url =
                before.map_or_else(|| self.url.clone(), |n| links::with(&self.url, "before", n));
            change_feed::link(rel, "application/atom+xml", url)
        };
        let mut links = vec![page("self", self.before), page("first", None)];
        links.extend(next.map(|next| page("next", Some(next.next().0))));
        links.push(change_feed::link("alternate", "text/html", self.changes_page()));
        let author = snapshot.owner.to_string();
        Ok(ChangeFeed { id: self.id, title, author, updated: self.updated, links, entries })
    }

    async fn title(&self) -> Result<String> {
        let Some(id) = self.feed.list().map(CollectionId::List) else {
            return Ok(match (self.feed, &self.snapshot.owner) {
                (Feed::Watch(id), _) => self.snapshot.watch(*id)?.title,
                (Feed::Directory(name), _) => format!("Changes to the directory {}", name.name()),
                (_, Owner::Global) => "Changes to the directories".into(),
                (_, owner) => format!("Changes to the lists of {owner}"),
            });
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
        match self.feed {
            Feed::Watch(_) => self.links.changes(&self.snapshot.owner, None),
            feed => self.links.feed(&self.snapshot.owner, feed),
        }
    }

    fn media_type(&self, name: &DocumentName) -> &str {
        media_type(&self.reader.gateway().settings, name)
    }

    /// An entry never changes, so it links to nothing that a later write can take away.
    fn links(&self, revision: Revision, change: Option<&Change>) -> Vec<Link> {
        let links = self.links;
        let owner = &self.snapshot.owner;
        let page = links::with(&self.changes_page(), "before", revision.next());
        let predecessor = change.and_then(|Change { document, predecessor, .. }| {
            let url = links.history(owner, document, (*predecessor)?);
            Some(change_feed::link("predecessor-version", self.media_type(document), url))
        });
        // A watch tells of only a part of a change, so it does not offer to undo the whole.
        let undo = change
            .filter(|_| !matches!(self.feed, Feed::Watch(_)))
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
                name: format!("{revision}/0"),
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
            change_feed::link("enclosure", self.media_type(name), url)
        });
        let mut links = self.links(revision, delivery.change());
        links.extend(enclosures);
        entry_texts.into_iter().map(|entry_text| entry_text.entry(self.id, links.clone())).collect()
    }
}
