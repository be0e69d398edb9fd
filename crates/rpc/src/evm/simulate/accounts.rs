//! Keeps a simulation's changes to accounts exactly enough for a state root.

use crate::{error::Result, evm::Db};
use alloy_primitives::{Address, B256, U256};
use revm::{
    Database, DatabaseCommit,
    state::{Account, EvmState},
};
use std::mem::take;

/// Takes in what an execution did. Left to itself, revm's cache would keep empty accounts, and would give an account
/// that was destroyed and then paid its old storage back.
pub(super) fn commit(db: &mut Db, mut state: EvmState) -> Result<()> {
    for (address, account) in state.iter_mut().filter(|(_, account)| account.is_touched()) {
        // Before Spurious Dragon, revm marks the empty accounts that must stay as created.
        if account.is_empty() && !account.is_created() {
            account.mark_selfdestruct();
        } else if db.basic(*address)?.is_none() {
            account.mark_created();
        }
    }
    db.commit(state);
    Ok(())
}

/// Pays a reward or a withdrawal.
pub(super) fn credit(db: &mut Db, address: Address, amount: U256) -> Result<()> {
    let mut account = Account::from(db.basic(address)?.unwrap_or_default());
    account.info.balance = account.info.balance.saturating_add(amount);
    account.mark_touch();
    commit(db, EvmState::from_iter([(address, account)]))
}

/// Moves the changes from the cache into the trie beneath it, so that the next root costs only what changes next.
pub(super) fn state_root(db: &mut Db) -> Result<B256> {
    let mut cache = take(&mut db.cache);
    db.cache.block_hashes = take(&mut cache.block_hashes);
    Ok(db.db.absorb(cache)?)
}
