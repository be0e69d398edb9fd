//! Calls, estimates and traces.

use crate::support::*;
use alloy_primitives::{Address, B256, U64};
use serde_json::{Value, json};

#[tokio::test]
async fn a_revert_carries_its_reason_and_data() {
    let node = Node::start().await;
    let reverted = json!({ "code": 3, "message": "execution reverted: no stock", "data": revert_data() });
    assert_eq!(node.error("eth_call", json!([{ "to": REVERTER }])).await, reverted);
    assert_eq!(node.error("eth_estimateGas", json!([{ "to": REVERTER }])).await, reverted);
    let spin = json!([{ "to": SPINNER, "gas": "0x10000" }]);
    assert_eq!(node.error("eth_call", spin.clone()).await, json!({ "code": -32000, "message": "out of gas" }));
    assert_eq!(node.error("eth_estimateGas", spin).await["message"], "gas required exceeds allowance (65536)");
}

#[tokio::test]
async fn calls_take_overrides() {
    let node = Node::start().await;
    let word = |byte| json!(B256::with_last_byte(byte));
    assert_eq!(node.ok("eth_call", json!([{ "to": READER }])).await, word(7));
    let slot = json!({ READER.to_string(): { "stateDiff": { B256::ZERO.to_string(): word(9) } } });
    assert_eq!(node.ok("eth_call", json!([{ "to": READER }, "latest", slot])).await, word(9));
    let number = json!({ READER.to_string(): { "code": "0x435f5260205ff3" } });
    assert_eq!(node.ok("eth_call", json!([{ "to": READER }, null, number, { "number": "0x63" }])).await, word(99));
    let identity = json!({ Address::with_last_byte(4).to_string(): { "movePrecompileToAddress": account(3) } });
    assert_eq!(node.ok("eth_call", json!([{ "to": account(3), "input": "0x12" }, null, identity])).await, "0x12");
}

#[tokio::test]
async fn an_estimate_is_enough_and_little_more() {
    let node = Node::start().await;
    let gas = quantity(&node.ok("eth_estimateGas", json!([{ "to": LOGGER }])).await);
    node.ok("eth_call", json!([{ "to": LOGGER, "gas": U64::from(gas) }])).await;
    node.error("eth_call", json!([{ "to": LOGGER, "gas": U64::from(gas * 98 / 100) }])).await;
    let listed = node.ok("eth_createAccessList", json!([{ "to": READER }])).await;
    assert_eq!(listed["accessList"], json!([{ "address": READER, "storageKeys": [B256::ZERO] }]));
    assert_eq!(quantity(&listed["gasUsed"]), 21_000 + 2_400 + 1_900 + 100 + 15);
}

#[tokio::test]
async fn money_that_is_in_no_block_can_be_spent() {
    let node = Node::start().await;
    node.send(0, account(2)).await;
    let fee = format!("{:#x}", 150 * GWEI);
    for fees in [json!({}), json!({ "gasPrice": fee }), json!({ "maxFeePerGas": fee, "maxPriorityFeePerGas": "0x1" })] {
        let mut payment = json!({ "from": account(2), "to": account(3), "value": "0x100", "nonce": "0x0" });
        payment.as_object_mut().unwrap().extend(fees.as_object().unwrap().clone());
        assert_eq!(node.ok("eth_estimateGas", json!([payment])).await, "0x5208");
        let error = node.error("eth_estimateGas", json!([payment, "latest"])).await;
        assert!(error["message"].as_str().unwrap().contains("insufficient funds"), "{error}");
    }
    let pending = node.ok("eth_getBlockByNumber", json!(["pending", true])).await;
    assert_eq!((&pending["hash"], &pending["transactions"][0]["to"]), (&Value::Null, &json!(account(2))));
}

#[tokio::test]
async fn transactions_are_traced_on_the_state_that_they_met() {
    let node = Node::start().await;
    node.send(0, LOGGER).await;
    let second = node.send(1, LOGGER).await;
    let block = node.mine();

    let steps = node.ok("debug_traceTransaction", json!([second])).await;
    let receipt = node.ok("eth_getTransactionReceipt", json!([second])).await;
    assert_eq!(steps["gas"], json!(quantity(&receipt["gasUsed"])));
    assert_eq!((&steps["structLogs"][2]["op"], &steps["structLogs"][2]["gasCost"]), (&json!("SSTORE"), &json!(2_200)));

    let prestate = json!({ "tracer": "prestateTracer" });
    let traces = node.ok("debug_traceBlockByNumber", json!(["0x1", prestate])).await;
    let slot = |index: usize| &traces[index]["result"][format!("{LOGGER:#x}")]["storage"][B256::ZERO.to_string()];
    assert_eq!((slot(0), slot(1)), (&json!(B256::ZERO), &json!(B256::with_last_byte(1))));
    assert_eq!(traces[1]["txHash"], second);
    let raw = node.ok("debug_getRawBlock", json!([block])).await;
    assert_eq!(node.ok("debug_traceBlock", json!([raw, prestate])).await, traces);

    let frame = node.ok("debug_traceCall", json!([{ "to": REVERTER }, "latest", { "tracer": "callTracer" }])).await;
    assert_eq!((&frame["error"], &frame["revertReason"]), (&json!("execution reverted"), &json!("no stock")));
}

#[tokio::test]
async fn a_trace_stops_at_its_limits() {
    let node = Node::start().await;
    let hurried = json!([{ "to": SPINNER }, "latest", { "tracer": "callTracer", "timeout": "1ms" }]);
    assert_eq!(node.error("debug_traceCall", hurried).await["message"], "execution timeout");
    // Grows its memory to a megabyte, then loops.
    let hog = json!({ "enableMemory": true, "stateOverrides": { SPINNER.to_string(): { "code": "0x5f62100000525b600656" } } });
    assert_eq!(node.error("debug_traceCall", json!([{ "to": SPINNER }, "latest", hog])).await["code"], -32005);
}
