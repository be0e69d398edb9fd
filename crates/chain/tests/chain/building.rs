//! What the builder puts in a block, checked by a second node.

use crate::harness::*;
use alloy_consensus::{EMPTY_ROOT_HASH, TxEip1559, TxLegacy};
use alloy_eips::eip7685::EMPTY_REQUESTS_HASH;
use alloy_primitives::{Address, B64, B256, U256};
use nimble_chain::{BuildParams, ChainError};
use serde_json::json;

#[test]
fn candidates_that_cannot_go_in_are_skipped() {
    let (node, follower) = (Node::new(&osaka()), Node::new(&osaka()));
    let first = pay(1, 0, 1);
    let after = dependant(2, 0, vec![*first.tx_hash()]);
    let cheap = sign(3, TxEip1559 { max_fee_per_gas: 1, ..call(0, PAYEE) });
    let candidates = [after.clone(), pay(1, 1, 1), first.clone(), pay(1, 0, 2), pay(9, 0, 1), cheap, after.clone()];
    let built = node.draft(node.genesis(), 1, &candidates);
    assert_eq!(built.transactions, [first, after]);
    assert_eq!(built.header.timestamp, 0, "Poisson timestamps may repeat");
    assert_eq!(built.header.withdrawals_root, Some(EMPTY_ROOT_HASH));
    assert_eq!(built.header.requests_hash, Some(EMPTY_REQUESTS_HASH));

    let ours = node.insert_built(&built, B64::repeat_byte(1), B256::ZERO).unwrap();
    let theirs = follower.insert(ours.block.to_block()).unwrap();
    assert_eq!((&ours.block, &ours.changes), (&theirs.block, &theirs.changes));
    assert_eq!(node.balance(ours.block.hash, Address::repeat_byte(1)), 2 * ETHER);
    assert!(node.insert_built(&built, B64::repeat_byte(1), B256::ZERO).unwrap().known);
    assert!(follower.insert_built(&built, B64::ZERO, B256::ZERO).is_err());
}

#[test]
fn a_block_stops_at_its_gas_limit_and_the_pending_one_does_not() {
    let mut genesis = osaka();
    genesis["gasLimit"] = json!(50_000);
    let node = Node::new(&genesis);
    let pool: Vec<_> = (0..5).map(|nonce| pay(1, nonce, 1)).collect();
    assert_eq!(node.draft(node.genesis(), 1, &pool).transactions, pool[..2]);
    let pending = node.pending(pool).unwrap();
    assert_eq!(pending.state().account(PAYEE).unwrap().unwrap().balance, U256::from(5));
    assert!(node.insert_built(&pending, B64::ZERO, B256::ZERO).is_err());
}

#[test]
fn the_gas_limit_moves_towards_its_target_but_not_below_promised_gas() {
    let mut genesis = osaka();
    genesis["config"]["nimble"]["maxPromiseGas"] = json!(29_990_000);
    let node = Node::new(&genesis);
    let limits = [None, Some(30_000_001), Some(u64::MAX), Some(0)].map(|gas_limit_target| {
        node.build(node.genesis(), BuildParams { gas_limit_target, ..Default::default() }, []).unwrap().header.gas_limit
    });
    assert_eq!(limits, [30_000_000, 30_000_001, 30_029_295, 29_990_000]);
}

#[test]
fn a_large_block_is_hashed_in_parallel_to_the_same_root() {
    let (node, follower) = (Node::new(&osaka()), Node::new(&osaka()));
    let payee = |nonce: u64| Address::left_padding_from(&(nonce + 1000).to_be_bytes());
    let payment = |nonce| sign(1, TxEip1559 { value: U256::ONE, gas_limit: 21_000, ..call(nonce, payee(nonce)) });
    let payments: Vec<_> = (0..300).map(payment).collect();
    let block = node.extend(&payments);
    assert_eq!(follower.insert(block.to_block()).unwrap().changes.len(), 302);

    let state = node.state(block.hash).unwrap();
    let addresses = (0..300).map(payee).chain([1, 2, 3].map(account));
    let accounts = addresses.chain([STORE, OBSERVER, MORTAL, Address::repeat_byte(1)]).map(|address| {
        let nimble_chain::Account { nonce, balance, code_hash, storage_root } =
            state.account(address).unwrap().unwrap();
        (address, alloy_trie::TrieAccount { nonce, balance, code_hash, storage_root })
    });
    assert_eq!(alloy_trie::root::state_root_unhashed(accounts), block.header.state_root);
}

#[test]
fn ethash_blocks_reward_two_side_blocks_at_a_time() {
    let (node, follower) = (Node::new(&london()), Node::new(&london()));
    let sides = [2, 3, 4].map(|miner| node.mine(node.genesis(), miner, &[]));
    let blocks = [(); 4].map(|()| node.extend(&[]));
    assert_eq!(blocks.each_ref().map(|block| block.ommers.len()), [0, 2, 1, 0]);
    assert_eq!(blocks[2].ommers[0], sides[2].header);
    let balances = [1, 2, 4].map(|miner| node.balance(blocks[3].hash, Address::repeat_byte(miner)));
    assert_eq!(balances, [8 * ETHER + 3 * ETHER / 16, 7 * ETHER / 4, 6 * ETHER / 4]);
    let (inserted, error) = follower.insert_batch(blocks.iter().map(|block| block.to_block()).collect());
    assert_eq!(inserted.len(), 4, "{error:?}");
}

#[test]
fn a_chain_crosses_every_fork() {
    let mut genesis = london();
    let forks = "homestead daoFork eip150 eip155 eip158 byzantium constantinople petersburg istanbul berlin london";
    for (index, fork) in forks.split(' ').enumerate() {
        genesis["config"][format!("{fork}Block")] = json!(index + 2);
    }
    for (index, fork) in ["shanghai", "cancun", "prague", "osaka"].iter().enumerate() {
        genesis["config"][format!("{fork}Time")] = json!(index + 14);
    }
    genesis["config"]["daoForkSupport"] = json!(true);
    let (node, follower) = (Node::new(&genesis), Node::new(&genesis));
    let payment = TxLegacy { gas_price: FEE_CAP, gas_limit: 21_000, to: PAYEE.into(), ..Default::default() };
    let blocks: Vec<_> = (0..18).map(|nonce| node.extend(&[sign(1, TxLegacy { nonce, ..payment.clone() })])).collect();
    let (inserted, error) = follower.insert_batch(blocks.iter().map(|block| block.to_block()).collect());
    assert_eq!(inserted.len(), 18, "{error:?}");

    let exists = |index: usize| node.state(blocks[index].hash).unwrap().account(PAYEE).unwrap().is_some();
    assert_eq!([4, 5].map(exists), [true, false], "Spurious Dragon clears a touched empty account");
    assert_eq!(&blocks[2].header.extra_data[..], b"dao-hard-fork");
    assert_eq!((blocks[11].header.gas_limit, blocks[11].header.base_fee_per_gas), (60_000_000, Some(1_000_000_000)));
    assert_eq!([14, 15].map(|index| blocks[index].header.requests_hash.is_some()), [false, true]);
}

#[test]
fn a_merged_chain_has_a_pending_block_but_is_not_mined() {
    let mut genesis = osaka();
    genesis["config"]["poisson"] = json!(null);
    genesis["config"]["terminalTotalDifficulty"] = json!(0);
    let node = Node::new(&genesis);
    assert!(matches!(node.build(node.genesis(), BuildParams::default(), []), Err(ChainError::Merged)));
    assert_eq!(node.pending([pay(1, 0, 1)]).unwrap().transactions.len(), 1);
}
