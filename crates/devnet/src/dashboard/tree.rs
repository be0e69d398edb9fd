//! The top of the block tree, put together from what each shown node has stored.

use super::{Scene, actions::ATTACKER};
use alloy_primitives::{Address, B256, U256};
use nimble_chain::StoredBlock;
use serde::Serialize;
use std::{
    collections::{BTreeSet, HashMap},
    time::{Duration, Instant},
};

/// The heights that are shown, up to the highest head.
const HEIGHTS: u64 = 20;
/// The most blocks that are taken from one node.
const MAX_BLOCKS: usize = 96;
/// Every new block is heavier than the head between being stored and being adopted. One that stays so is refused.
const REFUSED_AFTER: Duration = Duration::from_millis(600);

#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Block {
    hash: B256,
    parent: B256,
    number: u64,
    pub(super) miner: Address,
    transactions: usize,
    /// The nodes whose chain it is in.
    chain_of: BTreeSet<usize>,
    /// The nodes that were seen to refuse it, and have not taken it since.
    refused_by: BTreeSet<usize>,
    #[serde(skip)]
    weight: U256,
    /// Since when it has been heavier than a node's head.
    #[serde(skip)]
    heavier_since: HashMap<usize, Instant>,
}

impl Block {
    fn new(block: &StoredBlock) -> Self {
        Self {
            hash: block.hash,
            parent: block.header.parent_hash,
            number: block.header.number,
            miner: block.header.beneficiary,
            transactions: block.transactions.len(),
            chain_of: BTreeSet::new(),
            refused_by: BTreeSet::new(),
            weight: block.total_difficulty,
            heavier_since: HashMap::new(),
        }
    }

    fn weigh(&mut self, node: usize, head: U256, now: Instant) {
        if self.weight <= head {
            self.heavier_since.remove(&node);
        } else if now - *self.heavier_since.entry(node).or_insert(now) >= REFUSED_AFTER {
            self.refused_by.insert(node);
        }
    }
}

#[derive(Default)]
pub(super) struct Tree(HashMap<B256, Block>);

impl Tree {
    /// The blocks as they stand now, parents first. Each is read from a node once.
    pub(super) fn look(&mut self, scene: &Scene<'_>) -> Vec<Block> {
        let top = scene.shown.iter().map(|(_, node)| node.chain().head().header.number).max().unwrap_or(0);
        let (mut known, now) = (std::mem::take(&mut self.0), Instant::now());
        known.values_mut().for_each(|block| block.chain_of.clear());
        for &(index, node) in &scene.shown {
            let (chain, head) = (node.chain(), node.chain().head());
            let genesis = (top < HEIGHTS).then(|| chain.spec().genesis_hash());
            let stored = chain.blocks_above(top.saturating_sub(HEIGHTS)).unwrap_or_default();
            for hash in genesis.into_iter().chain(stored).take(MAX_BLOCKS) {
                let found = self.0.remove(&hash).or_else(|| known.remove(&hash));
                let Some(mut block) = found.or_else(|| chain.block(hash).as_deref().map(Block::new)) else { continue };
                // The attacker stores its blocks at the last node without asking that node to judge them.
                if block.miner != ATTACKER || index != scene.last().0 {
                    block.weigh(index, head.total_difficulty, now);
                }
                self.0.insert(hash, block);
            }
            let mut hash = head.hash;
            while let Some(block) = self.0.get_mut(&hash) {
                block.chain_of.insert(index);
                block.refused_by.remove(&index);
                hash = block.parent;
            }
        }
        let mut blocks: Vec<_> = self.0.values().cloned().collect();
        blocks.sort_unstable_by_key(|block| (block.number, block.hash));
        blocks
    }
}
