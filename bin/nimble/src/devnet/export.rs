//! `nimble devnet export`.

use super::PlanArgs;
use crate::{
    client::has_usual_payer,
    format::count,
    process::{say, say_lines},
};
use anyhow::{Result, anyhow};
use nimble_devnet::{Engine, Export, ExportError, MNEMONIC};
use nimble_rpc::Api;
use std::{
    net::{Ipv4Addr, SocketAddrV4},
    path::PathBuf,
};

const EXAMPLES: &str = "\
Examples:
  nimble devnet export --compose net
  nimble devnet export --kubernetes net --nodes 7 --namespace chain --image registry.example/nimblechain:1";

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Write the genesis, keys and manifests of the same network for many machines
    Export(Box<Args>),
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, group = clap::ArgGroup::new("engine").required(true))]
pub(super) struct Args {
    /// Write a Docker Compose project into this directory
    #[arg(long, value_name = "DIR", group = "engine")]
    compose: Option<PathBuf>,
    /// Write Kubernetes manifests into this directory
    #[arg(long, value_name = "DIR", group = "engine")]
    kubernetes: Option<PathBuf>,
    #[command(flatten)]
    plan: PlanArgs,
    /// An image built from NimbleChain's Dockerfile
    #[arg(long, default_value = "nimblechain:local")]
    image: String,
    /// The Kubernetes namespace [default: kubectl's current one]
    #[arg(long, conflicts_with = "compose")]
    namespace: Option<String>,
    /// The size of each Kubernetes volume
    #[arg(long, value_name = "GIB", default_value_t = 10, conflicts_with = "compose", value_parser = clap::value_parser!(u32).range(1..))]
    volume_size: u32,
    /// The HTTP and WebSocket port. Compose publishes node i on this port plus i
    #[arg(long = "http.port", value_name = "PORT", default_value_t = 8545)]
    http_port: u16,
    /// The host address that Compose publishes it on, or the one that each pod listens on
    #[arg(long = "http.addr", value_name = "IPV4", default_value = "127.0.0.1")]
    http_addr: Ipv4Addr,
    /// The RPC namespaces to serve [default: eth,net,web3,nimble]
    #[arg(long = "http.api", value_name = "NAMES", value_delimiter = ',')]
    api: Option<Vec<Api>>,
    /// Origins whose web pages may call the nodes, over HTTP and WebSocket
    #[arg(long = "http.corsdomain", value_name = "ORIGINS", value_delimiter = ',')]
    cors_domains: Vec<String>,
    /// The port on which every node takes peers
    #[arg(long, default_value_t = 30303)]
    port: u16,
    /// Replace the genesis and manifests of an earlier export. Its keys are kept
    #[arg(long)]
    force: bool,
}

pub(super) fn run(Command::Export(args): Command) -> Result<()> {
    let port = args.http_port;
    let (engine, start, watch) = match args.compose {
        Some(_) => {
            let watch = "docker compose --file compose.yaml --file monitoring.yaml up --detach";
            (Engine::Compose, "docker compose up --detach".to_owned(), watch.to_owned())
        }
        None => {
            let scope = args.namespace.as_ref().map(|name| format!(" --namespace {name}")).unwrap_or_default();
            let start = format!(
                "kubectl apply -f secrets.yaml -f nimble.yaml\n  kubectl port-forward{scope} nimble-node0-0 {port} &"
            );
            let watch = format!(
                "kubectl apply -f monitoring.yaml\n  kubectl port-forward{scope} deployment/nimble-monitoring 3000 9090 &"
            );
            (Engine::Kubernetes { namespace: args.namespace, volume_gib: args.volume_size }, start, watch)
        }
    };
    let dir = args.compose.or(args.kubernetes).unwrap_or_default();
    let mut export = Export::new(args.plan.plan()?, engine, args.image);
    export.http = SocketAddrV4::new(args.http_addr, port);
    if let Some(api) = args.api {
        (export.api, export.more_apis) = (Vec::new(), api);
    }
    export.cors_domains = args.cors_domains;
    export.p2p_port = args.port;
    export.replace = args.force;
    let written = export.write(&dir).map_err(|error| match error {
        ExportError::Exists(_) => anyhow!("{error}: --force replaces the genesis and manifests, and keeps the keys"),
        other => other.into(),
    })?;

    let (files, new_keys) = (written.files.join(", "), export.plan.nodes - written.kept_keys);
    say(format!("Wrote {files} and {} to {}", count(new_keys, "new node key"), dir.display()))?;
    if written.kept_keys > 0 {
        say(format!("Kept {} from before", count(written.kept_keys, "node key")))?;
    }
    say("\nThis network is for trusted machines only, and must hold nothing of value:")?;
    if export.plan.accounts.mnemonic() == MNEMONIC {
        say(format!("  Its funded accounts come from a public mnemonic, \"{MNEMONIC}\"."))?;
    }
    say("  Its mining is simulated (Poisson), so anyone who reaches a node's peer port can forge blocks.")?;
    let host = if args.http_addr.is_unspecified() { Ipv4Addr::LOCALHOST } else { args.http_addr };
    say(format!("\nBuild {} from NimbleChain's Dockerfile. Then, in that directory:", export.image))?;
    let payer = if has_usual_payer(&export.plan) { "" } else { " --key-file FILE" };
    say_lines(format!("  {start}\n  nimble pay --rpc http://{host}:{port}{payer}"))?;
    Ok(say_lines(format!("\nFor Grafana at http://127.0.0.1:3000, and alerts at http://127.0.0.1:9090:\n  {watch}"))?)
}
