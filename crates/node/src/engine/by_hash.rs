//! A map from transaction hashes that can also be searched by their short ids.

use alloy_primitives::{B256, map::DefaultHashBuilder};
use hashbrown::HashTable;
use nimble_net::{ShortId, short_id};
use std::hash::BuildHasher;

/// An entry's place depends on its short id alone, so one table serves both searches.
pub(super) struct ByHash<V> {
    table: HashTable<(B256, V)>,
    hasher: DefaultHashBuilder,
}

impl<V> Default for ByHash<V> {
    fn default() -> Self {
        Self { table: HashTable::new(), hasher: DefaultHashBuilder::default() }
    }
}

fn place(hasher: &DefaultHashBuilder, id: ShortId) -> u64 {
    hasher.hash_one(u128::from_le_bytes(id))
}

impl<V> ByHash<V> {
    pub(super) fn get(&self, hash: &B256) -> Option<&V> {
        self.table.find(place(&self.hasher, short_id(hash)), |(key, _)| key == hash).map(|(_, value)| value)
    }

    /// Any one of those with this short id.
    pub(super) fn guess(&self, id: ShortId) -> Option<&V> {
        self.table.find(place(&self.hasher, id), |(key, _)| short_id(key) == id).map(|(_, value)| value)
    }

    pub(super) fn get_mut(&mut self, hash: &B256) -> Option<&mut V> {
        self.table.find_mut(place(&self.hasher, short_id(hash)), |(key, _)| key == hash).map(|(_, value)| value)
    }

    pub(super) fn insert(&mut self, hash: B256, value: V) {
        let place = |hash: &B256| place(&self.hasher, short_id(hash));
        self.table.entry(place(&hash), |(key, _)| *key == hash, |(key, _)| place(key)).insert((hash, value));
    }

    pub(super) fn remove(&mut self, hash: &B256) -> Option<V> {
        let entry = self.table.find_entry(place(&self.hasher, short_id(hash)), |(key, _)| key == hash).ok()?;
        let ((_, value), _) = entry.remove();
        Some(value)
    }

    pub(super) fn clear(&mut self) {
        self.table.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hashes_with_one_short_id_are_kept_apart() {
        let [first, second] = [1, 2].map(B256::with_last_byte);
        let mut map = ByHash::default();
        map.insert(first, 1);
        assert_eq!((map.get(&second), map.guess(short_id(&second))), (None, Some(&1)));
        map.insert(second, 2);
        (1..=255).for_each(|byte| map.insert(B256::repeat_byte(byte), 0));
        assert_eq!((map.get(&first), map.get(&second)), (Some(&1), Some(&2)));
        assert_eq!((map.remove(&first), map.remove(&first)), (Some(1), None));
        assert_eq!((map.get_mut(&first), short_id(&first)), (None, short_id(&second)));
        assert_eq!(map.guess(short_id(&first)), Some(&2));
    }
}
