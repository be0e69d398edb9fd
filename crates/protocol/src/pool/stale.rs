//! Entries leave the two largest indexes a little later than the pool. Each removal there waits for memory, and a
//! block that ends thousands of entries at once would keep peers' messages waiting too.

use super::{Pool, StaleKeys};
use alloy_primitives::map::hash_map::Entry;
use std::hint::black_box;

/// The entries whose keys are removed together.
const BATCH: usize = 64;

impl Pool {
    /// Removes a few stale keys, as each input does.
    pub(crate) fn remove_some_stale_keys(&mut self) {
        self.remove_oldest_stale_keys(BATCH);
    }

    pub(crate) fn remove_stale_keys(&mut self) {
        self.remove_oldest_stale_keys(usize::MAX);
    }

    fn remove_oldest_stale_keys(&mut self, most: usize) {
        let count = self.stale.len().min(most);
        for StaleKeys { hash, payee, .. } in self.stale.range(..count) {
            // Looking them all up first overlaps the waits.
            black_box((self.by_hash.get(hash), payee.map(|payee| self.inflows.transfers(payee).next())));
        }
        for StaleKeys { id, hash, payee } in self.stale.drain(..count) {
            // The transaction may have come back under a new id.
            if let Entry::Occupied(known) = self.by_hash.entry(hash)
                && *known.get() == id
            {
                known.remove();
            }
            payee.into_iter().for_each(|payee| self.inflows.forget(id, payee));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        Age, Time, Transaction,
        pool::{Footing, Id},
        testing::entry,
    };
    use alloy_primitives::{Address, B256, U256};
    use std::sync::Arc;

    const PAYEE: Address = Address::repeat_byte(2);

    fn promise(pool: &mut Pool, number: u8) -> Id {
        let tx =
            Transaction { hash: B256::repeat_byte(number), to: Some(PAYEE), value: U256::ONE, ..Default::default() };
        let id = pool.fresh_id();
        pool.insert(id, entry(Arc::new(tx), Time(0)));
        pool.take_slot(id, Footing::Clear, false);
        pool.promise(id, Age(4), 0);
        id
    }

    #[test]
    fn what_is_left_of_an_entry_is_never_seen_and_takes_nothing_with_it() {
        // With nine or more transfers the payee has running sums.
        for others in 0..12 {
            let mut pool = Pool::default();
            let gone = promise(&mut pool, 0);
            pool.remove(gone);
            assert!(pool.id_of(B256::ZERO).is_none() && pool.inflow(PAYEE).is_none());

            let ids = Vec::from_iter((0..=others).map(|number| promise(&mut pool, number)));
            for most in [0, usize::MAX] {
                pool.remove_oldest_stale_keys(most);
                assert_eq!(pool.id_of(B256::ZERO), Some(ids[0]));
                assert_eq!(pool.id_hinted(&pool[ids[0]].tx, gone), Some(ids[0]));
                assert_eq!(pool.inflow(PAYEE).unwrap().promised, U256::from(ids.len()));
                assert!(pool.promised_transfers(PAYEE).eq(ids.iter().copied()));
            }
            ids.into_iter().for_each(|id| drop(pool.remove(id)));
            pool.remove_stale_keys();
            assert!(pool.by_hash.is_empty() && pool.inflows.transfers(PAYEE).next().is_none());
        }
    }
}
