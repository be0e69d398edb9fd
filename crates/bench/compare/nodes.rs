//! How each client is configured.

use crate::{
    Args,
    load::{self, CHAIN_ID},
    process::{self, Process, free_ports, wait_for},
    rpc::Connection,
};
use alloy_primitives::{Address, U64, hex};
use anyhow::Result;
use serde_json::{Value, json};
use std::{
    fs,
    path::Path,
    time::{Duration, Instant},
};
use tempfile::TempDir;

/// D and AT of a default devnet.
pub(crate) const MAX_DELAY_MS: u64 = 100;
pub(crate) const AGEING_THRESHOLD: u32 = 26;
/// The flags of a NimbleChain node that mines.
pub(crate) const MINE: &str = "--mine";
pub(crate) const MINER: Address = Address::repeat_byte(0xcb);
const BLOCK_TIME_MS: u64 = 250;

/// Geth's pool would otherwise drop most of a load.
const GETH_POOL: &str = "--txpool.globalslots 500000 --txpool.accountslots 500000 --txpool.globalqueue 500000 \
    --txpool.accountqueue 500000 --txpool.nolocals --rpc.txfeecap 0";
pub(crate) const GETH_DATA: &str = "--datadir data --datadir.minfreedisk 0 --verbosity 2";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Client {
    Nimble,
    Anvil,
    Geth,
}

/// A genesis with the Poisson seal.
pub(crate) fn poisson(genesis: &Value, block_time_ms: u64) -> Value {
    let mut genesis = genesis.clone();
    genesis["config"]["poisson"] = json!({ "blockTimeMs": block_time_ms });
    genesis
}

/// The same genesis with a default devnet's promises.
pub(crate) fn promising(mut genesis: Value) -> Value {
    genesis["config"]["nimble"] =
        json!({ "maxDelayMs": MAX_DELAY_MS, "commitDepth": 12, "ageingThreshold": AGEING_THRESHOLD });
    genesis
}

/// The genesis of a lone NimbleChain node, without promises.
pub(crate) fn lone(genesis: &Value) -> Value {
    poisson(genesis, BLOCK_TIME_MS)
}

impl Args {
    pub(crate) fn clients(&self) -> &'static [Client] {
        if self.alone { &[Client::Nimble] } else { &[Client::Nimble, Client::Anvil, Client::Geth] }
    }

    /// A folder with this `genesis.json`.
    pub(crate) fn folder(&self, genesis: &Value) -> Result<TempDir> {
        let dir = TempDir::with_prefix_in("bench-", &self.dir)?;
        fs::write(dir.path().join("genesis.json"), genesis.to_string())?;
        Ok(dir)
    }

    /// A folder with NimbleChain's `data` for this genesis.
    pub(crate) fn init(&self, genesis: &Value) -> Result<TempDir> {
        let dir = self.folder(genesis)?;
        process::run(&self.nimble, dir.path(), "init --datadir data genesis.json")?;
        Ok(dir)
    }

    /// A mining node with no peers.
    pub(crate) async fn start(&self, client: Client, genesis: &Value) -> Result<Node> {
        match client {
            Client::Nimble => self.nimble(self.init(&promising(lone(genesis)))?, MINE).await,
            Client::Anvil => {
                let (port, seconds) = (free_ports(1)?, BLOCK_TIME_MS as f64 / 1000.0);
                let words = format!(
                    "--init genesis.json --chain-id {CHAIN_ID} --hardfork london --block-time {seconds} --silent \
                     --host 127.0.0.1 --port {port}"
                );
                Node::start(&self.anvil, self.folder(genesis)?, &words, port).await
            }
            Client::Geth => {
                // Clique costs it one signature a block. A period of 1 s is its fastest: 0 starves the pool.
                let signer = load::senders("clique", 1)[0];
                let mut genesis = genesis.clone();
                genesis["config"]["clique"] = json!({ "period": 1, "epoch": 30_000 });
                genesis["extraData"] =
                    json!(hex::encode_prefixed([&[0; 32][..], &signer.address[..], &[0; 65]].concat()));
                let dir = self.folder(&genesis)?;
                fs::write(dir.path().join("key"), hex::encode(signer.key.secret_bytes()))?;
                fs::write(dir.path().join("password"), "bench")?;
                let import = "account import --datadir data --lightkdf --password password key";
                process::run(&self.geth, dir.path(), import)?;
                process::run(&self.geth, dir.path(), "init --datadir data genesis.json")?;
                let gas_limit = serde_json::from_value::<U64>(genesis["gasLimit"].take())?;
                let flags = format!(
                    "--mine --miner.etherbase {0} --unlock {0} --password password --allow-insecure-unlock \
                     --miner.gaslimit {gas_limit} --miner.gasprice 1",
                    signer.address
                );
                self.geth(dir, &flags).await
            }
        }
    }

    /// Starts NimbleChain on a folder's `data`. Its metrics, if `flags` turn them on, are on the port after HTTP's.
    pub(crate) async fn nimble(&self, dir: TempDir, flags: &str) -> Result<Node> {
        let port = free_ports(2)?;
        let words = format!(
            "node --datadir data --port 0 --nodiscover --ipcdisable --nimble.minpeers 0 --miner.etherbase {MINER} \
             --http --http.port {port} --http.api admin,eth,miner,nimble --ws --ws.port {port} --metrics.port {} {flags}",
            port + 1
        );
        Node::start(&self.nimble, dir, &words, port).await
    }

    /// Mining nodes, each a process, that are all connected and healthy.
    pub(crate) async fn mesh(&self, genesis: &Value, count: usize, flags: &str) -> Result<Vec<Node>> {
        let (mut nodes, mut urls) = (Vec::new(), Vec::<String>::new());
        for _ in 0..count {
            let (share, least, peers) = (1.0 / count as f64, count / 2, urls.join(","));
            let flags = format!("{MINE} --miner.share {share} --nimble.minpeers {least} --p2p.static={peers} {flags}");
            let mut node = self.nimble(self.init(genesis)?, &flags).await?;
            let info: Value = node.rpc.call("admin_nodeInfo", json!([])).await?;
            urls.extend(info["enode"].as_str().map(str::to_owned));
            nodes.push(node);
        }
        for node in &mut nodes {
            wait_for("the nodes to connect", Duration::from_millis(20), async || {
                let peers: Vec<Value> = node.rpc.call("admin_peers", json!([])).await?;
                Ok(peers.len() == count - 1 && node.is_healthy().await?)
            })
            .await?;
        }
        Ok(nodes)
    }

    /// Starts Geth on a folder's `data`.
    pub(crate) async fn geth(&self, dir: TempDir, flags: &str) -> Result<Node> {
        let port = free_ports(2)?;
        // No flag turns its listener for peers off.
        fs::write(dir.path().join("geth.toml"), "[Node.P2P]\nListenAddr = \"\"\n")?;
        let words = format!(
            "{GETH_DATA} {GETH_POOL} --config geth.toml --networkid {CHAIN_ID} --syncmode full --nat none --nodiscover \
             --netrestrict 127.0.0.0/8 --maxpeers 0 --ipcdisable --http --http.port {port} --authrpc.port {} {flags}",
            port + 1
        );
        Node::start(&self.geth, dir, &words, port).await
    }
}

/// A node that answers.
pub(crate) struct Node {
    pub(crate) process: Process,
    pub(crate) port: u16,
    pub(crate) rpc: Connection,
    /// From starting the process to its first answer.
    pub(crate) startup: Duration,
    dir: TempDir,
}

impl Node {
    pub(crate) async fn start(program: &Path, dir: TempDir, words: &str, port: u16) -> Result<Self> {
        let started = Instant::now();
        let mut process = Process::start(program, dir.path(), words)?;
        wait_for("a node to answer", Duration::from_millis(1), async || {
            process.check_alive()?;
            let Ok(mut rpc) = Connection::open(port).await else { return Ok(false) };
            Ok(rpc.call::<U64>("eth_blockNumber", json!([])).await.is_ok())
        })
        .await?;
        Ok(Self { process, port, startup: started.elapsed(), rpc: Connection::open(port).await?, dir })
    }

    /// The length of NimbleChain's file of blocks and state.
    pub(crate) fn chain_bytes(&self) -> Result<f64> {
        Ok(fs::metadata(self.dir.path().join("data/chain/mdbx.dat"))?.len() as f64)
    }

    pub(crate) async fn is_healthy(&mut self) -> Result<bool> {
        Ok(self.rpc.call::<Value>("nimble_health", json!([])).await?["healthy"] == true)
    }
}
