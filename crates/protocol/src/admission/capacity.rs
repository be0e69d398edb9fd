//! How much a block takes of the line, whatever its order.

use crate::{
    Params, Terms,
    pool::{Class, Load},
};

/// An amount of room, in sixteenths of a block.
pub(crate) type Share = u64;
pub(crate) const BLOCK: Share = 16;

pub(crate) const LEAST_GAS: u64 = 21_000;
/// The bytes of the largest transaction that a pool takes.
pub(super) const MOST_BYTES: u64 = 128 * 1024;
/// A miner can move the gas limit by this fraction.
const GAS_LIMIT_STEPS: u64 = 1024;

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Capacity {
    depth: u64,
    gas_limit: u64,
    /// The gas limit that miners' lines go by.
    shared_limit: u64,
    bytes: u64,
    /// The most gas of a transaction that is not large.
    small_gas: u64,
}

impl Capacity {
    pub(crate) fn new(params: &Params, gas_limit: u64, committed: &Terms) -> Self {
        let (depth, bytes, small_gas) = (params.commit_depth, committed.bytes, params.small_gas());
        Self { depth, gas_limit, shared_limit: committed.gas_limit, bytes, small_gas }
    }

    /// The capacity once 2L blocks have each lowered the gas limit.
    pub(crate) fn after_decline(params: &Params, gas_limit: u64, committed: &Terms) -> Self {
        let decline = (gas_limit / GAS_LIMIT_STEPS).saturating_mul(2 * params.deadline());
        Self::new(params, gas_limit.saturating_sub(decline).max(params.max_promise_gas()), committed)
    }

    /// The gas that each block keeps for the best tips, ahead of the line.
    pub(crate) fn kept_for_tips(gas_limit: u64) -> u64 {
        (gas_limit / 20).max(LEAST_GAS)
    }

    /// The most that a class may have in the line, mined or not.
    pub(crate) fn line_limit(&self, class: Class) -> Load {
        self.limit_at(class, self.gas_limit)
    }

    /// The worst that cheap holders can be, in any miner's line.
    pub(crate) fn most_cheap(&self) -> Load {
        self.limit_at(Class::Cheap, self.shared_limit.max(self.gas_limit))
    }

    fn limit_at(&self, class: Class, gas_limit: u64) -> Load {
        // In 32nds of a block. The least cheap limit takes the largest transaction of a default devnet.
        let (gas, bytes) = match class {
            Class::Cheap => (4 * self.depth.max(5), self.depth.max(2)),
            Class::Paying => (32 * (2 * self.depth + 1), 32 * (2 * self.depth + 1)),
        };
        let gas = u128::from(gas_limit) * u128::from(gas) / 32;
        Load { count: u64::MAX, bytes: (self.bytes / 32).saturating_mul(bytes), gas, large_gas: gas }
    }

    /// The gas that a block has for the line.
    fn gas(&self) -> u64 {
        self.gas_limit.saturating_sub(Self::kept_for_tips(self.gas_limit))
    }

    pub(crate) fn share_of(&self, gas: u128) -> Share {
        share(gas, self.gas())
    }

    /// The blocks that a load takes at worst. A block ends at the first that does not fit, and wastes less than that
    /// one's gas. So large ones count twice, and small ones leave a little of each block unused.
    pub(crate) fn need(&self, load: Load) -> Share {
        let bytes = u128::from(load.bytes);
        let need = if load.gas <= self.gas().into() && load.bytes <= self.bytes / 2 {
            self.share_of(load.gas).max(share(bytes, self.bytes))
        } else {
            // The best tips have bytes too, so only half of a block's are counted on.
            let by_bytes = share(bytes, (self.bytes / 2).saturating_sub(MOST_BYTES));
            share(load.gas + load.large_gas, self.gas().saturating_sub(self.small_gas)).saturating_add(by_bytes)
        };
        // Every block takes the first in the line.
        need.min(load.count.saturating_mul(BLOCK)).clamp(1, Share::MAX / 2)
    }
}

fn share(amount: u128, block: u64) -> Share {
    Share::try_from((amount * u128::from(BLOCK)).div_ceil(block.max(1).into())).unwrap_or(Share::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_order_of_a_load_takes_more_blocks_than_its_need() {
        let (gas_limit, most) = (30_000_000, 1 << 24);
        let capacity = Capacity { depth: 4, gas_limit, shared_limit: gas_limit, bytes: 8 << 20, small_gas: most / 16 };
        for seed in 1..500_u64 {
            let sizes = [21_000, most / 16, most / 16 + 1, 13_300_000, 14_300_000, most];
            let draw = |index: u64| sizes[((seed * index * index + index / seed) % 7 % (1 + seed % 6)) as usize];
            let (mut load, mut blocks, mut left) = (Load::default(), 0, 0);
            for gas in (0..seed).map(draw) {
                let large_gas = if gas > most / 16 { gas.into() } else { 0 };
                load = load + Load { count: 1, bytes: 110, gas: gas.into(), large_gas };
                if gas > left {
                    (blocks, left) = (blocks + 1, capacity.gas());
                }
                left -= gas;
            }
            assert!(blocks <= capacity.need(load).div_ceil(BLOCK), "seed {seed}: {blocks} blocks for {load:?}");
        }
    }
}
