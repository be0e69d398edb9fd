//! The whole network at one moment.

use super::{
    NODES,
    ledger::{BlockId, GENESIS},
    link::Link,
    nodes::NodeId,
};

pub(super) const EVERY_NODE: u8 = (1 << NODES) - 1;

/// The most blocks in a bound.
pub(super) const MAX_BLOCKS: usize = 4;

/// A block that some node has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Spreading {
    pub(super) id: BlockId,
    /// The set of nodes that lack it.
    pub(super) lacking: u8,
    /// The ticks that it may yet take to reach them.
    pub(super) ticks: u8,
}

/// The end of a run, in which one node mines until all that was promised has committed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Closing {
    pub(super) miner: u8,
    pub(super) blocks: u8,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct State {
    pub(super) tick: u8,
    pub(super) nodes: [NodeId; NODES],
    /// From each node to each of its peers.
    pub(super) links: [[Link; 2]; NODES],
    /// Blocks and other messages may overtake each other. Unused places have the genesis, which no node lacks.
    pub(super) blocks: [Spreading; MAX_BLOCKS],
    /// The set of the bound's moves that have been made, or whose time is over.
    pub(super) used: u8,
    pub(super) closing: Option<Closing>,
}

/// The node that another knows as `peer`.
pub(super) fn peer_of(node: u8, peer: u8) -> u8 {
    (node + peer) % NODES as u8
}

impl State {
    /// How many blocks moves have made.
    pub(super) fn published(&self) -> u8 {
        self.blocks.iter().filter(|block| block.id != GENESIS).count() as u8
    }

    /// The same state with other names: node `first` becomes node 0, and the rest follow it round the circle.
    pub(super) fn turned(mut self, first: u8) -> Self {
        if first > 0 {
            self.nodes.rotate_left(first.into());
            self.links.rotate_left(first.into());
            for block in &mut self.blocks {
                block.lacking = ((block.lacking | block.lacking << NODES) >> first) & EVERY_NODE;
            }
            self.closing.iter_mut().for_each(|closing| closing.miner = peer_of(closing.miner, NODES as u8 - first));
        }
        self
    }

    /// The node to put first, so that states which differ only by a turn mostly become one.
    pub(super) fn least_node(&self) -> u8 {
        let [a, b, c] = self.nodes;
        let turns = [(a, b, c, 0), (b, c, a, 1), (c, a, b, 2)];
        turns[0].min(turns[1]).min(turns[2]).3
    }

    /// Whether every message and block has arrived.
    pub(super) fn is_quiet(&self) -> bool {
        self.links.as_flattened().iter().all(|link| link.is_empty())
            && self.blocks.iter().all(|block| block.lacking == 0)
    }
}
