//! The limits on bytes of logs, for one call and for all together.

use crate::support::*;
use alloy_consensus::TxEip1559;
use alloy_eips::Encodable2718;
use alloy_primitives::{Address, Bytes};
use nimble_chain::ChainSpec;
use nimble_rpc::sign_transaction;
use serde_json::{Value, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpStream, UnixStream},
};

/// Logs 1 MiB.
const TALKER: Address = Address::repeat_byte(0xb1);

async fn start() -> Node {
    let genesis = json!({
        "config": { "chainId": 31337, "poisson": { "blockTimeMs": 2000 }, "homesteadBlock": 0, "eip150Block": 0,
            "eip155Block": 0, "eip158Block": 0, "byzantiumBlock": 0, "constantinopleBlock": 0, "petersburgBlock": 0,
            "istanbulBlock": 0, "berlinBlock": 0, "londonBlock": 0 },
        "gasLimit": 1_000_000_000,
        "alloc": {
            account(1).to_string(): { "balance": "0x21e19e0c9bab2400000" },
            TALKER.to_string(): { "balance": "0x0", "code": "0x621000006000a0" },
        },
    });
    Node::on(&ChainSpec::from_json(&genesis.to_string()).unwrap(), |_| {}).await
}

fn raw(nonce: u64, input: Vec<u8>) -> Bytes {
    let (chain_id, gas_limit, max_fee_per_gas, to) = (31337, 11_000_000, 200 * GWEI, TALKER.into());
    let tx = TxEip1559 { chain_id, nonce, gas_limit, max_fee_per_gas, to, input: input.into(), ..Default::default() };
    sign_transaction(tx.into(), &key(1)).encoded_2718().into()
}

/// Mines a block for each count, with that many logs.
async fn mine(node: &Node, counts: &[u64]) {
    let mut nonce = quantity(&node.ok("eth_getTransactionCount", json!([account(1), "latest"])).await) as u64;
    for count in counts {
        for _ in 0..*count {
            node.ok("eth_sendRawTransaction", json!([raw(nonce, Vec::new())])).await;
            nonce += 1;
        }
        node.mine();
    }
}

fn assert_limit(error: &Value, words: &str) {
    assert!(error["code"] == -32005 && error["message"].as_str().unwrap().contains(words), "{error}");
}

fn blocks(logs: &Value) -> Vec<u128> {
    logs.as_array().unwrap().iter().map(|log| quantity(&log["blockNumber"])).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_call_for_too_many_bytes_is_refused() {
    let node = start().await;
    let id = node.ok("eth_newFilter", json!([{ "fromBlock": "0x0" }])).await;
    mine(&node, &[1, 64]).await;
    assert_eq!(blocks(&node.ok("eth_getFilterChanges", json!([id])).await), [1]);
    let (hash, all) = (node.chain.head().hash, json!([{ "fromBlock": "0x0" }]));
    for (method, params) in [
        ("eth_getLogs", all),
        ("eth_getLogs", json!([{ "blockHash": hash }])),
        ("eth_getFilterLogs", json!([id])),
        ("eth_getFilterChanges", json!([id])),
        ("eth_getBlockReceipts", json!([hash])),
        ("debug_getRawReceipts", json!([hash])),
    ] {
        assert_limit(&node.error(method, params).await, "too many bytes of logs");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "writes 500 MiB of JSON, which takes 20 s in a debug build"]
async fn answers_keep_their_room_until_their_clients_take_them_or_leave() {
    let node = start().await;
    let id = node.ok("eth_newFilter", json!([{}])).await;
    // Seven answers of 62 MiB leave room for no eighth.
    mine(&node, &[31]).await;
    let call = request("eth_getLogs", json!([{}])).to_string();
    let head = "POST / HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length";
    let (mut over_http, mut over_ipc) = (Vec::new(), Vec::new());
    for _ in 0..4 {
        let mut stream = TcpStream::connect(node.addr).await.unwrap();
        stream.write_all(format!("{head}: {}\r\n\r\n{call}", call.len()).as_bytes()).await.unwrap();
        soon(stream.read_u8()).await.unwrap();
        over_http.push(stream);
    }
    for _ in 0..3 {
        let mut stream = UnixStream::connect(node.dir.path().join("node.ipc")).await.unwrap();
        stream.write_all(call.as_bytes()).await.unwrap();
        soon(stream.read_u8()).await.unwrap();
        over_ipc.push(stream);
    }
    assert_limit(&node.error("eth_getLogs", json!([{}])).await, "busy");
    assert_limit(&node.error("eth_getFilterChanges", json!([id])).await, "busy");
    assert_eq!(node.ok("eth_blockNumber", json!([])).await, "0x1");

    let answered = async |method, params: Value| loop {
        if let Some(logs) = node.post(&request(method, params.clone())).await.get("result") {
            break blocks(logs).len();
        }
    };
    over_ipc.pop();
    assert_eq!(soon(answered("eth_getFilterChanges", json!([id]))).await, 31, "the refused poll lost nothing");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_transaction_too_long_for_the_pool_is_not_decoded() {
    let node = start().await;
    // Its end is missing, which decoding would find.
    let cut = raw(0, vec![0; 200_000]).slice(..(128 << 10) + 1);
    let error = node.error("eth_sendRawTransaction", json!([cut])).await;
    assert_eq!(error["message"], "oversized data: transaction size 131073, limit 131072");
}
