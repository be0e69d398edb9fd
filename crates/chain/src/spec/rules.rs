//! What the forks mean for a given block.

use super::{ChainSpec, SpecError};
use crate::evm;
use alloy_consensus::{EMPTY_ROOT_HASH, Header, constants::ETH_TO_WEI};
use alloy_eips::{
    eip1559::{BaseFeeParams, INITIAL_BASE_FEE},
    eip7685::EMPTY_REQUESTS_HASH,
    eip7825::MAX_TX_GAS_LIMIT_OSAKA,
    eip7840::BlobParams,
};
use alloy_evm::EvmEnv;
use alloy_primitives::{B256, U256};
use nimble_api::Seal;
use nimble_seal::ethash::{self, DifficultyRules};
use revm::{
    context::{BlockEnv, CfgEnv},
    context_interface::block::BlobExcessGasAndPrice,
    primitives::hardfork::SpecId,
};
use std::ops::Range;

/// The extra data by which the ten blocks from the DAO fork on take its side.
const DAO_EXTRA_DATA: &[u8] = b"dao-hard-fork";

fn reached(start: Option<u64>, now: u64) -> bool {
    start.is_some_and(|start| start <= now)
}

impl ChainSpec {
    /// The EVM rules of a block.
    pub fn spec_id(&self, header: &Header) -> SpecId {
        match self.spec_id_at(header.number, header.timestamp) {
            SpecId::LONDON if self.is_proof_of_stake(header) => SpecId::MERGE,
            other => other,
        }
    }

    /// The EVM rules at a height and time, the merge aside.
    pub(crate) fn spec_id_at(&self, number: u64, timestamp: u64) -> SpecId {
        let config = self.config();
        let by_time = [
            (config.osaka_time, SpecId::OSAKA),
            (config.prague_time, SpecId::PRAGUE),
            (config.cancun_time, SpecId::CANCUN),
            (config.shanghai_time, SpecId::SHANGHAI),
        ];
        if reached(config.london_block, number) {
            return by_time.iter().find(|fork| reached(fork.0, timestamp)).map_or(SpecId::LONDON, |fork| fork.1);
        }
        let by_number = [
            (config.berlin_block, SpecId::BERLIN),
            (config.istanbul_block, SpecId::ISTANBUL),
            // revm has no Constantinople. It is Petersburg with EIP-1283, which `evm_env` adds.
            (config.constantinople_block, SpecId::PETERSBURG),
            (config.byzantium_block, SpecId::BYZANTIUM),
            (config.eip158_block, SpecId::SPURIOUS_DRAGON),
            (config.eip150_block, SpecId::TANGERINE),
            (config.homestead_block, SpecId::HOMESTEAD),
        ];
        by_number.iter().find(|fork| reached(fork.0, number)).map_or(SpecId::FRONTIER, |fork| fork.1)
    }

    /// The blocks of Constantinople alone. As in Geth, a Petersburg that is not scheduled starts with it.
    pub(crate) fn blocks_before_petersburg(&self) -> Range<u64> {
        let config = self.config();
        config.constantinople_block.zip(config.petersburg_block).map_or(0..0, |(start, end)| start..end)
    }

    /// The environment in which a block's transactions run.
    pub fn evm_env(&self, header: &Header) -> EvmEnv {
        let spec = self.spec_id(header);
        let blobs = self.blob_params(header.timestamp).filter(|_| spec >= SpecId::CANCUN);
        let mut cfg = CfgEnv::new_with_spec(spec).with_chain_id(self.chain_id());
        // A contract may be impersonated.
        cfg.disable_eip3607 = self.cheats;
        if self.eip1283 && self.blocks_before_petersburg().contains(&header.number) {
            evm::turn_on_eip1283(&mut cfg);
        }
        if let Some(blobs) = blobs {
            cfg.set_max_blobs_per_tx(blobs.max_blobs_per_tx);
        }
        if spec >= SpecId::OSAKA {
            cfg.tx_gas_limit_cap = Some(MAX_TX_GAS_LIMIT_OSAKA);
        }
        // A miner learns the mix hash only after executing, so under proof of work the opcode stays the difficulty.
        let randao = if self.is_proof_of_stake(header) { header.mix_hash } else { header.difficulty.into() };
        let excess_blob_gas = header.excess_blob_gas.unwrap_or_default();
        let block = BlockEnv {
            number: U256::from(header.number),
            beneficiary: header.beneficiary,
            timestamp: U256::from(header.timestamp),
            difficulty: header.difficulty,
            prevrandao: (spec >= SpecId::MERGE).then_some(randao),
            gas_limit: header.gas_limit,
            basefee: header.base_fee_per_gas.unwrap_or_default(),
            blob_excess_gas_and_price: blobs.map(|blobs| BlobExcessGasAndPrice {
                excess_blob_gas,
                blob_gasprice: blobs.calc_blob_fee(excess_blob_gas),
            }),
            slot_num: 0,
        };
        EvmEnv::new(cfg, block)
    }

    /// The blob limits and prices at a time, from Cancun on.
    pub fn blob_params(&self, timestamp: u64) -> Option<BlobParams> {
        let config = self.config();
        let forks = [
            ("bpo5", config.bpo5_time, None),
            ("bpo4", config.bpo4_time, None),
            ("bpo3", config.bpo3_time, None),
            ("bpo2", config.bpo2_time, Some(BlobParams::bpo2())),
            ("bpo1", config.bpo1_time, Some(BlobParams::bpo1())),
            ("osaka", config.osaka_time, None),
            ("prague", config.prague_time, Some(BlobParams::prague())),
            ("cancun", config.cancun_time, Some(BlobParams::cancun())),
        ];
        let mut active = forks.into_iter().filter(|fork| reached(fork.1, timestamp));
        let params = active.find_map(|(name, _, default)| config.blob_schedule.get(name).copied().or(default))?;
        let BlobParams { max_blobs_per_tx, blob_base_cost, .. } =
            if reached(config.osaka_time, timestamp) { BlobParams::osaka() } else { params };
        Some(BlobParams { max_blobs_per_tx, blob_base_cost, ..params })
    }

    /// The base fee of a block's children, from London on.
    pub fn next_base_fee(&self, parent: &Header) -> Option<u64> {
        let london = reached(self.config().london_block, parent.number.saturating_add(1));
        london.then(|| parent.next_block_base_fee(BaseFeeParams::ethereum()).unwrap_or(INITIAL_BASE_FEE))
    }

    /// Whether the base fee of a block's children needs more than 64 bits, and so has lost the highest.
    pub(crate) fn base_fee_overflows(&self, parent: &Header) -> bool {
        parent.gas_used > parent.gas_limit / 2 && self.next_base_fee(parent) < parent.base_fee_per_gas
    }

    /// The excess blob gas of a child with this timestamp, from Cancun on.
    pub(crate) fn next_excess_blob_gas(&self, parent: &Header, timestamp: u64) -> Option<u64> {
        let cancun = self.spec_id_at(parent.number + 1, timestamp) >= SpecId::CANCUN;
        let params = self.blob_params(timestamp).filter(|_| cancun)?;
        Some(parent.next_block_excess_blob_gas(params).unwrap_or_default())
    }

    /// The gas limit that a child's must stay near. London doubles it, so that the old limit becomes the target.
    pub(crate) fn gas_limit_anchor(&self, parent: &Header) -> u64 {
        let first_london = self.config().london_block == Some(parent.number + 1);
        parent.gas_limit.saturating_mul(if first_london { 2 } else { 1 })
    }

    /// The difficulty of a child with this timestamp, which is zero after the merge.
    pub(crate) fn next_difficulty(&self, parent: &Header, parent_total: U256, timestamp: u64) -> U256 {
        let config = self.config();
        if config.terminal_total_difficulty.is_some_and(|terminal| parent_total >= terminal) {
            return U256::ZERO;
        }
        if self.seal != Seal::Ethash {
            return self.header.difficulty.max(U256::ONE);
        }
        let forks = [
            (config.gray_glacier_block, DifficultyRules::GrayGlacier),
            (config.arrow_glacier_block, DifficultyRules::ArrowGlacier),
            (config.london_block, DifficultyRules::London),
            (config.muir_glacier_block, DifficultyRules::MuirGlacier),
            (config.constantinople_block, DifficultyRules::Constantinople),
            (config.byzantium_block, DifficultyRules::Byzantium),
            (config.homestead_block, DifficultyRules::Homestead),
        ];
        let rules = forks.iter().find(|fork| reached(fork.0, parent.number + 1));
        ethash::difficulty(rules.map_or(DifficultyRules::Frontier, |fork| fork.1), parent, timestamp)
    }

    /// The least timestamp of a block's children.
    pub(crate) fn earliest_timestamp(&self, parent: &Header) -> u64 {
        parent.timestamp.saturating_add(u64::from(self.seal == Seal::Ethash))
    }

    /// Whether a valid block comes after the merge.
    #[doc(hidden)]
    pub fn is_proof_of_stake(&self, header: &Header) -> bool {
        self.is_merged() && header.difficulty.is_zero()
    }

    /// Whether a valid block is sealed by Ethash, and so may have ommers.
    pub(crate) fn is_ethash(&self, header: &Header) -> bool {
        self.seal == Seal::Ethash && !self.is_proof_of_stake(header)
    }

    /// The miner's reward, ommers aside. With cheats there is none, as tests expect a coinbase to get only tips.
    #[doc(hidden)]
    pub fn block_reward(&self, header: &Header) -> Option<u128> {
        let ether = match self.spec_id(header) {
            _ if self.is_proof_of_stake(header) || self.cheats => return None,
            spec if spec >= SpecId::PETERSBURG => 2,
            SpecId::BYZANTIUM => 3,
            _ => 5,
        };
        Some(ether * ETH_TO_WEI)
    }

    /// Refuses an allocation from which some balance could pass 256 bits, where Geth would go on and the EVM cannot.
    pub(crate) fn check_supply(&self) -> Result<(), SpecError> {
        let first = self.next_difficulty(&self.header, self.header.difficulty, self.header.timestamp);
        let mut balances = self.genesis.alloc.values().map(|account| account.balance);
        // A block's rewards are under 2^64 wei, and there are fewer than 2^64 blocks.
        if self.cheats || first.is_zero() || balances.try_fold(U256::from(u128::MAX), U256::checked_add).is_some() {
            return Ok(());
        }
        let problem = "its balances add up to more than 2^256 - 2^128 wei, so one could overflow; lower them";
        Err(SpecError::field("alloc", problem))
    }

    /// The extra data that marks the DAO fork at this height. Its supporters must carry it, and others must not.
    pub(crate) fn dao_mark(&self, number: u64) -> Option<&'static [u8]> {
        let since = number.checked_sub(self.config().dao_fork_block?)?;
        (since < 10).then_some(DAO_EXTRA_DATA)
    }

    /// Gives a header the fields of Shanghai and later forks that it needs, with empty values.
    pub(crate) fn add_fork_fields(&self, header: &mut Header) {
        let spec = self.spec_id(header);
        let cancun = spec >= SpecId::CANCUN;
        header.withdrawals_root = (spec >= SpecId::SHANGHAI).then_some(EMPTY_ROOT_HASH);
        header.blob_gas_used = cancun.then_some(0);
        header.excess_blob_gas = cancun.then_some(0);
        header.parent_beacon_block_root = cancun.then_some(B256::ZERO);
        header.requests_hash = (spec >= SpecId::PRAGUE).then_some(EMPTY_REQUESTS_HASH);
    }
}
