//! Sending transactions, and the fees and nonces that go into them.

use crate::support::*;
use alloy_consensus::{Transaction, TxLegacy};
use alloy_eips::Encodable2718;
use alloy_primitives::{Bytes, Signature, keccak256};
use futures::future::join_all;
use nimble_rpc::sign_transaction;
use serde_json::{Value, json};

fn pooled_nonces(node: &Node) -> Vec<u64> {
    node.mock.pool.lock().iter().map(|tx| tx.nonce()).collect()
}

#[tokio::test]
async fn a_batch_takes_effect_in_order() {
    let node = Node::start().await;
    let send = |nonce| request("eth_sendRawTransaction", json!([raw_transfer(nonce, account(2))]));
    let mut batch: Vec<Value> = (0..200).map(send).collect();
    batch.extend([request("eth_sendRawTransaction", json!(["0x02"])), send(0)]);
    batch.extend([request("eth_getTransactionCount", json!([account(1), "pending"])), send(200)]);
    let answers = node.post(&batch.into()).await;

    assert_eq!(pooled_nonces(&node), (0..=200).collect::<Vec<_>>());
    assert_eq!(answers[199]["result"], json!(keccak256(raw_transfer(199, account(2)))));
    assert_eq!(answers[200]["error"]["message"], "typed transaction too short");
    assert_eq!(answers[201]["error"], json!({ "code": -32000, "message": "already known" }));
    assert_eq!(quantity(&answers[202]["result"]), 200);
}

#[tokio::test]
async fn malformed_transactions_get_geths_texts() {
    let node = Node::start().await;
    let good = raw_transfer(0, account(2));
    let unprotected = sign_transaction(TxLegacy::default().into(), &key(1)).encoded_2718();
    for (raw, message) in [
        (good[..good.len() - 1].to_vec(), "rlp: value size exceeds available input length"),
        ([&good[..], &[0]].concat(), "rlp: input contains more than one value"),
        (vec![0x7e, 0xc0], "transaction type not supported"),
        ([&good[..good.len() - 32], &[0xff; 32]].concat(), "invalid sender"),
        (unprotected, "only replay-protected (EIP-155) transactions allowed over RPC"),
    ] {
        let error = node.error("eth_sendRawTransaction", json!([Bytes::from(raw)])).await;
        assert_eq!(error, json!({ "code": -32000, "message": message }));
    }
}

#[tokio::test]
async fn concurrent_sends_from_one_account_get_distinct_nonces() {
    let node = Node::start().await;
    let payment = json!([{ "from": account(1), "to": account(2), "value": "0x1" }]);
    join_all((0..10).map(|_| node.ok("eth_sendTransaction", payment.clone()))).await;
    assert_eq!(pooled_nonces(&node), (0..10).collect::<Vec<_>>());

    let sender = account(1).to_checksum(None);
    assert_eq!(node.ok("txpool_status", json!([])).await, json!({ "pending": "0xa", "queued": "0x0" }));
    assert_eq!(node.ok("txpool_content", json!([])).await["pending"][&sender]["9"]["blockHash"], Value::Null);
    let summary = format!("{}: 1 wei + 21000 gas × {} wei", account(2), 201 * GWEI);
    assert_eq!(node.ok("txpool_inspect", json!([])).await["pending"][&sender]["9"], summary);
    node.mine();
    assert_eq!(node.ok("eth_getBalance", json!([account(2)])).await, "0xa");
    let stranger = json!([{ "from": account(2), "to": account(1) }]);
    assert_eq!(node.error("eth_sendTransaction", stranger).await["message"], "unknown account");
}

#[tokio::test]
async fn the_nodes_accounts_sign_and_deploy() {
    let node = Node::start().await;
    let signature: Bytes = serde_json::from_value(node.ok("eth_sign", json!([account(1), "0x6869"])).await).unwrap();
    assert_eq!(Signature::from_raw(&signature).unwrap().recover_address_from_msg("hi").unwrap(), account(1));

    // Deploys the one byte 0x2a.
    let signed = node.ok("eth_signTransaction", json!([{ "from": account(1), "data": "0x602a5f5360015ff3" }])).await;
    let hash = node.ok("eth_sendRawTransaction", json!([signed["raw"]])).await;
    assert_eq!(hash, signed["tx"]["hash"]);
    node.mine();
    let receipt = node.ok("eth_getTransactionReceipt", json!([hash])).await;
    assert_eq!(node.ok("eth_getCode", json!([receipt["contractAddress"], "latest"])).await, "0x2a");
}

#[tokio::test]
async fn suggested_fees_cover_the_committed_base_fee() {
    let node = Node::start().await;
    (0..14).for_each(|_| _ = node.mine());
    let base_fee = async |tag| quantity(&node.ok("eth_getBlockByNumber", json!([tag, false])).await["baseFeePerGas"]);
    let (latest, committed) = (base_fee("latest").await, base_fee("finalized").await);
    assert_eq!(node.ok("eth_getBlockByNumber", json!(["safe", false])).await["number"], "0x2");
    assert!(committed > 4 * latest);

    assert!(quantity(&node.ok("eth_gasPrice", json!([])).await) > committed);
    assert!(latest + quantity(&node.ok("eth_maxPriorityFeePerGas", json!([])).await) > committed);
    let frugal = json!([{ "from": account(1), "to": account(2), "maxPriorityFeePerGas": "0x1" }]);
    assert!(quantity(&node.ok("eth_fillTransaction", frugal).await["tx"]["maxFeePerGas"]) > committed);
}

#[tokio::test]
async fn a_synchronous_send_answers_with_the_receipt() {
    let node = Node::start().await;
    let first = raw_transfer(0, account(2));
    let late = node.error("eth_sendRawTransactionSync", json!([first, 1])).await;
    assert_eq!((&late["code"], &late["data"]), (&json!(4), &json!(keccak256(first))));
    let (receipt, block) =
        tokio::join!(node.ok("eth_sendRawTransactionSync", json!([raw_transfer(1, LOGGER)])), async {
            until(|| node.mock.pool.lock().len() == 2).await;
            node.mine()
        });
    assert_eq!((&receipt["blockHash"], &receipt["transactionIndex"]), (&json!(block), &json!("0x1")));
}

#[tokio::test]
async fn personal_sign_is_eth_sign_with_its_arguments_turned_round() {
    let node = Node::start().await;
    let signature = node.ok("eth_sign", json!([account(1), "0x6869"])).await;
    assert_eq!(node.ok("personal_sign", json!(["0x6869", account(1)])).await, signature);
    assert_eq!(node.ok("personal_sign", json!(["0x6869", account(1), "password"])).await, signature);
}

#[tokio::test]
async fn typed_data_is_signed_as_an_object_or_a_string_and_only_if_it_is_whole() {
    let node = Node::start().await;
    let types = json!({ "Note": [{ "name": "text", "type": "string" }] });
    let mut data = json!({ "types": types, "primaryType": "Note", "domain": {}, "message": { "text": "hi" } });
    let signature = node.ok("eth_signTypedData_v4", json!([account(1), data])).await;
    assert_eq!(node.ok("eth_signTypedData_v4", json!([account(1), data.to_string()])).await, signature);

    let note = keccak256([keccak256("Note(string text)"), keccak256("hi")].concat());
    let domain = keccak256(keccak256("EIP712Domain()"));
    let hash = keccak256([&[0x19, 0x01], &domain[..], &note[..]].concat());
    let signature = Signature::from_raw(&serde_json::from_value::<Bytes>(signature).unwrap()).unwrap();
    assert_eq!(signature.recover_address_from_prehash(&hash).unwrap(), account(1));

    data["message"] = json!({});
    for bad in [data, json!("{"), json!(7)] {
        assert_eq!(node.error("eth_signTypedData_v4", json!([account(1), bad])).await["code"], -32602);
    }
}
