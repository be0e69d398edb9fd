//! Listeners, guards and the framing of calls.

use crate::support::*;
use alloy_primitives::B256;
use jsonrpsee::{core::client::ClientT, rpc_params};
use nimble_api::NimbleApiClient;
use nimble_rpc::{Namespace, RpcServer};
use serde_json::{Value, json};
use std::sync::Arc;

const JSON: &str = "Content-Type: application/json";
const CALL: &str = r#"{"jsonrpc":"2.0","id":1,"method":"eth_chainId"}"#;

#[tokio::test]
async fn each_transport_has_its_own_namespaces() {
    let node = Node::with(|config| config.http.as_mut().unwrap().api = Namespace::DEFAULT.to_vec()).await;
    assert_eq!(node.server.ws_addr(), Some(node.addr));
    let modules = json!({ "eth": "1.0", "net": "1.0", "nimble": "1.0", "rpc": "1.0", "web3": "1.0" });
    assert_eq!(node.ok("rpc_modules", json!([])).await, modules);
    let missing = json!({ "code": -32601, "message": "the method miner_stop does not exist/is not available" });
    assert_eq!(node.error("miner_stop", json!([])).await, missing);
    assert_eq!(node.error("eth_subscribe", json!(["newHeads"])).await["message"], "notifications not supported");
    assert_eq!(node.ws().await.request::<Value, _>("miner_stop", rpc_params![]).await.unwrap(), Value::Null);
    assert!("Eth".parse::<Namespace>().is_ok());
    assert!(
        "personal".parse::<Namespace>().unwrap_err().to_string().contains("\"personal\"; choose from admin, debug")
    );
}

#[tokio::test]
async fn discovery_describes_what_the_endpoint_serves() {
    let node = Node::with(|config| config.http.as_mut().unwrap().api = Namespace::DEFAULT.to_vec()).await;
    let mut expected: Value = serde_json::from_str(include_str!("../../openrpc.json")).unwrap();
    assert_eq!(expected["info"]["version"], env!("CARGO_PKG_VERSION"));
    expected["methods"]
        .as_array_mut()
        .unwrap()
        .retain(|method| method["name"].as_str().unwrap().starts_with("nimble_"));
    assert_eq!(node.ok("rpc_discover", json!([])).await, expected);
    assert_eq!(node.ok("rpc.discover", json!([])).await, expected);
}

#[tokio::test]
async fn a_web_page_cannot_drive_the_node() {
    let node = Node::with(|config| config.http.as_mut().unwrap().cors_domains = vec!["https://app.test".into()]).await;
    let status = async |method, headers: &[&str]| http(node.addr, method, headers, CALL).await.status;
    assert_eq!(status("POST", &[JSON]).await, 200);
    assert_eq!(status("POST", &["Content-Type: Application/JSON; charset=UTF-8; x=y", "Host: LOCALHOST:1"]).await, 200);
    assert_eq!(status("POST", &[JSON, "Host: [::1]:8545"]).await, 200);
    assert_eq!(status("POST", &[JSON, "Host: rebound.test"]).await, 403);
    assert_eq!(status("POST", &["Content-Type: text/plain"]).await, 415);
    assert_eq!(status("POST", &[]).await, 415);
    assert_eq!(status("PUT", &[JSON]).await, 405);
    assert_eq!(http(node.addr, "GET", &[], "").await.status, 200);

    let preflight =
        async |origin| http(node.addr, "OPTIONS", &[origin, "Access-Control-Request-Method: POST"], "").await.head;
    assert!(preflight("Origin: https://app.test").await.contains("access-control-allow-origin: https://app.test"));
    assert!(!preflight("Origin: https://other.test").await.contains("access-control-allow-origin"));

    let handshake = async |origin| {
        let key = "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==";
        let headers = ["Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13", key, origin];
        http(node.addr, "GET", &headers, "").await.status
    };
    assert_eq!(handshake("Origin: http://localhost:3000").await, 101);
    assert_eq!(handshake("Origin: https://app.test").await, 403);
}

#[tokio::test]
async fn arguments_are_read_as_geth_reads_them() {
    let node = Node::start().await;
    assert_eq!(node.ok("eth_chainId", Value::Null).await, "0x7a69");
    assert_eq!(node.ok("nimble_getEvents", Value::Null).await["cursor"], 0);
    assert_eq!(node.ok("eth_getTransactionCount", json!([account(1), null])).await, "0x0");
    for (params, message) in [
        (json!([]), "missing value for required argument 0"),
        (json!([account(1), "latest", 1]), "too many arguments, want at most 2"),
        (json!([account(1), "10"]), "invalid argument 1: hex string without 0x prefix"),
        (json!({}), "non-array args"),
    ] {
        assert_eq!(node.error("eth_getBalance", params).await, json!({ "code": -32602, "message": message }));
    }
}

#[tokio::test]
async fn oversized_requests_are_refused() {
    let node = Node::start().await;
    assert_eq!(http(node.addr, "POST", &[JSON, "Content-Length: 20000000"], "").await.status, 413);
    let batch = |calls| Value::Array(vec![request("eth_chainId", json!([])); calls]);
    assert_eq!(node.post(&batch(1_000)).await.as_array().unwrap().len(), 1_000);
    assert!(node.post(&batch(1_001)).await["error"]["data"].as_str().unwrap().contains("1000"));
    assert_eq!(node.post(&batch(0)).await["error"]["code"], -32600);
}

#[tokio::test]
async fn shutdown_frees_the_port_and_the_chain_despite_open_calls() {
    let node = Node::start().await;
    let restart = || RpcServer::start(config(node.addr), node.chain.clone(), node.mock.clone(), None);
    let busy = restart().await.unwrap_err().to_string();
    assert!(busy.contains(&node.addr.to_string()) && !busy.contains('\n'), "{busy}");

    let client = node.ws().await;
    let _events = client.subscribe_events("promises".into(), None).await.unwrap();
    let waiting = tokio::spawn(async move { client.wait_for_commit(B256::ZERO, None).await });
    until(|| node.mock.followers() == 2).await;
    let Node { server, addr, chain, mock, dir } = node;
    server.shutdown().await;
    assert_eq!(Arc::strong_count(&chain), 2, "only the test and the mock hold the chain");
    assert!(!dir.path().join("node.ipc").exists());
    assert!(soon(waiting).await.unwrap().is_err());

    let _again = RpcServer::start(config(addr), chain, mock, None).await.unwrap();
    assert_eq!(http(addr, "POST", &[JSON], CALL).await.status, 200);
}

#[cfg(unix)]
#[tokio::test]
async fn ipc_reads_a_stream_of_values_and_pushes_notifications() {
    use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};

    let node = Node::with(|config| {
        // The socket that a killed node left behind.
        drop(std::os::unix::net::UnixListener::bind(config.ipc.as_ref().unwrap()).unwrap());
    })
    .await;
    let (reader, mut writer) =
        tokio::net::UnixStream::connect(node.dir.path().join("node.ipc")).await.unwrap().into_split();
    let mut lines = BufReader::new(reader).lines();
    let mut next = async || serde_json::from_str::<Value>(&soon(lines.next_line()).await.unwrap().unwrap()).unwrap();

    let tricky = request("miner_setExtra", json!(["}\"]{\\"]));
    let subscribe = request("eth_subscribe", json!(["newHeads"])).to_string();
    let (start, end) = subscribe.split_at(20);
    writer.write_all(format!("[{tricky},{CALL}]\r\n {start}").as_bytes()).await.unwrap();
    let answers = next().await;
    assert_eq!((&answers[0]["result"], &answers[1]["result"]), (&json!(true), &json!("0x7a69")));
    writer.write_all(end.as_bytes()).await.unwrap();
    let id = next().await["result"].clone();
    let hash = node.mine();
    let pushed = next().await;
    assert_eq!((&pushed["params"]["subscription"], &pushed["params"]["result"]["hash"]), (&id, &json!(hash)));

    // Together these pass the limit on unanswered calls, so each must give its room back.
    let padded = format!("[{}{CALL}]", " ".repeat(14 << 20));
    for _ in 0..5 {
        soon(writer.write_all(padded.as_bytes())).await.unwrap();
        assert_eq!(next().await[0]["result"], "0x7a69");
    }

    writer.write_all(b"hello").await.unwrap();
    assert_eq!(next().await["error"]["code"], -32700);
}

#[tokio::test]
async fn the_node_can_be_inspected_and_steered() {
    let node = Node::start().await;
    let info = node.ok("admin_nodeInfo", json!([])).await;
    assert_eq!(info["ports"], json!({ "listener": 30303, "discovery": 0 }));
    assert_eq!(info["protocols"]["eth"]["genesis"], json!(node.chain.head().hash));
    assert_eq!(node.ok("admin_peers", json!([])).await[0]["protocols"]["eth"]["difficulty"], 7);
    assert_eq!(node.error("admin_addPeer", json!(["x"])).await, json!({ "code": -32000, "message": "invalid enode" }));

    node.ok("miner_start", json!([2])).await;
    node.ok("miner_setEtherbase", json!([account(2)])).await;
    assert_eq!(node.ok("eth_mining", json!([])).await, true);
    assert_eq!(node.ok("eth_coinbase", json!([])).await, json!(account(2)));
    node.ok("eth_submitHashrate", json!(["0x10", B256::ZERO])).await;
    assert_eq!(node.ok("eth_hashrate", json!([])).await, "0x10");
    assert_eq!(node.ok("eth_getWork", json!([])).await[3], "0x11");

    assert_eq!(node.ok("devnet_mine", json!([3])).await.as_array().unwrap().len(), 3);
    assert_eq!(node.error("devnet_mine", json!([10_001])).await["code"], -32005);
    node.ok("devnet_partition", json!([[[0, 1], [2]]])).await;
    assert_eq!(*node.mock.groups.lock(), [vec![0, 1], vec![2]]);
}
