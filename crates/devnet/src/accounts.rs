//! The funded accounts that every Ethereum tool knows.

use bip32::{ChildNumber, XPrv};
use secp256k1::SecretKey;
use std::sync::LazyLock;

/// The mnemonic behind them. It is public, so they must never hold anything of value.
pub const MNEMONIC: &str = "test test test test test test test test test test test junk";

/// How many there are.
pub const ACCOUNTS: usize = 10;

/// Their keys, at `m/44'/60'/0'/0/i`.
pub fn account_keys() -> &'static [SecretKey] {
    static KEYS: LazyLock<Vec<SecretKey>> = LazyLock::new(|| derive().expect("the mnemonic and path are valid"));
    &KEYS
}

fn derive() -> Option<Vec<SecretKey>> {
    let seed = bip39::Mnemonic::parse(MNEMONIC).ok()?.to_seed("");
    let parent = XPrv::derive_from_path(seed, &"m/44'/60'/0'/0".parse().ok()?).ok()?;
    let key = |index| SecretKey::from_slice(&parent.derive_child(ChildNumber(index)).ok()?.to_bytes()).ok();
    (0..ACCOUNTS as u32).map(key).collect()
}

#[cfg(test)]
mod tests {
    use alloy_primitives::address;
    use nimble_rpc::address_of;

    #[test]
    fn the_accounts_are_the_usual_ones() {
        let keys = super::account_keys();
        assert_eq!(address_of(&keys[0]), address!("0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266"));
        assert_eq!(address_of(&keys[9]), address!("0xa0Ee7A142d267C1f36714E4a8F75612F20a79720"));
    }
}
