//! On each kind of chain, a simulated block is the block that would be mined.

use super::{BLANK, METHOD, blocks, output, probe, word};
use crate::support::*;
use alloy_consensus::TxLegacy;
use alloy_eips::Encodable2718;
use alloy_primitives::{Address, B256, Bytes, U64, U256};
use nimble_chain::{ChainSpec, Change, Edit, NextBlock};
use nimble_rpc::sign_transaction;
use serde_json::{Value, json};

const FORKS: [&str; 10] = [
    "homestead",
    "eip150",
    "eip155",
    "eip158",
    "byzantium",
    "constantinople",
    "petersburg",
    "istanbul",
    "berlin",
    "london",
];
/// Has a slot, and destroys itself.
const MORTAL: Address = Address::repeat_byte(0xb2);

/// A chain with this configuration and the first `forks` forks.
async fn start(mut config: Value, forks: usize) -> Node {
    config["chainId"] = json!(31337);
    FORKS[..forks].iter().for_each(|fork| config[format!("{fork}Block")] = json!(0));
    let alloc = json!({
        account(1).to_string(): { "balance": "0x21e19e0c9bab2400000" },
        LOGGER.to_string(): { "balance": "0x0", "code": "0x600160005560206000a0" },
        MORTAL.to_string(): { "balance": "0x5", "code": "0x33ff", "storage": { B256::ZERO.to_string(): word(7) } },
    });
    let genesis = json!({ "config": config, "difficulty": "0x20000", "gasLimit": "0x1c9c380", "alloc": alloc });
    Node::on(&ChainSpec::from_json(&genesis.to_string()).unwrap(), |config| config.allow_unprotected_txs = true).await
}

/// Stores and logs, destroys a contract and pays its address, touches an empty account, and deploys.
async fn compare_with_mining(node: &Node) {
    let steps = [(Some(LOGGER), 0), (Some(MORTAL), 0), (Some(MORTAL), 3), (Some(BLANK), 0), (None, 4)];
    let (input, gas_price, mut calls) = (Bytes::from_static(&[0x60, 1, 0x60, 0, 0xf3]), 200 * GWEI, Vec::new());
    for (nonce, (to, wei)) in (0..).zip(steps) {
        let value = U256::from(wei);
        let (gas_limit, input) = (100_000, input.clone());
        calls.push(json!({
            "from": account(1), "to": to, "value": value, "input": input,
            "gas": U64::from(gas_limit), "gasPrice": U256::from(gas_price),
        }));
        let tx = TxLegacy { chain_id: None, nonce, gas_price, gas_limit, to: to.into(), value, input };
        let raw = Bytes::from(sign_transaction(tx.into(), &key(1)).encoded_2718());
        node.ok("eth_sendRawTransaction", json!([raw])).await;
    }
    let made = node.ok(METHOD, json!([{ "blockStateCalls": [{ "calls": calls }, {}], "validation": true }])).await;
    for simulated in made.as_array().unwrap() {
        let mined = node.ok("eth_getBlockByHash", json!([node.mine(), false])).await;
        for field in ["stateRoot", "receiptsRoot", "logsBloom", "gasUsed", "baseFeePerGas", "requestsHash"] {
            assert_eq!(simulated[field], mined[field], "{field} of block {}", mined["number"]);
        }
    }
}

#[tokio::test]
async fn ethash_under_old_and_new_rules() {
    for forks in [0, 4, 5, 10] {
        compare_with_mining(&start(json!({ "ethash": {} }), forks).await).await;
    }
}

#[tokio::test]
async fn poisson_stays_a_mined_chain_after_shanghai() {
    let node = Node::with(|config| config.allow_unprotected_txs = true).await;
    compare_with_mining(&node).await;
    let mut chosen = probe("44");
    chosen["blockOverrides"] = json!({ "prevRandao": word(5) });
    let made = node.ok(METHOD, blocks(json!([probe("44"), chosen]))).await;
    assert_eq!((output(&made[0]), output(&made[1])), (&word(0x20000), &word(5)));
}

#[tokio::test]
async fn cheats_are_seen_before_they_are_mined() {
    let node = start(json!({ "poisson": { "blockTimeMs": 1000 }, "nimbleCheats": true }), 10).await;
    node.chain.stage(&[Edit { id: 1, address: account(2), change: Change::Balance(U256::from(8)) }]).unwrap();
    node.chain.set_next_block(NextBlock { base_fee: Some(77), ..NextBlock::default() });
    assert_eq!(node.ok("eth_baseFee", json!([])).await, "0x4d");
    let made = node.ok(METHOD, json!([{ "blockStateCalls": [{}, {}], "validation": true }])).await;
    assert_eq!((&made[0]["baseFeePerGas"], &made[1]["baseFeePerGas"]), (&json!("0x4d"), &json!("0x44")));
    node.chain.set_next_block(NextBlock::default());
    compare_with_mining(&node).await;
}

#[tokio::test]
async fn a_merged_chain_pays_no_reward_and_follows_its_forks() {
    let node = start(json!({ "ethash": {}, "terminalTotalDifficulty": 0, "shanghaiTime": 20 }), 10).await;
    let made = node.ok(METHOD, blocks(json!([probe("5f"), probe("5f"), probe("4131")]))).await;
    assert_eq!((&made[0]["calls"][0]["status"], &made[0]["withdrawals"]), (&json!("0x0"), &Value::Null));
    assert_eq!((&made[1]["calls"][0]["status"], &made[1]["withdrawals"]), (&json!("0x1"), &json!([])));
    assert_eq!((&made[2]["difficulty"], output(&made[2])), (&json!("0x0"), &word(0)));

    let call = json!([{ "to": BLANK }, "latest", probe("5f")["stateOverrides"], { "time": "0x14" }]);
    assert_eq!(node.ok("eth_call", call).await, word(0));
}
