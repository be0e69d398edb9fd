use crate::Undone;
use alloy_primitives::{Address, Bytes};
use nimble_chain::{ChainError, ChainOptions, StorageError};
use nimble_net::{NetConfig, NetError};
use nimble_rpc::{DevnetControl, MoreApis, RpcConfig, ServerError};
use secp256k1::SecretKey;
use std::{net::Ipv4Addr, path::PathBuf, sync::Arc, time::Duration};

const DEFAULT_MAX_PEERS: usize = 50;

/// Told the bytes done and the bytes in all while an Ethash dataset is generated.
pub type DatasetProgress = Arc<dyn Fn(u64, u64) + Send + Sync>;

/// What the node calls itself to peers and clients.
pub fn client_name() -> String {
    format!("NimbleChain/v{}/{}-{}", env!("CARGO_PKG_VERSION"), std::env::consts::OS, std::env::consts::ARCH)
}

/// How a node mines.
#[derive(Clone)]
#[non_exhaustive]
pub struct MinerConfig {
    /// Whether it mines.
    pub enabled: bool,
    /// Who gets the rewards. Mining needs one.
    pub etherbase: Option<Address>,
    /// The block gas limit to move towards. Without one the parent's stays.
    pub gas_limit: Option<u64>,
    /// The blocks' extra data.
    pub extra_data: Bytes,
    /// The least tip of a transaction that no node can have promised.
    pub min_tip: u128,
    /// Ethash threads. With none, only `eth_submitWork` seals blocks.
    pub threads: usize,
    /// This node's share of the Poisson rate.
    pub share: f64,
    /// Seeds the Poisson timer.
    pub seed: Option<u64>,
    /// Shows the generation of an Ethash dataset.
    pub on_dataset: Option<DatasetProgress>,
}

impl Default for MinerConfig {
    fn default() -> Self {
        Self {
            enabled: false,
            etherbase: None,
            gas_limit: None,
            extra_data: Bytes::new(),
            min_tip: 0,
            threads: 1,
            share: 1.0,
            seed: None,
            on_dataset: None,
        }
    }
}

/// How a node runs.
#[derive(Clone)]
#[non_exhaustive]
pub struct NodeConfig {
    /// A directory that [`Chain::init`](nimble_chain::Chain::init) has prepared.
    pub datadir: PathBuf,
    /// How it treats its chain.
    pub chain: ChainOptions,
    /// Its identity and peers. The node fills in `network_id` and `nimble`.
    pub net: NetConfig,
    /// The network id, if it is not the chain id.
    pub network_id: Option<u64>,
    /// How many `nimble/1` peers must answer heartbeats for it to promise.
    pub min_peers: usize,
    /// Whether it goes on after a lost journal, and learns from its peers what it may have promised.
    #[doc(hidden)]
    pub recover: bool,
    /// How many peers it must learn from, if that is more than `min_peers`.
    #[doc(hidden)]
    pub recovery_peers: usize,
    /// Whether it goes on without learning.
    #[doc(hidden)]
    pub forget: bool,
    /// Whether the data directory had a node key before this start.
    #[doc(hidden)]
    pub has_key: bool,
    /// How it mines.
    pub miner: MinerConfig,
    /// What it serves.
    pub rpc: RpcConfig,
    /// The namespaces that it serves beside those.
    pub more_apis: MoreApis,
    /// The tokens whose transfers it promises whatever their code is.
    pub allowed_tokens: Vec<Address>,
    /// The tokens whose transfers it never promises.
    pub denied_tokens: Vec<Address>,
    /// How many of the newest blocks keep their state. With zero, all do.
    pub state_history: u64,
    /// The devnet that it is part of.
    pub devnet: Option<Arc<dyn DevnetControl>>,
    /// What that devnet's cheats took back.
    #[doc(hidden)]
    pub undone: Option<Arc<Undone>>,
    /// Whether the data directory goes with the process, so that nothing need wait for the disk.
    #[doc(hidden)]
    pub temporary: bool,
}

impl NodeConfig {
    /// A node on a free loopback port, with no peers, no mining and no RPC.
    pub fn new(datadir: PathBuf, secret_key: SecretKey) -> Self {
        Self {
            datadir,
            chain: ChainOptions::default(),
            net: NetConfig {
                secret_key,
                listen: (Ipv4Addr::LOCALHOST, 0).into(),
                network_id: 0,
                max_peers: DEFAULT_MAX_PEERS,
                client_name: client_name(),
                static_peers: Vec::new(),
                bootnodes: Vec::new(),
                discovery: false,
                netrestrict: Vec::new(),
                nimble: None,
                link_delay: Duration::ZERO,
            },
            network_id: None,
            min_peers: 1,
            recover: false,
            recovery_peers: 1,
            forget: false,
            has_key: false,
            miner: MinerConfig::default(),
            rpc: RpcConfig { client_version: client_name(), ..RpcConfig::default() },
            more_apis: MoreApis::default(),
            allowed_tokens: Vec::new(),
            denied_tokens: Vec::new(),
            state_history: 0,
            devnet: None,
            undone: None,
            temporary: false,
        }
    }

    /// Sets the peers that a promise needs, and those that a recovery needs: so many of the `listed` ones that one of
    /// them is among any that vouched for a lost promise.
    #[doc(hidden)]
    pub fn set_quorums(&mut self, min_peers: usize, listed: usize) {
        (self.min_peers, self.recovery_peers) = (min_peers, (listed + 1).saturating_sub(min_peers.max(1)));
    }
}

/// Why a node did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum NodeError {
    /// The chain cannot be opened or read.
    #[error(transparent)]
    Chain(#[from] ChainError),
    /// The journal cannot be opened or read.
    #[error(transparent)]
    Journal(#[from] StorageError),
    /// The journal belongs to another chain database.
    #[error("the journal names block {0}, which the chain database lacks: they are not from the same node")]
    ForeignJournal(alloy_primitives::B256),
    /// The journal or the chain is missing, or is not the one that the other expects.
    #[doc(hidden)]
    #[error("{0}")]
    Unpaired(String),
    /// The network cannot start.
    #[error(transparent)]
    Net(#[from] NetError),
    /// The RPC server cannot start.
    #[error(transparent)]
    Rpc(#[from] ServerError),
    /// It was told to mine, and cannot.
    #[error("cannot mine: {0}")]
    Miner(String),
    /// It was told to prune a chain with cheats.
    #[error("--history.state cannot be used on a chain with cheats, whose snapshots may go back to any block")]
    PruningWithCheats,
    /// The system has no thread to spare.
    #[error("cannot start a thread: {0}")]
    Thread(#[from] std::io::Error),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_recovery_hears_from_one_of_any_peers_that_vouched() {
        let mut config = NodeConfig::new(PathBuf::new(), SecretKey::from_slice(&[1; 32]).unwrap());
        let needed = [(1, 1), (2, 1), (3, 2), (4, 2), (2, 0), (0, 3)].map(|(listed, min_peers)| {
            config.set_quorums(min_peers, listed);
            config.recovery_peers
        });
        assert_eq!(needed, [1, 2, 2, 3, 2, 0]);
    }
}
