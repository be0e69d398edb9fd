//! Gas estimates for code whose cost depends on the time.

use crate::{harness::*, traffic::ordinary};
use alloy_consensus::TxEip1559;
use alloy_primitives::{Address, TxKind, U64, hex};
use nimble_devnet::account_keys;
use nimble_rpc::address_of;
use serde_json::{Value, json};

/// Deploys `if (timestamp != slot[0]) { slot[timestamp] = 1; slot[0] = timestamp }`, as an exchange's price record does.
const RECORDER: [u8; 24] = hex!("6f" "5f544214600e5760014255425f555b00" "5f5260106010f3");

/// What a call costs when it writes a new slot.
const LATER_CALL: u64 = 21_000 + 20_000;

async fn estimate(node: &Rpc, to: Address) -> u64 {
    node.call::<U64>("eth_estimateGas", json!([{ "to": to }])).await.to()
}

async fn timestamp(node: &Rpc, tag: &str) -> U64 {
    let block: Value = node.call("eth_getBlockByNumber", json!([tag, false])).await;
    serde_json::from_value(block["timestamp"].clone()).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn an_estimate_is_made_later_than_every_transaction_before_it() {
    let (devnet, nodes) = devnet(plan(1)).await;
    let (node, key) = (&nodes[0], &account_keys()[0]);
    let (to, gas_limit) = (address_of(key).create(0), 200_000);
    node.send(&sign(TxEip1559 { to: TxKind::Create, input: RECORDER.into(), gas_limit, ..ordinary(0) }, key)).await;
    for nonce in 1..=3 {
        node.send(&sign(TxEip1559 { to: to.into(), gas_limit, ..ordinary(nonce) }, key)).await;
        assert!(estimate(node, to).await > LATER_CALL, "after a call in the pool");
        node.mine(1).await;
        assert!(estimate(node, to).await > LATER_CALL, "after a call in the head");
        assert!(timestamp(node, "pending").await > timestamp(node, "latest").await);
    }
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_pending_block_keeps_time_while_nothing_changes() {
    let (devnet, nodes) = devnet(plan(1)).await;
    let first = timestamp(&nodes[0], "pending").await;
    eventually("a later pending block", async || (timestamp(&nodes[0], "pending").await > first).then_some(())).await;
    devnet.shutdown().await;
}
