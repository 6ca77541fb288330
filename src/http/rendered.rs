//! Caches rendered response bodies. A body is used only for the ETag that it was rendered for, and
//! the ETag comes from the latest snapshot, so no stale body is served.

use std::io::Write;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use quick_cache::Weighter;

use crate::gateway::Tag;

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

    pub fn gzip(&self) -> Option<Bytes> {
        let compress = || {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::new(3));
            encoder
                .write_all(Some(&self.plain).filter(|plain| plain.len() >= MIN_GZIP_BYTES)?)
                .ok()?;
            Some(encoder.finish().ok()?.into_boxed_slice().into())
        };
        self.gzip.get_or_init(compress).clone()
    }
}

#[derive(Clone)]
struct Size;

impl Weighter<String, Arc<Rendered>> for Size {
    fn weight(&self, key: &String, rendered: &Arc<Rendered>) -> u64 {
        (256 + key.len() + rendered.plain.len() * 3 / 2) as u64
    }
}

pub struct Cache(quick_cache::sync::Cache<String, Arc<Rendered>, Size>);

impl Cache {
    pub fn new(capacity: u64) -> Self {
        let typical_items = (capacity >> 14).min(1 << 20) as usize;
        Self(quick_cache::sync::Cache::with_weighter(typical_items, capacity, Size))
    }

    pub fn bytes(&self) -> u64 {
        self.0.weight()
    }

    pub fn get(&self, key: &str, tag: Tag) -> Option<Arc<Rendered>> {
        self.0.get(key).filter(|rendered| rendered.tag == tag)
    }

    pub fn keep(&self, key: String, rendered: Rendered) -> Arc<Rendered> {
        let rendered = Arc::new(rendered);
        self.0.insert(key, rendered.clone());
        rendered
    }
}
