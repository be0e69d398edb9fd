//! The fields of the next block's header that cheats choose.

use crate::{Chain, chain::unix_time};
use alloy_consensus::Header;

/// What cheats have chosen. The default follows the clock and the usual rules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NextBlock {
    /// The seconds by which the chain's time is ahead of the clock.
    pub offset: i64,
    /// The next block's time, whatever the clock says.
    pub timestamp: Option<u64>,
    /// The seconds from each block to the next, whatever the clock says.
    pub step: Option<u64>,
    /// The next block's base fee.
    pub base_fee: Option<u64>,
    /// The gas limit from the next block on.
    pub gas_limit: Option<u64>,
}

impl NextBlock {
    /// The chain's time.
    pub fn now(&self) -> u64 {
        unix_time().saturating_add_signed(self.offset)
    }

    /// Has the chain's time run on from `time`.
    pub fn set_now(&mut self, time: u64) {
        self.offset = (i128::from(time) - i128::from(unix_time())).min(i64::MAX.into()) as i64;
    }

    /// The time of the next block on a parent of this time.
    pub fn time_after(&self, parent: u64) -> u64 {
        self.fixed_time(parent).unwrap_or(self.now()).max(parent)
    }

    fn fixed_time(&self, parent: u64) -> Option<u64> {
        self.timestamp.or(self.step.map(|step| parent.saturating_add(step)))
    }

    /// Forgets what held for one block, which has now been mined.
    pub fn spend(&mut self) {
        self.timestamp.take().into_iter().for_each(|time| self.set_now(time));
        self.base_fee = None;
    }

    /// Sets a header's fields. One that follows the clock is dated at least `gap` seconds after its parent.
    pub(crate) fn apply(&self, header: &mut Header, parent: &Header, gap: u64) {
        let gap = if self.fixed_time(parent.timestamp).is_some() { 0 } else { gap };
        header.timestamp = self.time_after(parent.timestamp).max(parent.timestamp.saturating_add(gap));
        header.base_fee_per_gas = header.base_fee_per_gas.map(|usual| self.base_fee.unwrap_or(usual));
        header.gas_limit = self.gas_limit.unwrap_or(header.gas_limit);
    }
}

#[doc(hidden)]
impl Chain {
    /// What cheats have chosen for the next block.
    pub fn next_block(&self) -> NextBlock {
        self.next_block.as_ref().map_or_else(NextBlock::default, |next| *next.lock())
    }

    /// Changes that, if the chain has cheats.
    pub fn set_next_block(&self, chosen: NextBlock) {
        self.next_block.iter().for_each(|next| *next.lock() = chosen);
    }

    /// The base fee of the next block on this one.
    pub fn next_base_fee(&self, parent: &Header) -> Option<u64> {
        let chosen = self.next_block().base_fee.filter(|_| *parent == self.head().header);
        self.spec().next_base_fee(parent).map(|usual| chosen.unwrap_or(usual))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timestamp_comes_before_a_step_and_the_time_runs_on_from_it() {
        const LATER: u64 = 1 << 40;
        let mut next = NextBlock { timestamp: Some(LATER), step: Some(5), base_fee: Some(1), ..NextBlock::default() };
        assert_eq!(next.time_after(10), LATER);
        next.spend();
        assert_eq!((next.time_after(LATER), next.base_fee), (LATER + 5, None));
        next.step = None;
        assert!((LATER..LATER + 600).contains(&next.time_after(10)));
        assert_eq!(next.time_after(2 * LATER), 2 * LATER);
    }
}
