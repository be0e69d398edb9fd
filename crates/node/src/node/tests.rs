//! Rules of the threads that no peer or client can bring about at will.

use crate::{
    Handle, Node, NodeConfig,
    engine::{Command, PeerMessage},
    journal::Recorder,
};
use alloy_consensus::{SignableTransaction, TxEip1559, transaction::Recovered};
use alloy_primitives::{Address, B256, Signature, U256};
use nimble_api::{EventKind, Status};
use nimble_chain::{Block, BuildParams, Chain, ChainSpec, Tx};
use nimble_net::{Host, ImportFailure, SessionId};
use nimble_protocol::{Message, PeerId, Transaction};
use nimble_rpc::{Backend, MinerCommand};
use std::{
    sync::Arc,
    time::{Duration, Instant},
};
use tempfile::TempDir;

const GENESIS: &str = r#"{"gasLimit": "0x1c9c380", "difficulty": "0x1", "baseFeePerGas": "0x7",
    "alloc": {"0x0101010101010101010101010101010101010101": {"balance": "0xffffffffff"}},
    "config": {"chainId": 7, "poisson": {"blockTimeMs": 1000}, "nimble": {"maxDelayMs": 200, "ageingThreshold": 4},
    "homesteadBlock": 0, "eip150Block": 0, "eip155Block": 0, "eip158Block": 0, "byzantiumBlock": 0,
    "constantinopleBlock": 0, "petersburgBlock": 0, "istanbulBlock": 0, "berlinBlock": 0, "londonBlock": 0}}"#;

async fn start() -> (Node, TempDir) {
    start_on(GENESIS).await
}

async fn start_on(genesis: &str) -> (Node, TempDir) {
    let dir = tempfile::tempdir().unwrap();
    Chain::init(dir.path(), &ChainSpec::from_json(genesis).unwrap()).unwrap();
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
    let (handle, imports) = (node.handle(), &node.host.imports);
    let since = Instant::now();
    imports.begin(since);
    until(async || has_backlog(handle).await).await;
    assert!(imports.longest().unwrap() >= Duration::from_millis(400));
    imports.end(since);
    until(async || !has_backlog(handle).await).await;
    node.shutdown().await;
}

fn child(node: &Handle, parent: B256) -> Block {
    let params = BuildParams { extra_data: rand::random::<[u8; 8]>().into(), ..Default::default() };
    node.chain().build(parent, params, []).unwrap().to_stored().to_block()
}

/// Hands over a block that was announced 100 s ago. Gives the wait that health then shows, to the 50 s below.
async fn blame(node: &Node, block: Block, valid: bool) -> u64 {
    let announced = Instant::now() - Duration::from_secs(100);
    assert_eq!(node.host.import_received(SessionId(1), vec![block], announced).await.is_ok(), valid);
    let waits = node.handle().health().await.unwrap().reasons.into_iter();
    let waits =
        waits.filter_map(|why| why.strip_prefix("backlog: work waited for ")?.strip_suffix(" ms")?.parse().ok());
    waits.max().map_or(0, |ms: u64| ms / 50_000 * 50)
}

#[tokio::test]
async fn the_wait_of_a_heavier_block_counts_in_full_and_of_a_lighter_one_by_half() {
    let (node, _dir) = start().await;
    let (handle, genesis) = (node.handle(), node.handle().chain().head().hash);
    handle.mine().await.unwrap();
    // Health shows a wait only for D, which a slow machine can miss.
    until(async || blame(&node, child(handle, genesis), true).await == 50).await;
    until(async || blame(&node, child(handle, handle.chain().head().hash), true).await == 100).await;
    node.shutdown().await;
}

#[tokio::test]
async fn the_wait_of_a_block_that_cost_no_recent_work_does_not_count() {
    let (node, _dir) = start().await;
    let (handle, genesis) = (node.handle(), node.handle().chain().head().hash);
    for _ in 0..13 {
        handle.mine().await.unwrap();
    }
    let head = handle.chain().head();
    let (mut early, mut invalid) = (child(handle, head.hash), child(handle, head.hash));
    (early.header.timestamp, invalid.header.state_root) = (u64::MAX, B256::ZERO);
    for (block, valid) in [(early, false), (invalid, false), (head.to_block(), true), (child(handle, genesis), true)] {
        assert_eq!(blame(&node, block, valid).await, 0);
    }
    node.shutdown().await;
}

#[tokio::test]
async fn a_few_waiting_blocks_go_before_the_miners_own_and_no_more() {
    let genesis = GENESIS.replace(r#""blockTimeMs": 1000"#, r#""blockTimeMs": 1"#);
    let ((node, _dir), (peer, _peer_dir)) = (start_on(&genesis).await, start_on(&genesis).await);
    let mut blocks = Vec::new();
    for _ in 0..50 {
        let hash = peer.handle().mine().await.unwrap();
        blocks.push(peer.handle().chain().block(hash).unwrap());
    }
    let (handle, mut heads) = (node.handle(), node.handle().chain().subscribe());
    // The engine waits to hand over this answer, and the importer for the engine, until all is queued.
    let (reply, answer) = crossbeam_channel::bounded(0);
    handle.mailbox.post(Command::Lookup(Vec::new(), reply));
    for (index, block) in blocks.iter().enumerate() {
        drop(node.host.import(SessionId(1), vec![block.to_block()]));
        if index == 0 {
            handle.control_miner(MinerCommand::Etherbase(Address::repeat_byte(9))).unwrap();
            handle.control_miner(MinerCommand::Start(None)).unwrap();
        }
    }
    answer.recv().unwrap();
    let own = loop {
        if let Some(own) = heads.recv().await.unwrap().added.into_iter().find(|block| !blocks.contains(block)) {
            break own.header.number;
        }
    };
    // Five tasks come first: three blocks and the two changes of the miner's settings.
    assert!((4..=50).contains(&own), "{own}");
    node.shutdown().await;
    peer.shutdown().await;
}

#[tokio::test]
async fn a_block_after_the_merge_is_not_taken_from_a_peer() {
    let merged = GENESIS.replace(r#""poisson": {"blockTimeMs": 1000}"#, r#""terminalTotalDifficulty": 0"#);
    let (node, _dir) = start_on(&merged).await;
    let chain = node.handle().chain();
    let block = chain.pending([]).unwrap().to_stored().to_block();
    let answer = node.host.import(SessionId(1), vec![block.clone()]).await;
    assert!(matches!(answer, Err(ImportFailure::Declined(why)) if why.contains("has no seal")));
    assert!(!chain.insert(block).unwrap().known, "only its source was wrong");
    node.shutdown().await;
}

#[tokio::test]
async fn a_status_waits_for_its_own_event_however_many_follow() {
    let (node, _dir) = start().await;
    let (handle, hash) = (node.handle(), *payment(5, 1).tx_hash());
    handle.submit(payment(5, 1)).await.unwrap();
    let status = handle.status(hash).await.unwrap().unwrap();
    let mut recorder = Recorder::new(None, handle.last_cursor(), crossbeam_channel::unbounded().0);
    let mut cursors = vec![recorder.cursor_of(hash)];
    recorder.event(EventKind::Conflict, Box::new(status.clone()));
    for _ in 0..5000 {
        recorder.event(EventKind::Conflict, Box::new(Status { hash: B256::ZERO, ..status.clone() }));
        cursors.push(recorder.cursor_of(hash));
    }
    assert_eq!((cursors[0], cursors[1], cursors[4000]), (0, 1, 1));
    assert!(cursors.is_sorted());
    node.shutdown().await;
}

#[tokio::test]
async fn every_transaction_of_a_large_block_leaves_the_mirror_after_its_commit() {
    let (node, _dir) = start().await;
    let (handle, txs) = (node.handle(), Vec::from_iter((0..1400).map(|nonce| payment(nonce, 1))));
    let pooled = || txs.iter().filter(|tx| handle.pooled_transaction(*tx.tx_hash()).is_some()).count();
    handle.submit_all(txs.clone()).await;
    for _ in 0..12 {
        handle.mine().await.unwrap();
    }
    assert_eq!(pooled(), txs.len());
    handle.mine().await.unwrap();
    until(async || pooled() == 0).await;
    node.shutdown().await;
}

#[tokio::test]
async fn only_a_copy_of_an_uncontested_holder_is_redundant() {
    let (node, _dir) = start().await;
    let (handle, host) = (node.handle(), &node.host);
    let txs = vec![payment(0, 1), payment(1, 1), payment(1, 2), payment(5, 1)];
    let answers = handle.submit_all(txs.clone()).await;
    assert_eq!(answers.iter().map(Result::is_ok).collect::<Vec<_>>(), [true, true, false, true]);
    let redundant: Vec<_> = txs.iter().map(|tx| host.is_redundant(*tx.tx_hash())).collect();
    assert_eq!(redundant, [true, false, false, false]);

    // A peer's earlier message may yet change that. The engine is stuck until its reply is read.
    let (reply, answer) = crossbeam_channel::bounded(0);
    host.mailbox.post(Command::Lookup(Vec::new(), reply));
    host.mailbox.deliver(PeerMessage::Synced(true)).await;
    assert!(!host.is_redundant(*txs[0].tx_hash()));
    answer.recv().unwrap();
    until(async || host.is_redundant(*txs[0].tx_hash())).await;
    node.shutdown().await;
}

fn gossip(tx: Arc<Transaction>) -> PeerMessage {
    PeerMessage::Gossip { peer: PeerId(1), messages: vec![Message::Transaction(tx)], received: Instant::now() }
}

#[tokio::test]
async fn a_message_handled_between_turns_overtakes_none_that_waits() {
    let (node, _dir) = start().await;
    let (host, mut ready) = (&node.host, node.handle().subscribe_pending());
    for nonce in 0..1000 {
        let [first, rival] = [1, 2].map(|value| nimble_ledger::describe(&host.chain, payment(nonce, value), true));
        host.mailbox.deliver(gossip(first)).await;
        if let Err(rival) = host.seat.handle_if_idle(gossip(rival)) {
            host.mailbox.deliver(rival).await;
        }
    }
    for nonce in 0..1000 {
        assert_eq!(ready.recv().await.unwrap(), payment(nonce, 1));
    }
    node.shutdown().await;
}

#[tokio::test]
async fn a_panic_between_turns_stops_the_node() {
    let (node, _dir) = start().await;
    let (seat, tx) = (node.host.seat.clone(), nimble_ledger::describe(&node.host.chain, payment(0, 1), true));
    // The node never makes a transaction without its signed form, and cannot relay one.
    let tx = Arc::new(Transaction { payload: None, ..Transaction::clone(&tx) });
    let crash = std::thread::spawn(move || while seat.handle_if_idle(gossip(tx.clone())).is_err() {});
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
    let block = nimble_ledger::block(chain, &stored.block, &stored.changes, std::iter::empty());
    let (blocks, moved) = (vec![block], crossbeam_channel::bounded(0).1);
    handle.mailbox.call(|reply| Command::Blocks { blocks, moved, reply }).unwrap();
    handle.submit(payment(1, 1)).await.unwrap();
    let sender = handle.pending_block().await.unwrap().state().account(Address::repeat_byte(1)).unwrap();
    assert_eq!((chain.head().header.number, sender.unwrap().nonce), (0, 2));
    node.shutdown().await;
}

#[tokio::test]
async fn each_transaction_of_a_batch_gets_its_own_answer() {
    let (node, _dir) = start().await;
    let foreign = TxEip1559 { chain_id: 8, gas_limit: 21_000, ..Default::default() };
    let foreign = foreign.into_signed(Signature::new(U256::ONE, U256::ONE, false));
    let foreign: Tx = Arc::new(Recovered::new_unchecked(foreign.into(), Address::ZERO));
    // These take more than one message.
    let txs = (0..100).flat_map(|nonce| [foreign.clone(), payment(nonce, 1), payment(nonce, 1)]).collect();
    for answers in node.handle().submit_all(txs).await.chunks(3) {
        assert!(answers[0].as_ref().is_err_and(|error| error.contains("chain id")), "{answers:?}");
        assert_eq!(answers[1..], [Ok(()), Err("already known".to_owned())]);
    }
    node.shutdown().await;
}
