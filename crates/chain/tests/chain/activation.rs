//! A `nimble` section that holds from a later block.

use crate::harness::*;
use alloy_consensus::TxEip1559;
use alloy_primitives::{B64, B256};
use nimble_chain::{BuildParams, Chain, ChainSpec, MAX_TRANSACTION_SIZE, Tx};
use serde_json::{Value, json};

fn from_block(number: u64) -> Value {
    let mut genesis = london();
    genesis["config"]["nimble"] =
        json!({ "maxDelayMs": 100, "commitDepth": 1, "maxPromiseGas": 30_000_000, "activationBlock": number });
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
    Chain::init(dir.path(), &spec(&from_block(3))).unwrap();
    let node = Node::open(dir);
    let blocks = [first, node.extend(&[]), node.extend(&[dependant(2, 0, vec![*early.tx_hash()])])];
    assert_eq!(blocks[2].transactions.len(), 1);
    let (inserted, error) = Node::new(&from_block(3)).insert_batch(blocks.map(|block| block.to_block()).into());
    assert_eq!(inserted.len(), 3, "{error:?}");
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
fn init_takes_a_height_more_than_c_above_every_block_and_moves_none_that_has_passed() {
    let node = Node::new(&london());
    // Block 2 is stored, but is not the head.
    node.mine(node.extend(&[]).hash, 1, &[]);
    let dir = node.stop();
    let init = |genesis: Value| Chain::init(dir.path(), &spec(&genesis)).map_err(|error| error.to_string());
    for number in 0..=3 {
        let said = init(from_block(number)).unwrap_err();
        assert!(said.contains("at block 2") && said.contains("activationBlock"), "{said}");
    }
    [from_block(u64::MAX), london(), from_block(9), from_block(4)].into_iter().try_for_each(init).unwrap();

    let node = Node::open(dir);
    (0..3).for_each(|_| drop(node.extend(&[])));
    let dir = node.stop();
    let mut slower = from_block(4);
    slower["config"]["nimble"]["maxDelayMs"] = json!(200);
    let taken = [london(), from_block(0), from_block(3), from_block(99), slower, from_block(4)]
        .map(|genesis| Chain::init(dir.path(), &spec(&genesis)).is_ok());
    assert_eq!(taken, [false, false, false, false, false, true]);
}

#[test]
fn a_height_that_is_misplaced_or_unusable_is_refused() {
    let refusal = |edit: fn(&mut Value)| {
        let mut genesis = from_block(9);
        edit(&mut genesis["config"]);
        ChainSpec::from_json(&genesis.to_string()).map(drop).unwrap_err().to_string()
    };
    assert!(refusal(|config| config["activationBlock"] = json!(9)).contains("belongs inside `nimble`"));
    assert!(refusal(|config| config["nimble"]["activationBlock"] = json!(-1)).contains("nimble.activationBlock"));
    let said = refusal(|config| {
        config.as_object_mut().unwrap().remove("ethash");
        (config["poisson"], config["nimbleCheats"]) = (json!({ "blockTimeMs": 9 }), json!(true));
    });
    assert!(said.contains("cannot be combined"), "{said}");
}

#[test]
fn a_late_section_may_promise_more_gas_than_the_genesis_block_had() {
    let taken = [(0, 1 << 24), (9, 1 << 24), (9, (1 << 24) + 1)].map(|(number, gas)| {
        let mut genesis = from_block(number);
        genesis["gasLimit"] = json!(5_000);
        genesis["config"]["nimble"]["maxPromiseGas"] = json!(gas);
        ChainSpec::from_json(&genesis.to_string()).is_ok()
    });
    assert_eq!(taken, [false, true, false]);
}
