//! A server to test, and the plainest of clients.

use crate::mock::Mock;
use alloy_consensus::TxEip1559;
use alloy_eips::Encodable2718;
use alloy_primitives::{Address, B64, B256, Bytes, U256, hex};
use alloy_sol_types::{Revert, SolError};
use jsonrpsee_ws_client::{WsClient, WsClientBuilder};
use nimble_chain::{BuildParams, Chain, ChainOptions, ChainSpec};
use nimble_rpc::{HttpConfig, Namespace, RpcConfig, RpcServer, WsConfig, address_of, sign_transaction};
use secp256k1::SecretKey;
use serde_json::{Value, json};
use std::{net::SocketAddr, sync::Arc, time::Duration};
use tempfile::TempDir;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

pub(crate) const GWEI: u128 = 1_000_000_000;
/// Sets slot 0 to 1, and logs 42 with its caller as the topic.
pub(crate) const LOGGER: Address = Address::repeat_byte(0xa1);
/// Reverts with `Error("no stock")`.
pub(crate) const REVERTER: Address = Address::repeat_byte(0xa2);
/// Loops until its gas runs out.
pub(crate) const SPINNER: Address = Address::repeat_byte(0xa3);
/// Returns slot 0, which holds 7.
pub(crate) const READER: Address = Address::repeat_byte(0xa4);

/// Key 1 is funded, and signs for the server.
pub(crate) fn key(index: u8) -> SecretKey {
    SecretKey::from_slice(&[index; 32]).unwrap()
}

pub(crate) fn account(index: u8) -> Address {
    address_of(&key(index))
}

pub(crate) fn revert_data() -> Bytes {
    Revert::from("no stock").abi_encode().into()
}

pub(crate) fn raw_transfer(nonce: u64, to: Address) -> Bytes {
    let tx = TxEip1559 {
        chain_id: 31337,
        nonce,
        gas_limit: 100_000,
        max_fee_per_gas: 200 * GWEI,
        max_priority_fee_per_gas: GWEI,
        to: to.into(),
        value: U256::from(10).pow(U256::from(17)),
        ..Default::default()
    };
    sign_transaction(tx.into(), &key(1)).encoded_2718().into()
}

fn genesis() -> ChainSpec {
    let mut config = json!({
        "chainId": 31337,
        "poisson": { "blockTimeMs": 2000 },
        "nimble": { "maxDelayMs": 100, "commitDepth": 12, "ageingThreshold": 26 },
    });
    for fork in [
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
    ] {
        config[format!("{fork}Block")] = json!(0);
    }
    for fork in ["shanghai", "cancun", "prague", "osaka"] {
        config[format!("{fork}Time")] = json!(0);
    }
    let code = |code: &str| json!({ "balance": "0x0", "code": format!("0x{code}") });
    let mut reader = code("5f545f5260205ff3");
    reader["storage"] = json!({ B256::ZERO.to_string(): B256::with_last_byte(7) });
    let genesis = json!({
        "config": config,
        "difficulty": "0x20000",
        "gasLimit": "0x1c9c380",
        "baseFeePerGas": format!("{:#x}", 100 * GWEI),
        "alloc": {
            account(1).to_string(): { "balance": "0x21e19e0c9bab2400000" },
            LOGGER.to_string(): code("60015f55602a5f523360205fa100"),
            REVERTER.to_string(): code(&format!("6064600a5f3960645ffd{}", hex::encode(revert_data()))),
            SPINNER.to_string(): code("5b5f56"),
            READER.to_string(): reader,
        },
    });
    ChainSpec::from_json(&genesis.to_string()).unwrap()
}

/// Every namespace, over HTTP and WebSocket at one address.
pub(crate) fn config(addr: SocketAddr) -> RpcConfig {
    let api = Namespace::ALL.to_vec();
    RpcConfig {
        http: Some(HttpConfig { addr, api: api.clone(), cors_domains: Vec::new(), vhosts: vec!["localhost".into()] }),
        ws: Some(WsConfig { addr, api, origins: Vec::new() }),
        signers: vec![key(1)],
        client_version: "test".into(),
        ..RpcConfig::default()
    }
}

pub(crate) struct Node {
    pub(crate) server: RpcServer,
    pub(crate) addr: SocketAddr,
    pub(crate) chain: Arc<Chain>,
    pub(crate) mock: Arc<Mock>,
    pub(crate) dir: TempDir,
}

impl Node {
    pub(crate) async fn start() -> Self {
        Self::with(|_| {}).await
    }

    pub(crate) async fn with(adjust: impl FnOnce(&mut RpcConfig)) -> Self {
        Self::on(&genesis(), adjust).await
    }

    pub(crate) async fn on(spec: &ChainSpec, adjust: impl FnOnce(&mut RpcConfig)) -> Self {
        let dir = tempfile::tempdir().unwrap();
        Chain::init(dir.path(), spec).unwrap();
        let chain = Chain::open(dir.path(), ChainOptions { fake_pow: true, ..Default::default() }).unwrap();
        let mock = Arc::new(Mock::new(chain.clone()));
        let mut config = config(([127, 0, 0, 1], 0).into());
        config.ipc = Some(dir.path().join("node.ipc"));
        adjust(&mut config);
        let server = RpcServer::start(config, chain.clone(), mock.clone(), Some(mock.clone())).await.unwrap();
        Self { addr: server.http_addr().unwrap(), server, chain, mock, dir }
    }

    /// Mines the pool on the head.
    pub(crate) fn mine(&self) -> B256 {
        self.mine_on(self.chain.head().hash)
    }

    /// Mines the pool on `parent`, and makes that block the head.
    pub(crate) fn mine_on(&self, parent: B256) -> B256 {
        let pool = std::mem::take(&mut *self.mock.pool.lock());
        let built = self.chain.build(parent, BuildParams::default(), pool).unwrap();
        let hash = self.chain.insert_built(&built, B64::ZERO, B256::ZERO).unwrap().block.hash;
        self.chain.set_head(hash).unwrap();
        hash
    }

    pub(crate) async fn post(&self, body: &Value) -> Value {
        let reply = http(self.addr, "POST", &["Content-Type: application/json"], &body.to_string()).await;
        serde_json::from_str(&reply.body).unwrap()
    }

    pub(crate) async fn ok(&self, method: &str, params: Value) -> Value {
        let response = self.post(&request(method, params)).await;
        response.get("result").unwrap_or_else(|| panic!("{method}: {response}")).clone()
    }

    pub(crate) async fn error(&self, method: &str, params: Value) -> Value {
        let response = self.post(&request(method, params)).await;
        response.get("error").unwrap_or_else(|| panic!("{method}: {response}")).clone()
    }

    pub(crate) async fn send(&self, nonce: u64, to: Address) -> Value {
        self.ok("eth_sendRawTransaction", json!([raw_transfer(nonce, to)])).await
    }

    pub(crate) async fn ws(&self) -> WsClient {
        let builder = WsClientBuilder::default().max_buffer_capacity_per_subscription(10_000);
        builder.build(format!("ws://{}", self.server.ws_addr().unwrap())).await.unwrap()
    }
}

pub(crate) fn request(method: &str, params: Value) -> Value {
    json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params })
}

pub(crate) fn quantity(value: &Value) -> u128 {
    serde_json::from_value::<U256>(value.clone()).unwrap().to()
}

pub(crate) struct Reply {
    pub(crate) status: u16,
    /// In lower case.
    pub(crate) head: String,
    pub(crate) body: String,
}

/// One request. `Host` and `Content-Length` are added unless given.
pub(crate) async fn http(addr: SocketAddr, method: &str, headers: &[&str], body: &str) -> Reply {
    let mut lines = vec![format!("{method} / HTTP/1.1")];
    lines.extend(headers.iter().map(|header| header.to_string()));
    for (name, value) in [("Host", addr.to_string()), ("Content-Length", body.len().to_string())] {
        if !headers.iter().any(|header| header.starts_with(name)) {
            lines.push(format!("{name}: {value}"));
        }
    }
    let mut stream = tokio::io::BufReader::new(TcpStream::connect(addr).await.unwrap());
    stream.write_all(format!("{}\r\n\r\n{body}", lines.join("\r\n")).as_bytes()).await.unwrap();
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        head.push(soon(stream.read_u8()).await.unwrap().to_ascii_lowercase().into());
    }
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")).map_or(0, |n| n.parse().unwrap());
    let mut body = vec![0; length];
    stream.read_exact(&mut body).await.unwrap();
    Reply { status: head[9..12].parse().unwrap(), head, body: String::from_utf8(body).unwrap() }
}

/// Fails the test, rather than hang.
pub(crate) async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(60), future).await.expect("timed out")
}

pub(crate) async fn until(condition: impl Fn() -> bool) {
    soon(async {
        while !condition() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    })
    .await;
}
