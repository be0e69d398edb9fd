//! Reads a running transaction's state without warming or touching anything.
//!
//! What cannot be read counts as absent: if it matters, the EVM's own read fails the request.

use super::Context;
use crate::{error::Result, evm::Db};
use alloy_eips::eip7702::constants::{PER_AUTH_BASE_COST, PER_EMPTY_ACCOUNT_COST};
use alloy_primitives::{Address, Bytes, U256};
use revm::{
    Database,
    primitives::hardfork::SpecId,
    state::{Account, AccountInfo},
};

pub(super) fn account(context: &mut Context<'_>, address: Address) -> AccountInfo {
    let journal = &mut context.journaled_state;
    match journal.inner.state.get(&address) {
        Some(account) => account.info.clone(),
        None => journal.database.basic(address).ok().flatten().unwrap_or_default(),
    }
}

/// Whether paying the address would make an account.
pub(super) fn is_vacant(context: &mut Context<'_>, address: Address) -> bool {
    let (journal, spec) = (&mut context.journaled_state, context.cfg.spec);
    match journal.inner.state.get(&address) {
        Some(account) => account.state_clear_aware_is_empty(spec),
        None => {
            let stored = journal.database.basic(address).ok().flatten();
            stored.is_none_or(|info| spec >= SpecId::SPURIOUS_DRAGON && info.is_empty())
        }
    }
}

pub(super) fn is_destroyed(context: &Context<'_>, address: Address) -> bool {
    context.journaled_state.inner.state.get(&address).is_some_and(Account::is_selfdestructed)
}

pub(super) fn is_cold(context: &Context<'_>, address: Address) -> bool {
    let journal = &context.journaled_state.inner;
    context.cfg.spec >= SpecId::BERLIN
        && journal.warm_addresses.is_cold(&address)
        && journal.state.get(&address).is_none_or(|account| account.is_cold_transaction_id(journal.transaction_id))
}

pub(super) fn is_slot_cold(context: &Context<'_>, address: Address, key: U256) -> bool {
    let journal = &context.journaled_state.inner;
    let slot = journal.state.get(&address).and_then(|account| account.storage.get(&key));
    context.cfg.spec >= SpecId::BERLIN
        && !journal.warm_addresses.is_storage_warm(&address, &key)
        && slot.is_none_or(|slot| slot.is_cold_transaction_id(journal.transaction_id))
}

/// A slot's value before the transaction, and now.
pub(super) fn slot(context: &mut Context<'_>, address: Address, key: U256) -> (U256, U256) {
    let journal = &mut context.journaled_state;
    let account = journal.inner.state.get(&address);
    let stored = match account.and_then(|account| account.storage.get(&key)) {
        Some(slot) => return (slot.original_value, slot.present_value),
        None if account.is_some_and(Account::is_created) => U256::ZERO,
        None => journal.database.storage(address, key).unwrap_or_default(),
    };
    (stored, stored)
}

/// Where an account's EIP-7702 delegation points now.
pub(super) fn delegate(context: &mut Context<'_>, address: Address) -> Option<Address> {
    if context.cfg.spec < SpecId::PRAGUE {
        return None;
    }
    let info = account(context, address);
    delegate_in(&code(context.journaled_state.database.db, &info).ok()?)
}

pub(super) fn delegate_in(code: &[u8]) -> Option<Address> {
    code.strip_prefix(&[0xef, 0x01, 0x00])?.try_into().ok()
}

pub(super) fn code(db: &mut Db, info: &AccountInfo) -> Result<Bytes> {
    Ok(match &info.code {
        Some(code) if !code.is_empty() => code.original_bytes(),
        _ => db.code_by_hash(info.code_hash)?.original_bytes(),
    })
}

/// The refund for authorizations of accounts that exist. It must be read before the first step.
pub(super) fn authorization_refund(context: &Context<'_>) -> i64 {
    if context.tx.authorization_list.is_empty() {
        return 0;
    }
    // Each valid one has raised a nonce, and only the sender's own rise has happened besides.
    let refunded = context.journaled_state.inner.state.iter().map(|(address, account)| {
        let unrefunded = *address == context.tx.caller || account.is_loaded_as_not_existing();
        account.info.nonce.saturating_sub(account.original_info().nonce).saturating_sub(unrefunded.into())
    });
    (refunded.sum::<u64>() * (PER_EMPTY_ACCOUNT_COST - PER_AUTH_BASE_COST)) as i64
}
