//! Geth's tracer cases, from `$NIMBLE_FIXTURES/tracers`. Each is a state, a block's context and a transaction.

use super::{FORKS, start};
use crate::{
    compat::{compare, entries},
    support::request,
};
use alloy_consensus::{TxEnvelope, transaction::SignerRecoverable};
use alloy_eips::Decodable2718;
use alloy_primitives::{Address, U256, hex};
use alloy_rpc_types_eth::TransactionRequest;
use serde_json::{Value, json};
use std::{fs, mem::replace, path::Path};

#[tokio::test]
#[ignore = "needs NIMBLE_FIXTURES"]
async fn fixture_tracers() {
    let fixtures = std::env::var_os("NIMBLE_FIXTURES").expect("NIMBLE_FIXTURES names the fixture folder");
    let (mut count, mut failures) = (0, Vec::new());
    for folder in entries(&Path::new(&fixtures).join("tracers")).iter().filter(|path| path.is_dir()) {
        let tracer = match folder.file_name().unwrap().to_str().unwrap() {
            "call_tracer" | "call_tracer_withLog" => "callTracer",
            "call_tracer_flat" => "flatCallTracer",
            "prestate_tracer" | "prestate_tracer_with_diff_mode" => "prestateTracer",
            other => panic!("no tracer is known for {other}"),
        };
        for path in entries(folder).iter().filter(|path| path.extension().is_some_and(|it| it == "json")) {
            count += 1;
            if let Err(difference) = run(tracer, serde_json::from_slice(&fs::read(path).unwrap()).unwrap()).await {
                failures.push(format!("{}: {difference}", path.display()));
            }
        }
    }
    eprintln!("tracers: {} of {count} cases pass", count - failures.len());
    assert!(count > 0, "no cases");
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// The block is far from any genesis, so the transaction runs as a call, under the block's forks and context.
async fn run(tracer: &str, case: Value) -> Result<(), String> {
    let (config, context) = (&case["genesis"]["config"], &case["context"]);
    let is_reached = |fork: &&str| {
        let now = number(&context[if fork.ends_with("Time") { "timestamp" } else { "number" }]);
        let start = config.as_object().unwrap().iter().find(|(name, _)| name.eq_ignore_ascii_case(fork));
        start.and_then(|(_, start)| number(start)).is_some_and(|start| Some(start) <= now)
    };
    let last_fork = FORKS.into_iter().rfind(is_reached).unwrap_or("frontier");
    let mut alloc = case["genesis"]["alloc"].clone();
    let overrides = take_huge_balances(&mut alloc);
    let node = start(last_fork, config["chainId"].as_u64().unwrap(), alloc).await;

    let tx = TxEnvelope::decode_2718_exact(&hex::decode(case["input"].as_str().unwrap()).unwrap()).unwrap();
    let sender = tx.recover_signer_unchecked().unwrap();
    let block = json!({
        "number": number(&context["number"]),
        "time": number(&context["timestamp"]),
        "difficulty": number(&context["difficulty"]),
        "gasLimit": number(&context["gasLimit"]),
        "baseFeePerGas": number(&context["baseFeePerGas"]),
        "feeRecipient": context["miner"],
    });
    let options = json!({
        "tracer": tracer,
        "tracerConfig": case["tracerConfig"],
        "blockOverrides": block,
        "stateOverrides": overrides,
    });
    let params = json!([TransactionRequest::from_transaction_with_sender(tx, sender), "latest", options]);
    let response = node.post(&request("debug_traceCall", params)).await;
    let (mut got, mut want) =
        (response.get("result").ok_or_else(|| response.to_string())?.clone(), case["result"].clone());
    match tracer {
        "callTracer" => fill_log_indexes(&mut want),
        "flatCallTracer" => [&mut got, &mut want].into_iter().flat_map(items).for_each(reduce_flat_frame),
        _ => {}
    }
    compare("", &got, &want)
}

/// A proof-of-work genesis may not hold nearly 2^256 wei, so such a balance comes as an override of the call.
fn take_huge_balances(alloc: &mut Value) -> Value {
    let accounts = alloc.as_object_mut().unwrap().iter_mut();
    let huge = accounts.filter(|(_, account)| number(&account["balance"]).is_some_and(|balance| balance.bit(255)));
    huge.map(|(address, account)| (address, json!({ "balance": replace(&mut account["balance"], json!("0x1")) })))
        .collect()
}

fn number(value: &Value) -> Option<U256> {
    serde_json::from_value(value.clone()).unwrap()
}

fn items(array: &mut Value) -> impl Iterator<Item = &mut Value> {
    array.as_array_mut().into_iter().flatten()
}

/// Geth's runner reads an expected log without an index as having index 0.
fn fill_log_indexes(frame: &mut Value) {
    for log in frame.get_mut("logs").into_iter().flat_map(items) {
        log.as_object_mut().unwrap().entry("index").or_insert(json!("0x0"));
    }
    frame.get_mut("calls").into_iter().flat_map(items).for_each(fill_log_indexes);
}

/// Geth's runner does not compare where a transaction is, and takes a flat frame's missing field for a zero one.
fn reduce_flat_frame(frame: &mut Value) {
    let fields = frame.as_object_mut().unwrap();
    for place in ["blockHash", "blockNumber", "transactionHash", "transactionPosition", "time"] {
        fields.remove(place);
    }
    let zeros = [Value::Null, json!({}), json!("0x"), json!("0x0"), json!(Address::ZERO)];
    for part in fields.values_mut().filter_map(Value::as_object_mut) {
        part.retain(|_, value| !zeros.contains(value));
    }
    fields.retain(|_, value| !zeros.contains(value));
}
