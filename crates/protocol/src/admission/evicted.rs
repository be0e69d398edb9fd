//! The conflicts of transactions that were just evicted.
//!
//! Copies of an evicted transaction are still on their way. Taken as new and uncontested, each would get a slot, be
//! relayed, meet its pair and be evicted again, and the nodes would multiply these copies without end.

use crate::{Params, Time, Transaction};
use alloy_primitives::{B256, map::HashMap};
use std::{collections::VecDeque, sync::Arc};

/// The weight of rivals that is kept however small the pool. Otherwise it is a quarter of the pool.
const MIN_CAPACITY: u64 = 1024;

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct Evicted {
    rivals: HashMap<B256, Arc<Transaction>>,
    order: VecDeque<(Time, B256)>,
    weight: u64,
}

impl Evicted {
    pub(super) fn rival_of(&self, hash: B256) -> Option<Arc<Transaction>> {
        self.rivals.get(&hash).cloned()
    }

    /// Notes an eviction, and forgets the old ones and any that there is no room for.
    pub(super) fn insert(&mut self, params: &Params, now: Time, hash: B256, rival: Arc<Transaction>) {
        let capacity = (params.pool_capacity() / 4).max(MIN_CAPACITY);
        while let Some((_, oldest)) =
            self.order.pop_front_if(|(at, _)| self.weight + rival.weight() > capacity || *at + params.memory() < now)
        {
            self.weight -= self.rivals.remove(&oldest).map_or(0, |rival| rival.weight());
        }
        if !self.rivals.contains_key(&hash) {
            self.weight += rival.weight();
            self.rivals.insert(hash, rival);
            self.order.push_back((now, hash));
        }
    }
}
