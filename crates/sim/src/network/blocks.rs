//! Mining, and how blocks spread.

use super::{Happening, Network, Packet};
use crate::ledger::{Filling, Invalid};
use alloy_primitives::{Address, B256};
use nimble_protocol::{Block, PeerId, Transaction};
use std::sync::Arc;

impl Network {
    /// What a block would be dated now. A tenth of a second counts as one, so that a fork can fall at any moment of a run.
    pub(crate) fn timestamp(&self) -> u64 {
        self.now.0 / 100_000
    }

    /// A node mines a block on its head, as a correct miner does, and floods it. `None` unless the node runs.
    pub fn mine(&mut self, node: usize, coinbase: Address) -> Option<Arc<Block>> {
        let conditions = self.conditions();
        let min_tip = if conditions.min_tip { conditions.usual_tip() } else { 0 };
        let selection = self.act(node, |protocol, now| protocol.select(now, min_tip))?;
        let (head, filling) = (self.node(node).head().hash, Filling::Pool(self.node(node), Box::new(selection)));
        let (block, _) = self.chain.write().build(head, coinbase, self.timestamp(), filling);
        self.publish(node, block.header.hash);
        Some(block)
    }

    /// Builds a block that no node knows yet, of those `transactions` that are valid in turn. Also says why each
    /// other one is not.
    pub fn forge(
        &mut self,
        parent: B256,
        coinbase: Address,
        transactions: &[Arc<Transaction>],
    ) -> (Arc<Block>, Vec<Invalid>) {
        let timestamp = if self.conditions().backdating { 0 } else { self.timestamp() };
        self.chain.write().build(parent, coinbase, timestamp, Filling::Listed(transactions))
    }

    /// Hands a node a block and its ancestors, at once. It floods them.
    pub fn publish(&mut self, node: usize, block: B256) {
        self.deliver(node, None, Packet::Block(block));
    }

    /// Sets the gas limit of every later block.
    pub fn set_gas_limit(&mut self, gas_limit: u64) {
        self.chain.write().gas_limit = gas_limit;
    }

    pub(super) fn receive_block(&mut self, index: usize, from: Option<PeerId>, mut hash: B256) {
        let mut missing = Vec::new();
        while !self.nodes[index].disk.has(hash) {
            let block = self.chain().block(hash).clone();
            hash = block.header.parent;
            missing.push(block);
        }
        for block in missing.into_iter().rev() {
            let hash = block.header.hash;
            self.broadcast(index, from, &Packet::Block(hash));
            self.nodes[index].disk.store(hash);
            self.nodes[index].disk.written = self.now;
            self.hand_over(index, block);
        }
    }

    pub(super) fn hand_over(&mut self, index: usize, block: Arc<Block>) {
        let judged = self.judge_block(index, &block);
        let protocol = &mut self.nodes[index].protocol;
        protocol.handle_block(self.now, judged);
        let (head, committed) = (protocol.head().hash, protocol.committed().hash);
        self.report(index, Happening::Block { block, head, committed });
        self.drain(index);
    }

    /// A connection opened: the node sends the blocks that the peer lacks, and is out of sync until it has the peer's.
    pub(super) fn greet(&mut self, index: usize, peer: PeerId) {
        if let Some(link) = self.link_of(peer) {
            let (ours, theirs) = (&self.nodes[index], &self.nodes[self.links[link].to]);
            let behind = theirs.protocol.head().number > ours.protocol.head().number + 1;
            let lacked = |hash: &B256| ours.disk.has(*hash) && !theirs.disk.has(*hash);
            let blocks: Vec<_> = self.chain().blocks().map(|block| block.header.hash).filter(lacked).collect();
            blocks.into_iter().for_each(|hash| self.send(link, &Packet::Block(hash)));
            self.send(link, &Packet::CaughtUp);
            let ages = self.nodes[index].protocol.ages(self.now);
            self.send(link, &Packet::Ages(ages.into()));
            if behind {
                self.nodes[index].awaited.push(peer);
                self.nodes[index].protocol.set_synced(self.now, false);
            }
        }
        self.nodes[index].protocol.handle_connect(self.now, peer, true);
    }

    pub(super) fn stop_awaiting(&mut self, index: usize, peer: PeerId) {
        let node = &mut self.nodes[index];
        if node.awaited.extract_if(.., |awaited| *awaited == peer).count() > 0 && node.awaited.is_empty() {
            node.protocol.set_synced(self.now, true);
        }
    }
}
