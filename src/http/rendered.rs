//! Caches rendered response bodies. A body is used only for the ETag that it was rendered for, and
//! the ETag comes from the latest snapshot, so no stale body is served.

use std::io::Write;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use quick_cache::Weighter;

use crate::gateway::{HEAVY_BYTES, Tag, weighted_cache};

const MIN_GZIP_BYTES: usize = 256;
const TYPICAL_BODY_BYTES: u64 = 16 << 10;

pub struct Rendered {
    tag: Tag,
    pub plain: Bytes,
    gzip: OnceLock<Option<Bytes>>,
}

impl Rendered {
    pub fn new(tag: Tag, plain: Bytes) -> Self {
        Self { tag, plain, gzip: OnceLock::new() }
    }

    /// Whether compressing it is heavy work that has not been done yet.
    pub fn is_slow_to_compress(&self) -> bool {
        self.plain.len() > HEAVY_BYTES && self.gzip.get().is_none()
    }

    /// `None` if it is too small to gain by that, or if its weight in the cache would not cover it.
    pub fn gzip(&self) -> Option<Bytes> {
        let compress = || {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::new(3));
            encoder
                .write_all(Some(&self.plain).filter(|plain| plain.len() >= MIN_GZIP_BYTES)?)
                .ok()?;
            let gzip = encoder.finish().ok().filter(|gzip| gzip.len() <= self.room_for_gzip())?;
            Some(gzip.into_boxed_slice().into())
        };
        self.gzip.get_or_init(compress).clone()
    }

    fn room_for_gzip(&self) -> usize {
        MIN_GZIP_BYTES + self.plain.len() / 2
    }
}

#[derive(Clone)]
struct Size;

impl Weighter<String, Arc<Rendered>> for Size {
    fn weight(&self, key: &String, rendered: &Arc<Rendered>) -> u64 {
        (256 + key.len() + rendered.plain.len() + rendered.room_for_gzip()) as u64
    }
}

pub struct Cache(quick_cache::sync::Cache<String, Arc<Rendered>, Size>);

impl Cache {
    pub fn new(capacity: u64) -> Self {
        Self(weighted_cache(capacity, TYPICAL_BODY_BYTES, Size))
    }

    pub fn bytes(&self) -> u64 {
        self.0.weight()
    }

    pub fn get(&self, key: &str, tag: Tag) -> Option<Arc<Rendered>> {
        self.0.get(key).filter(|rendered| rendered.tag == tag)
    }

    pub fn keep(&self, key: String, tag: Tag, mut body: Vec<u8>) -> Arc<Rendered> {
        // The cache counts a body's length, so spare capacity must not stay.
        if body.capacity() > body.len() + body.len() / 8 {
            body = body.as_slice().into();
        }
        let rendered = Arc::new(Rendered::new(tag, body.into()));
        self.0.insert(key, rendered.clone());
        rendered
    }
}
