//! Getting blocks, and serving them.

use super::{
    mock::{BAD_TAG, Node, branch, genesis, hash, td},
    raw::Raw,
    until,
};
use crate::{
    Block, Host,
    fault::Reason,
    wire::{
        self, Fields, RawList,
        eth::{self, HeaderQuery},
        p2p::Capability,
    },
};
use alloy_consensus::{Header, ReceiptEnvelope};
use alloy_eips::BlockHashOrNumber;
use alloy_primitives::{B256, U256};

fn announce(node: &Node, block: &Block) {
    node.net.announce_block(block, td(block), None);
}

#[tokio::test]
async fn a_late_joiner_catches_up_and_tells_its_other_peers() {
    let blocks = branch(&genesis(), 1100, 0);
    let (ahead, late, next) = (Node::with(&blocks).await, Node::with(&[]).await, Node::with(&[]).await);
    late.connect(&next).await;
    late.expect_story(&["connected"]).await;
    let gate = late.host.import_gate.lock().await;
    late.connect(&ahead).await;
    until("the height", || late.net.sync_progress() == Some((0, 1100))).await;
    drop(gate);
    late.expect_story(&["connected", "behind", "connected", "synced"]).await;
    next.expect_story(&["connected", "behind", "synced"]).await;
    assert_eq!([late.host.head(), next.host.head()], [ahead.host.head(); 2]);
    assert_eq!((ahead.story(), late.net.sync_progress()), (vec!["connected"], None));
}

#[tokio::test]
async fn nodes_on_different_branches_each_get_the_other() {
    let trunk = branch(&genesis(), 20, 0);
    let (heavy, light) = (branch(&trunk[19], 530, 1), branch(&trunk[19], 512, 2));
    let a = Node::with(&[&trunk[..], &heavy].concat()).await;
    let b = Node::with(&[&trunk[..], &light].concat()).await;
    a.connect(&b).await;
    b.expect_story(&["behind", "connected", "synced"]).await;
    assert_eq!(b.host.head().hash, hash(&heavy[529]));
    a.expect_block(&light[511]).await;
    assert_eq!(a.story(), ["connected"], "a lighter branch does not make a node behind");
}

#[tokio::test]
async fn a_heavier_branch_that_is_stored_but_refused_is_not_being_behind() {
    let (ours, theirs) = (branch(&genesis(), 2, 1), branch(&genesis(), 6, 2));
    let (a, b) = (Node::with(&ours).await, Node::with(&theirs[..5]).await);
    a.host.state.lock().biased = true;
    a.host.store(&theirs[..5]);
    a.connect(&b).await;
    b.host.store(&theirs);
    announce(&b, &theirs[5]);
    a.expect_block(&theirs[5]).await;
    assert_eq!((a.story(), a.host.head().number), (vec!["connected"], 2));
}

#[tokio::test]
async fn an_announced_side_block_brings_its_branch() {
    let trunk = branch(&genesis(), 60, 0);
    let (a, b) = (Node::with(&trunk).await, Node::with(&trunk).await);
    a.connect(&b).await;
    for (tag, length) in [(1, 1), (2, 2), (3, 17), (4, 40)] {
        let side = branch(&trunk[9], length, tag);
        a.host.store(&side);
        announce(&a, &side[length - 1]);
        b.expect_block(&side[length - 1]).await;
    }
    assert_eq!((b.story(), b.host.head().number), (vec!["connected"], 60));
}

#[tokio::test]
async fn a_block_that_waits_behind_another_keeps_the_time_of_its_arrival() {
    let (a, b, blocks) = (Node::with(&[]).await, Node::with(&[]).await, branch(&genesis(), 2, 0));
    a.connect(&b).await;
    let gate = b.host.import_gate.lock().await;
    a.host.store(&blocks);
    blocks.iter().for_each(|block| announce(&a, block));
    until("both to be read", || b.net.peers()[0].head == hash(&blocks[1])).await;
    let opened = std::time::Instant::now();
    drop(gate);
    b.expect_block(&blocks[1]).await;
    assert!(b.host.state.lock().imports[1] < opened);
}

#[tokio::test]
async fn a_declined_block_is_tried_again_and_the_peer_stays() {
    let (a, b) = (Node::with(&[]).await, Node::with(&[]).await);
    a.connect(&b).await;
    b.host.state.lock().declines = 2;
    let blocks = branch(&genesis(), 1, 0);
    a.host.store(&blocks);
    announce(&a, &blocks[0]);
    b.expect_block(&blocks[0]).await;
    assert_eq!((b.story(), b.host.state.lock().imports.len()), (vec!["connected"], 3));
}

#[tokio::test]
async fn an_invalid_block_or_an_overstated_difficulty_drops_the_peer() {
    let node = Node::with(&[]).await;
    for (tag, td, reason) in [(BAD_TAG, 2u8, Reason::SUBPROTOCOL), (0, 3, Reason::BREACH)] {
        let mut raw = Raw::join(&node, None).await;
        raw.send(eth::NEW_BLOCK, &wire::list(&[&branch(&genesis(), 1, tag)[0], &td])).await;
        raw.expect_disconnect(reason).await;
    }
}

#[tokio::test]
async fn a_block_announced_by_hash_is_fetched_and_passed_on() {
    let (node, block) = (Node::with(&[]).await, &branch(&genesis(), 1, 0)[0]);
    let (mut sender, mut other) = (Raw::join(&node, None).await, Raw::join(&node, None).await);
    sender.send(eth::NEW_BLOCK_HASHES, &alloy_rlp::encode(RawList(&wire::list(&[&hash(block), &1u8])))).await;
    let request = sender.expect(eth::GET_HEADERS).await;
    let mut fields = Fields::open(&request).unwrap();
    let (id, query): (u64, HeaderQuery) = (fields.take().unwrap(), fields.take().unwrap());
    assert_eq!((query.origin, query.amount), (hash(block).into(), 1));
    let served = std::time::Instant::now();
    sender.send(eth::HEADERS, &wire::list(&[&id, &vec![block.header.clone()]])).await;
    assert_eq!(other.expect(eth::NEW_BLOCK).await, wire::list(&[block, &td(block)]));
    assert!(node.host.state.lock().imports[0] < served, "it is timed from its announcement");
    assert!(!node.story().contains(&"behind"));
}

#[tokio::test]
async fn a_staller_delays_nobody_is_dropped_and_is_not_believed_again() {
    let (node, blocks) = (Node::with(&[]).await, branch(&genesis(), 40, 0));
    let claim = Some((B256::repeat_byte(1), U256::from(1000)));
    let mut staller = Raw::join(&node, claim).await;
    staller.expect(eth::GET_HEADERS).await;
    let honest = Node::with(&blocks).await;
    node.connect(&honest).await;
    node.expect_block(&blocks[39]).await;
    staller.expect_disconnect(Reason::TIMEOUT).await;
    until("the claim to end", || node.story().contains(&"synced")).await;

    let mut liar = Raw::join(&node, claim).await;
    let id: u64 = Fields::open(&liar.expect(eth::GET_HEADERS).await).unwrap().take().unwrap();
    liar.send(eth::HEADERS, &wire::list(&[&id, &RawList(&[])])).await;
    liar.expect_disconnect(Reason::BREACH).await;
    assert_eq!(node.story().iter().filter(|word| **word == "behind").count(), 1);
}

#[tokio::test]
async fn a_snap_syncing_peer_that_cannot_serve_its_head_is_kept_but_not_believed() {
    let node = Node::with(&[]).await;
    let (claim, snap) = ((B256::repeat_byte(1), U256::from(1000)), Capability { name: "snap".into(), version: 1 });
    for _ in 0..2 {
        let mut geth = Raw::join_offering(&node, Some(claim), Some(snap.clone())).await;
        let id: u64 = Fields::open(&geth.expect(eth::GET_HEADERS).await).unwrap().take().unwrap();
        geth.send(eth::HEADERS, &wire::list(&[&id, &RawList(&[])])).await;
        until("the claim to end", || node.story().contains(&"synced")).await;
        let query = HeaderQuery { origin: BlockHashOrNumber::Number(0), amount: 1, skip: 0, reverse: false };
        assert_eq!(geth.ask::<Header>(eth::GET_HEADERS, &query).await.len(), 1);
    }
    assert_eq!(node.story().iter().filter(|word| **word == "behind").count(), 1);
}

#[tokio::test]
async fn queries_follow_the_right_branch_and_stop_at_the_ends() {
    let trunk = branch(&genesis(), 10, 0);
    let side = branch(&trunk[3], 3, 1);
    let node = Node::with(&[&trunk[..], &side].concat()).await;
    let mut raw = Raw::join(&node, None).await;
    let by_number = BlockHashOrNumber::Number;
    let cases = [
        (by_number(1), 3, 1, false, vec![&trunk[0], &trunk[2], &trunk[4]]),
        (by_number(9), u64::MAX, 0, false, vec![&trunk[8], &trunk[9]]),
        (by_number(5), 9, 2, true, vec![&trunk[4], &trunk[1]]),
        (by_number(2), 9, u64::MAX, false, vec![&trunk[1]]),
        (by_number(11), 1, 0, false, vec![]),
        (hash(&side[2]).into(), 4, 1, true, vec![&side[2], &side[0], &trunk[2], &trunk[0]]),
        (hash(&side[0]).into(), 2, 0, false, vec![&side[0]]),
    ];
    for (origin, amount, skip, reverse, expected) in cases {
        let headers: Vec<Header> = raw.ask(eth::GET_HEADERS, &HeaderQuery { origin, amount, skip, reverse }).await;
        assert!(headers.iter().eq(expected.iter().map(|block| &block.header)), "from {origin}");
    }
    let hashes = vec![hash(&trunk[2]), B256::ZERO, hash(&side[0])];
    assert_eq!(raw.ask::<eth::Body>(eth::GET_BODIES, &hashes).await, [trunk[2].body.clone(), side[0].body.clone()]);
    let receipts: Vec<Vec<ReceiptEnvelope>> = raw.ask(eth::GET_RECEIPTS, &hashes).await;
    assert_eq!(receipts.iter().map(Vec::len).collect::<Vec<_>>(), [1, 0]);
}
