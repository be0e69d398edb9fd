//! The lines for a move of a node's head.

use crate::format::{count, short};
use alloy_primitives::Address;
use nimble_chain::{Chain, ChainEvent, StoredBlock};

/// An event lists only the newest blocks of a longer move.
const MAX_EVENT_BLOCKS: usize = 256;

pub(super) fn lines(chain: &Chain, event: &ChainEvent, miners: &[Address]) -> Vec<String> {
    undone(chain, event).into_iter().chain(event.added.iter().map(|block| added(block, miners))).collect()
}

pub(super) fn added(block: &StoredBlock, miners: &[Address]) -> String {
    let miner = miners.iter().position(|miner| *miner == block.header.beneficiary);
    let miner = miner.map_or_else(|| short(block.header.beneficiary), |index| format!("node {index}"));
    let transactions = count(block.transactions.len(), "transaction");
    format!("block     {} {}  by {miner}, {transactions}", block.header.number, short(block.hash))
}

/// The line for the blocks that left the chain, if any did.
pub(super) fn undone(chain: &Chain, event: &ChainEvent) -> Option<String> {
    let (first, last) = (&event.removed.first()?.header, &event.removed.last()?.header);
    if !event.added.is_empty() {
        let undone = count(event.removed.len(), "block");
        return Some(format!("reorg     {undone} undone, from block {} on", first.number));
    }
    let (mut number, mut hash) = (first.number - 1, first.parent_hash);
    // The head may have moved on since, so the chain is asked only when the event cannot say.
    while event.removed.len() >= MAX_EVENT_BLOCKS
        && chain.canonical_hash(number) != Some(hash)
        && let Some(header) = chain.header(hash).filter(|_| number > 0)
    {
        (number, hash) = (number - 1, header.parent_hash);
    }
    Some(format!(
        "back to   block {number} {}, {} undone",
        short(hash),
        count((last.number - number) as usize, "block")
    ))
}

pub(super) fn left_out(node: usize, moves: u64) -> String {
    format!("left out  {} of node {node}'s head, which came too fast to print", count(moves as usize, "move"))
}
