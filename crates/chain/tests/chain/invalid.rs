//! One block for each rule, broken in that way only.

use crate::harness::*;
use alloy_consensus::{
    Header, TxEip4844, TxEnvelope,
    proofs::{calculate_ommers_root, calculate_transaction_root, calculate_withdrawals_root},
};
use alloy_eips::eip4895::{Withdrawal, Withdrawals};
use alloy_primitives::{B256, Bloom, Signature, U256};
use nimble_chain::{Block, Chain, ChainOptions, InsertError, Tx};
use serde_json::json;

const WRONG: B256 = B256::repeat_byte(9);

#[track_caller]
fn refuses(chain: &Chain, block: Block, reason: &str) {
    let hash = block.header.hash_slow();
    match chain.insert(block) {
        Err(InsertError::Invalid(rule)) => assert!(rule.to_string().contains(reason), "`{rule}` is not `{reason}`"),
        other => panic!("expected `{reason}`, got {other:?}"),
    }
    assert_eq!(chain.header(hash), None);
}

fn with_transactions(mut block: Block, transactions: Vec<TxEnvelope>) -> Block {
    block.header.transactions_root = calculate_transaction_root(&transactions);
    block.body.transactions = transactions;
    block
}

fn with_ommers(mut block: Block, ommers: &[&Header]) -> Block {
    block.body.ommers = ommers.iter().copied().cloned().collect();
    block.header.ommers_hash = calculate_ommers_root(&block.body.ommers);
    block
}

#[test]
fn every_header_field_is_checked() {
    let mut genesis = osaka();
    genesis["timestamp"] = json!(10);
    genesis["config"]["nimble"]["maxPromiseGas"] = json!(29_999_999);
    let node = Node::new(&genesis);
    let good = node.unsealed(node.genesis(), &[store(1, 0, 1, 1)]);
    let edited = |edit: fn(&mut Header)| {
        let mut block = good.clone();
        edit(&mut block.header);
        block
    };
    let cases = [
        ("block number", edited(|h| h.number = 2)),
        ("timestamp older", edited(|h| h.timestamp = 9)),
        ("extra-data", edited(|h| h.extra_data = vec![0; 33].into())),
        ("difficulty", edited(|h| h.difficulty += U256::ONE)),
        ("gas limit", edited(|h| h.gas_limit += h.gas_limit / 1024)),
        ("want 29999999 to", edited(|h| h.gas_limit = 29_999_998)),
        ("gas used", edited(|h| h.gas_used = h.gas_limit + 1)),
        ("gasUsed", edited(|h| h.gas_used += 1)),
        ("baseFeePerGas", edited(|h| h.base_fee_per_gas = Some(1))),
        ("excessBlobGas", edited(|h| h.excess_blob_gas = Some(1))),
        ("blobGasUsed", edited(|h| h.blob_gas_used = Some(1))),
        ("parentBeaconBlockRoot", edited(|h| h.parent_beacon_block_root = Some(WRONG))),
        ("missing requestsHash", edited(|h| h.requests_hash = None)),
        ("invalid requestsHash", edited(|h| h.requests_hash = Some(WRONG))),
        ("unexpected blockAccessListHash", edited(|h| h.block_access_list_hash = Some(WRONG))),
        ("sha3Uncles", edited(|h| h.ommers_hash = WRONG)),
        ("transactionsRoot: have 0x0909", edited(|h| h.transactions_root = WRONG)),
        ("receiptsRoot", edited(|h| h.receipts_root = WRONG)),
        ("stateRoot", edited(|h| h.state_root = WRONG)),
        ("logsBloom", edited(|h| h.logs_bloom = Bloom::ZERO)),
    ];
    for (reason, block) in cases {
        refuses(&node, block, reason);
    }
    assert!(matches!(node.insert(edited(|h| h.timestamp = u64::MAX)), Err(InsertError::Future { .. })));
    // An early block's body is not looked at.
    let early = edited(|h| (h.timestamp, h.number, h.transactions_root) = (u64::MAX, 0, WRONG));
    assert!(matches!(node.insert(early), Err(InsertError::Future { .. })));
    assert!(matches!(node.insert(edited(|h| h.parent_hash = WRONG)), Err(InsertError::UnknownParent(WRONG))));
    let (inserted, error) = node.insert_batch(vec![good.clone(), edited(|h| h.timestamp = u64::MAX)]);
    assert!(matches!((&inserted[..], error), ([first], Some(InsertError::Future { .. })) if !first.known));
}

#[test]
fn a_mined_block_has_no_withdrawals_blobs_or_bad_transactions() {
    let node = Node::new(&osaka());
    let empty = node.unsealed(node.genesis(), &[]);
    let holding = |tx: Tx| with_transactions(empty.clone(), vec![tx.inner().clone()]);

    let mut block = empty.clone();
    block.body.withdrawals = None;
    refuses(&node, block.clone(), "missing withdrawals");
    let withdrawals = vec![Withdrawal { address: PAYEE, amount: 1, ..Default::default() }];
    block.body.withdrawals = Some(Withdrawals::new(withdrawals.clone()));
    refuses(&node, block.clone(), "withdrawalsRoot");
    block.header.withdrawals_root = Some(calculate_withdrawals_root(&withdrawals));
    refuses(&node, block, "withdrawalsRoot");

    let blob = TxEip4844 {
        chain_id: CHAIN_ID,
        gas_limit: 21_000,
        max_fee_per_gas: FEE_CAP,
        max_fee_per_blob_gas: FEE_CAP,
        blob_versioned_hashes: vec![B256::repeat_byte(1)],
        ..Default::default()
    };
    let mut block = holding(sign(1, blob));
    block.header.blob_gas_used = Some(1 << 17);
    refuses(&node, block, "4844");

    refuses(&node, holding(pay(1, 1, 1)), "nonce");
    refuses(&node, holding(pay(9, 0, 1)), "lack of funds");
    let unsigned = TxEnvelope::new_unhashed(call(0, PAYEE).into(), Signature::new(U256::ZERO, U256::ZERO, false));
    let mut block = with_transactions(empty.clone(), vec![unsigned]);
    refuses(&node, block.clone(), "invalid signature");
    block.header.transactions_root = WRONG;
    refuses(&node, block, "invalid signature");
    refuses(&node, with_ommers(empty.clone(), &[&empty.header]), "ommers");
    let huge = alloy_consensus::TxEip1559 { input: vec![0; 8 << 20].into(), ..call(0, PAYEE) };
    refuses(&node, holding(sign(1, huge)), "bytes");
}

#[test]
fn a_dependency_must_be_earlier_in_the_block_or_its_own_ancestry() {
    // A node without the rule makes the blocks, so that nothing else is wrong with them.
    let mut plain = osaka();
    plain["config"]["nimble"] = json!(null);
    let (lax, node) = (Node::new(&plain), Node::new(&osaka()));
    let first = pay(1, 0, 1);
    let second = dependant(2, 0, vec![*first.tx_hash()]);
    let mine =
        |parent, transactions: &[&Tx]| lax.mine(parent, 1, &transactions.iter().copied().cloned().collect::<Vec<_>>());
    let root = node.genesis();

    refuses(&node, mine(root, &[&second]).to_block(), "dependency");
    refuses(&node, mine(root, &[&second, &first]).to_block(), "dependency");
    let with_first = mine(root, &[&first]);
    let batch = vec![with_first.to_block(), mine(with_first.hash, &[&second]).to_block()];
    assert_eq!(node.insert_batch(batch).0.len(), 2);

    // The dependency is now in the local chain, but not in these blocks' ancestry.
    node.set_head(with_first.hash).unwrap();
    let without = node.insert(mine(root, &[]).to_block()).unwrap().block;
    refuses(&node, mine(root, &[&second]).to_block(), "dependency");
    refuses(&node, mine(without.hash, &[&second]).to_block(), "dependency");

    // And now in their ancestry, but not in the local chain.
    node.set_head(without.hash).unwrap();
    let between = node.insert(mine(with_first.hash, &[]).to_block()).unwrap().block;
    node.insert(mine(between.hash, &[&second]).to_block()).unwrap();

    let many: Vec<_> = (0..65).map(|nonce| pay(3, nonce, 1)).collect();
    let greedy = dependant(2, 0, many.iter().map(|tx| *tx.tx_hash()).collect());
    refuses(&node, mine(root, &many.iter().chain([&greedy]).collect::<Vec<_>>()).to_block(), "65 dependencies");
}

#[test]
fn ommers_must_be_valid_recent_and_unrewarded() {
    let (other, node) = (Node::new(&london()), Node::new(&london()));
    let [a, b, c] = [2, 3, 4].map(|miner| other.draft(other.genesis(), miner, &[]).header);
    let first = node.extend(&[]);
    let next = node.unsealed(first.hash, &[]);
    refuses(&node, with_ommers(next.clone(), &[&a, &b, &c]), "3 ommers");
    refuses(&node, with_ommers(next.clone(), &[&a, &a]), "already included");
    refuses(&node, with_ommers(next.clone(), &[&first.header]), "is an ancestor");
    refuses(&node, with_ommers(next.clone(), &[&next.header]), "recent ancestor");
    refuses(&node, with_ommers(next.clone(), &[&Header { timestamp: 0, ..a.clone() }]), "timestamp older");

    node.mine(node.genesis(), 2, &[]);
    assert_eq!(node.extend(&[]).ommers, std::slice::from_ref(&a));
    for _ in 3..=6 {
        node.extend(&[]);
    }
    refuses(&node, with_ommers(node.unsealed(node.head().hash, &[]), &[&a]), "already included");
    // At six generations the ommer is accepted, and only its unpaid reward is wrong.
    refuses(&node, with_ommers(node.unsealed(node.head().hash, &[]), &[&b]), "stateRoot");
    refuses(&node, with_ommers(node.unsealed(node.extend(&[]).hash, &[]), &[&b]), "recent ancestor");
}

#[test]
fn an_ethash_block_needs_its_work() {
    let node = Node::new(&london());
    let block = node.unsealed(node.genesis(), &[]);
    let dir = node.stop();
    refuses(&Chain::open(dir.path(), ChainOptions::default()).unwrap(), block, "mix digest");
}

#[test]
fn a_batch_keeps_the_blocks_before_a_bad_one() {
    let (miner, node) = (Node::new(&osaka()), Node::new(&osaka()));
    let mut blocks: Vec<_> = (0..4).map(|nonce| miner.extend(&[pay(1, nonce, 1)]).to_block()).collect();
    blocks[2].header.state_root = WRONG;
    let (inserted, error) = node.insert_batch(blocks);
    assert!(matches!(error, Some(InsertError::Invalid(_))));
    assert_eq!(node.blocks_above(0).unwrap(), [inserted[0].block.hash, inserted[1].block.hash]);
    assert_eq!(node.balance(inserted[1].block.hash, PAYEE), 2);
}

#[test]
fn with_promises_a_block_holds_no_transaction_that_is_too_large_to_relay() {
    let mut plain = osaka();
    plain["config"]["nimble"] = json!(null);
    let (lax, node) = (Node::new(&plain), Node::new(&osaka()));
    let input = vec![0; nimble_chain::MAX_TRANSACTION_SIZE].into();
    let huge = sign(1, alloy_consensus::TxEip1559 { input, gas_limit: 2_000_000, ..call(0, PAYEE) });
    refuses(&node, lax.mine(node.genesis(), 1, &[huge]).to_block(), "bytes of one transaction");
}

#[test]
fn a_transaction_from_the_pool_is_shared_unless_its_signature_is_outlawed() {
    let (node, good) = (Node::new(&london()), pay(1, 0, 1));
    let block = node.unsealed(node.genesis(), std::slice::from_ref(&good));
    let from_pool = |tx: &Tx| {
        let block = with_transactions(block.clone(), vec![tx.inner().clone()]);
        node.insert_pooled(vec![block.map_transactions(|_| either::Either::Left(tx.clone()))])
    };
    // The same payment with a high s, as a block from before Homestead can have brought it to the pool.
    let order = alloy_consensus::crypto::SECP256K1N_HALF * U256::from(2) + U256::ONE;
    let high = Signature::new(good.signature().r(), order - good.signature().s(), !good.signature().v());
    let twin = alloy_consensus::Signed::new_unhashed(good.as_eip1559().unwrap().tx().clone(), high);
    let (_, error) =
        from_pool(&Tx::new(alloy_consensus::transaction::Recovered::new_unchecked(twin.into(), account(1))));
    assert!(matches!(error, Some(InsertError::Invalid(nimble_chain::BlockError::Signature { .. }))), "{error:?}");
    assert!(Tx::ptr_eq(&from_pool(&good).0[0].block.transactions[0], &good));
}
