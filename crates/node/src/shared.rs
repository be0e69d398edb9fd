//! What the node's threads have in common.

use crate::{importer, imports::Imports, journal::Log, mailbox::Mailbox, miner::Mining, waiters::Waiters};
use alloy_primitives::{B256, map::B256Map};
use crossbeam_channel::Sender;
use nimble_chain::{Chain, Tx};
use nimble_protocol::{Time, Transaction};
use parking_lot::RwLock;
use std::{
    sync::{Arc, atomic::AtomicU64},
    time::Instant,
};
use tokio::sync::broadcast;

/// The ready transactions that a subscriber may fall behind by.
pub(crate) const MAX_PENDING_LAG: usize = 4096;

pub(crate) struct Pooled {
    pub(crate) tx: Arc<Transaction>,
    /// Whether it holds its slot uncontested, in which case the protocol ignores every copy.
    pub(crate) settled: bool,
}

pub(crate) struct Shared {
    pub(crate) chain: Arc<Chain>,
    pub(crate) log: Log,
    pub(crate) mailbox: Mailbox,
    /// Bounded by its senders: each peer has one import under way, and each RPC call one task.
    pub(crate) importer: Sender<importer::Task>,
    pub(crate) imports: Imports,
    pub(crate) mining: Mining,
    pub(crate) waiters: Waiters,
    /// The pool's transactions but for rivals, for readers that should not wait for the engine.
    pub(crate) pool: RwLock<B256Map<Pooled>>,
    /// Counts changes to the ready pool.
    pub(crate) pool_version: AtomicU64,
    /// Made by the first subscriber, as its buffer is large.
    pub(crate) pending: std::sync::OnceLock<broadcast::Sender<Tx>>,
    pub(crate) started: Instant,
}

impl Shared {
    pub(crate) fn now(&self) -> Time {
        Time::default() + self.started.elapsed()
    }

    pub(crate) fn pooled(&self, hash: B256) -> Option<Arc<Transaction>> {
        self.pool.read().get(&hash).map(|pooled| pooled.tx.clone())
    }
}

pub(crate) fn unix_time() -> std::time::Duration {
    std::time::SystemTime::now().duration_since(std::time::UNIX_EPOCH).unwrap_or_default()
}
