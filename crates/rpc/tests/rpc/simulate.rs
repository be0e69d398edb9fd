//! `eth_simulateV1`: what the calls of its blocks see and return.

mod chains;
mod refusals;

use crate::support::*;
use alloy_primitives::{Address, B256, U64, U256, keccak256};
use serde_json::{Value, json};

const METHOD: &str = "eth_simulateV1";
const ETHER: Address = Address::repeat_byte(0xee);
/// Has only what a test gives it.
const BLANK: Address = Address::repeat_byte(0xb1);

fn blocks(list: Value) -> Value {
    json!([{ "blockStateCalls": list }])
}

fn word(value: u128) -> Value {
    json!(B256::from(U256::from(value)))
}

/// A block whose one call returns the word that `code` leaves on the stack.
fn probe(code: &str) -> Value {
    let code = format!("0x{code}60005260206000f3");
    json!({ "stateOverrides": { BLANK.to_string(): { "code": code } }, "calls": [{ "to": BLANK }] })
}

fn output(block: &Value) -> &Value {
    &block["calls"][0]["returnData"]
}

#[tokio::test]
async fn blocks_follow_the_latest_one_and_leave_no_trace() {
    let node = Node::start().await;
    let head = node.mine();
    node.send(0, BLANK).await;
    let mut skipping = probe("600240");
    skipping["blockOverrides"] = json!({ "number": "0x4", "feeRecipient": account(5) });
    let pay = json!({ "calls": [{ "from": account(1), "to": BLANK, "value": "0x9" }] });
    let made = node.ok(METHOD, blocks(json!([pay, skipping, probe("47"), probe("600140")]))).await;

    let mut parent = node.ok("eth_getBlockByHash", json!([head, false])).await;
    for block in made.as_array().unwrap() {
        assert_eq!(block["parentHash"], parent["hash"]);
        assert_eq!(quantity(&block["number"]), quantity(&parent["number"]) + 1);
        assert_eq!(quantity(&block["timestamp"]), quantity(&parent["timestamp"]) + 12);
        parent = block.clone();
    }
    assert_eq!((&made[1]["calls"], &made[4]["miner"]), (&json!([]), &json!(account(5))));
    assert_eq!([output(&made[2]), output(&made[3]), output(&made[4])], [&made[0]["hash"], &word(9), &json!(head)]);
    assert_eq!(node.ok("eth_getBalance", json!([BLANK, "latest"])).await, "0x0");
    assert_eq!(node.ok("eth_getBlockByHash", json!([made[0]["hash"], false])).await, Value::Null);

    let later = node.ok(METHOD, json!([{ "blockStateCalls": [probe("47"), probe("600240")] }, "pending"])).await;
    assert_eq!((output(&later[0]), output(&later[1])), (&word(10u128.pow(17)), &later[0]["parentHash"]));
}

#[tokio::test]
async fn a_failed_call_stays_in_its_block() {
    let node = Node::start().await;
    let clearer = json!({ READER.to_string(): { "code": "0x5f5f55" } });
    let calls = json!([{ "to": REVERTER }, { "to": SPINNER, "gas": "0x6000" }, { "to": READER }]);
    let made = node.ok(METHOD, blocks(json!([{ "stateOverrides": clearer, "calls": calls }]))).await;
    let [reverted, halted, refunded] = [0, 1, 2].map(|index| &made[0]["calls"][index]);
    let error = json!({ "code": 3, "message": "execution reverted: no stock", "data": revert_data() });
    assert_eq!(
        (&reverted["status"], &reverted["returnData"], &reverted["error"]),
        (&json!("0x0"), &json!("0x"), &error)
    );
    assert_eq!(halted["error"], json!({ "code": -32015, "message": "out of gas" }));
    assert_eq!(quantity(&refunded["maxUsedGas"]) - quantity(&refunded["gasUsed"]), 4_800);
    let total: u128 = [reverted, halted, refunded].iter().map(|call| quantity(&call["gasUsed"])).sum();
    assert_eq!(quantity(&made[0]["gasUsed"]), total);
}

#[tokio::test]
async fn moves_of_ether_are_logs_unless_they_are_undone() {
    let node = Node::start().await;
    // Sends 1 wei to the reverter, creates a contract with 2, calls the logger, and names itself its heir.
    let code = format!("0x5f5f5f5f600173{REVERTER:x}5af15f5f6002f05f5f5f5f5f73{LOGGER:x}5af130ff");
    let block = json!({
        "stateOverrides": { BLANK.to_string(): { "code": code } },
        "calls": [{ "from": account(1), "to": BLANK, "value": "0x9" }],
    });
    let traced = node.ok(METHOD, json!([{ "blockStateCalls": [block], "traceTransfers": true }])).await;
    let logs = traced[0]["calls"][0]["logs"].as_array().unwrap();
    let seen: Vec<_> =
        logs.iter().map(|log| json!([log["logIndex"], log["address"], log["topics"], log["data"]])).collect();
    let transfer = |index: &str, from: Address, to: Address, wei| {
        let topics = [keccak256("Transfer(address,address,uint256)"), from.into_word(), to.into_word()];
        json!([index, ETHER, topics, word(wei)])
    };
    let wanted = [
        transfer("0x0", account(1), BLANK, 9),
        transfer("0x2", BLANK, BLANK.create(0), 2),
        json!(["0x3", LOGGER, [BLANK.into_word()], word(42)]),
        transfer("0x4", BLANK, BLANK, 7),
    ];
    assert_eq!(seen, wanted);
    assert!(logs.iter().all(|log| log["blockHash"] == traced[0]["hash"]));

    let plain = node.ok(METHOD, blocks(json!([block]))).await;
    assert_eq!((plain[0]["calls"][0]["logs"].as_array().unwrap().len(), &plain[0]["hash"]), (1, &traced[0]["hash"]));
}

#[tokio::test]
async fn storage_overrides_last_and_precompile_overrides_do_not() {
    let node = Node::start().await;
    let identity = Address::with_last_byte(4);
    let calls = json!([{ "to": READER }, { "to": identity, "input": "0x12" }, { "to": BLANK, "input": "0x34" }]);
    let overrides = json!({
        READER.to_string(): { "state": {} },
        identity.to_string(): { "code": "0x60015ff3", "movePrecompileToAddress": BLANK },
    });
    let made =
        node.ok(METHOD, blocks(json!([{ "stateOverrides": overrides, "calls": calls }, { "calls": calls }]))).await;
    let outputs = |block: usize| json!([0, 1, 2].map(|index| &made[block]["calls"][index]["returnData"]));
    assert_eq!((outputs(0), outputs(1)), (json!([word(0), "0x00", "0x34"]), json!([word(0), "0x12", "0x"])));
}

#[tokio::test]
async fn without_validation_a_call_needs_no_fee_and_no_nonce() {
    let node = Node::start().await;
    let mut priced = probe("483a01");
    priced["blockOverrides"] = json!({ "baseFeePerGas": "0x63" });
    priced["calls"][0]["nonce"] = json!(U64::MAX);
    let mut blob = probe("4a");
    blob["calls"][0]["blobVersionedHashes"] = json!([B256::repeat_byte(1)]);
    let spent = json!({
        "stateOverrides": { account(2).to_string(): { "nonce": U64::MAX } },
        "calls": [{ "from": account(2) }, { "from": account(2), "to": BLANK }, { "from": account(2), "to": BLANK }],
    });
    let made =
        node.ok(METHOD, json!([{ "blockStateCalls": [priced, blob, spent], "returnFullTransactions": true }])).await;
    assert_eq!((output(&made[0]), &made[1]["baseFeePerGas"]), (&word(99), &json!("0x0")));
    assert_eq!((output(&made[1]), &made[1]["blobGasUsed"]), (&word(1), &json!("0x20000")));
    assert_eq!(made[2]["calls"][0]["error"]["message"], "nonce uint64 overflow");
    assert_eq!(made[2]["transactions"][2]["nonce"], "0x0");
}

#[tokio::test]
async fn a_call_with_one_price_is_an_unsigned_legacy_transaction() {
    let node = Node::start().await;
    let call = json!({ "from": account(1), "to": BLANK, "gas": "0x5208", "gasPrice": "0x5" });
    let made =
        node.ok(METHOD, json!([{ "blockStateCalls": [{ "calls": [call] }], "returnFullTransactions": true }])).await;
    let tx = &made[0]["transactions"][0];
    assert_eq!(json!([tx["type"], tx["v"], tx["r"], tx["from"]]), json!(["0x0", "0x0", "0x0", account(1)]));
    let rlp = [&[0xdf, 0x80, 0x05, 0x82, 0x52, 0x08, 0x94][..], BLANK.as_slice(), &[0x80; 5]].concat();
    assert_eq!(tx["hash"], json!(keccak256(rlp)));
}

#[tokio::test]
async fn withdrawals_are_paid_after_the_calls() {
    let node = Node::start().await;
    let withdrawals = json!([{ "index": "0x0", "validatorIndex": "0x1", "address": BLANK, "amount": "0x3" }]);
    let mut first = probe("47");
    first["blockOverrides"] = json!({ "withdrawals": withdrawals });
    let made = node.ok(METHOD, blocks(json!([first, probe("47")]))).await;
    assert_eq!((output(&made[0]), output(&made[1])), (&word(0), &word(3 * GWEI)));
    assert_eq!((&made[0]["withdrawals"], &made[1]["withdrawals"]), (&withdrawals, &json!([])));
    assert_ne!(made[0]["withdrawalsRoot"], made[1]["withdrawalsRoot"]);
}
