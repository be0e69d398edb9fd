use super::{Entry, Id};
use alloy_primitives::map::HashMap;
use std::ops::{Index, IndexMut};

const LEAST_PLACES: usize = 16;

/// Entries by id. Ids are consecutive and most entries leave in about that order, so an id's low bits are its place in
/// a ring. That keeps neighbours together, as blocks and clocks visit them, and finds any one in a single read.
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct Entries {
    /// A power of two of places.
    ring: Vec<Option<(Id, Box<Entry>)>>,
    /// Those that stayed until the ring came round.
    stragglers: HashMap<Id, Box<Entry>>,
    len: usize,
}

impl Default for Entries {
    fn default() -> Self {
        Self::with_places(LEAST_PLACES)
    }
}

impl Index<Id> for Entries {
    type Output = Entry;

    fn index(&self, id: Id) -> &Entry {
        self.get(id).expect("an id in use names an entry")
    }
}

impl IndexMut<Id> for Entries {
    fn index_mut(&mut self, id: Id) -> &mut Entry {
        let place = self.place(id);
        match &mut self.ring[place] {
            Some((owner, entry)) if *owner == id => entry,
            _ => self.stragglers.get_mut(&id).expect("an id in use names an entry"),
        }
    }
}

impl Entries {
    fn with_places(places: usize) -> Self {
        Self { ring: (0..places).map(|_| None).collect(), stragglers: HashMap::default(), len: 0 }
    }

    fn place(&self, id: Id) -> usize {
        id.0 as usize & (self.ring.len() - 1)
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(super) fn get(&self, id: Id) -> Option<&Entry> {
        match &self.ring[self.place(id)] {
            Some((owner, entry)) if *owner == id => Some(entry),
            _ => self.stragglers.get(&id).map(Box::as_ref),
        }
    }

    /// The id must not be in use.
    pub(super) fn insert(&mut self, id: Id, entry: Entry) {
        if self.ring[self.place(id)].is_some() && self.len > self.ring.len() / 2 {
            self.resize(2 * self.ring.len());
        }
        self.put(id, Box::new(entry));
    }

    fn put(&mut self, id: Id, entry: Box<Entry>) {
        let place = self.place(id);
        if let Some((id, entry)) = self.ring[place].replace((id, entry)) {
            self.stragglers.insert(id, entry);
        }
        self.len += 1;
    }

    pub(super) fn remove(&mut self, id: Id) -> Option<Box<Entry>> {
        let place = self.place(id);
        let entry = self.ring[place].take_if(|(owner, _)| *owner == id).map(|(_, entry)| entry);
        let entry = entry.or_else(|| self.stragglers.remove(&id))?;
        self.len -= 1;
        if self.ring.len() > LEAST_PLACES && self.len < self.ring.len() / 16 {
            self.resize(self.ring.len() / 2);
        }
        Some(entry)
    }

    fn resize(&mut self, places: usize) {
        let old = std::mem::replace(self, Self::with_places(places));
        old.stragglers.into_iter().chain(old.ring.into_iter().flatten()).for_each(|(id, entry)| self.put(id, entry));
    }

    /// In no particular order.
    pub(super) fn iter(&self) -> impl Iterator<Item = (Id, &Entry)> {
        let ring = self.ring.iter().flatten().map(|(id, entry)| (id, entry));
        ring.chain(&self.stragglers).map(|(id, entry)| (*id, &**entry))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Time, testing::entry};

    #[test]
    fn an_entry_that_outstays_the_ring_is_still_found() {
        let mut entries = Entries::default();
        let stays = |id: u64| id.is_multiple_of(97) || (500..700).contains(&id);
        for id in 0..2000 {
            entries.insert(Id(id), entry(Default::default(), Time(id)));
            if !stays(id) {
                entries.remove(Id(id)).unwrap();
            }
        }
        assert!(!entries.stragglers.is_empty() && entries.iter().count() == entries.len());
        for id in 0..2000 {
            assert_eq!(entries.get(Id(id)).map(|entry| entry.idle_since), stays(id).then_some(Time(id)));
            assert_eq!(entries.remove(Id(id)).is_some(), stays(id));
        }
        assert_eq!((entries.len(), entries.ring.len() < 64), (0, true));
    }
}
