//! A `nimble` section that holds from a later block.

use crate::harness::*;
use alloy_consensus::TxEip1559;
use alloy_primitives::{B64, B256};
use nimble_chain::{BuildParams, Chain, MAX_TRANSACTION_SIZE, Tx};
use serde_json::{Value, json};

fn from_block(number: u64) -> Value {
    let mut genesis = london();
    genesis["config"]["nimble"] = json!({ "maxDelayMs": 100, "maxPromiseGas": 30_000_000, "activationBlock": number });
    genesis
}

/// Why a node whose section holds from block 2 refuses this transaction there. It must take it in block 1.
fn refusal(tx: impl Fn(u64) -> Tx) -> String {
    let (plain, node) = (Node::new(&london()), Node::new(&from_block(2)));
    node.insert(plain.extend(&[tx(0)]).to_block()).unwrap();
    node.insert(plain.extend(&[tx(1)]).to_block()).unwrap_err().to_string()
}

#[test]
fn the_rules_for_transactions_hold_from_the_activation_block() {
    let said = refusal(|nonce| dependant(1, nonce, vec![B256::repeat_byte(9)]));
    assert!(said.contains(&B256::repeat_byte(9).to_string()), "{said}");
    let said = refusal(|nonce| dependant(1, nonce, (0..65).map(B256::with_last_byte).collect()));
    assert!(said.contains("dependencies of one transaction"), "{said}");
    let input = vec![0; MAX_TRANSACTION_SIZE];
    let large = |nonce| TxEip1559 { input: input.clone().into(), gas_limit: 1_000_000, ..call(nonce, PAYEE) };
    let said = refusal(|nonce| sign(1, large(nonce)));
    assert!(said.contains("bytes of one transaction"), "{said}");
}

#[test]
fn a_dependency_may_be_from_before_the_section_was_added() {
    let (node, early) = (Node::new(&london()), pay(1, 0, 1));
    let first = node.extend(std::slice::from_ref(&early));
    let dir = node.stop();
    Chain::init(dir.path(), &spec(&from_block(2))).unwrap();
    let second = Node::open(dir).extend(&[dependant(2, 0, vec![*early.tx_hash()])]);
    let (inserted, error) = Node::new(&from_block(2)).insert_batch(vec![first.to_block(), second.to_block()]);
    assert_eq!(inserted.len(), 2, "{error:?}");
}

#[test]
fn the_activation_block_lifts_a_low_gas_limit_in_one_step() {
    let lowering = |node: &Node| {
        let params = BuildParams { gas_limit_target: Some(0), ..Default::default() };
        let built = node.build(node.head().hash, params, []).unwrap();
        let block = node.insert_built(&built, B64::ZERO, B256::ZERO).unwrap().block;
        node.set_head(block.hash).unwrap();
        block.to_block()
    };
    let [ours, theirs] = [from_block(4), london()].map(|genesis| {
        let node = Node::new(&genesis);
        Vec::from([(); 5].map(|()| lowering(&node)))
    });
    assert_eq!(ours[..3], theirs[..3]);
    assert!(ours[2].header.gas_limit < 29_920_000);
    assert_eq!([ours[3].header.gas_limit, ours[4].header.gas_limit], [30_000_000; 2]);
    assert_eq!(Node::new(&from_block(4)).insert_batch(ours).0.len(), 5);
    assert_eq!(Node::new(&from_block(4)).insert_batch(theirs).0.len(), 3);
}

#[test]
fn init_changes_the_section_only_while_no_stored_block_has_reached_it() {
    let node = Node::new(&london());
    // Block 2 is stored, but is not the head.
    node.mine(node.extend(&[]).hash, 1, &[]);
    let dir = node.stop();
    let init = |genesis: Value| Chain::init(dir.path(), &spec(&genesis)).map_err(|error| error.to_string());
    for number in 0..=2 {
        let said = init(from_block(number)).unwrap_err();
        assert!(said.contains("at block 2") && said.contains("activationBlock"), "{said}");
    }
    [from_block(9), london(), from_block(4), from_block(3)].into_iter().try_for_each(init).unwrap();

    let node = Node::open(dir);
    (0..2).for_each(|_| drop(node.extend(&[])));
    let dir = node.stop();
    let mut slower = from_block(3);
    slower["config"]["nimble"]["maxDelayMs"] = json!(200);
    let taken = [london(), from_block(2), from_block(9), slower, from_block(3)]
        .map(|genesis| Chain::init(dir.path(), &spec(&genesis)).is_ok());
    assert_eq!(taken, [false, false, false, false, true]);
}
