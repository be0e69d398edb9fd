//! Attacks and faults on real nodes. The simulator has all 22 in virtual time, under the same numbers.

use crate::{
    harness::*,
    process::{Running, init},
};
use alloy_consensus::{TxEip1559, transaction::Recovered};
use alloy_primitives::B256;
use nimble_api::{EventKind, NimbleApiClient, Stage};
use nimble_chain::BuildParams;
use nimble_devnet::{Plan, account_keys};
use nimble_net::Gossip;
use nimble_node::Node;
use nimble_rpc::address_of;
use serde_json::{Value, json};
use std::{
    sync::Arc,
    time::{Duration, Instant, SystemTime, UNIX_EPOCH},
};

/// A miner that speaks only eth/68, as stock Geth does, and has mined a rival in private.
async fn hostile_miner(plan: &Plan, dir: &std::path::Path) -> (Node, B256) {
    let mut plan = plan.clone();
    plan.baseline = true;
    let (miner, rpc) = outsider(&plan, dir).await;
    let rival = rpc.send(&payment(&account_keys()[0], 0, "accomplice", 1)).await;
    miner.handle().mine().await.unwrap();
    (miner, rival)
}

async fn has_block(node: &Rpc, hash: B256) {
    let stored = async || node.call::<Option<Value>>("eth_getBlockByHash", json!([hash, false])).await;
    eventually("the block", stored).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s01_rivals_sent_at_once_are_promised_nowhere_and_one_commits_everywhere() {
    let (devnet, nodes) = devnet_with(plan(4), |config| config.link_delay = Duration::from_millis(40)).await;
    let rivals = [payment(&account_keys()[0], 0, "shop", 1), payment(&account_keys()[0], 0, "accomplice", 1)];
    // On a slow machine one may get there first, and the other is then refused as a conflict.
    let _ = tokio::join!(nodes[0].try_send(&rivals[0]), nodes[3].try_send(&rivals[1]));
    let hashes = rivals.map(|rival| *rival.tx_hash());
    assert!(!nodes[1].promises(hashes[0]).await);
    for node in &nodes {
        node.stage(hashes[0], Stage::Contested).await;
        node.call::<Value>("miner_start", json!([])).await;
    }

    let mut outcomes = Vec::new();
    for node in &nodes {
        let ends = [node.wait_for_commit(hashes[0], None).await, node.wait_for_commit(hashes[1], None).await];
        outcomes.push(ends.map(|end| end.unwrap().unwrap().status));
        assert!(node.events_after(0).await.iter().all(|event| event.kind != EventKind::Promised));
    }
    assert!(outcomes[0].contains(&Stage::Committed) && outcomes[0].contains(&Stage::Discarded), "{outcomes:?}");
    assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]), "{outcomes:?}");
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s04_a_rival_inside_a_block_freezes_the_holder_and_needs_rrs_blocks_on_top() {
    let (dir, mut plan) = (tempfile::tempdir().unwrap(), plan(2));
    plan.commit_depth = 40;
    let (miner, rival) = hostile_miner(&plan, dir.path()).await;
    let (devnet, nodes) = devnet(plan).await;
    let hash = nodes[0].send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    nodes[1].status_when(hash, |status| status.rrs >= 2).await;

    connect(&miner, &devnet.nodes()[0]);
    let frozen = nodes[0].stage(hash, Stage::Contested).await;
    assert_eq!(frozen.conflicts, [rival]);
    nodes[1].stage(hash, Stage::Contested).await;
    for _ in 1..frozen.rrs {
        has_block(&nodes[0], miner.handle().mine().await.unwrap()).await;
    }
    assert!(!nodes[0].promises(hash).await);
    assert_eq!((nodes[0].block("latest").await.0, nodes[0].status(hash).await.age), (0, frozen.age));

    nodes[0].reach(miner.handle().mine().await.unwrap()).await;
    miner.shutdown().await;
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s05_a_promise_outlives_the_reorg_of_its_block() {
    let (devnet, nodes) = devnet(plan(4)).await;
    devnet.partition(&[vec![3]]).await.unwrap();
    let hash = nodes[0].send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    nodes[0].promise(hash).await;
    nodes[0].mine(1).await;
    let longer = nodes[3].mine(2).await;

    nodes[3].call::<bool>("devnet_heal", json!([])).await;
    nodes[0].reach(longer).await;
    let orphaned = nodes[0].status(hash).await;
    assert_eq!((orphaned.status, orphaned.block_number), (Stage::Promised, None));
    nodes[0].mine(C + 1).await;
    assert_eq!(nodes[3].stage(hash, Stage::Committed).await.block_number, Some(3));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s11_a_node_that_is_cut_off_promises_only_after_a_fresh_window() {
    let (devnet, nodes) = devnet(plan(4)).await;
    nodes[1].call::<bool>("devnet_partition", json!([[[0, 1, 2], [3]]])).await;
    nodes[3].unhealthy("too few peers").await;
    let hash = nodes[3].send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    assert!(!nodes[3].promises(hash).await);
    assert!(nodes[3].stage(hash, Stage::Waiting).await.reason.unwrap().starts_with("health"));
    nodes[0].promise(nodes[1].send(&payment(&account_keys()[1], 0, "shop", 1)).await).await;

    let healed = Instant::now();
    nodes[1].call::<bool>("devnet_heal", json!([])).await;
    nodes[3].promise(hash).await;
    assert!(healed.elapsed() >= WINDOW);
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s11_links_slower_than_d_allow_no_promise() {
    let (devnet, nodes) = devnet_with(plan(2), |config| config.link_delay = Duration::from_millis(D_MS + 20)).await;
    let hash = nodes[0].send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    assert!(!nodes[1].promises(hash).await);
    nodes[1].unhealthy("too few peers").await;
    assert!(nodes[1].health().await.unwrap().worst_round_trip_ms.unwrap() > 2 * D_MS);
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s11_a_paused_node_promises_only_after_a_fresh_window() {
    let dir = tempfile::tempdir().unwrap();
    init(dir.path(), &plan(1));
    // With no peers to miss, only noticing the pause itself holds the promise back.
    let (process, node) = Running::node(dir.path(), "", "--nimble.minpeers 0").await;
    let hash = node.send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    process.signal("STOP");
    tokio::time::sleep(WINDOW).await;

    let resumed = Instant::now();
    process.signal("CONT");
    node.promise(hash).await;
    assert!(resumed.elapsed() >= WINDOW);
}

#[tokio::test(flavor = "multi_thread")]
async fn s15_a_rival_with_c_blocks_on_top_wins_and_the_promise_is_reported_broken() {
    let (dir, hostile_dir) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let (miner, rival) = hostile_miner(&plan(1), hostile_dir.path()).await;
    init(dir.path(), &plan(1));
    let (mut process, node) = Running::node(dir.path(), "", "--nimble.minpeers 0 --metrics --metrics.port 0").await;
    let hash = node.send(&payment(&account_keys()[0], 0, "alice", 2)).await;
    let onward = node.send(&payment(&key("alice"), 0, "shop", 1)).await;
    node.promise(onward).await;

    miner.handle().network().add_peer(process.word_after("taking peers at ").await.parse().unwrap());
    for _ in 1..C {
        has_block(&node, miner.handle().mine().await.unwrap()).await;
    }
    let contested = node.status_when(hash, |status| status.conflicts == [rival]).await;
    assert_eq!((contested.status, node.block("latest").await.0), (Stage::Promised, 0));

    node.reach(miner.handle().mine().await.unwrap()).await;
    assert!(node.stage(hash, Stage::Broken).await.promised_at.is_some());
    node.stage(onward, Stage::Broken).await;
    let events = node.events_after(0).await.into_iter().filter(|event| event.kind == EventKind::Broken);
    assert_eq!(events.map(|event| event.status.hash).collect::<Vec<_>>(), [hash, onward]);
    process.word_after("PROMISE BROKEN").await;
    let metrics = process.word_after("metrics are at http://").await;
    eventually("the metric", async || scrape(&metrics).contains("nimble_broken_promises_total 2").then_some(())).await;
    miner.shutdown().await;
}

fn scrape(url: &str) -> String {
    use std::io::Write;
    let (host, path) = url.split_once('/').unwrap();
    let mut stream = std::net::TcpStream::connect(host).unwrap();
    write!(stream, "GET /{path} HTTP/1.1\r\nHost: {host}\r\n\r\n").unwrap();
    std::io::read_to_string(stream).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn s15_a_promise_whose_commit_is_undone_is_reported_broken() {
    let dir = tempfile::tempdir().unwrap();
    let (miner, _) = hostile_miner(&plan(1), dir.path()).await;
    let (devnet, nodes) = devnet(plan(1)).await;
    let lost = nodes[0].send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    let kept = nodes[0].send(&payment(&account_keys()[1], 0, "shop", 1)).await;
    nodes[0].promise(kept).await;
    nodes[0].mine(C + 3).await;
    nodes[0].stage(lost, Stage::Committed).await;

    for _ in 0..C + 5 {
        miner.handle().mine().await.unwrap();
    }
    connect(&miner, &devnet.nodes()[0]);
    nodes[0].reach(miner.handle().chain().head().hash).await;
    nodes[0].stage(lost, Stage::Broken).await;
    nodes[0].stage(kept, Stage::Promised).await;
    nodes[0].mine(C + 1).await;
    nodes[0].stage(kept, Stage::Committed).await;
    miner.shutdown().await;
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s11_a_node_whose_clock_is_behind_its_peers_blocks_is_unhealthy() {
    let dir = tempfile::tempdir().unwrap();
    let (devnet, nodes) = devnet(plan(1)).await;
    let (peer, _) = outsider(&plan(1), dir.path()).await;
    connect(&peer, &devnet.nodes()[0]);
    eventually("the link", async || peer.handle().network().peers().pop()).await;

    let chain = peer.handle().chain();
    let timestamp = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() + 3600;
    let early =
        chain.build(chain.head().hash, BuildParams { timestamp, ..Default::default() }, []).unwrap().to_stored();
    peer.handle().network().announce_block(&early.to_block(), early.total_difficulty, None);
    nodes[0].unhealthy("clock").await;
    assert!(!nodes[0].promises(nodes[0].send(&payment(&account_keys()[0], 0, "shop", 1)).await).await);
    peer.shutdown().await;
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_rival_too_large_to_pass_on_freezes_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let (devnet, nodes) = devnet(plan(2)).await;
    let (peer, _) = outsider(&plan(2), dir.path()).await;
    connect(&peer, &devnet.nodes()[0]);
    eventually("the link", async || peer.handle().network().peers().pop()).await;

    let payer = &account_keys()[0];
    let honest = payment(payer, 0, "shop", 1);
    let huge = sign(TxEip1559 { input: vec![0; 200_000].into(), ..draft(0, address("accomplice"), ether(1)) }, payer);
    let hash = nodes[0].send(&honest).await;
    let [honest, huge] = [honest, huge].map(|tx| Arc::new(Recovered::new_unchecked(tx, address_of(payer))));
    peer.handle().network().broadcast(Gossip::Conflict(huge, honest), None);
    assert!(nodes[0].promise(hash).await.conflicts.is_empty());
    peer.shutdown().await;
    devnet.shutdown().await;
}
