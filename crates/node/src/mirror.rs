//! The pool's transactions but for rivals, for readers that should not wait for the engine.

use alloy_primitives::{B256, map::B256Map};
use nimble_protocol::{Record, Transaction};
use parking_lot::RwLock;
use std::sync::Arc;

/// Whether it holds its slot uncontested.
pub(crate) fn is_settled(record: &Record) -> bool {
    record.holds && record.evidence.is_none()
}

struct Pooled {
    tx: Arc<Transaction>,
    settled: bool,
}

/// Only the engine changes it.
#[derive(Default)]
pub(crate) struct Mirror(RwLock<B256Map<Pooled>>);

impl Mirror {
    pub(crate) fn get(&self, hash: B256) -> Option<Arc<Transaction>> {
        self.0.read().get(&hash).map(|pooled| pooled.tx.clone())
    }

    pub(crate) fn get_all(&self, hashes: &[B256]) -> Vec<Option<Arc<Transaction>>> {
        let pool = self.0.read();
        // Counting a reference waits for memory and lets nothing overlap, so the searches come first.
        let found: Vec<Option<&Pooled>> = hashes.iter().map(|hash| pool.get(hash)).collect();
        found.into_iter().map(|pooled| pooled.map(|pooled| pooled.tx.clone())).collect()
    }

    pub(crate) fn is_settled(&self, hash: B256) -> bool {
        self.0.read().get(&hash).is_some_and(|pooled| pooled.settled)
    }

    /// The protocol ignores every copy of an uncontested holder, unless that could expire.
    pub(crate) fn follow(&self, record: &Record, promises: bool) {
        let (tx, mut pool) = (&record.transaction, self.0.write());
        let settled = is_settled(record) && (!promises || record.since.is_some() || record.promised_at.is_some());
        if let Some(pooled) = pool.get_mut(&tx.hash) {
            pooled.settled = settled;
        } else if record.holds || record.evidence.is_none() {
            pool.insert(tx.hash, Pooled { tx: tx.clone(), settled });
        }
    }

    pub(crate) fn remove(&self, hashes: impl IntoIterator<Item = B256>) {
        let mut pool = self.0.write();
        let removed: Vec<Pooled> = hashes.into_iter().filter_map(|hash| pool.remove(&hash)).collect();
        // Readers need not wait while they are freed.
        drop(pool);
        drop(removed);
    }
}
