//! Each rule, on a pair of tokens that differ in little else.

use crate::sample::*;
use alloy_primitives::keccak256;
use nimble_token::judge;

const CALL: &str = "0 0 0 0 0 CALLER GAS CALL POP";
const SEIZES: &str = "function 0x12345678 can lower another account's balance";
const UNBACKED: &str = "function 0x12345678 can change a balance by an amount that nothing backs";
const RECOGNIZED: &str = "recognized";

fn verdict(sample: Sample) -> String {
    judge(&sample.code()).map_or_else(|objection| objection.to_string(), |()| RECOGNIZED.to_owned())
}

fn with_function(extra: &str) -> String {
    verdict(Sample { extra: extra.to_owned(), ..Sample::default() })
}

fn before_transfer(first: &str) -> String {
    verdict(Sample { transfer: format!("{first} {}", Sample::default().transfer), ..Sample::default() })
}

#[test]
fn code_that_is_no_token_is_refused() {
    let reason = |code: &[u8]| judge(code).unwrap_err().to_string();
    assert_eq!(reason(&[]), "its balanceOf does not return one mapping's entry as it is");
    assert_eq!(reason(&[0xfe]), "its balanceOf is missing or always fails");
    assert_eq!(reason(&[0x0c]), "its balanceOf has the unknown instruction 0x0c");
    assert!(reason(&[0xef, 1, 0]).starts_with("its code is a delegation"));
}

#[test]
fn a_transfer_may_depend_on_its_input_alone() {
    assert_eq!(before_transfer(&format!("{ACCOUNT} ADDRESS EQ CALLVALUE OR {FORBID}")), RECOGNIZED);
    let payee = balance(ACCOUNT);
    for (first, reason) in [
        (format!("TIMESTAMP {FORBID}"), "reads the time"),
        (format!("0 TLOAD {FORBID}"), "reads transient storage"),
        (format!("7 SLOAD {FORBID}"), "reads a stored setting, such as a pause or a fee"),
        (format!("{} SLOAD POP", balance("9")), "reads a third account's balance"),
        (format!("{payee} SLOAD {FORBID}"), "has a condition on a balance other than that the sender has enough"),
        (format!("{payee} SLOAD MLOAD POP"), "uses gas that may vary"),
        (format!("{payee} SLOAD 2 EXP POP"), "uses gas that may vary"),
        (format!("{payee} SLOAD 1 {payee} SSTORE {payee} SSTORE"), "does not move exactly the amount"),
        ("1 7 SSTORE".to_owned(), "writes to other storage"),
        (CALL.to_owned(), "calls another contract"),
        ("0 @return JUMP".to_owned(), "can return something other than true"),
        ("STOP".to_owned(), "does not move exactly the amount"),
    ] {
        assert_eq!(before_transfer(&first), format!("its transfer {reason}"), "{first}");
    }
}

#[test]
fn taking_needs_an_allowance_that_falls() {
    let (take, allowed) = (lower(&balance(ACCOUNT)), allowance(ACCOUNT, "CALLER"));
    assert_eq!(with_function(&lower(&balance("CALLER"))), RECOGNIZED);
    assert_eq!(with_function(&format!("{} {take}", lower(&allowed))), RECOGNIZED);
    assert_eq!(with_function(&format!("{allowed} SLOAD NOT {FORBID} {take}")), RECOGNIZED);
    assert_eq!(with_function(&take), SEIZES);
    assert_eq!(with_function(&format!("{AMOUNT} {allowed} SLOAD LT {FORBID} {take}")), SEIZES);
    assert_eq!(with_function(&format!("{} {take}", lower(&allowance("CALLER", ACCOUNT)))), SEIZES);
}

#[test]
fn what_was_read_before_a_call_is_unknown_after_it() {
    let own = balance("CALLER");
    assert_eq!(with_function(&format!("{} {CALL}", lower(&own))), RECOGNIZED);
    assert_eq!(with_function(&format!("{own} SLOAD {own} SSTORE")), RECOGNIZED);
    assert_eq!(with_function(&format!("{own} SLOAD {CALL} {own} SSTORE")), UNBACKED);
}

#[test]
fn a_mint_needs_a_checked_supply_or_ether() {
    let mint = format!("{} {}", raise("2", AMOUNT), raise(&balance(ACCOUNT), AMOUNT));
    assert_eq!(with_function(&format!("2 SLOAD NOT {AMOUNT} GT {FORBID} {mint}")), RECOGNIZED);
    assert_eq!(with_function(&mint), UNBACKED);
    assert!(with_function("0 2 SSTORE").ends_with("can change the supply out of step with the balances"));

    let deposit = raise(&balance("CALLER"), "CALLVALUE");
    let wrapping = |extra| verdict(Sample { total_supply: "SELFBALANCE".to_owned(), extra, ..Sample::default() });
    assert_eq!(wrapping(deposit.clone()), RECOGNIZED);
    assert_eq!(wrapping(format!("{deposit} {CALL} {deposit}")), UNBACKED);
    assert_eq!(with_function(&deposit), UNBACKED);
}

#[test]
fn only_its_owner_raises_an_allowance_and_with_a_log() {
    let give = raise(&allowance("CALLER", ACCOUNT), AMOUNT);
    assert_eq!(with_function(&format!("{give} {}", log_approval(ACCOUNT))), RECOGNIZED);
    assert!(with_function(&format!("{give} {}", log_approval("9"))).ends_with("without an Approval log"));
    assert!(with_function(&raise(&allowance(ACCOUNT, "CALLER"), AMOUNT)).ends_with("another account's allowance"));
    let approve = format!("{} {}", Sample::default().approve, lower(&balance("CALLER")));
    assert!(verdict(Sample { approve, ..Sample::default() }).starts_with("its approve does more than"));
}

#[test]
fn a_write_must_be_unable_to_hit_a_balance() {
    let entry = |slot: &str| format!("{AMOUNT} 0 MSTORE {slot} 32 MSTORE 64 0 KECCAK256");
    for key in ["7".to_owned(), entry("7"), format!("{} 1 ADD", entry("7"))] {
        assert_eq!(with_function(&format!("0 {key} SSTORE")), RECOGNIZED, "{key}");
    }
    let hashed_beforehand = keccak256([0; 64]).to_string();
    let under_inner_hash = entry(&keccak256([[0; 63].as_slice(), &[1]].concat()).to_string());
    let in_array = format!("{} {AMOUNT} ADD", entry("7"));
    for key in [AMOUNT.to_owned(), entry("0"), entry("CALLVALUE"), hashed_beforehand, under_inner_hash, in_array] {
        assert!(with_function(&format!("0 {key} SSTORE")).ends_with("might be any balance or allowance"), "{key}");
    }
}

#[test]
fn a_loop_hides_nothing_in_its_late_turns() {
    let looping = |body: &str| with_function(&format!("0 again: {body} 1 ADD DUP1 {AMOUNT} GT @again JUMPI"));
    let take = lower(&balance(ACCOUNT));
    assert_eq!(looping("DUP1 DUP1 MSTORE"), RECOGNIZED);
    assert_eq!(looping(&format!("DUP1 5000 XOR @skip JUMPI {take} STOP skip:")), SEIZES);
    let counts_in_memory = "96 MLOAD 1 ADD DUP1 96 MSTORE 5000 XOR @skip JUMPI";
    assert_eq!(looping(&format!("{counts_in_memory} {take} STOP skip:")), SEIZES);
    assert!(looping("1 7 SSTORE").ends_with("writes or calls in a loop"));
}

#[test]
fn some_instructions_are_refused_wherever_they_can_run() {
    for (code, reason) in [
        ("0 0 0 0 0 0 DELEGATECALL", "runs another contract's code, as a proxy does"),
        ("0 0 0 0 0 0 0 CALLCODE", "runs another contract's code, as a proxy does"),
        ("0 SELFDESTRUCT", "can destroy the contract"),
        ("0 0 0 CREATE", "creates a contract"),
        ("ORIGIN", "reads tx.origin"),
        ("CALLVALUE JUMP", "jumps to a computed place"),
    ] {
        assert_eq!(with_function(code), format!("function 0x12345678 {reason}"));
        assert_eq!(with_function(&format!("STOP {code}")), RECOGNIZED);
    }
}
