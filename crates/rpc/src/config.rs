//! What to serve, and where.

use secp256k1::SecretKey;
use std::{fmt, io, net::SocketAddr, path::PathBuf, str::FromStr};

/// The server's settings. The default serves nothing.
#[derive(Clone, Debug, Default)]
pub struct RpcConfig {
    /// The HTTP endpoint.
    pub http: Option<HttpConfig>,
    /// The WebSocket endpoint. At the HTTP endpoint's address, it shares that listener.
    pub ws: Option<WsConfig>,
    /// The path of a Unix socket that serves every namespace.
    pub ipc: Option<PathBuf>,
    /// The keys that sign for any caller of `eth_sendTransaction` and `eth_sign`.
    pub signers: Vec<SecretKey>,
    /// The answer of `web3_clientVersion`.
    pub client_version: String,
    /// Whether to take transactions that are signed for no chain in particular.
    pub allow_unprotected_txs: bool,
}

/// An HTTP endpoint.
#[derive(Clone, Debug)]
pub struct HttpConfig {
    /// Where to listen.
    pub addr: SocketAddr,
    /// The namespaces to serve.
    pub api: Vec<Namespace>,
    /// The origins whose pages may call it. Each may hold one `*`.
    pub cors_domains: Vec<String>,
    /// The names allowed in the `Host` header, or `*`. IP addresses are always allowed.
    pub vhosts: Vec<String>,
}

/// A WebSocket endpoint.
#[derive(Clone, Debug)]
pub struct WsConfig {
    /// Where to listen.
    pub addr: SocketAddr,
    /// The namespaces to serve.
    pub api: Vec<Namespace>,
    /// The origins whose pages may connect, or `*`. If empty, `http://localhost` on any port.
    pub origins: Vec<String>,
}

/// A group of methods, named by their prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Namespace {
    /// Peers and node information.
    Admin,
    /// Raw data and traces.
    Debug,
    /// Mining on demand and partitions. Only a devnet's nodes have it.
    Devnet,
    /// The chain, calls and transactions.
    Eth,
    /// Control of mining.
    Miner,
    /// The network id and peer count.
    Net,
    /// Promises.
    Nimble,
    /// The pool's content.
    Txpool,
    /// The client's version, and Keccak.
    Web3,
}

impl Namespace {
    /// All of these. Later namespaces are in [`Api`].
    pub const ALL: [Self; 9] = [
        Self::Admin,
        Self::Debug,
        Self::Devnet,
        Self::Eth,
        Self::Miner,
        Self::Net,
        Self::Nimble,
        Self::Txpool,
        Self::Web3,
    ];
    /// What an endpoint serves unless told otherwise.
    pub const DEFAULT: [Self; 4] = [Self::Eth, Self::Net, Self::Web3, Self::Nimble];
}

impl fmt::Display for Namespace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Namespace {
    type Err = UnknownNamespace;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let known = Self::ALL.into_iter().find(|known| known.to_string().eq_ignore_ascii_case(name.trim()));
        known.ok_or_else(|| UnknownNamespace::new(name, Self::ALL))
    }
}

/// Any namespace. Programs match on [`Namespace`] and count its values, so that type cannot grow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Api {
    /// One that an endpoint's own `api` can name.
    Basic(Namespace),
    /// What the block explorer Otterscan needs.
    Ots,
    /// Parity's traces.
    Trace,
}

impl Api {
    /// The namespaces of a block explorer, which on a devnet come with [`Namespace::Devnet`].
    pub(crate) const EXPLORER: [Self; 2] = [Self::Ots, Self::Trace];

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        Namespace::ALL.map(Self::Basic).into_iter().chain(Self::EXPLORER)
    }
}

impl fmt::Display for Api {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Basic(namespace) => namespace.fmt(f),
            Self::Ots => f.pad("ots"),
            Self::Trace => f.pad("trace"),
        }
    }
}

impl FromStr for Api {
    type Err = UnknownNamespace;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let known = Self::all().find(|known| known.to_string().eq_ignore_ascii_case(name.trim()));
        known.ok_or_else(|| UnknownNamespace::new(name, Self::all()))
    }
}

/// What the endpoints serve beside the namespaces in their own `api`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MoreApis {
    /// Over HTTP.
    pub http: Vec<Api>,
    /// Over WebSocket.
    pub ws: Vec<Api>,
}

/// A name that is not a namespace.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown RPC namespace {name:?}; choose from {choices}")]
pub struct UnknownNamespace {
    name: String,
    choices: String,
}

impl UnknownNamespace {
    fn new(name: &str, choices: impl IntoIterator<Item = impl ToString>) -> Self {
        let mut choices: Vec<_> = choices.into_iter().map(|choice| choice.to_string()).collect();
        choices.sort();
        Self { name: name.to_owned(), choices: choices.join(", ") }
    }
}

/// Why the server did not start.
#[derive(Debug, thiserror::Error)]
pub enum ServerError {
    /// A TCP address is taken or not ours.
    #[error("cannot serve RPC on {addr}: {cause}")]
    Bind {
        /// The address.
        addr: SocketAddr,
        /// What the system said.
        cause: io::Error,
    },
    /// The IPC socket could not be made.
    #[error("cannot serve IPC at {}: {cause}", path.display())]
    Ipc {
        /// The socket's path.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
}
