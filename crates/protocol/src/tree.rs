//! The blocks above the committed one.

use crate::{
    Block, Header, Slot,
    pool::{Class, Id},
};
use alloy_primitives::{
    B256,
    map::{HashMap, HashSet},
};
use std::{collections::VecDeque, sync::Arc};

/// The blocks kept in memory beside the local chain and the heaviest one. Others are read back when needed.
pub(crate) const MAX_SIDE_BLOCKS: usize = 256;

pub(crate) struct Node {
    pub(crate) block: Arc<Block>,
    /// The ids that its transactions had in the pool when it arrived.
    pub(crate) hints: Arc<[Id]>,
    /// Its place in the order of arrival, which breaks ties.
    pub(crate) seen: u64,
    /// The nonces that it uses up other than by their accounts' transactions.
    pub(crate) usurped: Vec<Slot>,
    /// What would return to the line if it were orphaned: the gas that its paying transactions ask for.
    pub(crate) paying_gas: u128,
    /// The lowest fee cap among its transactions.
    pub(crate) lowest_cap: u128,
}

pub(crate) struct Tree {
    pub(crate) committed: Header,
    /// The tip of the heaviest valid chain, acceptable or not.
    pub(crate) heaviest: Header,
    /// The local chain above the committed block.
    pub(crate) local: VecDeque<Arc<Block>>,
    /// Descendants of the committed block, each with its ancestors.
    pub(crate) nodes: HashMap<B256, Node>,
    arrivals: u64,
}

impl Tree {
    pub(crate) fn new(committed: Header) -> Self {
        Self { committed, heaviest: committed, local: VecDeque::new(), nodes: HashMap::default(), arrivals: 0 }
    }

    pub(crate) fn head(&self) -> Header {
        self.local.back().map_or(self.committed, |block| block.header)
    }

    /// Whether a child of this block descends from the committed one.
    pub(crate) fn reaches(&self, hash: B256) -> bool {
        hash == self.committed.hash || self.nodes.contains_key(&hash)
    }

    pub(crate) fn is_local(&self, header: &Header) -> bool {
        let index = header.number.checked_sub(self.committed.number + 1);
        index.and_then(|index| self.local.get(index as usize)).is_some_and(|block| block.header.hash == header.hash)
    }

    /// A block and its ancestors, down to the committed block's child.
    pub(crate) fn ancestry(&self, tip: B256) -> impl Iterator<Item = &Node> {
        std::iter::successors(self.nodes.get(&tip), |node| self.nodes.get(&node.block.header.parent))
    }

    pub(crate) fn insert(&mut self, block: Arc<Block>, hints: Arc<[Id]>, usual_tip: u128) {
        self.arrivals += 1;
        let usurped = usurped_slots(&block);
        let paying = block.transactions.iter().filter(|tx| Class::of(tx, usual_tip) == Class::Paying);
        let paying_gas = paying.map(|tx| u128::from(tx.gas_limit)).sum();
        let lowest_cap = block.transactions.iter().map(|tx| tx.fee_cap).min().unwrap_or(u128::MAX);
        let node = Node { block, hints, seen: self.arrivals, usurped, paying_gas, lowest_cap };
        self.nodes.insert(node.block.header.hash, node);
    }

    /// Forgets the blocks that no longer descend from the committed one.
    pub(crate) fn prune(&mut self) {
        let mut headers: Vec<Header> = self.nodes.values().map(|node| node.block.header).collect();
        headers.sort_unstable_by_key(|header| header.number);
        for header in headers {
            if !self.reaches(header.parent) {
                self.nodes.remove(&header.hash);
            }
        }
    }

    /// Forgets the lightest tips of side branches while there are too many blocks.
    pub(crate) fn trim(&mut self) {
        while self.nodes.len() > MAX_SIDE_BLOCKS + self.local.len() + self.ancestry(self.heaviest.hash).count() {
            let mut kept: HashSet<B256> = self.nodes.values().map(|node| node.block.header.parent).collect();
            kept.extend([self.head().hash, self.heaviest.hash]);
            let tips = self.nodes.values().filter(|node| !kept.contains(&node.block.header.hash));
            let Some(lightest) = tips.min_by_key(|node| (node.block.header.total_difficulty, !node.seen)) else {
                return;
            };
            self.nodes.remove(&lightest.block.header.hash.clone());
        }
    }
}

/// An account that already has code is left out: anyone's call can spend its nonces, so it is never promised, and a
/// bias towards its holder would have miners refuse their own blocks.
fn usurped_slots(block: &Block) -> Vec<Slot> {
    if block.transactions.iter().all(|tx| tx.authorizations.is_empty()) {
        return Vec::new();
    }
    let sent: HashSet<Slot> = block.transactions.iter().map(|tx| tx.slot()).collect();
    let changes = block.changes.iter().filter(|change| !change.before.has_code);
    let used = changes.flat_map(|c| (c.before.nonce..c.after.nonce).map(|nonce| Slot { address: c.address, nonce }));
    used.filter(|slot| !sent.contains(slot)).collect()
}
