//! The two base fees that a fee cap is held against.

use crate::{Protocol, Time};
use std::collections::VecDeque;

pub(crate) struct Fees {
    pub(crate) committed: u128,
    pub(crate) head: u128,
    /// Recent head fees with the time each ended. Only those that no later one reached are kept, so they fall.
    peaks: VecDeque<(u128, Time)>,
}

impl Fees {
    pub(crate) fn new(fee: u128) -> Self {
        Self { committed: fee, head: fee, peaks: VecDeque::new() }
    }

    /// Since when `cap` has covered the head's fee, or `None` if it does not now.
    pub(crate) fn covered_since(&self, cap: u128) -> Option<Time> {
        let last_peak = self.peaks.iter().rev().find(|(fee, _)| *fee > cap);
        (cap >= self.head).then(|| last_peak.map_or(Time::default(), |(_, until)| *until))
    }
}

impl Protocol {
    /// Follows the chain's fees, and reviews the transactions whose caps they crossed.
    pub(crate) fn follow_fees(&mut self) {
        let (committed, head) = (self.committed().next_base_fee, self.head().next_base_fee);
        for (old, new) in [(self.fees.committed, committed), (self.fees.head, head)] {
            for id in self.pool.with_fee_caps(old.min(new)..old.max(new)) {
                self.review.mark(self.pool[id].tx.slot());
            }
        }
        let fees = &mut self.fees;
        if head != fees.head {
            fees.peaks.retain(|(fee, until)| *fee > fees.head && *until + self.params.memory() > self.now);
            fees.peaks.push_back((fees.head, self.now));
        }
        (fees.committed, fees.head) = (committed, head);
    }
}
