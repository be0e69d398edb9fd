//! Ethash at its real size. The `fixture_` tests read the public vectors under `$NIMBLE_FIXTURES/ethash`.

use std::{
    path::Path,
    sync::{
        LazyLock,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
};

use alloy_consensus::{EMPTY_OMMER_ROOT_HASH, Header};
use alloy_primitives::{B256, U256, hex};
use alloy_rlp::Decodable;
use nimble_seal::{
    SealError,
    ethash::{DifficultyRules, Ethash, MAX_BLOCK_NUMBER, Source, difficulty, seal_hash, search, seed_hash, target},
};
use serde_json::{Map, Value};

static ETHASH: LazyLock<Ethash> = LazyLock::new(|| Ethash::new(None));

#[test]
fn a_mined_seal_verifies_and_covers_the_whole_header() {
    let mut header = Header { number: 1, difficulty: U256::from(16), base_fee_per_gas: Some(7), ..Header::default() };
    let (cache, hashes) = (ETHASH.light(1).unwrap(), AtomicU64::new(0));
    let seal = search(&cache, seal_hash(&header), header.difficulty, 2, &AtomicBool::new(false), &hashes).unwrap();
    (header.nonce, header.mix_hash) = (seal.nonce, seal.mix_hash);
    ETHASH.verify(&header).unwrap();
    assert!(hashes.load(Ordering::Relaxed) > 0);

    for forged in [
        Header { nonce: !header.nonce, ..header.clone() },
        Header { mix_hash: B256::ZERO, ..header.clone() },
        Header { timestamp: 1, ..header.clone() },
        Header { base_fee_per_gas: Some(8), ..header.clone() },
        Header { withdrawals_root: Some(B256::ZERO), ..header.clone() },
    ] {
        assert!(matches!(ETHASH.verify(&forged), Err(SealError::WrongMixHash { .. })));
    }
}

#[test]
fn an_honest_mix_hash_is_no_substitute_for_work() {
    let mut header = Header { difficulty: U256::from(u64::MAX), ..Header::default() };
    header.mix_hash = ETHASH.light(0).unwrap().proof(seal_hash(&header), header.nonce).mix_hash;
    assert!(matches!(ETHASH.verify(&header), Err(SealError::TooLittleWork { .. })));
}

#[test]
fn absurd_headers_are_refused() {
    assert!(matches!(ETHASH.verify(&Header::default()), Err(SealError::ZeroDifficulty)));
    for number in [MAX_BLOCK_NUMBER + 1, u64::MAX] {
        let header = Header { number, difficulty: U256::ONE, ..Header::default() };
        assert!(matches!(ETHASH.verify(&header), Err(SealError::NumberTooHigh { .. })));
    }
}

#[test]
fn a_search_ends_when_cancelled() {
    let (cache, cancel, hashes) = (ETHASH.light(0).unwrap(), AtomicBool::new(false), AtomicU64::new(0));
    std::thread::scope(|scope| {
        let miner = scope.spawn(|| search(&cache, B256::ZERO, U256::MAX, 1, &cancel, &hashes));
        while hashes.load(Ordering::Relaxed) == 0 {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        cancel.store(true, Ordering::Relaxed);
        assert_eq!(miner.join().unwrap(), None);
    });
}

#[test]
fn the_target_is_two_to_the_256_over_the_difficulty() {
    assert_eq!(target(U256::ONE), U256::MAX);
    assert_eq!(target(U256::from(2)), U256::ONE << 255);
    assert_eq!(target(U256::from(3)), U256::MAX / U256::from(3));
    assert_eq!(target(U256::MAX), U256::ONE);
}

fn fixture(name: &str) -> Map<String, Value> {
    let root = std::env::var_os("NIMBLE_FIXTURES").expect("NIMBLE_FIXTURES names the fixture folder");
    serde_json::from_slice(&std::fs::read(Path::new(&root).join("ethash").join(name)).unwrap()).unwrap()
}

#[test]
#[ignore = "needs NIMBLE_FIXTURES"]
fn fixture_seals() {
    let cases = fixture("ethash_tests.json");
    assert!(!cases.is_empty());
    for (name, case) in &cases {
        let bytes = |field: &str| hex::decode(case[field].as_str().unwrap()).unwrap();
        let hash = |field: &str| B256::from_slice(&bytes(field));
        let header = Header::decode(&mut bytes("header").as_slice()).unwrap();
        assert_eq!(seal_hash(&header), hash("header_hash"), "{name}");
        assert_eq!(seed_hash(header.number), hash("seed"), "{name}");
        let proof = ETHASH.light(header.number).unwrap().proof(seal_hash(&header), header.nonce);
        assert_eq!((proof.mix_hash, proof.result), (hash("mixHash"), hash("result")), "{name}");
    }
    println!("{} vectors", cases.len());
}

fn check_difficulties(rules: DifficultyRules) {
    let file = fixture(&format!("difficulty{rules:?}.json"));
    let cases = file[&format!("difficulty{rules:?}")][format!("{rules:?}")].as_object().unwrap();
    assert!(!cases.is_empty());
    for (name, case) in cases {
        let field = |field: &str| case[field].as_str().unwrap().parse::<U256>().unwrap();
        let parent = Header {
            number: field("currentBlockNumber").to::<u64>() - 1,
            timestamp: field("parentTimestamp").to(),
            difficulty: field("parentDifficulty"),
            ommers_hash: if field("parentUncles").is_zero() { EMPTY_OMMER_ROOT_HASH } else { B256::ZERO },
            ..Header::default()
        };
        assert_eq!(difficulty(rules, &parent, field("currentTimestamp").to()), field("currentDifficulty"), "{name}");
    }
    println!("{} vectors", cases.len());
}

#[test]
#[ignore = "needs NIMBLE_FIXTURES"]
fn fixture_arrow_glacier_difficulties() {
    check_difficulties(DifficultyRules::ArrowGlacier);
}

#[test]
#[ignore = "needs NIMBLE_FIXTURES"]
fn fixture_gray_glacier_difficulties() {
    check_difficulties(DifficultyRules::GrayGlacier);
}
