//! Conditional requests (RFC 9110 §13), and the answers to GET.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::{HttpResponse, HttpResponseBuilder};
use bytes::Bytes;

use super::Answer;
use super::problem::Problem;
use super::rendered::Rendered;
use super::request::Request;
use crate::gateway::{Precondition, Tag, Tags};
use crate::lists::{Owner, Stamp};

/// One state of a resource, in one media type. The gzip and the plain form share one strong ETag,
/// because clients read with gzip and then write without it.
#[derive(Clone, Copy)]
pub struct Representation<'a> {
    pub media_type: &'a str,
    pub tag: Tag,
    pub modified: Option<Modified>,
}

#[derive(Clone, Copy)]
pub struct Modified {
    pub when: Stamp,
    /// Whether no further change can be dated in the same second.
    pub is_settled: bool,
}

/// The tag as it is displayed, in quotes. Every answer has one, so it is not built by `format!`.
pub fn entity_tag(tag: Tag) -> (HeaderName, Vec<u8>) {
    let mut quoted = vec![b'"'; 18];
    let _ = hex::encode_to_slice(tag.0.to_be_bytes(), &mut quoted[1..17]);
    (header::ETAG, quoted)
}

impl<'a> Representation<'a> {
    pub fn new(media_type: &'a str, tag: impl Into<Tag>) -> Self {
        Self { media_type, tag: tag.into(), modified: None }
    }

    /// What a 304 shares with a 200 (RFC 9110 §15.4.5).
    fn response(&self, status: StatusCode) -> HttpResponseBuilder {
        let mut response = HttpResponse::build(status);
        response.insert_header(entity_tag(self.tag));
        response.insert_header((
            header::VARY,
            const { HeaderValue::from_static("Accept, Accept-Encoding") },
        ));
        response
    }
}

impl Request<'_> {
    /// Clients may leave the quotes out. Proxies weaken tags, which only `If-None-Match` forgives.
    pub fn precondition(&self) -> Precondition {
        let tags = |name: HeaderName, allows_weak: bool| {
            self.http.headers().get(&name)?;
            let mut tags = Vec::new();
            for item in self.header_items(name) {
                let item = item.strip_prefix("W/").filter(|_| allows_weak).unwrap_or(item);
                match item {
                    "*" => return Some(Tags::Any),
                    _ => tags.extend(Tag::parse(item.trim_matches('"'))),
                }
            }
            Some(Tags::OneOf(tags))
        };
        let if_match = tags(header::IF_MATCH, false);
        Precondition { if_match, if_none_match: tags(header::IF_NONE_MATCH, true) }
    }

    /// The 304 for a client that has this state already.
    pub fn not_modified(
        &self,
        state: &Representation<'_>,
    ) -> Result<Option<HttpResponse>, Problem> {
        let condition = self.precondition();
        condition.check_match(Some(state.tag))?;
        let is_known = match (condition.if_none_match, state.modified) {
            (Some(tags), _) => tags.include(Some(state.tag)),
            (None, Some(modified)) => self.modified_since().is_some_and(|since| {
                modified.when.seconds() + u64::from(!modified.is_settled) <= since
            }),
            (None, None) => false,
        };
        Ok(is_known.then(|| state.response(StatusCode::NOT_MODIFIED).finish()))
    }

    /// A date in the future says nothing about what the client has seen.
    fn modified_since(&self) -> Option<u64> {
        let date = httpdate::parse_http_date(self.header(header::IF_MODIFIED_SINCE)?).ok()?;
        let seconds = date.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs();
        (seconds <= Stamp::now().seconds()).then_some(seconds)
    }

    /// Answers a GET with `body`, or with 304. A large body is not compressed.
    pub fn serve(&self, state: Representation<'_>, body: impl Into<Bytes>) -> Answer {
        let fresh = || self.send(StatusCode::OK, &state, &Rendered::new(state.tag, body.into()));
        Ok(self.not_modified(&state)?.unwrap_or_else(fresh))
    }

    /// Like [`serve`](Self::serve), but compresses a large body too, as heavy work for `owner`.
    pub async fn serve_large(
        &self,
        owner: &Owner,
        state: Representation<'_>,
        body: String,
    ) -> Answer {
        if let Some(response) = self.not_modified(&state)? {
            return Ok(response);
        }
        let rendered = Arc::new(Rendered::new(state.tag, body.into()));
        self.compress(owner, &rendered).await?;
        Ok(self.send(StatusCode::OK, &state, &rendered))
    }

    /// Like [`serve_large`](Self::serve_large), but caches the body, so that `render` runs once for
    /// each URL, owner, media type and tag, and all readers share the result. `render` also gives
    /// the tag of what it read, which may be newer.
    pub fn serve_cached<B: Into<Vec<u8>>>(
        &self,
        owner: &Owner,
        state: Representation<'_>,
        render: impl AsyncFn() -> Result<(Tag, B), Problem>,
    ) -> impl Future<Output = Answer> {
        self.serve_cached_sized(owner, state, 0, render)
    }

    /// The same, where `render` loads documents of `bytes`, and may have to wait for its turn.
    pub async fn serve_cached_sized<B: Into<Vec<u8>>>(
        &self,
        owner: &Owner,
        mut state: Representation<'_>,
        bytes: usize,
        render: impl AsyncFn() -> Result<(Tag, B), Problem>,
    ) -> Answer {
        if let Some(response) = self.not_modified(&state)? {
            return Ok(response);
        }
        let url = [&self.links().base, self.path(), self.http.query_string()];
        let key = [url[0], url[1], url[2], owner.as_str(), state.media_type].join("\n");
        let cache = &self.site.rendered;
        if let Some(rendered) = cache.get(&key, state.tag).filter(|body| self.is_ready(body)) {
            return Ok(self.send(StatusCode::OK, &state, &rendered));
        }
        let prepare = async {
            self.wait_for_turn_of(owner, bytes).await;
            loop {
                // Another request may have rendered it while this one waited.
                let rendered = match cache.get(&key, state.tag) {
                    Some(rendered) => rendered,
                    None => {
                        let (tag, body) = render().await?;
                        self.precondition().check_match(Some(tag))?;
                        state.tag = tag;
                        cache.keep(key.clone(), tag, body.into())
                    }
                };
                if self.turn.has_come() || self.is_ready(&rendered) {
                    self.compress(owner, &rendered).await?;
                    return Ok(self.send(StatusCode::OK, &state, &rendered));
                }
                // The body is larger than expected. Only the cache may hold it during the wait.
                drop(rendered);
                self.wait_for_large_turn(owner).await;
            }
        };
        Box::pin(prepare).await
    }

    /// Whether `body` can be sent in the coding that the client wants without heavy work.
    fn is_ready(&self, body: &Rendered) -> bool {
        !(body.is_slow_to_compress() && self.accepts_gzip())
    }

    async fn compress(&self, owner: &Owner, body: &Arc<Rendered>) -> Result<(), Problem> {
        if !self.is_ready(body) {
            let body = body.clone();
            self.gateway.workers.run_heavy(owner, move || drop(body.gzip())).await?;
        }
        Ok(())
    }

    pub fn send(
        &self,
        status: StatusCode,
        state: &Representation<'_>,
        body: &Rendered,
    ) -> HttpResponse {
        let mut response = state.response(status);
        // `Last-Modified` is left out until the second of the change has passed. Otherwise a client
        // that sent the date back would miss another change in that second. Sending an earlier date
        // does not work, because libcurl drops a body that is not newer than the date it asked
        // about.
        if let Some(Modified { when, is_settled: true }) = state.modified {
            let time = SystemTime::UNIX_EPOCH + Duration::from_secs(when.seconds());
            let date = httpdate::fmt_http_date(time);
            response.insert_header((header::LAST_MODIFIED, date));
        }
        response.insert_header((header::CONTENT_TYPE, state.media_type));
        let is_compressed = !body.is_slow_to_compress() && self.accepts_gzip();
        match is_compressed.then(|| body.gzip()).flatten() {
            Some(gzip) => response.insert_header((header::CONTENT_ENCODING, "gzip")).body(gzip),
            None => response.body(body.plain.clone()),
        }
    }
}
