//! Caches rendered response bodies. A body is used only for the ETag that it was rendered for, and
//! the ETag comes from the latest snapshot, so no stale body is served.

use std::io::Write;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use quick_cache::{OptionsBuilder, Weighter};

use crate::gateway::{HEAVY_BYTES, Tag};

const MIN_GZIP_BYTES: usize = 256;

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

type Bodies = quick_cache::sync::Cache<String, Arc<Rendered>, Size>;

pub struct Cache(Bodies);

impl Cache {
    pub fn new(capacity: u64) -> Self {
        let typical_items = (capacity >> 14).min(1 << 20) as usize;
        // No body can be larger than its shard, and readers share only what is in the cache.
        let mut options = OptionsBuilder::new();
        options.shards(1).weight_capacity(capacity).estimated_items_capacity(typical_items);
        Self(match options.build() {
            Ok(options) => Bodies::with_options(options, Size, <_>::default(), <_>::default()),
            Err(_) => Bodies::with_weighter(typical_items, capacity, Size),
        })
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
