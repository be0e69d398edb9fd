//! The tokens in the genesis of whole nodes.

use super::signer::address;
use alloy_primitives::{Address, B256, U256, keccak256};
use alloy_sol_types::sol;
use serde_json::{Map, Value, json};

// The deployed code of `testdata/Coins.sol`, from solc 0.8.39 with the optimizer at 200 runs, for Cancun.
const COIN_CODE: &str = include_str!("tokens/coin.hex");
const PAUSABLE_CODE: &str = include_str!("tokens/pausable_coin.hex");

pub(crate) const PLAIN: Address = Address::repeat_byte(0xd1);
/// The same code, but each holder starts with an allowance for the puller, of which there is no log.
pub(crate) const PREAPPROVED: Address = Address::repeat_byte(0xd2);
pub(crate) const PAUSABLE: Address = Address::repeat_byte(0xd3);
pub(crate) const ALL: [Address; 3] = [PLAIN, PREAPPROVED, PAUSABLE];

/// The accounts that start with tokens. The first is also an attacker in the moves with ether.
pub(crate) const HOLDERS: [u32; 3] = [10, 13, 14];
/// It is the one that holders approve most, and the issuer that can pause.
pub(crate) const PULLER: u32 = 16;
const FIRST_BALANCE: u64 = 1000;
const FIRST_ALLOWANCE: u64 = 200;

sol! {
    interface Coin {
        function transfer(address to, uint256 amount);
        function transferFrom(address from, address to, uint256 amount);
        function approve(address spender, uint256 amount);
        function burn(uint256 amount);
        function setPaused(bool paused);
    }
}

fn word(number: u64) -> B256 {
    U256::from(number).into()
}

fn entry(mapping: B256, key: Address) -> B256 {
    keccak256([key.into_word(), mapping].concat())
}

pub(crate) fn balance_slot(owner: Address) -> B256 {
    entry(word(0), owner)
}

pub(crate) fn allowance_slot(owner: Address, spender: Address) -> B256 {
    entry(entry(word(1), owner), spender)
}

/// A token's account in a genesis file.
pub(super) fn genesis_account(token: Address) -> Value {
    let (holders, puller) = (HOLDERS.map(address), address(PULLER));
    let mut slots = vec![(word(2), word(FIRST_BALANCE * holders.len() as u64))];
    slots.extend(holders.map(|holder| (balance_slot(holder), word(FIRST_BALANCE))));
    match token {
        PREAPPROVED => slots.extend(holders.map(|holder| (allowance_slot(holder, puller), word(FIRST_ALLOWANCE)))),
        PAUSABLE => slots.push((word(3), puller.into_word())),
        _ => {}
    }
    let storage: Map<_, _> = slots.into_iter().map(|(slot, value)| (slot.to_string(), json!(value))).collect();
    let code = if token == PAUSABLE { PAUSABLE_CODE } else { COIN_CODE };
    json!({ "balance": "0x0", "code": format!("0x{}", code.trim()), "storage": storage })
}
