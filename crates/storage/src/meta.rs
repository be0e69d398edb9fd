//! What the database knows of its genesis, and of tokens whose first state is pruned.

use crate::{Snapshot, Writer, error::Result, store::hash};
use alloy_primitives::{Address, B256};

const SPEC_KEY: &[u8] = b"genesis";
const ADDRESSES_KEY: &[u8] = b"addresses";
const EIP1283_KEY: &[u8] = b"eip1283";

/// Those that still hold when the blocks are stored again.
pub(crate) const LASTING_KEYS: [&[u8]; 4] = [SPEC_KEY, ADDRESSES_KEY, EIP1283_KEY, crate::pairing::MIGRATED_KEY];

fn token_key((address, code_hash): (Address, B256)) -> Vec<u8> {
    [b"token", &address[..], &code_hash[..]].concat()
}

impl Snapshot {
    /// What [`Writer::put_token`] recorded.
    #[doc(hidden)]
    pub fn token(&self, token: (Address, B256)) -> Result<Option<B256>> {
        self.get(self.tables.meta, &token_key(token))?.map(hash).transpose()
    }

    /// The genesis file that the database was made from.
    pub fn spec(&self) -> Result<Option<String>> {
        Ok(self.get(self.tables.meta, SPEC_KEY)?.map(|text| String::from_utf8_lossy(text).into_owned()))
    }

    /// Whether [`Writer::put_eip1283`] was called.
    #[doc(hidden)]
    pub fn has_eip1283(&self) -> Result<bool> {
        Ok(self.get(self.tables.meta, EIP1283_KEY)?.is_some())
    }

    /// The addresses of the genesis, if they were recorded.
    #[doc(hidden)]
    pub fn genesis_addresses(&self) -> Result<Vec<Address>> {
        Ok(self
            .get(self.tables.meta, ADDRESSES_KEY)?
            .unwrap_or_default()
            .as_chunks()
            .0
            .iter()
            .map(Address::from)
            .collect())
    }
}

impl Writer {
    /// Records the first block of the token with this address and code hash.
    #[doc(hidden)]
    pub fn put_token(&self, token: (Address, B256), first: B256) -> Result<()> {
        self.put(self.tables.meta, &token_key(token), &first[..])
    }

    /// Records the genesis file.
    pub fn put_spec(&self, text: &str) -> Result<()> {
        self.put(self.tables.meta, SPEC_KEY, text.as_bytes())
    }

    /// Records that the chain's Constantinople has EIP-1283.
    #[doc(hidden)]
    pub fn put_eip1283(&self) -> Result<()> {
        self.put(self.tables.meta, EIP1283_KEY, &[1])
    }

    /// Records the addresses of the genesis, of which the trie has only the hashes.
    #[doc(hidden)]
    pub fn put_genesis_addresses<'a>(&self, addresses: impl Iterator<Item = &'a Address>) -> Result<()> {
        self.put(self.tables.meta, ADDRESSES_KEY, &Vec::from_iter(addresses.flatten().copied()))
    }
}
