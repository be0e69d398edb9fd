//! `eth_capabilities`, which tells a router how far back this node can answer.

use crate::module::Module;
use alloy_primitives::U64;
use serde_json::json;

pub(super) fn register(module: &mut Module) {
    module.quick("eth_capabilities", |context, ()| {
        let head = context.chain.head();
        let mut answer = json!({ "head": { "number": U64::from(head.header.number), "hash": head.hash } });
        // Nothing is ever pruned.
        for resource in ["state", "tx", "logs", "receipts", "blocks", "stateproofs"] {
            answer[resource] = json!({ "disabled": false, "oldestBlock": U64::ZERO });
        }
        Ok(answer)
    });
}
