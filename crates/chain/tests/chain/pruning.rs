//! What was begun on a state that is then pruned.

use crate::harness::*;
use alloy_primitives::{B64, B256, U256};
use nimble_chain::{Chain, ChainError, InsertError};
use nimble_storage::Collector;
use revm::DatabaseRef;

#[test]
fn readers_builders_and_branches_that_outlast_their_state_are_told_so() {
    let node = Node::new(&osaka());
    let extend = |nonce| node.extend(&[store(1, nonce, 1, nonce as u8 + 1)]).hash;
    let mut local = Vec::from_iter((0..4).map(extend));
    let side = (0..6).fold(local[0], |parent, nonce| node.mine(parent, 2, &[pay(2, nonce, 1)]).hash);
    local.extend((4..9).map(extend));
    let (old, dead) = (node.state(local[1]).unwrap(), node.state(side).unwrap());
    let (built, sent) = (node.draft(local[3], 3, &[]), [local[3], side].map(|parent| node.unsealed(parent, &[])));

    // The floor stays where a block that is still needed leaves the local chain.
    node.raise_floor(5, side).unwrap();
    assert_eq!(node.floor(), 1);
    node.raise_floor(5, local[8]).unwrap();
    for block in sent {
        assert!(matches!(node.insert(block), Err(InsertError::Storage(error)) if error.is_pruned()));
    }
    let late = node.insert_built(&built, B64::ZERO, B256::ZERO);
    assert!(matches!(late, Err(InsertError::Storage(error)) if error.is_pruned()));
    for head in [side, local[3]] {
        assert!(matches!(node.set_head(head), Err(ChainError::Storage(error)) if error.is_pruned()));
    }

    let mut collector = Collector::default();
    while node.collect(&mut collector).unwrap() {}
    assert!(old.storage(STORE, U256::ONE).unwrap_err().is_pruned());
    assert!(dead.account(account(2)).unwrap_err().is_pruned());
    assert!(dead.block_hash_ref(1).unwrap_err().is_pruned());
    assert!(node.block(side).is_none() && node.account_summary(local[3], PAYEE).is_none());
    assert!(!node.includes(local[8], *pay(2, 0, 1).tx_hash()));

    drop((old, dead, built));
    let (dir, repaired) = (node.stop(), tempfile::tempdir().unwrap());
    assert_eq!(Chain::verify(dir.path(), drop).unwrap(), 10);
    assert_eq!(Chain::rebuild(dir.path(), repaired.path(), None, drop).unwrap(), Some(9));
    assert_eq!(Node::open(repaired).slot(local[1], STORE, 1), U256::from(2));
    let node = Node::open(dir);
    assert!(node.state(local[3]).is_none() && node.check_state(local[3]).unwrap_err().is_pruned());
    assert_eq!((node.slot(local[4], STORE, 1), node.slot(node.genesis(), MORTAL, 1)), (U256::from(5), U256::from(7)));
    node.set_head(node.mine(local[4], 2, &[pay(2, 0, 1)]).hash).unwrap();
}
