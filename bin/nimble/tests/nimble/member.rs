//! Nodes in this process that a devnet cannot give: with any genesis, joining late, or restarted alone.

use crate::harness::*;
use alloy_primitives::B256;
use nimble_api::NimbleApiClient;
use nimble_chain::{Chain, ChainSpec};
use nimble_node::{Handle, Node, NodeConfig};
use nimble_rpc::{Answer, DevnetControl, HttpConfig, Namespace};
use serde_json::Value;
use std::sync::{Arc, OnceLock, Weak};
use tempfile::TempDir;

/// Serves `devnet_mine`. Weak, because the node's RPC server holds this.
#[derive(Default)]
struct OnDemand(OnceLock<Weak<Handle>>);

impl DevnetControl for OnDemand {
    fn mine(&self, blocks: u64) -> Answer<'_, Vec<B256>> {
        Box::pin(async move {
            let (node, mut hashes) = (self.0.get().and_then(Weak::upgrade).unwrap(), Vec::new());
            for _ in 0..blocks {
                hashes.push(node.mine().await?);
            }
            Ok(hashes)
        })
    }

    fn partition(&self, _: Vec<Vec<usize>>) -> Answer<'_, ()> {
        Box::pin(async { Err("this node controls no other's links".to_owned()) })
    }

    fn heal(&self) -> Answer<'_, ()> {
        self.partition(Vec::new())
    }
}

pub(crate) struct Member {
    pub(crate) node: Node,
    pub(crate) rpc: Rpc,
    config: NodeConfig,
    dir: TempDir,
}

impl Member {
    /// A node with no peers yet, which mines only when asked.
    pub(crate) async fn start(genesis: &Value, name: &str, min_peers: usize) -> Self {
        let dir = tempfile::tempdir().unwrap();
        Chain::init(dir.path(), &ChainSpec::from_json(&genesis.to_string()).unwrap()).unwrap();
        let mut config = NodeConfig::new(dir.path().to_owned(), key(name));
        let addr = "127.0.0.1:0".parse().unwrap();
        config.rpc.http = Some(HttpConfig { addr, api: Namespace::ALL.to_vec(), cors_domains: vec![], vhosts: vec![] });
        (config.min_peers, config.miner.etherbase) = (min_peers, Some(address(name)));
        Self::open(config, dir).await
    }

    async fn open(mut config: NodeConfig, dir: TempDir) -> Self {
        let control = Arc::new(OnDemand::default());
        config.devnet = Some(control.clone());
        let node = Node::start(config.clone()).await.unwrap();
        control.0.get_or_init(|| Arc::downgrade(node.handle()));
        Self { rpc: Rpc::new(node.http_addr().unwrap()), node, config, dir }
    }

    /// Dials these nodes, and waits for the links.
    pub(crate) async fn join(&self, peers: impl IntoIterator<Item = &Node>) {
        for peer in peers {
            connect(&self.node, peer);
            let id = peer.handle().network().local_url().id();
            let link = async || self.node.handle().network().peers().into_iter().find(|peer| peer.id == id);
            eventually("a link", link).await;
        }
    }

    pub(crate) async fn shutdown(self) {
        self.node.shutdown().await;
    }
}

/// Members that are all connected.
pub(crate) struct Mesh(Vec<Member>);

impl Mesh {
    pub(crate) async fn start(genesis: &Value, count: usize) -> Self {
        let mut mesh = Self(Vec::new());
        for index in 0..count {
            let member = Member::start(genesis, &format!("member {index}"), count / 2).await;
            member.join(mesh.0.iter().map(|other| &other.node)).await;
            mesh.0.push(member);
        }
        for node in mesh.clients() {
            eventually("health", async || node.health().await.unwrap().healthy.then_some(())).await;
        }
        mesh
    }

    pub(crate) fn clients(&self) -> Vec<Rpc> {
        self.0.iter().map(|member| member.rpc.clone()).collect()
    }

    /// Stops a member and starts it on the same data. It gets a new client.
    pub(crate) async fn restart(&mut self, index: usize) {
        let Member { node, config, dir, .. } = self.0.remove(index);
        let id = node.handle().network().local_url().id();
        // Its ports are free for other tests from here on, so nobody may go on dialling them.
        self.0.iter().for_each(|other| other.node.handle().network().remove_peer(id));
        node.shutdown().await;
        let member = Member::open(config, dir).await;
        member.join(self.0.iter().map(|other| &other.node)).await;
        self.0.insert(index, member);
    }

    pub(crate) async fn shutdown(self) {
        for member in self.0 {
            member.shutdown().await;
        }
    }
}
