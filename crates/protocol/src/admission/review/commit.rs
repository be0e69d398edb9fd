//! The end of a slot: one transaction commits, and its rivals and their dependants are discarded.

use super::Review;
use crate::{
    AccountChange, Age, EventKind, Slot, Stage, Status,
    admission::marks::News,
    pool::{Class, Footing, Id, Located},
    reason::Reason,
    status,
};
use alloy_primitives::{Address, U256, map::AddressMap};
use nimble_ablation::rule;
use std::collections::{BTreeMap, VecDeque};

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

impl Review<'_> {
    /// Ends the slots of a block that has just committed. Returns the accounts whose promises may have lost support.
    pub(crate) fn commit(&mut self, block: &Located, confirmations: u64) -> Vec<Address> {
        self.relay.echo_for_a_while(self.view);
        let mut expected = AddressMap::default();
        let mut walk = block.walk();
        while let Some((_, id)) = walk.next(self.pool) {
            id.into_iter().for_each(|id| self.commit_transaction(id, confirmations, &mut expected));
        }
        let changes: Vec<&AccountChange> =
            block.changes.iter().filter(|change| self.pool.account(change.address).is_some()).collect();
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
        suspects
    }

    fn commit_transaction(&mut self, id: Id, confirmations: u64, expected: &mut AddressMap<Expected>) {
        let status = status::describe(self.view, &self.pool[id], (Stage::Committed, None));
        self.outbox.announce(EventKind::Committed, Status { confirmations, ..status });
        let entry = self.remove(id);
        let (tx, unpromised) = (&entry.tx, (!entry.promised()).then_some(entry.bias()));
        let dependants = self.pool.resolve_dependency(tx.hash);
        if entry.class == Class::Cheap {
            dependants.iter().for_each(|dependant| self.mark_slot_of(dependant));
        }
        if let Some(age) = unpromised {
            dependants.iter().for_each(|dependant| self.inherit(dependant, age));
            // It may have been its sender's next promise.
            self.admission.marks.report(News::Changed(tx.sender));
        }
        tx.claims().for_each(|claim| self.admission.marks.mark(claim));
        if !entry.holds() {
            return;
        }
        let sender = expected.entry(tx.sender).or_default();
        sender.costs = sender.costs.wrapping_add(tx.cost());
        sender.last_won = Some((tx.nonce, unpromised));
        let is_plain = |payee: &Address| self.pool.account(*payee).is_some_and(|account| !account.committed.has_code);
        if let Some(payee) = tx.payee().filter(is_plain) {
            let payee = expected.entry(payee).or_default();
            let sum = match unpromised {
                Some(age) => payee.unpromised_in.entry(age).or_default(),
                None => &mut payee.promised_in,
            };
            *sum = sum.saturating_add(tx.value);
        }
    }

    /// Tells an entry that a dependency committed unpromised, at this age.
    fn inherit(&mut self, id: Id, age: Age) {
        self.admission.marks.report(News::Changed(self.pool[id].tx.sender));
        if self.pool[id].footing() < Footing::Clear {
            self.mark_slot_of(id);
        }
        self.ageing.age_dependency_from_commit(self.view, self.pool, id, age);
    }

    /// Moves an account to its new committed state, and returns the transactions left in the slots that ended.
    fn end_slots(&mut self, change: &AccountChange, expected: &mut Expected) -> Vec<Id> {
        let account = self.pool.account(change.address).into_iter();
        let losers: Vec<Id> = account.flat_map(|account| account.slots.below(change.after.nonce)).collect();
        for entry in losers.iter().map(|id| &self.pool[*id]).filter(|entry| entry.holds()) {
            expected.costs = expected.costs.wrapping_add(entry.tx.cost());
        }
        self.pool.set_committed_state(change.address, change.after, expected.costs);
        losers
    }

    /// Discards entries and their declared dependants. Returns the accounts that relied on a promise among them.
    fn discard(&mut self, losers: Vec<Id>) -> Vec<Address> {
        let mut suspects = Vec::new();
        let mut lost: VecDeque<(Id, Reason)> = losers.into_iter().map(|id| (id, Reason::NonceUsed)).collect();
        while let Some((id, reason)) = lost.pop_front() {
            let Some(entry) = self.pool.get(id) else { continue };
            let (kind, stage) = match entry.promised_at() {
                Some(_) => (EventKind::Broken, Stage::Broken),
                None => (EventKind::Discarded, Stage::Discarded),
            };
            if entry.promised() {
                suspects.extend([Some(entry.tx.sender), entry.tx.payee()].into_iter().flatten());
            }
            self.outbox.announce(kind, status::describe(self.view, entry, (stage, Some(reason))));
            self.discard_dependants(id, &mut lost);
            self.remove_uncommitted(id);
        }
        suspects
    }

    /// What declares a discarded transaction is lost too, whether it is here already or comes later.
    #[rule(DiscardDependants)]
    fn discard_dependants(&mut self, id: Id, lost: &mut VecDeque<(Id, Reason)>) {
        // A block from before the activation may hold a dependant all the same. Otherwise it stays queued.
        if self.view.chain.awaited_block().is_some() {
            return;
        }
        let hash = self.pool[id].tx.hash;
        lost.extend(self.pool.dependants(id).map(|id| (id, Reason::DiscardedDependency(hash))));
        self.admission.discarded.insert(hash);
    }

    /// Compares what a block did to an account with what the pool expected. More money starts ageing. With less, the
    /// holders that counted on it are derived again, and it returns true.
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
        self.ageing.age_money_from_commit(self.view, self.pool, address, expected.unpromised_in);
        self.ageing.note_aged_funds(address);
        self.admission.marks.mark_frontier(self.pool, address);

        let poorer = has < had || after.has_code != change.before.has_code;
        if poorer {
            self.admission.marks.mark_all(address);
            self.derive_again(self.holders_on_ageing_money(address));
        }
        poorer
    }
}
