//! The accounts that one block has read or written, over its parent's state.

use crate::{
    AccountChange, Change, Edit, StorageError,
    branch::Branch,
    state::{account_info, bytecode, without_storage},
};
use alloy_primitives::{
    Address, B256, KECCAK256_EMPTY, U256, keccak256,
    map::{AddressMap, U256Map, hash_map},
};
use nimble_storage::{AccountUpdate, Branches, Root, Store, StoredAccount, Unsaved};
use revm::{
    Database,
    bytecode::Bytecode,
    state::{AccountInfo, EvmState},
};

#[derive(Debug)]
struct Entry {
    before: StoredAccount,
    now: Option<StoredAccount>,
    /// Each slot's value, and whether the trie has yet to hear of it.
    slots: U256Map<(U256, bool)>,
    dirty: bool,
}

/// What a block did to the state.
#[derive(Debug)]
pub(crate) struct StateChanges {
    pub(crate) root: Root,
    pub(crate) unsaved: Unsaved,
    pub(crate) accounts: Vec<AccountChange>,
}

#[derive(Debug)]
pub(crate) struct Overlay<'a> {
    store: &'a Store,
    pub(crate) branch: Branch<'a>,
    /// The state as of the last flush.
    root: Root,
    unsaved: Unsaved,
    accounts: AddressMap<Entry>,
    branches: Branches,
}

impl<'a> Overlay<'a> {
    pub(crate) fn new(store: &'a Store, branch: Branch<'a>, root: Root) -> Self {
        let unsaved = Unsaved::over(branch.stored_tip());
        Self { store, branch, root, unsaved, accounts: AddressMap::default(), branches: Branches::default() }
    }

    pub(crate) fn reserve(&mut self, accounts: usize) {
        self.accounts.reserve(accounts);
    }

    fn entry(&mut self, address: Address) -> Result<&mut Entry, StorageError> {
        Ok(match self.accounts.entry(address) {
            hash_map::Entry::Occupied(entry) => entry.into_mut(),
            hash_map::Entry::Vacant(entry) => {
                let layers = [&self.unsaved, &self.branch.staged.state];
                let now =
                    self.branch.snapshot.state(&layers).remembering(&self.branches).account(self.root, address)?;
                entry.insert(Entry { before: now.unwrap_or_default(), now, slots: U256Map::default(), dirty: false })
            }
        })
    }

    /// Takes in what a transaction or system call did.
    pub(crate) fn commit(&mut self, state: EvmState) -> Result<(), StorageError> {
        for (address, account) in state.iter().filter(|(_, account)| account.is_touched()) {
            let AccountInfo { nonce, balance, code_hash, ref code, .. } = account.info;
            let entry = self.entry(*address)?;
            let old = entry.now;
            // Before Spurious Dragon, revm marks the empty accounts that must stay as created.
            let gone = account.is_selfdestructed() || (account.is_empty() && !account.is_created());
            if gone || account.is_created() {
                entry.now = None;
                entry.slots.clear();
            }
            if !gone {
                let storage = entry.now.unwrap_or_default().storage;
                entry.now = Some(StoredAccount { nonce, balance, code_hash, storage });
                for (slot, value) in account.changed_storage_slots() {
                    entry.slots.insert(*slot, (value.present_value, true));
                    entry.dirty = true;
                }
            }
            entry.dirty |= entry.now != old;
            let new_code = !gone && code_hash != KECCAK256_EMPTY && code_hash != old.unwrap_or_default().code_hash;
            if new_code && let Some(code) = code {
                self.unsaved.add_code(code_hash, code.original_bytes());
            }
        }
        Ok(())
    }

    /// Changes a balance outside any transaction, creating the account if need be. Returns the old balance.
    pub(crate) fn update_balance(
        &mut self,
        address: Address,
        update: impl FnOnce(U256) -> U256,
    ) -> Result<U256, StorageError> {
        let entry = self.entry(address)?;
        entry.dirty = true;
        let balance = &mut entry.now.get_or_insert_default().balance;
        Ok(std::mem::replace(balance, update(*balance)))
    }

    /// Makes a cheat's change, creating the account if need be.
    pub(crate) fn edit(&mut self, edit: &Edit) -> Result<(), StorageError> {
        let entry = self.entry(edit.address)?;
        entry.dirty = true;
        let account = entry.now.get_or_insert_default();
        match &edit.change {
            Change::Balance(balance) => account.balance = *balance,
            Change::Nonce(nonce) => account.nonce = *nonce,
            Change::Slot(slot, value) => _ = entry.slots.insert(*slot, (*value, true)),
            Change::Code(code) => {
                let hash = keccak256(code);
                account.code_hash = hash;
                self.unsaved.add_code(hash, code.clone());
            }
        }
        Ok(())
    }

    /// Visits each address that was read or written, with its slots that were.
    pub(crate) fn visit_keys(&self, mut visit: impl FnMut(Address, Vec<U256>)) {
        self.accounts.iter().for_each(|(address, entry)| visit(*address, entry.slots.keys().copied().collect()));
    }

    /// Pays a reward or withdrawal. Paying nothing touches the account, which removes it if it is empty.
    pub(crate) fn credit(&mut self, address: Address, amount: U256) -> Result<(), StorageError> {
        self.update_balance(address, |balance| balance.saturating_add(amount))?;
        self.remove_if_empty(address)
    }

    pub(crate) fn remove_if_empty(&mut self, address: Address) -> Result<(), StorageError> {
        let entry = self.entry(address)?;
        if entry.now.is_some_and(|now| without_storage(now).is_empty()) {
            (entry.now, entry.dirty) = (None, true);
            entry.slots.clear();
        }
        Ok(())
    }

    /// Brings the trie up to date, and returns its root.
    pub(crate) fn flush(&mut self) -> Result<Root, StorageError> {
        let dirty = self.accounts.values().filter(|entry| entry.dirty).count();
        let (mut updates, mut flushed) = (Vec::with_capacity(dirty), Vec::with_capacity(dirty));
        for (address, entry) in self.accounts.iter_mut().filter(|(_, entry)| entry.dirty) {
            entry.dirty = false;
            let slots = entry.slots.iter_mut();
            let slots = slots.filter_map(|(slot, (value, dirty))| std::mem::take(dirty).then_some((*slot, *value)));
            updates.push(AccountUpdate { address: *address, account: entry.now, slots: slots.collect() });
            flushed.push(entry);
        }
        let layers = [&self.unsaved, &self.branch.staged.state];
        let (root, unsaved) = self.store.update_state(&layers, self.root, &mut updates)?;
        for (entry, update) in flushed.into_iter().zip(updates) {
            entry.now = update.account;
        }
        self.unsaved.absorb(unsaved);
        self.root = root;
        Ok(root)
    }

    pub(crate) fn finish(mut self) -> Result<StateChanges, StorageError> {
        let root = self.flush()?;
        Ok(StateChanges { root, accounts: self.account_changes(), unsaved: self.unsaved })
    }

    /// The accounts whose nonce, balance or code is not the parent's, by address.
    pub(crate) fn account_changes(&self) -> Vec<AccountChange> {
        let mut changes = Vec::with_capacity(self.accounts.len());
        for (address, Entry { before, now, .. }) in &self.accounts {
            let after = now.unwrap_or_default();
            if without_storage(*before) != without_storage(after) {
                changes.push(AccountChange { address: *address, before: (*before).into(), after: after.into() });
            }
        }
        // A change is large, so each is moved only once.
        changes.sort_by_cached_key(|change| change.address);
        changes
    }
}

impl Database for Overlay<'_> {
    type Error = StorageError;

    fn basic(&mut self, address: Address) -> Result<Option<AccountInfo>, StorageError> {
        Ok(self.entry(address)?.now.map(account_info))
    }

    fn code_by_hash(&mut self, hash: B256) -> Result<Bytecode, StorageError> {
        bytecode(hash, || self.branch.snapshot.state(&[&self.unsaved, &self.branch.staged.state]).code(hash))
    }

    fn storage(&mut self, address: Address, slot: U256) -> Result<U256, StorageError> {
        let entry = self.entry(address)?;
        if let Some((value, _)) = entry.slots.get(&slot) {
            return Ok(*value);
        }
        let root = entry.now.unwrap_or_default().storage;
        let layers = [&self.unsaved, &self.branch.staged.state];
        let value = self.branch.snapshot.state(&layers).remembering(&self.branches).slot(root, slot)?;
        self.entry(address)?.slots.insert(slot, (value, false));
        Ok(value)
    }

    fn block_hash(&mut self, number: u64) -> Result<B256, StorageError> {
        Ok(self.branch.hash_at(number)?.unwrap_or_default())
    }
}
