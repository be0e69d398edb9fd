//! Filling an empty pool from records, after a restart or after commits were undone.

use super::Review;
use crate::{
    Age, Output, Record, Time,
    admission::discarded::Discarded,
    ageing::algorithm_1,
    pool::{Clock, Id, Origin},
};

impl Review<'_> {
    /// `stopped` is when the records' clocks stopped. Ages come back as bias.
    pub(crate) fn restore(&mut self, mut records: Vec<Record>, stopped: Time) {
        self.admission.discarded = Discarded::default();
        records.sort_by_key(|record| record.key);
        let holders: Vec<Id> = records.iter().filter_map(|record| self.restore_one(record, stopped)).collect();
        // Funding caps need the running costs, which this adds up.
        self.assess_marked();
        for id in holders {
            self.ageing.note_behind(id);
            self.admission.marks.touch(id);
            self.mark_slot_of(id);
        }
        self.run();
    }

    /// Returns its id if it is a holder.
    fn restore_one(&mut self, record: &Record, stopped: Time) -> Option<Id> {
        let (id, tx, params) = (Id(record.key), &record.transaction, &self.view.params);
        self.pool.reserve_ids_through(id);
        if self.pool.id_of(tx.hash).is_some() || tx.nonce < self.open_account(tx.sender).committed.nonce {
            self.outbox.push(Output::Forget(record.key, tx.hash));
            return None;
        }
        // Its origin is lost, and assuming that others know it errs towards a conflict.
        self.enter_as(id, tx.clone(), Origin::Chain);
        let reached = algorithm_1::age(params, Clock { floor: record.age, since: record.since }, stopped);
        let age = if record.promised_at.is_some() && !record.broken { params.green() } else { reached };
        self.pool.restore(id, record, age);
        let holds = self.pool[id].holds();
        // The fees that it met are not recorded, so it is given the benefit of the doubt.
        if holds && age >= Age::HELD_EVERYWHERE {
            self.pool.note_covered(id, age);
        }
        holds.then_some(id)
    }
}
