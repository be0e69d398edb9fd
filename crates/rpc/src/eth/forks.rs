//! `eth_config` (EIP-7910): the rules in force, and those that are scheduled.

use crate::module::Module;
use alloy_consensus::Header;
use alloy_eip2124::Head;
use alloy_eips::{eip2935, eip4788, eip7002, eip7251};
use alloy_primitives::{Bytes, U64};
use nimble_chain::{Chain, ChainSpec};
use revm::{
    precompile::{PrecompileSpecId, Precompiles},
    primitives::hardfork::SpecId,
};
use serde_json::{Value, json};
use std::collections::BTreeMap;

pub(super) fn register(module: &mut Module) {
    module.quick("eth_config", |context, ()| Ok(config(&context.chain)));
}

fn config(chain: &Chain) -> Value {
    let (spec, head) = (chain.spec(), chain.head());
    let times = spec.fork_timestamps();
    let (past, future) = times.split_at(times.partition_point(|time| *time <= head.header.timestamp));
    // A fork that was in force at genesis has the time zero.
    let since = past.last().copied().filter(|time| *time > spec.genesis_header().timestamp).unwrap_or_default();
    let scheduled = |time: &u64| fork(spec, &Header { timestamp: *time, ..head.header.clone() }, *time);
    json!({ "current": fork(spec, &head.header, since), "next": future.first().map(scheduled), "last": future.last().map(scheduled) })
}

/// The rules for `header`.
fn fork(spec: &ChainSpec, header: &Header, activation_time: u64) -> Value {
    let rules = spec.spec_id(header);
    let head = Head { number: header.number, timestamp: header.timestamp, ..Head::default() };
    let precompiles = Precompiles::new(PrecompileSpecId::from_spec_id(rules)).inner();
    let mut contracts = BTreeMap::new();
    if rules.is_enabled_in(SpecId::CANCUN) {
        contracts.insert("BEACON_ROOTS_ADDRESS", eip4788::BEACON_ROOTS_ADDRESS);
    }
    if rules.is_enabled_in(SpecId::PRAGUE) {
        contracts.extend([
            ("CONSOLIDATION_REQUEST_PREDEPLOY_ADDRESS", eip7251::CONSOLIDATION_REQUEST_PREDEPLOY_ADDRESS),
            ("DEPOSIT_CONTRACT_ADDRESS", spec.genesis().config.deposit_contract_address.unwrap_or_default()),
            ("HISTORY_STORAGE_ADDRESS", eip2935::HISTORY_STORAGE_ADDRESS),
            ("WITHDRAWAL_REQUEST_PREDEPLOY_ADDRESS", eip7002::WITHDRAWAL_REQUEST_PREDEPLOY_ADDRESS),
        ]);
    }
    json!({
        "activationTime": activation_time,
        "blobSchedule": spec.blob_params(header.timestamp).map(|blobs| json!({
            "target": blobs.target_blob_count,
            "max": blobs.max_blob_count,
            "baseFeeUpdateFraction": blobs.update_fraction,
        })),
        "chainId": U64::from(spec.chain_id()),
        "forkId": Bytes::from(spec.fork_filter(head).current().hash.0),
        "precompiles": precompiles.iter().map(|(address, entry)| (entry.id().name(), address)).collect::<BTreeMap<_, _>>(),
        "systemContracts": contracts,
    })
}
