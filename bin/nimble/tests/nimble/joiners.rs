//! Nodes that join after a promise and its rival were sent.

use crate::{deadlines::*, harness::*, member::*};
use alloy_consensus::TxEnvelope;
use alloy_primitives::B256;
use nimble_api::{NimbleApiClient, Stage};
use nimble_devnet::account_keys;

fn rival() -> TxEnvelope {
    payment(&account_keys()[0], 0, "accomplice", 1)
}

/// A payment that every node has promised, and then seen the rival of.
async fn promised_and_contested(nodes: &[Rpc]) -> B256 {
    let hash = nodes[0].send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    for node in nodes {
        node.promise(hash).await;
    }
    nodes[0].refusal(&rival()).await;
    for node in nodes {
        node.status_when(hash, |status| !status.conflicts.is_empty()).await;
    }
    hash
}

/// The joiner asks as many blocks of a rival as its peers do, and mines the payment, but promises nothing on their word.
async fn defends(joiner: &Rpc, nodes: &[Rpc], hash: B256) {
    let status = async || joiner.get_promise_status(hash).await.unwrap().filter(|status| status.rrs == DEPTH);
    eventually("the joiner to take its peers' bias", status).await;
    let mut deadlines = Deadlines::new(&[std::slice::from_ref(joiner), nodes].concat()).await;
    deadlines.mine(1).await;
    assert_eq!(Vec::from_iter(&deadlines.mined), [&hash]);
    deadlines.mine(DEPTH).await;
    assert_eq!(joiner.stage(hash, Stage::Committed).await.promised_at, None);
    assert!(!deadlines.promised.contains(rival().tx_hash()));
}

#[tokio::test(flavor = "multi_thread")]
async fn s31_a_joiner_defends_an_earlier_promise_against_its_rival() {
    let (devnet, nodes) = devnet(roomy(2)).await;
    let hash = promised_and_contested(&nodes).await;

    let joiner = Member::start(&roomy(2).genesis(), "joiner", 1).await;
    joiner.join(devnet.nodes()).await;
    defends(&joiner.rpc, &nodes, hash).await;
    joiner.shutdown().await;
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s32_a_joiner_follows_most_peers_when_its_first_calls_the_rival_old() {
    let (devnet, nodes) = devnet(roomy(2)).await;
    // A node that has been alone with the rival says just what a liar would.
    let hostile = Member::start(&roomy(2).genesis(), "hostile", 0).await;
    let rival = hostile.rpc.send(&rival()).await;
    let hash = promised_and_contested(&nodes).await;
    hostile.rpc.promise(rival).await;

    let joiner = Member::start(&roomy(2).genesis(), "joiner", 2).await;
    joiner.join([&hostile.node]).await;
    joiner.rpc.status_when(rival, |status| status.age >= Some(2)).await;
    joiner.join(devnet.nodes()).await;
    defends(&joiner.rpc, &nodes, hash).await;
    for member in [hostile, joiner] {
        member.shutdown().await;
    }
    devnet.shutdown().await;
}
