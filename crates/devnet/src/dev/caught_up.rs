//! Waiting for a node to have what the others on its side have. So a client may write to one node and read at another,
//! and yet a transaction waits for no node but its own.

use crate::fabric::Fabric;
use alloy_primitives::{B256, map::HashMap};
use nimble_node::Handle;
use nimble_rpc::Backend;
use parking_lot::Mutex;
use std::{sync::Arc, time::Duration};
use tokio::time::{Instant, timeout};

/// How long a node may get nowhere, beside the links' delay, before it answers with what it has.
const PATIENCE: Duration = Duration::from_secs(5);

/// Transactions and side blocks arrive without a signal.
const POLL: Duration = Duration::from_millis(1);

pub(super) struct Arrivals {
    fabric: Arc<Fabric>,
    /// The last ready transaction that each node took and did not mine. Links keep their order, so it stands for all.
    sent: Mutex<HashMap<usize, B256>>,
    /// The block or transaction that each node last waited for in vain.
    given_up: Mutex<HashMap<usize, B256>>,
}

impl Arrivals {
    pub(super) fn new(fabric: Arc<Fabric>) -> Self {
        Self { fabric, sent: Mutex::default(), given_up: Mutex::default() }
    }

    pub(super) fn note_sent(&self, index: usize, hash: B256) {
        self.sent.lock().insert(index, hash);
    }

    /// Waits for every node. Only the holder of the turn may.
    pub(super) async fn at_all(&self, nodes: &[Arc<Handle>]) {
        for (index, node) in nodes.iter().enumerate() {
            if let Some(hash) = self.at(nodes, index).await {
                // A node that is stopping has nothing to wait for.
                let _ = node.reconsider(hash).await;
            }
        }
        self.sent.lock().clear();
    }

    /// Waits for one. Returns the head of another on its side, if that is still the heavier.
    pub(super) async fn at(&self, nodes: &[Arc<Handle>], index: usize) -> Option<B256> {
        let (node, side) = (&nodes[index], self.fabric.side_of(index));
        let chain = node.chain();
        let heaviest = side.iter().map(|other| nodes[*other].chain().head()).max_by_key(|head| head.total_difficulty);
        let heavier = || heaviest.as_ref().filter(|block| block.total_difficulty > chain.head().total_difficulty);
        if let Some(block) = heavier() {
            self.until(node, index, block.hash, || chain.total_difficulty(block.hash).is_some()).await;
            if chain.head().hash != block.hash {
                // Fork choice has it now, or has refused it. A node that is stopping has nothing to wait for.
                let _ = node.finish_imports().await;
            }
        }
        let sent = Vec::from_iter(self.sent.lock().iter().map(|(origin, hash)| (*origin, *hash)));
        for (origin, hash) in sent.into_iter().filter(|(origin, _)| side.contains(origin)) {
            let pooled = |node: &Handle| node.pooled_transaction(hash).is_some();
            // One that has a rival here has arrived, though the pool does not show it.
            let arrived = || pooled(node) || !pooled(&nodes[origin]) || chain.transaction_location(hash).is_some();
            if !arrived() && node.status(hash).await.is_ok_and(|status| status.is_none()) {
                self.until(node, index, hash, arrived).await;
            }
        }
        heavier().map(|block| block.hash)
    }

    async fn until(&self, node: &Handle, index: usize, wanted: B256, arrived: impl Fn() -> bool) {
        let (mut heads, patience) = (node.chain().subscribe(), PATIENCE + 4 * self.fabric.delay());
        let mut deadline = Instant::now() + patience;
        while !arrived() && self.given_up.lock().get(&index) != Some(&wanted) && !node.network().peers().is_empty() {
            if timeout(POLL, heads.recv()).await.is_ok() {
                deadline = Instant::now() + patience;
            } else if Instant::now() >= deadline {
                self.given_up.lock().insert(index, wanted);
            }
        }
    }
}
