//! What the local chain's blocks, fees and terms do to the slots.

use super::Review;
use crate::{
    AccountState, Transaction, Validity,
    admission::{fees, marks::Trend, validity},
    fork_choice::{BaseFees, CurrentTerms},
    pool::{Footing, Id, Located, Origin},
    reason::Reason,
};
use alloy_primitives::Address;
use nimble_ablation::rule;
use std::sync::Arc;

impl Review<'_> {
    /// A block is about to become the head. The pool reads new accounts at the head, so it must not be that yet.
    pub(crate) fn add_mined(&mut self, block: &Located) {
        let mut walk = block.walk();
        while let Some((tx, id)) = walk.next(self.pool) {
            let id = id.unwrap_or_else(|| self.enter_mined(tx));
            self.set_mined(id, block.header.number);
        }
        block.changes.iter().for_each(|change| self.set_head_state(change.address, change.after));
    }

    /// Enters a transaction of the local chain, which no limit may turn away.
    fn enter_mined(&mut self, tx: &Arc<Transaction>) -> Id {
        let id = self.enter(tx.clone(), Origin::Chain);
        let rivals = self.pool.contenders(tx.slot()).filter(|other| *other != id && self.view.params.promises());
        rivals.collect::<Vec<_>>().into_iter().for_each(|other| self.contest_each_other(other, id));
        self.contest_claims(id);
        id
    }

    fn set_mined(&mut self, id: Id, number: u64) {
        self.pool.set_mined(id, number);
        if self.pool[id].footing() == Footing::Unready {
            self.mark_slot_of(id);
            self.mark_reliants(id, Trend::Rose);
            let holder = self.pool.holder(self.pool[id].tx.slot());
            if let Some(holder) = holder.filter(|holder| *holder != id && !self.view.params.promises()) {
                self.release(holder);
            }
        }
    }

    /// A block has left the local chain.
    pub(crate) fn remove_mined(&mut self, block: &Located) {
        for change in &block.changes {
            if self.pool.account(change.address).is_none() {
                continue;
            }
            self.set_head_state(change.address, change.before);
            // With promises, the holders below the frontier are clear, which owes nothing to the head.
            if !self.view.params.promises() {
                self.admission.marks.mark_all(change.address);
            }
            // Money that only the old head gave may have set up transfers that now merely fund each other.
            let mut ids = self.holders_on_ageing_money(change.address);
            ids.retain(|id| self.pool[*id].footing() == Footing::Ready);
            self.derive_again(ids);
        }
        for tx in block.transactions.iter().rev() {
            let Some(id) = self.pool.id_of(tx.hash) else { continue };
            self.pool.set_orphaned(id, self.view.now);
            self.mark_reliants(id, Trend::Fell);
            if validity::is_oversized(self.view, tx) {
                self.drop_entry(id, Reason::Unpoolable)
            } else {
                self.keep_orphan(id)
            }
        }
    }

    /// A slot outlives inclusion, so an orphaned holder is relayed and mined again.
    #[rule(KeepOrphaned, without = self.drop_entry(id, Reason::Evicted))]
    fn keep_orphan(&mut self, id: Id) {
        self.admission.marks.touch(id);
    }

    /// A cheat has changed an account at the head, in any direction.
    pub(crate) fn follow_edit(&mut self, address: Address) {
        if self.pool.account(address).is_some() {
            self.set_head_state(address, self.view.chain.head_account(address));
            self.admission.marks.mark_all(address);
        }
    }

    fn set_head_state(&mut self, address: Address, state: AccountState) {
        let Some(old) = self.pool.set_head_state(address, state) else { return };
        let (pool, marks) = (&*self.pool, &mut self.admission.marks);
        let carriers = pool.account(address).into_iter().flat_map(|account| &account.carriers);
        carriers.for_each(|(_, carrier)| marks.mark(pool[*carrier].tx.slot()));
        // Only code lets a balance fall by more than the holders' costs.
        if old.has_code || state.has_code { marks.mark_all(address) } else { marks.mark_frontier(pool, address) }
    }

    /// Marks the transactions whose caps the fees have crossed.
    pub(crate) fn follow_fees(&mut self, old: BaseFees) {
        let new = self.view.chain.fees();
        for (old, new) in [(old.committed, new.committed), (old.head, new.head), (old.most, new.most)] {
            for id in self.pool.with_fee_caps(old.min(new)..old.max(new)) {
                self.admission.marks.mark(self.pool[id].tx.slot());
            }
        }
        let priced_out = self.pool.with_fee_caps(old.least.min(new.least)..new.least);
        for id in priced_out.filter(|id| self.pool[*id].is_kept()).collect::<Vec<_>>() {
            self.pool.note_covered(id, self.pool[id].bias());
        }
    }

    pub(crate) fn release_priced_out(&mut self) {
        fees::long_priced_out(self.view, self.pool).into_iter().for_each(|id| self.release_aged(id));
    }

    /// Marks the transactions that a new gas limit concerns. Returns those that a fork does.
    pub(crate) fn follow_terms(&mut self, old: &CurrentTerms) -> Vec<Id> {
        let (new, barred) = (self.view.chain.terms(), &self.pool.sums().barred);
        let (low, high) = (old.head.gas_limit.min(new.head.gas_limit), old.head.gas_limit.max(new.head.gas_limit));
        for &(_, id) in barred.range((low, Id::MAX)..(high, Id::MAX)) {
            self.admission.marks.mark(self.pool[id].tx.slot());
        }
        let forks = |CurrentTerms { committed, head }: &CurrentTerms| {
            (committed.forks_ahead, committed.awaited_block, head.forks_ahead)
        };
        if forks(old) == forks(new) { Vec::new() } else { barred.iter().map(|(_, id)| *id).collect() }
    }

    /// Judges a barred entry again after a fork. Says whether no block can hold it any more.
    pub(crate) fn has_ended_by_fork(&mut self, id: Id) -> bool {
        self.pool.set_outlook(id, validity::outlook_after_fork(self.view, self.pool, &self.pool[id]));
        self.mark_slot_of(id);
        self.pool[id].validity() == Validity::Ended && self.pool[id].mined.is_none()
    }
}
