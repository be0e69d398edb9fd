use super::Id;
use std::{
    collections::{BTreeMap, btree_map},
    ops::Range,
};

const GROUP: u64 = u64::BITS as u64;

/// Ids by fee cap. Wallets repeat their caps, so neighbouring ids with one cap share a key, and have a bit each.
#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct FeeCaps(BTreeMap<(u128, u64), u64>);

impl FeeCaps {
    pub(super) fn insert(&mut self, cap: u128, id: Id) {
        *self.0.entry((cap, id.0 / GROUP)).or_default() |= 1 << (id.0 % GROUP);
    }

    pub(super) fn remove(&mut self, cap: u128, id: Id) {
        if let btree_map::Entry::Occupied(mut group) = self.0.entry((cap, id.0 / GROUP)) {
            *group.get_mut() &= !(1 << (id.0 % GROUP));
            if *group.get() == 0 {
                group.remove();
            }
        }
    }

    pub(super) fn within(&self, caps: Range<u128>) -> impl Iterator<Item = Id> + '_ {
        self.0.range((caps.start, 0)..(caps.end, 0)).flat_map(|(&(_, group), &bits)| {
            (0..GROUP).filter(move |bit| bits >> bit & 1 == 1).map(move |bit| Id(group * GROUP + bit))
        })
    }
}
