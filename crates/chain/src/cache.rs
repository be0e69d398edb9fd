//! A cache limited both in entries and in bytes.

use alloy_primitives::B256;
use parking_lot::Mutex;
use schnellru::{ByLength, LruMap};

struct Entries<V> {
    map: LruMap<B256, (V, usize), ByLength>,
    bytes: usize,
}

/// Values by hash, of which the least recently used go first.
pub(crate) struct Cache<V> {
    entries: Mutex<Entries<V>>,
    max_entries: usize,
    max_bytes: usize,
}

impl<V: Clone> Cache<V> {
    pub(crate) fn new(max_entries: usize, max_bytes: usize) -> Self {
        let map = LruMap::new(ByLength::new(u32::MAX));
        Self { entries: Mutex::new(Entries { map, bytes: 0 }), max_entries, max_bytes }
    }

    pub(crate) fn get(&self, hash: &B256) -> Option<V> {
        self.entries.lock().map.get(hash).map(|(value, _)| value.clone())
    }

    pub(crate) fn remove(&self, hash: &B256) {
        let mut entries = self.entries.lock();
        entries.bytes -= entries.map.remove(hash).map_or(0, |(_, bytes)| bytes);
    }

    pub(crate) fn insert(&self, hash: B256, value: V, bytes: usize) {
        // Declared first, so that large values are freed after the lock is released.
        let mut evicted = Vec::new();
        let mut entries = self.entries.lock();
        if bytes > self.max_bytes || entries.map.peek(&hash).is_some() {
            return;
        }
        entries.map.insert(hash, (value, bytes));
        entries.bytes += bytes;
        while (entries.bytes > self.max_bytes || entries.map.len() > self.max_entries)
            && let Some((_, (value, bytes))) = entries.map.pop_oldest()
        {
            entries.bytes -= bytes;
            evicted.push(value);
        }
    }
}
