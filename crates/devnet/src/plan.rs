//! What a devnet is, wherever it runs.

use crate::{Accounts, TEST_TOKEN, contracts, token};
use alloy_primitives::{Address, U256, keccak256, utils::Unit};
use nimble_api::RrsLadder;
use nimble_chain::{ChainSpec, SpecError};
use nimble_rpc::address_of;
use secp256k1::SecretKey;
use serde_json::{Map, Value, json};
use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

/// A devnet's chain id, by default.
pub const CHAIN_ID: u64 = 31337;

/// The most nodes of a devnet.
pub const MAX_NODES: usize = 1000;

/// The most nodes that form a full mesh.
const MAX_MESH: usize = 16;

const ETHER_PER_ACCOUNT: u64 = 10_000;

/// The base fee at which empty blocks lower it no further. Were it falling, the committed fee would be five times the
/// head's, and wallets that look only at the head would set caps too low for a promise.
const RESTING_BASE_FEE: u64 = 7;

/// A network's size and rules.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// How many nodes it has. Each has an equal share of the mining.
    pub nodes: usize,
    /// B.
    pub block_time: Duration,
    /// D.
    pub max_delay_ms: u64,
    /// C.
    pub commit_depth: u64,
    /// AT, if it is not 2(C + 1).
    pub ageing_threshold: Option<u32>,
    /// The ladder for RRS, which sets AT.
    #[doc(hidden)]
    pub rrs_ladder: Option<RrsLadder>,
    /// The block gas limit.
    pub gas_limit: u64,
    /// Leaves the `nimble` section out, for a network without promises.
    pub baseline: bool,
    /// Its chain id.
    pub chain_id: u64,
    /// The accounts that it funds, and that its nodes sign for.
    pub accounts: Accounts,
    /// The wei that each starts with.
    pub balance: U256,
    /// Whether the genesis has the CREATE2 deployer, Multicall3 and the EIP-2935 history contract. A data directory or
    /// an export that was made without them stays so.
    pub contracts: bool,
    /// Whether the genesis has an ERC-20 at [`TEST_TOKEN`], of which each funded account holds 10,000. A data directory
    /// or an export that was made without it stays so.
    pub token: bool,
    /// Whether the genesis allows cheats, and blocks come only when they are asked for.
    pub dev: bool,
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            nodes: 4,
            block_time: Duration::from_secs(2),
            max_delay_ms: 100,
            commit_depth: 12,
            ageing_threshold: None,
            rrs_ladder: None,
            gas_limit: 30_000_000,
            baseline: false,
            chain_id: CHAIN_ID,
            accounts: Accounts::default(),
            balance: U256::from(ETHER_PER_ACCOUNT) * Unit::ETHER.wei(),
            contracts: false,
            token: false,
            dev: false,
        }
    }
}

impl Plan {
    /// The paper's B and D.
    pub fn paper() -> Self {
        Self { block_time: Duration::from_secs(20), max_delay_ms: 960, ..Self::default() }
    }

    /// The genesis file. The same plan always gives the same one, so that a data directory can be used again.
    pub fn genesis(&self) -> Value {
        const BLOCK_FORKS: [&str; 10] = [
            "homestead",
            "eip150",
            "eip155",
            "eip158",
            "byzantium",
            "constantinople",
            "petersburg",
            "istanbul",
            "berlin",
            "london",
        ];
        let mut config =
            json!({ "chainId": self.chain_id, "poisson": { "blockTimeMs": self.block_time.as_millis() as u64 } });
        BLOCK_FORKS.iter().for_each(|fork| config[format!("{fork}Block")] = json!(0));
        ["shanghai", "cancun", "prague", "osaka"].iter().for_each(|fork| config[format!("{fork}Time")] = json!(0));
        if !self.baseline {
            config["nimble"] = json!({ "maxDelayMs": self.max_delay_ms, "commitDepth": self.commit_depth });
            self.ageing_threshold.iter().for_each(|threshold| config["nimble"]["ageingThreshold"] = json!(threshold));
            self.rrs_ladder.iter().for_each(|ladder| config["nimble"]["rrsLadder"] = json!(ladder.rungs()));
        }
        if self.dev {
            config["nimbleCheats"] = json!(true);
        }
        let alloc: Map<_, _> =
            self.alloc().into_iter().map(|(address, account)| (address.to_string(), account)).collect();
        json!({
            "config": config,
            "difficulty": "0x1",
            "baseFeePerGas": format!("{RESTING_BASE_FEE:#x}"),
            "gasLimit": format!("{:#x}", self.gas_limit),
            "alloc": alloc,
        })
    }

    fn alloc(&self) -> BTreeMap<Address, Value> {
        let funded = self.accounts.keys().iter().map(|key| (address_of(key), json!({ "balance": self.balance })));
        let contracts = contracts::standard().into_iter().filter(|_| self.contracts);
        let token = self.token.then(|| (TEST_TOKEN, token::account(self.accounts.keys().iter().map(address_of))));
        funded
            .chain(token)
            .chain(contracts.map(|(at, code)| (at, json!({ "balance": "0x0", "nonce": "0x1", "code": code }))))
            .collect()
    }

    /// The rules, with a genesis of this Unix time.
    pub(crate) fn spec_at(&self, time: u64) -> Result<ChainSpec, SpecError> {
        let mut genesis = self.genesis();
        genesis["timestamp"] = json!(time);
        ChainSpec::from_json(&genesis.to_string())
    }

    pub(crate) fn spec(&self) -> Result<ChainSpec, SpecError> {
        ChainSpec::from_json(&self.genesis().to_string())
    }

    /// What the same flags meant before the genesis had the token, and before it had the contracts.
    pub(crate) fn older(&self) -> impl Iterator<Item = Self> {
        let without_token = self.token.then(|| Self { token: false, ..self.clone() });
        let without_either = self.contracts.then(|| Self { token: false, contracts: false, ..self.clone() });
        without_token.into_iter().chain(without_either)
    }

    /// A node's key on one machine. Anyone can derive it. Its address gets the node's rewards.
    pub fn node_key(index: usize) -> SecretKey {
        SecretKey::from_slice(keccak256(format!("nimble devnet node {index}")).as_slice()).expect("a hash is in range")
    }

    /// A node's peers: all others in a small network, and in a large one those at a power of four around a ring.
    pub fn peers(&self, index: usize) -> BTreeSet<usize> {
        let count = self.nodes;
        if count <= MAX_MESH {
            return (0..count).filter(|other| *other != index).collect();
        }
        let strides = std::iter::successors(Some(1), |stride| Some(stride * 4)).take_while(|stride| *stride < count);
        strides.flat_map(|stride| [(index + stride) % count, (index + count - stride) % count]).collect()
    }

    /// The peers that a node must hear to be healthy: with itself, a majority of its neighbourhood.
    pub fn min_peers(&self) -> usize {
        self.peers(0).len().div_ceil(2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mesh_needs_a_majority() {
        let needed: Vec<_> = (1..=6).map(|nodes| Plan { nodes, ..Plan::default() }.min_peers()).collect();
        assert_eq!(needed, [0, 1, 1, 2, 2, 3]);
    }

    #[test]
    fn links_of_a_large_network_go_both_ways() {
        let plan = Plan { nodes: 100, ..Plan::default() };
        for node in 0..plan.nodes {
            assert!(plan.peers(node).iter().all(|peer| *peer != node && plan.peers(*peer).contains(&node)));
        }
    }
}
