//! Brings what the rules are about to read into the processor's cache. In code this short it waits for many reads
//! from memory at once, where the rules would wait for each in turn. Nothing here changes a result.

use super::{Account, Pool};
use crate::{Transaction, prefetch::prefetch};
use alloy_primitives::Address;
use std::{hint::black_box, sync::Arc};

/// The transactions whose entries and accounts fit in the cache together.
pub(crate) const WARMED: usize = 256;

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

    /// For the first [`WARMED`] of a block's transactions.
    pub(crate) fn warm_for_block(&self, transactions: &[Arc<Transaction>]) {
        let transactions = || transactions.iter().take(WARMED);
        for tx in transactions() {
            self.find(tx.hash).map(prefetch);
        }
        for address in transactions().flat_map(|tx| [Some(tx.sender), tx.to]).flatten() {
            self.warm_account(address);
        }
        for tx in transactions() {
            black_box(self.contenders(tx.slot()).next());
            self.warm_payee(tx);
        }
    }
}
