//! Bounds the memory of the large answers that clients have yet to read.
//!
//! A body counts towards its reader's share until its last byte is sent or its connection closes.
//! A body from the cache counts once, however many clients are reading it.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use actix_web::HttpResponse;
use actix_web::body::{BodySize, BoxBody, MessageBody};
use actix_web::http::header;
use bytes::Bytes;
use parking_lot::Mutex;

use super::problem::Problem;
use super::shares::{Share, Shares};
use crate::lists::Owner;

/// A smaller body usually goes straight into the socket's buffer, and is not counted.
const MIN_COUNTED_BYTES: u64 = 64 << 10;

pub struct Downloads {
    shares: Arc<Shares>,
    /// The bodies that are being sent, by their address and length.
    bodies: Mutex<HashMap<(usize, usize), Weak<Counted>>>,
}

struct Counted {
    bytes: Bytes,
    downloads: Arc<Downloads>,
    _share: Share,
}

/// One reader's hold on a body.
struct Reading(Arc<Counted>);

impl AsRef<[u8]> for Reading {
    fn as_ref(&self) -> &[u8] {
        &self.0.bytes
    }
}

fn identity(bytes: &Bytes) -> (usize, usize) {
    (bytes.as_ptr().addr(), bytes.len())
}

impl Drop for Counted {
    fn drop(&mut self) {
        let mut bodies = self.downloads.bodies.lock();
        // A new reader may have begun to count the same body in the meantime.
        if bodies.get(&identity(&self.bytes)).is_some_and(|body| body.strong_count() == 0) {
            bodies.remove(&identity(&self.bytes));
        }
    }
}

impl Downloads {
    pub fn new(max_bytes: usize) -> Arc<Self> {
        let shares = Shares::new("large answers under way", "max-download-bytes", max_bytes);
        Arc::new(Self { shares, bodies: Mutex::default() })
    }

    /// For an answer that is streamed, and takes `bytes` of memory until its end.
    pub fn reserve(&self, user: &Owner, bytes: usize) -> Result<Share, Problem> {
        let mut share = self.shares.share_of(Some(user));
        share.grow_to(bytes).map(|()| share)
    }

    /// The same response with its body counted or, if there is no room for that, a refusal.
    pub fn admit(
        self: &Arc<Self>,
        user: &Owner,
        method: &str,
        response: HttpResponse,
    ) -> HttpResponse {
        if !matches!(response.body().size(), BodySize::Sized(size) if size > MIN_COUNTED_BYTES) {
            return response;
        }
        let (mut head, body) = response.into_parts();
        let body = match body.try_into_bytes().map(|bytes| self.count(user, bytes)) {
            Err(stream) => stream,
            Ok(Ok(counted)) => BoxBody::new(Bytes::from_owner(Reading(counted))),
            // A write that has been made must not seem refused, so it goes without its body.
            Ok(Err(_)) if method != "GET" && head.headers().contains_key(header::ETAG) => {
                for name in
                    [header::CONTENT_TYPE, header::CONTENT_ENCODING, header::CONTENT_LOCATION]
                {
                    head.headers_mut().remove(name);
                }
                BoxBody::new(())
            }
            Ok(Err(refusal)) => return refusal.into_response(),
        };
        head.set_body(body)
    }

    fn count(self: &Arc<Self>, user: &Owner, bytes: Bytes) -> Result<Arc<Counted>, Problem> {
        let mut bodies = self.bodies.lock();
        if let Some(counted) = bodies.get(&identity(&bytes)).and_then(Weak::upgrade) {
            return Ok(counted);
        }
        let _share = self.reserve(user, bytes.len())?;
        let counted = Arc::new(Counted { bytes, downloads: self.clone(), _share });
        bodies.insert(identity(&counted.bytes), Arc::downgrade(&counted));
        Ok(counted)
    }
}
