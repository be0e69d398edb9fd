//! Blocks that are announced by short ids.

use super::{
    mock::{BAD_TAG, Node, branch, genesis, hash, td, tx, tx_with_input},
    raw::Raw,
    until,
};
use crate::{
    Block, Host, Matched, Tx,
    fault::Reason,
    limits::{FRUITLESS_IDS, MAX_BODY_ITEMS},
    short_id,
    wire::{
        Fields, RawList,
        compact::{self, Compact, Query},
        eth, list, nimble,
        p2p::Capability,
    },
};
use alloy_consensus::{TxEnvelope, proofs};
use alloy_primitives::{B256, Bytes, hex, keccak256};
use alloy_rlp::encode;
use std::{sync::Arc, time::Instant};

fn txs() -> Vec<Tx> {
    (0..40).map(|nonce| tx_with_input(nonce, vec![7; 100])).collect()
}

fn child(parent: &Block, txs: &[Tx]) -> Block {
    let mut block = branch(parent, 1, 0).remove(0);
    block.body.transactions = txs.iter().map(|tx| tx.inner().clone()).collect();
    block.header.transactions_root = proofs::calculate_transaction_root(&block.body.transactions);
    block.header.gas_limit = 1 << 40;
    block
}

/// A node at the genesis.
async fn with_pool(txs: &[Tx]) -> Node {
    let node = Node::with(&[]).await;
    node.host.state.lock().pool.extend(txs.iter().map(|tx| (*tx.tx_hash(), tx.clone())));
    node
}

fn announce(node: &Node, block: &Block, shared: &[bool]) {
    node.host.store(std::slice::from_ref(block));
    node.net.announce_shared(&eth::view(block), td(block), shared, None);
}

/// The message that names all of a block's transactions.
fn by_ids(block: &Block) -> Vec<u8> {
    let shared = vec![true; block.body.transactions.len()];
    compact::encode_block(&eth::view(block), td(block), &shared, usize::MAX).unwrap()
}

/// The same with any ids and digest, and with a block that keeps its first few transactions.
fn forged(block: &Block, whole: usize, places: &[usize], ids: &[u8], digest: B256) -> Vec<u8> {
    let mut rest = block.clone();
    rest.body.transactions.truncate(whole);
    list(&[&rest, &td(block), &places.to_vec(), &ids, &digest])
}

fn ids(txs: &[Tx]) -> Vec<u8> {
    txs.iter().flat_map(|tx| short_id(tx.tx_hash())).collect()
}

fn digest(txs: &[Tx]) -> B256 {
    keccak256(txs.iter().flat_map(|tx| tx.tx_hash().0).collect::<Vec<u8>>())
}

async fn join(node: &Node, version: u64) -> Raw {
    let before = node.story().len();
    let mut raw = Raw::join_offering(node, None, Some(Capability { name: nimble::NAME.into(), version })).await;
    let status = raw.expect(nimble::STATUS).await;
    raw.send(nimble::STATUS, &status).await;
    until("a connection", || node.story()[before..].contains(&"connected")).await;
    raw
}

/// The id and the places of the next request for transactions.
async fn asked(raw: &mut Raw) -> (u64, Vec<usize>) {
    let (id, query) = Query::decode(&raw.expect(compact::GET_TRANSACTIONS).await).unwrap();
    (id, query.places)
}

fn matches(node: &Node) -> Vec<(usize, usize, bool)> {
    node.host
        .state
        .lock()
        .matches
        .iter()
        .map(|&Matched { hits, misses, fell_back }| (hits, misses, fell_back))
        .collect()
}

#[test]
fn the_format_is_fixed() {
    let txs = &txs()[..3];
    let block = child(&genesis(), txs);
    let payload = compact::encode_block(&eth::view(&block), td(&block), &[false, true, true], usize::MAX).unwrap();
    let ids = [&txs[1].tx_hash()[..16], &txs[2].tx_hash()[..16]].concat();
    assert_eq!(payload, forged(&block, 1, &[0], &ids, digest(&txs[1..])));
    assert_eq!([compact::BLOCK, compact::GET_TRANSACTIONS, compact::TRANSACTIONS], [0x25, 0x26, 0x27]);
    let request = list(&[&1u8, &Query { block: B256::ZERO, places: vec![0, 300] }]);
    assert_eq!(request, [&hex!("e8 01 e6 a0")[..], &[0; 32], &hex!("c4 80 82012c")].concat());

    let later = list(&[&child(&genesis(), &[]), &1u8, &Vec::<u8>::new(), &Bytes::from(ids), &B256::ZERO, &"more"]);
    assert_eq!(Compact::decode(&later).unwrap().ids.len(), 2);
}

#[test]
fn what_no_valid_block_can_be_is_refused() {
    let txs = txs();
    let (mut block, id) = (child(&genesis(), &txs), ids(&txs[..1]));
    let refusal = |block: &Block, whole, places: &[usize], ids: &[u8]| {
        Compact::decode(&forged(block, whole, places, ids, B256::ZERO)).err().map(|fault| fault.to_string())
    };
    assert_eq!(refusal(&block, 2, &[0, 2], &id), None);
    for (whole, places, ids, cause) in [
        (0, &[][..], &id[1..], "cut off"),
        (2, &[1, 1], &id[..], "do not rise"),
        (2, &[1, 0], &id[..], "do not rise"),
        (2, &[0], &id[..], "do not fit"),
        (1, &[0, 1], &id[..], "do not fit"),
        (2, &[0, 3], &id[..], "do not fit"),
        (1, &[0], &id.repeat(MAX_BODY_ITEMS)[..], "131073 transactions and ommers"),
    ] {
        assert!(refusal(&block, whole, places, ids).unwrap().contains(cause), "{cause}");
    }
    block.header.gas_limit = 21_000;
    assert_eq!(refusal(&block, 0, &[], &id.repeat(2)), None);
    assert!(refusal(&block, 0, &[], &id.repeat(3)).unwrap().contains("31500 gas or more"));

    let response = list(&[&1u8, &block.body.transactions]);
    let fault = compact::decode_transactions(&response, &block.header, ids(&txs).as_chunks().0).unwrap_err();
    assert!(fault.to_string().contains("gas or more"), "{fault}");
}

#[tokio::test]
async fn a_block_is_made_of_the_very_transactions_in_the_pool() {
    let txs = txs();
    let (a, b, block) = (Node::with(&[]).await, with_pool(&txs).await, child(&genesis(), &txs));
    a.connect(&b).await;
    announce(&a, &block, &[true; 40]);
    b.expect_block(&block).await;
    assert_eq!(matches(&b), [(40, 0, false)]);
    let reused = b.host.state.lock().reused.clone();
    assert!(reused.iter().map(Arc::as_ptr).eq(txs.iter().map(Arc::as_ptr)));
}

#[tokio::test]
async fn whole_guessed_and_fetched_transactions_keep_their_order() {
    let txs = txs();
    let pool: Vec<Tx> = txs.iter().step_by(2).cloned().collect();
    let (a, b, block) = (Node::with(&[]).await, with_pool(&pool).await, child(&genesis(), &txs));
    a.connect(&b).await;
    announce(&a, &block, &Vec::from_iter((0..40).map(|place| place % 3 != 0)));
    b.expect_block(&block).await;
    assert_eq!((matches(&b), b.host.body(hash(&block))), (vec![(13, 13, false)], Some(block.body)));
}

#[tokio::test]
async fn a_block_above_a_gap_is_filled_once_its_parent_is_stored() {
    let (txs, below) = (txs(), branch(&genesis(), 3, 0));
    let (a, b, block) = (Node::with(&[]).await, with_pool(&txs[1..]).await, child(&below[2], &txs));
    a.connect(&b).await;
    a.host.store(&below);
    announce(&a, &block, &[true; 40]);
    b.expect_block(&block).await;
    assert_eq!(matches(&b), [(39, 1, false)]);
}

#[tokio::test]
async fn a_collision_brings_the_whole_block_and_no_blame() {
    let txs = txs();
    // With and without a transaction to fetch first.
    for lacking in [0, 1] {
        let (a, b, block) = (Node::with(&[]).await, with_pool(&txs[lacking..]).await, child(&genesis(), &txs));
        b.host.state.lock().pool.insert(*txs[9].tx_hash(), tx(1000));
        a.connect(&b).await;
        announce(&a, &block, &[true; 40]);
        until("an outcome", || b.host.head().number == 1 || b.story().len() > 1).await;
        assert_eq!((b.story(), matches(&b)), (vec!["connected"], vec![(40 - lacking, lacking, true)]));
        assert_eq!(b.host.body(hash(&block)), Some(block.body));
    }
}

#[tokio::test]
async fn only_a_peer_with_the_second_version_gets_or_may_send_short_ids() {
    let (node, block) = (Node::with(&[]).await, child(&genesis(), &txs()));
    let (mut old, mut new, mut geth) = (join(&node, 1).await, join(&node, 2).await, Raw::join(&node, None).await);
    until("three peers", || node.net.peers().len() == 3).await;
    announce(&node, &block, &[true; 40]);
    assert_eq!(new.expect(compact::BLOCK).await, by_ids(&block));
    for raw in [&mut old, &mut geth] {
        assert_eq!(raw.expect(eth::NEW_BLOCK).await, list(&[&block, &td(&block)]));
        raw.send(compact::BLOCK, &by_ids(&block)).await;
        raw.expect_disconnect(Reason::BREACH).await;
    }
    let small = child(&block, &txs()[..2]);
    announce(&node, &small, &[true; 2]);
    assert_eq!(new.expect(eth::NEW_BLOCK).await, list(&[&small, &td(&small)]));
}

#[tokio::test]
async fn transactions_are_served_by_their_places() {
    let block = child(&genesis(), &txs());
    let node = Node::with(std::slice::from_ref(&block)).await;
    let mut raw = join(&node, 2).await;
    let query = |block, places: &[usize]| Query { block, places: places.to_vec() };
    let served: Vec<TxEnvelope> = raw.ask(compact::GET_TRANSACTIONS, &query(hash(&block), &[0, 39])).await;
    assert_eq!(served, [0, 39].map(|place| block.body.transactions[place].clone()));
    assert!(raw.ask::<TxEnvelope>(compact::GET_TRANSACTIONS, &query(B256::ZERO, &[0])).await.is_empty());
    for places in [[0, 40], [1, 1]] {
        let mut raw = join(&node, 2).await;
        raw.send(compact::GET_TRANSACTIONS, &list(&[&1u8, &query(hash(&block), &places)])).await;
        raw.expect_disconnect(Reason::BREACH).await;
    }
}

#[tokio::test]
async fn a_peer_that_sends_other_transactions_is_dropped() {
    let txs = txs();
    let (node, block) = (with_pool(&txs[2..]).await, child(&genesis(), &txs));
    for places in [&[0][..], &[1, 0], &[0, 2], &[0, 1, 2]] {
        let mut raw = join(&node, 2).await;
        raw.send(compact::BLOCK, &by_ids(&block)).await;
        let (id, wanted) = asked(&mut raw).await;
        assert_eq!(wanted, [0, 1]);
        let answer: Vec<&TxEnvelope> = places.iter().map(|place| txs[*place].inner()).collect();
        raw.send(compact::TRANSACTIONS, &list(&[&id, &answer])).await;
        raw.expect_disconnect(Reason::BREACH).await;
    }
    assert_eq!(node.host.head().number, 0);
}

#[tokio::test]
async fn a_false_announcement_drops_its_peer_and_leaves_the_block_to_others() {
    let txs = txs();
    let (node, block) = (with_pool(&txs).await, child(&genesis(), &txs));
    let reversed: Vec<Tx> = txs.iter().rev().cloned().collect();
    for (ids, digest) in [(ids(&txs), B256::ZERO), (ids(&reversed), digest(&txs)), (ids(&txs[1..]), digest(&txs))] {
        let mut raw = join(&node, 2).await;
        raw.send(compact::BLOCK, &forged(&block, 0, &[], &ids, digest)).await;
        let id: u64 = Fields::open(&raw.expect(eth::GET_BODIES).await).unwrap().take().unwrap();
        raw.send(eth::BODIES, &list(&[&id, &vec![&block.body]])).await;
        raw.expect_disconnect(Reason::BREACH).await;
    }
    let mut invalid = block.clone();
    invalid.header.extra_data = vec![BAD_TAG].into();
    for payload in [forged(&block, 0, &[], &ids(&reversed), digest(&reversed)), by_ids(&invalid)] {
        let mut raw = join(&node, 2).await;
        raw.send(compact::BLOCK, &payload).await;
        raw.expect_disconnect(Reason::SUBPROTOCOL).await;
    }
    assert_eq!(node.host.head().number, 0);
    let mut honest = join(&node, 2).await;
    honest.send(compact::BLOCK, &by_ids(&block)).await;
    node.expect_block(&block).await;
}

#[tokio::test]
async fn ids_cannot_make_a_block_that_is_too_large_to_travel() {
    let large = vec![tx_with_input(0, vec![0; 128 << 10]); 80];
    let node = with_pool(&large[..1]).await;
    let mut raw = join(&node, 2).await;
    raw.send(compact::BLOCK, &forged(&child(&genesis(), &[]), 0, &[], &ids(&large), digest(&large))).await;
    raw.expect_disconnect(Reason::BREACH).await;
    assert!(node.host.state.lock().imports.is_empty());
}

#[tokio::test]
async fn a_peer_that_keeps_its_transactions_back_holds_up_no_other() {
    let txs = txs();
    let (a, b, block) = (Node::with(&[]).await, with_pool(&txs[1..]).await, child(&genesis(), &txs));
    let mut slow = join(&b, 2).await;
    a.connect(&b).await;
    slow.send(compact::BLOCK, &by_ids(&block)).await;
    let (id, _) = asked(&mut slow).await;
    announce(&a, &block, &[true; 40]);
    b.expect_block(&block).await;
    // Had the other waited for it, its time would have run out.
    slow.send(compact::TRANSACTIONS, &list(&[&id, &vec![txs[0].inner()]])).await;
    until("its answer", || matches(&b).len() == 2).await;
    assert_eq!((b.host.state.lock().imports.len(), b.net.peers().len()), (1, 2));
}

#[tokio::test]
async fn a_round_trip_counts_as_the_wait_of_its_block_and_an_empty_answer_is_no_fault() {
    let named = [tx(0)];
    let (node, block) = (Node::with(&[]).await, child(&genesis(), &named));
    let mut raw = join(&node, 2).await;
    let mut answered = Instant::now();
    for answer in [&Vec::new(), &block.body.transactions] {
        raw.send(compact::BLOCK, &by_ids(&block)).await;
        let (id, _) = asked(&mut raw).await;
        answered = Instant::now();
        raw.send(compact::TRANSACTIONS, &list(&[&id, answer])).await;
    }
    node.expect_block(&block).await;
    assert!(matches!(node.host.state.lock().imports[..], [received] if received < answered));
}

#[tokio::test]
async fn ids_that_come_to_nothing_are_matched_only_so_often() {
    let txs = txs();
    let (node, block) = (with_pool(&txs).await, child(&genesis(), &txs));
    let mut raw = join(&node, 2).await;
    let ids = [vec![0; 16], ids(&txs[..1]).repeat(MAX_BODY_ITEMS - 1)].concat();
    for _ in 0..FRUITLESS_IDS / MAX_BODY_ITEMS {
        raw.send(compact::BLOCK, &forged(&block, 0, &[], &ids, B256::ZERO)).await;
        let (id, _) = asked(&mut raw).await;
        raw.send(compact::TRANSACTIONS, &list(&[&id, &Vec::<TxEnvelope>::new()])).await;
    }
    // Its next block is fetched as if only its hash had come, and restores its credit.
    raw.send(compact::BLOCK, &by_ids(&block)).await;
    for (code, item) in [(eth::GET_HEADERS, encode(&block.header)), (eth::GET_BODIES, encode(&block.body))] {
        let id: u64 = Fields::open(&raw.expect(code).await).unwrap().take().unwrap();
        raw.send(code + 1, &list(&[&id, &RawList(&item)])).await;
    }
    let next = child(&block, &txs);
    raw.send(compact::BLOCK, &by_ids(&next)).await;
    node.expect_block(&next).await;
    assert_eq!(matches(&node), [(40, 0, false)]);
}
