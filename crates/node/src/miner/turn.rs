//! Building blocks, and deciding when one is found.

use super::{Mining, pacing::Pacing, sealer::Sealer};
use crate::{
    clock::unix_time,
    engine::{Command, Mailbox, Mirror},
    importer::{BlockError, Task},
};
use alloy_primitives::B256;
use crossbeam_channel::Sender;
use nimble_api::Seal;
use nimble_chain::{BuildParams, BuiltBlock, Chain, Tx};
use nimble_ledger::Pull;
use nimble_seal::poisson;
use rand::{SeedableRng, rngs::StdRng};
use std::{
    sync::Arc,
    time::{Duration, Instant},
};

/// How often Ethash work is renewed to take in new transactions, and how often a block with a fake seal is made.
const RENEWAL: Duration = Duration::from_secs(1);

pub(crate) struct Miner {
    chain: Arc<Chain>,
    mining: Arc<Mining>,
    mailbox: Arc<Mailbox>,
    mirror: Arc<Mirror>,
    /// Where the sealer sends what it finds.
    importer: Sender<Task>,
    fake_pow: bool,
    rng: StdRng,
    next_turn: Instant,
    /// The head and pool version of the newest Ethash work.
    work_basis: Option<(B256, u64)>,
    /// The local search, while there is one.
    sealer: Option<Sealer>,
    pacing: Pacing,
}

impl Miner {
    pub(crate) fn new(
        chain: Arc<Chain>,
        mining: Arc<Mining>,
        mailbox: Arc<Mailbox>,
        mirror: Arc<Mirror>,
        importer: Sender<Task>,
        fake_pow: bool,
    ) -> Self {
        let rng = mining.config().seed.map_or_else(StdRng::from_os_rng, StdRng::seed_from_u64);
        let (next_turn, work_basis, sealer, pacing) = (Instant::now(), None, None, Pacing::default());
        let mut miner =
            Self { chain, mining, mailbox, mirror, importer, fake_pow, rng, next_turn, work_basis, sealer, pacing };
        miner.plan();
        miner
    }

    pub(crate) fn next_turn(&self) -> Instant {
        self.next_turn
    }

    pub(crate) fn reconfigure(&mut self) {
        (self.work_basis, self.sealer) = (None, None);
        self.mining.clear_work();
        self.plan();
    }

    fn plan(&mut self) {
        let config = self.mining.config();
        self.next_turn = Instant::now()
            + match self.chain.spec().seal() {
                _ if !config.enabled => poisson::NEVER,
                // The timer is memoryless, so it need not start again when the head moves.
                Seal::Poisson { block_time_ms } => {
                    poisson::delay(&mut self.rng, Duration::from_millis(block_time_ms), config.share)
                }
                Seal::Ethash => RENEWAL,
            };
    }

    fn is_ethash(&self) -> bool {
        self.chain.spec().seal() == Seal::Ethash
    }

    fn needs_work(&self) -> bool {
        self.is_ethash() && !self.fake_pow
    }

    /// Returns a block that needs no work if one is due, or renews the Ethash work if it is time to.
    pub(crate) fn take_turn(&mut self) -> Result<Option<BuiltBlock>, BlockError> {
        let due = Instant::now() >= self.next_turn;
        if due {
            self.plan();
        }
        if !self.mining.config().enabled || self.mirror.is_recovering() {
            return Ok(None);
        }
        let head = self.chain.head();
        let (timestamp, parent) = (head.header.timestamp, head.header.parent_hash);
        let hurried = || self.chain.header(parent).is_some_and(|parent| parent.timestamp + 1 == timestamp);
        if self.is_ethash()
            && timestamp > unix_time().as_secs()
            && let Some(until) = self.pacing.until(head.hash, Instant::now(), hurried)
        {
            self.next_turn = if self.fake_pow { self.next_turn } else { self.next_turn.min(until) };
            return Ok(None);
        }
        if !self.needs_work() {
            return due.then(|| self.build()).transpose();
        }
        let basis = (head.hash, self.mirror.version());
        if self.work_basis.is_none_or(|old| old.0 != basis.0 || due && old != basis) {
            self.renew_work(basis)?;
        }
        Ok(None)
    }

    /// Makes a block now, unless it would need a real seal.
    pub(crate) fn build_without_work(&self) -> Result<BuiltBlock, BlockError> {
        if self.needs_work() { Err(BlockError::NeedsWork) } else { self.build() }
    }

    fn renew_work(&mut self, basis: (B256, u64)) -> Result<(), BlockError> {
        let block = Arc::new(self.build()?);
        self.mining.add_work(block.clone());
        self.work_basis = Some(basis);
        if self.sealer.is_none() && self.mining.config().threads > 0 {
            let sealer = Sealer::start(self.chain.clone(), self.mining.clone(), self.importer.clone());
            self.sealer = Some(sealer.map_err(BlockError::Sealer)?);
        }
        self.sealer.iter_mut().for_each(|sealer| sealer.assign(block.clone()));
        Ok(())
    }

    fn build(&self) -> Result<BuiltBlock, BlockError> {
        // Its block could hold a rival of a lost promise, or bury one.
        if self.mirror.is_recovering() {
            return Err(BlockError::Recovering);
        }
        let min_tip = self.mining.config().min_tip;
        let (parent, selection) = self.mailbox.call(|reply| Command::Select { min_tip, reply })?;
        // Only this thread hands blocks to the engine, so the head stays where it is.
        let mut candidates = Pull::new(selection, |selection, gas_limit, gas_used| {
            self.mailbox.call(|reply| Command::Pull { selection: Box::new(selection), gas_limit, gas_used, reply }).ok()
        });
        self.chain.build_from(parent, self.params(), &mut candidates).map_err(BlockError::Build)
    }

    /// Makes a block of these transactions, and not of the pool's.
    pub(crate) fn build_of(&self, transactions: &[Tx]) -> Result<BuiltBlock, BlockError> {
        self.chain.build(self.chain.head().hash, self.params(), transactions.to_vec()).map_err(BlockError::Build)
    }

    fn params(&self) -> BuildParams {
        let config = self.mining.config();
        BuildParams {
            coinbase: config.etherbase.unwrap_or_default(),
            timestamp: unix_time().as_secs(),
            gas_limit_target: config.gas_limit,
            extra_data: config.extra_data,
        }
    }
}
