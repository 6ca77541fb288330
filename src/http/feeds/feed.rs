//! Answers a GET of any feed. With `Prefer: wait` (RFC 7240 §4.3) it waits until the feed changes.

use std::sync::Arc;
use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName, HeaderValue};
use tokio::time::{Instant, timeout_at};
use uuid::Uuid;

use super::history::media_type;
use super::page::Page;
use super::urls;
use crate::formats::atom::FEED_TYPE;
use crate::gateway::tokens::Feed;
use crate::gateway::{Caller, Home, Tag};
use crate::http::Answer;
use crate::http::conditional::{Modified, Representation};
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::lists::{MemberId, Owner};

/// The feed that a request names, and the secret token if it came by a secret URL.
#[derive(Clone, Copy)]
pub struct Access<'a> {
    pub feed: Feed,
    pub secret: Option<&'a str>,
}

/// A feed that the request may read, with its owner's snapshot.
type Opened<'a> = Result<(Arc<Home>, Access<'a>), Problem>;

pub async fn open_changes(
    request: &Request<'_>,
    caller: &Caller,
    owner: &Owner,
) -> Opened<'static> {
    let no_list = || Problem::not_found("there is no such list");
    let list =
        request.query("list").map(|id| MemberId::parse(&id).ok_or_else(no_list)).transpose()?;
    let home = request.gateway.read(caller, owner).await?;
    Ok((home, Access { feed: Feed::Changes(list), secret: None }))
}

pub async fn open_watch(
    request: &Request<'_>,
    caller: &Caller,
    owner: &Owner,
    id: Uuid,
) -> Opened<'static> {
    let home = request.gateway.read(caller, owner).await?;
    Ok((home, Access { feed: Feed::Watch(id), secret: None }))
}

pub async fn open_secret<'a>(request: &Request<'_>, secret: &'a str) -> Opened<'a> {
    let home = request.gateway.home(&request.gateway.token_owner(secret).await?).await?;
    let access = Access { feed: home.token(secret)?.feed, secret: Some(secret) };
    Ok((home, access))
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
pub async fn get(
    request: &Request<'_>,
    home: Arc<Home>,
    access: Access<'_>,
    rest: &[&str],
) -> Answer {
    if !rest.is_empty() {
        return Box::pin(enclosure(request, &home, access.feed, rest)).await;
    }
    match wait(request) {
        None => current_page(request, home, access).await,
        Some(wait) => Box::pin(long_poll(request, home, access, wait)).await,
    }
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

async fn long_poll(
    request: &Request<'_>,
    home: Arc<Home>,
    access: Access<'_>,
    wait: Duration,
) -> Answer {
    let gateway = request.gateway;
    let deadline = Instant::now() + wait;
    let owner = home.owner.clone();
    let account = home.id();
    let mut news = gateway.news.of(&owner);
    // Releases the snapshot while waiting, so that the cache can free its memory.
    drop(home);
    let mut response = loop {
        let home = gateway.home(&owner).await?;
        if home.id() != account {
            return Err(Problem::not_found("the account has been removed"));
        }
        access.secret.map(|secret| home.token(secret)).transpose()?;
        let response = Box::pin(current_page(request, home, access)).await?;
        if response.status() != StatusCode::NOT_MODIFIED
            || gateway.news.is_closed()
            || Instant::now() >= deadline
        {
            break response;
        }
        let _ = timeout_at(deadline, news.changed()).await;
    };
    let applied =
        HeaderValue::try_from(format!("wait={}", wait.as_secs())).map_err(Problem::internal)?;
    response.headers_mut().insert(HeaderName::from_static("preference-applied"), applied);
    Ok(response)
}

async fn current_page(request: &Request<'_>, mut home: Arc<Home>, access: Access<'_>) -> Answer {
    let (tag, when, is_complete) = match access.feed {
        Feed::Changes(list) => {
            let mark = home.change_feed(list)?;
            // Pruning changes a feed too, until nothing is left of it.
            let pruned = home.ledger.floor.min(mark.revision);
            (Tag(mark.when.0 ^ pruned.0.rotate_right(24)), mark.when, true)
        }
        Feed::Watch(id) => {
            home.watch(id)?;
            home = Box::pin(request.gateway.judge_pending(home)).await?;
            let watch = home.watch(id)?;
            (watch.feed_version.into(), watch.delivered, home.judged()? == home.ledger.revision)
        }
    };
    // Most polls end here, by their tag alone.
    let mut state = Representation::new(FEED_TYPE, tag);
    if let Some(response) = request.not_modified(&state)? {
        return Ok(response);
    }
    let is_settled = is_complete && request.gateway.is_settled(&home, when);
    state.modified = Some(Modified { when, is_settled });
    let render = async || Page::new(request, &home, access)?.write(when).await;
    request.serve_cached(&home.owner, state, render).await
}

async fn enclosure(request: &Request<'_>, home: &Home, feed: Feed, rest: &[&str]) -> Answer {
    let (Feed::Watch(id), Some((revision, name))) = (feed, urls::read_enclosure(rest)) else {
        return Err(Problem::no_route());
    };
    let delivery = request.gateway.delivery_of(home, id, &name, revision).await?;
    let state = Representation::new(media_type(request, &name), delivery.when);
    let render = async || Ok(request.gateway.enclosure(home, id, &name, &delivery).await?);
    request.serve_cached(&home.owner, state, render).await
}
