//! The part of the miner that other threads see: its settings, its work and its rate.

use crate::MinerConfig;
use alloy_primitives::B256;
use nimble_chain::{BuiltBlock, ChainSpec};
use nimble_rpc::MinerCommand;
use nimble_seal::ethash::seal_hash;
use parking_lot::Mutex;
use std::{
    collections::VecDeque,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

const MAX_EXTRA_DATA: usize = 32;

/// The recent pieces of Ethash work whose solutions are still taken.
const MAX_WORK: usize = 8;

/// Settings that no miner can follow.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SettingsError {
    #[error("extra exceeds max length. {0} > {MAX_EXTRA_DATA}")]
    LongExtra(usize),
    #[error("the genesis has a terminalTotalDifficulty, so the chain can be imported and served but not mined")]
    Merged,
    #[error("etherbase must be explicitly specified")]
    NoEtherbase,
}

pub(crate) struct Mining {
    config: Mutex<MinerConfig>,
    /// Blocks waiting for an Ethash seal, with their seal hashes, newest last.
    work: Mutex<VecDeque<(B256, Arc<BuiltBlock>)>>,
    hashrate: AtomicU64,
}

impl Mining {
    pub(crate) fn new(spec: &ChainSpec, config: MinerConfig) -> Result<Self, SettingsError> {
        check(spec, &config)?;
        Ok(Self { config: Mutex::new(config), work: Mutex::default(), hashrate: AtomicU64::new(0) })
    }

    pub(crate) fn config(&self) -> MinerConfig {
        self.config.lock().clone()
    }

    pub(crate) fn apply(&self, spec: &ChainSpec, command: MinerCommand) -> Result<(), SettingsError> {
        let mut current = self.config.lock();
        let mut config = current.clone();
        match command {
            MinerCommand::Start(threads) => {
                (config.enabled, config.threads) = (true, threads.unwrap_or(config.threads))
            }
            MinerCommand::Stop => config.enabled = false,
            MinerCommand::Etherbase(address) => config.etherbase = Some(address),
            MinerCommand::Extra(bytes) => config.extra_data = bytes,
            MinerCommand::GasLimit(limit) => config.gas_limit = Some(limit),
            MinerCommand::GasPrice(tip) => config.min_tip = tip,
        }
        check(spec, &config).map(|()| *current = config)
    }

    /// The newest block that waits for a seal, with its seal hash.
    pub(crate) fn newest_work(&self) -> Option<(B256, Arc<BuiltBlock>)> {
        self.work.lock().back().cloned()
    }

    pub(crate) fn work(&self, seal_hash: B256) -> Option<Arc<BuiltBlock>> {
        self.work.lock().iter().find(|(hash, _)| *hash == seal_hash).map(|(_, block)| block.clone())
    }

    pub(super) fn add_work(&self, block: Arc<BuiltBlock>) {
        let mut work = self.work.lock();
        if work.len() == MAX_WORK {
            work.pop_front();
        }
        work.push_back((seal_hash(&block.header), block));
    }

    pub(super) fn clear_work(&self) {
        self.work.lock().clear();
    }

    pub(crate) fn hashrate(&self) -> u64 {
        self.hashrate.load(Ordering::Relaxed)
    }

    pub(super) fn set_hashrate(&self, rate: u64) {
        self.hashrate.store(rate, Ordering::Relaxed);
    }
}

fn check(spec: &ChainSpec, config: &MinerConfig) -> Result<(), SettingsError> {
    if config.extra_data.len() > MAX_EXTRA_DATA {
        Err(SettingsError::LongExtra(config.extra_data.len()))
    } else if config.enabled && spec.is_merged() {
        Err(SettingsError::Merged)
    } else if config.enabled && config.etherbase.is_none() {
        Err(SettingsError::NoEtherbase)
    } else {
        Ok(())
    }
}
