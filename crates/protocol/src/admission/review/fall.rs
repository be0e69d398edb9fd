//! What happens to a holder, and to all that relies on it, when it loses its footing, its slot or its promise.
//!
//! They all fall at once, and the review raises again those that rest on something else. Lowering them step by step
//! would leave a circle of transfers holding itself up.

use super::Review;
use crate::{
    Age, EventKind, Output, Stage,
    admission::marks::Trend,
    funds::Funds,
    pool::{Entry, Footing, Id},
    reason::Reason,
    status,
};
use alloy_primitives::Address;

impl Review<'_> {
    pub(super) fn holders_on_ageing_money(&self, address: Address) -> Vec<Id> {
        Funds::holders_on_ageing_money(self.view, self.pool, address).collect()
    }

    /// The holders that may owe their age or footing to this entry.
    fn reliants(&self, id: Id) -> Vec<Id> {
        let entry = &self.pool[id];
        let paid = entry.tx.payee().into_iter().flat_map(|payee| self.holders_on_ageing_money(payee));
        let ids = self.pool.next_holder(entry.tx.slot()).into_iter().chain(self.pool.dependants(id)).chain(paid);
        ids.filter(|other| self.pool[*other].age() <= entry.bias()).collect()
    }

    /// Lowers to `footing` a holder and all that rely on it.
    pub(super) fn lower_footings(&mut self, id: Id, footing: Footing) {
        let mut ids = vec![id];
        while let Some(id) = ids.pop() {
            if self.pool[id].footing() > footing && !self.pool[id].promised() {
                self.mark_slot_of(id);
                ids.extend(self.reliants(id));
                self.set_footing(id, footing);
            }
        }
    }

    /// Takes age and footing from these holders and all that rely on them, to be derived again from what is left.
    pub(super) fn derive_again(&mut self, mut ids: Vec<Id>) {
        while let Some(id) = ids.pop() {
            let Some(entry) = self.pool.get(id).filter(|entry| entry.holds() && !entry.promised()) else { continue };
            if entry.age() == Age::ZERO && entry.footing() == Footing::Unready {
                continue;
            }
            self.mark_slot_of(id);
            ids.extend(self.reliants(id));
            self.pool.set_age(id, Age::ZERO);
            self.set_footing(id, Footing::Unready);
            self.admission.marks.touch(id);
            self.ageing.note_behind(id);
        }
    }

    /// Returns a holder to the queue.
    pub(super) fn release(&mut self, id: Id) {
        self.pool.release(id, self.view.now);
        self.mark_slot_of(id);
        self.mark_reliants(id, Trend::Fell);
        self.outbox.save(id);
    }

    /// The same for one with an age, which all that relies on it loses too.
    pub(super) fn release_aged(&mut self, id: Id) {
        let reliants = self.reliants(id);
        self.release(id);
        self.derive_again(reliants);
    }

    /// Withdraws a promise, loudly. Returns the accounts whose promises may have relied on it.
    pub(crate) fn break_promise(&mut self, id: Id) -> Vec<Address> {
        self.pool.break_promise(id);
        self.outbox.save(id);
        self.announce(EventKind::Broken, id);
        self.derive_again(vec![id]);
        let dependants = self.pool.dependants(id).map(|id| self.pool[id].tx.sender);
        self.pool[id].tx.payee().into_iter().chain(dependants).collect()
    }

    /// Removes an entry that could still have committed, and tells users why.
    pub(crate) fn drop_entry(&mut self, id: Id, reason: Reason) {
        let entry = &self.pool[id];
        if entry.holder().is_some_and(|holder| holder.was_firm || matches!(reason, Reason::Evicted)) {
            self.admission.crowding.note_lost(self.view, entry);
        }
        let status = status::describe(self.view, entry, (Stage::Dropped, Some(reason)));
        self.outbox.push(Output::Dropped(Box::new(status)));
        self.remove_uncommitted(id);
    }

    /// Removes an entry that did not commit, and takes away what it gave to others.
    pub(crate) fn remove_uncommitted(&mut self, id: Id) {
        let entry = &self.pool[id];
        if !entry.holds() && entry.mined.is_none() {
            // It may have kept the slot from its rivals.
            if entry.reported > Age::ZERO {
                self.mark_slot_of(id);
            }
            self.remove(id);
            return;
        }
        let mut reliants = self.reliants(id);
        self.mark_reliants(id, Trend::Fell);
        self.mark_slot_of(id);
        let entry = self.remove(id);
        // For as long as it was promised, its payee's holders needed no money that was still ageing.
        if let Some(payee) = entry.tx.payee().filter(|_| entry.promised_at().is_some()) {
            let paid = self.holders_on_ageing_money(payee).into_iter();
            reliants.extend(paid.filter(|id| self.pool[*id].age() <= entry.age()));
        }
        self.derive_again(reliants);
    }

    /// Removes an entry, and nothing else.
    pub(super) fn remove(&mut self, id: Id) -> Box<Entry> {
        let entry = self.pool.remove(id);
        self.ageing.forget(id, &entry);
        self.outbox.forget(id, entry.tx.hash);
        entry
    }
}
