//! Transactions that a pool takes, but that blocks cannot hold or that cannot succeed.

use crate::{deadlines::*, harness::*, member::*, traffic::*};
use alloy_consensus::TxEip1559;
use alloy_primitives::{Address, B256, Bytes, U64};
use nimble_api::{NimbleApiClient, Stage};
use nimble_devnet::account_keys;
use serde_json::{Value, json};
use std::time::{SystemTime, UNIX_EPOCH};

fn unix_time() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs()
}

fn genesis_without_osaka() -> Value {
    let mut genesis = roomy(1).genesis();
    genesis["config"].as_object_mut().unwrap().remove("osakaTime");
    genesis
}

/// Four nodes just past Prague. Before it, the first queued a nonce 1 that lacks the gas for Prague's price of data.
async fn queue_before_prague() -> (Mesh, B256) {
    let doomed = TxEip1559 { input: Bytes::from_static(&[1]), gas_limit: 21_016, ..ordinary(1) };
    // A slow machine may miss the moment.
    for seconds in [3, 10, 30] {
        let (mut genesis, prague) = (genesis_without_osaka(), unix_time() + seconds);
        genesis["config"]["pragueTime"] = json!(prague);
        let mesh = Mesh::start(&genesis, 4).await;
        match mesh.clients()[0].try_send(&sign(doomed.clone(), &account_keys()[0])).await {
            Ok(hash) => {
                eventually("Prague", async || (unix_time() >= prague).then_some(())).await;
                return (mesh, hash);
            }
            Err(refusal) => assert!(unix_time() >= prague, "{refusal}"),
        }
        mesh.shutdown().await;
    }
    panic!("the nodes never started before Prague");
}

async fn a_fork_ends_a_queued_transaction(restart: bool) {
    let (mut mesh, doomed) = queue_before_prague().await;
    let (nodes, payer) = (mesh.clients(), &account_keys()[0]);
    // With the two before them, they ask for more gas than a block has.
    nodes[0].send_all((2..1440).map(|nonce| sign(ordinary(nonce), payer))).await;
    let first = nodes[0].send(&sign(ordinary(0), payer)).await;
    let other = nodes[0].send(&sign(ordinary(0), &account_keys()[1])).await;
    for hash in [first, other] {
        nodes[0].promise(hash).await;
    }
    let status = nodes[0].status(doomed).await;
    assert!(status.promised_at.is_none() && has_reason(&status, "fork:"), "{status:?}");
    if restart {
        mesh.restart(0).await;
    }

    let nodes = mesh.clients();
    let mut deadlines = Deadlines::new(&nodes).await;
    deadlines.mine(1).await;
    assert!(deadlines.mined.contains(&other), "the node that has the transaction mines others");
    deadlines.mine(L).await;
    let replacement = nodes[0].send(&sign(ordinary(1), payer)).await;
    nodes[3].status(replacement).await;
    deadlines.expect(replacement);
    deadlines.mine_all_owed().await;
    assert!(!deadlines.promised.contains(&doomed));
    mesh.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s27_what_a_fork_makes_invalid_is_not_promised_and_frees_its_nonce() {
    a_fork_ends_a_queued_transaction(false).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s27_what_a_fork_makes_invalid_holds_up_nobody_after_a_restart() {
    a_fork_ends_a_queued_transaction(true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s28_a_holder_over_a_lowered_gas_limit_frees_its_nonce() {
    // From Osaka on, no transaction can ask for more than a devnet's least gas limit.
    let mesh = Mesh::start(&genesis_without_osaka(), 2).await;
    let (nodes, payer) = (mesh.clients(), &account_keys()[0]);
    let mut deadlines = Deadlines::new(&nodes).await;
    let whole_block = nodes[0].send(&sign(TxEip1559 { gas_limit: 30_000_000, ..ordinary(0) }, payer)).await;
    nodes[1].promise(nodes[0].send(&sign(ordinary(0), &account_keys()[1])).await).await;
    for node in &nodes {
        node.call::<bool>("miner_setGasLimit", json!([U64::from(20_000_000)])).await;
    }
    deadlines.mine(L).await;
    let status = nodes[0].status(whole_block).await;

    let replacement = nodes[0].send(&sign(ordinary(0), payer)).await;
    assert!(status.promised_at.is_none() && has_reason(&status, "gas:"), "{status:?}");
    nodes[1].status(replacement).await;
    deadlines.expect(replacement);
    deadlines.mine_all_owed().await;
    mesh.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s33_ether_sent_to_a_precompile_is_no_promised_balance() {
    let (devnet, nodes) = devnet(roomy(1)).await;
    let (node, precompile) = (&nodes[0], Address::with_last_byte(1));
    let hash =
        node.send(&sign(TxEip1559 { to: precompile.into(), value: ether(1), ..ordinary(0) }, &account_keys()[0])).await;
    node.promise(hash).await;
    let promised = node.get_balance(precompile).await.unwrap().promised;

    node.mine(DEPTH + 1).await;
    node.stage(hash, Stage::Committed).await;
    assert_eq!(node.call::<Value>("eth_getTransactionReceipt", json!([hash])).await["status"], "0x0");
    assert_eq!(promised, node.get_balance(precompile).await.unwrap().committed);
    devnet.shutdown().await;
}
