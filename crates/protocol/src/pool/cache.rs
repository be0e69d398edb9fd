//! Brings what the rules are about to read into the processor's cache. In code this short it waits for many reads
//! from memory at once, where the rules would wait for each in turn. Nothing here changes a result.

use super::{Account, Id, Pool, prefetch};
use crate::Transaction;
use alloy_primitives::Address;
use std::{hint::black_box, sync::Arc};

/// The transactions whose entries and accounts fit in the cache together.
pub(super) const WARMED: usize = 256;

/// The steps of a walk that take as long as one read from memory.
const AHEAD: u64 = 4;

impl Pool {
    fn warm_account(&self, address: Address) -> Option<&Account> {
        self.accounts.get(&address).map(|account| prefetch::<Account>(account))
    }

    fn warm_payee(&self, tx: &Transaction) {
        black_box(tx.to.map(|payee| self.inflows.transfers(payee).next()));
    }

    /// For a transaction that is about to enter.
    pub(crate) fn warm_for_arrival(&self, tx: &Transaction) {
        let account = self.warm_account(tx.sender);
        let dependency = tx.dependencies.first().and_then(|hash| self.id_of(*hash));
        self.warm_payee(tx);
        let previous = account.and_then(|account| account.slots.all().next_back());
        for id in [dependency, previous].into_iter().flatten() {
            self.get(id).map(prefetch);
        }
    }

    /// For a holder that is about to face the strict test.
    pub(crate) fn warm_for_promise(&self, id: Id) {
        self.get(id).map(prefetch).and_then(|entry| self.warm_account(entry.tx.sender));
    }

    /// For a walk that has reached `id`, and goes on in about the order of arrival, as clocks and promises do.
    pub(crate) fn warm_after(&self, id: Id) {
        self.get(Id(id.0 + 2 * AHEAD)).map(prefetch);
        self.get(Id(id.0 + AHEAD)).map(|entry| prefetch::<Transaction>(&entry.tx));
    }

    /// For up to [`WARMED`] of a block's transactions, with the hints to their ids.
    pub(super) fn warm_for_block(&self, transactions: &[Arc<Transaction>], hints: &[Id]) {
        for (tx, hint) in transactions.iter().zip(hints) {
            prefetch::<Transaction>(tx);
            self.get(*hint).map(prefetch);
        }
        for tx in transactions {
            self.warm_account(tx.sender);
            if tx.to.and_then(|payee| self.warm_account(payee)).is_some() {
                self.warm_payee(tx);
            }
        }
        for tx in transactions {
            black_box(self.contenders(tx.slot()).next());
        }
    }
}
