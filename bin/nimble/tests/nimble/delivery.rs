//! Promises that the money arrives, on real nodes.

use crate::harness::*;
use alloy_consensus::TxEip1559;
use alloy_eips::eip2930::AccessListItem;
use alloy_primitives::{Address, B256, Bytes, TxKind, U64, U256, hex, keccak256};
use nimble_api::{DEPENDENCY_ADDRESS, Payment, PaymentApiClient, PaymentFilter, PaymentState};
use nimble_devnet::{Plan, TEST_TOKEN, account_keys};
use nimble_rpc::address_of;
use secp256k1::SecretKey;
use serde_json::json;

/// What each funded account starts with.
const TOKENS: u64 = 10_000;

/// Deploys code that always reverts.
const REFUSER: [u8; 11] = hex!("625f5ffd5f526003601df3");

fn token_plan(nodes: usize) -> Plan {
    let mut plan = plan(nodes);
    plan.token = true;
    plan
}

fn input(function: &str, addresses: &[Address], amount: u64) -> Bytes {
    let words = addresses.iter().map(|address| address.into_word()).chain([ether(amount).into()]);
    keccak256(function)[..4].iter().copied().chain(words.flat_map(|word: B256| word.0)).collect()
}

fn token_call(nonce: u64, input: Bytes) -> TxEip1559 {
    TxEip1559 { input, gas_limit: 100_000, ..draft(nonce, TEST_TOKEN, U256::ZERO) }
}

fn transfer(nonce: u64, to: &str, amount: u64) -> TxEip1559 {
    token_call(nonce, input("transfer(address,uint256)", &[address(to)], amount))
}

fn approval(nonce: u64, spender: &SecretKey, amount: u64) -> TxEip1559 {
    token_call(nonce, input("approve(address,uint256)", &[address_of(spender)], amount))
}

impl Rpc {
    async fn post(&self, tx: TxEip1559, from: &SecretKey) -> B256 {
        self.send(&sign(tx, from)).await
    }

    async fn decided(&self, hash: B256) -> Payment {
        self.wait_for_payment(hash, Some(PATIENCE.as_millis() as u64)).await.unwrap().unwrap()
    }

    /// Why a payment is pending though its transaction is promised.
    async fn doubt(&self, hash: B256) -> String {
        self.promise(hash).await;
        let payment = self.get_payment(hash).await.unwrap().unwrap();
        assert_eq!(payment.state, PaymentState::Pending, "{payment:?}");
        payment.reason.unwrap()
    }

    async fn outcome(&self, hash: B256) -> (PaymentState, U256) {
        self.stage(hash, nimble_api::Stage::Committed).await;
        let payment = self.decided(hash).await;
        (payment.state, payment.amount)
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn tokens_are_promised_at_a_far_node_and_spent_again_before_any_block() {
    let (devnet, nodes) = devnet(token_plan(4)).await;
    let (payer, shop) = (account_keys()[0], key("shop"));
    nodes[0].send(&payment(&payer, 0, "shop", 1)).await;
    let first = sign(transfer(1, "shop", 7), &payer);
    let (paid, _) = tokio::join!(nodes[3].decided(*first.tx_hash()), nodes[0].send(&first));
    let (from, to, token, amount) = (address_of(&payer), address("shop"), Some(TEST_TOKEN), ether(7));
    assert_eq!(
        paid,
        Payment { hash: *first.tx_hash(), from, to, token, amount, state: PaymentState::Promised, reason: None }
    );
    let balances = nodes[3].get_token_balance(TEST_TOKEN, to).await.unwrap();
    assert_eq!((balances.promised, balances.committed, balances.latest), (ether(7), U256::ZERO, U256::ZERO));

    let storage_keys = nodes[3].get_token_dependencies(TEST_TOKEN, to).await.unwrap();
    let access_list = vec![AccessListItem { address: DEPENDENCY_ADDRESS, storage_keys }].into();
    let second = nodes[3].post(TxEip1559 { access_list, ..transfer(0, "supplier", 5) }, &shop).await;
    let third = nodes[3].post(transfer(1, "supplier", 2), &shop).await;
    let too_much = nodes[3].post(transfer(2, "supplier", 1), &shop).await;
    for hash in [second, third] {
        assert_eq!(nodes[1].decided(hash).await.state, PaymentState::Promised);
    }
    assert!(nodes[1].doubt(too_much).await.starts_with("tokens: its sender is sure of only 0"));
    assert_eq!(nodes[2].block("latest").await.0, 0);

    let follow = async |after| {
        let filter = PaymentFilter { to: address("supplier"), after, timeout_ms: Some(PATIENCE.as_millis() as u64) };
        let page = nodes[1].get_payments(filter).await.unwrap();
        (Vec::from_iter(page.payments.into_iter().map(|payment| (payment.hash, payment.state))), page.cursor)
    };
    let (promised, cursor) = follow(None).await;
    assert_eq!(promised, [second, third].map(|hash| (hash, PaymentState::Promised)));
    let ((ended, _), _) = tokio::join!(follow(Some(cursor)), nodes[1].mine(C + 1));
    assert_eq!(
        ended,
        [(second, PaymentState::Delivered), (third, PaymentState::Delivered), (too_much, PaymentState::Failed)]
    );
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn what_others_may_take_first_is_not_promised() {
    let (devnet, nodes) = devnet(token_plan(1)).await;
    let (node, [committed, pooled, spender, giver]) = (&nodes[0], [0, 1, 2, 3].map(|index| account_keys()[index]));
    node.post(approval(0, &spender, 100), &committed).await;
    node.mine(C + 1).await;
    node.post(approval(0, &spender, 100), &pooled).await;
    // The giver's tokens are not declared, so they may come too late.
    node.post(token_call(0, input("transfer(address,uint256)", &[address_of(&pooled)], 50)), &giver).await;
    let mut hashes = Vec::new();
    for sender in [committed, pooled] {
        let covered = node.post(transfer(1, "shop", TOKENS - 100), &sender).await;
        hashes.push((covered, node.post(transfer(2, "shop", 1), &sender).await));
    }
    for (covered, exposed) in &hashes {
        assert_eq!(node.decided(*covered).await.state, PaymentState::Promised);
        assert!(node.doubt(*exposed).await.starts_with("tokens:"));
    }
    assert_eq!(node.get_token_balance(TEST_TOKEN, address_of(&committed)).await.unwrap().promised, U256::ZERO);

    let pull = input("transferFrom(address,address,uint256)", &[address_of(&committed), address("thief")], 100);
    let pulled = node.post(token_call(0, pull), &spender).await;
    assert!(node.doubt(pulled).await.ends_with("so commit decides"));
    let after_pull = node.post(transfer(1, "shop", 1), &spender).await;
    assert!(node.doubt(after_pull).await.contains(&format!("earlier call {pulled}")));
    node.mine(C + 1).await;
    assert_eq!(node.outcome(hashes[0].0).await, (PaymentState::Delivered, ether(TOKENS - 100)));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_call_that_may_fail_is_not_promised_and_an_estimate_leaves_gas_for_an_emptied_payee() {
    let (devnet, nodes) = devnet(token_plan(1)).await;
    let (node, keys) = (&nodes[0], account_keys());
    let to_holder = input("transfer(address,uint256)", &[address_of(&keys[9])], 1);
    let asked = json!([{ "from": address_of(&keys[0]), "to": TEST_TOKEN, "input": to_holder }]);
    let gas_limit = node.call::<U64>("eth_estimateGas", asked).await.to();
    let estimated = node.post(TxEip1559 { gas_limit, ..token_call(0, to_holder.clone()) }, &keys[0]).await;
    let doubtful = [
        TxEip1559 { gas_limit: gas_limit - 5_000, ..token_call(0, to_holder.clone()) },
        TxEip1559 { value: U256::ONE, ..token_call(0, to_holder.clone()) },
        token_call(0, to_holder.slice(..67)),
    ];
    let mut hashes = Vec::new();
    for (tx, key) in doubtful.into_iter().zip(&keys[1..]) {
        hashes.push(node.post(tx, key).await);
    }
    for hash in &hashes {
        assert!(node.doubt(*hash).await.starts_with("call: it may fail"));
    }
    assert_eq!(node.decided(estimated).await.state, PaymentState::Promised);
    node.mine(C + 1).await;
    assert_eq!(node.outcome(hashes[0]).await, (PaymentState::Delivered, ether(1)));
    assert_eq!(node.outcome(hashes[1]).await.0, PaymentState::Failed);
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn ether_is_promised_only_to_an_account_that_neither_has_nor_is_getting_code() {
    let (devnet, nodes) = devnet(plan(1)).await;
    let (node, keys) = (&nodes[0], account_keys());
    let deploy = |nonce| TxEip1559 {
        to: TxKind::Create,
        input: REFUSER.into(),
        gas_limit: 100_000,
        ..draft(nonce, Address::ZERO, U256::ZERO)
    };
    node.post(deploy(0), &keys[0]).await;
    node.mine(1).await;
    node.post(deploy(1), &keys[0]).await;
    let [deployed, coming] = [0, 1].map(|nonce| address_of(&keys[0]).create(nonce));
    let mut hashes = Vec::new();
    for (payee, key) in [deployed, coming, Address::with_last_byte(9), address("shop")].into_iter().zip(&keys[1..]) {
        hashes.push(node.post(draft(0, payee, ether(2)), key).await);
    }
    for hash in &hashes[..3] {
        assert!(node.doubt(*hash).await.starts_with("payee:"));
    }
    let paid = node.decided(hashes[3]).await;
    assert_eq!((paid.state, paid.to, paid.token), (PaymentState::Promised, address("shop"), None));
    assert_eq!(node.get_payment(B256::ZERO).await.unwrap(), None);
    assert_eq!(node.wait_for_payment(B256::ZERO, Some(1)).await.unwrap(), None);
    node.mine(C + 1).await;
    assert_eq!(node.outcome(hashes[0]).await.0, PaymentState::Failed);
    assert_eq!(node.outcome(hashes[3]).await, (PaymentState::Delivered, ether(2)));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_promised_payment_outlives_a_restart_and_a_discarded_one_has_failed() {
    let dir = tempfile::tempdir().unwrap();
    let start = async || devnet_with(token_plan(1), |config| config.datadir = Some(dir.path().to_owned())).await;
    let (devnet, nodes) = start().await;
    let paid = nodes[0].post(transfer(0, "shop", 3), &account_keys()[0]).await;
    let promised = nodes[0].decided(paid).await;
    let rival = sign(transfer(0, "accomplice", 3), &account_keys()[0]);
    nodes[0].refusal(&rival).await;
    devnet.shutdown().await;

    let (devnet, nodes) = start().await;
    assert_eq!((promised.state, nodes[0].get_payment(paid).await.unwrap()), (PaymentState::Promised, Some(promised)));
    nodes[0].mine(C + 1).await;
    let lost = nodes[0].decided(*rival.tx_hash()).await;
    assert_eq!((lost.state, lost.to, lost.token), (PaymentState::Failed, address("accomplice"), Some(TEST_TOKEN)));
    devnet.shutdown().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_operator_can_allow_or_deny_a_token() {
    let deploying = address_of(&account_keys()[0]).create(0);
    let (devnet, nodes) = devnet_with(token_plan(1), |config| {
        (config.allowed_tokens, config.denied_tokens) = (vec![deploying, TEST_TOKEN], vec![TEST_TOKEN]);
    })
    .await;
    let node = &nodes[0];
    for nonce in 0..2 {
        let deploy = TxEip1559 { to: TxKind::Create, ..token_call(nonce, REFUSER.into()) };
        node.post(deploy, &account_keys()[0]).await;
    }
    assert_eq!(node.get_token(deploying).await.unwrap().reason.unwrap(), "no committed block has its code");
    node.mine(C + 1).await;
    assert!(node.get_token(deploying).await.unwrap().promisable);
    assert!(!node.get_token(address_of(&account_keys()[0]).create(1)).await.unwrap().promisable);
    assert!(node.get_token_balance(deploying, deploying).await.unwrap_err().to_string().contains("not an ERC-20"));
    let paid = node.post(transfer(0, "shop", 1), &account_keys()[1]).await;
    assert_eq!(node.doubt(paid).await, "token: this node's operator denies it, so commit decides");
    devnet.shutdown().await;
}
