//! `--dev`, in what anvil has nothing to compare with: many nodes, partitions, promises and restarts.

use crate::harness::*;
use alloy_consensus::TxEip1559;
use alloy_primitives::{Address, B256, U64, U256};
use futures::future::join_all;
use jsonrpsee::core::ClientError;
use nimble_api::{EventKind, NimbleApiClient, Stage};
use nimble_devnet::{Devnet, Plan, account_keys};
use nimble_rpc::address_of;
use serde_json::{Value, json};
use std::time::Duration;

fn dev_plan(nodes: usize) -> Plan {
    let mut plan = plan(nodes);
    plan.dev = true;
    plan
}

async fn dev(nodes: usize) -> (Devnet, Vec<Rpc>) {
    devnet_with(dev_plan(nodes), |config| config.mine = true).await
}

/// Nodes pass a transaction on to each other well after its block has reached them all.
async fn dev_with_slow_links() -> (Devnet, Vec<Rpc>) {
    devnet_with(dev_plan(3), |config| (config.mine, config.link_delay) = (true, Duration::from_millis(20))).await
}

impl Rpc {
    async fn cheat(&self, method: &str, params: Value) -> Value {
        self.call(method, params).await
    }

    async fn balance(&self, name: &str) -> U256 {
        self.call("eth_getBalance", json!([address(name), "latest"])).await
    }

    async fn set_balance(&self, account: Address, amount: u64) {
        self.cheat("anvil_setBalance", json!([account, ether(amount)])).await;
    }

    async fn receipt(&self, hash: B256) -> Value {
        self.call("eth_getTransactionReceipt", json!([hash])).await
    }

    async fn broken(&self) -> Vec<B256> {
        let events = self.events_after(0).await.into_iter();
        events.filter(|event| event.kind == EventKind::Broken).map(|event| event.status.hash).collect()
    }
}

/// The head's height, which every node must have with the same hash.
async fn agreed(nodes: &[Rpc]) -> u64 {
    let head = nodes[0].block("latest").await;
    for node in nodes {
        assert_eq!(node.block("latest").await, head);
    }
    head.0
}

#[tokio::test(flavor = "multi_thread")]
async fn an_edit_holds_everywhere_at_once_and_its_money_is_promised_and_commits() {
    let (devnet, nodes) = dev(4).await;
    nodes[0].mine(2).await;
    nodes[1].set_balance(address("new"), 5).await;
    for node in &nodes {
        assert_eq!(node.balance("new").await, ether(5));
    }
    assert_eq!(agreed(&nodes).await, 2);

    let paid = nodes[2].send(&payment(&key("new"), 0, "shop", 3)).await;
    assert_eq!(nodes[3].receipt(paid).await["blockNumber"], "0x3");
    nodes[0].promise(paid).await;
    assert_eq!(agreed(&nodes).await, 3);
    nodes[3].mine(C).await;
    nodes[1].stage(paid, Stage::Committed).await;
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_revert_takes_back_heads_pools_filters_and_promises_without_an_alarm() {
    let (devnet, nodes) = dev(3).await;
    let [early, late] = [0, 1].map(|index| account_keys()[index]);
    nodes[0].cheat("evm_setAutomine", json!([false])).await;
    let kept = nodes[0].send(&payment(&early, 0, "shop", 1)).await;
    nodes[2].promise(kept).await;
    let snapshot = nodes[1].cheat("evm_snapshot", json!([])).await;

    let committed = nodes[1].send(&payment(&late, 0, "shop", 2)).await;
    nodes[2].mine(2 * C).await;
    let promised = nodes[1].send(&payment(&late, 1, "shop", 2)).await;
    nodes[0].promise(promised).await;
    let filter = nodes[2].cheat("eth_newBlockFilter", json!([])).await;
    assert_eq!(nodes[0].cheat("evm_revert", json!([snapshot])).await, true);

    assert_eq!(agreed(&nodes).await, 0);
    for node in &nodes {
        for hash in [committed, promised] {
            assert_eq!(node.get_promise_status(hash).await.unwrap(), None);
        }
        assert_eq!(node.call::<U64>("eth_getTransactionCount", json!([address_of(&late), "pending"])).await, U64::ZERO);
    }
    assert_eq!(nodes[2].status(kept).await.status, Stage::Promised);
    let other = nodes[2].send(&payment(&late, 0, "accomplice", 1)).await;
    nodes[0].promise(other).await;
    let head = nodes[1].mine(1).await;
    assert_eq!(nodes[2].cheat("eth_getFilterChanges", json!([filter])).await, json!([head]));
    assert_eq!((nodes[0].balance("shop").await, nodes[0].balance("accomplice").await), (ether(1), ether(1)));
    for node in &nodes {
        let events = node.events_after(0).await;
        assert!(events.iter().all(|it| it.kind == EventKind::Promised && [kept, other].contains(&it.status.hash)));
    }
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn copies_on_slow_links_do_not_bring_back_what_was_reverted() {
    let (devnet, nodes) = dev_with_slow_links().await;
    for round in 0..10 {
        let snapshot = nodes[0].cheat("evm_snapshot", json!([])).await;
        // Each is a rival of the one before, if any node still has that.
        let hash = nodes[round % 3].send(&payment(&account_keys()[0], 0, "shop", round as u64 + 1)).await;
        assert_eq!(nodes[1].status(hash).await.conflicts, [B256::ZERO; 0]);
        nodes[2].cheat("evm_revert", json!([snapshot])).await;
    }
    nodes[0].promise(nodes[1].send(&payment(&account_keys()[0], 0, "accomplice", 1)).await).await;
    assert_eq!((agreed(&nodes).await, nodes[2].balance("shop").await), (1, U256::ZERO));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_edit_in_a_partition_holds_on_both_sides_and_outlives_the_reorg() {
    let (devnet, nodes) = dev(4).await;
    devnet.partition(&[vec![3]]).await.unwrap();
    nodes[0].mine(2).await;
    nodes[3].set_balance(address("new"), 5).await;
    let orphan = nodes[3].send(&payment(&key("new"), 0, "shop", 1)).await;
    assert_eq!((nodes[1].balance("new").await, nodes[1].balance("shop").await), (ether(5), U256::ZERO));

    devnet.partition(&[]).await.unwrap();
    assert_eq!((agreed(&nodes).await, nodes[3].balance("new").await), (2, ether(5)));
    nodes[1].mine(1).await;
    assert_eq!((nodes[3].receipt(orphan).await["status"].as_str(), agreed(&nodes).await), (Some("0x1"), 3));
    // Were the edit made again, the payment would have been free.
    nodes[3].mine(1).await;
    assert!(nodes[0].balance("new").await < ether(4));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cheat_that_takes_money_away_breaks_its_promises_aloud_and_stops_new_ones() {
    let (devnet, nodes) = devnet(dev_plan(2)).await;
    let [drained, ageing, dropped] = [0, 1, 2].map(|index| account_keys()[index]);
    nodes[0].mine(1).await;
    let first = nodes[0].send(&payment(&drained, 0, "shop", 5)).await;
    let third = nodes[0].send(&payment(&dropped, 0, "shop", 5)).await;
    nodes[1].promise(first).await;
    nodes[1].promise(third).await;
    let second = nodes[0].send(&payment(&ageing, 0, "shop", 5)).await;
    nodes[0].set_balance(address_of(&ageing), 1).await;
    nodes[0].set_balance(address_of(&drained), 1).await;
    nodes[0].cheat("anvil_dropTransaction", json!([third])).await;

    // On a slow machine the second may have been promised in time.
    assert!(!nodes[1].promises(second).await || nodes[1].broken().await.contains(&second));
    let broken =
        eventually("the alarms", async || Some(nodes[1].broken().await).filter(|all| all.contains(&third))).await;
    assert!(broken.contains(&first));

    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_promise_is_broken_only_by_a_cheat_that_keeps_it_out_of_blocks() {
    let (devnet, nodes) = devnet(dev_plan(1)).await;
    let (node, mut hashes) = (&nodes[0], Vec::new());
    node.mine(1).await;
    for (key, (gas_limit, cap)) in account_keys().iter().zip([(21_000, 99), (90_000, 99), (21_000, 20), (21_000, 99)]) {
        let tx = TxEip1559 { gas_limit, max_fee_per_gas: cap, ..draft(0, address("shop"), ether(1)) };
        hashes.push(node.send(&sign(tx, key)).await);
    }
    for hash in &hashes {
        node.promise(*hash).await;
    }
    node.set_balance(address_of(&account_keys()[0]), 2).await;
    node.cheat("evm_setBlockGasLimit", json!([60_000])).await;
    node.unhealthy("cheat: the block gas limit").await;
    node.cheat("anvil_setNextBlockBaseFeePerGas", json!([50])).await;
    let rival = json!({ "from": address_of(&account_keys()[3]), "to": address("accomplice"), "value": ether(1) });
    node.cheat("anvil_reorg", json!([1, [[rival, 0]]])).await;
    assert_eq!(node.balance("accomplice").await, ether(1));
    node.mine(1).await;
    assert_eq!(node.status(hashes[0]).await.status, Stage::Promised);
    node.cheat("anvil_rollback", json!([])).await;
    assert_eq!(node.broken().await, [1, 2, 3, 0].map(|index| hashes[index]));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn nodes_join_again_after_a_revert_to_a_partition_that_has_healed() {
    let (devnet, nodes) = dev(2).await;
    devnet.partition(&[vec![1]]).await.unwrap();
    nodes[0].mine(3).await;
    nodes[1].mine(1).await;
    assert!(nodes[0].try_call::<Value>("anvil_rollback", json!([])).await.is_err());
    let snapshot = nodes[0].cheat("evm_snapshot", json!([])).await;
    devnet.partition(&[]).await.unwrap();
    nodes[1].cheat("evm_revert", json!([snapshot])).await;
    assert_eq!(agreed(&nodes).await, 3);
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_at_many_nodes_at_once_take_turns_even_for_an_impersonated_contract() {
    let (devnet, nodes) = devnet(dev_plan(3)).await;
    let (vault, at) = (address("vault"), |index: usize| &nodes[index % 3]);
    nodes[0].cheat("anvil_setCode", json!([vault, "0x00"])).await;
    nodes[0].cheat("anvil_impersonateAccount", json!([vault])).await;
    nodes[0].mine(C + 1).await;
    join_all((0..12).map(|index| at(index).cheat("anvil_addBalance", json!([vault, ether(1)])))).await;
    assert_eq!(nodes[1].balance("vault").await, ether(12));
    let send = json!([{ "from": vault, "to": address("shop"), "value": ether(1) }]);
    join_all((0..9).map(|index| at(index).cheat("eth_sendTransaction", send.clone()))).await;
    nodes[2].mine(1).await;
    assert_eq!(nodes[0].balance("shop").await, ether(9));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lowered_nonce_can_be_used_again_at_every_node() {
    let (devnet, nodes) = dev_with_slow_links().await;
    let sender = account_keys()[0];
    for nonce in 0..3 {
        nodes[0].send(&payment(&sender, nonce, "shop", 1)).await;
    }
    nodes[1].cheat("anvil_setNonce", json!([address_of(&sender), 1])).await;
    nodes[0].mine(1).await;
    nodes[2].promise(nodes[0].send(&payment(&account_keys()[1], 0, "other", 1)).await).await;
    assert_eq!(nodes[2].cheat("txpool_status", json!([])).await, json!({ "pending": "0x0", "queued": "0x0" }));
    for nonce in 1..4 {
        nodes[nonce as usize % 3].send(&payment(&sender, nonce, "accomplice", 1)).await;
    }
    assert_eq!((agreed(&nodes).await, nodes[2].balance("accomplice").await), (8, ether(3)));
    nodes[0].promise(nodes[1].send(&payment(&sender, 4, "shop", 1)).await).await;
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_data_directory_keeps_edits_time_and_reverts() {
    let dir = tempfile::tempdir().unwrap();
    let start =
        async || devnet_with(dev_plan(2), |it| (it.mine, it.datadir) = (true, Some(dir.path().to_owned()))).await;
    let (devnet, nodes) = start().await;
    nodes[0].send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    let snapshot = nodes[0].cheat("evm_snapshot", json!([])).await;
    nodes[0].mine(4 * C).await;
    nodes[1].cheat("evm_revert", json!([snapshot])).await;
    nodes[0].cheat("evm_mine", json!([1_u64 << 40])).await;
    nodes[0].set_balance(address("new"), 5).await;
    nodes[0].cheat("anvil_setNonce", json!([address_of(&account_keys()[0]), 0])).await;
    devnet.shutdown().await;

    let (devnet, nodes) = start().await;
    assert_eq!((agreed(&nodes).await, nodes[1].balance("new").await), (3, ether(5)));
    let confirmations = nodes[0].events_after(0).await.into_iter().map(|event| event.status.confirmations);
    assert!(confirmations.max() < Some(C), "the reverted commit is listed");
    nodes[1].cheat("evm_increaseTime", json!([1000])).await;
    nodes[1].send(&payment(&account_keys()[0], 0, "shop", 2)).await;
    assert!(devnet.nodes()[1].handle().chain().head().header.timestamp >= (1 << 40) + 1000);
    assert_eq!(nodes[0].balance("shop").await, ether(3));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn interval_mining_mines_on_each_side_until_it_is_stopped() {
    let (devnet, nodes) = devnet_with(dev_plan(2), |it| (it.mine, it.interval_mining) = (true, true)).await;
    devnet.partition(&[vec![1]]).await.unwrap();
    for node in &nodes {
        let from = node.block("latest").await.0;
        eventually("blocks", async || (node.block("latest").await.0 >= from + 2).then_some(())).await;
    }
    nodes[1].cheat("evm_setIntervalMining", json!([0])).await;
    let head = nodes[0].block("latest").await;
    nodes[0].send(&payment(&account_keys()[0], 0, "shop", 1)).await;
    tokio::time::sleep(WINDOW).await;
    assert_eq!(nodes[0].block("latest").await, head);
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn bad_arguments_and_passed_limits_change_nothing() {
    let (devnet, nodes) = dev(1).await;
    let (node, someone) = (&nodes[0], address("someone"));
    node.mine(2).await;
    let state = async || {
        let next = devnet.nodes()[0].handle().chain().next_block();
        (node.cheat("anvil_metadata", json!([])).await, node.cheat("anvil_dumpState", json!([])).await, next)
    };
    let before = state().await;
    let code = async |method: &str, params: Value| match node.try_call::<Value>(method, params).await {
        Err(ClientError::Call(error)) => error.code(),
        other => panic!("{method} gave {other:?}"),
    };
    let to_someone = json!({ "to": someone });
    for (method, params) in [
        ("anvil_setBalance", json!([someone])),
        ("anvil_setBalance", json!([someone, -1])),
        ("hardhat_setBalance", json!(["0x12", 1])),
        ("anvil_setNonce", json!([someone, "0x10000000000000000"])),
        ("anvil_setCode", json!([someone, "0x1"])),
        ("anvil_setStorageAt", json!([someone, 0, "0x1"])),
        ("anvil_dealERC20", json!([someone, someone, 1])),
        ("anvil_mine", json!([100_001])),
        ("anvil_mine", json!([1, u64::MAX])),
        ("evm_mine", json!([1])),
        ("evm_mine", json!([{ "timestamp": 1_u64 << 40, "blocks": 100_001 }])),
        ("evm_increaseTime", json!([u64::MAX])),
        ("evm_setTime", json!([1])),
        ("evm_setNextBlockTimestamp", json!([u64::MAX])),
        ("evm_setBlockGasLimit", json!([0])),
        ("evm_setAutomine", json!(["yes"])),
        ("anvil_setNextBlockBaseFeePerGas", json!([u64::MAX])),
        ("anvil_rollback", json!([3])),
        ("anvil_reorg", json!([3, []])),
        ("anvil_reorg", json!([2, [[to_someone, 0], [to_someone, 2]]])),
        ("anvil_reorg", json!([2, [["0x01", 0]]])),
        ("anvil_reset", json!([{ "forking": { "jsonRpcUrl": "http://127.0.0.1:1" } }])),
        ("anvil_loadState", json!(["0x1f8b00"])),
        ("evm_revert", json!([])),
    ] {
        assert_eq!(code(method, params.clone()).await, -32602, "{method} {params}");
    }
    assert_eq!(code("anvil_setCode", json!([someone, format!("0x{}", "00".repeat(4 << 20))])).await, -32005);
    assert_eq!(node.cheat("evm_revert", json!([7])).await, false);
    assert_eq!(state().await, before);

    for _ in 0..10_000 {
        node.cheat("evm_snapshot", json!([])).await;
    }
    assert_eq!(code("evm_snapshot", json!([])).await, -32005);
    assert_eq!(node.cheat("evm_revert", json!([9_999])).await, true);
    assert_eq!(node.cheat("evm_snapshot", json!([])).await, "0x2710");
    devnet.shutdown().await;
}
