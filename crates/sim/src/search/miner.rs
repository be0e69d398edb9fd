//! The hostile miner's moves. It mines whenever it likes, on any recent block. Its only limit is the one that the
//! protocol assumes: it does not get C blocks on top of one of its own, but for a few bold runs that test just that.

use super::play::Play;
use crate::{Draft, Effect};
use alloy_primitives::{B256, map::B256Map};
use nimble_protocol::Transaction;
use rand::Rng;
use std::sync::Arc;

/// The account that fills its blocks.
const BURNER: u32 = 30;

pub(super) struct HostileMiner {
    bold: bool,
    /// How many of its blocks in a row end with each of them.
    streaks: B256Map<u64>,
    tip: Option<B256>,
}

impl HostileMiner {
    pub(super) fn new(rng: &mut impl Rng) -> Self {
        Self { bold: rng.random_ratio(1, 25), streaks: B256Map::default(), tip: None }
    }
}

impl Play {
    /// Some node's head, or a block a little below it.
    fn fork_point(&mut self) -> B256 {
        let node = self.any_node();
        let back = if self.rng.random() { 0 } else { self.rng.random_range(0..self.depth - 1) };
        let head = self.sim.network().node(node).head();
        self.sim.network().chain().ancestor(head.hash, head.number.saturating_sub(back)).header.hash
    }

    fn may_build_on(&self, parent: B256) -> bool {
        let network = self.sim.network();
        let chain = network.chain();
        // Near C blocks from a fork, one more on the losing side could commit both sides.
        let above_fork = |tip: B256| {
            let number = chain.block(tip).header.number.saturating_sub(self.depth - 1);
            chain.ancestor(tip, number).header.hash
        };
        let near = network.heads().all(|head| chain.contains(parent, above_fork(head.hash)));
        self.miner.bold || near && self.miner.streaks.get(&parent).is_none_or(|streak| *streak < self.depth)
    }

    /// Builds a block, and publishes it more often than not.
    pub(super) fn forge(&mut self, parent: B256, txs: &[Arc<Transaction>]) {
        if !self.may_build_on(parent) {
            return;
        }
        let coinbase = self.attacker();
        let (block, _) = self.sim.try_forge(parent, coinbase, txs);
        self.miner.streaks.insert(block, 1 + self.miner.streaks.get(&parent).unwrap_or(&0));
        self.miner.tip = Some(block);
        if self.rng.random_ratio(3, 4) {
            let node = self.any_node();
            self.sim.publish(node, block);
        }
    }

    /// Some of what the attackers have signed, in the order of signing.
    fn some_signed(&mut self) -> Vec<Arc<Transaction>> {
        let latest = &self.senders.signed[self.senders.signed.len().saturating_sub(10)..];
        latest.iter().filter(|_| self.rng.random_ratio(2, 3)).cloned().collect()
    }

    pub(super) fn mine_secrets(&mut self) {
        let (parent, txs) = (self.fork_point(), self.some_signed());
        self.forge(parent, &txs);
    }

    /// Mines a new rival of a recent transaction, or an authorization for its nonce, below it if need be.
    pub(super) fn mine_rival(&mut self) {
        let Some(victim) = self.recent() else { return };
        let mut parent = self.fork_point();
        if let Some((header, _)) = self.sim.network().chain().receipt(parent, victim.hash) {
            parent = header.parent;
        }
        let earlier = self.senders.signed.iter().filter(|tx| tx.slot() != victim.slot() && tx.hash != victim.hash);
        let mut txs: Vec<_> =
            earlier.filter(|tx| tx.sender == victim.sender && tx.nonce < victim.nonce).cloned().collect();
        txs.push(if self.rng.random_ratio(1, 4) {
            self.carrier(victim.slot())
        } else {
            self.draft(victim.slot(), Some(0))
        });
        self.forge(parent, &txs);
        while self.rng.random() {
            self.extend_branch();
        }
    }

    fn ballast(&self, parent: B256) -> Arc<Transaction> {
        let burner = self.sim.account(BURNER);
        let nonce = self.sim.network().chain().account(parent, burner).nonce;
        let gas_limit = self.sim.network().chain().gas_limit;
        self.sim.sign(self.sim.priced(Draft::call(burner, nonce, burner, Effect::Burn)).gas(gas_limit))
    }

    /// Mines full blocks.
    pub(super) fn raise_fee(&mut self) {
        let mut parent = self.fork_point();
        for _ in 0..self.rng.random_range(1..4) {
            self.forge(parent, &[self.ballast(parent)]);
            parent = self.miner.tip.unwrap_or(parent);
        }
    }

    pub(super) fn extend_branch(&mut self) {
        let Some(tip) = self.miner.tip else { return };
        let txs = if self.rng.random() { self.some_signed() } else { vec![] };
        self.forge(tip, &txs);
    }

    /// Splits the nodes between a full block and an emptier one.
    pub(super) fn tie(&mut self) {
        let parent = self.fork_point();
        let others = self.some_signed();
        self.forge(parent, &[self.ballast(parent)]);
        self.forge(parent, &others);
    }
}
