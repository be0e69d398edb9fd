//! Entries leave the two largest indexes a little later than the pool. Each removal there waits for memory, and a
//! block that ends thousands of entries at once would keep peers' messages waiting too.

use super::{Id, Pool};
use alloy_primitives::{Address, B256, map::hash_map::Entry};
use std::hint::black_box;

/// The keys that still lead to an entry that has left.
pub(super) struct Remains {
    pub(super) id: Id,
    pub(super) hash: B256,
    pub(super) payee: Option<Address>,
}

impl Pool {
    /// Clears away the oldest `most`. That changes no result.
    pub(crate) fn clear_remains(&mut self, most: usize) {
        let count = self.remains.len().min(most);
        for Remains { hash, payee, .. } in self.remains.range(..count) {
            // Looking them all up first overlaps the waits.
            black_box((self.by_hash.get(hash), payee.map(|payee| self.inflows.transfers(payee).next())));
        }
        for Remains { id, hash, payee } in self.remains.drain(..count) {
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
        Time, Transaction,
        pool::{self, Origin},
    };
    use alloy_primitives::U256;
    use std::sync::Arc;

    const PAYEE: Address = Address::repeat_byte(2);

    fn promise(pool: &mut Pool, number: u8) -> Id {
        let tx =
            Transaction { hash: B256::repeat_byte(number), to: Some(PAYEE), value: U256::ONE, ..Default::default() };
        let id = pool.fresh_id();
        pool.insert(id, pool::Entry::new(Arc::new(tx), Origin::Local, Time::default()));
        pool.update(id, |entry| (entry.holds, entry.promised_at) = (true, Some(0)));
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
                pool.clear_remains(most);
                assert_eq!(pool.id_of(B256::ZERO), Some(ids[0]));
                assert_eq!(pool.id_hinted(&pool[ids[0]].tx, gone), Some(ids[0]));
                assert_eq!(pool.inflow(PAYEE).unwrap().promised, U256::from(ids.len()));
                assert!(pool.promised_transfers(PAYEE).eq(ids.iter().copied()));
            }
            ids.into_iter().for_each(|id| drop(pool.remove(id)));
            pool.clear_remains(usize::MAX);
            assert!(pool.by_hash.is_empty() && pool.inflows.transfers(PAYEE).next().is_none());
        }
    }
}
