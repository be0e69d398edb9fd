//! Listing a whole state. The trie has only the hashes of addresses and slots, so they are found by replaying the chain.

use crate::{Chain, ChainError, ChainSpec, Change};
use alloy_eips::eip2935::HISTORY_STORAGE_ADDRESS;
use alloy_genesis::GenesisAccount;
use alloy_primitives::{Address, B256, U256};
use std::collections::{BTreeMap, BTreeSet};

/// Addresses, each with slots of its storage.
pub type StateKeys = BTreeMap<Address, BTreeSet<U256>>;

impl ChainSpec {
    /// What the genesis file allocates. The spec of an open chain has none of it.
    #[doc(hidden)]
    pub fn genesis_keys(&self) -> StateKeys {
        let slots = |account: &GenesisAccount| account.storage_slots().map(|(slot, _)| slot.into()).collect();
        self.genesis().alloc.iter().map(|(address, account)| (*address, slots(account))).collect()
    }
}

impl Chain {
    /// Every account at the head, after the staged edits. `keys` are the genesis's, which no replay finds.
    /// The history contract's slots are left out, as they are true of this chain alone.
    #[doc(hidden)]
    pub fn dump(&self, mut keys: StateKeys) -> Result<BTreeMap<Address, GenesisAccount>, ChainError> {
        let head = self.head();
        let mut block = head.clone();
        while block.header.number > 0 {
            self.replay(&block, usize::MAX, |executor| {
                executor.into_overlay().visit_keys(|address, slots| keys.entry(address).or_default().extend(slots));
                Ok(())
            })?;
            let parent = block.header.parent_hash;
            block = self.load_block(parent)?.ok_or(ChainError::UnknownBlock(parent))?;
        }
        for edit in self.staged().for_child_of(head.hash) {
            let slots = keys.entry(edit.address).or_default();
            slots.extend(if let Change::Slot(slot, _) = edit.change { Some(slot) } else { None });
        }

        let state = self.edited_state(head.hash).ok_or(ChainError::UnknownBlock(head.hash))?;
        let mut accounts = BTreeMap::new();
        for (address, slots) in keys {
            let Some(account) = state.account(address)? else { continue };
            let mut storage = BTreeMap::new();
            for slot in slots.into_iter().filter(|_| address != HISTORY_STORAGE_ADDRESS) {
                let value = state.storage(address, slot)?;
                storage.extend((!value.is_zero()).then_some((B256::from(slot), B256::from(value))));
            }
            let fields = GenesisAccount::default().with_nonce(Some(account.nonce)).with_balance(account.balance);
            accounts.insert(address, fields.with_code(Some(state.code(address)?)).with_storage(Some(storage)));
        }
        Ok(accounts)
    }
}
