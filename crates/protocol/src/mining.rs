//! The order in which a miner takes transactions.

use crate::{
    Color, Protocol, Rule, Slot, Time, Transaction,
    pool::{Entry, Footing, Id},
};
use alloy_primitives::{
    Address, B256, U256,
    map::{AddressMap, B256Set, HashMap},
};
use std::{cmp::Reverse, collections::BinaryHeap, sync::Arc};

/// Greatest first: whether it may have been promised somewhere, else its tip, then the order of arrival.
type Priority = (bool, u128, Reverse<Id>);

/// What a candidate has to follow in the block.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Obstacle {
    Transaction(B256),
    Money(Address),
}

/// A block's worth of choices so far.
#[derive(Default)]
struct Selection {
    chosen: B256Set,
    /// What the chosen transactions give to and may take from each account.
    flows: AddressMap<(U256, U256)>,
    parked: HashMap<Obstacle, Vec<Priority>>,
}

impl Protocol {
    /// Up to `limit` transactions for a block on the head, each after what it relies on. Yellow and green ones
    /// come first, whatever their tip, since some node may have promised them. The rest must tip `min_tip`.
    pub fn candidates(&mut self, now: Time, limit: usize, min_tip: u128) -> Vec<Arc<Transaction>> {
        self.begin(now);
        let next =
            self.pool.accounts.iter().map(|(address, account)| Slot { address: *address, nonce: account.head.nonce });
        let firsts: Vec<Id> = next.filter_map(|slot| self.pool.holder(slot)).collect();
        // No holder is older than its own clock or than the nonce before it, so young ones need no fresh ages.
        if firsts.iter().any(|id| self.params.color(self.pool[*id].own_age(&self.params, self.now)) != Color::Red) {
            self.catch_up();
        }
        let mut heap: BinaryHeap<Priority> = firsts.into_iter().filter_map(|id| self.priority(id, min_tip)).collect();
        let mut selection = Selection::default();
        let mut order = Vec::new();
        while let Some(priority) = heap.pop().filter(|_| order.len() < limit) {
            let entry = &self.pool[priority.2.0];
            if let Some(obstacle) = self.obstacle(entry, &selection) {
                selection.parked.entry(obstacle).or_default().push(priority);
                continue;
            }
            let tx = &entry.tx;
            selection.chosen.insert(tx.hash);
            let taken = &mut selection.flows.entry(tx.sender).or_default().1;
            *taken = taken.saturating_add(tx.cost());
            if let Some(payee) = tx.payee().filter(|payee| self.pool.accounts.contains_key(payee)) {
                let given = &mut selection.flows.entry(payee).or_default().0;
                *given = given.saturating_add(tx.value);
                heap.extend(selection.parked.remove(&Obstacle::Money(payee)).into_iter().flatten());
            }
            heap.extend(selection.parked.remove(&Obstacle::Transaction(tx.hash)).into_iter().flatten());
            heap.extend(self.pool.next_holder(tx.slot()).and_then(|id| self.priority(id, min_tip)));
            order.push(tx.clone());
        }
        order
    }

    fn priority(&self, id: Id, min_tip: u128) -> Option<Priority> {
        let entry = &self.pool[id];
        let tip = entry.tx.tip.min(entry.tx.fee_cap.checked_sub(self.fees.head)?);
        if entry.footing == Footing::Unready && !entry.promised() && self.params.color(entry.age) == Color::Red {
            None
        } else if self.params.color(entry.age) != Color::Red && self.applies(Rule::AgedFirst) {
            Some((true, 0, Reverse(id)))
        } else {
            (tip >= min_tip).then_some((false, tip, Reverse(id)))
        }
    }

    fn obstacle(&self, entry: &Entry, selection: &Selection) -> Option<Obstacle> {
        let tx = &entry.tx;
        let unmined =
            entry.open.iter().filter(|open| self.pool.dependency(open).is_none_or(|entry| entry.mined.is_none()));
        // An aged carrier came first everywhere, and may be promised, so it waits for no holder that a block slipped in.
        let waits = self.params.color(entry.age) == Color::Red;
        let usurped = self.usurped_holders(tx).filter(|_| waits).map(|id| self.pool[id].tx.hash);
        let mut earlier = unmined.map(|open| open.hash).chain(usurped);
        if let Some(hash) = earlier.find(|hash| !selection.chosen.contains(hash)) {
            return Some(Obstacle::Transaction(hash));
        }
        let (given, taken) = selection.flows.get(&tx.sender).copied().unwrap_or_default();
        let balance = self.pool.accounts[&tx.sender].head.balance.saturating_add(given);
        (taken.saturating_add(tx.cost()) > balance).then_some(Obstacle::Money(tx.sender))
    }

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
