//! Devnets in this process, and a client for any node.

use alloy_consensus::{TxEip1559, TxEnvelope};
use alloy_eips::{eip2718::Encodable2718, eip2930::AccessListItem};
use alloy_primitives::{Address, B256, Bytes, U64, U256, keccak256, utils::Unit};
use jsonrpsee::core::{ClientError, client::ClientT};
use jsonrpsee_http_client::HttpClient;
use nimble_api::{DEPENDENCY_ADDRESS, Event, EventFilter, NimbleApiClient, Stage, Status};
use nimble_chain::{Chain, ChainSpec};
use nimble_devnet::{CHAIN_ID, Devnet, DevnetConfig, Plan};
use nimble_node::{Node, NodeConfig};
use nimble_rpc::{HttpConfig, Namespace, address_of, sign_transaction};
use secp256k1::SecretKey;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::{
    net::SocketAddr,
    ops::Deref,
    path::Path,
    time::{Duration, Instant},
};

pub(crate) const PATIENCE: Duration = Duration::from_secs(60);
pub(crate) const C: u64 = 3;
pub(crate) const D_MS: u64 = 150;
/// AT·D.
pub(crate) const WINDOW: Duration = Duration::from_millis(2 * (C + 1) * D_MS);

pub(crate) fn plan(nodes: usize) -> Plan {
    let mut plan = Plan::default();
    (plan.nodes, plan.commit_depth, plan.max_delay_ms) = (nodes, C, D_MS);
    plan.block_time = Duration::from_millis(400);
    plan
}

/// A devnet whose miners are stopped, and a client for each node.
pub(crate) async fn devnet(plan: Plan) -> (Devnet, Vec<Rpc>) {
    devnet_with(plan, |_| {}).await
}

pub(crate) async fn devnet_with(plan: Plan, change: impl FnOnce(&mut DevnetConfig)) -> (Devnet, Vec<Rpc>) {
    let mut config = DevnetConfig::new(plan);
    config.mine = false;
    change(&mut config);
    let devnet = Devnet::start(config).await.unwrap();
    let clients = devnet.nodes().iter().map(|node| Rpc::new(node.http_addr().unwrap())).collect();
    (devnet, clients)
}

/// A node of the plan's chain that has no peers yet.
pub(crate) async fn outsider(plan: &Plan, dir: &Path) -> (Node, Rpc) {
    Chain::init(dir, &ChainSpec::from_json(&plan.genesis().to_string()).unwrap()).unwrap();
    let mut config = NodeConfig::new(dir.to_owned(), key("outsider"));
    let addr = "127.0.0.1:0".parse().unwrap();
    config.rpc.http = Some(HttpConfig { addr, api: Namespace::ALL.to_vec(), cors_domains: vec![], vhosts: vec![] });
    let node = Node::start(config).await.unwrap();
    let rpc = Rpc::new(node.http_addr().unwrap());
    (node, rpc)
}

pub(crate) fn connect(node: &Node, to: &Node) {
    node.handle().network().add_peer(to.handle().network().local_url());
}

pub(crate) fn key(name: &str) -> SecretKey {
    SecretKey::from_slice(keccak256(name).as_slice()).unwrap()
}

pub(crate) fn address(name: &str) -> Address {
    address_of(&key(name))
}

pub(crate) fn ether(amount: u64) -> U256 {
    U256::from(amount) * Unit::ETHER.wei()
}

pub(crate) fn draft(nonce: u64, to: Address, value: U256) -> TxEip1559 {
    TxEip1559 {
        chain_id: CHAIN_ID,
        nonce,
        gas_limit: 30_000,
        max_fee_per_gas: 10_000_000_000,
        max_priority_fee_per_gas: 1,
        to: to.into(),
        value,
        ..Default::default()
    }
}

pub(crate) fn sign(tx: TxEip1559, from: &SecretKey) -> TxEnvelope {
    sign_transaction(tx.into(), from)
}

pub(crate) fn payment(from: &SecretKey, nonce: u64, to: &str, amount: u64) -> TxEnvelope {
    sign(draft(nonce, address(to), ether(amount)), from)
}

pub(crate) fn dependant(from: &SecretKey, nonce: u64, on: B256) -> TxEnvelope {
    let access_list = vec![AccessListItem { address: DEPENDENCY_ADDRESS, storage_keys: vec![on] }].into();
    sign(TxEip1559 { access_list, ..draft(nonce, address("shop"), ether(1)) }, from)
}

/// Polls until there is an answer.
pub(crate) async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(answer) = probe().await {
            return answer;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

#[derive(Clone)]
pub(crate) struct Rpc {
    pub(crate) addr: SocketAddr,
    http: HttpClient,
}

impl Deref for Rpc {
    type Target = HttpClient;

    fn deref(&self) -> &HttpClient {
        &self.http
    }
}

impl Rpc {
    pub(crate) fn new(addr: SocketAddr) -> Self {
        Self {
            addr,
            http: HttpClient::builder().request_timeout(2 * PATIENCE).build(format!("http://{addr}")).unwrap(),
        }
    }

    pub(crate) async fn try_call<T: DeserializeOwned>(&self, method: &str, params: Value) -> Result<T, ClientError> {
        self.http.request(method, params.as_array().unwrap().clone()).await
    }

    pub(crate) async fn call<T: DeserializeOwned>(&self, method: &str, params: Value) -> T {
        self.try_call(method, params).await.unwrap()
    }

    pub(crate) async fn try_send(&self, tx: &TxEnvelope) -> Result<B256, ClientError> {
        self.try_call("eth_sendRawTransaction", json!([Bytes::from(tx.encoded_2718())])).await
    }

    pub(crate) async fn send(&self, tx: &TxEnvelope) -> B256 {
        self.try_send(tx).await.unwrap()
    }

    /// The message of the error -32000 that sending gets.
    pub(crate) async fn refusal(&self, tx: &TxEnvelope) -> String {
        match self.try_send(tx).await {
            Err(ClientError::Call(error)) if error.code() == -32000 => error.message().to_owned(),
            other => panic!("expected error -32000, got {other:?}"),
        }
    }

    /// Mines, and returns the last block's hash.
    pub(crate) async fn mine(&self, blocks: u64) -> B256 {
        *self.call::<Vec<B256>>("devnet_mine", json!([blocks])).await.last().unwrap()
    }

    pub(crate) async fn block(&self, tag: &str) -> (u64, B256) {
        let block: Value = self.call("eth_getBlockByNumber", json!([tag, false])).await;
        let (number, hash): (U64, B256) = serde_json::from_value(json!([block["number"], block["hash"]])).unwrap();
        (number.to(), hash)
    }

    pub(crate) async fn reach(&self, head: B256) {
        eventually("the head", async || (self.block("latest").await.1 == head).then_some(())).await;
    }

    pub(crate) async fn status(&self, hash: B256) -> Status {
        self.status_when(hash, |_| true).await
    }

    pub(crate) async fn status_when(&self, hash: B256, wanted: impl Fn(&Status) -> bool) -> Status {
        eventually("a status", async || self.get_promise_status(hash).await.unwrap().filter(&wanted)).await
    }

    pub(crate) async fn stage(&self, hash: B256, stage: Stage) -> Status {
        self.status_when(hash, |status| status.status == stage).await
    }

    pub(crate) async fn promise(&self, hash: B256) -> Status {
        let status = self.wait_for_promise(hash, Some(PATIENCE.as_millis() as u64)).await.unwrap().unwrap();
        assert_eq!(status.status, Stage::Promised, "{status:?}");
        status
    }

    /// Waits out two windows, and says whether a promise came.
    pub(crate) async fn promises(&self, hash: B256) -> bool {
        let status = self.wait_for_promise(hash, Some(2 * WINDOW.as_millis() as u64)).await.unwrap();
        status.is_some_and(|status| status.promised_at.is_some())
    }

    /// Waits until health gives a reason with this word in it.
    pub(crate) async fn unhealthy(&self, word: &str) {
        let named = async || self.health().await.unwrap().reasons.iter().any(|why| why.contains(word)).then_some(());
        eventually(word, named).await;
    }

    pub(crate) async fn events_after(&self, mut cursor: u64) -> Vec<Event> {
        let mut events = Vec::new();
        loop {
            let page = self.get_events(Some(EventFilter { after: Some(cursor), ..Default::default() })).await.unwrap();
            if page.events.is_empty() {
                return events;
            }
            cursor = page.cursor;
            events.extend(page.events);
        }
    }
}
