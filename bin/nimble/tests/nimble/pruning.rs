//! Nodes that keep only recent states.

use crate::harness::*;
use alloy_consensus::TxEip1559;
use alloy_primitives::{Address, B256, Bytes, TxKind, U64, U256, hex};
use nimble_api::{NimbleApiClient, PaymentApiClient, Stage};
use nimble_devnet::{Devnet, DevnetConfig, TEST_TOKEN, account_keys};
use nimble_rpc::address_of;
use serde_json::{Value, json};

const PRUNED: &str = "historical state is not available";

/// Mines until a node has given up the states below a height.
async fn prune_past(devnet: &Devnet, nodes: &[Rpc], index: usize, height: u64) {
    let chain = devnet.nodes()[index].handle().chain();
    eventually("the floor to rise", async || {
        nodes[index].mine(1).await;
        (chain.floor() > height).then_some(())
    })
    .await;
}

/// Deploys the test token's code, with no storage.
async fn deploy_token(node: &Rpc, nonce: u64) -> Address {
    let code: Bytes = node.call("eth_getCode", json!([TEST_TOKEN, "latest"])).await;
    let input = [&hex!("61")[..], &(code.len() as u16).to_be_bytes(), &hex!("80600a5f395ff3"), &code].concat().into();
    let deploy = TxEip1559 { to: TxKind::Create, input, gas_limit: 3_000_000, ..draft(nonce, TEST_TOKEN, U256::ZERO) };
    node.send(&sign(deploy, &account_keys()[1])).await;
    address_of(&account_keys()[1]).create(nonce)
}

async fn check_reads(node: &Rpc, paid: B256) {
    let receipt: Value = node.call("eth_getTransactionReceipt", json!([paid])).await;
    let (old, shop) = (&receipt["blockNumber"], address("shop"));
    let call = json!({ "to": shop });
    for (method, params) in [
        ("eth_getBalance", json!([shop, old])),
        ("eth_getBalance", json!([shop, receipt["blockHash"]])),
        ("eth_getTransactionCount", json!([shop, old])),
        ("eth_getCode", json!([TEST_TOKEN, old])),
        ("eth_getStorageAt", json!([TEST_TOKEN, "0x0", old])),
        ("eth_getProof", json!([shop, [], old])),
        ("eth_call", json!([call, old])),
        ("eth_estimateGas", json!([call, old])),
        ("eth_createAccessList", json!([call, old])),
        ("eth_simulateV1", json!([{ "blockStateCalls": [{ "calls": [call] }] }, old])),
        ("debug_traceCall", json!([call, old])),
        ("debug_traceTransaction", json!([paid])),
        ("debug_traceBlockByNumber", json!([old])),
    ] {
        let answer = node.try_call::<Value>(method, params).await;
        assert!(answer.as_ref().is_err_and(|error| error.to_string().contains(PRUNED)), "{method}: {answer:?}");
    }
    let recent = U64::from(node.block("latest").await.0 - (2 * C + 1));
    for (block, balance) in [(json!("earliest"), 0), (json!(recent), 1), (json!("finalized"), 1)] {
        assert_eq!(node.call::<U256>("eth_getBalance", json!([shop, block])).await, ether(balance));
    }
    assert_eq!(node.status(paid).await.status, Stage::Committed);
    eventually("health", async || node.health().await.unwrap().healthy.then_some(())).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_archive_can_be_pruned_and_then_always_says_what_is_gone() {
    let (dir, mut plan) = (tempfile::tempdir().unwrap(), plan(1));
    plan.token = true;
    let start = async |kept| {
        devnet_with(plan.clone(), |it| (it.datadir, it.state_history) = (Some(dir.path().to_owned()), kept)).await
    };
    let (devnet, nodes) = start(0).await;
    nodes[0].mine(2).await;
    let paid = nodes[0].send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    let unasked = deploy_token(&nodes[0], 0).await;
    nodes[0].mine(60).await;
    assert_eq!(nodes[0].call::<U256>("eth_getBalance", json!([address("shop"), "0x3"])).await, ether(1));
    let archive = devnet.nodes()[0].handle().chain().state_bytes().unwrap();
    devnet.shutdown().await;

    // One is raised to what the protocol needs.
    let (devnet, nodes) = start(1).await;
    let chain = devnet.nodes()[0].handle().chain().clone();
    eventually("room to be freed", async || (chain.state_bytes().unwrap() < archive).then_some(())).await;
    drop(chain);
    check_reads(&nodes[0], paid).await;
    let asked = deploy_token(&nodes[0], 1).await;
    nodes[0].mine(C + 1).await;
    assert!(nodes[0].get_token(asked).await.unwrap().promisable);
    prune_past(&devnet, &nodes, 0, 70).await;
    let waiting = nodes[0].send(&payment(&account_keys()[0], 1, "baker", 1)).await;
    nodes[0].promise(waiting).await;
    devnet.shutdown().await;

    nimble_chain::Chain::verify(&std::fs::read_dir(&dir).unwrap().next().unwrap().unwrap().path(), drop).unwrap();
    let (devnet, nodes) = start(0).await;
    check_reads(&nodes[0], paid).await;
    assert_eq!(nodes[0].status(waiting).await.status, Stage::Promised);
    assert!(nodes[0].get_token(TEST_TOKEN).await.unwrap().promisable);
    assert!(nodes[0].get_token(asked).await.unwrap().promisable);
    assert!(nodes[0].get_token(unasked).await.unwrap().reason.unwrap().contains("pruned its first state"));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reorg_within_the_kept_states_is_followed_and_a_deeper_one_stops_promises() {
    let (devnet, nodes) = devnet_with(plan(2), |config| config.state_history = 12).await;
    prune_past(&devnet, &nodes, 0, 0).await;
    nodes[1].reach(nodes[0].block("latest").await.1).await;
    devnet.partition(&[vec![1]]).await.unwrap();
    let paid = nodes[0].send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    let (lost, won) = (nodes[0].mine(C + 3).await, nodes[1].mine(C + 4).await);
    nodes[0].call::<bool>("devnet_heal", json!([])).await;
    nodes[0].reach(won).await;
    prune_past(&devnet, &nodes, 0, nodes[0].block("latest").await.0).await;
    let side = async || nodes[0].call::<Value>("eth_getBlockByHash", json!([lost, false])).await;
    eventually("the dead branch to go", async || side().await.is_null().then_some(())).await;
    nodes[0].stage(paid, Stage::Committed).await;
    assert!(!nodes[0].call::<Value>("eth_getTransactionReceipt", json!([paid])).await.is_null());

    let (fork, shared) = nodes[0].block("latest").await;
    nodes[1].reach(shared).await;
    devnet.partition(&[vec![1]]).await.unwrap();
    prune_past(&devnet, &nodes, 0, fork).await;
    let (height, ours) = nodes[0].block("latest").await;
    nodes[1].mine(height - fork + 2).await;
    nodes[0].call::<bool>("devnet_heal", json!([])).await;
    nodes[0].unhealthy("history: peers follow a heavier chain").await;
    let doubtful = nodes[0].send(&payment(&account_keys()[2], 0, "shop", 1)).await;
    assert!(!nodes[0].promises(doubtful).await);
    assert_eq!(nodes[0].block("latest").await.1, ours);
    assert_eq!(devnet.nodes()[0].handle().network().peers().len(), 1);
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_chain_with_cheats_is_not_pruned() {
    let mut config = DevnetConfig::new(plan(1));
    (config.plan.dev, config.state_history) = (true, 100);
    let error = Devnet::start(config).await.err().unwrap().to_string();
    assert!(error.contains("--history.state cannot be used on a chain with cheats"), "{error}");
}
