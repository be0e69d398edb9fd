use super::*;
use alloy_primitives::U256;

const FILE: &str = r#"{
    "config": { "chainId": 7, "homesteadBlock": 0, "poisson": { "blockTimeMs": 2000 }, "nimble": { "maxDelayMs": 100 } },
    "gasLimit": "0x1c9c380",
    "difficulty": "1",
    "alloc": { "0x00000000000000000000000000000000000000aB": { "balance": "1000000000000000000000001" } }
}"#;

fn edited(from: &str, to: &str) -> Result<ChainSpec, SpecError> {
    assert!(FILE.contains(from), "{from}");
    ChainSpec::from_json(&FILE.replace(from, to))
}

#[test]
fn defaults_are_filled_in() {
    let spec = ChainSpec::from_json(FILE).unwrap();
    let section = NimbleSection {
        max_delay_ms: 100,
        commit_depth: 12,
        ageing_threshold: 26,
        pool_capacity: 262_144,
        max_promise_gas: 1 << 24,
    };
    assert_eq!((spec.nimble(), spec.seal()), (Some(section), Seal::Poisson { block_time_ms: 2000 }));
    assert_eq!(edited("0x1c9c380", "8000000").unwrap().nimble().unwrap().max_promise_gas, 8_000_000);
    assert_eq!(edited(r#""poisson": { "blockTimeMs": 2000 },"#, "").unwrap().seal(), Seal::Ethash);
}

#[test]
fn other_spellings_mean_the_same() {
    let hash = ChainSpec::from_json(FILE).unwrap().genesis_hash();
    for (from, to) in [
        (r#""1000000000000000000000001""#, "1000000000000000000000001"),
        (r#""0x1c9c380""#, "30000000"),
        ("0x1c9c380", "0X1C9C380"),
        ("gasLimit", "gaslimit"),
        ("0x00000", "00000"),
        (r#""difficulty""#, r#""baseFeePerGas": null, "note": 1, "difficulty""#),
    ] {
        assert_eq!(edited(from, to).unwrap().genesis_hash(), hash, "{to}");
    }
    let balance = ChainSpec::from_json(FILE).unwrap().genesis().alloc.values().next().unwrap().balance;
    assert_eq!(balance, U256::from(10u128.pow(24) + 1));
}

#[test]
fn other_encodings_mean_the_same() {
    let hash = ChainSpec::from_json(FILE).unwrap().genesis_hash();
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("genesis.json");
    for text in [FILE.replace('\n', "\r\n"), format!("\u{feff}{FILE}")] {
        let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            std::fs::write(&path, bytes).unwrap();
            assert_eq!(ChainSpec::from_file(&path).unwrap().genesis_hash(), hash);
        }
    }
}

#[test]
fn a_ladder_sets_the_threshold_and_cannot_change_once_it_holds() {
    let with = |keys: &str| edited(r#""maxDelayMs": 100"#, &format!(r#""maxDelayMs": 100, {keys}"#)).unwrap();
    let spec = with(r#""RRSLadder": [0, "1", "0x3", 7, 12]"#);
    assert_eq!(
        (spec.nimble().unwrap().ageing_threshold, spec.rrs_ladder().unwrap().rungs()),
        (10, &[0, 1, 3, 7, 12][..])
    );
    let stored = ChainSpec::from_stored(spec.to_stored(), B256::ZERO, true).unwrap();
    assert_eq!(stored.rrs_ladder(), spec.rrs_ladder());

    let conflict = |old: &ChainSpec, new: &ChainSpec| old.first_conflict(new, old.genesis_header(), 0);
    let (plain, spelt_out) = (with(r#""ageingThreshold": 10"#), with(r#""rrsLadder": [0, 1, 2, 3, 12]"#));
    for other in [&plain, &spelt_out, &with(r#""rrsLadder": [0, 1, 3, 6, 12]"#)] {
        assert_eq!([conflict(&spec, other), conflict(other, &spec)], [Some("nimble"); 2]);
    }
    assert_eq!([conflict(&spec, &stored), conflict(&plain, &spelt_out)], [None; 2]);
    let later = |ladder: &str| with(&format!(r#""activationBlock": 99, "rrsLadder": {ladder}"#));
    assert_eq!(conflict(&later("[0, 1, 12]"), &later("[0, 4, 12]")), None);
}

#[test]
fn an_error_is_one_line_that_names_the_field() {
    let delay = r#""maxDelayMs": 100"#;
    let homestead = r#""homesteadBlock": 0"#;
    for (from, to, text) in [
        (delay, r#""maxDelay": 100"#, "`config.nimble.maxDelay`: is unknown"),
        (delay, "", "`config.nimble.maxDelayMs`: is missing"),
        (delay, r#""maxDelayMs": 0"#, "`config.nimble.maxDelayMs`: must be from 1"),
        (delay, r#""maxDelayMs": 0.5"#, "`config.nimble.maxDelayMs`: expected a whole number"),
        (delay, r#""maxDelayMs": """#, "`config.nimble.maxDelayMs`: expected a whole number"),
        (delay, r#""maxDelayMs": 1, "maxdelayms": 2"#, "appears twice"),
        (delay, r#""maxDelayMs": 1, "ageingThreshold": 5"#, "`config.nimble.ageingThreshold`"),
        (delay, r#""maxDelayMs": 1, "ageingThreshold": 28"#, "`config.nimble.ageingThreshold`"),
        (delay, r#""maxDelayMs": 1, "rrsLadder": "fast""#, "`config.nimble.rrsLadder`: expected a list"),
        (delay, r#""maxDelayMs": 1, "rrsLadder": [0, -1, 12]"#, "`config.nimble.rrsLadder[1]`: expected a whole"),
        (delay, r#""maxDelayMs": 1, "rrsLadder": []"#, "rrsLadder`: must have 2 to 256 rungs, not 0"),
        (delay, r#""maxDelayMs": 1, "rrsLadder": [1, 12]"#, "rrsLadder`: must start at 0, not 1"),
        (delay, r#""maxDelayMs": 1, "rrsLadder": [0, 3, 3, 12]"#, "must rise at every step, but 3 follows 3"),
        (delay, r#""maxDelayMs": 1, "rrsLadder": [0, 3, 11]"#, "must end at the commit depth, 12, not 11"),
        (delay, r#""maxDelayMs": 1, "rrsLadder": [0, 3, 12], "ageingThreshold": 8"#, "`rrsLadder` = 6, not 8"),
        (homestead, r#""rrsLadder": [0, 12]"#, "`config.rrsLadder`: belongs inside `nimble`"),
        (delay, r#""maxDelayMs": 1, "commitDepth": 18446744073709551615"#, "`config.nimble.commitDepth`"),
        (delay, r#""maxDelayMs": 1, "maxPromiseGas": 30000001"#, "`config.nimble.maxPromiseGas`"),
        ("\"nimble\"", "\"nimbel\"", "did you mean `nimble`"),
        ("blockTimeMs", "blockTime", "`config.poisson.blockTime`: is unknown"),
        (homestead, r#""clique": { "period": 5 }"#, "`config.clique`: is not supported"),
        (homestead, r#""ethash": {}"#, "keep one seal"),
        (homestead, r#""terminalTotalDifficulty": 0"#, "`config.terminalTotalDifficulty`"),
        (homestead, r#""londonBlock": 0"#, "homesteadBlock is not set"),
        (homestead, r#""homesteadBlock": 5, "eip150Block": 4"#, "homesteadBlock is later"),
        (r#""chainId": 7,"#, "", "`config.chainId`: is missing"),
        (r#""0x1c9c380""#, "[\n1]", "`gasLimit`: expected"),
        ("aB", "", "must be an address"),
        ("\"1000", "\"-1000", "aB.balance`: expected"),
        ("\"alloc\"", "\"allocs\"", "`alloc`: is missing"),
        ("\"1\",", "\"1\"", "line 5"),
    ] {
        let error = edited(from, to).unwrap_err().to_string();
        assert!(error.contains(text) && !error.contains('\n'), "`{error}` is not `{text}`");
    }
}
