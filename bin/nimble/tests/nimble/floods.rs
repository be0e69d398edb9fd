//! More transactions than blocks or memory can take.

use crate::{deadlines::*, harness::*, process::succeed, traffic::*};
use alloy_consensus::TxEip1559;
use nimble_api::{Color, NimbleApiClient, Status};
use nimble_devnet::account_keys;
use nimble_rpc::address_of;
use serde_json::{Value, json};

#[tokio::test(flavor = "multi_thread")]
async fn s23_a_cheap_flood_of_gas_keeps_no_payment_out_and_breaks_no_deadline() {
    let (devnet, nodes) = devnet(roomy(4)).await;
    let mut deadlines = Deadlines::new(&nodes).await;
    let greedy = |nonce| match nonce % 2 {
        0 => burn(nonce, 13_300_000),
        _ => TxEip1559 { gas_limit: MOST_GAS, ..ordinary(nonce) },
    };
    let flood = nodes[0].send_all((0..3000).map(|nonce| sign(cheap(greedy(nonce)), &account_keys()[0]))).await;
    let last = *flood.last().unwrap();
    for node in &nodes {
        node.status_when(last, |status| status.color == Some(Color::Green)).await;
    }

    let generous = TxEip1559 { max_fee_per_gas: 1000 * GWEI, max_priority_fee_per_gas: 500 * GWEI, ..ordinary(0) };
    let hash = nodes[1].send(&sign(generous, &account_keys()[1])).await;
    nodes[3].promise(hash).await;
    deadlines.mine_all_owed().await;
    assert!(deadlines.mined.contains(&hash));
    let unpromised = nodes[3].status(last).await;
    assert!(unpromised.promised_at.is_none() && unpromised.reason.is_some(), "{unpromised:?}");
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s23_a_cheap_flood_of_bytes_leaves_nodes_healthy_and_payments_promised() {
    let (devnet, nodes) = devnet(roomy(2)).await;
    let mut deadlines = Deadlines::new(&nodes).await;
    let answers = nodes[0].offer((0..1060).map(|nonce| sign(cheap(bulky(nonce)), &account_keys()[0]))).await;
    assert!(answers[0].is_ok());
    assert!(answers.iter().all(|answer| answer.as_ref().err().is_none_or(|why| why == "txpool is full")));

    let hash = nodes[0].send(&sign(ordinary(0), &account_keys()[1])).await;
    for node in &nodes {
        // It comes behind the flood, so the node has all of that by then.
        node.status(hash).await;
        let reasons = node.health().await.unwrap().reasons;
        assert!(!reasons.iter().any(|why| why.contains("half full")), "{reasons:?}");
        node.promise(hash).await;
    }
    deadlines.mine_all_owed().await;
    assert!(deadlines.mined.contains(&hash));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s23_cheap_dust_does_not_put_its_payees_next_payment_behind_a_flood() {
    let (devnet, nodes) = devnet(roomy(2)).await;
    let (keys, node) = (account_keys(), &nodes[0]);
    let gift = TxEip1559 { to: address_of(&keys[1]).into(), ..ordinary(0) };
    let incoming = node.send_all([sign(cheap(gift.clone()), &keys[0]), sign(gift, &keys[2])]).await;
    for hash in &incoming {
        node.promise(*hash).await;
    }
    node.send_all((0..20).map(|nonce| sign(cheap(burn(nonce, MOST_GAS)), &keys[3]))).await;

    let dir = tempfile::tempdir().unwrap();
    let command = format!("pay --rpc http://{} --from 1 --to 4 --json --timeout {}", node.addr, PATIENCE.as_secs());
    let paid: Status = serde_json::from_str(&tokio::task::block_in_place(|| succeed(dir.path(), &command))).unwrap();
    let tx: Value = node.call("eth_getTransactionByHash", json!([paid.hash])).await;
    assert_eq!(tx["accessList"][0]["storageKeys"], json!([incoming[1]]));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s24_twice_the_payments_that_blocks_take_wait_for_promises_and_none_is_late() {
    const PER_BLOCK: u64 = 100;
    const ROUNDS: u64 = 2 * L;
    let mut plan = roomy(2);
    plan.gas_limit = PER_BLOCK * 21_000;
    let (devnet, nodes) = devnet(plan).await;
    let mut deadlines = Deadlines::new(&nodes).await;
    let (keys, mut sent) = (account_keys(), Vec::new());
    let pay = |index: u64| sign(ordinary(index / keys.len() as u64), &keys[index as usize % keys.len()]);
    for round in 0..ROUNDS {
        sent.extend(nodes[0].send_all((round * 2 * PER_BLOCK..(round + 1) * 2 * PER_BLOCK).map(pay)).await);
        // The first are promised before any block. After that a window lasts about five.
        let age = if round == 0 { 2 * (DEPTH as u32 + 1) } else { 2 };
        nodes[1].status_when(*sent.last().unwrap(), |status| status.age >= Some(age)).await;
        if round == 0 {
            nodes[1].promise(sent[0]).await;
        }
        deadlines.mine(1).await;
    }
    let last = nodes[1].status_when(*sent.last().unwrap(), |status| status.color == Some(Color::Green)).await;
    deadlines.mine_all_owed().await;
    assert!(last.promised_at.is_none() && last.reason.is_some(), "{last:?}");

    deadlines.mine(ROUNDS + L).await;
    assert!(sent.iter().all(|hash| deadlines.mined.contains(hash)));
    nodes[1].promise(nodes[0].send(&pay(sent.len() as u64)).await).await;
    deadlines.mine_all_owed().await;
    devnet.shutdown().await;
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn s34_large_rivals_of_small_holders_take_bounded_memory() {
    use crate::process::{Running, init};
    const HOLDERS: u64 = 2400;
    // The rivals come to 298 MiB, of which 32 may be kept. The rest is for buffers and the allocator.
    const MOST_GROWTH_MIB: u64 = 150;
    let dir = tempfile::tempdir().unwrap();
    init(dir.path(), &roomy(1));
    let (process, node) = Running::node(dir.path(), "", "--nimble.minpeers 0").await;
    let payer = &account_keys()[0];
    let holders = node.send_all((0..HOLDERS).map(|nonce| sign(ordinary(nonce), payer))).await;
    node.status_when(*holders.last().unwrap(), |status| status.age >= Some(2)).await;

    let before = process.heap_mib();
    for answer in node.offer((0..HOLDERS).map(|nonce| sign(bulky(nonce), payer))).await {
        assert!(answer.unwrap_err().contains("is held by"));
    }
    let bounded = async || (process.heap_mib() <= before + MOST_GROWTH_MIB).then_some(());
    eventually(&format!("the heap to fall from {} MiB to near {before}", process.heap_mib()), bounded).await;
    for hash in holders.into_iter().step_by(100) {
        let status = node.status(hash).await;
        assert!(status.age.is_some() && status.conflicts.len() == 1, "{status:?}");
    }
}
