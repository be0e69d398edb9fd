//! Accounts, storage and proofs.

use crate::{
    context::Context,
    error::{Error, Result},
    json::{Json, to_json},
    limits::MAX_STORAGE_KEYS,
    module::Module,
    view::View,
};
use alloy_eips::BlockId;
use alloy_primitives::{Address, B256, U64, U256};
use nimble_chain::State;
use serde_json::json;
use std::{collections::BTreeMap, sync::Arc};

pub(super) fn register(module: &mut Module) {
    module.asynchronous("eth_getBalance", |context, (address, id): (Address, Option<BlockId>)| async move {
        Ok(state(&context, id).await?.account(address)?.map_or(U256::ZERO, |account| account.balance))
    });
    module.asynchronous("eth_getTransactionCount", |context, (address, id): (Address, Option<BlockId>)| async move {
        if id.is_some_and(|id| id.is_pending()) {
            return Ok(U64::from(context.backend.pending_nonce(address).await?));
        }
        Ok(U64::from(state(&context, id).await?.account(address)?.map_or(0, |account| account.nonce)))
    });
    module.asynchronous("eth_getCode", |context, (address, id): (Address, Option<BlockId>)| async move {
        Ok(state(&context, id).await?.code(address)?)
    });
    module.asynchronous(
        "eth_getStorageAt",
        |context, (address, key, id): (Address, String, Option<BlockId>)| async move {
            let slot = parse_slot(&key)?;
            Ok(B256::from(state(&context, id).await?.storage(address, slot)?))
        },
    );
    module.asynchronous("eth_getStorageValues", storage_values);
    module.asynchronous("eth_getProof", proof);
}

async fn state(context: &Context, id: Option<BlockId>) -> Result<State> {
    View::require(&context.chain, &*context.backend, id).await?.state()
}

fn digits(key: &str) -> &str {
    key.strip_prefix("0x").or_else(|| key.strip_prefix("0X")).unwrap_or(key)
}

/// Geth takes up to 32 bytes of hex, with or without a prefix or leading zeros.
fn parse_slot(key: &str) -> Result<U256> {
    if digits(key).len() > 64 {
        return Err(Error::params("storage key too long (want at most 32 bytes)"));
    }
    let slot = format!("{:0>64}", digits(key)).parse::<B256>().ok().filter(|_| !digits(key).contains(['x', 'X']));
    slot.map(Into::into).ok_or_else(|| Error::params(format_args!("invalid hex in storage key: {key:?}")))
}

fn parse_slots(keys: &[String]) -> Result<Vec<U256>> {
    keys.iter().map(|key| parse_slot(key)).collect()
}

async fn storage_values(
    context: Arc<Context>,
    (wanted, id): (BTreeMap<Address, Vec<String>>, Option<BlockId>),
) -> Result<Json> {
    let count = wanted.values().map(Vec::len).sum();
    Error::check_limit("too many storage keys", count, MAX_STORAGE_KEYS)?;
    if count == 0 {
        return Err(Error::params("empty request"));
    }
    let state = state(&context, id).await?;
    let read = move || {
        let mut values = BTreeMap::<Address, Vec<B256>>::new();
        for (address, keys) in wanted {
            let found = values.entry(address).or_default();
            for slot in parse_slots(&keys)? {
                found.push(state.storage(address, slot)?.into());
            }
        }
        to_json(&values)
    };
    context.readers.run(read).await
}

async fn proof(
    context: Arc<Context>,
    (address, keys, id): (Address, Option<Vec<String>>, Option<BlockId>),
) -> Result<Json> {
    let keys = keys.unwrap_or_default();
    Error::check_limit("too many storage keys", keys.len(), MAX_STORAGE_KEYS)?;
    let slots = parse_slots(&keys)?;
    let state = state(&context, id).await?;
    let prove = move || {
        let proof = state.proof(address, &slots)?;
        let storage = proof.storage.iter().zip(&keys).map(|(entry, key)| {
            // A key comes back as a hash only if it was given as one.
            let key = if digits(key).len() > 62 { json!(B256::from(entry.slot)) } else { json!(entry.slot) };
            json!({ "key": key, "value": entry.value, "proof": entry.proof })
        });
        // Geth gives zero hashes for an account that does not exist.
        let account = proof.account;
        to_json(&json!({
            "address": address,
            "accountProof": proof.proof,
            "balance": account.map_or(U256::ZERO, |account| account.balance),
            "nonce": U64::from(account.map_or(0, |account| account.nonce)),
            "codeHash": account.map_or(B256::ZERO, |account| account.code_hash),
            "storageHash": account.map_or(B256::ZERO, |account| account.storage_root),
            "storageProof": storage.collect::<Vec<_>>(),
        }))
    };
    context.executors.run(prove).await
}
