//! What a devnet tells of itself: to tools, and in its terminal.

use super::{add, add_setter, names};
use crate::module::Module;
use alloy_primitives::{U64, U128};
use serde_json::{Map, Value, json};

pub(super) fn register(module: &mut Module) {
    add(module, names!("metadata"), |caller, ()| async move {
        let (instance, chain) = (caller.cheats.instance().await?, &caller.context.chain);
        let snapshots = instance.snapshots.into_iter().map(|(id, head)| (format!("{id:#x}"), json!(head)));
        let head = chain.head();
        Ok(json!({
            "clientVersion": caller.context.client_version,
            "chainId": chain.spec().chain_id(),
            "instanceId": instance.id,
            "latestBlockNumber": head.header.number,
            "latestBlockHash": head.hash,
            "forkedNetwork": null,
            "snapshots": snapshots.collect::<Map<String, Value>>(),
        }))
    });
    add(module, names!("nodeInfo"), |caller, ()| async move {
        let (chain, head) = (&caller.context.chain, caller.context.chain.head());
        Ok(json!({
            "currentBlockNumber": U64::from(head.header.number),
            "currentBlockTimestamp": head.header.timestamp,
            "currentBlockHash": head.hash,
            "hardFork": chain.spec().spec_id(&head.header).to_string(),
            "transactionOrder": "fees",
            "environment": {
                "baseFee": U64::from(chain.next_base_fee(&head.header).unwrap_or_default()),
                "chainId": chain.spec().chain_id(),
                "gasLimit": U64::from(chain.next_block().gas_limit.unwrap_or(head.header.gas_limit)),
                "gasPrice": U128::from(caller.context.fees.suggest(chain).gas_price()),
            },
            "forkConfig": { "forkUrl": null, "forkBlockNumber": null, "forkRetryBackoff": null },
        }))
    });
    add_setter(module, names!("setLoggingEnabled"), |caller, (on,): (bool,)| async move {
        caller.cheats.set_logging(on);
        Ok(())
    });
    add(module, names!("getGenesisTime"), |caller, ()| async move {
        Ok(caller.context.chain.spec().genesis_header().timestamp)
    });
}
