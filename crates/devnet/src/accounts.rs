//! The funded accounts. By default they are those that every Ethereum tool knows.

use bip32::{ChildNumber, XPrv};
use bip39::Mnemonic;
use secp256k1::SecretKey;
use std::sync::LazyLock;

/// The default mnemonic. It is public, so its accounts must never hold anything of value.
pub const MNEMONIC: &str = "test test test test test test test test test test test junk";

/// How many there are by default.
pub const ACCOUNTS: usize = 10;

const MAX_ACCOUNTS: usize = 10_000;

static DEFAULT: LazyLock<Accounts> = LazyLock::new(|| Accounts::new(MNEMONIC, ACCOUNTS).expect("they are valid"));

/// The default accounts' keys.
pub fn account_keys() -> &'static [SecretKey] {
    DEFAULT.keys()
}

/// The first accounts of a mnemonic, at `m/44'/60'/0'/0/i`.
#[derive(Clone, Debug)]
pub struct Accounts {
    mnemonic: String,
    keys: Vec<SecretKey>,
}

/// Why there are no such accounts.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AccountsError {
    /// They are too few or too many.
    #[error("a devnet has 1 to {MAX_ACCOUNTS} accounts, not {0}")]
    Count(usize),
    /// The words are no mnemonic of BIP-39.
    #[error("invalid mnemonic: {0}")]
    Mnemonic(String),
}

impl Accounts {
    /// The mnemonic is in English. Letter case does not matter, and commas count as spaces.
    pub fn new(mnemonic: &str, count: usize) -> Result<Self, AccountsError> {
        if !(1..=MAX_ACCOUNTS).contains(&count) {
            return Err(AccountsError::Count(count));
        }
        let words = mnemonic.to_lowercase().replace([',', '\u{feff}'], " ");
        let mnemonic = Mnemonic::parse(&words).map_err(|error| match error {
            bip39::Error::UnknownWord(index) => format!("word {} is not in the English word list", index + 1),
            other => other.to_string(),
        });
        let mnemonic = mnemonic.map_err(AccountsError::Mnemonic)?;
        let keys = derive(&mnemonic, count).ok_or_else(|| AccountsError::Mnemonic("it gives no valid key".into()))?;
        Ok(Self { mnemonic: mnemonic.to_string(), keys })
    }

    /// The mnemonic, in lower case with single spaces.
    pub fn mnemonic(&self) -> &str {
        &self.mnemonic
    }

    /// Their keys.
    pub fn keys(&self) -> &[SecretKey] {
        &self.keys
    }
}

impl Default for Accounts {
    fn default() -> Self {
        DEFAULT.clone()
    }
}

fn derive(mnemonic: &Mnemonic, count: usize) -> Option<Vec<SecretKey>> {
    let parent = XPrv::derive_from_path(mnemonic.to_seed(""), &"m/44'/60'/0'/0".parse().ok()?).ok()?;
    let key = |index| SecretKey::from_slice(&parent.derive_child(ChildNumber(index)).ok()?.to_bytes()).ok();
    (0..count as u32).map(key).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloy_primitives::address;
    use nimble_rpc::address_of;

    #[test]
    fn the_accounts_are_the_usual_ones() {
        let keys = account_keys();
        assert_eq!(address_of(&keys[0]), address!("0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266"));
        assert_eq!(address_of(&keys[9]), address!("0xa0Ee7A142d267C1f36714E4a8F75612F20a79720"));
    }

    #[test]
    fn a_mnemonic_is_read_as_people_paste_it_and_a_wrong_word_is_named() {
        let pasted = format!("\u{feff} {}\r\n", MNEMONIC.to_uppercase().replace(' ', ",\t"));
        let accounts = Accounts::new(&pasted, 2).unwrap();
        assert_eq!((accounts.mnemonic(), accounts.keys()), (MNEMONIC, &account_keys()[..2]));
        let refusal = |words: &str, count| Accounts::new(words, count).unwrap_err().to_string();
        assert!(refusal(&MNEMONIC.replace("junk", "jnuk"), 1).contains("word 12 "));
        assert!(refusal(&MNEMONIC.replace("junk", "test"), 1).contains("checksum"));
        assert!(refusal("", 1).contains("word count") && refusal(MNEMONIC, 0).contains("not 0"));
    }
}
