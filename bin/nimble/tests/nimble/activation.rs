//! Promises that start at a later block, among nodes that have the section and nodes that lack it.

use crate::{harness::*, member::*};
use alloy_primitives::B256;
use nimble_api::{NimbleApiClient, Stage};
use nimble_devnet::account_keys;
use serde_json::{Value, json};

const FIRST: u64 = C + 4;

#[tokio::test(flavor = "multi_thread")]
async fn nodes_agree_until_the_activation_block_and_those_with_the_section_promise_after_it() {
    let (mut late, mut plain) = (plan(1).genesis(), plan(1).genesis());
    late["config"]["nimble"]["activationBlock"] = json!(FIRST);
    plain["config"]["nimble"] = Value::Null;
    let (new, old) = (Member::start(&late, "new", 0).await, Member::start(&plain, "old", 0).await);
    assert_eq!(new.rpc.call::<Value>("nimble_config", json!([])).await["activationBlock"], FIRST);
    assert_eq!(new.rpc.config().await.unwrap().deadline_blocks(), Some(2 * C));

    // The old node mines what the section forbids, and a rival of what the new one holds and depends on.
    let keys = account_keys();
    let held = new.rpc.send(&payment(&keys[0], 0, "shop", 1)).await;
    assert!(!new.rpc.promises(held).await);
    assert!(new.rpc.status(held).await.reason.is_some_and(|reason| reason.starts_with("activation:")));
    old.rpc.send(&payment(&keys[0], 0, "thief", 1)).await;
    old.rpc.mine(1).await;
    let unfounded = old.rpc.send(&dependant(&keys[1], 0, B256::repeat_byte(9))).await;
    let orphan = old.rpc.send(&dependant(&keys[2], 0, held)).await;
    let head = old.rpc.mine(1).await;
    new.join([&old.node]).await;
    new.rpc.reach(head).await;
    for _ in 2..FIRST - 1 {
        old.rpc.reach(new.rpc.mine(1).await).await;
    }
    for hash in [unfounded, orphan] {
        new.rpc.stage(hash, Stage::Committed).await;
    }
    assert!(
        new.rpc
            .events_after(0)
            .await
            .iter()
            .all(|event| { event.status.hash != orphan || event.status.status == Stage::Committed })
    );

    new.rpc.mine(C).await;
    let parted = async || [&new, &old].iter().all(|it| it.node.handle().network().peers().is_empty()).then_some(());
    eventually("the nodes to part", parted).await;
    let waiting = new.rpc.send(&dependant(&keys[3], 0, unfounded)).await;
    assert!(!new.rpc.promises(waiting).await);
    new.rpc.unhealthy("activation").await;
    let head = new.rpc.mine(1).await;
    new.rpc.promise(waiting).await;

    let joiner = Member::start(&late, "joiner", 1).await;
    joiner.join([&new.node]).await;
    joiner.rpc.reach(head).await;
    joiner.rpc.promise(joiner.rpc.send(&payment(&keys[4], 0, "shop", 1)).await).await;
    for member in [new, old, joiner] {
        member.shutdown().await;
    }
}
