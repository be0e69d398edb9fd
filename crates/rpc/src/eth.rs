//! The `eth_` namespace.

mod accounts;
mod blocks;
mod calls;
pub(crate) mod fees;
pub(crate) mod filters;
mod forks;
pub(crate) mod mining;
pub(crate) mod send;
mod state;
mod subscribe;
pub(crate) mod transactions;

use crate::{context::Context, module::Module};
use alloy_primitives::U64;
use serde_json::{Value, json};

pub(crate) fn register(module: &mut Module) {
    module.quick("eth_chainId", |context, ()| Ok(U64::from(context.chain.spec().chain_id())));
    module.quick("eth_syncing", |context, ()| Ok(sync_progress(context).unwrap_or(Value::Bool(false))));
    accounts::register(module);
    blocks::register(module);
    calls::register(module);
    fees::register(module);
    filters::register(module);
    forks::register(module);
    mining::register(module);
    send::register(module);
    state::register(module);
    subscribe::register(module);
    transactions::register(module);
}

fn sync_progress(context: &Context) -> Option<Value> {
    let (start, highest) = context.backend.syncing()?;
    Some(json!({
        "startingBlock": U64::from(start),
        "currentBlock": U64::from(context.chain.head().header.number),
        "highestBlock": U64::from(highest),
    }))
}
