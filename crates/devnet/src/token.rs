//! The test token's account in the genesis. Its source is `token/TestToken.sol`.

use alloy_primitives::{Address, B256, U256, address, keccak256, utils::Unit};
use serde_json::{Value, json};
use std::collections::BTreeMap;

/// The address of a devnet's ERC-20, if its plan has [one](crate::Plan::token).
pub const TEST_TOKEN: Address = address!("0x000000000000000000000000000000746f6b656e");

/// The whole tokens that each funded account starts with.
pub const TOKENS_PER_ACCOUNT: u64 = 10_000;

const CODE: &str = include_str!("../token/TestToken.hex");
const SUPPLY_SLOT: B256 = B256::ZERO;
const BALANCES_SLOT: B256 = B256::with_last_byte(1);

/// Each holder must be in the genesis too, or nodes could not tell whose its slot is, and would promise no transfer.
pub(crate) fn account(holders: impl Iterator<Item = Address>) -> Value {
    let each = U256::from(TOKENS_PER_ACCOUNT) * Unit::ETHER.wei();
    let slot = |holder: Address| keccak256([holder.into_word(), BALANCES_SLOT].concat());
    let mut storage: BTreeMap<B256, B256> = holders.map(|holder| (slot(holder), each.into())).collect();
    storage.insert(SUPPLY_SLOT, (each * U256::from(storage.len())).into());
    json!({ "balance": "0x0", "nonce": "0x1", "code": format!("0x{}", CODE.trim()), "storage": storage })
}
