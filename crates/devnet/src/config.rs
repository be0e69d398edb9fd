//! How a plan is to run in this process, and why it may not start.

use crate::{MAX_NODES, Plan};
use alloy_primitives::Address;
use nimble_chain::{ChainError, SpecError};
use nimble_node::NodeError;
use std::{
    net::{Ipv4Addr, SocketAddr},
    path::PathBuf,
    time::Duration,
};

/// How a plan runs on this machine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DevnetConfig {
    /// The network.
    pub plan: Plan,
    /// Where its nodes keep their data. Without one, a temporary directory that goes with the devnet.
    pub datadir: Option<PathBuf>,
    /// Where node 0 serves HTTP and WebSocket. Node i adds i to the port, unless that is 0, which picks free ones.
    pub http: SocketAddr,
    /// Node 0's RLPx port, likewise.
    pub p2p_port: u16,
    /// The origins whose pages may call the nodes.
    pub cors_domains: Vec<String>,
    /// The host names that they answer to.
    pub vhosts: Vec<String>,
    /// How long each frame takes on a link.
    pub link_delay: Duration,
    /// Whether the miners run from the start.
    pub mine: bool,
    /// Whether a plan with cheats mines a block in each block time, and not one for each transaction.
    pub interval_mining: bool,
    /// The tokens whose transfers its nodes promise whatever their code is.
    pub allowed_tokens: Vec<Address>,
    /// The tokens whose transfers they never promise.
    pub denied_tokens: Vec<Address>,
    /// How many of the newest blocks keep their state. With zero, all do.
    pub state_history: u64,
    /// Whether a node that has lost its journal goes on, and learns from the others what it may have promised.
    #[doc(hidden)]
    pub recover: bool,
    /// Whether it goes on without learning.
    #[doc(hidden)]
    pub forget: bool,
}

impl DevnetConfig {
    /// A mining devnet on free loopback ports.
    pub fn new(plan: Plan) -> Self {
        Self {
            plan,
            datadir: None,
            http: (Ipv4Addr::LOCALHOST, 0).into(),
            p2p_port: 0,
            cors_domains: Vec::new(),
            vhosts: vec!["localhost".to_owned()],
            link_delay: Duration::ZERO,
            mine: true,
            interval_mining: false,
            allowed_tokens: Vec::new(),
            denied_tokens: Vec::new(),
            state_history: 0,
            recover: false,
            forget: false,
        }
    }
}

/// Why a devnet did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DevnetError {
    /// It has no nodes, or too many.
    #[error("a devnet has 1 to {MAX_NODES} nodes, not {0}")]
    Size(usize),
    /// Its ports run past 65535.
    #[error("port {0} leaves no room for a port for each node")]
    Ports(u16),
    /// Its parameters make no valid genesis.
    #[error(transparent)]
    Spec(#[from] SpecError),
    /// There is nowhere to put its data.
    #[error("cannot make a temporary data directory: {0}")]
    Datadir(std::io::Error),
    /// A data directory cannot be used for this plan.
    #[error("data directory {}: {cause}", dir.display())]
    Init {
        /// The node's directory.
        dir: PathBuf,
        /// What is wrong with it.
        cause: ChainError,
    },
    /// A node did not start.
    #[error("node {index}: {cause}")]
    Node {
        /// Which one.
        index: usize,
        /// Why.
        cause: NodeError,
    },
}
