//! Ethash work for outside miners.

use crate::{
    harness::*,
    process::{Running, succeed},
};
use alloy_primitives::{B64, B256, U64, U256};
use nimble_seal::ethash::{Ethash, search, target};
use serde_json::{Value, json};
use std::{path::Path, sync::atomic::AtomicBool};

/// A node that leaves sealing to others, and the seal hash and difficulty of its first block.
async fn waiting_node(dir: &Path) -> (Running, Rpc, B256, U256) {
    let genesis = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/london.json");
    std::fs::copy(genesis, dir.join("genesis.json")).unwrap();
    succeed(dir, "init --datadir data genesis.json");
    let flags = format!("--mine --miner.threads 0 --miner.etherbase {}", address("miner"));
    let (process, node) = Running::node(dir, "", &flags).await;
    let work: (B256, B256, B256, U64) =
        eventually("work", async || node.try_call("eth_getWork", json!([])).await.ok()).await;
    let pending: Value = node.call("eth_getBlockByNumber", json!(["pending", false])).await;
    let difficulty = serde_json::from_value(pending["difficulty"].clone()).unwrap();
    assert_eq!((work.1, work.2, work.3), (B256::ZERO, target(difficulty).into(), U64::ONE));
    (process, node, work.0, difficulty)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wrong_solution_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    let (_process, node, seal_hash, _) = waiting_node(dir.path()).await;
    assert!(!node.call::<bool>("eth_submitWork", json!([B64::ZERO, seal_hash, B256::ZERO])).await);
    assert_eq!(node.block("latest").await.0, 0);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "generates a 1 GiB dataset, unless NIMBLE_ETHASH_DIR has one"]
async fn a_right_solution_becomes_the_head() {
    let dir = tempfile::tempdir().unwrap();
    let (_process, node, seal_hash, difficulty) = waiting_node(dir.path()).await;
    let (ethash, never) = (Ethash::new(std::env::var_os("NIMBLE_ETHASH_DIR").map(Into::into)), AtomicBool::new(false));
    let dataset = ethash.dataset(1, &|_, _| {}, &never).unwrap();
    let seal = search(&*dataset, seal_hash, difficulty, 2, &never, &Default::default()).unwrap();
    assert!(node.call::<bool>("eth_submitWork", json!([seal.nonce, seal_hash, seal.mix_hash])).await);
    assert_eq!(node.block("latest").await.0, 1);
}
