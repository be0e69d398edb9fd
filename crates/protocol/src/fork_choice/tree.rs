//! The blocks above the committed one.

use crate::{
    Block, Header, Slot,
    pool::{Class, Located},
};
use alloy_primitives::{
    B256,
    map::{HashMap, HashSet},
};
use std::collections::VecDeque;

/// The blocks kept in memory beside the local chain and the heaviest one. Others are read back when needed.
pub(super) const MAX_SIDE_BLOCKS: usize = 256;

#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Node {
    pub(crate) block: Located,
    /// Its place in the order of arrival, which breaks ties.
    pub(crate) seen: u64,
    /// The nonces that it uses up other than by their accounts' transactions.
    pub(crate) usurped: Vec<Slot>,
    /// What would return to the line if it were orphaned: the gas that its paying transactions ask for.
    pub(crate) paying_gas: u128,
    /// The lowest fee cap among its transactions.
    pub(crate) lowest_cap: u128,
}

#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Tree {
    committed: Header,
    /// The tip of the heaviest valid chain, acceptable or not.
    heaviest: Header,
    /// The local chain above the committed block.
    local: VecDeque<Located>,
    /// Descendants of the committed block, each with its ancestors.
    nodes: HashMap<B256, Node>,
    arrivals: u64,
}

impl Tree {
    pub(super) fn new(committed: Header) -> Self {
        Self { committed, heaviest: committed, local: VecDeque::new(), nodes: HashMap::default(), arrivals: 0 }
    }

    pub(crate) fn head(&self) -> Header {
        self.local.back().map_or(self.committed, |block| block.header)
    }

    pub(crate) fn committed(&self) -> Header {
        self.committed
    }

    pub(crate) fn heaviest(&self) -> Header {
        self.heaviest
    }

    pub(crate) fn get(&self, hash: B256) -> Option<&Node> {
        self.nodes.get(&hash)
    }

    /// The local chain above the committed block, oldest first.
    pub(crate) fn local(&self) -> impl Iterator<Item = &Located> {
        self.local.iter()
    }

    /// In no particular order.
    pub(crate) fn nodes(&self) -> impl ExactSizeIterator<Item = &Node> {
        self.nodes.values()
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

    /// The part of that which is not in the local chain.
    pub(crate) fn side_branch(&self, tip: B256) -> impl Iterator<Item = &Node> {
        self.ancestry(tip).take_while(|node| !self.is_local(&node.block.header))
    }

    /// The first seen stays the heaviest on a tie.
    pub(super) fn weigh(&mut self, header: Header) {
        if header.total_difficulty > self.heaviest.total_difficulty {
            self.heaviest = header;
        }
    }

    pub(super) fn push_head(&mut self, block: Located) {
        self.local.push_back(block);
    }

    pub(super) fn pop_head_above(&mut self, number: u64) -> Option<Located> {
        self.local.pop_back_if(|block| block.header.number > number)
    }

    /// Commits the first block of the local chain.
    pub(super) fn commit(&mut self, header: Header) {
        self.local.pop_front();
        self.nodes.remove(&header.hash);
        self.committed = header;
    }

    /// Moves the committed block back to an ancestor. The local chain must have nothing above it.
    pub(super) fn uncommit_to(&mut self, ancestor: Header) {
        self.committed = ancestor;
        self.nodes.clear();
    }

    pub(super) fn insert(&mut self, block: Located, usual_tip: u128) {
        self.arrivals += 1;
        let usurped = usurped_slots(&block);
        let paying = block.transactions.iter().filter(|tx| Class::of(tx, usual_tip) == Class::Paying);
        let paying_gas = paying.map(|tx| u128::from(tx.gas_limit)).sum();
        let lowest_cap = block.transactions.iter().map(|tx| tx.fee_cap).min().unwrap_or(u128::MAX);
        let node = Node { block, seen: self.arrivals, usurped, paying_gas, lowest_cap };
        self.nodes.insert(node.block.header.hash, node);
    }

    /// Forgets the blocks that no longer descend from the committed one.
    pub(super) fn prune(&mut self) {
        let mut headers: Vec<Header> = self.nodes.values().map(|node| node.block.header).collect();
        headers.sort_unstable_by_key(|header| header.number);
        for header in headers {
            if !self.reaches(header.parent) {
                self.nodes.remove(&header.hash);
            }
        }
    }

    /// Forgets the lightest tips of side branches while there are too many blocks.
    pub(super) fn trim(&mut self) {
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
