//! The exported alert rules and dashboard, against a node's metrics. `deploy/check` runs them in Prometheus.

use crate::{
    harness::{eventually, plan},
    process::{Running, init, succeed},
};
use std::{
    collections::BTreeSet,
    fs,
    io::{Read, Write},
    net::TcpStream,
};

/// Prometheus's text, from a node that was given `--metrics`.
async fn scrape(node: &mut Running) -> String {
    let addr = node.word_after("metrics are at http://").await;
    let (mut stream, mut text) = (TcpStream::connect(addr.trim_end_matches("/metrics")).unwrap(), String::new());
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    stream.read_to_string(&mut text).unwrap();
    text
}

#[tokio::test(flavor = "multi_thread")]
async fn every_metric_that_is_watched_is_there_from_the_start() {
    let temporary = tempfile::tempdir().unwrap();
    let dir = temporary.path();
    init(dir, &plan(1));
    let (mut node, _) = Running::node(dir, "", "--metrics --metrics.port 0").await;
    let metrics = scrape(&mut node).await;
    assert!(metrics.contains("\nnimble_storage_fault 0\n"), "{metrics}");

    succeed(dir, "devnet export --compose net");
    for (file, least) in [("alerts.yml", 5), ("dashboard.json", 15)] {
        let text = fs::read_to_string(dir.join("net").join(file)).unwrap();
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        let names: BTreeSet<_> = words.filter(|word| word.starts_with("nimble_")).collect();
        assert!(names.len() >= least, "{names:?}");
        for name in names {
            assert!(metrics.contains(&format!("# TYPE {name} ")), "{file} reads {name}");
        }
    }
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn a_full_disk_shows_as_a_storage_fault() {
    let temporary = tempfile::tempdir().unwrap();
    let dir = temporary.path();
    let mut plan = plan(1);
    plan.block_time = std::time::Duration::from_millis(100);
    init(dir, &plan);
    let flags = format!("--metrics --metrics.port 0 --mine --miner.etherbase {}", alloy_primitives::Address::ZERO);
    let (mut node, _) = Running::node(dir, "trap '' XFSZ", &flags).await;
    scrape(&mut node).await;
    node.forbid_writes();
    eventually("the fault", async || scrape(&mut node).await.contains("\nnimble_storage_fault 1\n").then_some(()))
        .await;
}
