//! The order in which a miner takes transactions: the first in the line, the best tips among payments, the rest of the
//! line, and then all others by tip.

use crate::{
    Slot, Time, Transaction,
    admission::{
        Capacity, LEAST_GAS,
        fees::{Restraint, restraint},
    },
    ageing::algorithm_1::is_yellow,
    base_fee::gas_that_lowers,
    claims,
    pool::{Entry, Footing, Id, Place, Pool},
    view::View,
};
use alloy_primitives::{
    Address, B256, U256,
    map::{AddressMap, AddressSet, B256Set, HashMap},
};
use nimble_ablation::rule;
use std::{cmp::Reverse, collections::BinaryHeap, sync::Arc};

/// The most transactions in one pull, which takes about a millisecond.
const MAX_PULLED: usize = 4096;

/// Greatest first: the line in its order, else the tip, then the order of arrival.
type Priority = (Option<Reverse<Time>>, u128, Reverse<Id>);

/// What a candidate has to follow in the block.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Obstacle {
    Transaction(B256),
    Money(Address),
}

/// How much further a selection may go.
struct Allowance {
    transactions: usize,
    /// Whether it goes on after a transaction that does not fit.
    passes_over: bool,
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
    allowance: Allowance,
}

/// Each account's holder of its next nonce at the head.
pub(crate) fn next_holders(pool: &Pool) -> Vec<Id> {
    pool.accounts().filter_map(|(address, account)| pool.holder(Slot { address, nonce: account.head.nonce })).collect()
}

impl Selection {
    /// Leaves out the rest of a sender whose transaction the block refused.
    pub fn skip(&mut self, sender: Address) {
        self.skipped.insert(sender);
    }

    /// `firsts` are the [`next_holders`].
    pub(crate) fn new(view: &View, pool: &Pool, firsts: Vec<Id>, min_tip: u128) -> Self {
        let mut selection = Self {
            min_tip,
            restraint: restraint(view, pool),
            front: Vec::new(),
            heap: firsts.into_iter().filter_map(|id| priority(view, pool, id, min_tip)).collect(),
            chosen: B256Set::default(),
            skipped: AddressSet::default(),
            flows: AddressMap::default(),
            parked: HashMap::default(),
            allowance: allowance(view),
        };
        selection.front = selection.front(view, pool);
        selection
    }

    /// What goes ahead of the line, so that no line keeps the best tip out. The first in the line goes ahead even of
    /// that, as it may need the whole block.
    #[rule(BestTips)]
    fn front(&self, view: &View, pool: &Pool) -> Vec<Priority> {
        let Some(&first) = self.heap.peek().filter(|first| first.0.is_some()) else { return Vec::new() };
        let mut gas = Capacity::kept_for_tips(view.chain.terms().head.gas_limit);
        let entries = self.heap.iter().map(|(_, _, Reverse(id))| (*id, &pool[*id]));
        let payments = entries.filter(|(_, entry)| entry.tx.gas_limit <= gas);
        let mut by_tip: BinaryHeap<_> = payments.map(|(id, entry)| (tip(view, entry), Reverse(id))).collect();
        let mut front = Vec::from_iter((self.restraint != Restraint::Whole).then_some(first));
        while let Some((_, Reverse(id))) = by_tip.pop() {
            if self.obstacle(view, pool, &pool[id]).is_none() {
                let Some(left) = gas.checked_sub(pool[id].tx.gas_limit) else { break };
                gas = left;
                front.push((first.0, 0, Reverse(id)));
            }
        }
        front.reverse();
        front
    }

    /// The first `count`, however much gas they ask for.
    pub(crate) fn take(mut self, view: &View, pool: &Pool, count: usize) -> Vec<Arc<Transaction>> {
        (self.restraint, self.allowance.transactions) = (Restraint::None, count);
        self.pull_up_to(view, pool, count, u64::MAX, None)
    }

    /// The next ones that fit a block with this gas limit that has used `gas_used`.
    pub(crate) fn pull(&mut self, view: &View, pool: &Pool, gas_limit: u64, gas_used: u64) -> Vec<Arc<Transaction>> {
        self.pull_up_to(view, pool, MAX_PULLED, gas_limit, Some(gas_used))
    }

    fn pull_up_to(
        &mut self,
        view: &View,
        pool: &Pool,
        count: usize,
        gas_limit: u64,
        mut gas_used: Option<u64>,
    ) -> Vec<Arc<Transaction>> {
        let small = gas_that_lowers(view.chain.fees().head, gas_limit);
        let mut order = Vec::new();
        while order.len() < count
            && self.allowance.transactions > 0
            && let Some(&priority) = self.front.last().or(self.heap.peek())
        {
            let ceiling = match (self.restraint, priority.0) {
                (Restraint::Whole, _) | (Restraint::BeyondLine, None) => small,
                _ => gas_limit,
            };
            let gas_left = gas_used.map_or(u64::MAX, |used| ceiling.saturating_sub(used));
            let entry = pool.get(priority.2.0).filter(|entry| {
                entry.holds() && !self.chosen.contains(&entry.tx.hash) && !self.skipped.contains(&entry.tx.sender)
            });
            let fits = entry.is_none_or(|entry| entry.tx.gas_limit <= gas_left);
            // It may fit once the gas that the others really use is known.
            if !fits && (!order.is_empty() || gas_left < LEAST_GAS) {
                break;
            }
            self.front.pop().or_else(|| self.heap.pop());
            let Some(entry) = entry else { continue };
            if let Some(obstacle) = self.obstacle(view, pool, entry) {
                self.parked.entry(obstacle).or_default().push(priority);
            } else if fits {
                self.choose(view, pool, &entry.tx);
                gas_used = gas_used.map(|used| used + entry.tx.gas_limit);
                order.push(entry.tx.clone());
            } else if !self.allowance.passes_over {
                self.allowance.transactions = 0;
            }
        }
        order
    }

    fn choose(&mut self, view: &View, pool: &Pool, tx: &Transaction) {
        let taken = &mut self.flows.entry(tx.sender).or_default().1;
        *taken = taken.saturating_add(tx.cost());
        if let Some(payee) = tx.payee().filter(|payee| pool.account(*payee).is_some()) {
            let given = &mut self.flows.entry(payee).or_default().0;
            *given = given.saturating_add(tx.value);
            self.heap.extend(self.parked.remove(&Obstacle::Money(payee)).into_iter().flatten());
        }
        self.heap.extend(self.parked.remove(&Obstacle::Transaction(tx.hash)).into_iter().flatten());
        self.heap.extend(pool.next_holder(tx.slot()).and_then(|id| priority(view, pool, id, self.min_tip)));
        self.chosen.insert(tx.hash);
        self.allowance.transactions -= 1;
    }

    fn obstacle(&self, view: &View, pool: &Pool, entry: &Entry) -> Option<Obstacle> {
        let tx = &entry.tx;
        let unmined = entry.dependencies.iter().filter(|it| pool.dependency(it).is_none_or(|it| it.mined.is_none()));
        // An aged carrier came first everywhere, and may be promised, so it waits for no holder that a block slipped in.
        let waits = !is_yellow(&view.params, entry.bias());
        let usurped = claims::usurped_holders(view, pool, tx).into_iter().filter(|_| waits);
        let mut earlier = unmined.map(|dependency| dependency.hash).chain(usurped.map(|id| pool[id].tx.hash));
        if let Some(hash) = earlier.find(|hash| !self.chosen.contains(hash)) {
            return Some(Obstacle::Transaction(hash));
        }
        let (given, taken) = self.flows.get(&tx.sender).copied().unwrap_or_default();
        let balance = pool.sender(tx).head.balance.saturating_add(given);
        (taken.saturating_add(tx.cost()) > balance).then_some(Obstacle::Money(tx.sender))
    }
}

/// A miner passes over a sender that does not fit, and goes on until the block is full or the pool is spent.
#[rule(PullUntilFull, without = Allowance {
    transactions: (view.chain.terms().head.gas_limit / LEAST_GAS + 1) as usize,
    passes_over: false,
})]
fn allowance(view: &View) -> Allowance {
    Allowance { transactions: usize::MAX, passes_over: true }
}

/// What the miner gets for each unit of gas, unless the base fee is over its cap.
fn tip(view: &View, entry: &Entry) -> Option<u128> {
    Some(entry.tx.tip.min(entry.tx.fee_cap.checked_sub(view.chain.fees().head)?))
}

/// `None` for a holder that is not mined now.
fn priority(view: &View, pool: &Pool, id: Id, min_tip: u128) -> Option<Priority> {
    let entry = &pool[id];
    let tip = tip(view, entry)?;
    if entry.footing() == Footing::Unready && !is_yellow(&view.params, entry.bias()) {
        None
    } else if let Some(rank) = rank_in_line(view, entry) {
        Some((Some(Reverse(rank)), 0, Reverse(id)))
    } else {
        (tip >= min_tip || needs_no_tip(view, entry)).then_some((None, tip, Reverse(id)))
    }
}

/// The part of the line that is yellow or green goes first, whatever it tips.
#[rule(AgedFirst)]
fn rank_in_line(view: &View, entry: &Entry) -> Option<Time> {
    let holder = entry.holder().filter(|holder| holder.place == Place::In)?;
    is_yellow(&view.params, entry.bias()).then_some(holder.rank)
}

/// The sender of a contested holder has tried to replace it, and cannot.
#[rule(MineContested)]
fn needs_no_tip(view: &View, entry: &Entry) -> bool {
    entry.contested()
}

#[cfg(test)]
mod tests;
