//! Generated keys, the genesis that funds them, and the transactions that they sign.

use crate::ExperimentError;
use alloy_consensus::{TxEip1559, transaction::Recovered};
use alloy_eips::eip2930::AccessListItem;
use alloy_primitives::{Address, U256, keccak256};
use nimble_chain::{ChainSpec, DEPENDENCY_ADDRESS, Tx};
use nimble_devnet::{CHAIN_ID, Plan};
use nimble_rpc::{address_of, sign_transaction};
use nimble_sim::evaluation::{FEE_CAP, FUNDS, GAS_LIMIT, Order, Scenario};
use secp256k1::SecretKey;
use serde_json::json;
use std::sync::Arc;

const CONTRACT: Address = Address::repeat_byte(0xc0);
/// Counts each caller's calls: `CALLER SLOAD PUSH1 1 ADD CALLER SSTORE`.
const CONTRACT_CODE: &str = "0x33546001013355";

pub(crate) struct Accounts(Vec<(SecretKey, Address)>);

impl Accounts {
    pub(crate) fn new(count: u32) -> Self {
        let account = |number| {
            let secret = keccak256(format!("nimble experiment account {number}"));
            let key = SecretKey::from_slice(secret.as_slice()).expect("a hash is in range");
            (key, address_of(&key))
        };
        Self((0..count).map(account).collect())
    }

    pub(crate) fn spec(&self, scenario: &Scenario) -> Result<ChainSpec, ExperimentError> {
        let mut plan = Plan::default();
        (plan.block_time, plan.gas_limit, plan.baseline) = (scenario.block_time, GAS_LIMIT, true);
        let mut genesis = plan.genesis();
        if let Some(section) = scenario.section() {
            genesis["config"]["nimble"] = json!(section);
            if let Some(ladder) = &scenario.rrs_ladder {
                genesis["config"]["nimble"]["rrsLadder"] = json!(ladder.rungs());
            }
        }
        genesis["alloc"] = json!({ CONTRACT.to_string(): { "balance": "0x0", "code": CONTRACT_CODE } });
        for (_, address) in &self.0 {
            genesis["alloc"][address.to_string()] = json!({ "balance": U256::from(FUNDS) });
        }
        let spec = ChainSpec::from_json(&genesis.to_string())?;
        match spec.commit_depth() {
            depth if depth == scenario.commit_depth => Ok(spec),
            depth => Err(ExperimentError::BaselineDepth(depth)),
        }
    }

    pub(crate) fn sign(&self, order: Order) -> Tx {
        let (key, sender) = &self.0[order.sender as usize];
        let declare = |hash| AccessListItem { address: DEPENDENCY_ADDRESS, storage_keys: vec![hash] };
        let transaction = TxEip1559 {
            chain_id: CHAIN_ID,
            nonce: order.nonce,
            gas_limit: order.gas,
            max_fee_per_gas: FEE_CAP,
            max_priority_fee_per_gas: nimble_chain::USUAL_TIP,
            to: order.to.map_or(CONTRACT, |to| self.0[to as usize].1).into(),
            value: U256::from(order.value),
            access_list: Vec::from_iter(order.dependency.map(declare)).into(),
            input: order.data,
        };
        Arc::new(Recovered::new_unchecked(sign_transaction(transaction.into(), key), *sender))
    }
}
