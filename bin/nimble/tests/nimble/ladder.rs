//! A ladder for RRS on real nodes.

use crate::{harness::*, member::*};
use nimble_api::{RrsLadder, Stage};
use nimble_devnet::{Plan, account_keys};
use serde_json::{Value, json};

/// A ladder with no rung of 1 or 2, and a D long enough to catch a payment on it.
fn steep() -> Plan {
    let mut plan = plan(1);
    (plan.commit_depth, plan.max_delay_ms) = (40, 100);
    plan.rrs_ladder = Some(RrsLadder::new(&Vec::from_iter([0].into_iter().chain(5..=40)), 40).unwrap());
    plan
}

#[tokio::test(flavor = "multi_thread")]
async fn a_rival_needs_the_ladders_rung_on_top() {
    let mut plain = steep();
    plain.baseline = true;
    let node = Member::start(&steep().genesis(), "node", 0).await;
    let miner = Member::start(&plain.genesis(), "miner", 0).await;
    let config: Value = node.rpc.call("nimble_config", json!([])).await;
    assert_eq!((&config["rrsLadder"][1], &config["ageingThreshold"]), (&json!(5), &json!(74)));
    assert!(config.get("activationBlock").is_none());

    let rival = payment(&account_keys()[0], 0, "accomplice", 1);
    miner.rpc.send(&rival).await;
    let hash = node.rpc.send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    node.rpc.status_when(hash, |status| status.rrs > 0).await;
    node.rpc.refusal(&rival).await;
    let frozen = node.rpc.stage(hash, Stage::Contested).await;
    assert_eq!(frozen.rrs, u64::from(frozen.age.unwrap() / 2 + 4));

    let short = miner.rpc.mine(frozen.rrs).await;
    node.join([&miner.node]).await;
    eventually("the branch", async || {
        node.rpc.call::<Option<Value>>("eth_getBlockByHash", json!([short, false])).await
    })
    .await;
    assert_eq!(node.rpc.block("latest").await.0, 0);
    node.rpc.reach(miner.rpc.mine(1).await).await;
    node.shutdown().await;
    miner.shutdown().await;
}
