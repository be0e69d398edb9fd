//! What `devnet --dev` prints of transactions and of `console.log`.

use crate::{harness::*, process::Running, traffic::ordinary};
use alloy_consensus::TxEip1559;
use alloy_primitives::{B256, Bytes, TxKind, U64, U256, hex, keccak256};
use nimble_devnet::account_keys;
use nimble_rpc::address_of;
use serde_json::{Value, json};
use std::path::Path;

/// Deploys code that passes its call data to the console, and then reverts with that data if it was paid.
const LOGGER: [u8; 39] = hex!(
    "7e" "365f5f37" "5f5f365f6a636f6e736f6c652e6c6f675afa" "34601b5700" "5b365ffd" "5f52601f6001f3"
);

/// A call of a function that takes one string.
fn with_text(signature: &str, text: &str) -> Bytes {
    let (offset, length) = (B256::with_last_byte(32), B256::with_last_byte(text.len() as u8));
    let padded = B256::right_padding_from(text.as_bytes());
    [&keccak256(signature)[..4], &offset[..], &length[..], &padded[..]].concat().into()
}

async fn start(dir: &Path, nodes: usize) -> (Running, Vec<Rpc>) {
    let flags = format!("devnet --dev --nodes {nodes} --http.port 0 --port 0 --no-mining --no-dashboard");
    let (mut devnet, mut clients) = (Running::start(dir, "", &flags), Vec::new());
    for index in 0..nodes {
        let addr = devnet.word_after(&format!("node {index}  http://")).await;
        clients.push(Rpc::new(addr.parse().unwrap()));
    }
    (devnet, clients)
}

/// The lines of these kinds, without their times.
fn lines(devnet: &Running, kinds: &[&str]) -> Vec<String> {
    let output = devnet.output();
    let lines = output.lines().filter_map(|line| Some(line.split_once(" s  ")?.1));
    lines.filter(|line| kinds.iter().any(|kind| line.starts_with(kind))).map(str::to_owned).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn logs_and_reasons_print_once_from_either_side_of_a_partition() {
    let dir = tempfile::tempdir().unwrap();
    let (mut devnet, nodes) = start(dir.path(), 2).await;
    let (node, key) = (&nodes[1], &account_keys()[0]);
    let logger = address_of(key).create(0);
    let call = |nonce, value: u64, input| TxEip1559 {
        to: logger.into(),
        value: U256::from(value),
        input,
        gas_limit: 100_000,
        ..ordinary(nonce)
    };
    let sent = [
        TxEip1559 { to: TxKind::Create, ..call(0, 0, LOGGER.into()) },
        ordinary(1),
        call(2, 0, with_text("log(string)", "one\n\x1b[2Jtwo")),
        call(3, 1, with_text("log(string)", "before the revert")),
        call(4, 1, with_text("Error(string)", "too\rlate")),
        TxEip1559 { gas_limit: 21_000, ..call(5, 0, Bytes::new()) },
    ];
    node.call::<bool>("devnet_partition", json!([[[0], [1]]])).await;
    let mut hashes = Vec::new();
    for tx in sent {
        hashes.push(node.send(&sign(tx, key)).await);
    }
    node.mine(1).await;
    devnet.word_after("out of gas").await;

    // Node 0 now imports the same blocks, and then mines one of its own.
    node.call::<bool>("devnet_heal", json!([])).await;
    nodes[0].reach(node.mine(1).await).await;
    nodes[0].mine(1).await;
    devnet.word_after("by node 0").await;
    let asking = |text, value| json!([{ "to": logger, "input": with_text("log(string)", text), "value": value }]);
    node.call::<U64>("eth_estimateGas", asking("estimated", "0x0")).await;
    node.call::<Bytes>("eth_call", asking("called", "0x0")).await;
    let mut paid = asking("called in vain", "0x1");
    paid[0]["from"] = json!(address_of(key));
    assert!(node.try_call::<Bytes>("eth_call", paid).await.is_err());
    devnet.word_after("called in vain").await;

    let custom = format!("reverted with custom error 0x41304fac and arguments 0x{:064x}", 32);
    let outcomes = ["success", "success", "success", &custom, r"reverted: too\rlate", "failed: out of gas"];
    let told = lines(&devnet, &["tx"]);
    assert_eq!(told.len(), outcomes.len(), "{told:#?}");
    for ((line, hash), outcome) in told.iter().zip(hashes).zip(outcomes) {
        let receipt: Value = node.call("eth_getTransactionReceipt", json!([hash])).await;
        let gas: U64 = serde_json::from_value(receipt["gasUsed"].clone()).unwrap();
        assert!(line.starts_with(&format!("tx        {hash}  from 0xf39Fd6…2266 ")), "{line}");
        assert!(line.contains(&format!(", {gas} gas, {outcome}")), "{line}");
    }
    assert!(told[0].contains(&format!("created {logger}")), "{}", told[0]);
    let logs = [
        r"log       one\n\u{1b}[2Jtwo".to_owned(),
        "log       before the revert".to_owned(),
        format!("log       [not a console.log call: {}]", with_text("Error(string)", "too\rlate")),
        "call log  called".to_owned(),
        "call log  called in vain".to_owned(),
    ];
    assert_eq!(lines(&devnet, &["log", "call log"]), logs);
}
