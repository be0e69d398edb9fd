//! The network as a Compose file.

use super::{
    Export, GENESIS_FILE, Manifest,
    files::{Access, key_file},
    literal,
    member::{DATA_DIR, GENESIS_PATH, INIT, Member, PROBE_SECONDS, Placement, START_SECONDS, STOP_SECONDS, USER},
    monitoring::{self, MANIFEST},
};
use serde_json::{Value, json};
use std::net::{Ipv4Addr, SocketAddrV4};

pub(super) fn manifests(export: &Export, members: &[Member]) -> Vec<Manifest> {
    // A published port leads to the container's own address, not to its loopback.
    let rpc = SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, export.http.port());
    let placement = Placement { host: Member::name, key_path: format!("{DATA_DIR}/nodekey"), rpc };
    let mut file = json!({ "configs": { "genesis": { "file": format!("./{GENESIS_FILE}") } } });
    for member in members {
        let name = member.name();
        file["secrets"][&name] = json!({ "file": format!("./{}", key_file(member.index)) });
        file["volumes"][&name] = json!({});
        file["services"][&name] = node(export, &placement, members, member);
        file["services"][format!("{name}-key")] = key_installer(export, &placement, &name);
    }
    vec![
        Manifest { name: "compose.yaml", access: Access::Everyone, documents: vec![file] },
        Manifest { name: MANIFEST, access: Access::Everyone, documents: vec![monitors(export, members)] },
    ]
}

/// Prometheus and Grafana, as a file to give Compose beside the first.
fn monitors(export: &Export, members: &[Member]) -> Value {
    let mut file = json!({});
    for monitor in monitoring::monitors(export, members, Member::name, Ipv4Addr::UNSPECIFIED, "prometheus") {
        let mut configs = Vec::new();
        for config in &monitor.files {
            file["configs"][config.name] = json!({ "content": literal(&config.text) });
            configs.push(json!({ "source": config.name, "target": config.path }));
        }
        file["volumes"][monitor.name] = json!({});
        // Compose cannot put such a config into a read-only file system.
        file["services"][monitor.name] = json!({
            "image": monitor.image,
            "command": monitor.arguments,
            "environment": monitor.environment,
            "configs": configs,
            "volumes": [format!("{}:{}", monitor.name, monitor.data_dir)],
            "ports": [{ "host_ip": Ipv4Addr::LOCALHOST, "published": monitor.port.to_string(), "target": monitor.port }],
            "restart": "unless-stopped",
            "user": monitor.user.to_string(),
            "cap_drop": ["ALL"],
            "security_opt": ["no-new-privileges:true"],
        });
    }
    file
}

fn node(export: &Export, placement: &Placement, members: &[Member], member: &Member) -> Value {
    let (name, port) = (member.name(), export.http.port());
    // A service of its own would run again at each `up`, and find the database locked by the node.
    let start = literal(&format!(r#"nimble {} && exec nimble "$@""#, INIT.join(" ")));
    let test = [vec!["CMD".to_owned()], placement.ready(export)].concat();
    json!({
        "image": literal(&export.image),
        "entrypoint": ["sh", "-c", start, "sh"],
        "command": placement.arguments(export, members, member),
        "depends_on": { format!("{name}-key"): { "condition": "service_completed_successfully" } },
        "configs": [{ "source": "genesis", "target": GENESIS_PATH }],
        "volumes": [format!("{name}:{DATA_DIR}")],
        "ports": [{
            "host_ip": export.http.ip(),
            "published": (usize::from(port) + member.index).to_string(),
            "target": port,
        }],
        "healthcheck": {
            "test": test,
            "interval": format!("{PROBE_SECONDS}s"),
            "timeout": format!("{PROBE_SECONDS}s"),
            "start_period": format!("{START_SECONDS}s"),
        },
        "restart": "unless-stopped",
        "stop_grace_period": format!("{STOP_SECONDS}s"),
        "user": format!("{USER}:{USER}"),
        "read_only": true,
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
    })
}

/// Compose mounts a secret with the owner and mode that it has on the host, so only root can hand it to the node.
fn key_installer(export: &Export, placement: &Placement, name: &str) -> Value {
    let (user, secret) = (USER.to_string(), format!("/run/secrets/{name}"));
    json!({
        "image": literal(&export.image),
        "entrypoint": ["install", "-C", "-m", "600", "-o", user, "-g", user, secret, placement.key_path],
        "secrets": [name],
        "volumes": [format!("{name}:{DATA_DIR}")],
        "network_mode": "none",
        "user": "0:0",
        "read_only": true,
    })
}
