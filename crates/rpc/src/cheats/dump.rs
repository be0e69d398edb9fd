//! Every account in anvil's format, which is JSON in gzip. Each can load what the other dumps.

use super::{Caller, Quantity, add, names};
use crate::{
    error::{Error, Result},
    limits::MAX_DUMP_BYTES,
    module::Module,
};
use alloy_primitives::{Address, B256, Bytes, U256};
use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use nimble_chain::{Change, State};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use std::{collections::BTreeMap, io::Read};

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

#[derive(Deserialize)]
struct Dump {
    accounts: BTreeMap<Address, Account>,
}

#[derive(Deserialize)]
struct Account {
    nonce: Quantity<u64>,
    balance: Quantity<U256>,
    #[serde(default)]
    code: Bytes,
    #[serde(default)]
    storage: BTreeMap<U256, U256>,
}

pub(super) fn register(module: &mut Module) {
    add(module, names!("dumpState"), |caller, _: (Option<bool>,)| async move {
        caller.context.clone().executors.run(move || dump(&caller)).await
    });
    add(module, names!("loadState"), |caller, (bytes,): (Bytes,)| async move {
        let state = caller.state().await?;
        let changes = caller.context.executors.run(move || changes(read(&bytes)?, &state)).await?;
        caller.cheats.edit(changes).await?;
        Ok(true)
    });
}

fn dump(caller: &Caller) -> Result<Bytes> {
    let accounts = caller.context.chain.dump(caller.cheats.genesis_keys())?.into_iter().map(|(address, it)| {
        let storage: BTreeMap<B256, B256> = it.storage.unwrap_or_default();
        (
            format!("{address:#x}"),
            json!({ "nonce": it.nonce, "balance": it.balance, "code": it.code, "storage": storage }),
        )
    });
    let json =
        json!({ "block": null, "accounts": accounts.collect::<Map<String, Value>>(), "best_block_number": null });
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    serde_json::to_writer(&mut gzip, &json).map_err(Error::failed)?;
    gzip.finish().map(Bytes::from).map_err(Error::failed)
}

fn read(bytes: &[u8]) -> Result<Dump> {
    let invalid = |cause: &dyn std::fmt::Display| Error::params(format_args!("not a dump of a state: {cause}"));
    let mut json = Vec::new();
    if bytes.starts_with(&GZIP_MAGIC) {
        GzDecoder::new(bytes)
            .take(MAX_DUMP_BYTES as u64 + 1)
            .read_to_end(&mut json)
            .map_err(|cause| invalid(&cause))?;
        Error::check_limit("the dump has too many bytes", json.len(), MAX_DUMP_BYTES)?;
    }
    serde_json::from_slice(if json.is_empty() { bytes } else { &json }).map_err(|cause| invalid(&cause))
}

/// What a dump changes in a state. As in anvil, it lowers no nonce, and leaves alone what it does not name.
fn changes(dump: Dump, state: &State) -> Result<Vec<(Address, Change)>> {
    let mut changes = Vec::new();
    for (address, Account { nonce: Quantity(nonce), balance: Quantity(balance), code, storage }) in dump.accounts {
        let old = state.account(address)?.unwrap_or_default();
        changes.extend((nonce > old.nonce).then_some((address, Change::Nonce(nonce))));
        changes.extend((balance != old.balance).then_some((address, Change::Balance(balance))));
        changes.extend((code != state.code(address)?).then_some((address, Change::Code(code))));
        for (slot, value) in storage {
            changes.extend((value != state.storage(address, slot)?).then_some((address, Change::Slot(slot, value))));
        }
    }
    Ok(changes)
}
