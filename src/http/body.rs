//! Reads request bodies, within their limits.

use std::io::{Cursor, Read};

use actix_web::http::{StatusCode, header};
use bytes::{Bytes, BytesMut};
use flate2::bufread::MultiGzDecoder;

use super::connections::Upload;
use super::problem::Problem;
use super::request::Request;
use crate::gateway::Caller;
use crate::xml::text::excerpt;

/// A body up to this size, such as a sign-in or one contact, is not counted as an upload. It takes
/// less memory than its connection does.
const TINY_BYTES: usize = 4 << 10;
/// A body up to this size is accepted whatever other users are uploading.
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
        if self.method() == "PUT" && self.http.headers().contains_key(header::CONTENT_RANGE) {
            let cause = "a PUT replaces the whole resource, so it cannot have a Content-Range";
            return Err(Problem::bad_request(cause));
        }
        let is_gzip = self.is_gzip()?;
        let length = self.header(header::CONTENT_LENGTH).and_then(|n| n.parse::<u64>().ok());
        if length.is_some_and(|length| length > max as u64) {
            return Err(too_large());
        }
        let mut body = self.receive(max, too_large).await?.freeze();
        if is_gzip {
            body = Box::pin(self.inflate(body, max)).await?;
        }
        if body.len() > max { Err(too_large()) } else { Ok(body) }
    }

    /// Decompresses gzip, and stops one byte past `max`. It works in steps, and counts the memory
    /// for each as an upload before taking it.
    pub async fn inflate(&self, gzip: Bytes, max: usize) -> Result<Bytes, Problem> {
        let packed = gzip.len();
        let mut decoder = MultiGzDecoder::new(Cursor::new(gzip));
        let mut plain = Vec::new();
        loop {
            let step = plain.len().max(SMALL_BYTES / 2).min((max - plain.len()).saturating_add(1));
            self.make_room(step)?;
            let read = move || {
                plain.reserve_exact(step);
                let read = decoder.by_ref().take(step as u64).read_to_end(&mut plain);
                read.map(|bytes| (decoder, plain, bytes))
            };
            let not_gzip = |error| Problem::bad_request(format!("the body is not gzip: {error}"));
            let bytes;
            (decoder, plain, bytes) = self
                .gateway
                .workers
                .run(self.user(), packed + step, read)
                .await?
                .map_err(not_gzip)?;
            if bytes < step || plain.len() > max {
                return Ok(plain.into());
            }
        }
    }

    /// The body as it was sent.
    async fn receive(
        &self,
        max: usize,
        too_large: impl Fn() -> Problem,
    ) -> Result<BytesMut, Problem> {
        let mut body = BytesMut::new();
        let Some(payload) = self.payload.take() else { return Ok(body) };
        let mut upload = Upload::new(payload, self.site.settings.client_timeout);
        while let Some(chunk) = upload.next(self.connection).await.map_err(|_| {
            let cause = "the body comes too slowly (the limit client-timeout)";
            Problem::new(StatusCode::REQUEST_TIMEOUT, cause)
        })? {
            let chunk =
                chunk.map_err(|error| Problem::bad_request(format!("the body: {error}")))?;
            let is_too_large = body.len() + chunk.len() > max;
            let admitted =
                if is_too_large { Err(too_large()) } else { self.make_room(chunk.len()) };
            if let Err(refusal) = admitted {
                self.payload.set(Some(upload.payload));
                return Err(refusal);
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }

    /// Counts `more` bytes against `--max-upload-bytes`. A refusal releases all that the request
    /// held, which may let the user's other uploads finish.
    fn make_room(&self, more: usize) -> Result<(), Problem> {
        let (bytes, mut share) = self.upload.take();
        let bytes = bytes + more;
        if bytes > TINY_BYTES {
            let user = self.caller().and_then(Caller::header).map(|header| &header.owner);
            let share = share.get_or_insert_with(|| self.site.uploads.share_of(user));
            match bytes <= SMALL_BYTES {
                true => share.grow_within_quarter(bytes)?,
                false => share.grow_to(bytes)?,
            }
        }
        self.upload.set((bytes, share));
        Ok(())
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
}
