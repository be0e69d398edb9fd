//! `prestateTracer`.

use super::*;
use alloy_eips::eip7702::Authorization;
use alloy_primitives::{B256, U256, hex, keccak256};
use secp256k1::{Message, SECP256K1};

fn of(trace: &Value, address: Address) -> Option<&Value> {
    trace.get(format!("{address:#x}"))
}

fn slots(pairs: &[(u8, u8)]) -> Value {
    pairs
        .iter()
        .map(|&(key, value)| (B256::with_last_byte(key).to_string(), json!(B256::with_last_byte(value))))
        .collect()
}

async fn prestate(node: &Node, call: &Value, config: Value) -> Value {
    node.ok("debug_traceCall", json!([call, "latest", tracer("prestateTracer", config)])).await
}

#[tokio::test]
async fn options_choose_what_is_shown() {
    let node = Node::start().await;
    let (call, code) = (json!({ "from": account(2), "to": READER }), hex!("5f545f5260205ff3"));
    let reader = json!({ "balance": "0x0", "code": "0x5f545f5260205ff3", "codeHash": keccak256(code), "storage": slots(&[(0, 7)]) });
    assert_eq!(prestate(&node, &call, json!({})).await, json!({ format!("{READER:#x}"): reader }));
    let bare = prestate(&node, &call, json!({ "disableCode": true, "disableStorage": true })).await;
    assert_eq!(of(&bare, READER), Some(&json!({ "balance": "0x0", "codeHash": keccak256(code) })));
    let all = prestate(&node, &call, json!({ "includeEmpty": true })).await;
    assert_eq!(of(&all, account(2)), Some(&json!({ "balance": "0x0" })));
}

#[tokio::test]
async fn an_access_list_adds_nothing() {
    let node = Node::start().await;
    let call = json!({ "to": READER, "accessList": [{ "address": LOGGER, "storageKeys": [B256::ZERO] }] });
    let trace = prestate(&node, &call, json!({})).await;
    assert!(of(&trace, READER).is_some() && of(&trace, LOGGER).is_none(), "{trace}");
}

#[tokio::test]
async fn a_diff_shows_a_cleared_delegation() {
    let delegation = format!("0xef0100{INNER:x}");
    let node =
        start("pragueTime", 1, json!({ account(2).to_string(): { "balance": "0x0", "code": delegation } })).await;
    let clear = Authorization { chain_id: U256::ONE, address: Address::ZERO, nonce: 0 };
    let signature = SECP256K1.sign_ecdsa_recoverable(&Message::from_digest(clear.signature_hash().0), &key(2));
    let (parity, bytes) = signature.serialize_compact();
    let clear = clear.into_signed(alloy_primitives::Signature::from_bytes_and_parity(&bytes, i32::from(parity) == 1));

    let call = json!({ "from": account(1), "to": account(1), "authorizationList": [clear] });
    let diff = prestate(&node, &call, json!({ "diffMode": true })).await;
    assert_eq!(of(&diff["pre"], account(2)).unwrap()["code"], delegation);
    assert_eq!(of(&diff["post"], account(2)), Some(&json!({ "code": "0x", "codeHash": keccak256([]), "nonce": 1 })));
}

#[tokio::test]
async fn a_diff_shows_what_a_destroyed_account_had() {
    // Reads slot 1, writes 9 to slot 2, and destroys itself.
    let contract = json!({ "balance": "0x5", "code": "0x600154600960025533ff", "storage": slots(&[(1, 7), (2, 8)]) });
    let (call, alloc) = (json!({ "from": account(1), "to": OUTER }), json!({ OUTER.to_string(): contract }));
    let diff = prestate(&start("londonBlock", 1, alloc.clone()).await, &call, json!({ "diffMode": true })).await;
    assert_eq!(of(&diff["pre"], OUTER).unwrap()["storage"], slots(&[(1, 7), (2, 8)]));
    assert_eq!(of(&diff["post"], OUTER), None);

    // From Cancun on it only loses its money.
    let diff = prestate(&start("cancunTime", 1, alloc).await, &call, json!({ "diffMode": true })).await;
    assert_eq!(of(&diff["pre"], OUTER).unwrap()["storage"], slots(&[(2, 8)]));
    assert_eq!(of(&diff["post"], OUTER), Some(&json!({ "balance": "0x0", "storage": slots(&[(2, 9)]) })));
}
