//! Taking every node back: to a snapshot, a height or the genesis.

use super::{
    new_instance,
    turn::{Result, Turn},
};
use alloy_consensus::Transaction;
use alloy_primitives::B256;
use futures::future::try_join_all;
use nimble_chain::{NextBlock, Tx};
use nimble_node::{Contents, Snapshot};
use nimble_rpc::{Backend, CheatError, Dropped, Instance};
use std::collections::BTreeMap;

/// The snapshots that may be kept at once.
const MAX_SNAPSHOTS: usize = 10_000;

/// The transactions and staged edits that they may have together, counting each for the node that has most.
const MAX_SAVED: usize = 1 << 20;

/// The blocks and transactions after a snapshot, past which a revert waits for them to arrive.
const MAX_UNDONE_ON_THE_WAY: u64 = 64;

/// Every node at one moment.
struct Taken {
    nodes: Vec<Snapshot>,
    head: (u64, B256),
    next: NextBlock,
    time: u64,
    moment: u64,
    /// The transactions and staged edits of this and all earlier snapshots.
    saved: usize,
}

#[derive(Default)]
pub(super) struct Snapshots {
    taken: BTreeMap<u64, Taken>,
    next_id: u64,
}

impl Turn {
    pub(super) async fn snapshot(mut self) -> Result<u64> {
        let nodes = self.at_all(|node| node.snapshot()).await?;
        let (head, next, moment) = (self.node().chain().head(), self.state.next, self.dev.undone.now());
        let Snapshots { taken, next_id } = &mut self.state.snapshots;
        let earlier = taken.last_key_value().map_or(0, |(_, last)| last.saved);
        let saved = earlier + nodes.iter().map(Snapshot::size).max().unwrap_or(0);
        if taken.len() == MAX_SNAPSHOTS {
            return Err(CheatError::Limit { what: "too many snapshots", limit: MAX_SNAPSHOTS as u64 });
        } else if saved > MAX_SAVED {
            let (what, limit) = ("too many transactions and staged edits in snapshots", MAX_SAVED as u64);
            return Err(CheatError::Limit { what, limit });
        }
        let head = (head.header.number, head.hash);
        taken.insert(*next_id, Taken { nodes, head, next, time: next.now(), moment, saved });
        *next_id += 1;
        Ok(*next_id - 1)
    }

    pub(super) async fn revert(mut self, id: u64) -> Result<bool> {
        let taken = &mut self.state.snapshots.taken;
        let Some(taken) = taken.contains_key(&id).then(|| taken.split_off(&id).remove(&id)).flatten() else {
            return Ok(false);
        };
        let mut next = NextBlock { step: self.state.next.step, ..taken.next };
        next.set_now(taken.time);
        self.go_back(taken.moment, next, taken.nodes).await.map(|()| true)
    }

    pub(super) async fn reset(mut self) -> Result<()> {
        (self.state.instance, self.state.snapshots.taken) = (new_instance(), BTreeMap::new());
        *self.dev.impersonation.lock() = Default::default();
        let mut next = NextBlock::default();
        next.set_now(self.node().chain().spec().genesis_header().timestamp);
        self.go_back(0, next, Vec::new()).await
    }

    /// Without snapshots, to the genesis.
    async fn go_back(&mut self, moment: u64, next: NextBlock, snapshots: Vec<Snapshot>) -> Result<()> {
        // What is still on its way is undone too, and need not arrive first unless it might be too much to remember.
        if self.dev.undone.now() - moment > MAX_UNDONE_ON_THE_WAY {
            self.catch_up_all().await;
        }
        self.dev.undone.revert(moment);
        self.set_next(next);
        let mut snapshots = snapshots.into_iter();
        try_join_all(self.nodes.iter().map(|node| node.revert(snapshots.next()))).await?;
        // A partition that was there at the snapshot may have healed.
        self.catch_up_all().await;
        Ok(())
    }

    pub(super) async fn reorg(mut self, depth: u64, blocks: Vec<Vec<Tx>>) -> Result<()> {
        self.catch_up_all().await;
        let chain = self.node().chain().clone();
        let height = chain.head().header.number;
        let fork = height.checked_sub(depth).and_then(|number| chain.header(chain.canonical_hash(number)?));
        let fork =
            fork.ok_or_else(|| CheatError::Argument(format!("the depth must be from 0 to {height}, not {depth}")))?;
        // Each would lose other edits.
        if self.nodes.iter().any(|node| node.chain().head().hash != chain.head().hash) {
            return Err("the nodes have different heads: heal the partition and mine a block first".to_owned().into());
        }
        self.undo_above(fork.number);
        let mut next = NextBlock { timestamp: None, gas_limit: None, ..self.state.next };
        next.set_now(if depth == 0 { next.now() } else { fork.timestamp });
        self.set_next(next);
        self.at_all(|node| node.roll_back(fork.number)).await?;
        for tx in blocks.iter().flatten() {
            // Fork choice would defend a holder of its slot.
            let pool = self.node().pool_content(Some(tx.signer())).await?;
            for holder in pool.pending.iter().filter(|holder| holder.nonce() == tx.nonce() && *holder != tx) {
                self.drop_transactions(Dropped::One(*holder.tx_hash())).await?;
            }
        }
        for transactions in blocks {
            transactions.iter().for_each(|tx| self.dev.undone.note_made(*tx.tx_hash(), None));
            self.mine_one(Contents::Only(transactions)).await?;
        }
        Ok(())
    }

    fn undo_above(&self, height: u64) {
        self.dev.undone.undo_blocks_above(height);
        for chain in self.nodes.iter().map(|node| node.chain()) {
            let blocks =
                (height + 1..=chain.head().header.number).filter_map(|it| chain.block(chain.canonical_hash(it)?));
            blocks.for_each(|block| self.dev.undone.undo(block.transactions.iter().map(|tx| *tx.tx_hash())));
        }
    }

    pub(super) async fn instance(self) -> Result<Instance> {
        let snapshots = self.state.snapshots.taken.iter().map(|(id, taken)| (*id, taken.head)).collect();
        Ok(Instance { id: self.state.instance, snapshots })
    }
}
