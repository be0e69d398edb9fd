//! Running a plan in this process.

use crate::{
    DevnetConfig, DevnetError, MAX_NODES, Plan, TEST_TOKEN,
    control::Control,
    dev::Dev,
    fabric::{Fabric, POLL},
};
use futures::future::{FutureExt, join_all, select_all};
use nimble_chain::{Chain, ChainError, ChainSpec, Tx};
use nimble_node::{Node, NodeConfig, client_name};
use nimble_rpc::{Backend, DevnetControl, HttpConfig, MinerCommand, Mining, Namespace, WsConfig, address_of};
use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    sync::{Arc, atomic::AtomicBool},
    time::{Duration, Instant, UNIX_EPOCH},
};
use tempfile::TempDir;
use tokio::sync::broadcast;

/// How long a start waits for every node to be healthy. Links slower than D never let them be.
const HEALTH_TIMEOUT: Duration = Duration::from_secs(5);

fn node_dir(root: &Path, index: usize) -> PathBuf {
    root.join(format!("node{index}"))
}

/// The rules of an older form of the plan, if that is the genesis which a data directory has.
fn older_spec(plan: &Plan, dir: &Path) -> Option<ChainSpec> {
    let fits = |older: &ChainSpec| !matches!(Chain::init(dir, older), Err(ChainError::GenesisMismatch { .. }));
    Chain::is_initialized(dir).then(|| plan.older().filter_map(|older| older.spec().ok()).find(fits))?
}

/// Tests count on the head being recent, so a genesis with cheats is dated when its data directory is made.
fn genesis_time(dir: &Path) -> u64 {
    let stored = Chain::open(dir, Default::default()).map(|chain| chain.spec().genesis_header().timestamp);
    stored.unwrap_or_else(|_| UNIX_EPOCH.elapsed().unwrap_or_default().as_secs())
}

/// A running devnet. Call [`shutdown`](Self::shutdown) to stop it.
pub struct Devnet {
    nodes: Vec<Node>,
    /// Node 0's.
    control: Control,
    temporary: Option<TempDir>,
    has_test_token: bool,
}

impl Devnet {
    /// Starts the nodes, and returns once they are connected and healthy.
    pub fn start(config: DevnetConfig) -> impl Future<Output = Result<Self, DevnetError>> + Send {
        // Boxed so that it is compiled once, as `Node::start` is.
        Self::assemble(config).boxed()
    }

    async fn assemble(config: DevnetConfig) -> Result<Self, DevnetError> {
        let plan = &config.plan;
        if !(1..=MAX_NODES).contains(&plan.nodes) {
            return Err(DevnetError::Size(plan.nodes));
        }
        nimble_chain::expect_nodes(plan.nodes);
        let spec = plan.spec()?;
        let temporary = config.datadir.is_none().then(|| TempDir::with_prefix("nimble-devnet-"));
        let temporary = temporary.transpose().map_err(DevnetError::Datadir)?;
        let root = temporary.as_ref().map(|dir| dir.path().to_owned()).or(config.datadir.clone()).unwrap_or_default();
        let first = node_dir(&root, 0);
        let spec =
            if plan.dev { plan.spec_at(genesis_time(&first))? } else { older_spec(plan, &first).unwrap_or(spec) };
        let fabric = Arc::new(Fabric::new(plan.clone(), config.link_delay));
        let dev = plan.dev.then(|| Dev::new(&spec, fabric.clone()));
        let has_test_token = spec.genesis().alloc.contains_key(&TEST_TOKEN);
        let mut devnet =
            Self { nodes: Vec::new(), control: Control { fabric, dev, index: 0 }, temporary, has_test_token };
        for _ in 0..plan.nodes {
            if let Err(error) = devnet.add_node(&config, &spec, &root).await {
                devnet.shutdown().await;
                return Err(error);
            }
        }
        devnet.wait_until_ready(plan).await;
        devnet.start_mining(&config).await;
        Ok(devnet)
    }

    /// It fails only for a node that has died, which `failed` reports.
    async fn start_mining(&self, config: &DevnetConfig) {
        if let Some(dev) = &self.control.dev {
            let on = if config.interval_mining { Mining::Every(config.plan.block_time) } else { Mining::Auto };
            let _ = dev.start(if config.mine { on } else { Mining::Off }).await;
        } else if config.mine {
            self.nodes.iter().for_each(|node| _ = node.handle().control_miner(MinerCommand::Start(None)));
        }
    }

    async fn add_node(&mut self, config: &DevnetConfig, spec: &ChainSpec, root: &Path) -> Result<(), DevnetError> {
        let (index, plan) = (self.nodes.len(), &config.plan);
        let address = |ip: IpAddr, first: u16| match first {
            0 => Ok(SocketAddr::new(ip, 0)),
            _ => first.checked_add(index as u16).map(|port| SocketAddr::new(ip, port)).ok_or(DevnetError::Ports(first)),
        };
        let dir = node_dir(root, index);
        Chain::init(&dir, spec).map_err(|cause| DevnetError::Init { dir: dir.clone(), cause })?;

        let key = Plan::node_key(index);
        let mut node = NodeConfig::new(dir, key);
        node.net.listen = address(Ipv4Addr::LOCALHOST.into(), config.p2p_port)?;
        node.net.link_delay = config.link_delay;
        let started = plan.peers(index).into_iter().filter_map(|peer| self.nodes.get(peer));
        node.net.static_peers = started.map(|peer| peer.handle().network().local_url()).collect();
        node.set_quorums(plan.min_peers(), plan.peers(index).len());
        (node.recover, node.forget) = (config.recover, config.forget);
        (node.allowed_tokens, node.denied_tokens) = (config.allowed_tokens.clone(), config.denied_tokens.clone());
        node.state_history = config.state_history;
        node.miner.etherbase = Some(address_of(&key));
        node.miner.share = 1.0 / plan.nodes as f64;
        let (addr, api) = (address(config.http.ip(), config.http.port())?, Namespace::ALL.to_vec());
        let origins = config.cors_domains.clone();
        node.rpc.ws = Some(WsConfig { addr, api: api.clone(), origins: origins.clone() });
        node.rpc.http = Some(HttpConfig { addr, api, cors_domains: origins, vhosts: config.vhosts.clone() });
        node.rpc.signers = plan.accounts.keys().to_vec();
        // Deployers that have one address on every chain are installed by such transactions.
        node.rpc.allow_unprotected_txs = true;
        node.devnet = Some(Arc::new(Control { index, ..self.control.clone() }));
        if let Some(dev) = &self.control.dev {
            // Hardhat's network helpers refuse a node unless its name begins like anvil's or their own.
            node.rpc.client_version = format!("anvil-compatible/{}", client_name());
            (node.undone, node.temporary) = (Some(dev.undone.clone()), self.temporary.is_some());
        }

        let node = Node::start(node).await.map_err(|cause| DevnetError::Node { index, cause })?;
        self.control.fabric.join(node.handle());
        self.nodes.push(node);
        Ok(())
    }

    async fn wait_until_ready(&self, plan: &Plan) {
        let deadline = Instant::now() + HEALTH_TIMEOUT;
        for (index, node) in self.nodes.iter().map(Node::handle).enumerate() {
            while Instant::now() < deadline {
                let connected = node.network().peers().len() >= plan.peers(index).len();
                if connected && (plan.baseline || node.health().await.is_ok_and(|health| health.healthy)) {
                    break;
                }
                tokio::time::sleep(POLL).await;
            }
        }
    }

    /// Its nodes, by index.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// Whether its genesis has the test token. An older data directory's does not, whatever the plan says.
    #[doc(hidden)]
    pub fn has_test_token(&self) -> bool {
        self.has_test_token
    }

    /// Cuts the links between groups of nodes, as `devnet_partition` does. No groups at all heal every link.
    pub async fn partition(&self, groups: &[Vec<usize>]) -> Result<(), String> {
        self.control.partition(groups.to_vec()).await
    }

    /// The escaped `console.log` lines of each `eth_call` at any node, if the plan is for development.
    #[doc(hidden)]
    pub fn subscribe_console(&self) -> broadcast::Receiver<Vec<String>> {
        self.control.fabric.console.subscribe()
    }

    /// Whether its terminal should tell what happens, which a cheat can turn off.
    #[doc(hidden)]
    pub fn logging(&self) -> Arc<AtomicBool> {
        self.control.dev.as_ref().map_or_else(|| Arc::new(true.into()), |dev| dev.logging.clone())
    }

    /// Offers a transaction to a node as a client would, so that automine applies.
    pub(crate) async fn submit(&self, index: usize, tx: Tx) -> Result<(), String> {
        match (Control { index, ..self.control.clone() }).cheats() {
            Some(cheats) => cheats.submit(tx).await.map_err(|error| error.to_string()),
            None => self.nodes[index].handle().submit(tx).await,
        }
    }

    /// Completes, with its index, if a node dies.
    pub async fn failed(&self) -> usize {
        select_all(self.nodes.iter().map(|node| Box::pin(node.failed()))).await.1
    }

    /// Stops every node, and removes a temporary data directory.
    pub async fn shutdown(self) {
        if let Some(dev) = &self.control.dev
            && let Err(error) = dev.stop(self.temporary.is_none()).await
        {
            tracing::warn!("edits that no block carries are lost: {error}");
        }
        join_all(self.nodes.into_iter().map(Node::shutdown)).await;
    }
}
