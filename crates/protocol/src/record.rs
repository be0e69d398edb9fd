//! What survives a restart: the pool, with its bias and its promises.

use crate::{
    Age, Output, Protocol, Time, Transaction,
    pool::{Id, Origin},
};
use std::sync::Arc;

/// One transaction's durable state.
#[derive(Clone, Debug)]
pub struct Record {
    /// Its place in the order of arrival, and its key in the store.
    pub key: u64,
    /// The transaction.
    pub transaction: Arc<Transaction>,
    /// Whether it holds its slot.
    pub holds: bool,
    /// The age that it had when its clock last stopped.
    pub age: Age,
    /// When its clock started, if it runs. A record is not saved again just because time passes.
    pub since: Option<Time>,
    /// The rival that froze it, or the transaction itself if there was no room to keep that.
    pub evidence: Option<Arc<Transaction>>,
    /// When it was promised, in Unix milliseconds.
    pub promised_at: Option<u64>,
    /// Whether that promise was broken.
    pub broken: bool,
}

impl Record {
    /// The record of a transaction whose commit was undone.
    pub(crate) fn undone(key: u64, transaction: Arc<Transaction>, promised_at: Option<u64>) -> Self {
        Self { key, transaction, holds: true, age: Age::ZERO, since: None, evidence: None, promised_at, broken: false }
    }
}

impl Protocol {
    /// Refills a new protocol with the records that were durable together with its committed block. `stopped` is
    /// the last moment, on the clock of those records, at which the node is known to have run. Hand over the
    /// stored blocks above the committed one next.
    ///
    /// Ages come back as bias. Anything not yet promised needs a fresh window.
    pub fn restore(&mut self, now: Time, records: Vec<Record>, stopped: Time) {
        self.begin(now);
        self.refill(records, stopped);
        self.settle();
        self.measure_room(false);
        self.finish();
    }

    pub(crate) fn refill(&mut self, mut records: Vec<Record>, stopped: Time) {
        records.sort_by_key(|record| record.key);
        let mut holders = Vec::new();
        for record in records {
            let tx = record.transaction;
            self.pool.reserve_ids_through(Id(record.key));
            if self.pool.id_of(tx.hash).is_some() || tx.nonce < self.load_account(tx.sender).committed.nonce {
                self.outputs.push_back(Output::Forget(record.key, tx.hash));
                continue;
            }
            let id = Id(record.key);
            // Its origin is lost, and assuming that others know it errs towards a conflict.
            self.enter_as(id, tx.clone(), Origin::Chain);
            let holds = record.holds && self.pool.holder(tx.slot()).is_none();
            let run = record.since.map_or(Age::ZERO, |since| self.params.clock(since, stopped));
            let green = self.params.green();
            self.pool.update(id, |entry| {
                entry.rival_seen = record.evidence.is_some();
                entry.evidence = record.evidence.filter(|rival| rival.hash != tx.hash);
                entry.conflicts.extend(entry.evidence.iter().map(|rival| rival.hash));
                entry.promised_at = record.promised_at;
                entry.broken = record.broken;
                entry.holds = holds;
                entry.floor = if holds { record.age.max(run) } else { Age::ZERO };
                if entry.promised() {
                    (entry.age, entry.floor) = (green, green);
                }
                // The fees that it met are not recorded, so it is given the benefit of the doubt.
                entry.covered_until = Some(entry.floor).filter(|age| *age >= Age::HELD_EVERYWHERE);
            });
            if let Some(account) = self.pool.accounts.get_mut(&tx.sender).filter(|_| holds) {
                account.top = account.top.max(tx.nonce.saturating_add(1));
                holders.push(id);
            }
        }
        // Funding caps need the running costs, which a review adds up.
        self.review_accounts();
        for &id in &holders {
            self.ageing.unsettled.insert(id);
            self.review.touch(id);
            self.review.mark(self.pool[id].tx.slot());
        }
    }

    pub(crate) fn record(&self, id: Id) -> Record {
        let entry = &self.pool[id];
        Record {
            key: id.0,
            transaction: entry.tx.clone(),
            holds: entry.holds,
            age: if entry.holds { entry.floor.max(entry.reported) } else { entry.floor },
            since: entry.since,
            evidence: entry.evidence.clone().or_else(|| entry.contested().then(|| entry.tx.clone())),
            promised_at: entry.promised_at,
            broken: entry.broken,
        }
    }

    pub(crate) fn save(&mut self, id: Id) {
        if self.params.records {
            self.unsaved.push(id);
        }
    }

    pub(crate) fn output_records(&mut self) {
        if self.unsaved.is_empty() {
            return;
        }
        let mut ids = std::mem::take(&mut self.unsaved);
        ids.sort_unstable();
        ids.dedup();
        for id in ids {
            if self.pool.get(id).is_some() {
                self.outputs.push_back(Output::Save(self.record(id)));
            }
        }
    }
}

#[cfg(test)]
mod tests;
