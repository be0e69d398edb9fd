//! Blocks of transactions that the pool has already.

use crate::{
    harness::*,
    monitoring::scrape,
    process::{Running, init},
};
use alloy_consensus::{BlockBody, transaction::Recovered};
use alloy_primitives::{B64, B256};
use nimble_api::{Stage, Status};
use nimble_chain::Tx;
use nimble_devnet::account_keys;
use nimble_rpc::Backend;
use serde_json::{Value, json};
use std::sync::Arc;

#[tokio::test(flavor = "multi_thread")]
async fn a_received_block_shares_the_transactions_of_the_pool() {
    let (devnet, nodes) = devnet(plan(3)).await;
    let mut hashes = Vec::new();
    for nonce in 0..30 {
        hashes.push(nodes[0].send(&payment(&account_keys()[0], nonce, "shop", 1)).await);
    }
    let receiver = devnet.nodes()[2].handle();
    let pool = async || hashes.iter().map(|hash| receiver.pooled_transaction(*hash)).collect::<Option<Vec<Tx>>>();
    let pooled = eventually("the payments", pool).await;
    let head = nodes[0].mine(1).await;
    nodes[2].reach(head).await;
    let block = receiver.chain().block(head).unwrap();
    assert!(block.transactions.iter().map(Arc::as_ptr).eq(pooled.iter().map(Arc::as_ptr)));
    nodes[2].promise(hashes[29]).await;
    devnet.shutdown().await;
}

/// The blocks, hits, misses, fetches and fallbacks that a node has counted.
async fn counts(node: &mut Running) -> [u64; 5] {
    let page = scrape(node).await;
    ["blocks", "hits", "misses", "fetches", "fallbacks"].map(|name| {
        let name = format!("nimble_compact_{name}_total ");
        page.lines().find_map(|line| line.strip_prefix(&name)?.parse().ok()).unwrap()
    })
}

#[tokio::test(flavor = "multi_thread")]
async fn what_peers_may_lack_goes_whole_and_what_they_do_lack_is_fetched() {
    let (devnet, nodes) = devnet(plan(1)).await;
    let (miner, dir) = (devnet.nodes()[0].handle(), tempfile::tempdir().unwrap());
    init(dir.path(), &plan(1));
    let flags =
        format!("--metrics --metrics.port 0 --http.api eth,nimble,txpool --p2p.static {}", miner.network().local_url());
    let (mut process, node) = Running::node(dir.path(), "", &flags).await;

    // Of these the miner relays thirty alone, and one with a rival.
    for nonce in 0..30 {
        nodes[0].send(&payment(&account_keys()[0], nonce, "shop", 1)).await;
    }
    let contested = nodes[0].send(&payment(&account_keys()[1], 0, "shop", 1)).await;
    nodes[0].refusal(&payment(&account_keys()[1], 0, "accomplice", 1)).await;
    eventually("the pool", async || {
        let status = node.try_call::<Status>("nimble_getPromiseStatus", json!([contested]));
        let pending: Value = node.call("txpool_status", json!([])).await;
        (status.await.ok()?.status == Stage::Contested && pending["pending"] == "0x1f").then_some(())
    })
    .await;
    node.reach(nodes[0].mine(1).await).await;
    assert_eq!(counts(&mut process).await, [1, 30, 0, 0, 0]);

    // No pool has these, though the announcement expects them to.
    let (chain, payer) = (miner.chain(), account_keys()[2]);
    let private = (0..20).map(|nonce| payment(&payer, nonce, "shop", 1));
    let private = private.map(|tx| Arc::new(Recovered::new_unchecked(tx, nimble_rpc::address_of(&payer))));
    let built = chain.build(chain.head().hash, Default::default(), private.collect::<Vec<Tx>>()).unwrap();
    let stored = chain.insert_built(&built, B64::ZERO, B256::ZERO).unwrap().block;
    let transactions = stored.transactions.iter().map(|tx| tx.inner()).collect();
    let body = BlockBody { transactions, ommers: Vec::new(), withdrawals: stored.withdrawals.clone() };
    let view = body.into_block(stored.header.clone());
    miner.network().announce_shared(&view, stored.total_difficulty, &[true; 20], None);
    node.reach(stored.hash).await;
    assert_eq!(counts(&mut process).await, [2, 30, 20, 1, 0]);
    devnet.shutdown().await;
}
