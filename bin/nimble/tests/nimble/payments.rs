//! Honest use: promises, promised money, dependencies and the event log.

use crate::harness::*;
use alloy_consensus::TxEip1559;
use alloy_primitives::{B256, U64, U256};
use jsonrpsee_ws_client::WsClientBuilder;
use nimble_api::{Color, EventFilter, EventKind, NimbleApiClient, Stage};
use nimble_devnet::account_keys;
use serde_json::{Value, json};
use std::time::Instant;

#[tokio::test(flavor = "multi_thread")]
async fn a_payment_is_promised_at_another_node_and_then_commits() {
    let (devnet, nodes) = devnet(plan(4)).await;
    let sent = Instant::now();
    let hash = nodes[0].send(&payment(&account_keys()[0], 0, "shop", 5)).await;

    let promised = nodes[3].promise(hash).await;
    assert!(sent.elapsed() >= WINDOW);
    assert_eq!((promised.color, promised.rrs, promised.block_number), (Some(Color::Green), C, None));
    let balances = nodes[3].get_balance(address("shop")).await.unwrap();
    assert_eq!((balances.promised, balances.committed, balances.latest), (ether(5), U256::ZERO, U256::ZERO));

    nodes[1].promise(hash).await;
    nodes[3].reach(nodes[1].mine(C).await).await;
    let almost = nodes[3].status(hash).await;
    assert_eq!((almost.status, almost.confirmations), (Stage::Promised, C - 1));
    nodes[3].mine(1).await;
    let committed = nodes[3].wait_for_commit(hash, None).await.unwrap().unwrap();
    assert_eq!((committed.status, committed.promised_at), (Stage::Committed, promised.promised_at));
    assert_eq!(nodes[3].status(hash).await, committed);
    assert_eq!(nodes[3].block("finalized").await.0, 1);
    assert_eq!(nodes[3].get_balance(address("shop")).await.unwrap().committed, ether(5));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn promised_money_is_spent_again_before_any_block() {
    let (devnet, nodes) = devnet(plan(3)).await;
    let income = nodes[0].send(&payment(&account_keys()[0], 0, "alice", 5)).await;
    nodes[1].promise(income).await;
    assert_eq!(nodes[1].get_dependencies(address("alice")).await.unwrap(), [income]);
    let call = json!({ "from": address("alice"), "to": address("shop"), "value": ether(4) });
    assert_eq!(nodes[1].call::<U64>("eth_estimateGas", json!([call])).await, U64::from(21_000));

    let spent = nodes[1].send(&payment(&key("alice"), 0, "shop", 4)).await;
    let overdraft = nodes[1].send(&payment(&key("alice"), 1, "shop", 4)).await;
    nodes[2].promise(spent).await;
    let status = nodes[1].status(overdraft).await;
    assert_eq!(status.status, Stage::Queued);
    assert!(status.reason.unwrap().starts_with("funds"));

    nodes[2].mine(1).await;
    let block: Value = nodes[2].call("eth_getBlockByNumber", json!(["0x1", false])).await;
    assert_eq!(block["transactions"], json!([income, spent]));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dependant_waits_for_a_dependency_that_comes_late() {
    let (devnet, nodes) = devnet(plan(2)).await;
    let first = payment(&account_keys()[0], 0, "shop", 1);
    let second = nodes[0].send(&dependant(&account_keys()[1], 0, *first.tx_hash())).await;
    assert_eq!(nodes[0].status(second).await.status, Stage::Queued);
    nodes[1].reach(nodes[0].mine(1).await).await;
    assert_eq!(nodes[1].get_promise_status(second).await.unwrap(), None);

    nodes[1].send(&first).await;
    nodes[1].promise(second).await;
    let order: Vec<B256> = nodes[1].events_after(0).await.iter().map(|event| event.status.hash).collect();
    assert_eq!(order, [*first.tx_hash(), second]);
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_subscription_resumes_across_a_restart_without_gap_or_repeat() {
    let dir = tempfile::tempdir().unwrap();
    let start = || devnet_with(plan(1), |config| config.datadir = Some(dir.path().to_owned()));
    let (devnet, nodes) = start().await;
    let mut hashes = Vec::new();
    for nonce in 0..3 {
        hashes.push(nodes[0].send(&payment(&account_keys()[0], nonce, "shop", 1)).await);
    }
    let promised = nodes[0].promise(hashes[2]).await;
    let head = nodes[0].mine(2).await;
    devnet.shutdown().await;

    let (devnet, nodes) = start().await;
    assert_eq!(nodes[0].block("latest").await.1, head);
    assert_eq!(nodes[0].status(hashes[2]).await.promised_at, promised.promised_at);
    let socket = WsClientBuilder::new().build(format!("ws://{}", nodes[0].addr)).await.unwrap();
    let filter = EventFilter { after: Some(1), ..Default::default() };
    let mut events = socket.subscribe_events("promises".into(), Some(filter)).await.unwrap();
    nodes[0].mine(C).await;
    let promises = hashes[1..].iter().map(|hash| (EventKind::Promised, *hash));
    for (cursor, expected) in (2..).zip(promises.chain(hashes.iter().map(|hash| (EventKind::Committed, *hash)))) {
        let event = tokio::time::timeout(PATIENCE, events.next()).await.unwrap().unwrap().unwrap();
        assert_eq!((event.cursor, (event.kind, event.status.hash)), (cursor, expected));
    }
    assert_eq!(nodes[0].events_after(0).await.len(), 6);
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn bad_transactions_get_geths_errors() {
    let (devnet, nodes) = devnet(plan(1)).await;
    let (node, rich) = (&nodes[0], &account_keys()[0]);
    let plain = || draft(0, address("shop"), ether(1));
    let refused = async |tx, key, text: &str| {
        let message = node.refusal(&sign(tx, key)).await;
        assert!(message.starts_with(text), "{message}");
    };
    let poor = key("poor");
    refused(TxEip1559 { chain_id: 1, ..plain() }, rich, "invalid sender").await;
    refused(TxEip1559 { gas_limit: 20_999, ..plain() }, rich, "intrinsic gas too low").await;
    refused(TxEip1559 { max_fee_per_gas: u128::MAX / 2, ..plain() }, rich, "fee cap too high").await;
    refused(plain(), &poor, "insufficient funds for gas * price + value").await;

    let held = node.send(&sign(plain(), rich)).await;
    refused(plain(), rich, "already known").await;
    let rival = TxEip1559 { max_fee_per_gas: 99_000_000_000, max_priority_fee_per_gas: 99, ..plain() };
    refused(
        rival.clone(),
        rich,
        &format!("replacement transaction underpriced: nonce 0 is held by {held}, which cannot be replaced at any fee"),
    )
    .await;
    node.mine(1).await;
    refused(plain(), rich, "nonce too low").await;
    refused(rival, rich, &format!("nonce too low: nonce 0 is held by {held}, which cannot be replaced at any fee"))
        .await;
    assert!(node.try_call::<B256>("eth_sendRawTransaction", json!(["0x02c0"])).await.is_err());
    devnet.shutdown().await;
}
