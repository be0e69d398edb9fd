//! The base fees that a fee cap is held against, and what a miner owes to a holder that they have priced out.

use crate::{
    Age, Protocol, Rule, Time,
    pool::{Entry, Id, Place},
};
use std::collections::VecDeque;

/// An unpromised holder gives up its slot once its cap has been under the committed fee for this many times C commits.
const PATIENCE: u64 = 3;

pub(crate) struct Fees {
    pub(crate) committed: u128,
    pub(crate) head: u128,
    /// The least and the greatest over the head and the blocks as heavy, any of which may be a correct node's head.
    least: u128,
    pub(crate) most: u128,
    /// Recent values of `most` with the time each ended. Only those that no later one reached are kept, so they fall.
    peaks: VecDeque<(u128, Time)>,
    /// The fees of the latest commits, oldest first.
    pub(crate) commits: VecDeque<u128>,
}

impl Fees {
    pub(crate) fn new(fee: u128) -> Self {
        Self { committed: fee, head: fee, least: fee, most: fee, peaks: VecDeque::new(), commits: VecDeque::new() }
    }

    /// Since when `cap` has covered the fee of every head, or `None` if it does not now.
    pub(crate) fn covered_since(&self, cap: u128) -> Option<Time> {
        let last_peak = self.peaks.iter().rev().find(|(fee, _)| *fee > cap);
        (cap >= self.most).then(|| last_peak.map_or(Time::default(), |(_, until)| *until))
    }
}

/// The base fee after a full block, by EIP-1559.
fn step_up(fee: u128) -> u128 {
    fee.saturating_add((fee / 8).max(1))
}

/// The full blocks that lift `cap` to `fee`. If it is the higher one, minus those that `fee` can take and stay within it.
pub(crate) fn steps(cap: u128, fee: u128) -> i64 {
    let ladder = |from: u128| std::iter::successors(Some(from), |fee| (*fee < u128::MAX).then(|| step_up(*fee)));
    if cap < fee {
        ladder(cap).take_while(|rung| *rung < fee).count() as i64
    } else {
        1 - ladder(fee).take_while(|rung| *rung <= cap).count() as i64
    }
}

/// The most gas that a block may use and still undo the rise of one full block. That is none at a fee of 8 wei, and
/// from 9 up at least an eighteenth of the gas limit.
pub(crate) fn gas_that_lowers(fee: u128, gas_limit: u64) -> u64 {
    let nearly = fee - fee / 9;
    let before = (nearly.saturating_sub(2)..=nearly).find(|before| step_up(*before) >= fee).unwrap_or(nearly);
    let target = u128::from(gas_limit / 2);
    let unused = (8 * target).saturating_mul(fee - before).div_ceil(fee.max(1));
    target.saturating_sub(unused) as u64
}

/// How far a miner goes to bring the base fee down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Restraint {
    None,
    /// Some other miner may be doing so. This one adds nothing beyond its line that would keep the fee up.
    BeyondLine,
    /// A holder that may be promised is priced out, so the whole block is small.
    Whole,
}

impl Protocol {
    /// Follows the chain's fees, and reviews the transactions whose caps they crossed.
    pub(crate) fn follow_fees(&mut self) {
        let (committed, head) = (self.committed().next_base_fee, self.head());
        let heads = self.tree.nodes.values().map(|node| node.block.header);
        let heads = heads.filter(|other| other.total_difficulty >= head.total_difficulty);
        let head = head.next_base_fee;
        let (least, most) = heads
            .fold((head, head), |(least, most), other| (least.min(other.next_base_fee), most.max(other.next_base_fee)));
        for (old, new) in [(self.fees.committed, committed), (self.fees.head, head), (self.fees.most, most)] {
            for id in self.pool.with_fee_caps(old.min(new)..old.max(new)) {
                self.review.mark(self.pool[id].tx.slot());
            }
        }
        for id in self.pool.with_fee_caps(self.fees.least.min(least)..least).collect::<Vec<_>>() {
            let entry = self.pool.untallied(id);
            entry.covered_until = entry.covered_until.max(entry.is_kept().then(|| entry.bias()));
        }
        let fees = &mut self.fees;
        if most != fees.most {
            fees.peaks.retain(|(fee, until)| *fee > fees.most && *until + self.params.memory() > self.now);
            fees.peaks.push_back((fees.most, self.now));
        }
        (fees.committed, fees.head, fees.least, fees.most) = (committed, head, least, most);
    }

    /// The age that a holder had when its cap last covered some head's fee, if it has while it could age.
    fn age_when_covered(&self, entry: &Entry) -> Option<Age> {
        let now = (entry.tx.fee_cap >= self.fees.least && entry.is_kept()).then(|| entry.bias());
        let owed = entry.holds && entry.mined.is_none() && self.fee_can_return(entry.tx.fee_cap);
        entry.covered_until.max(now).filter(|_| owed)
    }

    /// Whether small blocks can bring the base fee back to a cap. Older nodes made promises for which they cannot.
    pub(crate) fn fee_can_return(&self, cap: u128) -> bool {
        cap >= self.terms.committed.least_cap || !self.applies(Rule::LeastCap)
    }

    /// Whether some correct node may have promised a holder outside the chain, as far as its age and the fees tell.
    fn may_be_promised(&self, entry: &Entry) -> bool {
        self.age_when_covered(entry) >= Some(Age::HELD_EVERYWHERE) && entry.place == Place::In && self.is_yellow(entry)
    }

    /// The lowest fee cap that any correct miner may lower the fee for, now or once it has arrived.
    pub(crate) fn lowest_guarded_cap(&self) -> u128 {
        let mut priced_out = self.pool.with_fee_caps(0..self.fees.least).map(|id| &self.pool[id]);
        priced_out.find(|entry| self.age_when_covered(entry).is_some()).map_or(self.fees.least, |it| it.tx.fee_cap)
    }

    /// What the holders that the head's fee has priced out ask of the next block. A cap that never covered a head's fee
    /// was promised nowhere, and asks nothing: otherwise anyone could have every block be small.
    pub(crate) fn restraint(&self) -> Restraint {
        let ask = |entry: &Entry| match self.age_when_covered(entry) {
            Some(_) if self.may_be_promised(entry) => Restraint::Whole,
            Some(_) => Restraint::BeyondLine,
            None => Restraint::None,
        };
        let priced_out = self.pool.with_fee_caps(0..self.fees.head).filter(|_| self.applies(Rule::LowerFee));
        priced_out.map(|id| ask(&self.pool[id])).max().unwrap_or(Restraint::None)
    }

    /// Frees the slots of holders that the committed fee has long priced out, so that their senders can use them. One
    /// that may be promised stays, since correct miners lower the fee for it.
    pub(crate) fn release_priced_out(&mut self) {
        let (commits, patience) = (&mut self.fees.commits, (PATIENCE * self.params.commit_depth) as usize);
        commits.drain(..commits.len().saturating_sub(patience));
        let Some(&lowest) = commits.iter().min().filter(|_| commits.len() == patience) else { return };
        let yields = |entry: &Entry| {
            entry.is_kept() && entry.mined.is_none() && !entry.promised() && !self.may_be_promised(entry)
        };
        let ids: Vec<Id> = self.pool.with_fee_caps(0..lowest).filter(|id| yields(&self.pool[*id])).collect();
        if self.applies(Rule::ReleasePricedOut) {
            ids.into_iter().for_each(|id| self.take_slot_from(id));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_small_block_undoes_one_full_one_from_seven_wei_up() {
        for gas_limit in [420_000, 30_000_001] {
            let target = u128::from(gas_limit / 2);
            for cap in (7..2000).chain([1_000_000_007, u128::from(u64::MAX / 2)]) {
                for fee in [cap + 1, step_up(cap)] {
                    let gas = gas_that_lowers(fee, gas_limit);
                    assert!(fee - fee * (target - u128::from(gas)) / target / 8 <= cap, "from {fee} to {cap}");
                    assert!(if fee == 8 { gas == 0 } else { gas + 1 >= gas_limit / 18 }, "{gas} at {fee}");
                    assert_eq!(steps(cap, fee), 1);
                }
            }
        }
        assert_eq!([steps(7, 7), steps(7, 18), steps(18, 7), steps(17, 7)], [0, 10, -10, -9]);
    }
}
