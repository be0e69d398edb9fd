//! What fails a whole simulation, and with which code.

use super::{BLANK, METHOD, blocks};
use crate::support::*;
use alloy_primitives::{Address, B256, Bytes, U64, U128, U256};
use serde_json::{Value, json};

async fn assert_refused(node: &Node, params: Value, code: i32, words: &str) {
    let error = node.error(METHOD, params).await;
    assert!(error["code"] == code && error["message"].as_str().unwrap().contains(words), "{words}: {error}");
}

#[tokio::test]
async fn a_call_that_no_block_could_hold() {
    let node = Node::start().await;
    node.send(0, BLANK).await;
    node.mine();
    let cases = [
        (json!({ "nonce": "0x0", "maxFeePerGas": "0x0" }), -38010, "nonce too low"),
        (json!({ "nonce": "0x2" }), -38011, "tx: 2 state: 1"),
        (json!({ "maxFeePerGas": null }), -38012, "less than block base fee"),
        (json!({ "gas": "0x5207" }), -38013, "have 20999, want 21000"),
        (json!({ "gas": "0x1", "from": account(2) }), -38014, "insufficient funds"),
        (json!({ "maxFeePerGas": U128::MAX, "value": U256::MAX }), -38014, "exceeds 256 bits"),
        (json!({ "gas": U64::MAX }), -38015, "block gas limit reached"),
        (json!({ "to": null, "input": Bytes::from(vec![0; 49_153]) }), -38025, "max initcode size"),
        (json!({ "maxPriorityFeePerGas": U128::MAX }), -32602, "higher than max fee per gas"),
        (json!({ "blobVersionedHashes": [B256::repeat_byte(1)] }), -32603, "less than block blob gas fee"),
        (json!({ "authorizationList": [] }), -32603, "empty auth list"),
        (json!({ "to": null, "authorizationList": [] }), -32000, "cannot be used to create"),
        (json!({ "to": null, "blobVersionedHashes": [] }), -32000, "of type create"),
        (json!({ "gasPrice": "0x1" }), -32000, "both gasPrice and"),
        (json!({ "chainId": "0x1" }), -32000, "chainId does not match"),
    ];
    for (fields, code, words) in cases {
        let mut call = json!({ "from": account(1), "to": BLANK, "maxFeePerGas": U128::from(200 * GWEI) });
        call.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        assert_refused(&node, json!([{ "blockStateCalls": [{ "calls": [call] }], "validation": true }]), code, words)
            .await;
    }
}

#[tokio::test]
async fn blocks_out_of_order_or_with_bad_overrides() {
    let node = Node::start().await;
    let header = |fields| json!({ "blockOverrides": fields });
    let (identity, sha) = (Address::with_last_byte(4).to_string(), Address::with_last_byte(2));
    let onto_overridden = json!({ identity: { "movePrecompileToAddress": sha }, sha.to_string(): {} });
    let both = json!({ BLANK.to_string(): { "state": {}, "stateDiff": {} } });
    let cases = [
        (json!([]), -32602, "empty input"),
        (json!([{}, header(json!({ "number": "0x1" }))]), -38020, "1 <= 1"),
        (json!([header(json!({ "number": "0x3", "time": "0x18" }))]), -38021, "24 <= 24"),
        (json!([header(json!({ "time": U64::MAX })), {}]), -38021, "must be in order"),
        (json!([header(json!({ "baseFeePerGas": U256::MAX }))]), -38026, "base fee too high"),
        (json!([{ "stateOverrides": onto_overridden }]), -32000, "already overridden"),
        (json!([{ "stateOverrides": both }]), -32000, "both 'state' and 'stateDiff'"),
    ];
    for (list, code, words) in cases {
        assert_refused(&node, blocks(list), code, words).await;
    }
}

#[tokio::test]
async fn too_many_blocks_or_calls() {
    let node = Node::start().await;
    let at = |number: U256| blocks(json!([{ "blockOverrides": { "number": number } }]));
    assert_eq!(node.ok(METHOD, at(U256::from(256))).await.as_array().unwrap().len(), 256);
    for params in [at(U256::from(257)), at(U256::MAX), blocks(json!(vec![json!({}); 257]))] {
        assert_refused(&node, params, -38026, "too many blocks").await;
    }
    let calls = |count| json!({ "calls": vec![json!({}); count] });
    assert_refused(&node, blocks(json!([calls(5_001)])), -38026, "5001 > 5000").await;
    assert_refused(&node, blocks(json!([calls(5_000), calls(5_000), calls(1)])), -38026, "10001 > 10000").await;
}

#[tokio::test]
async fn all_blocks_share_the_limits_on_gas_and_bytes() {
    let node = Node::start().await;
    let burn = json!({ "stateOverrides": { BLANK.to_string(): { "code": "0xfe" } }, "calls": [{ "to": BLANK }] });
    let made = node.ok(METHOD, blocks(json!([burn, burn]))).await;
    assert_eq!((quantity(&made[0]["gasUsed"]), quantity(&made[1]["gasUsed"])), (30_000_000, 20_000_000));
    assert!(made[1]["calls"][0]["error"]["message"].as_str().unwrap().contains("capped"));
    assert_refused(&node, blocks(json!([burn, burn, burn])), -38013, "have 0").await;

    let wordy = json!({
        "stateOverrides": { BLANK.to_string(): { "code": "0x620180005ff3" } },
        "calls": vec![json!({ "to": BLANK }); 200],
    });
    assert_refused(&node, blocks(json!([wordy, wordy])), -38026, "too many bytes").await;
}
