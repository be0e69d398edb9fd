//! How far behind the node is.

use crate::{context::Context, module::Module};
use alloy_primitives::U64;
use serde_json::{Value, json};

pub(super) fn register(module: &mut Module) {
    module.quick("eth_syncing", |context, ()| Ok(sync_progress(context).unwrap_or(Value::Bool(false))));
}

pub(super) fn sync_progress(context: &Context) -> Option<Value> {
    let (start, highest) = context.backend.syncing()?;
    Some(json!({
        "startingBlock": U64::from(start),
        "currentBlock": U64::from(context.chain.head().header.number),
        "highestBlock": U64::from(highest),
    }))
}
