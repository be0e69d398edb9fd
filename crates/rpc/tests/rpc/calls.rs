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

/// What the code at `to` returns or uses, by each method that runs a call.
async fn by_each_method(node: &Node, call: &Value, state: &Value) -> [Value; 4] {
    let options = json!({ "tracer": "callTracer", "stateOverrides": state });
    [
        node.ok("eth_call", json!([call, "latest", state])).await,
        node.ok("debug_traceCall", json!([call, "latest", options])).await["output"].take(),
        node.ok("eth_estimateGas", json!([call, "latest", state])).await,
        node.ok("eth_createAccessList", json!([call, "latest", state])).await["gasUsed"].take(),
    ]
}

#[tokio::test]
async fn a_fee_of_zero_or_none_needs_no_money() {
    let node = Node::start().await;
    // Returns the sum of the gas price, the base fee and the blob base fee.
    let state = json!({ READER.to_string(): { "code": "0x3a48014a015f5260205ff3" } });
    let blobs = json!([B256::repeat_byte(1)]);
    for (mut call, sum) in [
        (json!({}), 1),
        (json!({ "gasPrice": "0x0" }), 1),
        (json!({ "maxFeePerGas": "0x0" }), 1),
        (json!({ "maxPriorityFeePerGas": "0x0", "nonce": U64::MAX }), 1),
        (json!({ "maxFeePerBlobGas": "0x5" }), 1),
        (json!({ "maxFeePerBlobGas": "0x0" }), 0),
        (json!({ "blobVersionedHashes": blobs }), 0),
    ] {
        (call["from"], call["to"]) = (json!(account(2)), json!(READER));
        let [output, traced, estimate, used] = by_each_method(&node, &call, &state).await;
        assert_eq!((&output, &traced), (&json!(B256::with_last_byte(sum)), &output), "{call}");
        assert!(quantity(&estimate) >= quantity(&used), "{call}");
    }
}

#[tokio::test]
async fn a_fee_that_is_offered_must_be_valid() {
    let node = Node::start().await;
    let price = json!({ READER.to_string(): { "code": "0x3a5f5260205ff3" } });
    let call = |cap: Option<u64>, tip: u64| {
        let (cap, tip) = (cap.map(U64::from), U64::from(tip));
        let call = json!({ "from": account(1), "to": READER, "maxFeePerGas": cap, "maxPriorityFeePerGas": tip });
        json!([call, "latest", price, { "baseFeePerGas": "0xa" }])
    };
    for (cap, tip, paid) in [(Some(20), 0, 10), (Some(20), 3, 13), (Some(11), 3, 11), (None, 3, 13)] {
        assert_eq!(node.ok("eth_call", call(cap, tip)).await, json!(B256::with_last_byte(paid)));
    }
    for (cap, tip, words) in [(9, 0, "maxFeePerGas: 9, baseFee: 10"), (0, 1, "higher than max fee per gas")] {
        for (method, start) in [("eth_call", "err: "), ("eth_estimateGas", "failed with 16777216 gas: ")] {
            let error = node.error(method, call(Some(cap), tip)).await;
            assert!(error["message"].as_str().is_some_and(|it| it.starts_with(start) && it.contains(words)), "{error}");
        }
    }
}

#[tokio::test]
async fn an_overridden_precompile_is_a_plain_account_that_stays_warm() {
    let node = Node::start().await;
    let identity = Address::with_last_byte(4);
    let (call, state) = (json!({ "to": identity }), json!({ identity.to_string(): { "code": "0x5f5460015ff3" } }));
    let [output, traced, estimate, used] = by_each_method(&node, &call, &state).await;
    assert_eq!((output, traced), (json!("0x00"), json!("0x00")));
    assert!(quantity(&estimate) > 23_100 && quantity(&used) > 23_100);

    let asker = json!({ READER.to_string(): { "code": "0x600431" }, identity.to_string(): { "balance": "0x1" } });
    assert_eq!(quantity(&by_each_method(&node, &json!({ "to": READER }), &asker).await[3]), 21_103);
    assert_eq!(node.ok("eth_call", json!([{ "to": identity, "input": "0x12" }, null, asker])).await, "0x");
}

#[tokio::test]
async fn overrides_that_cannot_be_honoured_are_refused() {
    let node = Node::start().await;
    let moved = json!({ READER.to_string(): { "movePrecompileToAddress": LOGGER } });
    let error = node.error("eth_call", json!([{ "to": READER }, null, moved])).await;
    assert_eq!(error["message"], format!("account {READER} is not a precompile"));
    let error = node.error("eth_call", json!([{ "to": READER }, null, null, { "beaconRoot": B256::ZERO }])).await;
    assert_eq!(error["message"], r#"block override "beaconRoot" is not supported for this RPC method"#);
}

#[tokio::test]
async fn the_next_base_fee_and_the_kept_history_are_told() {
    let node = Node::start().await;
    let (fee, hash) = (node.ok("eth_baseFee", json!([])).await, node.mine());
    assert_eq!(node.ok("eth_getBlockByHash", json!([hash, false])).await["baseFeePerGas"], fee);
    let kept = node.ok("eth_capabilities", json!([])).await;
    assert_eq!(kept["head"], json!({ "number": "0x1", "hash": hash }));
    assert_eq!(kept["stateproofs"], json!({ "disabled": false, "oldestBlock": "0x0" }));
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
    let pooled = node.ok("eth_getTransactionByHash", json!([node.send(0, account(2)).await])).await;
    assert_eq!(pooled.get("blockTimestamp"), Some(&Value::Null));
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
