//! Otterscan's methods.

use super::*;
use alloy_primitives::B256;

#[tokio::test]
async fn internal_operations_are_those_that_took_effect_in_their_order() {
    let node = Node::start().await;
    let code = format!("{}{}{}73{}ff", pay(REVERTER), pay(PAYEE), create2(), hex::encode(HEIR));
    let hash = send(&node, None, &code).await;
    let undone = send(&node, None, &format!("{}60aa5f5360015ffd", pay(PAYEE))).await;
    let spent = send(&node, Some(SPINNER), "").await;
    node.mine();

    let trace = node.ok("ots_traceTransaction", json!([hash])).await;
    assert_eq!(column(&trace, "/type"), json!(["CREATE", "CALL", "CALL", "CREATE2", "SELFDESTRUCT"]));
    assert_eq!(column(&trace, "/depth"), json!([0, 1, 1, 1, 1]));
    let (from, made) = (account(1).create(0), &trace[3]["to"]);
    let expected = json!([
        { "type": 0, "from": from, "to": PAYEE, "value": "0x5" },
        { "type": 3, "from": from, "to": made, "value": "0x0" },
        { "type": 1, "from": from, "to": HEIR, "value": "0x5f" },
    ]);
    assert_eq!(node.ok("ots_getInternalOperations", json!([hash])).await, expected);
    assert_eq!(node.ok("ots_getInternalOperations", json!([undone])).await, json!([]));
    for (hash, error) in [(&hash, "0x"), (&undone, "0xaa"), (&spent, "0x"), (&json!(B256::ZERO), "0x")] {
        assert_eq!(node.ok("ots_getTransactionError", json!([hash])).await, error);
    }
    assert_eq!(node.ok("ots_hasCode", json!([made, "latest"])).await, true);
    assert_eq!(node.ok("ots_hasCode", json!([made, 0])).await, false);
}

#[tokio::test]
async fn a_block_is_summed_up_and_paged_from_its_end() {
    let node = Node::start().await;
    let mut hashes = Vec::new();
    for _ in 0..3 {
        hashes.push(send(&node, Some(LOGGER), "0102030405").await);
    }
    let hash = node.mine();
    let details = node.ok("ots_getBlockDetails", json!([1])).await;
    assert_eq!(node.ok("ots_getBlockDetailsByHash", json!([hash])).await, details);
    let block = &details["block"];
    assert_eq!((&block["transactionCount"], block.get("transactions")), (&json!(3), None));
    let receipts = node.ok("eth_getBlockReceipts", json!([hash])).await;
    let fee = |receipt: &Value| quantity(&receipt["gasUsed"]) * quantity(&receipt["effectiveGasPrice"]);
    assert_eq!(quantity(&details["totalFees"]), receipts.as_array().unwrap().iter().map(fee).sum::<u128>());
    assert_eq!(node.ok("ots_getBlockDetails", json!([2])).await, Value::Null);

    for (page, expected) in [(0, &hashes[1..]), (1, &hashes[..1]), (2, &[]), (u64::MAX, &[])] {
        let answer = node.ok("ots_getBlockTransactions", json!([1, page, 2])).await;
        assert_eq!(answer["fullblock"]["transactionCount"], 3);
        assert_eq!(column(&answer["fullblock"]["transactions"], "/hash"), json!(expected));
        assert_eq!(column(&answer["fullblock"]["transactions"], "/input"), json!(vec!["0x01020304"; expected.len()]));
        assert_eq!(column(&answer["receipts"], "/transactionHash"), json!(expected));
        assert_eq!(column(&answer["receipts"], "/logs"), json!(vec![Value::Null; expected.len()]));
    }
    assert_eq!(node.error("ots_getBlockTransactions", json!([1, 0, 0])).await["code"], -32602);
    assert_eq!(node.error("ots_getBlockTransactions", json!([1, 0, 1_001])).await["code"], -32005);
}

#[tokio::test]
async fn an_address_has_pages_of_whole_blocks_newest_first() {
    let node = Node::start().await;
    // In blocks 1, 3, 3 and 5, among others.
    let mut hashes = Vec::new();
    for calls in [
        vec![(Some(PAYEE), String::new())],
        vec![(None, pay(PAYEE)); 2],
        vec![(None, format!("73{}ff", hex::encode(PAYEE)))],
    ] {
        for (to, code) in calls {
            send(&node, Some(LOGGER), "").await;
            hashes.push(send(&node, to, &code).await);
        }
        node.mine();
        node.mine();
    }
    for (direction, block, size, expected, first, last) in [
        ("Before", 0, 25, vec![3, 2, 1, 0], true, true),
        ("Before", 0, 2, vec![3, 2, 1], true, false),
        ("Before", 5, 3, vec![2, 1, 0], false, true),
        ("Before", 1, 1, vec![], false, true),
        ("Before", u64::MAX, 1, vec![3], true, false),
        ("After", 0, 2, vec![2, 1, 0], false, true),
        ("After", 3, 1, vec![3], true, false),
        ("After", u64::MAX, 1, vec![], true, false),
    ] {
        let page = node.ok(&format!("ots_searchTransactions{direction}"), json!([PAYEE, block, size])).await;
        let expected: Value = expected.into_iter().map(|index: usize| hashes[index].clone()).collect();
        assert_eq!(column(&page["txs"], "/hash"), expected, "{direction} {block}");
        assert_eq!(column(&page["receipts"], "/transactionHash"), expected);
        assert_eq!(column(&page["receipts"], "/timestamp"), column(&page["txs"], "/blockTimestamp"));
        assert_eq!((&page["firstPage"], &page["lastPage"]), (&json!(first), &json!(last)), "{direction} {block}");
    }

    for (nonce, hash) in
        [(1, &hashes[0]), (5, &hashes[2]), (7, &hashes[3]), (8, &Value::Null), (u64::MAX, &Value::Null)]
    {
        assert_eq!(&node.ok("ots_getTransactionBySenderAndNonce", json!([account(1), nonce])).await, hash);
    }
    node.mine_on(node.chain.canonical_hash(2).unwrap());
    let page = node.ok("ots_searchTransactionsBefore", json!([PAYEE, 0, 25])).await;
    assert_eq!(column(&page["txs"], "/hash"), json!([hashes[0]]));
}

#[tokio::test]
async fn a_contracts_creator_is_its_last() {
    let factory = Address::repeat_byte(0xfa);
    let spec = london(json!({ factory.to_string(): { "balance": "0x0", "code": format!("0x{}", create2()) } }));
    let node = Node::on(&spec, |_| {}).await;
    let creator = async |address| node.ok("ots_getContractCreator", json!([address])).await;
    let first = send(&node, Some(factory), "").await;
    for _ in 0..8 {
        node.mine();
    }
    let made = node.ok("ots_traceTransaction", json!([first])).await[1]["to"].clone();
    let made: Address = serde_json::from_value(made).unwrap();
    assert_eq!(creator(made).await, json!({ "hash": first, "creator": factory }));

    send(&node, Some(made), "").await;
    node.mine();
    assert_eq!(creator(made).await, Value::Null);
    let second = send(&node, Some(factory), "").await;
    // This one collides.
    send(&node, Some(factory), "").await;
    node.mine();
    assert_eq!(creator(made).await["hash"], second);
    assert_eq!((creator(factory).await, creator(account(1)).await), (Value::Null, Value::Null));
}
