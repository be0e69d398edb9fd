//! Parity's traces.

use super::*;
use alloy_primitives::{B64, B256};
use nimble_chain::BuildParams;

const ETHER: u128 = GWEI * GWEI;

#[tokio::test]
async fn a_transaction_is_a_flat_list_of_its_calls() {
    let node = Node::start().await;
    let code = format!("{}{}73{}ff", pay(PAYEE), pay(REVERTER), hex::encode(HEIR));
    let (first, hash) = (node.send(0, LOGGER).await, send(&node, None, &code).await);
    assert_eq!(node.ok("trace_transaction", json!([hash])).await, Value::Null);
    let pending = node.ok("trace_block", json!(["pending"])).await;
    assert_eq!(column(&pending, "/type"), json!(["call", "create", "call", "call", "suicide"]));
    let block = node.mine();

    let traces = node.ok("trace_transaction", json!([hash])).await;
    assert_eq!(column(&traces, "/traceAddress"), json!([[], [0], [1], [2]]));
    assert_eq!(column(&traces, "/error"), json!([null, null, "Reverted", null]));
    assert_eq!(traces[0]["result"]["address"], json!(account(1).create(1)));
    assert_eq!((&traces[0]["subtraces"], &traces[0]["transactionPosition"]), (&json!(3), &json!(1)));
    assert_eq!(traces[2]["result"]["output"], json!(revert_data()));
    assert_eq!((&traces[3]["action"]["refundAddress"], quantity(&traces[3]["action"]["balance"])), (&json!(HEIR), 95));

    let whole = node.ok("trace_block", json!([block])).await;
    assert_eq!(whole.as_array().unwrap()[1..5], traces.as_array().unwrap()[..]);
    assert_eq!(column(&whole, "/transactionHash"), json!([first, hash, hash, hash, hash, null]));
    assert_eq!(node.ok("trace_block", json!([0])).await, json!([]));
    assert_eq!(node.ok("trace_block", json!(["0x2"])).await, Value::Null);

    let replayed = node.ok("trace_replayTransaction", json!([first, ["stateDiff"]])).await;
    let slot = &replayed["stateDiff"][format!("{LOGGER:#x}")]["storage"][B256::ZERO.to_string()];
    assert_eq!(slot["*"], json!({ "from": B256::ZERO, "to": B256::with_last_byte(1) }));
    assert_eq!(node.error("trace_replayTransaction", json!([first, ["vmTrace"]])).await["code"], -32602);
}

#[tokio::test]
async fn rewards_are_what_the_miners_got() {
    let node = Node::on(&london(json!({})), |_| {}).await;
    let genesis = node.chain.head().hash;
    let mine = |parent, coinbase| {
        let params = BuildParams { coinbase, ..Default::default() };
        let built = node.chain.build(parent, params, []).unwrap();
        node.chain.insert_built(&built, B64::ZERO, B256::ZERO).unwrap().block
    };
    // The next block takes this one as its ommer.
    mine(genesis, HEIR);
    let parent = node.mine();
    node.chain.set_head(mine(parent, PAYEE).hash).unwrap();

    let balance = async |address| node.ok("eth_getBalance", json!([address])).await;
    let (miners, uncles) = (balance(PAYEE).await, balance(HEIR).await);
    assert_eq!((quantity(&miners), quantity(&uncles)), (2 * ETHER * 33 / 32, 2 * ETHER * 7 / 8));
    let expected = json!([
        { "author": PAYEE, "rewardType": "block", "value": miners },
        { "author": HEIR, "rewardType": "uncle", "value": uncles },
    ]);
    assert_eq!(column(&node.ok("trace_block", json!(["latest"])).await, "/action"), expected);
    assert_eq!(
        column(&node.ok("trace_filter", json!([{ "toAddress": [HEIR] }])).await, "/action"),
        json!([expected[1]])
    );
    let issuance = node.ok("ots_getBlockDetails", json!([2])).await["issuance"].clone();
    assert_eq!((&issuance["blockReward"], &issuance["uncleReward"]), (&miners, &uncles));
    assert_eq!(quantity(&issuance["issuance"]), quantity(&miners) + quantity(&uncles));
}

#[tokio::test]
async fn a_filter_selects_by_address_range_and_page() {
    let node = Node::start().await;
    for _ in 0..3 {
        send(&node, None, &pay(PAYEE)).await;
        node.mine();
        node.mine();
    }
    let blocks = async |filter| column(&node.ok("trace_filter", json!([filter])).await, "/blockNumber");
    let second = account(1).create(1);
    assert_eq!(blocks(json!({ "toAddress": [PAYEE] })).await, json!([1, 3, 5]));
    assert_eq!(blocks(json!({ "toAddress": [PAYEE], "fromBlock": "0x2", "toBlock": 4 })).await, json!([3]));
    assert_eq!(blocks(json!({ "toAddress": [PAYEE], "after": 1, "count": 1 })).await, json!([3]));
    assert_eq!(blocks(json!({ "toAddress": [PAYEE], "toBlock": "finalized" })).await, json!([]));
    assert_eq!(blocks(json!({ "toAddress": [PAYEE], "fromAddress": [second] })).await, json!([3]));
    assert_eq!(blocks(json!({ "toAddress": [second], "fromAddress": [second], "mode": "union" })).await, json!([3, 3]));
    assert_eq!(blocks(json!({ "count": 0 })).await, json!([]));

    for (filter, code) in [
        (json!({ "fromBlock": "0x3", "toBlock": "0x2" }), -32602),
        (json!({ "toBlock": u64::MAX }), -32602),
        (json!({ "toBlock": B256::ZERO }), -32602),
        (json!({ "address": [PAYEE] }), -32602),
        (json!({ "count": -1 }), -32602),
        (json!({ "toAddress": vec![PAYEE; 1_001] }), -32005),
    ] {
        assert_eq!(node.error("trace_filter", json!([filter])).await["code"], code);
    }
}

#[tokio::test]
async fn a_trace_of_too_many_bytes_is_refused() {
    let node = Node::start().await;
    // Calls an empty account with 256 KiB of input, again and again.
    let hash = send(&node, None, &format!("5b5f5f620400005f73{}5afa505f56", hex::encode(PAYEE))).await;
    node.mine();
    for method in ["trace_transaction", "ots_traceTransaction"] {
        assert_eq!(node.error(method, json!([hash])).await["code"], -32005);
    }
}
