//! The order in which a miner takes transactions: the first in the line, the best tips among payments, the rest of the
//! line, and then all others by tip.

use crate::{
    Protocol, Rule, Slot, Time, Transaction,
    fees::{Restraint, gas_that_lowers},
    pool::{Entry, Footing, Id, Place},
    room::Capacity,
};
use alloy_primitives::{
    Address, B256, U256,
    map::{AddressMap, AddressSet, B256Set, HashMap},
};
use std::{cmp::Reverse, collections::BinaryHeap, sync::Arc};

/// The most transactions in one pull, which takes about a millisecond.
const MAX_PULLED: usize = 4096;
const LEAST_GAS: u64 = 21_000;

/// Greatest first: the line in its order, else the tip, then the order of arrival.
type Priority = (Option<Reverse<Time>>, u128, Reverse<Id>);

/// What a candidate has to follow in the block.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Obstacle {
    Transaction(B256),
    Money(Address),
}

/// One block's choices so far. The head must not move while it is in use.
#[doc(hidden)]
pub struct Selection {
    min_tip: u128,
    restraint: Restraint,
    /// What goes ahead of the rest, last first.
    front: Vec<Priority>,
    heap: BinaryHeap<Priority>,
    chosen: B256Set,
    skipped: AddressSet,
    /// What the chosen transactions give to and may take from each account.
    flows: AddressMap<(U256, U256)>,
    parked: HashMap<Obstacle, Vec<Priority>>,
    /// How many more may be pulled.
    left: usize,
}

impl Selection {
    /// Leaves out the rest of a sender whose transaction the block refused.
    pub fn skip(&mut self, sender: Address) {
        self.skipped.insert(sender);
    }
}

impl Protocol {
    /// Up to `limit` transactions for a block on the head, however much gas they ask for, each after what it relies
    /// on. Those that some node may have promised need no tip. The rest must tip `min_tip`, unless they are contested.
    pub fn candidates(&mut self, now: Time, limit: usize, min_tip: u128) -> Vec<Arc<Transaction>> {
        let mut selection = self.select(now, min_tip);
        selection.restraint = Restraint::None;
        selection.left = limit;
        self.pull_up_to(&mut selection, limit, u64::MAX, None)
    }

    /// Starts to choose the transactions of a block on the head.
    #[doc(hidden)]
    pub fn select(&mut self, now: Time, min_tip: u128) -> Selection {
        self.begin(now);
        let next =
            self.pool.accounts.iter().map(|(address, account)| Slot { address: *address, nonce: account.head.nonce });
        let firsts: Vec<Id> = next.filter_map(|slot| self.pool.holder(slot)).collect();
        // No holder is older than its own clock or than the nonce before it, so young ones need no fresh ages.
        if firsts.iter().any(|id| self.params.is_yellow(self.pool[*id].own_age(&self.params, self.now))) {
            self.catch_up();
        }
        self.admit();
        let heap: BinaryHeap<Priority> = firsts.into_iter().filter_map(|id| self.priority(id, min_tip)).collect();
        let pulls = self.applies(Rule::PullUntilFull);
        let mut selection = Selection {
            min_tip,
            restraint: self.restraint(),
            front: Vec::new(),
            heap,
            chosen: B256Set::default(),
            skipped: AddressSet::default(),
            flows: AddressMap::default(),
            parked: HashMap::default(),
            left: if pulls { usize::MAX } else { (self.terms.head.gas_limit / LEAST_GAS + 1) as usize },
        };
        selection.front = self.front(&selection);
        selection
    }

    /// What goes ahead of the line, so that no line keeps the best tip out. The first in the line goes ahead even of
    /// that, as it may need the whole block.
    fn front(&self, selection: &Selection) -> Vec<Priority> {
        let Some(&first) = selection.heap.peek().filter(|first| first.0.is_some() && self.applies(Rule::BestTips))
        else {
            return Vec::new();
        };
        let mut gas = Capacity::kept_for_tips(self.terms.head.gas_limit);
        let entries = selection.heap.iter().map(|(_, _, Reverse(id))| (*id, &self.pool[*id]));
        let payments = entries.filter(|(_, entry)| entry.tx.gas_limit <= gas);
        let mut by_tip: BinaryHeap<_> = payments.map(|(id, entry)| (self.tip(entry), Reverse(id))).collect();
        let mut front = Vec::from_iter((selection.restraint != Restraint::Whole).then_some(first));
        while let Some((_, Reverse(id))) = by_tip.pop() {
            let entry = &self.pool[id];
            if self.obstacle(entry, selection).is_none() {
                let Some(left) = gas.checked_sub(entry.tx.gas_limit) else { break };
                gas = left;
                front.push((first.0, 0, Reverse(id)));
            }
        }
        front.reverse();
        front
    }

    /// The next transactions for a block with this gas limit that has used `gas_used`. They all fit, whatever they use.
    /// None are left once it is full or the pool is spent.
    #[doc(hidden)]
    pub fn pull(&self, selection: &mut Selection, gas_limit: u64, gas_used: u64) -> Vec<Arc<Transaction>> {
        self.pull_up_to(selection, MAX_PULLED, gas_limit, Some(gas_used))
    }

    fn pull_up_to(
        &self,
        selection: &mut Selection,
        count: usize,
        gas_limit: u64,
        mut gas_used: Option<u64>,
    ) -> Vec<Arc<Transaction>> {
        let small = gas_that_lowers(self.fees.head, gas_limit);
        let mut order = Vec::new();
        while order.len() < count
            && selection.left > 0
            && let Some(&priority) = selection.front.last().or(selection.heap.peek())
        {
            let ceiling = match (selection.restraint, priority.0) {
                (Restraint::Whole, _) | (Restraint::BeyondLine, None) => small,
                _ => gas_limit,
            };
            let gas_left = gas_used.map_or(u64::MAX, |used| ceiling.saturating_sub(used));
            let entry = self.pool.get(priority.2.0).filter(|entry| {
                entry.holds
                    && !selection.chosen.contains(&entry.tx.hash)
                    && !selection.skipped.contains(&entry.tx.sender)
            });
            let fits = entry.is_none_or(|entry| entry.tx.gas_limit <= gas_left);
            // It may fit once the gas that the others really use is known.
            if !fits && (!order.is_empty() || gas_left < LEAST_GAS) {
                break;
            }
            selection.front.pop().or_else(|| selection.heap.pop());
            let Some(entry) = entry else { continue };
            if let Some(obstacle) = self.obstacle(entry, selection) {
                selection.parked.entry(obstacle).or_default().push(priority);
            } else if fits {
                self.choose(entry, selection);
                gas_used = gas_used.map(|used| used + entry.tx.gas_limit);
                order.push(entry.tx.clone());
            } else if !self.applies(Rule::PullUntilFull) {
                selection.left = 0;
            }
        }
        order
    }

    fn choose(&self, entry: &Entry, selection: &mut Selection) {
        let (tx, Selection { heap, flows, parked, .. }) = (&entry.tx, &mut *selection);
        let taken = &mut flows.entry(tx.sender).or_default().1;
        *taken = taken.saturating_add(tx.cost());
        if let Some(payee) = tx.payee().filter(|payee| self.pool.accounts.contains_key(payee)) {
            let given = &mut flows.entry(payee).or_default().0;
            *given = given.saturating_add(tx.value);
            heap.extend(parked.remove(&Obstacle::Money(payee)).into_iter().flatten());
        }
        heap.extend(parked.remove(&Obstacle::Transaction(tx.hash)).into_iter().flatten());
        let next = self.pool.next_holder(tx.slot()).and_then(|id| self.priority(id, selection.min_tip));
        selection.heap.extend(next);
        selection.chosen.insert(tx.hash);
        selection.left -= 1;
    }

    /// What the miner gets for each unit of gas, unless the base fee is over its cap.
    fn tip(&self, entry: &Entry) -> Option<u128> {
        Some(entry.tx.tip.min(entry.tx.fee_cap.checked_sub(self.fees.head)?))
    }

    fn priority(&self, id: Id, min_tip: u128) -> Option<Priority> {
        let entry = &self.pool[id];
        let (tip, yellow) = (self.tip(entry)?, self.is_yellow(entry));
        if entry.footing == Footing::Unready && !yellow {
            None
        } else if yellow && entry.place == Place::In && self.applies(Rule::AgedFirst) {
            Some((Some(Reverse(entry.rank)), 0, Reverse(id)))
        } else {
            // Its sender has tried to replace it, and cannot.
            let contested = entry.contested() && self.applies(Rule::MineContested);
            (tip >= min_tip || contested).then_some((None, tip, Reverse(id)))
        }
    }

    fn obstacle(&self, entry: &Entry, selection: &Selection) -> Option<Obstacle> {
        let tx = &entry.tx;
        let unmined =
            entry.open.iter().filter(|open| self.pool.dependency(open).is_none_or(|entry| entry.mined.is_none()));
        // An aged carrier came first everywhere, and may be promised, so it waits for no holder that a block slipped in.
        let waits = !self.is_yellow(entry);
        let usurped = self.usurped_holders(tx).filter(|_| waits).map(|id| self.pool[id].tx.hash);
        let mut earlier = unmined.map(|open| open.hash).chain(usurped);
        if let Some(hash) = earlier.find(|hash| !selection.chosen.contains(hash)) {
            return Some(Obstacle::Transaction(hash));
        }
        let (given, taken) = selection.flows.get(&tx.sender).copied().unwrap_or_default();
        let balance = self.pool.accounts[&tx.sender].head.balance.saturating_add(given);
        (taken.saturating_add(tx.cost()) > balance).then_some(Obstacle::Money(tx.sender))
    }
}
