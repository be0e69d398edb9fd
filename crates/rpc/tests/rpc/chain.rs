//! Following the chain: logs, filters, subscriptions and fee history.

use crate::support::*;
use jsonrpsee::{
    core::client::{Subscription, SubscriptionClientT},
    rpc_params,
};
use serde_json::{Value, json};

async fn next(subscription: &mut Subscription<Value>) -> Value {
    soon(subscription.next()).await.unwrap().unwrap()
}

#[tokio::test]
async fn a_reorg_removes_logs_from_filters_and_subscriptions() {
    let node = Node::start().await;
    let genesis = node.chain.head().hash;
    let client = node.ws().await;
    let subscribe = |params| client.subscribe::<Value, _>("eth_subscribe", params, "eth_unsubscribe");
    let mut logs = subscribe(rpc_params!["logs", json!({ "address": LOGGER })]).await.unwrap();
    let mut heads = subscribe(rpc_params!["newHeads"]).await.unwrap();
    let mut pending = subscribe(rpc_params!["newPendingTransactions"]).await.unwrap();
    let log_filter = node.ok("eth_newFilter", json!([{ "address": [LOGGER] }])).await;
    let block_filter = node.ok("eth_newBlockFilter", json!([])).await;
    let pending_filter = node.ok("eth_newPendingTransactionFilter", json!([])).await;
    let changes = async |filter: &Value| node.ok("eth_getFilterChanges", json!([filter])).await;

    let hash = node.send(0, LOGGER).await;
    assert_eq!(next(&mut pending).await, hash);
    assert_eq!(changes(&pending_filter).await, json!([hash]));
    let orphan = node.mine();
    let mut log = next(&mut logs).await;
    assert_eq!((&log["transactionHash"], &log["removed"]), (&hash, &json!(false)));
    assert_eq!(changes(&log_filter).await, json!([log]));
    assert_eq!(next(&mut heads).await["hash"], json!(orphan));

    let rival = node.mine_on(genesis);
    node.send(0, LOGGER).await;
    let tip = node.mine();
    log["removed"] = json!(true);
    assert_eq!(next(&mut logs).await, log);
    let again = next(&mut logs).await;
    assert_eq!(again["blockHash"], json!(tip));
    assert_eq!(changes(&log_filter).await, json!([log, again]));
    assert_eq!(changes(&log_filter).await, json!([]));
    assert_eq!(changes(&block_filter).await, json!([rival, tip]));
    assert_eq!(next(&mut heads).await["hash"], json!(rival));
    assert_eq!(next(&mut heads).await["hash"], json!(tip));

    let stale = json!([account(1), { "blockHash": orphan, "requireCanonical": true }]);
    assert_eq!(node.error("eth_getBalance", stale).await["message"], "hash is not currently canonical");
    assert_eq!(node.ok("eth_uninstallFilter", json!([log_filter])).await, true);
    assert_eq!(node.error("eth_getFilterChanges", json!([log_filter])).await["message"], "filter not found");
}

#[tokio::test]
async fn logs_are_selected_by_range_and_topic() {
    let node = Node::start().await;
    for nonce in 0..3 {
        node.send(nonce, LOGGER).await;
        node.mine();
    }
    let count = async |filter| node.ok("eth_getLogs", json!([filter])).await.as_array().unwrap().len();
    assert_eq!(count(json!({})).await, 1);
    assert_eq!(count(json!({ "fromBlock": "earliest", "topics": [account(1).into_word()] })).await, 3);
    assert_eq!(count(json!({ "fromBlock": "0x1", "toBlock": "0x2", "topics": [null], "address": null })).await, 2);
    assert_eq!(count(json!({ "fromBlock": "0x1", "topics": [account(2).into_word()] })).await, 0);
    assert_eq!(count(json!({ "fromBlock": "0x1", "topics": [null, null] })).await, 0);
    assert_eq!(count(json!({ "fromBlock": "0x4" })).await, 0);
}

#[tokio::test]
async fn fee_history_gives_what_was_paid() {
    let node = Node::start().await;
    node.send(0, account(2)).await;
    node.mine();
    node.mine();
    let history = node.ok("eth_feeHistory", json!([2, "latest", [0, 50, 100]])).await;
    assert_eq!(history["oldestBlock"], "0x1");
    assert_eq!(history["reward"], json!([vec!["0x3b9aca00"; 3], vec!["0x0"; 3]]));
    assert_eq!(quantity(&history["baseFeePerGas"][0]), 100 * GWEI * 7 / 8);
    node.mine();
    assert_eq!(
        history["baseFeePerGas"][2],
        node.ok("eth_getBlockByNumber", json!(["0x3", false])).await["baseFeePerGas"]
    );
    assert_eq!(node.ok("eth_feeHistory", json!(["0x400", "pending"])).await["oldestBlock"], "0x0");
    let beyond = node.error("eth_feeHistory", json!(["1", "0x9", []])).await;
    assert_eq!(beyond["message"], "request beyond head block: requested 9, head 3");
}
