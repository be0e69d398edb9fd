//! What the node's threads have in common.

use crate::{importer, journal::Log, mailbox::Mailbox, miner::Mining, waiters::Waiters};
use alloy_primitives::{B256, map::HashMap};
use crossbeam_channel::Sender;
use nimble_chain::{Chain, Tx};
use nimble_protocol::{Time, Transaction};
use parking_lot::{Mutex, RwLock};
use std::{
    sync::{Arc, atomic::AtomicU64},
    time::Instant,
};
use tokio::sync::broadcast;

/// The ready transactions that a subscriber may fall behind by.
pub(crate) const MAX_PENDING_LAG: usize = 4096;

pub(crate) struct Shared {
    pub(crate) chain: Arc<Chain>,
    pub(crate) log: Log,
    pub(crate) mailbox: Mailbox,
    /// Bounded by its senders: each peer has one import under way, and each RPC call one task.
    pub(crate) importer: Sender<importer::Task>,
    /// Since when the importer has been busy with a peer's blocks.
    pub(crate) importing_since: Mutex<Option<Instant>>,
    pub(crate) import_ended: tokio::sync::Notify,
    pub(crate) mining: Mining,
    pub(crate) waiters: Waiters,
    /// The pool's transactions but for rivals, for readers that should not wait for the engine.
    pub(crate) pool: RwLock<HashMap<B256, Arc<Transaction>>>,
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
        self.pool.read().get(&hash).cloned()
    }
}

pub(crate) fn unix_time() -> std::time::Duration {
    std::time::SystemTime::now().duration_since(std::time::UNIX_EPOCH).unwrap_or_default()
}
