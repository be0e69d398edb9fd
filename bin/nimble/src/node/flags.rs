//! The flags of `nimble node`, which are Geth's.

use crate::{datadir::Datadir, format::parse_key, recovery::Recovery};
use alloy_primitives::Address;
use ipnet::IpNet;
use nimble_net::NodeUrl;
use secp256k1::SecretKey;
use std::{
    io,
    net::{IpAddr, ToSocketAddrs},
    path::PathBuf,
    str::FromStr,
};

const DEFAULT_API: &str = "eth,net,web3,nimble";

const EXAMPLES: &str = "\
Examples:
  nimble node --datadir data --http --mine --miner.etherbase 0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266
  nimble node --datadir data2 --port 30304 --bootnodes enode://KEY@127.0.0.1:30303
  nimble node --config node.toml";

/// A list with commas, which may be empty.
#[derive(Clone, Debug)]
pub(super) struct List<T>(pub(super) Vec<T>);

/// The first item of a list that was refused.
#[derive(Debug, thiserror::Error)]
#[error("{item}: {cause}")]
pub(super) struct ItemError<E> {
    item: String,
    cause: E,
}

impl<T: FromStr> FromStr for List<T> {
    type Err = ItemError<T::Err>;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let items = text.split(',').map(str::trim).filter(|item| !item.is_empty());
        let parse = |item: &str| item.parse().map_err(|cause| ItemError { item: item.to_owned(), cause });
        items.map(parse).collect::<Result<_, _>>().map(Self)
    }
}

#[derive(Debug, thiserror::Error)]
enum FlagError {
    #[error(transparent)]
    Lookup(#[from] io::Error),
    #[error("the name has no address")]
    NoAddress,
    #[error("expected 0 to 1")]
    Share,
}

/// An IP address, or a name such as `localhost`, whose IPv4 address is preferred.
fn parse_host(text: &str) -> Result<IpAddr, FlagError> {
    (text, 0).to_socket_addrs()?.map(|address| address.ip()).min().ok_or(FlagError::NoAddress)
}

fn parse_share(text: &str) -> Result<f64, FlagError> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or(FlagError::Share)
}

#[derive(Clone, clap::Parser)]
#[command(after_help = EXAMPLES, args_override_self = true)]
pub(crate) struct Args {
    #[command(flatten)]
    pub(super) datadir: Datadir,
    /// A TOML file of settings, in Geth's layout or by flag name. Flags override it
    #[arg(long, value_name = "FILE")]
    pub(super) config: Option<PathBuf>,
    /// Log level, from 0 (silent) to 5 (trace)
    #[arg(long, default_value_t = 3, value_name = "LEVEL")]
    pub(super) verbosity: u8,
    /// Do not verify Ethash seals, and mine a block a second without work
    #[arg(long)]
    pub(super) fakepow: bool,
    /// Keep the state of only this many of the newest blocks; 0 keeps every state
    #[arg(long = "history.state", default_value_t = 0, value_name = "BLOCKS")]
    pub(super) state_history: u64,
    /// How many nimble/1 peers must answer heartbeats for this node to promise [default: half of the static peers,
    /// rounded up, and at least 1]
    #[arg(long = "nimble.minpeers", value_name = "COUNT")]
    pub(super) min_peers: Option<usize>,
    #[command(flatten)]
    pub(super) recovery: Recovery,
    /// Tokens whose transfers are promised whatever their code is
    #[arg(long = "nimble.tokens.allow", value_name = "ADDRESSES", default_value = "", hide_default_value = true)]
    pub(super) allowed_tokens: List<Address>,
    /// Tokens whose transfers are never promised
    #[arg(long = "nimble.tokens.deny", value_name = "ADDRESSES", default_value = "", hide_default_value = true)]
    pub(super) denied_tokens: List<Address>,

    /// Serve JSON-RPC over HTTP
    #[arg(long, help_heading = "RPC")]
    pub(super) http: bool,
    /// The HTTP address
    #[arg(long = "http.addr", default_value = "127.0.0.1", value_name = "IP", value_parser = parse_host, help_heading = "RPC")]
    pub(super) http_addr: IpAddr,
    /// The HTTP port
    #[arg(long = "http.port", default_value_t = 8545, value_name = "PORT", help_heading = "RPC")]
    pub(super) http_port: u16,
    /// The namespaces served over HTTP
    #[arg(long = "http.api", default_value = DEFAULT_API, value_name = "NAMES", help_heading = "RPC")]
    pub(super) http_api: List<String>,
    /// Origins whose web pages may call over HTTP
    #[arg(
        long = "http.corsdomain",
        default_value = "",
        hide_default_value = true,
        value_name = "ORIGINS",
        help_heading = "RPC"
    )]
    pub(super) cors_domains: List<String>,
    /// Host names that HTTP answers to, or *
    #[arg(long = "http.vhosts", default_value = "localhost", value_name = "NAMES", help_heading = "RPC")]
    pub(super) vhosts: List<String>,
    /// Serve JSON-RPC over WebSocket
    #[arg(long, help_heading = "RPC")]
    pub(super) ws: bool,
    /// The WebSocket address
    #[arg(long = "ws.addr", default_value = "127.0.0.1", value_name = "IP", value_parser = parse_host, help_heading = "RPC")]
    pub(super) ws_addr: IpAddr,
    /// The WebSocket port, which may be the HTTP port
    #[arg(long = "ws.port", default_value_t = 8546, value_name = "PORT", help_heading = "RPC")]
    pub(super) ws_port: u16,
    /// The namespaces served over WebSocket
    #[arg(long = "ws.api", default_value = DEFAULT_API, value_name = "NAMES", help_heading = "RPC")]
    pub(super) ws_api: List<String>,
    /// Origins whose web pages may connect over WebSocket
    #[arg(
        long = "ws.origins",
        default_value = "",
        hide_default_value = true,
        value_name = "ORIGINS",
        help_heading = "RPC"
    )]
    pub(super) ws_origins: List<String>,
    /// The IPC socket; a bare name is in the data directory [default: nimble.ipc]
    #[arg(long, value_name = "PATH", help_heading = "RPC")]
    pub(super) ipcpath: Option<PathBuf>,
    /// Serve no IPC
    #[arg(long, help_heading = "RPC")]
    pub(super) ipcdisable: bool,
    /// Take transactions that name no chain id
    #[arg(long = "rpc.allow-unprotected-txs", help_heading = "RPC")]
    pub(super) allow_unprotected_txs: bool,

    /// The address to take peers on
    #[arg(long = "p2p.addr", default_value = "127.0.0.1", value_name = "IP", value_parser = parse_host, help_heading = "Peers")]
    pub(super) p2p_addr: IpAddr,
    /// The port for peers (TCP) and discovery (UDP)
    #[arg(long, default_value_t = 30303, help_heading = "Peers")]
    pub(super) port: u16,
    /// enode:// or enr: URLs to dial and to start discovery from
    #[arg(long, default_value = "", hide_default_value = true, value_name = "URLS", help_heading = "Peers")]
    pub(super) bootnodes: List<NodeUrl>,
    /// enode:// URLs to stay connected to. A host may be a DNS name
    #[arg(
        long = "p2p.static",
        default_value = "",
        hide_default_value = true,
        value_name = "URLS",
        help_heading = "Peers"
    )]
    pub(super) static_peers: List<NodeUrl>,
    /// Do not look for more peers
    #[arg(long, help_heading = "Peers")]
    pub(super) nodiscover: bool,
    /// Connect only within these networks, such as 10.0.0.0/8
    #[arg(long, default_value = "", hide_default_value = true, value_name = "CIDRS", help_heading = "Peers")]
    pub(super) netrestrict: List<IpNet>,
    /// A file with the node's key in hex [default: made once, in the data directory]
    #[arg(long, value_name = "FILE", help_heading = "Peers")]
    pub(super) nodekey: Option<PathBuf>,
    /// The node's key in hex, for tests
    #[arg(long, value_name = "HEX", value_parser = parse_key, conflicts_with = "nodekey", help_heading = "Peers")]
    pub(super) nodekeyhex: Option<SecretKey>,
    /// The network id [default: the chain id]
    #[arg(long, value_name = "ID", help_heading = "Peers")]
    pub(super) networkid: Option<u64>,
    /// The most peers at a time
    #[arg(long, default_value_t = 50, value_name = "COUNT", help_heading = "Peers")]
    pub(super) maxpeers: usize,

    /// Mine
    #[arg(long, help_heading = "Mining")]
    pub(super) mine: bool,
    /// Who gets the rewards
    #[arg(long = "miner.etherbase", value_name = "ADDRESS", help_heading = "Mining")]
    pub(super) etherbase: Option<Address>,
    /// The block gas limit to move towards [default: keep the parent's]
    #[arg(long = "miner.gaslimit", value_name = "GAS", help_heading = "Mining")]
    pub(super) gas_limit: Option<u64>,
    /// The least tip of a transaction that no node can have promised
    #[arg(long = "miner.gasprice", default_value_t = 0, value_name = "WEI", help_heading = "Mining")]
    pub(super) gas_price: u128,
    /// Text for the blocks' extra data
    #[arg(
        long = "miner.extradata",
        default_value = "",
        hide_default_value = true,
        value_name = "TEXT",
        help_heading = "Mining"
    )]
    pub(super) extra_data: String,
    /// Ethash threads; 0 leaves sealing to eth_submitWork
    #[arg(
        long = "miner.threads",
        default_value_t = 1,
        allow_negative_numbers = true,
        value_name = "COUNT",
        help_heading = "Mining"
    )]
    pub(super) threads: i32,
    /// This node's share of the Poisson block rate
    #[arg(long = "miner.share", default_value_t = 1.0, value_name = "FRACTION", value_parser = parse_share, help_heading = "Mining")]
    pub(super) share: f64,
    /// Where Ethash datasets are kept [default: in the data directory]
    #[arg(long = "ethash.dagdir", value_name = "DIR", help_heading = "Mining")]
    pub(super) dagdir: Option<PathBuf>,

    /// Serve Prometheus metrics
    #[arg(long, help_heading = "Metrics")]
    pub(super) metrics: bool,
    /// The metrics address
    #[arg(long = "metrics.addr", default_value = "127.0.0.1", value_name = "IP", value_parser = parse_host, help_heading = "Metrics")]
    pub(super) metrics_addr: IpAddr,
    /// The metrics port
    #[arg(long = "metrics.port", default_value_t = 6060, value_name = "PORT", help_heading = "Metrics")]
    pub(super) metrics_port: u16,

    // Geth scripts pass these, and each value that is taken says what this node does anyway.
    #[arg(long, hide = true, value_parser = ["none"])]
    nat: Option<String>,
    #[arg(long, hide = true, value_parser = ["full"])]
    syncmode: Option<String>,
    #[arg(long, hide = true, value_parser = ["full", "archive"])]
    gcmode: Option<String>,

    /// Geth's settings in the config file that have no counterpart.
    #[arg(skip)]
    pub(super) ignored: Vec<String>,
}
