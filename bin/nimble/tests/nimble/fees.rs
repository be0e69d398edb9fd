//! Base fees and tips that could keep a transaction out of blocks.

use crate::{deadlines::*, harness::*, member::*, process::succeed, traffic::*};
use alloy_consensus::{TxEip1559, TxLegacy};
use alloy_primitives::{B256, U128, U256};
use nimble_api::{Color, Stage, Status};
use nimble_devnet::{CHAIN_ID, account_keys};
use nimble_rpc::{address_of, sign_transaction};
use serde_json::{Value, json};

async fn base_fee(node: &Rpc, tag: &str) -> u128 {
    let mut block: Value = node.call("eth_getBlockByNumber", json!([tag, false])).await;
    serde_json::from_value::<U128>(block["baseFeePerGas"].take()).unwrap().to()
}

/// Gives the next miner an ordinary payment, so that its block need not be empty.
async fn pay(nodes: &[Rpc], nonce: u64) -> B256 {
    let hash = nodes[0].send(&sign(ordinary(nonce), &account_keys()[9])).await;
    for node in nodes {
        node.status(hash).await;
    }
    hash
}

#[tokio::test(flavor = "multi_thread")]
async fn s25_dust_one_wei_under_the_base_fee_is_not_late_and_holds_up_no_payee() {
    let (devnet, nodes) = devnet(roomy(4)).await;
    let mut deadlines = Deadlines::new(&nodes).await;
    let dust = TxEip1559 { gas_limit: MOST_GAS, ..draft(1, address_of(&account_keys()[1]), U256::ONE) };
    let sent = nodes[0].send_all([burn(0, 16_000_000), dust].map(|tx| sign(cheap(tx), &account_keys()[0]))).await;
    for node in &nodes {
        node.status_when(sent[1], |status| status.color == Some(Color::Green)).await;
    }
    deadlines.expect(pay(&nodes, 0).await);
    deadlines.mine(1).await;
    assert_eq!(base_fee(&nodes[0], "pending").await, 8);

    let (dir, rpc) = (tempfile::tempdir().unwrap(), nodes[1].addr);
    let command = format!("pay --rpc http://{rpc} --from 1 --to 2 --json --timeout {}", PATIENCE.as_secs());
    let paid = tokio::task::block_in_place(|| succeed(dir.path(), &command));
    let onward: Status = serde_json::from_str(&paid).unwrap();
    for nonce in 1..=L {
        deadlines.expect(pay(&nodes, nonce).await);
        deadlines.mine(1).await;
    }
    assert!(deadlines.mined.contains(&onward.hash));
    deadlines.mine_all_owed().await;
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s26_hostile_full_blocks_keep_a_promise_out_only_until_they_are_outnumbered() {
    let (devnet, nodes) = devnet(roomy(2)).await;
    let mut deadlines = Deadlines::new(&nodes).await;
    let mut stock = roomy(1);
    stock.baseline = true;
    let hostile = Member::start(&stock.genesis(), "hostile", 0).await;
    hostile.rpc.call::<bool>("miner_setGasPrice", json!([U128::from(GWEI)])).await;
    hostile.join(devnet.nodes()).await;
    let hash = nodes[0].send(&sign(cheap(ordinary(0)), &account_keys()[0])).await;
    nodes[1].promise(hash).await;

    let mut burns = (0..).map(|nonce| [2 * nonce, 2 * nonce + 1].map(|nonce| burn(nonce, 15_000_000)));
    let mut fill_a_block = async |deadlines: &mut Deadlines| {
        hostile.rpc.send_all(burns.next().unwrap().map(|tx| sign(tx, &account_keys()[1]))).await;
        deadlines.mine_hostile(&hostile.rpc).await;
    };
    for _ in 0..5 {
        fill_a_block(&mut deadlines).await;
    }
    assert_eq!((base_fee(&nodes[0], "pending").await, deadlines.mined.contains(&hash)), (12, false));
    // A third of the blocks are hostile from here on.
    let mut blocks = 0;
    while !deadlines.mined.contains(&hash) {
        pay(&nodes, blocks).await;
        deadlines.mine(1).await;
        blocks += 1;
        if blocks % 2 == 0 {
            fill_a_block(&mut deadlines).await;
        }
    }
    deadlines.mine_all_owed().await;
    hostile.shutdown().await;
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s29_a_contested_holder_under_the_miners_least_tip_locks_no_account() {
    let (devnet, nodes) = devnet(roomy(2)).await;
    let mut deadlines = Deadlines::new(&nodes).await;
    for node in &nodes {
        node.call::<bool>("miner_setGasPrice", json!([U128::from(GWEI)])).await;
    }
    let payer = &account_keys()[0];
    let holder = nodes[0].send(&sign(TxEip1559 { max_priority_fee_per_gas: 0, ..ordinary(0) }, payer)).await;
    nodes[1].status_when(holder, |status| status.age >= Some(4)).await;
    nodes[0].refusal(&sign(ordinary(0), payer)).await;
    nodes[1].status_when(holder, |status| !status.conflicts.is_empty()).await;

    deadlines.expect(holder);
    deadlines.mine_all_owed().await;
    deadlines.mine(DEPTH).await;
    nodes[1].stage(holder, Stage::Committed).await;
    nodes[1].promise(nodes[0].send(&sign(ordinary(1), payer)).await).await;
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn s30_free_transactions_at_a_base_fee_of_zero_get_no_promise_and_jam_nothing() {
    let mut genesis = roomy(2).genesis();
    genesis["baseFeePerGas"] = json!("0x0");
    let mesh = Mesh::start(&genesis, 2).await;
    let nodes = mesh.clients();
    let mut deadlines = Deadlines::new(&nodes).await;
    let free = |nonce| sign(TxEip1559 { max_fee_per_gas: 0, ..cheap(burn(nonce, 16_000_000)) }, &key("penniless"));
    let burns = nodes[0].send_all((0..2 * L).map(free)).await;
    // It comes later, so the burns have had their window by its promise.
    let hash = nodes[0].send(&sign(ordinary(0), &account_keys()[0])).await;
    nodes[1].promise(hash).await;
    let first = nodes[1].status(burns[0]).await;

    for nonce in 0..L {
        deadlines.expect(pay(&nodes, nonce).await);
        deadlines.mine(1).await;
    }
    deadlines.mine_all_owed().await;
    assert!(has_reason(&first, "base fee:"), "{first:?}");
    assert!(burns.iter().all(|burn| !deadlines.promised.contains(burn)));
    mesh.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_default_fees_of_wallets_get_promises() {
    let (devnet, nodes) = devnet(roomy(2)).await;
    let mut deadlines = Deadlines::new(&nodes).await;
    // On a new chain, and again once it has had traffic.
    for nonce in 0..2 {
        let base = base_fee(&nodes[0], "latest").await;
        let tip: u128 = nodes[0].call::<U128>("eth_maxPriorityFeePerGas", json!([])).await.to();
        let gas_price = nodes[0].call::<U128>("eth_gasPrice", json!([])).await.to();
        let priced = |cap, tip| TxEip1559 { max_fee_per_gas: cap, max_priority_fee_per_gas: tip, ..ordinary(nonce) };
        let (chain_id, to) = (Some(CHAIN_ID), address("shop").into());
        let legacy = TxLegacy { chain_id, nonce, gas_price, gas_limit: 21_000, to, ..Default::default() };
        let (ethers_and_web3_py, viem, foundry) =
            (priced(2 * base + tip, tip), priced(base * 12 / 10 + tip, tip), priced(15, 1));
        let wallets = [ethers_and_web3_py.into(), viem.into(), foundry.into(), legacy.into()];
        let signed = wallets.into_iter().zip(account_keys()).map(|(tx, key)| sign_transaction(tx, key));
        for hash in nodes[0].send_all(signed).await {
            nodes[1].promise(hash).await;
        }
        deadlines.mine_all_owed().await;
    }
    assert_eq!(deadlines.mined.len(), 8);
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_pending_nonce_counts_what_waits_under_the_base_fee_but_not_past_a_gap() {
    for baseline in [false, true] {
        let mut plan = plan(1);
        plan.baseline = baseline;
        let (devnet, nodes) = devnet(plan).await;
        let key = &account_keys()[0];
        for (nonce, cap, expected) in [(0, 6, "0x1"), (1, 100, "0x2"), (3, 100, "0x2"), (2, 0, "0x4")] {
            let tx = TxEip1559 { max_fee_per_gas: cap, max_priority_fee_per_gas: 0, ..ordinary(nonce) };
            assert_eq!(nodes[0].status(nodes[0].send(&sign(tx, key)).await).await.status, Stage::Queued);
            let next: String = nodes[0].call("eth_getTransactionCount", json!([address_of(key), "pending"])).await;
            assert_eq!(next, expected);
        }
        devnet.shutdown().await;
    }
}
