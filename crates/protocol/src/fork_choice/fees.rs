//! The base fees that a fee cap is held against, now and lately.

use crate::Time;
use std::{collections::VecDeque, time::Duration};

/// What the children of some blocks pay.
#[derive(Clone, Copy)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct BaseFees {
    pub(crate) committed: u128,
    pub(crate) head: u128,
    /// The least and the greatest over the head and the blocks as heavy, any of which may be a correct node's head.
    pub(crate) least: u128,
    pub(crate) most: u128,
}

#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Fees {
    present: BaseFees,
    /// Recent values of `most` with the time each ended. Only those that no later one reached are kept, so they fall.
    peaks: VecDeque<(u128, Time)>,
    /// The fees of the latest commits, oldest first.
    commits: VecDeque<u128>,
    remembered_commits: usize,
}

impl Fees {
    pub(super) fn new(fee: u128, remembered_commits: usize) -> Self {
        let present = BaseFees { committed: fee, head: fee, least: fee, most: fee };
        Self { present, peaks: VecDeque::new(), commits: VecDeque::new(), remembered_commits }
    }

    pub(super) fn present(&self) -> BaseFees {
        self.present
    }

    /// Since when `cap` has covered the fee of every head, or `None` if it does not now.
    pub(crate) fn covered_since(&self, cap: u128) -> Option<Time> {
        let last_peak = self.peaks.iter().rev().find(|(fee, _)| *fee > cap);
        (cap >= self.present.most).then(|| last_peak.map_or(Time::default(), |(_, until)| *until))
    }

    /// The lowest fee of the commits that are remembered, once there have been that many.
    pub(crate) fn lowest_committed(&self) -> Option<u128> {
        self.commits.iter().min().copied().filter(|_| self.commits.len() == self.remembered_commits)
    }

    /// Returns the fees that these replace. Peaks older than `memory` are forgotten.
    pub(super) fn replace(&mut self, fees: BaseFees, now: Time, memory: Duration) -> BaseFees {
        let old = std::mem::replace(&mut self.present, fees);
        if fees.most != old.most {
            self.peaks.retain(|(fee, until)| *fee > old.most && *until + memory > now);
            self.peaks.push_back((old.most, now));
        }
        old
    }

    pub(super) fn note_commit(&mut self, fee: u128) {
        self.commits.push_back(fee);
        self.commits.drain(..self.commits.len().saturating_sub(self.remembered_commits));
    }

    pub(super) fn forget_commits(&mut self) {
        self.commits.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cap_is_covered_from_the_end_of_the_last_fee_above_it() {
        let mut fees = Fees::new(10, 2);
        for (most, at) in [(30, 1), (20, 2), (10, 3)] {
            fees.replace(BaseFees { most, ..fees.present() }, Time(at), Duration::from_secs(1));
        }
        assert_eq!(
            [9, 10, 20, 30].map(|cap| fees.covered_since(cap).map(|time| time.0)),
            [None, Some(3), Some(2), Some(0)]
        );
        let lowest = [5, 9, 8].map(|fee| {
            fees.note_commit(fee);
            fees.lowest_committed()
        });
        assert_eq!(lowest, [None, Some(5), Some(8)]);
    }
}
