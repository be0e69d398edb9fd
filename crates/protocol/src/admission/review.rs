//! Applying the lenient test to what an input has changed.
//!
//! `receive`, `conflict`, `reports`, `blocks`, `commit`, `limits` and `restore` each take one kind of change, and mark
//! the slots that it concerns. [`Review::run`] then works out those slots again, in `slots`. `fall` takes support away.

mod blocks;
mod commit;
mod conflict;
mod fall;
mod limits;
mod receive;
mod reports;
mod restore;
mod slots;

use super::{Admission, footing, marks::News};
use crate::{
    Age, EventKind,
    ageing::{Ageing, ClockChange},
    health::Monitor,
    outbox::Outbox,
    pool::{Entry, Footing, Id, Pool},
    relay::Relay,
    status,
    view::View,
};
use nimble_ablation::rule;

/// The transactions kept for one slot, beside those in the local chain.
const MAX_CONTENDERS: usize = 4;

/// Admission at work, with all that it may touch. It cannot change the chain or health, and makes no promise.
pub(crate) struct Review<'a> {
    pub(crate) view: &'a View,
    pub(crate) monitor: &'a Monitor,
    pub(crate) admission: &'a mut Admission,
    pub(crate) pool: &'a mut Pool,
    pub(crate) ageing: &'a mut Ageing,
    pub(crate) relay: &'a mut Relay,
    pub(crate) outbox: &'a mut Outbox,
}

impl Review<'_> {
    /// Works off every mark. Clocks, releases and relays wait until the footings are final, so that a footing
    /// that is taken away and derived again within one input has no effect.
    pub(crate) fn run(&mut self) {
        loop {
            self.ageing.raise_ages(self.view, self.pool);
            self.assess_marked();
            let touched = self.admission.marks.take_touched();
            if touched.is_empty() {
                return;
            }
            touched.into_iter().for_each(|id| self.conclude(id));
        }
    }

    /// Acts on a holder's final footing.
    fn conclude(&mut self, id: Id) {
        let Some(entry) = self.pool.get(id).filter(|entry| entry.holds()) else { return };
        if gives_up_slot(self.view, entry) {
            return self.release(id);
        }
        if let Some(change) = self.ageing.follow_footing(self.view, self.pool, id) {
            self.outbox.save(id);
            if change == ClockChange::Started {
                self.admission.marks.report(News::Changed(self.pool[id].tx.sender));
            }
        }
        self.admission.line.follow(self.view, self.pool, id);
        // What arrives in blocks during a sync is relayed once that has ended.
        if self.pool[id].mined.is_none() || self.monitor.is_synced() {
            self.relay.pass_on(self.view, self.pool, self.outbox, id);
        }
    }

    /// Relays the holders that arrived in blocks during a sync, so that peers can answer with their conflicts.
    pub(crate) fn relay_withheld(&mut self) {
        for id in self.pool.select(|entry| crate::relay::has_risen(entry) || entry.holds() && entry.contested()) {
            self.admission.marks.touch(id);
        }
    }

    /// Tells users of an entry's conflict or broken promise.
    fn announce(&mut self, kind: EventKind, id: Id) {
        let entry = &self.pool[id];
        if let Some(standing) = footing::standing(self.view, self.pool, entry) {
            self.outbox.announce(kind, status::describe(self.view, entry, standing));
        }
    }
}

/// A holder that is not ready returns to the queue, or a payment whose funds were lost would lock its account.
#[rule(ReleaseUnaged)]
fn gives_up_slot(view: &View, entry: &Entry) -> bool {
    entry.footing() == Footing::Unready && !has_earned_slot(view, entry)
}

/// From age 2 it stays all the same, or a promise elsewhere would lose its defenders.
#[rule(KeepAged, without = entry.promised())]
fn has_earned_slot(view: &View, entry: &Entry) -> bool {
    entry.bias() >= Age::HELD_EVERYWHERE
}

#[cfg(test)]
mod tests;
