use crate::{Age, NimbleSection, Time};
use std::time::Duration;

const DEFAULT_COMMIT_DEPTH: u64 = 12;
const DEFAULT_POOL_CAPACITY: u64 = 262_144;
/// However small the pool, it keeps the evidence of one largest rival.
const MIN_EVIDENCE: u64 = 128;

/// How one node runs the protocol.
#[derive(Clone, Debug)]
pub struct Params {
    /// The network's rules. Without them the node is a plain Nakamoto client with Geth's replacement rules.
    pub nimble: Option<NimbleSection>,
    /// C.
    pub commit_depth: u64,
    /// How many `nimble/1` peers must answer heartbeats for the node to be healthy.
    pub min_peers: usize,
    /// The weight of all queued transactions together. With promises, at most an eighth of the pool is used.
    pub queue_capacity: u64,
    /// The queued transactions of one sender.
    pub account_queue_capacity: usize,
    /// How long a transaction may stay queued.
    pub queue_lifetime: Duration,
    /// Whether to output records. A simulation without crashes saves time by turning this off.
    pub records: bool,
}

impl Params {
    /// The defaults for a network.
    pub fn new(nimble: Option<NimbleSection>) -> Self {
        Self {
            nimble,
            commit_depth: nimble.map_or(DEFAULT_COMMIT_DEPTH, |section| section.commit_depth),
            min_peers: 1,
            queue_capacity: 32_768,
            account_queue_capacity: 4096,
            queue_lifetime: Duration::from_secs(3 * 60 * 60),
            records: true,
        }
    }

    pub(crate) fn promises(&self) -> bool {
        self.nimble.is_some()
    }

    pub(crate) fn pool_capacity(&self) -> u64 {
        self.nimble.map_or(DEFAULT_POOL_CAPACITY, |section| section.pool_capacity)
    }

    /// One transaction can make the whole queue ready at once, and that must not fill the pool.
    pub(crate) fn queue_limit(&self) -> u64 {
        self.nimble.map_or(u64::MAX, |section| section.pool_capacity.div_ceil(8)).min(self.queue_capacity)
    }

    pub(crate) fn max_promise_gas(&self) -> u64 {
        self.nimble.map_or(u64::MAX, |section| section.max_promise_gas)
    }

    /// The most gas of a transaction that leaves little of a block unused when it does not fit.
    pub(crate) fn small_gas(&self) -> u64 {
        self.max_promise_gas() / 16
    }

    /// The weight of the pool that holders which cannot be evicted leave to those that can.
    pub(crate) fn kept_for_tips(&self) -> u64 {
        self.pool_capacity().div_ceil(64)
    }

    /// The weight of the cheap holders that cannot be evicted, mined or not.
    pub(crate) fn cheap_limit(&self) -> u64 {
        self.pool_capacity().div_ceil(8)
    }

    /// The weight of the rivals that are kept as evidence by what cannot be evicted.
    pub(crate) fn evidence_limit(&self) -> u64 {
        self.pool_capacity().div_ceil(8).max(MIN_EVIDENCE)
    }

    /// L.
    pub(crate) fn deadline(&self) -> u64 {
        self.nimble.map_or(0, |section| section.deadline_blocks())
    }

    /// `count` times D.
    pub(crate) fn delays(&self, count: u32) -> Duration {
        Duration::from_millis(self.nimble.map_or(0, |section| section.max_delay_ms).saturating_mul(count.into()))
    }

    /// AT.
    pub(crate) fn green(&self) -> Age {
        Age(self.nimble.map_or(0, |section| section.ageing_threshold))
    }

    /// AT·D.
    pub(crate) fn window(&self) -> Duration {
        self.delays(self.green().0)
    }

    /// How long a past event can still delay a promise: the window, and the most that heartbeats may lag.
    pub(crate) fn memory(&self) -> Duration {
        self.delays(self.green().0 + 4)
    }

    /// The whole units of D from `since` to `now`, up to AT.
    pub(crate) fn age_since(&self, since: Time, now: Time) -> Age {
        let Some(section) = self.nimble else { return Age::ZERO };
        let steps = now.0.saturating_sub(since.0) / (section.max_delay_ms.max(1) * 1000);
        Age(steps.min(section.ageing_threshold.into()) as u32)
    }
}
