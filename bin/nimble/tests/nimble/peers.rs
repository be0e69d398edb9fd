//! Nodes that join late, come back, or do not belong.

use crate::{
    harness::*,
    process::{Running, init},
};
use nimble_api::Stage;
use nimble_devnet::account_keys;
use nimble_net::{Link, node_id};
use serde_json::{Value, json};
use std::io::Write;

#[tokio::test(flavor = "multi_thread")]
async fn a_late_joiner_gets_the_chain_the_pool_and_the_conflicts() {
    let (devnet, nodes) = devnet(plan(1)).await;
    let old = nodes[0].send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    let head = nodes[0].mine(40).await;
    let pooled = nodes[0].send(&payment(&account_keys()[0], 1, "shop", 1)).await;
    let contested = nodes[0].send(&payment(&account_keys()[1], 0, "shop", 1)).await;
    nodes[0].refusal(&payment(&account_keys()[1], 0, "accomplice", 1)).await;

    let dir = tempfile::tempdir().unwrap();
    let (joiner, rpc) = outsider(&plan(1), dir.path()).await;
    connect(&joiner, &devnet.nodes()[0]);
    rpc.reach(head).await;
    rpc.stage(old, Stage::Committed).await;
    rpc.promise(pooled).await;
    assert_eq!(rpc.status(contested).await.status, Stage::Contested);
    joiner.shutdown().await;
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_that_returns_on_another_branch_joins_the_heavier_one() {
    let (devnet, nodes) = devnet(plan(3)).await;
    devnet.partition(&[vec![2]]).await.unwrap();
    let stranded = nodes[2].send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    nodes[2].mine(30).await;
    let heavier = nodes[0].mine(35).await;

    devnet.partition(&[]).await.unwrap();
    nodes[2].reach(heavier).await;
    assert_eq!(nodes[2].call::<Value>("eth_getTransactionReceipt", json!([stranded])).await, Value::Null);
    nodes[0].promise(stranded).await;
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn strangers_are_turned_away_and_the_node_goes_on() {
    let (devnet, nodes) = devnet(plan(2)).await;
    let network = devnet.nodes()[0].handle().network();
    std::net::TcpStream::connect(network.local_addr()).unwrap().write_all(&[1; 600]).unwrap();

    let (dir, mut other) = (tempfile::tempdir().unwrap(), plan(1));
    other.max_delay_ms += 1;
    init(dir.path(), &other);
    let (mut stranger, _) = Running::node(dir.path(), "", &format!("--bootnodes {}", network.local_url())).await;
    stranger.word_after("maxDelayMs").await;
    assert_eq!(network.peers().len(), 1);
    nodes[0].promise(nodes[1].send(&payment(&account_keys()[0], 0, "shop", 1)).await).await;
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_needs_half_of_its_static_peers_unless_it_is_told_otherwise() {
    let (devnet, _) = devnet(plan(3)).await;
    let urls: Vec<_> = devnet.nodes().iter().map(|node| node.handle().network().local_url().to_string()).collect();
    let own = key("listed");
    for node in &devnet.nodes()[1..] {
        node.handle().network().set_link(node_id(&own), Link::Cut);
    }
    let dir = tempfile::tempdir().unwrap();
    init(dir.path(), &plan(3));
    let flags = format!("--nodekeyhex {} --p2p.static {}", own.display_secret(), urls.join(","));

    let (mut process, node) = Running::node(dir.path(), "", &flags).await;
    node.unhealthy("too few peers: 1 of 2").await;
    assert!(!process.output().contains("is weak"));
    process.stop("TERM").await;

    let (process, node) = Running::node(dir.path(), "", &format!("{flags} --nimble.minpeers 1")).await;
    node.promise(node.send(&payment(&account_keys()[0], 0, "shop", 1)).await).await;
    assert!(process.output().contains("--nimble.minpeers 1 is weak"));
    devnet.shutdown().await;
}
