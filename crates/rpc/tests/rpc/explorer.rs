//! The `trace_` and `ots_` namespaces. hive's `explorer` suite compares them with anvil's.

mod ots;
mod trace;

use crate::support::*;
use alloy_primitives::{Address, hex};
use nimble_chain::ChainSpec;
use nimble_rpc::{Api, MoreApis, Namespace, RpcServer};
use serde_json::{Value, json};

/// Gets ether only from contracts.
const PAYEE: Address = Address::repeat_byte(0xb1);
/// Gets ether only from a self-destruct.
const HEIR: Address = Address::repeat_byte(0xb2);

/// Code that calls an address with 5 wei.
fn pay(to: Address) -> String {
    format!("6000600060006000600573{}5af150", hex::encode(to))
}

/// Code that makes a contract by CREATE2. That one self-destructs when it is called.
fn create2() -> String {
    let init = format!("7573{}ff6000526016600af3", hex::encode(HEIR));
    format!("7e{init}6000526000601f60016000f5")
}

/// Sends a transaction with 100 wei. One without `to` runs `code` as a creation.
async fn send(node: &Node, to: Option<Address>, code: &str) -> Value {
    let request =
        json!({ "from": account(1), "to": to, "input": format!("0x{code}"), "value": "0x64", "gas": "0x7a120" });
    node.ok("eth_sendTransaction", json!([request])).await
}

/// One field of each item.
fn column(list: &Value, pointer: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item.pointer(pointer).cloned().unwrap_or_default()).collect()
}

/// A chain on which a contract can still be destroyed.
fn london(alloc: Value) -> ChainSpec {
    let mut config = json!({ "chainId": 31337, "ethash": {} });
    for fork in "homestead eip150 eip155 eip158 byzantium constantinople petersburg istanbul berlin london".split(' ') {
        config[format!("{fork}Block")] = json!(0);
    }
    let mut genesis = json!({ "config": config, "difficulty": "0x20000", "gasLimit": "0x1c9c380", "alloc": alloc });
    genesis["alloc"][account(1).to_string()] = json!({ "balance": "0x21e19e0c9bab2400000" });
    ChainSpec::from_json(&genesis.to_string()).unwrap()
}

#[tokio::test]
async fn the_namespaces_are_served_only_where_they_are_named() {
    // A program may match on every value, and count them.
    let all: [Namespace; 9] = Namespace::ALL;
    let node = Node::start().await;
    let mut more = MoreApis::default();
    more.http = vec!["OTS".parse().unwrap()];
    let config = config(([127, 0, 0, 1], 0).into());
    let server = RpcServer::start_with(config, more, node.chain.clone(), node.mock.clone(), None).await.unwrap();
    let node = Node { addr: server.http_addr().unwrap(), server, ..node };
    assert_eq!(node.ok("ots_getApiLevel", json!([])).await, 8);
    assert_eq!(node.ok("erigon_getHeaderByNumber", json!([0])).await["hash"], json!(node.chain.head().hash));
    assert_eq!(node.error("trace_block", json!([0])).await["code"], -32601);
    let modules = node.ok("rpc_modules", json!([])).await;
    assert_eq!((&modules["ots"], &modules["trace"]), (&json!("1.0"), &Value::Null));

    assert_eq!(all.map(|name| name.to_string().parse()), all.map(|name| Ok(Api::Basic(name))));
    assert!("parity".parse::<Api>().unwrap_err().to_string().contains("nimble, ots, trace, txpool"));
}
