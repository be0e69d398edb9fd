//! Any bytes get a verdict.

use crate::sample::*;
use nimble_token::judge;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use revm_bytecode::opcode::{OpCode, PUSH1};

#[test]
fn endless_work_is_cut_short() {
    let branches: String = (0..64).map(|index| format!("{index} CALLDATALOAD @on{index} JUMPI on{index}: ")).collect();
    for body in [
        "",
        "1 ADD",
        "CALLER XOR 8 SHL",
        "0 NOT 3 EXP POP",
        "2048 0 0 CALLDATACOPY",
        "1024 0 1024 MCOPY",
        "0 MSTORE 96 0 KECCAK256 DUP1 SLOAD POP",
        "CALLER 8 SHL 8 SHR CALLER AND POP",
        "CALLER CALLVALUE LT POP",
        &format!("2048 0 0 CALLDATACOPY {branches} STOP"),
    ] {
        let code = Sample { extra: format!("CALLVALUE again: {body} @again JUMP"), ..Sample::default() }.code();
        assert_eq!(judge(&code).unwrap_err().to_string(), "its code is too complex to judge", "{body}");
    }
}

#[test]
fn random_code_is_refused() {
    for seed in 0..5_000 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        // Operands and valid instructions take it further than random bytes would.
        let mut code: Vec<u8> = (0..40).flat_map(|_| [PUSH1, rng.random()]).collect();
        code.extend((0..200).map(|_| rng.random::<u8>()).filter(|op| seed % 2 == 0 || OpCode::new(*op).is_some()));
        assert!(judge(&code).is_err(), "seed {seed}");
    }
}

#[test]
fn damage_elsewhere_does_not_hide_a_seizure() {
    let (harmless, seizing) = (Sample::default(), Sample { extra: lower(&balance(ACCOUNT)), ..Sample::default() });
    let (harmless, seizing) = (harmless.code(), seizing.code());
    // A new PUSH just before the function would swallow its JUMPDEST, and then it could not run.
    let shared = DISPATCH_BYTES..harmless.len() - 34;
    let mut recognized = 0;
    for seed in 0..3_000 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (mut first, mut second) = (harmless.clone(), seizing.clone());
        for _ in 0..rng.random_range(1..4) {
            let (at, byte) = (rng.random_range(shared.clone()), rng.random());
            (first[at], second[at]) = (byte, byte);
        }
        recognized += usize::from(judge(&first).is_ok());
        assert!(judge(&second).is_err(), "seed {seed}");
    }
    assert!((1..1_500).contains(&recognized), "{recognized} damaged tokens were recognized");
}
