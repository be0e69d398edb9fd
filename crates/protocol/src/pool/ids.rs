use super::Id;
use smallvec::SmallVec;
use std::collections::BTreeSet;

/// Up to this many ids are kept in a list.
const FEW: usize = 16;

/// Ids in order of arrival. Most such sets have one or two, for which a tree would be mostly air.
#[derive(Debug)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) enum Ids {
    Few(SmallVec<[Id; 2]>),
    Many(BTreeSet<Id>),
}

impl Default for Ids {
    fn default() -> Self {
        Self::Few(SmallVec::new())
    }
}

impl Ids {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Few(ids) => ids.len(),
            Self::Many(ids) => ids.len(),
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Id> + '_ {
        let (few, many) = match self {
            Self::Few(ids) => (&ids[..], None),
            Self::Many(ids) => (&[][..], Some(ids)),
        };
        few.iter().chain(many.into_iter().flatten()).copied()
    }

    pub(super) fn insert(&mut self, id: Id) {
        match self {
            Self::Few(ids) if ids.len() == FEW => *self = Self::Many(ids.iter().copied().chain([id]).collect()),
            Self::Few(ids) => ids.binary_search(&id).err().into_iter().for_each(|place| ids.insert(place, id)),
            Self::Many(ids) => drop(ids.insert(id)),
        }
    }

    /// Says whether that emptied the set.
    pub(super) fn remove(&mut self, id: Id) -> bool {
        match self {
            Self::Few(ids) => ids.retain(|other| *other != id),
            Self::Many(ids) => drop(ids.remove(&id)),
        }
        self.len() == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_keeps_its_order_as_it_outgrows_its_list() {
        let (mut ids, mut model) = (Ids::default(), BTreeSet::new());
        for step in 0..60 {
            let id = Id(step * 7 % 25);
            ids.insert(id);
            model.insert(id);
            assert!(ids.iter().eq(model.iter().copied()));
        }
        assert!((0..25).map(|id| ids.remove(Id(id))).eq((0..25).map(|id| id == 24)));
    }
}
