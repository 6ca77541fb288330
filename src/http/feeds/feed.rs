//! Answers a GET of any feed. With `Prefer: wait` (RFC 7240 §4.3) it waits until the feed changes.

use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName, HeaderValue};
use tokio::time::{Instant, timeout_at};
use uuid::Uuid;

use super::discovery;
use super::history::media_type;
use super::page::Page;
use super::state::{FeedState, tag_of};
use super::urls;
use crate::formats::atom::FEED_TYPE;
use crate::gateway::{Access, Load, Reader};
use crate::http::Answer;
use crate::http::conditional::{Modified, Representation};
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::lists::{MemberId, Owner};
use crate::records::Feed;
use crate::tokens;
use crate::watches::deliveries;

/// A feed that the request may read.
pub struct OpenFeed<'a> {
    reader: Reader,
    feed: Feed,
    /// The token, if the request came by a secret URL.
    secret: Option<&'a str>,
}

impl OpenFeed<'_> {
    /// Reads the feed as it is now. Fails if the caller has lost their right to it, or if the
    /// request came by a secret URL that has been revoked since.
    async fn refresh(&mut self) -> Result<(), Problem> {
        self.reader = match self.secret {
            Some(secret) => tokens::open_feed(self.reader.gateway(), secret).await?.reader,
            None => self.reader.refreshed().await?,
        };
        Ok(())
    }
}

type Opened<'a> = Result<OpenFeed<'a>, Problem>;

pub async fn open_changes(request: &Request<'_>, access: &Access) -> Opened<'static> {
    let no_list = || Problem::not_found("there is no such list");
    let list =
        request.query("list").map(|id| MemberId::parse(&id).ok_or_else(no_list)).transpose()?;
    let feed = match (list, access.directory()) {
        (Some(list), _) if *access.owner() == Owner::Global => Feed::DirectoryList(list),
        (None, Some(directory)) => Feed::Directory(directory.clone()),
        _ => Feed::Changes(list),
    };
    Ok(OpenFeed { reader: access.reader().await?, feed, secret: None })
}

pub async fn open_watch(access: &Access, id: Uuid) -> Opened<'static> {
    Ok(OpenFeed { reader: access.reader().await?, feed: Feed::Watch(id), secret: None })
}

pub async fn open_secret<'a>(request: &Request<'_>, secret: &'a str) -> Opened<'a> {
    let tokens::Opened { maker, reader, feed } = tokens::open_feed(request.gateway, secret).await?;
    request.count_for(maker.owner())?;
    Ok(OpenFeed { reader, feed, secret: Some(secret) })
}

/// Keeps a secret URL out of `Referer` headers and search engines, whatever the status.
pub fn keep_url_private(answer: Answer) -> HttpResponse {
    let mut response = answer.unwrap_or_else(Problem::into_response);
    let headers = response.headers_mut();
    headers.insert(header::REFERRER_POLICY, HeaderValue::from_static("no-referrer"));
    headers.insert(HeaderName::from_static("x-robots-tag"), HeaderValue::from_static("noindex"));
    response
}

/// `rest` is what follows the feed's own path.
pub async fn get(request: &Request<'_>, open: OpenFeed<'_>, rest: &[&str]) -> Answer {
    if !rest.is_empty() {
        return Box::pin(enclosure(request, open, rest)).await;
    }
    let topic = open.secret.filter(|_| discovery::is_topic(request));
    let mut response = match wait(request) {
        None => current_page(request, &open).await?,
        Some(wait) => Box::pin(long_poll(request, open, wait)).await?,
    };
    if let Some(secret) = topic {
        let links = HeaderValue::try_from(discovery::link_header(request.links(), secret));
        response.headers_mut().append(header::LINK, links.map_err(Problem::internal)?);
    }
    Ok(response)
}

// preference = "wait" BWS "=" BWS delta-seconds *( OWS ";" [ OWS parameter ] )
fn wait(request: &Request<'_>) -> Option<Duration> {
    let mut preferences =
        request.header_items("prefer").filter_map(|item| item.split(';').next()?.split_once('='));
    let (_, value) = preferences.find(|(name, _)| name.trim().eq_ignore_ascii_case("wait"))?;
    let digits = value.trim().trim_matches('"');
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let asked = Duration::from_secs(digits.parse().unwrap_or(u64::MAX));
    is_number.then(|| asked.min(request.gateway.settings.max_wait))
}

async fn long_poll(request: &Request<'_>, mut open: OpenFeed<'_>, wait: Duration) -> Answer {
    let notifier = &request.gateway.notifier;
    let deadline = Instant::now() + wait;
    let account = open.reader.header().id();
    // A secret URL counts for its maker, and an admin's request for the admin.
    let user = request.user();
    let mut commits = notifier.subscribe(open.reader.owner());
    // The user's account and secret URLs decide whether the request may go on waiting.
    let mut own_commits = notifier.subscribe(user);
    let mut place = request.site.waiting_feeds.share_of(Some(user));
    let mut response = loop {
        open.refresh().await?;
        if open.reader.header().id() != account {
            return Err(Problem::not_found("the account has been removed"));
        }
        let response = Box::pin(current_page(request, &open)).await?;
        if response.status() != StatusCode::NOT_MODIFIED
            || notifier.is_closed()
            || request.connection.is_client_gone()
            || Instant::now() >= deadline
        {
            break response;
        }
        place.grow_to(1)?;
        tokio::select! {
            _ = timeout_at(deadline, commits.changed()) => {}
            _ = own_commits.changed() => {}
            () = request.connection.client_gone() => {}
        }
    };
    let applied =
        HeaderValue::try_from(format!("wait={}", wait.as_secs())).map_err(Problem::internal)?;
    response.headers_mut().insert(HeaderName::from_static("preference-applied"), applied);
    Ok(response)
}

async fn current_page(request: &Request<'_>, open: &OpenFeed<'_>) -> Answer {
    // Most polls end here, with only the owner's header read.
    if matches!(open.feed, Feed::Changes(None) | Feed::Directory(_)) {
        let header = open.reader.header();
        let state = Representation::new(FEED_TYPE, tag_of(header, header.change_feed()));
        if let Some(response) = request.not_modified(&state)? {
            return Ok(response);
        }
    }
    Box::pin(page_from_snapshot(request, open)).await
}

async fn page_from_snapshot(request: &Request<'_>, open: &OpenFeed<'_>) -> Answer {
    let current = FeedState::read(open.reader.clone(), open.feed.clone()).await?;
    let FeedState { reader, snapshot, .. } = &current;
    // Evaluating a watch can take long.
    if let (Feed::Watch(_), Some(secret)) = (&open.feed, open.secret) {
        tokens::get(snapshot, secret)?;
    }
    let last_modified = snapshot.log.last_modified(current.when);
    let is_settled = current.is_complete && reader.is_settled(snapshot, last_modified);
    // The feed of all directories also changes with the caller's rights, which have no date.
    let has_date = *reader.owner() != Owner::Global || open.feed != Feed::Changes(None);
    let modified = has_date.then_some(Modified { when: last_modified, is_settled });
    let state = Representation { modified, ..Representation::new(FEED_TYPE, current.tag) };
    let render = async || {
        let mut page = Page::new(request.links(), &current, open.secret);
        page.before = request.query_number("before")?;
        let mut feed = page.feed().await?;
        if open.secret.is_some() && discovery::is_topic(request) {
            feed.links.push(discovery::hub_link(request.links()));
        }
        Ok((current.tag, feed.write().map_err(Problem::internal)?))
    };
    request.serve_cached(reader.owner(), state, render).await
}

async fn enclosure(request: &Request<'_>, mut open: OpenFeed<'_>, rest: &[&str]) -> Answer {
    let (&Feed::Watch(id), Some((revision, name))) = (&open.feed, urls::read_enclosure(rest))
    else {
        return Err(Problem::no_route());
    };
    let reader = &open.reader;
    let watch = reader.snapshot(&Load::NONE).await?.watch(id)?;
    let delivery = deliveries::with_enclosure(reader, &watch, &name, revision).await?;
    let state = Representation::new(media_type(&request.gateway.settings, &name), delivery.when);
    let render =
        async || Ok((state.tag, deliveries::enclosure(reader, &watch, &name, &delivery).await?));
    // An earlier version may be large even if the present one is not.
    let response = request.serve_cached_sized(reader.owner(), state, usize::MAX, render).await?;
    // Making an enclosure can take long.
    if open.secret.is_some() {
        open.refresh().await?;
    }
    Ok(response)
}
