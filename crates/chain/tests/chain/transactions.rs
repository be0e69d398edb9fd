//! Each type of transaction, and the pool's stateless checks.

use crate::harness::*;
use alloy_consensus::{TxEip1559, TxEip2930, TxEip4844, TxEip7702, TxLegacy};
use alloy_eips::eip7702::Authorization;
use alloy_primitives::{B256, TxKind, U256, hex};
use nimble_chain::declared_dependencies;
use serde_json::json;

#[test]
fn every_type_executes_and_reads_back() {
    let (node, follower) = (Node::new(&osaka()), Node::new(&osaka()));
    let (chain_id, gas_limit, gas_price, to, value) = (CHAIN_ID, 100_000, FEE_CAP, PAYEE.into(), U256::ONE);
    let legacy = TxLegacy { gas_price, gas_limit, to, value, ..Default::default() };
    let authorization = Authorization { chain_id: U256::from(chain_id), address: STORE, nonce: 0 };
    let authorization = authorization.clone().into_signed(signature(2, authorization.signature_hash()));
    let delegation = TxEip7702 {
        chain_id,
        nonce: 4,
        gas_limit,
        max_fee_per_gas: FEE_CAP,
        to: account(2),
        authorization_list: vec![authorization],
        input: [B256::ZERO, B256::with_last_byte(8)].concat().into(),
        ..Default::default()
    };
    // Deploys the one byte 0xfe, which fails any call.
    let create = TxEip1559 { to: TxKind::Create, input: hex!("60fe5f5360015ff3").into(), ..call(3, PAYEE) };
    let contract = account(1).create(3);
    let transactions = [
        sign(1, legacy.clone()),
        sign(1, TxLegacy { chain_id: Some(chain_id), nonce: 1, ..legacy }),
        sign(1, TxEip2930 { chain_id, nonce: 2, gas_price, gas_limit, to, value, ..Default::default() }),
        sign(1, create),
        sign(1, delegation),
        sign(1, call(5, contract)),
    ];
    for tx in &transactions {
        node.check_transaction(tx).unwrap();
    }
    let block = node.extend(&transactions);
    let changes = follower.insert(block.to_block()).unwrap().changes;
    let authority = changes.iter().find(|change| change.address == account(2)).unwrap();
    assert_eq!((authority.before.has_code, authority.after.has_code, authority.after.nonce), (false, true, 1));

    let follower = Node::open(follower.stop());
    assert_eq!(follower.block(block.hash).unwrap(), block);
    let receipts = follower.receipts(block.hash).unwrap();
    let seen: Vec<_> = receipts.iter().map(|r| (u8::from(r.tx_type()), r.status(), r.logs().len())).collect();
    assert_eq!(seen, [(0, true, 0), (0, true, 0), (1, true, 0), (2, true, 0), (4, true, 1), (2, false, 0)]);
    assert_eq!(follower.balance(block.hash, PAYEE), 3);
    assert_eq!(follower.slot(block.hash, account(2), 0), U256::from(8));
    assert_eq!(follower.state(block.hash).unwrap().code(contract).unwrap()[..], [0xfe]);
}

#[test]
fn the_pool_refuses_in_geths_words() {
    let node = Node::new(&osaka());
    let edited = |edit: fn(&mut TxEip1559)| {
        let mut tx = call(0, PAYEE);
        edit(&mut tx);
        sign(1, tx)
    };
    let delegation = sign(1, TxEip7702 { chain_id: CHAIN_ID, gas_limit: 50_000, ..Default::default() });
    let keys = |count| (0..count).map(B256::with_last_byte).collect::<Vec<_>>();
    let cases = [
        ("transaction type not supported", sign(1, TxEip4844::default())),
        ("oversized data", edited(|tx| tx.input = vec![0; 128 << 10].into())),
        ("max initcode size exceeded", edited(|tx| (tx.to, tx.input) = (TxKind::Create, vec![0; 49_153].into()))),
        ("transaction gas limit too high", edited(|tx| tx.gas_limit = (1 << 24) + 1)),
        ("max priority fee per gas higher", edited(|tx| tx.max_priority_fee_per_gas = FEE_CAP + 1)),
        ("invalid sender: invalid chain id", edited(|tx| tx.chain_id = 1)),
        ("nonce has max value", edited(|tx| tx.nonce = u64::MAX)),
        ("intrinsic gas too low", edited(|tx| tx.gas_limit = 20_999)),
        ("insufficient gas for floor data", edited(|tx| (tx.gas_limit, tx.input) = (21_016, vec![1].into()))),
        ("set code tx must have", delegation.clone()),
        ("too many dependencies", dependant(1, 0, keys(65))),
    ];
    for (text, tx) in cases {
        let error = node.check_transaction(&tx).unwrap_err().to_string();
        assert!(error.starts_with(text), "`{error}` is not `{text}`");
    }
    let repeated = dependant(1, 0, [keys(64), keys(2)].concat());
    assert_eq!(declared_dependencies(&repeated), keys(64));
    node.check_transaction(&repeated).unwrap();

    let mut genesis = london();
    genesis["gasLimit"] = json!(100_000);
    let old = Node::new(&genesis);
    assert!(old.check_transaction(&delegation).unwrap_err().to_string().ends_with("not yet in Prague"));
    assert_eq!(old.check_transaction(&edited(|_| {})).unwrap_err().to_string(), "exceeds block gas limit");
}
