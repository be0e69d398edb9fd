//! Import and export.

use crate::harness::*;
use nimble_chain::ChainError;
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
