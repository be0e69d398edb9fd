//! Logs that are asked for by the committed block or by a block's hash.

use crate::support::*;
use jsonrpsee::{
    core::client::{Subscription, SubscriptionClientT},
    rpc_params,
};
use jsonrpsee_ws_client::WsClient;
use serde_json::{Value, json};

/// C in the test genesis.
const DEPTH: usize = 12;

async fn subscribe(client: &WsClient, filter: &Value) -> Subscription<Value> {
    client.subscribe("eth_subscribe", rpc_params!["logs", filter], "eth_unsubscribe").await.unwrap()
}

async fn next(subscription: &mut Subscription<Value>) -> Value {
    soon(subscription.next()).await.unwrap().unwrap()
}

/// The block of each log, negated if the log is removed.
async fn blocks(node: &Node, method: &str, argument: &Value) -> Vec<i64> {
    let signed = |log: &Value| quantity(&log["blockNumber"]) as i64 * if log["removed"] == true { -1 } else { 1 };
    node.ok(method, json!([argument])).await.as_array().unwrap().iter().map(signed).collect()
}

fn mine(node: &Node, blocks: usize) {
    for _ in 0..blocks {
        node.mine();
    }
}

#[tokio::test]
async fn whoever_asks_for_committed_logs_gets_each_once_it_commits() {
    for filter in [
        json!({ "fromBlock": "finalized", "toBlock": "finalized" }),
        json!({ "fromBlock": "0x0", "toBlock": "safe" }),
        json!({ "toBlock": "finalized" }),
        json!({ "fromBlock": "safe" }),
    ] {
        let node = Node::start().await;
        let genesis = node.chain.head().hash;
        node.send(0, LOGGER).await;
        node.mine();
        let client = node.ws().await;
        let mut subscription = subscribe(&client, &filter).await;
        let id = node.ok("eth_newFilter", json!([filter])).await;

        // The first log is lost in a reorg. The second is in block 2.
        node.mine_on(genesis);
        node.send(0, LOGGER).await;
        let kept = node.mine();
        node.send(1, LOGGER).await;
        mine(&node, DEPTH - 1);
        for method in ["eth_getFilterChanges", "eth_getFilterLogs"] {
            assert_eq!(blocks(&node, method, &id).await, [0; 0], "{method} of {filter}");
        }
        node.mine();
        for method in ["eth_getFilterChanges", "eth_getFilterLogs"] {
            assert_eq!(blocks(&node, method, &id).await, [2], "{method} of {filter}");
        }
        assert_eq!(blocks(&node, "eth_getFilterChanges", &id).await, [0; 0]);
        let log = next(&mut subscription).await;
        assert_eq!((&log["blockHash"], &log["removed"]), (&json!(kept), &json!(false)));

        // A node that refuses blocks commits without moving its head.
        node.chain.set_committed(3);
        assert_eq!(next(&mut subscription).await["blockNumber"], "0x3");
        assert_eq!(blocks(&node, "eth_getFilterChanges", &id).await, [3]);
    }
}

#[tokio::test]
async fn each_end_of_a_range_is_kept() {
    let node = Node::start().await;
    let mut ids = Vec::new();
    let cases = [
        (json!({ "fromBlock": "0x2", "toBlock": "finalized" }), vec![2]),
        (json!({ "fromBlock": "finalized", "toBlock": "latest" }), vec![1, 2, 3]),
        (json!({ "fromBlock": "earliest", "toBlock": "earliest" }), vec![]),
    ];
    for (filter, _) in &cases {
        ids.push(node.ok("eth_newFilter", json!([filter])).await);
    }
    for nonce in 0..3 {
        node.send(nonce, LOGGER).await;
        node.mine();
    }
    mine(&node, DEPTH - 1);
    for (id, (filter, expected)) in ids.iter().zip(cases) {
        assert_eq!(blocks(&node, "eth_getFilterChanges", id).await, expected, "{filter}");
    }
    for (filter, expected) in [
        (json!({ "fromBlock": "earliest", "toBlock": "finalized" }), vec![1, 2]),
        (json!({ "fromBlock": "safe", "toBlock": "safe" }), vec![2]),
        (json!({ "fromBlock": "finalized" }), vec![2, 3]),
        (json!({ "fromBlock": "0x3", "toBlock": "finalized" }), vec![]),
    ] {
        assert_eq!(blocks(&node, "eth_getLogs", &filter).await, expected, "{filter}");
    }
}

#[tokio::test]
async fn a_filter_of_one_block_gives_no_other_blocks_logs() {
    let node = Node::start().await;
    let genesis = node.chain.head().hash;
    node.send(0, LOGGER).await;
    let named = node.mine();
    let (filter, client) = (json!({ "blockHash": named }), node.ws().await);
    let mut subscription = subscribe(&client, &filter).await;
    let id = node.ok("eth_newFilter", json!([filter])).await;
    node.send(1, LOGGER).await;
    node.mine();
    assert_eq!(blocks(&node, "eth_getFilterChanges", &id).await, [0; 0]);
    assert_eq!(blocks(&node, "eth_getFilterLogs", &id).await, [1]);

    node.send(0, account(2)).await;
    node.send(1, LOGGER).await;
    node.mine_on(genesis);
    assert_eq!(blocks(&node, "eth_getFilterChanges", &id).await, [-1]);
    let log = next(&mut subscription).await;
    assert_eq!((&log["blockHash"], &log["removed"]), (&json!(named), &json!(true)));
    node.mine_on(named);
    assert_eq!(blocks(&node, "eth_getFilterChanges", &id).await, [1]);

    for method in ["eth_newFilter", "eth_getLogs"] {
        assert_eq!(node.error(method, json!([{ "blockHash": named, "toBlock": "finalized" }])).await["code"], -32602);
    }
}
