//! A value for each key, which exists only while somebody holds it.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

pub struct WeakMap<K, V>(Mutex<HashMap<K, Weak<V>>>);

impl<K, V> Default for WeakMap<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Clone + Eq + Hash, V> WeakMap<K, V> {
    /// The value that others hold for this key, or else a new one.
    pub fn get_or_insert_with(&self, key: &K, new: impl FnOnce() -> V) -> Arc<V> {
        let mut values = self.0.lock();
        values.get(key).and_then(Weak::upgrade).unwrap_or_else(|| {
            // Unused entries go when the map would otherwise have to grow.
            if values.len() == values.capacity() {
                values.retain(|_, value| value.strong_count() > 0);
            }
            let value = Arc::new(new());
            values.insert(key.clone(), Arc::downgrade(&value));
            value
        })
    }
}
