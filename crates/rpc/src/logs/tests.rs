use super::*;
use crate::{limits::MAX_HELD_BYTES, sign_transaction};
use alloy_consensus::{TxLegacy, transaction::Recovered};
use nimble_chain::{ChainSpec, recover_sender};
use tempfile::TempDir;

/// The JSON of one block's logs.
const BLOCK_BYTES: usize = 2 * (384 + 2 * 0x4000);

/// Three blocks, each with two logs of 16 KiB.
fn chain() -> (Arc<Chain>, TempDir) {
    let (dir, talker) = (tempfile::tempdir().unwrap(), Address::repeat_byte(1));
    let genesis = serde_json::json!({
        "gasLimit": 30_000_000,
        "alloc": { talker.to_string(): { "balance": "0", "code": "0x6140006000a06140006000a0" } },
        "config": { "chainId": 7, "poisson": { "blockTimeMs": 1000 } },
    });
    Chain::init(dir.path(), &ChainSpec::from_json(&genesis.to_string()).unwrap()).unwrap();
    let chain = Chain::open(dir.path(), Default::default()).unwrap();
    for nonce in 0..3 {
        let tx = TxLegacy { nonce, gas_limit: 1_000_000, to: talker.into(), ..Default::default() };
        let tx = sign_transaction(tx.into(), &secp256k1::SecretKey::from_slice(&[1; 32]).unwrap());
        let sender = recover_sender(&tx).unwrap();
        let txs = [Arc::new(Recovered::new_unchecked(tx, sender))];
        let built = chain.build(chain.head().hash, Default::default(), txs).unwrap();
        let stored = chain.insert_built(&built, Default::default(), Default::default()).unwrap();
        chain.set_head(stored.block.hash).unwrap();
    }
    (chain, dir)
}

/// Each log's block, which is negative if it was removed.
fn poll(chain: &Arc<Chain>, cursor: &mut B256, share: Share, enough: usize) -> Result<Vec<i64>> {
    let block = |log: &Log| log.block_number.unwrap() as i64 * if log.removed { -1 } else { 1 };
    Ok(LogFilter::default().changes(chain, cursor, Found::new(share), enough)?.iter().map(block).collect())
}

#[test]
fn a_poll_that_is_out_of_time_passes_one_block_and_the_next_catches_up() {
    let (chain, _dir) = chain();
    let (mut cursor, long_ago) = (chain.spec().genesis_hash(), Instant::now() - 2 * LOG_SEARCH_TIMEOUT);
    let found = Found::new(Share::default());
    LogFilter::default().changes_from(&chain, &mut cursor, found, usize::MAX, long_ago).unwrap();
    assert_eq!(Some(cursor), chain.canonical_hash(1));
    assert_eq!(poll(&chain, &mut cursor, Share::default(), usize::MAX).unwrap(), [2, 2, 3, 3]);
    assert_eq!(cursor, chain.head().hash);
}

#[test]
fn a_poll_ends_with_the_block_that_gives_it_enough_bytes_in_either_direction() {
    let (chain, _dir) = chain();
    let mut cursor = chain.spec().genesis_hash();
    let mut next = || poll(&chain, &mut cursor, Share::default(), BLOCK_BYTES + 1).unwrap();
    assert_eq!([next(), next(), next()], [vec![1, 1, 2, 2], vec![3, 3], vec![]]);
    chain.set_head(chain.spec().genesis_hash()).unwrap();
    assert_eq!([next(), next(), next()], [vec![-2, -2, -3, -3], vec![-1, -1], vec![]]);
}

#[test]
fn without_room_a_search_is_refused_and_a_poll_loses_nothing() {
    let ((chain, _dir), others) = (chain(), Share::default());
    let mut cursor = chain.spec().genesis_hash();
    let mut next = || poll(&chain, &mut cursor, others.another(), usize::MAX);
    others.add(MAX_HELD_BYTES - BLOCK_BYTES + 1);
    assert!(matches!(LogFilter::default().search(&chain, others.another()), Err(Error::Limit { .. })));
    assert!(matches!(next(), Err(Error::Limit { .. })));
    // Room for a block and a half.
    others.release(BLOCK_BYTES / 2 + 1);
    assert_eq!([next().unwrap(), next().unwrap(), next().unwrap()], [[1, 1], [2, 2], [3, 3]]);
}
