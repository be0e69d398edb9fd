//! What the pool says to its peers.

use super::{
    mock::{BAD_NONCE, Node, branch, config, genesis, td, tx, tx_with_input},
    raw::Raw,
    until,
};
use crate::{
    Gossip, Link, MAX_MESSAGE_BYTES, NetConfig,
    fault::Reason,
    limits::{MAX_HASHES, OUTGOING_GOSSIP_BYTES},
    outbox::{Lane, Outbox},
    wire::{self, eth, nimble},
};
use alloy_consensus::{SignableTransaction, TxEnvelope, TxLegacy, transaction::Recovered};
use alloy_primitives::B256;
use bytes::Bytes;
use std::{
    sync::Arc,
    time::{Duration, Instant},
};
use tokio::io::AsyncWriteExt;

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn gossip_keeps_its_order_and_repeats_are_not_suppressed() {
    let (a, b) = (Node::with(&[]).await, Node::with(&[]).await);
    let session = a.connect(&b).await;
    let round = |n| {
        let many = Gossip::Transactions((0..500).map(tx).collect());
        [many, Gossip::Ping(n), Gossip::Transactions(vec![tx(n)]), Gossip::Conflict(tx(1), tx(2)), Gossip::Pong(n)]
    };
    let sent: Vec<_> = (0..5).flat_map(round).collect();
    std::thread::scope(|scope| {
        scope.spawn(|| sent.iter().for_each(|message| a.net.send(session, message.clone())));
    });
    sent.iter().for_each(|message| b.net.broadcast(message.clone(), None));
    b.expect_gossip(&sent).await;
    a.expect_gossip(&sent).await;
}

#[tokio::test]
async fn ages_keep_their_place_in_gossip_and_look_like_a_stray_pong_to_older_nodes() {
    let (a, b) = (Node::with(&[]).await, Node::with(&[]).await);
    let session = a.connect(&b).await;
    let ages: Vec<_> = (0..MAX_HASHES as u32).map(|n| (B256::left_padding_from(&n.to_be_bytes()), n % 26)).collect();
    a.net.send(session, Gossip::Ping(1));
    a.net.send_ages(session, &ages);
    a.net.send(session, Gossip::Pong(u64::MAX));
    b.expect_gossip(&[Gossip::Ping(1), Gossip::Pong(u64::MAX)]).await;
    assert_eq!(nimble::decode_heartbeat(&nimble::encode_ages(&ages)).unwrap(), u64::MAX);
    assert_eq!(b.host.state.lock().ages, [(2, ages)]);
}

#[tokio::test]
async fn a_redundant_copy_is_dropped_unless_news_comes_before_it() {
    let (a, b) = (Node::with(&[]).await, Node::with(&[]).await);
    let session = a.connect(&b).await;
    let legacy = TxLegacy::default().into_signed(*tx(0).signature());
    let legacy = Arc::new(Recovered::new_unchecked(TxEnvelope::from(legacy), tx(0).signer()));
    b.host.state.lock().redundant = vec![*tx(1).tx_hash(), *legacy.tx_hash()];
    a.net.send(session, Gossip::Transactions(vec![tx(1), legacy.clone()]));
    a.net.send(session, Gossip::Transactions(vec![legacy, tx(2), tx(1)]));
    b.expect_gossip(&[Gossip::Transactions(vec![tx(2), tx(1)])]).await;
}

#[tokio::test]
async fn more_than_fits_one_message_is_split() {
    let (a, b) = (Node::with(&[]).await, Node::with(&[]).await);
    let session = a.connect(&b).await;
    let txs = (0..101).map(|nonce| tx_with_input(nonce, vec![0; MAX_MESSAGE_BYTES / 100]));
    let pool = Gossip::Transactions(txs.collect());
    a.net.send(session, pool.clone());
    b.expect_gossip(&[pool]).await;
}

#[tokio::test]
async fn broadcast_spares_the_source_and_a_plain_peer_gets_only_transactions() {
    let (hub, source) = (Node::with(&[]).await, Node::with(&[]).await);
    let plain = Node::start(NetConfig { nimble: None, ..config() }, &[]).await;
    let except = Some(hub.connect(&source).await);
    hub.connect(&plain).await;
    assert_eq!(hub.net.peers().iter().map(|peer| peer.nimble).collect::<Vec<_>>(), [true, false]);

    let (first, last) = (Gossip::Transactions(vec![tx(1)]), Gossip::Transactions(vec![tx(2)]));
    hub.net.broadcast(first.clone(), except);
    hub.net.broadcast(Gossip::Ping(1), None);
    hub.net.broadcast(last.clone(), None);
    source.expect_gossip(&[Gossip::Ping(1), last.clone()]).await;
    plain.expect_gossip(&[first, last]).await;
}

#[tokio::test]
async fn a_plain_peer_fetches_the_announced_transactions_that_it_lacks() {
    let (a, b) = (Node::with(&[]).await, Node::start(NetConfig { nimble: None, ..config() }, &[]).await);
    let txs: Vec<_> = (0..600).map(tx).collect();
    a.host.state.lock().pool.extend(txs.iter().map(|tx| (*tx.inner().tx_hash(), tx.clone())));
    b.host.state.lock().pool.insert(*txs[0].inner().tx_hash(), txs[0].clone());
    a.net.send(a.connect(&b).await, Gossip::Transactions(txs.clone()));
    b.expect_gossip(&[Gossip::Transactions(txs[1..].to_vec())]).await;

    let hashes = vec![B256::ZERO, *txs[7].inner().tx_hash()];
    let found: Vec<TxEnvelope> = Raw::join(&a, None).await.ask(eth::GET_POOLED, &hashes).await;
    assert_eq!(found, [txs[7].inner().clone()]);
}

#[tokio::test]
async fn a_stuck_import_does_not_hold_up_gossip() {
    let (a, b) = (Node::with(&[]).await, Node::with(&[]).await);
    let session = a.connect(&b).await;
    let gate = b.host.import_gate.lock().await;
    let blocks = branch(&genesis(), 100, 0);
    a.host.store(&blocks);
    blocks.iter().for_each(|block| a.net.announce_block(block, td(block), None));
    until("the import to start", || !b.host.state.lock().imports.is_empty()).await;
    a.net.send(session, Gossip::Ping(1));
    b.expect_gossip(&[Gossip::Ping(1)]).await;
    drop(gate);
    b.expect_block(&blocks[99]).await;
}

#[tokio::test]
async fn bad_input_drops_the_peer_and_the_node_goes_on() {
    let node = Node::with(&[]).await;
    let bad_messages = [
        (eth::TRANSACTIONS, wire::list(&[tx(1).inner(), tx(BAD_NONCE).inner()])),
        (eth::TRANSACTIONS, vec![0xc5, 1]),
        (eth::TRANSACTIONS, vec![0; MAX_MESSAGE_BYTES + 1]),
        (eth::GET_HEADERS, wire::list(&[&1u8, &"text"])),
        (eth::NEW_BLOCK, wire::list(&[&genesis(), &[0xffu8; 32]])),
        (eth::STATUS, Vec::new()),
        (nimble::PING, nimble::encode_heartbeat(1)),
    ];
    for (code, payload) in bad_messages {
        let mut raw = Raw::join(&node, None).await;
        raw.send(code, &payload).await;
        raw.expect_disconnect(Reason::BREACH).await;
    }
    let mut raw = Raw::join(&node, None).await;
    raw.0.writer.socket.write_all(&[7; 64]).await.unwrap();
    raw.expect_disconnect(Reason::BREACH).await;

    // What a peer said before it left still arrives.
    Raw::join(&node, None).await.send(eth::TRANSACTIONS, &wire::list(&[tx(9).inner()])).await;
    node.expect_gossip(&[Gossip::Transactions(vec![tx(9)])]).await;
}

#[tokio::test]
async fn a_delayed_link_holds_frames_until_it_is_restored() {
    let delay = Duration::from_millis(100);
    let (a, b) = (Node::start(NetConfig { link_delay: delay, ..config() }, &[]).await, Node::with(&[]).await);
    let session = a.connect(&b).await;
    let start = Instant::now();
    a.net.send(session, Gossip::Ping(1));
    b.expect_gossip(&[Gossip::Ping(1)]).await;
    assert!(start.elapsed() >= delay);

    a.net.set_link(b.id(), Link::Up { delay: Duration::MAX });
    a.net.send(session, Gossip::Ping(2));
    tokio::time::sleep(2 * delay).await;
    assert_eq!(b.heard().len(), 1);
    a.net.set_link(b.id(), Link::Up { delay: Duration::ZERO });
    b.expect_gossip(&[Gossip::Ping(1), Gossip::Ping(2)]).await;
}

#[tokio::test(start_paused = true)]
async fn delay_does_not_limit_throughput_and_gossip_goes_first() {
    let (outbox, start) = (Outbox::new(Duration::from_secs(1)), tokio::time::Instant::now());
    assert!(outbox.push(Lane::Bulk, "block".into()));
    assert!((0..100).all(|_| outbox.push(Lane::Gossip, "gossip".into())));
    let frames = outbox.next().await;
    assert_eq!((frames.len(), &frames[100][..], start.elapsed().as_secs()), (101, &b"block"[..], 1));
}

#[tokio::test(start_paused = true)]
async fn nothing_follows_gossip_that_did_not_fit() {
    let (outbox, frame) = (Outbox::new(Duration::ZERO), Bytes::from(vec![0; OUTGOING_GOSSIP_BYTES / 256]));
    assert_eq!((0..256).filter(|_| outbox.push(Lane::Gossip, frame.clone())).count(), 255);
    assert!(!outbox.push(Lane::Gossip, "a heartbeat would vouch for the lost frame".into()));
    assert!(tokio::time::timeout(Duration::from_secs(1), outbox.next()).await.is_err());
}
