//! What the node's threads have in common.

use crate::{
    importer, imports::Imports, journal::Log, mailbox::Mailbox, miner::Mining, mirror::Mirror, waiters::Waiters,
};
use crossbeam_channel::Sender;
use nimble_chain::{Chain, Tx};
use nimble_protocol::Time;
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
    pub(crate) imports: Imports,
    pub(crate) mining: Mining,
    pub(crate) waiters: Waiters,
    pub(crate) pool: Mirror,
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
}

pub(crate) fn unix_time() -> std::time::Duration {
    std::time::SystemTime::now().duration_since(std::time::UNIX_EPOCH).unwrap_or_default()
}
