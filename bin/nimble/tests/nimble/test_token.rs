//! The devnet's test token, and `nimble pay` in it.

use crate::{
    harness::*,
    process::{fail, run, succeed},
};
use alloy_consensus::TxEip1559;
use alloy_primitives::{Address, Bytes, U256, keccak256};
use nimble_api::{Payment, PaymentApiClient, PaymentState, Stage, Status};
use nimble_devnet::{Accounts, Devnet, MNEMONIC, Plan, TEST_TOKEN, account_keys, transfer_input};
use nimble_rpc::address_of;
use serde_json::{Value, json};
use std::path::Path;

async fn with_token(change: impl FnOnce(&mut Plan)) -> (Devnet, Vec<Rpc>) {
    let mut plan = plan(1);
    (plan.contracts, plan.token) = (true, true);
    change(&mut plan);
    devnet(plan).await
}

fn input(signature: &str, arguments: &[U256]) -> Bytes {
    keccak256(signature)[..4].iter().copied().chain(arguments.iter().flat_map(U256::to_be_bytes::<32>)).collect()
}

async fn read(node: &Rpc, signature: &str, arguments: &[U256]) -> U256 {
    node.call("eth_call", json!([{ "to": TEST_TOKEN, "data": input(signature, arguments) }])).await
}

fn word(address: Address) -> U256 {
    address.into_word().into()
}

fn pay(node: &Rpc, flags: &str) -> String {
    format!("pay --rpc http://{} {flags}", node.addr)
}

fn paid(node: &Rpc, flags: &str) -> (Status, Payment) {
    let flags = format!("{flags} --json --timeout {}", PATIENCE.as_secs());
    let report: Value = serde_json::from_str(&succeed(Path::new("."), &pay(node, &flags))).unwrap();
    serde_json::from_value(json!([report, report["payment"]])).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn its_supply_is_the_sum_of_its_balances_and_an_allowance_is_used_up() {
    let (devnet, nodes) = with_token(|plan| plan.accounts = Accounts::new(MNEMONIC, 3).unwrap()).await;
    let (node, [owner, spender, ..]) = (&nodes[0], account_keys()) else { unreachable!() };
    let [from, by, shop] = [address_of(owner), address_of(spender), address("shop")].map(word);
    assert_eq!(read(node, "totalSupply()", &[]).await, ether(30_000));

    let pull = input("transferFrom(address,address,uint256)", &[from, shop, ether(2)]);
    let approve = input("approve(address,uint256)", &[by, ether(3)]);
    for (key, nonce, input) in [(owner, 0, approve), (spender, 0, pull.clone()), (spender, 1, pull)] {
        node.send(&sign(TxEip1559 { input, gas_limit: 100_000, ..draft(nonce, TEST_TOKEN, U256::ZERO) }, key)).await;
        node.mine(1).await;
    }
    assert_eq!(read(node, "allowance(address,address)", &[from, by]).await, ether(1));
    for (holder, tokens) in [(from, 9_998), (by, 10_000), (shop, 2)] {
        assert_eq!(read(node, "balanceOf(address)", &[holder]).await, ether(tokens));
    }
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn pay_is_promised_in_tokens_and_spends_promised_ones() {
    let (devnet, nodes) = with_token(|_| {}).await;
    let (node, alice, here) = (&nodes[0], address("alice"), Path::new("."));
    let (fees, in_ether) = paid(node, &format!("--to {alice}"));
    assert_eq!((in_ether.state, in_ether.token), (PaymentState::Promised, None));
    let (_, income) = paid(node, &format!("--token --to {alice} --value 2.5"));
    assert_eq!((income.state, income.token, income.to), (PaymentState::Promised, Some(TEST_TOKEN), alice));
    assert_eq!(income.amount, ether(5) / U256::from(2));
    let input = transfer_input(alice, ether(1));
    let cheap = TxEip1559 { input, gas_limit: 100_000, ..draft(0, TEST_TOKEN, U256::ZERO) };
    let cheap = node.promise(node.send(&sign(cheap, &account_keys()[2])).await).await;

    let as_alice = format!("--token {TEST_TOKEN} --key {}", key("alice").display_secret());
    let (status, spent) = paid(node, &format!("{as_alice} --value 2"));
    assert_eq!((spent.state, status.block_number), (PaymentState::Promised, None));
    assert_eq!(status.dependencies, [fees.hash, income.hash]);
    let (status, _) = paid(node, &format!("{as_alice} --value 1.5"));
    assert!(status.dependencies.contains(&cheap.hash), "the rest is not enough without it");

    let told = succeed(here, &pay(node, "--token test --value 7"));
    assert!(told.contains("  7 TEST from ") && told.ends_with("payment   promised: 7 TEST will arrive\n"), "{told}");
    assert!(fail(here, &pay(node, "--token --value 10001")).contains("balance too low"));
    assert!(fail(here, &pay(node, &format!("--token {alice}"))).contains("is not a token"));
    assert_eq!(run(here, &pay(node, "--token gold")).status.code(), Some(2));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn pay_waits_for_tokens_that_only_the_commit_makes_sure() {
    let (devnet, nodes) = with_token(|_| {}).await;
    let (node, payer) = (&nodes[0], &account_keys()[0]);
    let input = input("approve(address,uint256)", &[word(address("spender")), U256::MAX]);
    node.send(&sign(TxEip1559 { input, gas_limit: 100_000, ..draft(0, TEST_TOKEN, U256::ZERO) }, payer)).await;

    let paying = tokio::task::spawn_blocking({
        let node = node.clone();
        move || paid(&node, "--token")
    });
    let promised = eventually("its promise", async || node.events_after(0).await.get(1).cloned()).await;
    assert_eq!(node.get_payment(promised.status.hash).await.unwrap().unwrap().state, PaymentState::Pending);
    node.mine(C + 1).await;
    let (status, payment) = paying.await.unwrap();
    assert_eq!((status.status, payment.state), (Stage::Committed, PaymentState::Delivered));

    // Code could refuse ether, and the exit code is still that of the transaction.
    let (status, payment) = paid(node, "--to 0x0000000000000000000000000000000000000004");
    assert_eq!((status.status, payment.state), (Stage::Promised, PaymentState::Pending));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dump_restores_balances_that_only_the_genesis_wrote() {
    let (devnet, nodes) = with_token(|plan| plan.dev = true).await;
    let (node, holder) = (&nodes[0], address_of(&account_keys()[4]));
    let dump: Bytes = node.call("anvil_dumpState", json!([])).await;
    node.call::<Value>("anvil_dealERC20", json!([holder, TEST_TOKEN, 1])).await;
    assert_eq!(read(node, "balanceOf(address)", &[word(holder)]).await, U256::ONE);
    node.call::<Value>("anvil_loadState", json!([dump])).await;
    assert_eq!(read(node, "balanceOf(address)", &[word(holder)]).await, ether(10_000));
    devnet.shutdown().await;
}
