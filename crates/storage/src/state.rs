//! Accounts, their storage and their code, on top of the trie.

use crate::{
    error::{Result, StorageError},
    record::Record,
    store::{Snapshot, Store, Writer},
    trie::{Branches, Change, PARALLEL_CHANGES, Root, Updater},
};
use alloy_primitives::{Address, B256, Bytes, KECCAK256_EMPTY, U256, keccak256, map::B256Map};
use alloy_rlp::Decodable;
use alloy_trie::TrieAccount;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// An account as the trie holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StoredAccount {
    /// Its nonce.
    pub nonce: u64,
    /// Its balance in wei.
    pub balance: U256,
    /// The hash of its code.
    pub code_hash: B256,
    /// Its storage.
    pub storage: Root,
}

impl Default for StoredAccount {
    fn default() -> Self {
        Self { nonce: 0, balance: U256::ZERO, code_hash: KECCAK256_EMPTY, storage: Root::EMPTY }
    }
}

/// What to make of one account.
#[derive(Clone, Debug)]
pub struct AccountUpdate {
    /// The account's address.
    pub address: Address,
    /// Its new fields, with the storage that `slots` apply to, or `None` to remove it.
    pub account: Option<StoredAccount>,
    /// New values of distinct slots.
    pub slots: Vec<(U256, U256)>,
}

/// Trie nodes and code that are not in the database, or not yet.
#[derive(Clone, Debug, Default)]
pub struct Unsaved {
    pub(crate) packs: BTreeMap<u64, Vec<u8>>,
    code: B256Map<Bytes>,
    /// The stored block whose state they lie over.
    base: Option<B256>,
}

impl Unsaved {
    /// An empty layer over a stored block's state. If that is pruned meanwhile, reads through the layer say so.
    #[doc(hidden)]
    pub fn over(block: B256) -> Self {
        Self { base: Some(block), ..Self::default() }
    }

    /// Adds code under its hash.
    pub fn add_code(&mut self, hash: B256, code: Bytes) {
        self.code.insert(hash, code);
    }

    /// Takes in everything of `other`.
    pub fn absorb(&mut self, other: Self) {
        self.packs.extend(other.packs);
        self.code.extend(other.code);
    }
}

/// Reads any state whose nodes are in a snapshot or in the unsaved layers over it.
#[derive(Clone, Copy, Debug)]
pub struct StateView<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) layers: &'a [&'a Unsaved],
    pub(crate) branches: Option<&'a Branches>,
}

impl Snapshot {
    /// A reader of the states in this snapshot and in `layers`.
    pub fn state<'a>(&'a self, layers: &'a [&'a Unsaved]) -> StateView<'a> {
        StateView { snapshot: self, layers, branches: None }
    }
}

impl<'a> StateView<'a> {
    /// The same view, for one of many lookups in one store.
    #[doc(hidden)]
    pub fn remembering(self, branches: &'a Branches) -> Self {
        Self { branches: Some(branches), ..self }
    }

    /// An account of the state with this root.
    pub fn account(&self, state: Root, address: Address) -> Result<Option<StoredAccount>> {
        let Some((mut value, at)) = self.lookup(state, &keccak256(address))? else { return Ok(None) };
        let TrieAccount { nonce, balance, storage_root, code_hash } =
            TrieAccount::decode(&mut value).map_err(|_| StorageError::Damaged("account"))?;
        Ok(Some(StoredAccount { nonce, balance, code_hash, storage: Root { hash: storage_root, at } }))
    }

    /// A slot of the storage with this root.
    pub fn slot(&self, storage: Root, slot: U256) -> Result<U256> {
        if storage == Root::EMPTY {
            return Ok(U256::ZERO);
        }
        let Some((mut value, _)) = self.lookup(storage, &keccak256(B256::from(slot)))? else { return Ok(U256::ZERO) };
        U256::decode(&mut value).map_err(|_| StorageError::Damaged("storage slot"))
    }

    /// Every slot of the storage with this root, by the hash of its key, unless there are more than `limit`.
    #[doc(hidden)]
    pub fn slots(&self, storage: Root, limit: usize) -> Result<Option<Vec<(B256, U256)>>> {
        let decode =
            |(key, mut value)| Ok((key, U256::decode(&mut value).map_err(|_| StorageError::Damaged("storage slot"))?));
        self.leaves(storage, limit)?.map(|leaves| leaves.into_iter().map(decode).collect()).transpose()
    }

    /// The code of an account with this code hash.
    pub fn code(&self, hash: B256) -> Result<Bytes> {
        if hash == KECCAK256_EMPTY {
            return Ok(Bytes::new());
        }
        if let Some(code) = self.layers.iter().find_map(|layer| layer.code.get(&hash)) {
            return Ok(code.clone());
        }
        let code = self.snapshot.get(self.snapshot.tables.code, &hash[..])?;
        code.map(Bytes::copy_from_slice).ok_or_else(|| self.snapshot.damaged("code hash"))
    }

    pub(crate) fn pack(&self, number: u64) -> Result<Record<'a>> {
        if let Some(pack) = self.layers.iter().find_map(|layer| layer.packs.get(&number)) {
            return Ok(Record::trusted(pack));
        }
        let pack = self.snapshot.record(self.snapshot.tables.packs, &number.to_be_bytes())?;
        pack.ok_or_else(|| self.missing())
    }

    /// The error for a node that is not there, which is damage unless its state has been pruned.
    pub(crate) fn missing(&self) -> StorageError {
        let pruned = self.layers.iter().find_map(|layer| self.snapshot.check_state(layer.base?).err());
        pruned.unwrap_or_else(|| self.snapshot.damaged("trie pack"))
    }
}

impl Store {
    /// Works out the state after updates of distinct accounts, and leaves each account's new storage root in its
    /// update. Nothing is written: the new nodes are returned.
    pub fn update_state(
        &self,
        layers: &[&Unsaved],
        state: Root,
        updates: &mut [AccountUpdate],
    ) -> Result<(Root, Unsaved)> {
        let mut unsaved = Unsaved::default();
        let mut changes = Vec::with_capacity(updates.len());
        let parallel = updates.len() >= PARALLEL_CHANGES;
        if parallel {
            let share = updates.len().div_ceil(4 * rayon::current_num_threads());
            let shares = updates.par_chunks_mut(share).map(|share| Updater::run(self, layers, |u| leaves(u, share)));
            for (leaves, packs) in shares.collect::<Result<Vec<_>>>()? {
                changes.extend(leaves);
                unsaved.packs.extend(packs);
            }
        }
        let (root, packs) = Updater::run(self, layers, |updater| {
            let changes = if parallel { changes } else { leaves(updater, updates)? };
            updater.update(state, changes)
        })?;
        unsaved.packs.extend(packs);
        Ok((root, unsaved))
    }
}

/// Updates the accounts' storage, and returns their leaves for the state trie.
fn leaves(updater: &mut Updater<'_>, updates: &mut [AccountUpdate]) -> Result<Vec<Change>> {
    let leaf = |update: &mut AccountUpdate| {
        let key = keccak256(update.address);
        let Some(account) = &mut update.account else { return Ok(Change { key, value: Vec::new(), below: 0 }) };
        let slots = update.slots.iter().map(|(slot, value)| Change {
            key: keccak256(B256::from(*slot)),
            value: if value.is_zero() { Vec::new() } else { alloy_rlp::encode(value) },
            below: 0,
        });
        account.storage = updater.update(account.storage, slots.collect())?;
        let StoredAccount { nonce, balance, code_hash, storage } = *account;
        let value = alloy_rlp::encode(TrieAccount { nonce, balance, storage_root: storage.hash, code_hash });
        Ok(Change { key, value, below: storage.at })
    };
    updates.iter_mut().map(leaf).collect()
}

impl Writer {
    /// Stores trie nodes and code.
    pub fn put_state(&self, unsaved: &Unsaved) -> Result<()> {
        for (number, pack) in &unsaved.packs {
            self.put(self.tables.packs, &number.to_be_bytes(), pack)?;
        }
        for (hash, code) in &unsaved.code {
            if self.get(self.tables.code, &hash[..])?.is_none() {
                self.put(self.tables.code, &hash[..], code)?;
            }
        }
        Ok(())
    }
}
