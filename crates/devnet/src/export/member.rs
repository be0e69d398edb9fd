//! One node in its container, whatever the engine.

use super::{Export, literal};
use nimble_net::node_id;
use nimble_rpc::{Api, Namespace, address_of};
use secp256k1::SecretKey;
use std::net::{Ipv4Addr, SocketAddrV4};

/// The user and group that run a node, and that own [`DATA_DIR`] in the image.
pub(super) const USER: u32 = 10001;
pub(super) const DATA_DIR: &str = "/data";
pub(super) const GENESIS_PATH: &str = "/etc/nimble/genesis.json";

/// The arguments that prepare a data directory. They change nothing in one that is prepared.
pub(super) const INIT: [&str; 4] = ["init", "--datadir", DATA_DIR, GENESIS_PATH];

/// How long a node may take to open its database and recover its pool, and how long to stop.
pub(super) const START_SECONDS: u32 = 600;
pub(super) const STOP_SECONDS: u32 = 60;

/// How often a node is probed, and how long it has to answer.
pub(super) const PROBE_SECONDS: u32 = 5;

pub(super) struct Member {
    pub(super) index: usize,
    pub(super) key: SecretKey,
}

impl Member {
    /// Makes a random key unless there is one.
    pub(super) fn new(index: usize, key: Option<SecretKey>) -> Self {
        Self { index, key: key.unwrap_or_else(|| SecretKey::new(&mut secp256k1::rand::thread_rng())) }
    }

    pub(super) fn name(&self) -> String {
        format!("node{}", self.index)
    }

    pub(super) fn key_hex(&self) -> String {
        self.key.display_secret().to_string()
    }
}

/// What an engine decides about the nodes' command lines.
pub(super) struct Placement {
    /// A node's DNS name.
    pub(super) host: fn(&Member) -> String,
    pub(super) key_path: String,
    /// Where RPC listens inside the container.
    pub(super) rpc: SocketAddrV4,
}

impl Placement {
    /// The arguments that run a node.
    pub(super) fn arguments(&self, export: &Export, members: &[Member], member: &Member) -> Vec<String> {
        let (plan, port, ip) = (&export.plan, export.p2p_port, self.rpc.ip());
        let url = |peer: &Member| format!("enode://{:x}@{}:{port}", node_id(&peer.key), (self.host)(peer));
        let peers: Vec<_> = plan.peers(member.index).into_iter().map(|peer| url(&members[peer])).collect();
        let api = export.apis().map(|api| api.to_string()).collect::<Vec<_>>().join(",");
        let origins = literal(&export.cors_domains.join(","));
        let mut arguments = vec![
            "node".to_owned(),
            format!("--datadir={DATA_DIR}"),
            format!("--nodekey={}", self.key_path),
            "--p2p.addr=0.0.0.0".to_owned(),
            format!("--port={port}"),
            "--nodiscover".to_owned(),
            format!("--p2p.static={}", peers.join(",")),
            format!("--nimble.minpeers={}", plan.min_peers()),
            "--metrics".to_owned(),
            "--metrics.addr=0.0.0.0".to_owned(),
            format!("--metrics.port={}", export.metrics_port()),
            "--mine".to_owned(),
            format!("--miner.etherbase={}", address_of(&member.key)),
            format!("--miner.share={}", 1.0 / plan.nodes as f64),
        ];
        for (transport, guard) in [("http", "corsdomain"), ("ws", "origins")] {
            arguments.extend([
                format!("--{transport}"),
                format!("--{transport}.addr={ip}"),
                format!("--{transport}.port={}", self.rpc.port()),
                format!("--{transport}.api={api}"),
            ]);
            arguments.extend((!origins.is_empty()).then(|| format!("--{transport}.{guard}={origins}")));
        }
        arguments.push(format!("--http.vhosts=localhost,{}", (self.host)(member)));
        arguments
    }

    /// A command that succeeds while the node serves RPC. It needs no peer.
    pub(super) fn alive(&self) -> Vec<String> {
        let ip = if self.rpc.ip().is_unspecified() { Ipv4Addr::LOCALHOST } else { *self.rpc.ip() };
        let url = format!("http://{ip}:{}/", self.rpc.port());
        // Engines may hand every container a proxy.
        ["curl", "-fsS", "--noproxy", &ip.to_string(), &url].map(str::to_owned).into()
    }

    /// A command that succeeds while the node can promise, where it makes promises and can be asked.
    pub(super) fn ready(&self, export: &Export) -> Vec<String> {
        if export.plan.baseline || !export.apis().any(|api| api == Api::Basic(Namespace::Nimble)) {
            return self.alive();
        }
        let request = r#"{"jsonrpc":"2.0","id":1,"method":"nimble_health"}"#;
        let script = format!(r#"{} --json '{request}' | grep '"healthy":true'"#, self.alive().join(" "));
        vec!["sh".to_owned(), "-c".to_owned(), script]
    }
}
