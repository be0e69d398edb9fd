//! Side branches, reorgs, history and restarts.

use crate::harness::*;
use alloy_primitives::{Address, B256, U256, keccak256};
use alloy_trie::{Nibbles, TrieAccount, proof::verify_proof};
use nimble_chain::{Chain, ChainError, ChainOptions, StoredBlock};
use revm::DatabaseRef;
use serde_json::json;
use std::sync::Arc;

fn hashes(blocks: &[Arc<StoredBlock>]) -> Vec<B256> {
    blocks.iter().map(|block| block.hash).collect()
}

#[test]
fn a_reorg_rewrites_the_indexes_and_keeps_both_branches() {
    let node = Node::new(&osaka());
    let (shared, lost) = (pay(1, 0, 5), store(2, 0, 1, 9));
    let old = [node.extend(std::slice::from_ref(&shared)), node.extend(std::slice::from_ref(&lost)), node.extend(&[])];
    let first = node.mine(node.genesis(), 2, &[]);
    let second = node.mine(first.hash, 2, &[pay(3, 0, 1), shared.clone()]);
    assert_eq!(node.head().hash, old[2].hash, "storing a block does not move the head");
    assert_eq!(node.committed_number(), 1);
    assert_eq!(node.scan_blooms(0..=9, |_| true).unwrap(), [(2, old[1].hash)]);

    let mut events = node.subscribe();
    node.set_head(second.hash).unwrap();
    let event = events.try_recv().unwrap();
    assert_eq!((hashes(&event.removed), hashes(&event.added)), (hashes(&old), vec![first.hash, second.hash]));
    assert_eq!([1, 2, 3].map(|number| node.canonical_hash(number)), [Some(first.hash), Some(second.hash), None]);
    let location = node.transaction_location(*shared.tx_hash()).unwrap();
    assert_eq!((location.block_hash, location.block_number, location.index), (second.hash, 2, 1));
    assert_eq!(node.transaction_location(*lost.tx_hash()), None);
    assert_eq!(node.scan_blooms(0..=9, |_| true).unwrap(), []);
    assert_eq!([old[2].hash, second.hash].map(|block| node.slot(block, STORE, 1).to::<u8>()), [9, 0]);

    node.set_head(old[1].hash).unwrap();
    assert_eq!(node.transaction_location(*lost.tx_hash()).unwrap().block_hash, old[1].hash);
    assert!(matches!(node.set_head(B256::ZERO), Err(ChainError::UnknownBlock(_))));
}

#[test]
fn a_restart_finds_the_head_the_side_blocks_and_every_past_state() {
    let node = Node::new(&osaka());
    let blocks: Vec<_> = (0..20).map(|n| node.extend(&[store(1, n, 1, n as u8), pay(2, n, 10)])).collect();
    let built = node.draft(blocks[17].hash, 2, &[pay(3, 0, 1)]);
    let side = node.insert_built(&built, Default::default(), B256::ZERO).unwrap();
    let receipts = node.receipts(blocks[3].hash).unwrap();
    drop(built);

    let node = Node::open(node.stop());
    assert_eq!(node.head(), blocks[19]);
    assert_eq!(node.blocks_above(18).unwrap(), [blocks[18].hash, side.block.hash, blocks[19].hash]);
    assert_eq!(node.receipts(blocks[3].hash).unwrap(), receipts);
    assert_eq!(node.account_changes(side.block.hash).unwrap(), side.changes);
    let mut changed = vec![Address::repeat_byte(2), account(3), PAYEE];
    changed.sort();
    assert_eq!(side.changes.iter().map(|change| change.address).collect::<Vec<_>>(), changed);
    let payee = side.changes.iter().find(|change| change.address == PAYEE).unwrap();
    assert_eq!((payee.before.balance.to::<u8>(), payee.after.balance.to::<u8>()), (180, 181));

    // New nodes must not overwrite those of the earlier run.
    node.extend(&[store(1, 20, 1, 99)]);
    for (n, block) in blocks.iter().enumerate() {
        assert_eq!(node.block(block.hash).unwrap(), *block);
        assert_eq!(node.slot(block.hash, STORE, 1), U256::from(n));
        assert_eq!(node.balance(block.hash, PAYEE), 10 * (n as u128 + 1));
        assert_eq!(node.transaction_location(*block.transactions[1].tx_hash()).unwrap().block_hash, block.hash);
    }
}

#[test]
fn block_hashes_follow_a_blocks_own_branch() {
    let (node, follower) = (Node::new(&osaka()), Node::new(&osaka()));
    let rival = node.extend(&[]);
    follower.set_head(follower.insert(rival.to_block()).unwrap().block.hash).unwrap();
    let first = node.mine(node.genesis(), 2, &[]);
    let second = node.mine(first.hash, 2, &[]);
    let third = node.mine(second.hash, 2, &[sign(1, call(0, OBSERVER))]);
    assert_eq!(B256::from(node.slot(third.hash, OBSERVER, 0)), first.hash);
    assert_eq!(node.slot(third.hash, OBSERVER, 1), third.header.difficulty);
    assert_eq!(node.state(third.hash).unwrap().block_hash_ref(1).unwrap(), first.hash);

    let batch = [&first, &second, &third, &rival, &third].map(|block| block.to_block());
    let (inserted, error) = follower.insert_batch(batch.into());
    assert!(error.is_none(), "{error:?}");
    assert_eq!(inserted.iter().map(|block| block.known).collect::<Vec<_>>(), [false, false, false, true, true]);
    assert_eq!(inserted[2].block, third);
}

#[test]
fn proofs_verify_and_a_destroyed_account_loses_its_storage() {
    let node = Node::new(&london());
    let block = node.extend(&[store(1, 0, 3, 4), store(1, 1, 5, 6), sign(2, call(0, MORTAL)), pay(3, 0, 1)]);
    let state = node.state(block.hash).unwrap();
    let proof = state.proof(STORE, &[U256::from(3), U256::from(4)]).unwrap();
    let found = proof.account.unwrap();
    let leaf = TrieAccount { storage_root: found.storage_root, code_hash: found.code_hash, ..Default::default() };
    let key = |bytes: &[u8]| Nibbles::unpack(keccak256(bytes));
    verify_proof(block.header.state_root, key(&STORE[..]), Some(alloy_rlp::encode(leaf)), &proof.proof).unwrap();
    for (slot, value) in proof.storage.iter().zip([Some(vec![4]), None]) {
        verify_proof(found.storage_root, key(&B256::from(slot.slot)[..]), value, &slot.proof).unwrap();
    }
    let gone = state.proof(MORTAL, &[]).unwrap();
    verify_proof(block.header.state_root, key(&MORTAL[..]), None, &gone.proof).unwrap();
    assert_eq!([node.genesis(), block.hash].map(|block| node.slot(block, MORTAL, 1).to::<u8>()), [7, 0]);

    let midway = node.state_before(&block, 1).unwrap();
    assert_eq!([3, 5].map(|slot| midway.storage(STORE, U256::from(slot)).unwrap().to::<u8>()), [4, 0]);
}

#[test]
fn init_takes_future_forks_and_refuses_other_changes() {
    let node = Node::new(&london());
    node.extend(&[]);
    let error = Chain::open(node.dir.path(), ChainOptions::default()).unwrap_err().to_string();
    assert!(error.contains("in use"), "{error}");
    let dir = node.stop();
    let init = |edit: fn(&mut serde_json::Value)| {
        let mut genesis = london();
        edit(&mut genesis);
        Chain::init(dir.path(), &spec(&genesis)).map_err(|error| error.to_string())
    };
    assert!(init(|g| g["gasLimit"] = json!(9_000_000)).unwrap_err().contains("incompatible genesis"));
    assert!(init(|g| g["config"]["chainId"] = json!(5)).unwrap_err().contains("config.chainId"));
    assert!(init(|g| g["config"]["nimble"] = json!({"maxDelayMs": 9})).unwrap_err().contains("config.nimble"));
    assert!(init(|g| g["config"]["shanghaiTime"] = json!(1)).unwrap_err().contains("config.shanghaiTime"));
    init(|g| g["config"]["shanghaiTime"] = json!(2)).unwrap();
    assert!(Node::open(dir).extend(&[]).header.withdrawals_root.is_some());

    let empty = tempfile::tempdir().unwrap();
    assert!(matches!(Chain::open(empty.path(), ChainOptions::default()), Err(ChainError::NotInitialized(_))));
}
