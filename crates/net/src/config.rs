//! What a network is started with, and why it may not start.

use crate::NodeUrl;
use ipnet::IpNet;
use nimble_api::NimbleSection;
use secp256k1::SecretKey;
use std::{
    io,
    net::{IpAddr, SocketAddr},
    time::Duration,
};

/// The settings of a [`Network`](crate::Network).
#[derive(Clone, Debug)]
pub struct NetConfig {
    /// The node's identity.
    pub secret_key: SecretKey,
    /// Where to listen: TCP, and UDP for discovery. Port 0 picks a free one.
    pub listen: SocketAddr,
    /// Peers with another number are refused.
    pub network_id: u64,
    /// The most peers at a time.
    pub max_peers: usize,
    /// What the node calls itself in its hello.
    pub client_name: String,
    /// Peers to stay connected to.
    pub static_peers: Vec<NodeUrl>,
    /// Where discovery starts. They are also dialled while there is room.
    pub bootnodes: Vec<NodeUrl>,
    /// Whether to find peers by discv5.
    pub discovery: bool,
    /// The only networks to connect with. Empty means all.
    pub netrestrict: Vec<IpNet>,
    /// The genesis file's `nimble` section. Without it nimble/1 is not offered.
    pub nimble: Option<NimbleSection>,
    /// How long every outgoing frame is held, unless its [`Link`] says otherwise.
    pub link_delay: Duration,
}

impl NetConfig {
    pub(crate) fn permits(&self, ip: IpAddr) -> bool {
        self.netrestrict.is_empty() || self.netrestrict.iter().any(|net| net.contains(&ip.to_canonical()))
    }
}

/// The state of the link to one node, for testing networks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// Connections are allowed.
    Up {
        /// How long every outgoing frame is held.
        delay: Duration,
    },
    /// The connection is closed and refused in both directions.
    Cut,
}

/// Why a network did not start.
#[derive(Debug, thiserror::Error)]
pub enum NetError {
    /// A port is busy or the address is not ours.
    #[error("cannot listen for peers on {address} ({protocol}): {cause}")]
    Listen {
        /// The address that was asked for.
        address: SocketAddr,
        /// `TCP` or `UDP`.
        protocol: &'static str,
        /// What the system said.
        cause: io::Error,
    },
    /// The discovery service failed.
    #[error("cannot start discovery: {0}")]
    Discovery(String),
}
