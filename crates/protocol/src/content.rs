//! What wallets are told of the pool.

use crate::{Protocol, Slot, Transaction, pool::Footing};
use alloy_primitives::Address;
use std::sync::Arc;

impl Protocol {
    /// The nonce after a sender's ready transactions, and after the authorizations that they carry for it.
    pub fn pending_nonce(&self, address: Address) -> u64 {
        let Some(account) = self.pool.accounts.get(&address) else {
            return self.ledger.account(self.head().hash, address).nonce;
        };
        let from = account.head.nonce.max(account.frontier);
        (from..u64::MAX).find(|nonce| self.incumbent(Slot { address, nonce: *nonce }).is_none()).unwrap_or(u64::MAX)
    }

    /// The ready and the queued transactions outside the local chain, of one sender or of all. Rivals are left out.
    pub fn content(&self, sender: Option<Address>) -> (Vec<Arc<Transaction>>, Vec<Arc<Transaction>>) {
        let ids = match sender {
            Some(address) => {
                self.pool.accounts.get(&address).into_iter().flat_map(|account| account.slots.all()).collect()
            }
            None => self.pool.select(|entry| entry.mined.is_none()),
        };
        let (mut ready, mut queued) = (Vec::new(), Vec::new());
        for entry in ids.into_iter().map(|id| &self.pool[id]) {
            let rival = !entry.holds && self.pool.holder(entry.tx.slot()).is_some();
            if !rival && entry.tx.nonce >= self.pool.accounts[&entry.tx.sender].head.nonce {
                let list = if entry.footing >= Footing::Ready { &mut ready } else { &mut queued };
                list.push(entry.tx.clone());
            }
        }
        (ready, queued)
    }
}
