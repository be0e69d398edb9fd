//! `nimble node`.

mod config_file;
mod flags;
mod metrics;
mod min_peers;
mod nodekey;

pub(crate) use flags::Args;

use crate::{process, progress::dataset_progress};
use anyhow::{Result, bail};
use nimble_api::Seal;
use nimble_chain::{
    Chain, ChainError,
    layout::{JOURNAL, NODE_KEY},
};
use nimble_node::{Node, NodeConfig};
use nimble_rpc::{Api, HttpConfig, WsConfig};
use std::path::{Path, PathBuf};
use tracing::{info, warn};

const IPC_FILE: &str = "nimble.ipc";

/// The longest path of a Unix socket on every system.
const MAX_SOCKET_PATH: usize = 103;

pub(crate) async fn run(args: Args) -> Result<()> {
    process::start_log(args.verbosity);
    args.ignored.iter().for_each(|setting| warn!("{setting} has no meaning here and is ignored"));
    let interrupted = process::interrupted()?;
    let exporter = match args.metrics {
        true => Some(metrics::Exporter::bind((args.metrics_addr, args.metrics_port).into()).await?),
        false => None,
    };
    let config = configure(args)?;
    let node = Node::start(config.clone()).await?;
    introduce(&node, &config);
    let serve_metrics = async {
        match exporter {
            Some(exporter) => exporter.serve(node.handle().clone()).await,
            None => std::future::pending().await,
        }
    };
    let failed = tokio::select! {
        () = interrupted => false,
        () = serve_metrics => true,
        () = node.failed() => true,
    };
    node.shutdown().await;
    if failed {
        bail!("the node stopped unexpectedly");
    }
    info!("stopped");
    Ok(())
}

fn configure(args: Args) -> Result<NodeConfig> {
    let datadir = args.datadir.path()?;
    // With a journal, the node says that its chain has gone.
    if !Chain::is_initialized(&datadir) && !datadir.join(JOURNAL).exists() {
        bail!(ChainError::NotInitialized(datadir));
    }
    let has_key = datadir.join(NODE_KEY).exists();
    let key = match args.nodekeyhex {
        Some(key) => key,
        None => nodekey::load(args.nodekey.as_deref(), &datadir)?,
    };
    let mut config = NodeConfig::new(datadir.clone(), key);
    config.rpc.ipc = if args.ipcdisable { None } else { ipc_path(args.ipcpath, &datadir) };
    config.chain.fake_pow = args.fakepow;
    config.chain.ethash_dir = Some(args.dagdir.unwrap_or_else(|| datadir.join("ethash")));
    config.network_id = args.networkid;
    config.state_history = args.state_history;
    (config.allowed_tokens, config.denied_tokens) = (args.allowed_tokens.0, args.denied_tokens.0);

    let net = &mut config.net;
    net.listen = (args.p2p_addr, args.port).into();
    net.max_peers = args.maxpeers;
    net.static_peers = args.static_peers.0;
    net.bootnodes = args.bootnodes.0;
    net.discovery = !args.nodiscover;
    net.netrestrict = args.netrestrict.0;
    let (needed, listed) = (args.min_peers.unwrap_or_else(|| min_peers::default(net)), min_peers::static_peers(net));
    config.set_quorums(needed, listed);
    (config.recover, config.forget, config.has_key) = (args.recovery.recover, args.recovery.forget, has_key);

    let miner = &mut config.miner;
    miner.enabled = args.mine;
    miner.etherbase = args.etherbase;
    miner.gas_limit = args.gas_limit;
    miner.extra_data = args.extra_data.into_bytes().into();
    miner.min_tip = args.gas_price;
    miner.threads = usize::try_from(args.threads).unwrap_or(0);
    miner.share = args.share;
    miner.on_dataset = Some(dataset_progress());

    config.rpc.allow_unprotected_txs = args.allow_unprotected_txs;
    config.rpc.http = args.http.then(|| HttpConfig {
        addr: (args.http_addr, args.http_port).into(),
        api: Vec::new(),
        cors_domains: args.cors_domains.0,
        vhosts: args.vhosts.0,
    });
    config.rpc.ws = args.ws.then(|| WsConfig {
        addr: (args.ws_addr, args.ws_port).into(),
        api: Vec::new(),
        origins: args.ws_origins.0,
    });
    // Only these lists can name every namespace.
    config.more_apis.http = if args.http { namespaces(&args.http_api.0) } else { Vec::new() };
    config.more_apis.ws = if args.ws { namespaces(&args.ws_api.0) } else { Vec::new() };
    Ok(config)
}

/// As in Geth, a name that is not served here is logged and passed over, so `personal` stops no script.
fn namespaces(names: &[String]) -> Vec<Api> {
    names.iter().filter_map(|name| name.parse().inspect_err(|error| warn!("{error}")).ok()).collect()
}

/// As in Geth, a bare file name is in the data directory.
fn ipc_path(given: Option<PathBuf>, datadir: &Path) -> Option<PathBuf> {
    match given {
        Some(path) if path.components().count() == 1 => Some(datadir.join(path)),
        Some(path) => Some(path),
        None if datadir.join(IPC_FILE).as_os_str().len() <= MAX_SOCKET_PATH => Some(datadir.join(IPC_FILE)),
        None => {
            warn!("IPC is off, as the data directory's path is too long for a socket: give --ipcpath");
            None
        }
    }
}

fn introduce(node: &Node, config: &NodeConfig) {
    let (chain, network) = (node.handle().chain(), node.handle().network());
    let (spec, head) = (chain.spec(), chain.head());
    info!(chain = spec.chain_id(), head = head.header.number, hash = %head.hash, "opened the chain");
    match spec.nimble() {
        Some(rules) => {
            let (minpeers, first) = (config.min_peers, spec.activation_block());
            info!(
                D_ms = rules.max_delay_ms,
                C = rules.commit_depth,
                AT = rules.ageing_threshold,
                ladder = spec.rrs_ladder().map(tracing::field::display),
                minpeers,
                "promises are on{}",
                if first > 0 { format!(" once block {first} has committed") } else { String::new() }
            );
            if minpeers > config.net.max_peers {
                let maxpeers = config.net.max_peers;
                warn!("--nimble.minpeers {minpeers} is above --maxpeers {maxpeers}, so this node can never promise");
            }
            min_peers::weakness(minpeers, &config.net)
                .iter()
                .for_each(|why| warn!("--nimble.minpeers {minpeers} is weak: {why}"));
        }
        None => info!("promises are off: the genesis has no nimble section"),
    }
    if matches!(spec.seal(), Seal::Poisson { .. }) {
        warn!("anyone can forge Poisson blocks, so this network must be trusted");
    }
    info!("taking peers at {}", network.local_url());
    network.local_enr().iter().for_each(|record| info!("discoverable as {record}"));
    node.http_addr().iter().for_each(|addr| info!("serving http://{addr}"));
    node.ws_addr().iter().for_each(|addr| info!("serving ws://{addr}"));
    config.rpc.ipc.iter().for_each(|path| info!("serving IPC at {}", path.display()));
}
