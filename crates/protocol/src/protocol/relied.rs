//! A copy of some transactions and of all that must come before them, so that they can be judged on another thread.

use super::Protocol;
use crate::{Slot, Transaction, claims, pool::Id};
use alloy_primitives::{
    Address, B256,
    map::{AddressMap, B256Map},
};
use std::sync::Arc;

/// The most transactions in one copy, which takes under a millisecond.
const MAX_COPIED: usize = 8_192;

/// A transaction in the pool.
#[derive(Clone, Debug)]
pub struct Held {
    /// The transaction.
    pub tx: Arc<Transaction>,
    /// Whether it is promised.
    pub promised: bool,
    /// Whether a transaction in the pool would give its recipient code.
    pub payee_claimed: bool,
}

/// The uncommitted transactions that some rely on, at one moment.
#[derive(Clone, Debug, Default)]
pub struct Relied {
    /// The committed block then.
    pub committed: B256,
    /// The head.
    pub head: B256,
    /// Each sender's, by nonce, from its first uncommitted one.
    senders: AddressMap<Vec<Held>>,
    places: B256Map<(Address, usize)>,
    /// Transactions that were asked about without what they rely on.
    alone: B256Map<Held>,
    claimed: Option<Address>,
    cut_short: bool,
}

impl Relied {
    /// One of them.
    pub fn get(&self, hash: B256) -> Option<&Held> {
        self.places.get(&hash).map(|(sender, index)| &self.senders[sender][*index]).or(self.alone.get(&hash))
    }

    /// All the uncommitted nonces before one, unless they were not copied.
    pub fn earlier(&self, tx: &Transaction) -> Option<&[Held]> {
        self.places.get(&tx.hash).map(|(sender, index)| &self.senders[sender][..*index])
    }

    /// A sender's, by nonce.
    pub fn of_sender(&self, sender: Address) -> &[Held] {
        self.senders.get(&sender).map_or(&[], Vec::as_slice)
    }

    /// All that have their earlier nonces with them.
    pub fn all(&self) -> impl Iterator<Item = &Held> {
        self.senders.values().flatten()
    }

    /// Whether the account that was asked about is getting code.
    pub fn is_claimed(&self, address: Address) -> bool {
        self.claimed == Some(address)
    }

    /// Whether nothing was left out for the limit.
    pub fn is_whole(&self) -> bool {
        !self.cut_short
    }
}

#[doc(hidden)]
impl Protocol {
    /// Copies a transaction. With `deep`, also its earlier nonces and their declared dependencies, and so on.
    pub fn relied_on_by(&self, hash: B256, deep: bool) -> Relied {
        let id = self.pool.id_of(hash);
        let mut relied = self.copy(Vec::from_iter(id.filter(|_| deep)));
        relied.alone.extend(id.map(|id| (hash, self.held(id))));
        relied
    }

    /// The same for the promised calls of a contract that are `wanted`, with word of whether `owner` is getting code.
    pub fn promised_calls(&self, contract: Address, owner: Address, wanted: impl Fn(&Transaction) -> bool) -> Relied {
        let calls = self.pool.select(|entry| entry.tx.to == Some(contract) && entry.promised() && wanted(&entry.tx));
        Relied { claimed: claims::is_claimed(&self.pool, owner).then_some(owner), ..self.copy(calls) }
    }

    fn held(&self, id: Id) -> Held {
        let entry = &self.pool[id];
        let payee_claimed = entry.tx.to.is_some_and(|to| claims::may_be_claimed(&self.pool, to));
        Held { tx: entry.tx.clone(), promised: entry.promised(), payee_claimed }
    }

    fn copy(&self, mut wanted: Vec<Id>) -> Relied {
        let mut relied = Relied { committed: self.committed().hash, head: self.head().hash, ..Relied::default() };
        while let Some(last) = wanted.pop().map(|id| &self.pool[id].tx) {
            let (first, copied) =
                (self.pool.sender(last).committed.nonce, relied.senders.entry(last.sender).or_default());
            for nonce in first + copied.len() as u64..=last.nonce {
                let Some(id) = self.pool.holder(Slot { address: last.sender, nonce }) else { break };
                if relied.places.len() == MAX_COPIED {
                    relied.cut_short = true;
                    return relied;
                }
                let entry = &self.pool[id];
                wanted.extend(entry.tx.dependencies.iter().filter_map(|hash| self.pool.id_of(*hash)));
                relied.places.insert(entry.tx.hash, (last.sender, copied.len()));
                copied.push(self.held(id));
            }
        }
        relied
    }
}
