//! What needs no engine. `deploy/check` reads the manifests back and runs them.

use super::*;
use std::{fs, os::unix::fs::PermissionsExt};
use tempfile::tempdir;

fn export(engine: Engine) -> Export {
    Export::new(Plan::default(), engine, "nimblechain:local".to_owned())
}

fn kubernetes(namespace: &str) -> Engine {
    Engine::Kubernetes { namespace: Some(namespace.to_owned()), volume_gib: 1 }
}

fn read(dir: &Path, name: &str) -> String {
    fs::read_to_string(dir.join(name)).unwrap()
}

#[test]
fn keys_are_fresh_and_only_in_private_files() {
    let (first, second) = (tempdir().unwrap(), tempdir().unwrap());
    for dir in [&first, &second] {
        export(kubernetes("test")).write(dir.path()).unwrap();
    }
    let key = read(first.path(), "keys/node0.key");
    assert_ne!(key, read(first.path(), "keys/node1.key"));
    assert_ne!(key, read(second.path(), "keys/node0.key"));
    for name in ["keys/node0.key", "secrets.yaml", "nimble.yaml", "genesis.json"] {
        let mode = fs::metadata(first.path().join(name)).unwrap().permissions().mode() & 0o777;
        assert_eq!(mode, if read(first.path(), name).contains(&key) { 0o600 } else { 0o644 }, "{name}");
    }
}

#[test]
fn a_second_export_is_refused_or_keeps_the_keys() {
    let (dir, mut export) = (tempdir().unwrap(), export(Engine::Compose));
    let dir = dir.path();
    export.write(dir).unwrap();
    let key = read(dir, "keys/node0.key");
    export.plan.nodes = 5;
    assert!(matches!(export.write(dir), Err(ExportError::Exists(_))));
    assert!(!read(dir, "compose.yaml").contains("node4"));

    export.replace = true;
    assert_eq!(export.write(dir).unwrap().kept_keys, 4);
    assert_eq!(read(dir, "keys/node0.key"), key);
    assert!(read(dir, "compose.yaml").contains("@node4:30303"));

    fs::write(dir.join("keys/node0.key"), "damaged").unwrap();
    assert!(matches!(export.write(dir), Err(ExportError::Key { .. })));
    assert_eq!(read(dir, "keys/node0.key"), "damaged");
}

#[test]
fn metrics_keep_clear_of_the_other_ports() {
    let mut export = export(Engine::Compose);
    assert_eq!(export.metrics_port(), 6060);
    export.http.set_port(6060);
    export.p2p_port = 6061;
    assert_eq!(export.metrics_port(), 6062);
}

#[test]
fn a_refused_export_writes_nothing() {
    let dir = tempdir().unwrap();
    let refusal = |change: fn(&mut Export)| {
        let mut export = export(Engine::Compose);
        change(&mut export);
        export.write(dir.path()).unwrap_err()
    };
    assert!(matches!(refusal(|export| export.plan.nodes = 0), ExportError::Size(0)));
    assert!(matches!(refusal(|export| export.plan.ageing_threshold = Some(5)), ExportError::Spec(_)));
    assert!(matches!(refusal(|export| export.http.set_port(65533)), ExportError::Ports(65533)));
    assert!(matches!(refusal(|export| export.p2p_port = 8545), ExportError::SharedPort(8545)));
    assert!(matches!(refusal(|export| export.image = "a\nb: c".to_owned()), ExportError::Image(_)));
    assert!(matches!(refusal(|export| export.engine = kubernetes("Shop")), ExportError::Namespace(_)));
    fs::write(dir.path().join("compose.yaml"), "mine").unwrap();
    assert!(matches!(refusal(|_| ()), ExportError::Exists(_)));
    assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);
}
