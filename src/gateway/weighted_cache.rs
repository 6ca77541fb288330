//! Builds a cache that is bounded in bytes.

use std::hash::Hash;

use quick_cache::sync::Cache;
use quick_cache::{OptionsBuilder, Weighter};

const MAX_ESTIMATED_ITEMS: u64 = 1 << 20;

/// The cache has one shard, because quick_cache rejects an item that is larger than its shard.
pub fn weighted_cache<K: Eq + Hash, V: Clone, W: Weighter<K, V> + Clone>(
    capacity: u64,
    typical_item_bytes: u64,
    weighter: W,
) -> Cache<K, V, W> {
    let items = (capacity / typical_item_bytes).min(MAX_ESTIMATED_ITEMS) as usize;
    let mut options = OptionsBuilder::new();
    options.shards(1).weight_capacity(capacity).estimated_items_capacity(items);
    match options.build() {
        Ok(options) => Cache::with_options(options, weighter, <_>::default(), <_>::default()),
        Err(_) => Cache::with_weighter(items, capacity, weighter),
    }
}
