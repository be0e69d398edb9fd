//! An attacker who forges a heavier branch, which simulated mining lets anyone do.

use super::{actions::ATTACKER, error::ActionError};
use alloy_consensus::Transaction as _;
use alloy_primitives::{B64, B256};
use nimble_chain::{BuildParams, Tx};
use nimble_node::Handle;
use nimble_rpc::Backend;
use std::sync::Arc;

/// How many blocks the branch gets ahead of the honest chain, so that it stays heavier long enough to be seen.
const LEAD: u64 = 3;
const MAX_FORGED: u64 = 64;

/// Forges a branch that has `rival` in place of `payment`, and sends it to the node's peers. Returns its length.
pub(super) async fn undo(node: Arc<Handle>, payment: &Tx, rival: Tx) -> Result<u64, ActionError> {
    let (chain, sender) = (node.chain(), rival.signer());
    // In this order, a transaction that is mined meanwhile is still found.
    let mut earlier = node.pool_content(Some(sender)).await.map_err(ActionError::Refused)?.pending;
    let head = chain.head();
    let mined = chain.transaction_location(*payment.tx_hash()).and_then(|at| chain.block(at.block_hash));
    let (parent, undone) = match &mined {
        Some(block) => (block.header.parent_hash, (head.header.number + 1).saturating_sub(block.header.number)),
        None => (head.hash, 0),
    };
    // With C blocks on top of the rival it would win, which is what "most mining power is correct" rules out.
    let length = (undone + LEAD).min(chain.spec().commit_depth()).min(MAX_FORGED);
    if length <= undone {
        return Err(ActionError::TooDeep { depth: undone });
    }
    earlier.extend(mined.iter().flat_map(|block| &block.transactions).filter(|tx| tx.signer() == sender).cloned());
    earlier.retain(|tx| tx.nonce() < rival.nonce());
    earlier.sort_by_key(|tx| tx.nonce());
    let forging = tokio::task::spawn_blocking(move || forge(&node, parent, length, earlier, rival));
    forging.await?.map(|()| length)
}

fn forge(node: &Handle, mut parent: B256, length: u64, mut candidates: Vec<Tx>, rival: Tx) -> Result<(), ActionError> {
    let chain = node.chain();
    let params = BuildParams { coinbase: ATTACKER, timestamp: chain.head().header.timestamp, ..BuildParams::default() };
    candidates.push(rival.clone());
    for place in 0..length {
        let built = chain.build(parent, params.clone(), candidates.drain(..))?;
        if place == 0 && built.transactions.last() != Some(&rival) {
            return Err(ActionError::RivalLeftOut);
        }
        let block = chain.insert_built(&built, B64::ZERO, B256::ZERO)?.block;
        node.network().announce_block(&block.to_block(), block.total_difficulty, None);
        parent = block.hash;
    }
    Ok(())
}
