//! Building blocks, and deciding when one is found. It runs on the importer's thread, so it always sees the head.

use crate::{
    MinerConfig,
    importer::Importer,
    mailbox::STOPPED,
    pacing::Pacing,
    sealer::Sealer,
    shared::{Shared, unix_time},
};
use alloy_primitives::{B64, B256};
use nimble_api::Seal;
use nimble_chain::{BuildParams, BuiltBlock, ChainSpec};
use nimble_ledger::Pull;
use nimble_protocol::Protocol;
use nimble_rpc::MinerCommand;
use nimble_seal::{ethash::seal_hash, poisson};
use parking_lot::Mutex;
use rand::{SeedableRng, rngs::StdRng};
use std::{
    collections::VecDeque,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

const MAX_EXTRA_DATA: usize = 32;

/// How often Ethash work is renewed to take in new transactions, and how often a block with a fake seal is made.
const RENEWAL: Duration = Duration::from_secs(1);

/// The recent pieces of Ethash work whose solutions are still taken.
const MAX_WORK: usize = 8;

/// The part of the miner that other threads see.
pub(crate) struct Mining {
    pub(crate) config: Mutex<MinerConfig>,
    /// Blocks waiting for an Ethash seal, with their seal hashes, newest last.
    pub(crate) work: Mutex<VecDeque<(B256, Arc<BuiltBlock>)>>,
    pub(crate) hashrate: AtomicU64,
    fake_pow: bool,
}

impl Mining {
    pub(crate) fn new(config: MinerConfig, fake_pow: bool) -> Self {
        Self { config: Mutex::new(config), work: Mutex::default(), hashrate: AtomicU64::new(0), fake_pow }
    }

    pub(crate) fn apply(&self, spec: &ChainSpec, command: MinerCommand) -> Result<(), String> {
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
}

pub(crate) fn check(spec: &ChainSpec, config: &MinerConfig) -> Result<(), String> {
    if config.extra_data.len() > MAX_EXTRA_DATA {
        Err(format!("extra exceeds max length. {} > {MAX_EXTRA_DATA}", config.extra_data.len()))
    } else if config.enabled && spec.is_merged() {
        Err("the genesis has a terminalTotalDifficulty, so the chain can be imported and served but not mined".into())
    } else if config.enabled && config.etherbase.is_none() {
        Err("etherbase must be explicitly specified".into())
    } else {
        Ok(())
    }
}

pub(crate) struct Miner {
    rng: StdRng,
    next_turn: Instant,
    /// The head and pool version of the newest Ethash work.
    work_basis: Option<(B256, u64)>,
    /// The local search, while there is one.
    sealer: Option<Sealer>,
    pacing: Pacing,
}

impl Miner {
    pub(crate) fn new(shared: &Shared) -> Self {
        let rng = shared.mining.config.lock().seed.map_or_else(StdRng::from_os_rng, StdRng::seed_from_u64);
        let mut miner =
            Self { rng, next_turn: Instant::now(), work_basis: None, sealer: None, pacing: Pacing::default() };
        miner.reconfigure(shared);
        miner
    }

    pub(crate) fn next_turn(&self) -> Instant {
        self.next_turn
    }

    pub(crate) fn reconfigure(&mut self, shared: &Shared) {
        (self.work_basis, self.sealer) = (None, None);
        shared.mining.work.lock().clear();
        self.plan(shared);
    }

    fn plan(&mut self, shared: &Shared) {
        let config = shared.mining.config.lock();
        self.next_turn = Instant::now()
            + match shared.chain.spec().seal() {
                _ if !config.enabled => poisson::NEVER,
                // The timer is memoryless, so it need not start again when the head moves.
                Seal::Poisson { block_time_ms } => {
                    poisson::delay(&mut self.rng, Duration::from_millis(block_time_ms), config.share)
                }
                Seal::Ethash => RENEWAL,
            };
    }

    /// Mines a block, or renews the Ethash work, if it is time to.
    pub(crate) fn take_turn(&mut self, importer: &mut Importer) {
        let shared = importer.shared.clone();
        let due = Instant::now() >= self.next_turn;
        if due {
            self.plan(&shared);
        }
        let head = shared.chain.head();
        let ethash = shared.chain.spec().seal() == Seal::Ethash;
        if !shared.mining.config.lock().enabled {
            return;
        }
        let (timestamp, parent) = (head.header.timestamp, head.header.parent_hash);
        let hurried = || shared.chain.header(parent).is_some_and(|parent| parent.timestamp + 1 == timestamp);
        if ethash
            && timestamp > unix_time().as_secs()
            && let Some(until) = self.pacing.until(head.hash, Instant::now(), hurried)
        {
            self.next_turn = if shared.mining.fake_pow { self.next_turn } else { self.next_turn.min(until) };
            return;
        }
        let result = if ethash && !shared.mining.fake_pow {
            let basis = (head.hash, shared.pool_version.load(Ordering::Relaxed));
            let stale = self.work_basis.is_none_or(|old| old.0 != basis.0 || due && old != basis);
            if stale { self.renew_work(&shared, basis) } else { Ok(()) }
        } else if due {
            self.mine_now(importer).map(drop)
        } else {
            Ok(())
        };
        if let Err(error) = result {
            tracing::warn!("cannot mine: {error}");
        }
    }

    /// Makes a block that needs no work.
    pub(crate) fn mine_now(&mut self, importer: &mut Importer) -> Result<B256, String> {
        let shared = importer.shared.clone();
        if shared.chain.spec().seal() == Seal::Ethash && !shared.mining.fake_pow {
            return Err("Ethash blocks cannot be made on demand".to_owned());
        }
        // Miners with one etherbase would otherwise make the very same block in the same second.
        let nonce = B64::from(rand::random::<u64>());
        importer.store_own(&build(&shared)?, nonce, B256::ZERO)
    }

    fn renew_work(&mut self, shared: &Arc<Shared>, basis: (B256, u64)) -> Result<(), String> {
        let block = Arc::new(build(shared)?);
        let mut work = shared.mining.work.lock();
        if work.len() == MAX_WORK {
            work.pop_front();
        }
        work.push_back((seal_hash(&block.header), block.clone()));
        drop(work);
        self.work_basis = Some(basis);
        if self.sealer.is_none() && shared.mining.config.lock().threads > 0 {
            self.sealer = Some(Sealer::start(shared.clone()).map_err(|error| error.to_string())?);
        }
        self.sealer.iter_mut().for_each(|sealer| sealer.assign(block.clone()));
        Ok(())
    }
}

fn build(shared: &Shared) -> Result<BuiltBlock, String> {
    let config = shared.mining.config.lock().clone();
    let min_tip = config.min_tip;
    let select = move |protocol: &mut Protocol, now| (protocol.head().hash, protocol.select(now, min_tip));
    let (parent, selection) = shared.mailbox.call(move |engine| engine.with(select)).ok_or(STOPPED)?;
    // Only this thread hands blocks to the engine, so the head stays where it is.
    let mut candidates = Pull::new(selection, |mut selection, gas_limit, gas_used| {
        shared.mailbox.call(move |engine| {
            let batch = engine.with(|protocol, _| protocol.pull(&mut selection, gas_limit, gas_used));
            (selection, batch)
        })
    });
    let params = BuildParams {
        coinbase: config.etherbase.unwrap_or_default(),
        timestamp: unix_time().as_secs(),
        gas_limit_target: config.gas_limit,
        extra_data: config.extra_data,
    };
    shared.chain.build_from(parent, params, &mut candidates).map_err(|error| error.to_string())
}
