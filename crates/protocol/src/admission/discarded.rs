//! The hashes that were discarded lately, so that a late dependant is refused and not left to expire.

use alloy_primitives::{B256, map::HashSet};
use std::collections::VecDeque;

const MAX_DISCARDED: usize = 16_384;

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct Discarded {
    hashes: HashSet<B256>,
    order: VecDeque<B256>,
}

impl Discarded {
    pub(super) fn contains(&self, hash: B256) -> bool {
        self.hashes.contains(&hash)
    }

    pub(super) fn insert(&mut self, hash: B256) {
        if self.hashes.insert(hash) {
            self.order.push_back(hash);
        }
        if let Some(oldest) = self.order.pop_front_if(|_| self.hashes.len() > MAX_DISCARDED) {
            self.hashes.remove(&oldest);
        }
    }
}
