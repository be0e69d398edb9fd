//! Applies what a caller pretends about the state and the block, by Geth's rules.

use super::Db;
use crate::error::{Error, Result};
use alloy_consensus::Header;
use alloy_evm::{EvmEnv, precompiles::PrecompilesMap};
use alloy_primitives::{Address, U256, keccak256};
use alloy_rpc_types_eth::{
    BlockOverrides,
    state::{AccountOverride, StateOverride},
};
use nimble_chain::ChainSpec;
use revm::{
    bytecode::Bytecode,
    database::AccountState,
    precompile::{PrecompileSpecId, Precompiles},
    primitives::hardfork::SpecId,
};

/// What a caller pretends about the state and the block.
pub(crate) struct Overrides {
    pub(crate) state: Option<StateOverride>,
    pub(crate) block: Option<BlockOverrides>,
}

/// A precompile whose account is overridden, and which therefore no longer runs there.
pub(super) struct Displaced {
    from: Address,
    to: Option<Address>,
}

impl Displaced {
    pub(super) fn apply(&self, precompiles: &mut PrecompilesMap) {
        let mut taken = None;
        precompiles.apply_precompile(&self.from, |precompile| {
            taken = precompile;
            None
        });
        if let Some(to) = &self.to {
            precompiles.apply_precompile(to, |_| taken);
        }
    }
}

pub(super) fn usual_precompiles(rules: SpecId) -> &'static Precompiles {
    Precompiles::new(PrecompileSpecId::from_spec_id(rules))
}

/// Changes the accounts in the order of their addresses, which decides between two precompiles moved to one place.
pub(super) fn apply_state(overrides: &StateOverride, db: &mut Db, rules: SpecId) -> Result<Vec<Displaced>> {
    let mut accounts: Vec<_> = overrides.iter().collect();
    accounts.sort_unstable_by_key(|(address, _)| **address);
    let mut displaced = Vec::new();
    for (&address, account) in accounts {
        let is_precompile = usual_precompiles(rules).contains(&address);
        match account.move_precompile_to {
            Some(_) if !is_precompile => {
                return Err(Error::failed(format_args!("account {address} is not a precompile")));
            }
            Some(to) if overrides.contains_key(&to) => {
                return Err(Error::failed(format_args!("account {to} is already overridden")));
            }
            to if is_precompile => displaced.push(Displaced { from: address, to }),
            _ => {}
        }
        apply_account(address, account, db, rules)?;
    }
    Ok(displaced)
}

fn apply_account(address: Address, wanted: &AccountOverride, db: &mut Db, rules: SpecId) -> Result<()> {
    let AccountOverride { balance, nonce, code, state, state_diff, .. } = wanted;
    if state.is_some() && state_diff.is_some() {
        return Err(Error::failed(format_args!("account {address} has both 'state' and 'stateDiff'")));
    }
    let mut slots = state.iter().chain(state_diff).flatten().peekable();
    if balance.is_none() && nonce.is_none() && code.is_none() && state.is_none() && slots.peek().is_none() {
        return Ok(());
    }
    let mut info = db.load_account(address)?.info.clone();
    info.balance = balance.unwrap_or(info.balance);
    info.nonce = nonce.unwrap_or(info.nonce);
    if let Some(bytes) = code {
        // Bytes that only look like a delegation are code.
        let checked = Bytecode::new_raw_checked(bytes.clone()).ok().filter(|_| rules >= SpecId::PRAGUE);
        info.code = Some(checked.unwrap_or_else(|| Bytecode::new_legacy(bytes.clone())));
        info.code_hash = keccak256(bytes);
        db.insert_contract(&mut info);
    }
    let account = db.load_account(address)?;
    account.info = info;
    if state.is_some() || account.account_state == AccountState::NotExisting {
        account.storage.clear();
        account.account_state = AccountState::StorageCleared;
    } else if account.account_state == AccountState::None {
        account.account_state = AccountState::Touched;
    }
    account.storage.extend(slots.map(|(slot, value)| (U256::from_be_bytes(slot.0), U256::from_be_bytes(value.0))));
    Ok(())
}

/// The environment of a single call in a block. Another number or time brings the rules of its fork.
pub(super) fn call_env(spec: &ChainSpec, header: &Header, overrides: BlockOverrides, db: &mut Db) -> Result<EvmEnv> {
    let has_withdrawals = overrides.withdrawals.as_ref().is_some_and(|list| !list.is_empty());
    for (name, is_set) in [("beaconRoot", overrides.beacon_root.is_some()), ("withdrawals", has_withdrawals)] {
        if is_set {
            return Err(Error::failed(format_args!("block override {name:?} is not supported for this RPC method")));
        }
    }
    let mut moved = header.clone();
    moved.number = overrides.number.map_or(header.number, |number| number.saturating_to());
    moved.timestamp = overrides.time.unwrap_or(header.timestamp);
    // After the merge, a difficulty is not seen and must not undo the merge.
    if !header.difficulty.is_zero() || !spec.is_merged() {
        moved.difficulty = overrides.difficulty.unwrap_or(header.difficulty);
    }
    let mut env = spec.evm_env(&moved);
    let block = &mut env.block_env;
    block.number = overrides.number.unwrap_or(block.number);
    block.gas_limit = overrides.gas_limit.unwrap_or(block.gas_limit);
    block.beneficiary = overrides.coinbase.unwrap_or(block.beneficiary);
    block.basefee = overrides.base_fee.map_or(block.basefee, |fee| fee.saturating_to());
    // Geth takes a random number as the sign of the merge, which can come no sooner than London.
    if let Some(random) = overrides.random.filter(|_| env.cfg_env.spec == SpecId::LONDON) {
        block.difficulty = random.into();
    }
    apply_outside_header(&overrides, &mut env);
    let hashes = overrides.block_hash.into_iter().flatten();
    db.cache.block_hashes.extend(hashes.map(|(number, hash)| (U256::from(number), hash)));
    Ok(env)
}

/// Sets what no header could: the price of blobs, and the random number of a block that is mined.
pub(super) fn apply_outside_header(overrides: &BlockOverrides, env: &mut EvmEnv) {
    let block = &mut env.block_env;
    block.prevrandao = block.prevrandao.map(|usual| overrides.random.unwrap_or(usual));
    if let Some((blobs, fee)) = block.blob_excess_gas_and_price.as_mut().zip(overrides.blob_base_fee) {
        blobs.blob_gasprice = fee.saturating_to();
    }
}
