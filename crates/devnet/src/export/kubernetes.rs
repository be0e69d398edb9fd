//! The network as Kubernetes objects.
//!
//! Each node has a StatefulSet of its own, because the pods of one set would share a command line and a Secret.

use super::{
    Export, GENESIS_FILE, Manifest,
    files::Access,
    member::{DATA_DIR, GENESIS_PATH, INIT, Member, PROBE_SECONDS, Placement, START_SECONDS, STOP_SECONDS, USER},
    monitoring::{self, MANIFEST, Monitor},
};
use serde_json::{Map, Value, json};
use std::net::Ipv4Addr;

/// The name of the Service, of the ConfigMap and of the application.
const APP: &str = "nimble";
const APP_LABEL: &str = "app.kubernetes.io/name";
/// The name of the Deployment that watches it, and of its ConfigMap. The Service must not select its pod.
const MONITOR: &str = "nimble-monitoring";
const KEY_DIR: &str = "/run/secrets/nimble";
const KEY_NAME: &str = "nodekey";

/// The probes in a row that a running node may fail before it is restarted.
const MAX_FAILED_PROBES: u32 = 12;

/// Whether a name is an RFC 1123 label, as a namespace must be.
pub(super) fn is_label(name: &str) -> bool {
    let allowed = name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'));
    allowed && (1..=63).contains(&name.len()) && name.trim_matches('-') == name
}

fn set_name(member: &Member) -> String {
    format!("{APP}-{}", member.name())
}

fn host(member: &Member) -> String {
    format!("{}-0.{APP}", set_name(member))
}

pub(super) fn manifests(
    export: &Export,
    members: &[Member],
    genesis: &str,
    namespace: Option<&str>,
    volume_gib: u32,
) -> Vec<Manifest> {
    let object = |version: &str, kind: &str, name: &str, field: &str, body: Value| {
        let mut metadata = json!({ "name": name, "labels": { APP_LABEL: APP } });
        namespace.iter().for_each(|namespace| metadata["namespace"] = json!(namespace));
        json!({ "apiVersion": version, "kind": kind, "metadata": metadata, field: body })
    };
    let service = json!({
        "clusterIP": "None",
        // A node is ready only once it has peers, so they must be able to find it before that.
        "publishNotReadyAddresses": true,
        "selector": { APP_LABEL: APP },
        "ports": [{ "name": "rlpx", "port": export.p2p_port }],
    });
    let mut objects = vec![
        object("v1", "ConfigMap", APP, "data", json!({ GENESIS_FILE: genesis })),
        object("v1", "Service", APP, "spec", service),
    ];
    let mut secrets = Vec::new();
    for member in members {
        let name = set_name(member);
        objects.push(object("apps/v1", "StatefulSet", &name, "spec", set(export, members, member, volume_gib)));
        secrets.push(object("v1", "Secret", &name, "stringData", json!({ KEY_NAME: member.key_hex() })));
    }
    let monitors = monitoring::monitors(export, members, host, Ipv4Addr::LOCALHOST, "127.0.0.1");
    let configs = monitors.iter().flat_map(|monitor| &monitor.files);
    let configs: Map<_, _> = configs.map(|config| (config.name.to_owned(), json!(config.text))).collect();
    let watching = vec![
        object("v1", "ConfigMap", MONITOR, "data", configs.into()),
        object("apps/v1", "Deployment", MONITOR, "spec", deployment(&monitors)),
    ];
    vec![
        Manifest { name: "secrets.yaml", access: Access::Owner, documents: secrets },
        Manifest { name: "nimble.yaml", access: Access::Everyone, documents: objects },
        Manifest { name: MANIFEST, access: Access::Everyone, documents: watching },
    ]
}

/// Prometheus and Grafana in one pod, on its loopback.
fn deployment(monitors: &[Monitor]) -> Value {
    let container = |monitor: &Monitor| {
        let configs = monitor.files.iter();
        let configs = configs.map(|it| json!({ "name": "configs", "mountPath": it.path, "subPath": it.name }));
        let data = json!({ "name": monitor.name, "mountPath": monitor.data_dir });
        let variables = monitor.environment.iter().map(|(name, value)| json!({ "name": name, "value": value }));
        json!({
            "name": monitor.name,
            "image": monitor.image,
            "args": monitor.arguments,
            "env": variables.collect::<Vec<_>>(),
            "volumeMounts": configs.chain([data]).collect::<Vec<_>>(),
            "securityContext": {
                "runAsUser": monitor.user,
                "allowPrivilegeEscalation": false,
                "capabilities": { "drop": ["ALL"] },
            },
        })
    };
    let data = monitors.iter().map(|monitor| json!({ "name": monitor.name, "emptyDir": {} }));
    let volumes: Vec<_> = data.chain([json!({ "name": "configs", "configMap": { "name": MONITOR } })]).collect();
    let labels = json!({ APP_LABEL: MONITOR });
    let pod = json!({
        "containers": monitors.iter().map(container).collect::<Vec<_>>(),
        "volumes": volumes,
        "securityContext": { "runAsNonRoot": true, "seccompProfile": { "type": "RuntimeDefault" } },
        "automountServiceAccountToken": false,
    });
    json!({
        "replicas": 1,
        "selector": { "matchLabels": labels },
        "template": { "metadata": { "labels": labels }, "spec": pod },
    })
}

fn set(export: &Export, members: &[Member], member: &Member, volume_gib: u32) -> Value {
    let labels = json!({ APP_LABEL: APP, "app.kubernetes.io/instance": set_name(member) });
    json!({
        "serviceName": APP,
        "replicas": 1,
        // Under the ordered policy, a pod that is not ready is never replaced by its fix.
        "podManagementPolicy": "Parallel",
        "selector": { "matchLabels": labels },
        "template": { "metadata": { "labels": labels }, "spec": pod(export, members, member) },
        "volumeClaimTemplates": [{
            "metadata": { "name": "data" },
            "spec": {
                "accessModes": ["ReadWriteOnce"],
                "resources": { "requests": { "storage": format!("{volume_gib}Gi") } },
            },
        }],
    })
}

fn pod(export: &Export, members: &[Member], member: &Member) -> Value {
    let placement = Placement { host, key_path: format!("{KEY_DIR}/{KEY_NAME}"), rpc: export.http };
    let container = |name: &str, arguments: Value, mount: Value| {
        json!({
            "name": name,
            "image": export.image,
            "command": ["nimble"],
            "args": arguments,
            "volumeMounts": [{ "name": "data", "mountPath": DATA_DIR }, mount],
            "securityContext": {
                "allowPrivilegeEscalation": false,
                "readOnlyRootFilesystem": true,
                "capabilities": { "drop": ["ALL"] },
            },
        })
    };
    let probe = |command: Vec<String>, failures: u32| {
        json!({
            "exec": { "command": command },
            "periodSeconds": PROBE_SECONDS,
            "timeoutSeconds": PROBE_SECONDS,
            "failureThreshold": failures,
        })
    };
    let genesis = json!({ "name": "genesis", "mountPath": GENESIS_PATH, "subPath": GENESIS_FILE, "readOnly": true });
    let key = json!({ "name": "key", "mountPath": KEY_DIR, "readOnly": true });
    let mut node = container("node", json!(placement.arguments(export, members, member)), key);
    node["ports"] = json!([{ "name": "rlpx", "containerPort": export.p2p_port }]);
    // There is no limit, since a throttled node stalls and so cannot promise.
    node["resources"] = json!({ "requests": { "cpu": "250m", "memory": "256Mi" } });
    // Neither probe that can restart a node depends on its peers.
    node["startupProbe"] = probe(placement.alive(), START_SECONDS / PROBE_SECONDS);
    node["livenessProbe"] = probe(placement.alive(), MAX_FAILED_PROBES);
    node["readinessProbe"] = probe(placement.ready(export), 3);
    json!({
        "initContainers": [container("init", json!(INIT), genesis)],
        "containers": [node],
        "volumes": [
            { "name": "genesis", "configMap": { "name": APP } },
            { "name": "key", "secret": { "secretName": set_name(member), "defaultMode": 0o440 } },
        ],
        "securityContext": {
            "runAsNonRoot": true,
            "runAsUser": USER,
            "runAsGroup": USER,
            "fsGroup": USER,
            "seccompProfile": { "type": "RuntimeDefault" },
        },
        "topologySpreadConstraints": [{
            "topologyKey": "kubernetes.io/hostname",
            "maxSkew": 1,
            "whenUnsatisfiable": "ScheduleAnyway",
            "labelSelector": { "matchLabels": { APP_LABEL: APP } },
        }],
        "automountServiceAccountToken": false,
        "terminationGracePeriodSeconds": STOP_SECONDS,
    })
}
