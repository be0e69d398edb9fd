//! Whatever a node has announced is there after kill -9 or a full disk.

use crate::{
    harness::*,
    process::{Running, init},
    traffic::{cheap, ordinary},
};
use alloy_consensus::TxEip1559;
use alloy_primitives::{B256, U64, U256};
use nimble_api::{Event, EventFilter, EventKind, NimbleApiClient, Stage};
use nimble_devnet::account_keys;
use nimble_rpc::address_of;
use rand::{Rng, SeedableRng, rngs::StdRng};
use serde_json::json;
use std::{collections::HashSet, time::Duration};

/// Pays from one account until the node stops answering.
async fn load(node: Rpc, account: usize) {
    let key = &account_keys()[account];
    let Ok(first) = node.try_call::<U64>("eth_getTransactionCount", json!([address_of(key), "pending"])).await else {
        return;
    };
    for nonce in (first.to()..).take(100_000) {
        if node.try_send(&sign(draft(nonce, address("shop"), U256::ONE), key)).await.is_err() {
            return;
        }
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
}

/// Checks a restarted node against the events that were heard after `cursor`.
async fn verify(node: &Rpc, cursor: u64, heard: &[Event]) {
    let logged = node.events_after(cursor).await;
    assert_eq!(logged[..heard.len()], *heard);
    assert!(logged.iter().zip(cursor + 1..).all(|(event, cursor)| event.cursor == cursor));
    for promise in heard.iter().filter(|event| event.kind == EventKind::Promised) {
        let status = node.get_promise_status(promise.status.hash).await.unwrap().unwrap();
        assert!(matches!(status.status, Stage::Promised | Stage::Committed), "{status:?}");
        assert_eq!((status.promised_at, status.rrs), (promise.status.promised_at, promise.status.rrs));
    }
}

/// `NIMBLE_KILL_ROUNDS` sets the number of rounds.
#[tokio::test(flavor = "multi_thread")]
async fn s12_kill_9_under_load_loses_nothing_that_was_announced() {
    let rounds = std::env::var("NIMBLE_KILL_ROUNDS").map_or(5, |rounds| rounds.parse().unwrap());
    let (dir, mut plan, mut rng) = (tempfile::tempdir().unwrap(), plan(1), StdRng::seed_from_u64(12));
    (plan.max_delay_ms, plan.ageing_threshold, plan.commit_depth) = (60, Some(4), 8);
    plan.block_time = Duration::from_millis(100);
    init(dir.path(), &plan);
    let flags = format!("--nimble.minpeers 0 --mine --miner.etherbase {}", address("miner"));
    let (mut heard, mut verified): (Vec<Event>, usize) = (Vec::new(), 0);
    for round in 0..rounds {
        let flags = format!("{flags} --history.state {}", if round % 4 == 0 { 0 } else { 18 });
        let (process, node) = Running::node(dir.path(), "", &flags).await;
        verify(&node, verified as u64, &heard[verified..]).await;
        verified = heard.len();
        let senders = [0, 1, 2].map(|account| tokio::spawn(load(node.clone(), account)));
        let (mut process, mut killer) = (Some(process), None);
        // Each round is killed at some moment after its first new promise.
        loop {
            let filter = EventFilter { after: Some(heard.len() as u64), ..Default::default() };
            let Ok(page) = node.get_events(Some(filter)).await else { break };
            let promised = page.events.iter().any(|event| event.kind == EventKind::Promised);
            heard.extend(page.events);
            if let Some(process) = process.take_if(|_| promised) {
                let delay = Duration::from_micros(rng.random_range(0..600_000));
                killer = Some(tokio::spawn(async move {
                    tokio::time::sleep(delay).await;
                    drop(process);
                }));
            }
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
        killer.expect("the node died by itself").await.unwrap();
        senders.iter().for_each(|sender| sender.abort());
    }

    let (_process, node) = Running::node(dir.path(), "", &flags).await;
    verify(&node, verified as u64, &heard[verified..]).await;
    let promised: Vec<B256> = heard.iter().filter(|e| e.kind == EventKind::Promised).map(|e| e.status.hash).collect();
    for hash in promised.iter().rev().take(2000) {
        node.stage(*hash, Stage::Committed).await;
    }
    let mut seen = HashSet::new();
    assert!(node.events_after(0).await.iter().all(|event| seen.insert((event.kind, event.status.hash))));
    assert!(promised.iter().all(|hash| seen.contains(&(EventKind::Committed, *hash))));
    println!("{rounds} rounds, {} promises heard, {} blocks", promised.len(), node.block("latest").await.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn s12_the_bias_of_an_unpromised_holder_survives_kill_9() {
    let dir = tempfile::tempdir().unwrap();
    init(dir.path(), &plan(1));
    // With no peer it never promises.
    let (process, node) = Running::node(dir.path(), "", "").await;
    let hash = node.send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    node.stage(hash, Stage::Waiting).await;
    // An event is durable when it is heard, and so is everything before it.
    let marker = node.send(&payment(&account_keys()[1], 0, "shop", 1)).await;
    node.refusal(&payment(&account_keys()[1], 0, "accomplice", 1)).await;
    node.stage(marker, Stage::Contested).await;
    drop(process);

    let (_process, node) = Running::node(dir.path(), "", "").await;
    assert_eq!(node.status(hash).await.rrs, C);
    assert_eq!(node.status(marker).await.status, Stage::Contested);
}

#[tokio::test(flavor = "multi_thread")]
async fn s12_a_full_disk_stops_promises_and_loses_none() {
    let dir = tempfile::tempdir().unwrap();
    init(dir.path(), &plan(1));
    // A limit of a few MiB on the size of files fails writes as a full disk does, and needs no privileges.
    let (process, node) = Running::node(dir.path(), "trap '' XFSZ; ulimit -f 20000", "--nimble.minpeers 0").await;
    let early = node.promise(node.send(&payment(&account_keys()[0], 0, "shop", 1)).await).await;
    for nonce in 0..220 {
        let bulky = TxEip1559 {
            input: vec![0; 100_000].into(),
            gas_limit: 2_000_000,
            ..draft(nonce, address("shop"), U256::ZERO)
        };
        // With a tip they would take all the room in blocks.
        node.send(&sign(cheap(bulky), &account_keys()[1])).await;
    }
    node.unhealthy("storage").await;
    let late = node.send(&sign(ordinary(0), &account_keys()[2])).await;
    assert!(!node.promises(late).await);
    assert_eq!(node.status(early.hash).await, early);
    let heard = node.events_after(0).await;
    drop(process);

    let (_process, node) = Running::node(dir.path(), "", "--nimble.minpeers 0").await;
    verify(&node, 0, &heard).await;
    node.promise(node.send(&sign(ordinary(0), &account_keys()[3])).await).await;
}
