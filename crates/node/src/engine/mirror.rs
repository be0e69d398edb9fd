//! The pool's transactions but for rivals, for readers that should not wait for the engine.

use alloy_primitives::{B256, map::B256Map};
use nimble_chain::Tx;
use nimble_ledger::signed;
use nimble_payments::Order;
use nimble_protocol::{Record, Transaction};
use parking_lot::{Mutex, RwLock};
use schnellru::{ByLength, LruMap};
use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicBool, AtomicU64, Ordering},
};
use tokio::sync::broadcast;

/// The ready transactions that a subscriber may fall behind by.
const MAX_READY_LAG: usize = 4096;

/// The token payments that are remembered of rivals, and of transactions that left the pool uncommitted.
const MAX_LOST_ORDERS: u32 = 16_384;

struct LostOrders(Mutex<LruMap<B256, Order>>);

impl Default for LostOrders {
    fn default() -> Self {
        Self(LruMap::new(ByLength::new(MAX_LOST_ORDERS)).into())
    }
}

impl LostOrders {
    /// A status has all there is to know of a payment in ether.
    fn note(&self, tx: &Transaction) {
        let order = Order::of(&signed(tx));
        if order.token.is_some() {
            self.0.lock().insert(tx.hash, order);
        }
    }
}

pub(super) fn is_uncontested_holder(record: &Record) -> bool {
    record.holds && record.evidence.is_none()
}

struct Pooled {
    tx: Arc<Transaction>,
    /// Whether the protocol ignores its copies.
    redundant: bool,
}

/// Only the engine changes it.
#[derive(Default)]
pub(crate) struct Mirror {
    pool: RwLock<B256Map<Pooled>>,
    lost: LostOrders,
    version: AtomicU64,
    is_recovering: AtomicBool,
    /// Made by the first subscriber, as its buffer is large.
    ready: OnceLock<broadcast::Sender<Tx>>,
}

impl Mirror {
    pub(crate) fn get(&self, hash: B256) -> Option<Arc<Transaction>> {
        self.pool.read().get(&hash).map(|pooled| pooled.tx.clone())
    }

    pub(super) fn get_all(&self, hashes: &[B256]) -> Vec<Option<Arc<Transaction>>> {
        let pool = self.pool.read();
        // Counting a reference waits for memory and lets nothing overlap, so the searches come first.
        let found: Vec<Option<&Pooled>> = hashes.iter().map(|hash| pool.get(hash)).collect();
        found.into_iter().map(|pooled| pooled.map(|pooled| pooled.tx.clone())).collect()
    }

    pub(crate) fn is_redundant(&self, hash: B256) -> bool {
        self.pool.read().get(&hash).is_some_and(|pooled| pooled.redundant)
    }

    /// Counts changes to the ready pool.
    pub(crate) fn version(&self) -> u64 {
        self.version.load(Ordering::Relaxed)
    }

    /// Whether the pool may lack what the node has promised.
    pub(crate) fn is_recovering(&self) -> bool {
        self.is_recovering.load(Ordering::Relaxed)
    }

    pub(super) fn set_recovering(&self, is_recovering: bool) {
        self.is_recovering.store(is_recovering, Ordering::Relaxed);
    }

    pub(super) fn clear(&self) {
        self.pool.write().clear();
    }

    /// Each transaction as it becomes ready.
    pub(crate) fn subscribe(&self) -> broadcast::Receiver<Tx> {
        self.ready.get_or_init(|| broadcast::Sender::new(MAX_READY_LAG)).subscribe()
    }

    pub(super) fn note_change(&self) {
        self.version.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn note_ready(&self, tx: &Transaction) {
        self.note_change();
        if let Some(subscribers) = self.ready.get() {
            // Having no subscriber left is no failure.
            let _ = subscribers.send(signed(tx));
        }
    }

    /// The protocol ignores every copy of an uncontested holder, unless that could expire.
    pub(super) fn follow(&self, record: &Record, promises: bool) {
        let (tx, mut pool) = (&record.transaction, self.pool.write());
        let redundant =
            is_uncontested_holder(record) && (!promises || record.since.is_some() || record.promised_at.is_some());
        if let Some(pooled) = pool.get_mut(&tx.hash) {
            pooled.redundant = redundant;
        } else if record.holds || record.evidence.is_none() {
            pool.insert(tx.hash, Pooled { tx: tx.clone(), redundant });
        } else {
            self.lost.note(tx);
        }
    }

    pub(crate) fn lost_order(&self, hash: B256) -> Option<Order> {
        self.lost.0.lock().peek(&hash).copied()
    }

    /// Removes a transaction that did not commit.
    pub(super) fn lose(&self, hash: B256) {
        self.get(hash).iter().for_each(|tx| self.lost.note(tx));
        self.remove([hash]);
    }

    pub(super) fn remove(&self, hashes: impl IntoIterator<Item = B256>) {
        let mut pool = self.pool.write();
        let removed: Vec<Pooled> = hashes.into_iter().filter_map(|hash| pool.remove(&hash)).collect();
        // Readers need not wait while they are freed.
        drop(pool);
        drop(removed);
    }
}
