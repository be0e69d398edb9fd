//! One node: the real protocol, and what it has on disk.

use super::{Packet, Setup};
use crate::ledger::{Chain, index_of};
use alloy_primitives::{Address, B256, map::B256Map};
use nimble_protocol::{
    AccountState, Block, Header, Ledger, PeerId, Protocol, Record, Terms, Time, Transaction, Validity,
};
use parking_lot::{Mutex, RwLock};
use std::{collections::BTreeMap, sync::Arc};

/// Whether a node runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    Running,
    Paused,
    Down,
    /// Another shard runs it.
    Elsewhere,
}

/// What survives a crash.
#[derive(Default)]
pub(super) struct Disk {
    pub(super) records: BTreeMap<u64, Record>,
    /// Whether each block, by index, is stored.
    blocks: Vec<bool>,
    /// When committed transactions were promised.
    pub(super) promises: Arc<Mutex<B256Map<u64>>>,
    /// The time of the last write, which is all that a restart knows of when the node stopped.
    pub(super) written: Time,
}

impl Disk {
    pub(super) fn has(&self, block: B256) -> bool {
        let index = index_of(block);
        index == 0 || self.blocks.get(index) == Some(&true)
    }

    pub(super) fn store(&mut self, block: B256) {
        let index = index_of(block);
        self.blocks.resize(self.blocks.len().max(index + 1), false);
        self.blocks[index] = true;
    }

    pub(super) fn boot(&self, setup: &Setup, chain: &Arc<RwLock<Chain>>, committed: Header, now: Time) -> Protocol {
        let ledger = Store { chain: chain.clone(), promises: self.promises.clone() };
        let mut protocol = Protocol::new(setup.params.clone(), Box::new(ledger), committed, now);
        if let Some(rule) = setup.removed_rule {
            protocol.remove_rule(rule);
        }
        protocol
    }
}

pub(super) struct Node {
    pub(super) state: State,
    pub(super) timer: Option<Time>,
    /// Its outgoing links.
    pub(super) links: Vec<usize>,
    pub(super) protocol: Protocol,
    pub(super) disk: Disk,
    /// What arrived while it was paused.
    pub(super) inbox: Vec<(Option<PeerId>, Packet)>,
    /// The peers whose blocks it is catching up with.
    pub(super) awaited: Vec<PeerId>,
    /// Its side of a partition.
    pub(super) side: usize,
}

struct Store {
    chain: Arc<RwLock<Chain>>,
    promises: Arc<Mutex<B256Map<u64>>>,
}

impl Ledger for Store {
    fn account(&self, block: B256, address: Address) -> AccountState {
        self.chain.read().read_account(block, address)
    }

    fn includes(&self, block: B256, transaction: B256) -> bool {
        self.chain.read().read_inclusion(block, transaction)
    }

    fn header(&self, hash: B256) -> Option<Header> {
        self.block(hash).map(|block| block.header)
    }

    fn block(&self, hash: B256) -> Option<Arc<Block>> {
        // The genesis names a parent that does not exist.
        (!hash.is_zero()).then(|| self.chain.read().block(hash).clone())
    }

    fn promised_at(&self, transaction: B256) -> Option<u64> {
        self.promises.lock().get(&transaction).copied()
    }

    fn terms(&self, block: B256) -> Terms {
        self.chain.read().terms(block)
    }

    fn validity(&self, committed: &Terms, head: &Terms, transaction: &Transaction) -> Validity {
        self.chain.read().validity(committed, head, transaction)
    }
}
