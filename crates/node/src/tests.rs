//! Rules of the threads that no peer or client can bring about at will.

use crate::{Handle, Node, NodeConfig, convert};
use alloy_consensus::{SignableTransaction, TxEip1559, transaction::Recovered};
use alloy_primitives::{Address, Signature, U256};
use nimble_chain::{Chain, ChainSpec, Tx};
use nimble_net::Host;
use nimble_rpc::Backend;
use std::{
    sync::{Arc, mpsc},
    time::Duration,
};
use tempfile::TempDir;

const GENESIS: &str = r#"{"gasLimit": "0x1c9c380", "difficulty": "0x1", "baseFeePerGas": "0x7",
    "alloc": {"0x0101010101010101010101010101010101010101": {"balance": "0xffffffffff"}},
    "config": {"chainId": 7, "poisson": {"blockTimeMs": 1000}, "nimble": {"maxDelayMs": 200, "ageingThreshold": 4},
    "homesteadBlock": 0, "eip150Block": 0, "eip155Block": 0, "eip158Block": 0, "byzantiumBlock": 0,
    "constantinopleBlock": 0, "petersburgBlock": 0, "istanbulBlock": 0, "berlinBlock": 0, "londonBlock": 0}}"#;

async fn start() -> (Node, TempDir) {
    let dir = tempfile::tempdir().unwrap();
    Chain::init(dir.path(), &ChainSpec::from_json(GENESIS).unwrap()).unwrap();
    let mut config = NodeConfig::new(dir.path().to_owned(), secp256k1::SecretKey::from_slice(&[1; 32]).unwrap());
    config.min_peers = 0;
    (Node::start(config).await.unwrap(), dir)
}

fn payment(nonce: u64, value: u64) -> Tx {
    let (to, value) = (Address::ZERO.into(), U256::from(value));
    let tx = TxEip1559 { chain_id: 7, nonce, gas_limit: 21_000, max_fee_per_gas: 100, to, value, ..Default::default() };
    let signed = tx.into_signed(Signature::new(U256::from(1), U256::from(1), false));
    Arc::new(Recovered::new_unchecked(signed.into(), Address::repeat_byte(1)))
}

async fn until(mut condition: impl AsyncFnMut() -> bool) {
    let poll = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(20), poll).await.unwrap();
}

async fn has_backlog(node: &Handle) -> bool {
    node.health().await.unwrap().reasons.iter().any(|reason| reason.starts_with("backlog"))
}

#[tokio::test]
async fn a_block_that_is_held_up_for_half_a_window_breaks_health() {
    let (node, _dir) = start().await;
    let (handle, imports) = (node.handle(), &node.handle().shared.imports);
    imports.begin();
    until(async || has_backlog(handle).await).await;
    assert!(imports.longest().unwrap() >= Duration::from_millis(400));
    imports.end();
    until(async || !has_backlog(handle).await).await;
    node.shutdown().await;
}

#[tokio::test]
async fn only_a_copy_of_an_uncontested_holder_is_redundant() {
    let (node, _dir) = start().await;
    let (handle, shared) = (node.handle(), &node.handle().shared);
    let txs = vec![payment(0, 1), payment(1, 1), payment(1, 2), payment(5, 1)];
    let answers = handle.submit_all(txs.clone()).await;
    assert_eq!(answers.iter().map(Result::is_ok).collect::<Vec<_>>(), [true, true, false, true]);
    let redundant: Vec<_> = txs.iter().map(|tx| shared.is_redundant(*tx.tx_hash())).collect();
    assert_eq!(redundant, [true, false, false, false]);

    // A peer's earlier message may yet change that.
    let (open, gate) = mpsc::channel::<()>();
    shared.mailbox.deliver(move |_| gate.recv().unwrap_or_default()).await;
    assert!(!shared.is_redundant(*txs[0].tx_hash()));
    drop(open);
    until(async || shared.is_redundant(*txs[0].tx_hash())).await;
    node.shutdown().await;
}

#[tokio::test]
async fn a_job_run_in_passing_overtakes_none_that_waits() {
    let (node, _dir) = start().await;
    let shared = node.handle().shared.clone();
    let (tell, told) = mpsc::channel();
    for number in 0..2000 {
        let tell = tell.clone();
        let job = move |_: &mut _| tell.send(number).unwrap();
        if number % 2 == 0 {
            shared.mailbox.deliver(job).await;
        } else if let Err(job) = shared.mailbox.run_if_idle(job) {
            shared.mailbox.deliver(job).await;
        }
    }
    assert!(told.iter().take(2000).eq(0..2000));
    node.shutdown().await;
}

#[tokio::test]
async fn a_panic_in_passing_stops_the_node() {
    let (node, _dir) = start().await;
    let shared = node.handle().shared.clone();
    let crash = std::thread::spawn(move || while shared.mailbox.run_if_idle(|_| panic!("on purpose")).is_err() {});
    assert!(crash.join().is_err());
    tokio::time::timeout(Duration::from_secs(20), node.failed()).await.unwrap();
    assert!(node.handle().health().await.is_err());
    node.shutdown().await;
}

#[tokio::test]
async fn pending_has_a_block_that_the_engine_chose_before_the_head_has_moved() {
    let (node, _dir) = start().await;
    let (handle, chain) = (node.handle(), node.handle().chain());
    let built = chain.build(chain.head().hash, Default::default(), [payment(0, 1)]).unwrap();
    let stored = chain.insert_built(&built, Default::default(), Default::default()).unwrap();
    let block = convert::block(chain, &stored.block, &stored.changes, |_| None);
    handle.shared.mailbox.call(|engine| engine.with(|protocol, now| protocol.handle_block(now, block))).unwrap();
    handle.submit(payment(1, 1)).await.unwrap();
    let sender = handle.pending_block().await.unwrap().state().account(Address::repeat_byte(1)).unwrap();
    assert_eq!((chain.head().header.number, sender.unwrap().nonce), (0, 2));
    node.shutdown().await;
}
