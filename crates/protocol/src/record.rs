//! What survives a restart: the pool, with its bias and its promises.

use crate::{
    Age, Time, Transaction,
    pool::{Entry, Id},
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

    pub(crate) fn of(id: Id, entry: &Entry) -> Self {
        let clock = entry.clock();
        Self {
            key: id.0,
            transaction: entry.tx.clone(),
            holds: entry.holds(),
            age: if entry.holds() { clock.floor.max(entry.reported) } else { Age::ZERO },
            since: clock.since,
            evidence: entry.contested().then(|| entry.evidence().unwrap_or(&entry.tx).clone()),
            promised_at: entry.promised_at(),
            broken: entry.broken(),
        }
    }
}
