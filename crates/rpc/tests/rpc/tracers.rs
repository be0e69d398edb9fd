//! The tracers of `debug_trace*`.

mod fixtures;
mod frames;
mod prestate;
mod requests;
mod steps;

use crate::support::*;
use alloy_primitives::Address;
use nimble_chain::ChainSpec;
use serde_json::{Value, json};

const FORKS: [&str; 14] = [
    "homesteadBlock",
    "eip150Block",
    "eip155Block",
    "eip158Block",
    "byzantiumBlock",
    "constantinopleBlock",
    "petersburgBlock",
    "istanbulBlock",
    "berlinBlock",
    "londonBlock",
    "shanghaiTime",
    "cancunTime",
    "pragueTime",
    "osakaTime",
];

/// What a traced call runs, and the contract that its code may call.
const OUTER: Address = Address::with_last_byte(0xc0);
const INNER: Address = Address::with_last_byte(0xc1);
/// Calls `INNER` with 65,535 gas, and drops the result.
const CALL_INNER: &str = "5f5f5f5f5f60c161fffff150";

/// A node whose chain has had every fork up to `last_fork` from the start.
async fn start(last_fork: &str, chain_id: u64, alloc: Value) -> Node {
    let mut config = json!({ "chainId": chain_id, "ethash": {} });
    for fork in &FORKS[..FORKS.iter().position(|fork| *fork == last_fork).map_or(0, |index| index + 1)] {
        config[*fork] = json!(0);
    }
    // As in Geth, Petersburg comes with Constantinople unless it is given.
    config["petersburgBlock"] = config["constantinopleBlock"].clone();
    let genesis = json!({ "config": config, "difficulty": "0x20000", "gasLimit": "0x1c9c380", "alloc": alloc });
    Node::on(&ChainSpec::from_json(&genesis.to_string()).unwrap(), |_| {}).await
}

fn tracer(name: &str, config: Value) -> Value {
    json!({ "tracer": name, "tracerConfig": config })
}

/// The arguments of `debug_traceCall` for a call of `OUTER` with 200,000 gas, where the two have this code.
fn call_of(outer: &str, inner: &str, mut options: Value) -> Value {
    let code = |code| json!({ "code": format!("0x{code}") });
    options["stateOverrides"] = json!({ OUTER.to_string(): code(outer), INNER.to_string(): code(inner) });
    json!([{ "from": account(1), "to": OUTER, "gas": "0x30d40" }, "latest", options])
}

async fn trace(node: &Node, outer: &str, inner: &str, options: Value) -> Value {
    node.ok("debug_traceCall", call_of(outer, inner, options)).await
}

/// One field of each item, with null where it is missing.
fn column(items: &Value, field: &str) -> Value {
    items.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}
