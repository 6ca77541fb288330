//! Reads request bodies, within their limits.

use std::cell::Cell;
use std::io::Read;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use actix_web::http::{StatusCode, header};
use bytes::{Bytes, BytesMut};
use futures_util::StreamExt;
use tokio::time::{Instant, timeout, timeout_at};

use super::problem::Problem;
use super::request::Request;
use crate::xml::text::excerpt;

/// How long the server keeps reading a refused body. A client that is disconnected while it sends
/// never sees the error.
const DISCARD_TIMEOUT: Duration = Duration::from_secs(2);

/// Once the client's time-out has passed, a body must have come at least this fast.
const MIN_BYTES_PER_SECOND: u64 = 4096;
/// A body up to this size is accepted even when large uploads have used up their memory.
const SMALL_BYTES: usize = 64 << 10;

/// The media types that clients and tools send by default. They are treated as the expected type.
const GENERIC_TYPES: [&str; 5] = [
    "application/x-www-form-urlencoded",
    "application/octet-stream",
    "text/plain",
    "text/xml",
    "application/xml",
];

#[derive(Clone, Copy)]
pub enum Limit {
    Document,
    Entry,
    Filter,
}

/// The bytes that large bodies take at present.
#[derive(Default)]
pub struct Uploads(AtomicUsize);

/// One request's share of them, until it is answered.
pub struct Upload<'a> {
    all: &'a AtomicUsize,
    own: Cell<usize>,
}

impl Uploads {
    pub fn begin(&self) -> Upload<'_> {
        Upload { all: &self.0, own: Cell::new(0) }
    }
}

impl Upload<'_> {
    /// Reserves memory for `bytes`, and returns whether that fits the limit. It always does if no
    /// other large upload is running.
    fn grow_to(&self, bytes: usize, max: usize) -> bool {
        if bytes <= self.own.get().max(SMALL_BYTES) {
            return true;
        }
        let had = self.own.replace(bytes);
        let others = self.all.fetch_add(bytes - had, Ordering::Relaxed) - had;
        let has_room = others == 0 || others + bytes <= max;
        if !has_room {
            self.release();
        }
        has_room
    }

    fn release(&self) {
        if self.own.get() > 0 {
            self.all.fetch_sub(self.own.take(), Ordering::Relaxed);
        }
    }
}

impl Drop for Upload<'_> {
    fn drop(&mut self) {
        self.release();
    }
}

fn unsupported(cause: String) -> Problem {
    Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, cause)
}

impl Request<'_> {
    /// The body's media type, in lower case and without parameters, unless it is a generic one.
    pub fn media_type(&self) -> Option<String> {
        let essence =
            self.header(header::CONTENT_TYPE)?.split(';').next()?.trim().to_ascii_lowercase();
        (!essence.is_empty() && !GENERIC_TYPES.contains(&&*essence)).then_some(essence)
    }

    /// A parameter of the body's media type, in lower case.
    pub fn media_parameter(&self, name: &str) -> Option<String> {
        let mut pairs =
            self.header(header::CONTENT_TYPE)?.split(';').filter_map(|p| p.split_once('='));
        let (_, value) = pairs.find(|(found, _)| found.trim().eq_ignore_ascii_case(name))?;
        Some(value.trim().trim_matches('"').to_ascii_lowercase())
    }

    /// The body, if its media type is `expected`, generic or missing.
    pub async fn body_of(&self, expected: &str, limit: Limit) -> Result<Bytes, Problem> {
        match self.media_type().filter(|found| found != expected) {
            Some(found) => {
                Err(unsupported(format!("expected {expected}, not {}", excerpt(&found))))
            }
            None => self.body(limit).await,
        }
    }

    /// The body, decompressed.
    pub async fn body(&self, limit: Limit) -> Result<Bytes, Problem> {
        let settings = &self.gateway.settings;
        let (max, name) = match limit {
            Limit::Document => (settings.max_document_bytes, "max-document-bytes"),
            Limit::Entry => (settings.max_entry_bytes, "max-entry-bytes"),
            Limit::Filter => (settings.max_filter_bytes, "max-filter-bytes"),
        };
        let too_large = || {
            let cause = format!("the body is over {max} bytes (the limit {name})");
            Problem::new(StatusCode::PAYLOAD_TOO_LARGE, cause)
        };
        let is_gzip = self.is_gzip()?;
        let length = self.header(header::CONTENT_LENGTH).and_then(|n| n.parse::<u64>().ok());
        if length.is_some_and(|length| length > max as u64) {
            return Err(too_large());
        }
        let admit = |bytes| if bytes > max { Err(too_large()) } else { self.make_room(bytes) };
        let body = self.receive(admit).await?;
        if !is_gzip {
            return Ok(body.freeze());
        }
        let inflate = move || {
            let mut plain = Vec::new();
            let decoder = flate2::read::MultiGzDecoder::new(&body[..]);
            decoder.take((max as u64).saturating_add(1)).read_to_end(&mut plain).map(|_| plain)
        };
        match self.gateway.workers.run(max, inflate).await? {
            Ok(plain) => admit(plain.len()).map(|()| plain.into()),
            Err(error) => Err(Problem::bad_request(format!("the body is not gzip: {error}"))),
        }
    }

    /// The body as it was sent, for as long as `admit` accepts its length.
    async fn receive(
        &self,
        admit: impl Fn(usize) -> Result<(), Problem>,
    ) -> Result<BytesMut, Problem> {
        let mut body = BytesMut::new();
        let Some(mut payload) = self.payload.take() else { return Ok(body) };
        let client_timeout = self.site.settings.client_timeout;
        let started = Instant::now();
        let mut deadline = started + client_timeout;
        while let Some(chunk) = timeout_at(deadline, payload.next()).await.map_err(|_| {
            let cause = "the body comes too slowly (the limit client-timeout)";
            Problem::new(StatusCode::REQUEST_TIMEOUT, cause)
        })? {
            let chunk =
                chunk.map_err(|error| Problem::bad_request(format!("the body: {error}")))?;
            if let Err(refusal) = admit(body.len() + chunk.len()) {
                self.payload.set(Some(payload));
                return Err(refusal);
            }
            body.extend_from_slice(&chunk);
            let earned = Duration::from_secs(body.len() as u64 / MIN_BYTES_PER_SECOND);
            deadline = Instant::now().min(started + earned) + client_timeout;
        }
        Ok(body)
    }

    fn make_room(&self, bytes: usize) -> Result<(), Problem> {
        if self.upload.grow_to(bytes, self.site.settings.max_upload_bytes) {
            return Ok(());
        }
        let cause = "too many large bodies are under way (the limit max-upload-bytes)";
        Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, cause).header(header::RETRY_AFTER, "5"))
    }

    /// Some clients name their character set as the content coding.
    fn is_gzip(&self) -> Result<bool, Problem> {
        match self
            .header(header::CONTENT_ENCODING)
            .map(|c| c.trim().to_ascii_lowercase())
            .as_deref()
        {
            None | Some("" | "identity" | "utf-8") => Ok(false),
            Some("gzip" | "x-gzip") => Ok(true),
            Some(other) => {
                let cause = format!("the content coding {:?} is not supported", excerpt(other));
                Err(unsupported(cause).header(header::ACCEPT_ENCODING, "gzip"))
            }
        }
    }

    /// Reads whatever is left of the body, for a short while.
    pub async fn discard_body(&self) {
        if let Some(mut payload) = self.payload.take().filter(|_| self.method() != "GET") {
            let to_the_end = async { while let Some(Ok(_)) = payload.next().await {} };
            let _ = timeout(DISCARD_TIMEOUT, to_the_end).await;
        }
    }
}
