//! The end of a slot: one transaction commits, and its rivals and their dependants are discarded.
//!
//! A block commits with C blocks on top of it in the heaviest valid chain, refused blocks included. That depends on
//! no node's biases, so all correct nodes commit within D of each other, which ages and promises rely on.

use crate::{
    AccountChange, Age, Block, EventKind, Header, Output, Protocol, Record, Rule, Slot, Stage, Transaction,
    ageing::Subject,
    pool::{Class, Credit, Footing, Id, Matured},
    status::Reason,
};
use alloy_primitives::{
    Address, B256, U256,
    map::{AddressMap, HashSet},
};
use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

/// The discarded hashes that are remembered, so that a late dependant is refused and not left to expire.
const MAX_DISCARDED: usize = 16_384;

#[derive(Default)]
pub(crate) struct Discarded {
    hashes: HashSet<B256>,
    order: VecDeque<B256>,
}

impl Discarded {
    pub(crate) fn contains(&self, hash: B256) -> bool {
        self.hashes.contains(&hash)
    }

    fn insert(&mut self, hash: B256) {
        if self.hashes.insert(hash) {
            self.order.push_back(hash);
        }
        if let Some(oldest) = self.order.pop_front_if(|_| self.hashes.len() > MAX_DISCARDED) {
            self.hashes.remove(&oldest);
        }
    }
}

/// What the pool expected a block to do to an account.
#[derive(Default)]
struct Expected {
    /// The worst-case costs of the holders whose slots end.
    costs: U256,
    promised_in: U256,
    unpromised_in: BTreeMap<Age, U256>,
    /// The last nonce that its holder won, and that holder's age unless it was promised.
    last_won: Option<(u64, Option<Age>)>,
}

impl Protocol {
    /// Commits whatever has C blocks on top of it in the chain that ends at `tip`.
    pub(crate) fn commit_towards(&mut self, tip: Header) {
        let target = tip.number.saturating_sub(self.params.commit_depth);
        if self.tree.reaches(tip.hash) && target <= self.committed().number {
            return;
        }
        let Some((fork, branch)) = self.find_fork(tip) else { return self.lose_ledger() };
        if fork.hash != self.committed().hash {
            self.uncommit_to(fork);
        }
        for (index, header) in branch.iter().rev().take_while(|header| header.number <= target).enumerate() {
            let kept = self.tree.nodes.get(&header.hash).map(|node| node.block.clone());
            let Some(block) = kept.or_else(|| self.ledger.block(header.hash)) else { return self.lose_ledger() };
            if index > 0 {
                self.follow_fees();
                self.settle();
            }
            self.commit(block, tip.number - header.number);
        }
        self.tree.prune();
        if !self.tree.reaches(tip.hash)
            && let Some(block) = self.ledger.block(tip.hash)
        {
            let hints = self.hints(&block);
            self.attach(block, hints);
        }
    }

    fn lose_ledger(&mut self) {
        self.monitor.ledger_lost = true;
    }

    /// The last common ancestor of `tip` and the committed block, and the headers above it, newest first.
    fn find_fork(&self, mut tip: Header) -> Option<(Header, Vec<Header>)> {
        let parent = |header: Header| match self.tree.nodes.get(&header.parent) {
            Some(node) => Some(node.block.header),
            None if header.parent == self.committed().hash => Some(self.committed()),
            None => self.ledger.header(header.parent),
        };
        let (mut ours, mut branch) = (self.committed(), Vec::new());
        while ours.hash != tip.hash {
            if tip.number >= ours.number {
                branch.push(tip);
                tip = parent(tip)?;
            } else {
                ours = parent(ours)?;
            }
        }
        Some((ours, branch))
    }

    /// Undoes commits, because a heavier chain forks below them. The pool is rebuilt as after a restart, with the
    /// undone transactions back in it, so that each is committed again or reported lost.
    fn uncommit_to(&mut self, fork: Header) {
        self.rewind_to(self.committed().number);
        self.settle();
        let ids = self.pool.select(|_| true);
        let mut records: Vec<Record> = ids.iter().map(|id| self.record(*id)).collect();
        for id in ids {
            self.pool.remove(id);
        }
        // They come back under the same ids.
        self.pool.clear_remains(usize::MAX);
        self.sweep();
        let mut room = self.params.pool_capacity();
        let mut hash = self.committed().hash;
        while let Some(block) = (hash != fork.hash).then(|| self.ledger.block(hash)).flatten() {
            for tx in &block.transactions {
                let promised_at = self.ledger.promised_at(tx.hash);
                room = room.saturating_sub(tx.weight());
                if room > 0 || promised_at.is_some() {
                    records.push(Record::undone(self.pool.fresh_id().0, tx.clone(), promised_at));
                }
            }
            hash = block.header.parent;
        }
        if hash != fork.hash {
            self.lose_ledger();
        }
        self.tree.committed = fork;
        self.fees.commits.clear();
        self.tree.nodes.clear();
        self.discarded = Discarded::default();
        self.follow_fees();
        self.follow_terms();
        self.refill(records, self.now);
        self.settle();
    }

    fn commit(&mut self, block: Arc<Block>, confirmations: u64) {
        if !self.tree.is_local(&block.header) {
            self.rewind_to(self.committed().number);
            self.extend_chain(block.clone());
        }
        self.raise_ages();
        self.tree.local.pop_front();
        self.tree.committed = block.header;
        self.echo_for_a_while();
        self.fees.commits.push_back(block.header.next_base_fee);

        let mut expected = AddressMap::default();
        self.each_transaction(&block, |protocol, tx, id| {
            id.into_iter().for_each(|id| protocol.commit_transaction(tx, id, confirmations, &mut expected));
        });
        self.tree.nodes.remove(&block.header.hash);
        let changes: Vec<&AccountChange> =
            block.changes.iter().filter(|change| self.pool.accounts.contains_key(&change.address)).collect();
        let mut losers = Vec::new();
        for change in &changes {
            losers.extend(self.end_slots(change, expected.entry(change.address).or_default()));
        }
        let mut suspects = self.discard(losers);
        for change in changes {
            if let Some(expected) = expected.remove(&change.address)
                && self.reconcile(change, expected)
            {
                suspects.push(change.address);
            }
        }
        if !suspects.is_empty() {
            // An audit needs the running costs as they now are.
            self.review_accounts();
            self.audit(suspects);
        }
    }

    fn commit_transaction(
        &mut self,
        tx: &Transaction,
        id: Id,
        confirmations: u64,
        expected: &mut AddressMap<Expected>,
    ) {
        let mut status = self.final_status(id, Stage::Committed, None);
        status.confirmations = confirmations;
        self.outputs.push_back(Output::Event(EventKind::Committed, Box::new(status)));
        let entry = self.remove(id);
        let unpromised = (!entry.promised()).then_some(entry.bias());
        let dependants = self.pool.resolve_dependency(tx.hash);
        if entry.class == Class::Cheap {
            dependants.iter().for_each(|dependant| self.review.mark(self.pool[dependant].tx.slot()));
        }
        if let Some(age) = unpromised {
            dependants.iter().for_each(|dependant| self.inherit(dependant, age));
            // It may have been its sender's next promise.
            self.agenda.wake(tx.sender);
        }
        tx.claims().for_each(|claim| self.review.mark(claim));
        if !entry.holds {
            return;
        }
        let sender = expected.entry(tx.sender).or_default();
        sender.costs = sender.costs.wrapping_add(tx.cost());
        sender.last_won = Some((tx.nonce, unpromised));
        if let Some(payee) = tx.payee().filter(|p| self.pool.accounts.get(p).is_some_and(|a| !a.committed.has_code)) {
            let payee = expected.entry(payee).or_default();
            let sum = match unpromised {
                Some(age) => payee.unpromised_in.entry(age).or_default(),
                None => &mut payee.promised_in,
            };
            *sum = sum.saturating_add(tx.value);
        }
    }

    /// Tells an entry that a dependency committed unpromised, at this age.
    fn inherit(&mut self, id: Id, floor: Age) {
        let (now, memory, applies) = (self.now, self.params.memory(), self.applies(Rule::CommitClock));
        let entry = self.pool.untallied(id);
        self.agenda.wake(entry.tx.sender);
        if entry.footing < Footing::Clear {
            self.review.mark(entry.tx.slot());
        }
        // A clock that starts later than this commit is the tighter cap by itself.
        if entry.since.is_some() && applies {
            entry.matured.retain(|matured| matured.since + memory > now);
            entry.matured.push(Matured { floor, since: now });
            self.schedule_steps(Subject::Holder(id));
        }
    }

    /// Moves an account to its new committed state, and returns the transactions left in the slots that ended.
    fn end_slots(&mut self, change: &AccountChange, expected: &mut Expected) -> Vec<Id> {
        let losers: Vec<Id> = self.pool.accounts[&change.address].slots.below(change.after.nonce).collect();
        for entry in losers.iter().map(|id| &self.pool[*id]).filter(|entry| entry.holds) {
            expected.costs = expected.costs.wrapping_add(entry.tx.cost());
        }
        if let Some(account) = self.pool.accounts.get_mut(&change.address) {
            account.committed = change.after;
            account.retired = account.retired.wrapping_add(expected.costs);
        }
        losers
    }

    /// Discards entries and their declared dependants. Returns the accounts that relied on a promise among them.
    fn discard(&mut self, losers: Vec<Id>) -> Vec<Address> {
        let mut suspects = Vec::new();
        let mut lost: VecDeque<(Id, Reason)> = losers.into_iter().map(|id| (id, Reason::NonceUsed)).collect();
        while let Some((id, reason)) = lost.pop_front() {
            let Some(entry) = self.pool.get(id) else { continue };
            let (kind, stage) = match entry.promised_at {
                Some(_) => (EventKind::Broken, Stage::Broken),
                None => (EventKind::Discarded, Stage::Discarded),
            };
            let tx = entry.tx.clone();
            if entry.promised() {
                suspects.extend([Some(tx.sender), tx.payee()].into_iter().flatten());
            }
            if self.applies(Rule::DiscardDependants) {
                lost.extend(self.pool.dependants(id).map(|id| (id, Reason::DiscardedDependency(tx.hash))));
                self.discarded.insert(tx.hash);
            }
            self.outputs.push_back(Output::Event(kind, Box::new(self.final_status(id, stage, Some(reason)))));
            self.uproot(id);
        }
        suspects
    }

    /// Compares what a block did to an account with what the pool expected. More money starts ageing. Less shakes
    /// the holders that counted on it, and returns true.
    fn reconcile(&mut self, change: &AccountChange, mut expected: Expected) -> bool {
        let (address, after) = (change.address, change.after);
        let won = expected.last_won.filter(|(nonce, _)| nonce + 1 == after.nonce);
        if after.nonce > change.before.nonce
            && let Some(age) = won.map_or(Some(Age::ZERO), |(_, unpromised)| unpromised)
            && let Some(next) = self.pool.holder(Slot { address, nonce: after.nonce })
        {
            self.inherit(next, age);
        }
        let foreseen =
            expected.unpromised_in.values().fold(expected.promised_in, |sum, part| sum.saturating_add(*part));
        let (had, has) = (change.before.balance.saturating_add(foreseen), after.balance.saturating_add(expected.costs));
        let surplus = expected.unpromised_in.entry(Age::ZERO).or_default();
        *surplus = surplus.saturating_add(has.saturating_sub(had));
        self.credit(address, expected.unpromised_in);
        self.ageing.enrich(address);
        self.mark_frontier(address);

        let poorer = has < had || after.has_code != change.before.has_code;
        if poorer {
            self.review.mark_all(address);
            self.shake(self.needy_holders(address));
        }
        poorer
    }

    /// Starts the clocks of money that committed unpromised, if any holder needs it.
    fn credit(&mut self, address: Address, amounts: BTreeMap<Age, U256>) {
        let (now, memory, applies) = (self.now, self.params.memory(), self.applies(Rule::CommitClock));
        let Some(account) = self.pool.accounts.get_mut(&address).filter(|_| self.params.promises()) else { return };
        account.credits.retain(|credit| credit.matured.since + memory > now);
        let older = account.credits.len();
        let amounts = amounts.into_iter().rev().filter(|(_, amount)| !amount.is_zero() && applies);
        account
            .credits
            .extend(amounts.map(|(floor, amount)| Credit { amount, matured: Matured { floor, since: now } }));
        if account.credits.len() == older {
            return;
        }
        let account = &self.pool.accounts[&address];
        if self.pool.holders(address).next_back().is_some_and(|id| self.is_needy(&self.pool[id], account)) {
            self.schedule_steps(Subject::Funds(address));
        } else if let Some(account) = self.pool.accounts.get_mut(&address) {
            account.credits.truncate(older);
        }
    }
}
