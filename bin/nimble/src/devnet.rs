//! `nimble devnet`.

mod export;
mod narration;

use crate::{
    format::{parse_amount, parse_seconds},
    process,
    recovery::Recovery,
};
use alloy_primitives::{Address, U256};
use anyhow::{Result, anyhow, bail};
use clap::value_parser;
use nimble_devnet::{ACCOUNTS, Accounts, AccountsError, CHAIN_ID, Dashboard, Devnet, DevnetConfig, MNEMONIC, Plan};
use std::{
    net::{IpAddr, SocketAddr},
    ops::Range,
    path::PathBuf,
    time::Duration,
};

const EXAMPLES: &str = "\
Examples:
  nimble devnet                                  Four nodes: promises in 2.6 s, commits in about 26 s
  nimble devnet --block-time 0.5 --max-delay 25  The same, four times as fast
  nimble devnet --nodes 8 --link-delay 40        Links that take 40 ms
  nimble devnet --datadir data                   Keep the chain between runs
  nimble devnet --dev                            One node for Hardhat, Foundry or viem tests: automine and cheats";

/// Those that JavaScript wallets can hold in a number.
const CHAIN_IDS: Range<u64> = 1..1 << 53;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Preset {
    /// The paper's parameters: B = 20 s, D = 960 ms, links of 120 ms
    Paper,
}

/// The flags that say what the network is.
#[derive(clap::Args)]
pub(crate) struct PlanArgs {
    /// Start from these parameters; other flags override them
    #[arg(long)]
    preset: Option<Preset>,
    /// How many full nodes to run [default: 4, or 1 with --dev]
    #[arg(long)]
    nodes: Option<usize>,
    /// B, the mean block time in seconds [default: 2]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    block_time: Option<Duration>,
    /// D, the longest delay between any two nodes [default: 100]
    #[arg(long, value_name = "MS")]
    max_delay: Option<u64>,
    /// C, the blocks on top of a transaction at which it commits [default: 12]
    #[arg(long, value_name = "BLOCKS")]
    commit_depth: Option<u64>,
    /// AT, the age in units of D at which a transaction is promised: even, 4 to 2(C+1) [default: 2(C+1)]
    #[arg(long, value_name = "AGE")]
    ageing_threshold: Option<u32>,
    /// The block gas limit [default: 30000000]
    #[arg(long, value_name = "GAS")]
    gas_limit: Option<u64>,
    /// Make no promises: a plain Nakamoto network with Geth's replacement rules
    #[arg(long, conflicts_with_all = ["max_delay", "commit_depth", "ageing_threshold"])]
    baseline: bool,
    /// The chain id
    #[arg(long, default_value_t = CHAIN_ID, value_name = "ID", value_parser = value_parser!(u64).range(CHAIN_IDS))]
    chain_id: u64,
    /// How many accounts to fund [default: 10]
    #[arg(long, value_name = "COUNT")]
    accounts: Option<usize>,
    /// What each starts with [default: 10000]
    #[arg(long, value_name = "ETHER", value_parser = parse_amount)]
    balance: Option<U256>,
    /// The mnemonic that they come from [default: test test … junk]
    #[arg(long, value_name = "WORDS")]
    mnemonic: Option<String>,
}

impl PlanArgs {
    fn plan(&self) -> Result<Plan, AccountsError> {
        let mut plan = self.preset.map_or_else(Plan::default, |Preset::Paper| Plan::paper());
        plan.nodes = self.nodes.unwrap_or(plan.nodes);
        plan.block_time = self.block_time.unwrap_or(plan.block_time);
        plan.max_delay_ms = self.max_delay.unwrap_or(plan.max_delay_ms);
        plan.commit_depth = self.commit_depth.unwrap_or(plan.commit_depth);
        plan.ageing_threshold = self.ageing_threshold;
        plan.gas_limit = self.gas_limit.unwrap_or(plan.gas_limit);
        plan.baseline = self.baseline;
        plan.chain_id = self.chain_id;
        if self.mnemonic.is_some() || self.accounts.is_some() {
            let mnemonic = self.mnemonic.as_deref().unwrap_or(MNEMONIC);
            plan.accounts = Accounts::new(mnemonic, self.accounts.unwrap_or(ACCOUNTS))?;
        }
        plan.balance = self.balance.unwrap_or(plan.balance);
        (plan.contracts, plan.token) = (true, true);
        Ok(plan)
    }
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, args_conflicts_with_subcommands = true)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Option<export::Command>,
    #[command(flatten)]
    plan: PlanArgs,
    /// For contract tests: mine each transaction at once, and take anvil's and Hardhat's cheats
    #[arg(long)]
    dev: bool,
    /// Where the nodes keep their data [default: a temporary directory]
    #[arg(long, value_name = "DIR")]
    datadir: Option<PathBuf>,
    /// Node i serves HTTP and WebSocket on this port plus i; 0 picks free ports
    #[arg(long = "http.port", value_name = "PORT", default_value_t = 8545)]
    http_port: u16,
    /// The address to serve them on. Whoever reaches it controls the devnet
    #[arg(long = "http.addr", value_name = "IP", default_value = "127.0.0.1")]
    http_addr: IpAddr,
    /// Origins whose web pages may call the nodes, over HTTP and WebSocket
    #[arg(long = "http.corsdomain", value_name = "ORIGINS", value_delimiter = ',')]
    cors_domains: Vec<String>,
    /// Host names that the nodes answer to
    #[arg(long = "http.vhosts", value_name = "NAMES", value_delimiter = ',', default_value = "localhost")]
    vhosts: Vec<String>,
    /// The dashboard's port; 0 picks a free one [default: --http.port minus 1, or a free one if that is taken]
    #[arg(long = "dashboard.port", value_name = "PORT")]
    dashboard_port: Option<u16>,
    /// Serve no dashboard
    #[arg(long, conflicts_with = "dashboard_port")]
    no_dashboard: bool,
    /// Node i takes peers on this port plus i; 0 picks free ports
    #[arg(long, default_value_t = 30303)]
    port: u16,
    /// How long each message takes on a link [default: 0]
    #[arg(long, value_name = "MS")]
    link_delay: Option<u32>,
    /// Tokens whose transfers are promised whatever their code is
    #[arg(long = "nimble.tokens.allow", value_name = "ADDRESSES", value_delimiter = ',')]
    allowed_tokens: Vec<Address>,
    /// Tokens whose transfers are never promised
    #[arg(long = "nimble.tokens.deny", value_name = "ADDRESSES", value_delimiter = ',')]
    denied_tokens: Vec<Address>,
    /// Keep the state of only this many of the newest blocks; 0 keeps every state
    #[arg(long = "history.state", value_name = "BLOCKS", default_value_t = 0)]
    state_history: u64,
    #[command(flatten)]
    recovery: Recovery,
    /// Start with every miner stopped, for devnet_mine or miner_start
    #[arg(long)]
    no_mining: bool,
    /// Log level, from 0 (silent) to 5 (trace)
    #[arg(long, default_value_t = 2, value_name = "LEVEL")]
    verbosity: u8,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    const PAPER_LINK_DELAY_MS: u32 = 120;
    if let Some(command) = args.command {
        return export::run(command);
    }
    process::start_log(args.verbosity);
    let interrupted = process::interrupted()?;
    let mut config = DevnetConfig::new(args.plan.plan()?);
    if args.dev {
        (config.plan.dev, config.plan.nodes) = (true, args.plan.nodes.unwrap_or(1));
        config.interval_mining = args.plan.block_time.is_some();
    }
    config.datadir = args.datadir;
    config.http = (args.http_addr, args.http_port).into();
    config.p2p_port = args.port;
    config.cors_domains = args.cors_domains;
    config.vhosts = args.vhosts;
    let link_delay = args.link_delay.or(args.plan.preset.map(|Preset::Paper| PAPER_LINK_DELAY_MS));
    config.link_delay = Duration::from_millis(link_delay.unwrap_or(0).into());
    config.state_history = args.state_history;
    config.mine = !args.no_mining;
    (config.recover, config.forget) = (args.recovery.recover, args.recovery.forget);
    (config.allowed_tokens, config.denied_tokens) = (args.allowed_tokens, args.denied_tokens);

    crate::address_space::check_room(config.plan.nodes)?;
    let devnet = Devnet::start(config.clone()).await?;
    // After the nodes, so that a free port is never one of theirs.
    let dashboard = match args.no_dashboard {
        true => Ok(None),
        false => bind_dashboard(config.http, args.dashboard_port).await.map(Some),
    };
    let dashboard = match dashboard {
        Ok(dashboard) => dashboard,
        Err(error) => {
            devnet.shutdown().await;
            return Err(error);
        }
    };
    let dashboard_addr = dashboard.as_ref().map(Dashboard::addr);
    let serving = async {
        match dashboard {
            Some(dashboard) => dashboard.serve(&devnet, &config).await,
            None => std::future::pending().await,
        }
    };
    let failed = tokio::select! {
        never = serving => match never {},
        () = interrupted => None,
        () = narration::narrate(&devnet, &config, dashboard_addr) => None,
        index = devnet.failed() => Some(index),
    };
    devnet.shutdown().await;
    if let Some(index) = failed {
        bail!("node {index} stopped unexpectedly");
    }
    Ok(())
}

/// Only a port that the user named is worth failing for.
async fn bind_dashboard(http: SocketAddr, named: Option<u16>) -> Result<Dashboard> {
    let addr = SocketAddr::new(http.ip(), named.unwrap_or(http.port().saturating_sub(1)));
    let bound = match Dashboard::bind(addr).await {
        Err(_) if named.is_none() => Dashboard::bind((http.ip(), 0).into()).await,
        bound => bound,
    };
    bound.map_err(|error| anyhow!("cannot serve the dashboard on {addr}: {error}"))
}
