//! What the ages that peers report do to the slots of a node that joins.

use super::{MAX_CONTENDERS, Review};
use crate::{Age, Transaction, ageing::algorithm_1::is_yellow, claims, pool::Id, reason::Reason};

impl Review<'_> {
    /// Gives an entry the age that most peers report. It then takes the slot from a rival that came in the meantime.
    pub(crate) fn take_reported_age(&mut self, id: Id) {
        let (entry, slot) = (&self.pool[id], self.pool[id].tx.slot());
        let Some(age) = self.monitor.reported_age(entry.tx.hash).filter(|age| *age != entry.reported) else { return };
        self.pool.set_reported(id, age);
        if is_yellow(&self.view.params, age) {
            self.pool.note_covered(id, age);
        }
        self.admission.marks.mark(slot);
        self.admission.marks.touch(id);
        self.ageing.note_older(self.pool, id);
        self.outbox.save(id);
        let other = claims::incumbent(self.view, self.pool, slot).filter(|other| *other != id);
        if let Some(other) = other.filter(|other| age >= Age::HELD_EVERYWHERE && self.yields_to_reports(*other)) {
            self.release_aged(other);
        }
    }

    /// Whether a holder may be one that only this node has.
    fn yields_to_reports(&self, id: Id) -> bool {
        let entry = &self.pool[id];
        !entry.promised()
            && entry.holder().is_some_and(|holder| holder.unwitnessed || holder.age < Age::HELD_EVERYWHERE)
    }

    /// A hostile peer must not keep from a node that joins, by filling its slot, what most peers hold.
    pub(super) fn make_way_for_reported(&mut self, tx: &Transaction) {
        if self.monitor.reported_age(tx.hash) >= Some(Age::HELD_EVERYWHERE) {
            let others: Vec<Id> = self.pool.contenders(tx.slot()).collect();
            let idle = others.iter().rfind(|id| !self.pool[**id].holds() && self.pool[**id].mined.is_none());
            if let Some(&id) = idle.filter(|_| others.len() >= MAX_CONTENDERS) {
                self.drop_entry(id, Reason::Replaced(tx.hash));
            }
        }
    }
}
