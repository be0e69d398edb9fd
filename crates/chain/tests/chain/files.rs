//! Import and export.

use crate::harness::*;
use alloy_consensus::{Header, TxEip1559};
use nimble_chain::{ChainError, NextBlock};
use std::fs;

#[test]
fn an_export_imports_plain_or_gzipped() {
    let miner = Node::new(&osaka());
    for nonce in 0..5 {
        miner.extend(&[pay(1, nonce, 1)]);
    }
    for name in ["chain.rlp", "chain.rlp.gz"] {
        let (node, path) = (Node::new(&osaka()), miner.dir.path().join(name));
        assert_eq!(miner.export_file(&path, 0, 5).unwrap(), 6);
        assert_eq!(fs::read(&path).unwrap()[0] == 0x1f, name.ends_with("gz"));
        let done = node.import_file(&path, |_| {}).unwrap();
        assert_eq!((done.imported, done.transactions, done.head, done.bytes_read), (5, 5, 5, done.bytes_total));
        assert_eq!(node.head(), miner.head());
        assert_eq!(node.import_file(&path, |_| {}).unwrap().known, 5);
        assert!(matches!(Node::new(&london()).import_file(&path, |_| {}), Err(ChainError::GenesisMismatch { .. })));
    }
    assert!(matches!(miner.export_file(&miner.dir.path().join("none"), 0, 6), Err(ChainError::Range { .. })));
}

#[test]
fn an_import_keeps_what_came_before_the_fault() {
    let miner = Node::new(&osaka());
    let [first, second] = [0, 1].map(|nonce| miner.extend(&[pay(1, nonce, 1)]));
    let tie = alloy_rlp::encode(miner.mine(miner.genesis(), 2, &[]).to_block());
    let good = alloy_rlp::encode(second.to_block());
    let mut bad = second.to_block();
    bad.header.gas_used += 1;
    let tails = [
        (alloy_rlp::encode(bad), "invalid block 2: invalid gasUsed"),
        (good[..100].to_vec(), "entry 3 is not an RLP block: the file ends early"),
        (b"{}".to_vec(), "it starts with byte 0x7b"),
        (vec![0xff; 9], "it claims"),
    ];
    for (tail, text) in tails {
        let node = Node::new(&osaka());
        let path = node.dir.path().join("chain.rlp");
        fs::write(&path, [alloy_rlp::encode(first.to_block()), tie.clone(), tail].concat()).unwrap();
        let error = node.import_file(&path, |_| {}).unwrap_err().to_string();
        assert!(error.contains(text), "{error}");
        assert_eq!(node.head().hash, first.hash);
    }
}

fn list(items: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    alloy_rlp::Header { list: true, payload_length: items.len() }.encode(&mut out);
    [&out, items].concat()
}

#[test]
fn what_no_valid_block_holds_is_refused_before_it_is_decoded() {
    let miner = Node::new(&osaka());
    let [first, second] = [0, 1].map(|nonce| miner.extend(&[pay(1, nonce, 1)]));
    // None of these items would decode, so a refusal for their number shows that nothing tried to.
    let (tiny, empty) = (list(&[0x80; 6]).repeat(10_000), vec![0xc0; 70_000]);
    let claiming = Header { gas_limit: 1 << 62, ..second.header.clone() };
    let orphan = Header { parent_hash: Default::default(), ..claiming.clone() };
    let long = list(&[vec![0x80; 6], list(&vec![0; 8 << 20])].concat());
    let cases: [(_, [&[u8]; 3], _); 6] = [
        (&second.header, [&tiny, &[], &[]], "105000000 gas or more in transactions, limit 30000000"),
        (&claiming, [&tiny, &[], &[]], "invalid gas limit"),
        (&orphan, [&tiny, &[], &[]], "unknown ancestor"),
        (&second.header, [&[], &empty, &[]], "70000 ommers, limit 2"),
        (&second.header, [&[], &[], &empty], "70000 withdrawals, limit 0"),
        (&second.header, [&long, &[], &[]], "bytes, limit 8388608"),
    ];
    for (header, parts, text) in cases {
        let node = Node::new(&osaka());
        let path = node.dir.path().join("chain.rlp");
        let block = list(&[alloy_rlp::encode(header), parts.map(list).concat()].concat());
        fs::write(&path, [alloy_rlp::encode(first.to_block()), block].concat()).unwrap();
        let error = node.import_file(&path, |_| {}).unwrap_err().to_string();
        assert!(error.contains("invalid block 2") && error.contains(text), "{error}");
        assert_eq!(node.head().hash, first.hash);
    }
}

#[test]
fn a_block_far_larger_than_those_before_it_imports_where_it_is_valid() {
    let mut genesis = osaka();
    (genesis["config"]["nimbleCheats"], genesis["gasLimit"]) = (true.into(), 100_000.into());
    let miner = Node::new(&genesis);
    miner.extend(&[pay(1, 0, 1)]);
    miner.set_next_block(NextBlock { gas_limit: Some(30_000_000), ..miner.next_block() });
    let large = sign(1, TxEip1559 { gas_limit: 2_000_000, input: vec![0; 100_000].into(), ..call(1, PAYEE) });
    assert_eq!(miner.extend(&[large]).transactions.len(), 1);

    let (node, path) = (Node::new(&genesis), miner.dir.path().join("chain.rlp"));
    miner.export_file(&path, 1, 2).unwrap();
    assert_eq!(node.import_file(&path, |_| {}).unwrap().imported, 2);
    assert_eq!(node.head(), miner.head());
}
