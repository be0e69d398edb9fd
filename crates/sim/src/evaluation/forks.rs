//! Every block, and which of them the correct nodes follow.

use super::{
    Scenario,
    figures::{self as f, Figures, ratio},
    histogram::Histogram,
};
use alloy_primitives::{B256, map::B256Map};
use std::{cmp::Reverse, collections::BTreeMap, time::Duration};

/// Mining power is counted in whole parts, so that sums are exact.
const PARTS: f64 = 1e12;
/// The miner whose share of the chain is the fairness.
const REFERENCE_MINER: usize = 1;
/// The timeline covers the first so many block times, in so many samples.
const TIMELINE_BLOCKS: u32 = 180;
const TIMELINE_SAMPLES: u32 = 900;

/// A moment, and the shares of correct mining power in the three largest fragments.
pub(super) type Sample = (Duration, [f64; 3]);

struct Block {
    hash: B256,
    parent: usize,
    height: u64,
    miner: usize,
    found: Duration,
    /// When a correct node first had it.
    released: Option<Duration>,
}

/// A published block of the attacker's with a rival in it, until the nodes agree on it.
struct Strike {
    block: usize,
    at: Duration,
    taken: bool,
}

pub(super) struct Forks<'a> {
    scenario: &'a Scenario,
    blocks: Vec<Block>,
    indices: B256Map<usize>,
    power: Vec<u64>,
    correct_power: f64,
    heads: Vec<usize>,
    /// The mining power on each head.
    fragments: BTreeMap<usize, u64>,
    /// How far the sums below reach.
    counted: Duration,
    /// The integral of the largest fragment's share.
    largest: f64,
    split: Duration,
    spell: Duration,
    spells: Histogram,
    open: Vec<Strike>,
    strikes: usize,
    healing: Histogram,
    pub(super) timeline: Vec<Sample>,
}

impl<'a> Forks<'a> {
    pub(super) fn new(scenario: &'a Scenario, genesis: B256) -> Self {
        let power: Vec<u64> = scenario.power().iter().map(|share| (share * PARTS) as u64).collect();
        let correct_power: u64 = power[scenario.correct()].iter().sum();
        let zero = Duration::ZERO;
        Self {
            scenario,
            blocks: vec![Block { hash: genesis, parent: 0, height: 0, miner: 0, found: zero, released: None }],
            indices: [(genesis, 0)].into_iter().collect(),
            power,
            correct_power: correct_power as f64,
            heads: vec![0; scenario.nodes],
            fragments: [(0, correct_power)].into(),
            counted: zero,
            largest: 0.0,
            split: zero,
            spell: zero,
            spells: Histogram::default(),
            open: Vec::new(),
            strikes: 0,
            healing: Histogram::default(),
            timeline: Vec::new(),
        }
    }

    pub(super) fn add(&mut self, found: Duration, miner: usize, hash: B256, parent: B256) {
        let Some(&parent) = self.indices.get(&parent) else { return };
        let released = self.scenario.correct().contains(&miner).then_some(found);
        self.indices.insert(hash, self.blocks.len());
        self.blocks.push(Block { hash, parent, height: self.blocks[parent].height + 1, miner, found, released });
    }

    /// How long a block took to reach a correct node that has it now.
    pub(super) fn delivery(&mut self, now: Duration, hash: B256) -> Option<Duration> {
        let block = &mut self.blocks[*self.indices.get(&hash)?];
        Some(now.saturating_sub(*block.released.get_or_insert(now)))
    }

    /// The highest head of a correct node, with its height. Of equals, the one with the most mining power.
    pub(super) fn best(&self) -> (B256, u64) {
        let best = &self.blocks[self.best_index()];
        (best.hash, best.height)
    }

    fn best_index(&self) -> usize {
        let best = self.fragments.iter().max_by_key(|(head, power)| (self.blocks[**head].height, **power));
        best.map_or(0, |(head, _)| *head)
    }

    /// A block and its ancestors, but for the genesis.
    fn ancestry(&self, tip: usize) -> impl Iterator<Item = usize> + '_ {
        std::iter::successors(Some(tip), |block| Some(self.blocks[*block].parent)).take_while(|block| *block != 0)
    }

    pub(super) fn note_strike(&mut self, at: Duration, hash: B256) {
        if let Some(&block) = self.indices.get(&hash).filter(|_| at < self.scenario.duration) {
            self.strikes += 1;
            self.open.push(Strike { block, at, taken: false });
        }
    }

    pub(super) fn move_head(&mut self, now: Duration, node: usize, hash: B256) {
        let Some(&head) = self.indices.get(&hash).filter(|head| **head != self.heads[node]) else { return };
        self.count_until(now);
        let old = std::mem::replace(&mut self.heads[node], head);
        *self.fragments.entry(head).or_default() += self.power[node];
        self.fragments.entry(old).and_modify(|power| *power -= self.power[node]);
        self.fragments.retain(|_, power| *power > 0);
        if self.fragments.len() == 1 {
            self.end_spell();
        }
        for mut strike in std::mem::take(&mut self.open) {
            let has_it =
                |head: &&usize| self.ancestry(**head).find(|block| *block <= strike.block) == Some(strike.block);
            let takers = self.fragments.keys().filter(has_it).count();
            strike.taken |= takers > 0;
            let buried = self.blocks[head].height > self.blocks[strike.block].height + self.scenario.commit_depth;
            if strike.taken && (takers == 0 || takers == self.fragments.len()) {
                self.healing.add(now.saturating_sub(strike.at));
            } else if strike.taken || !buried {
                self.open.push(strike);
            }
        }
    }

    /// Heads differ for up to D whenever a block spreads, and that is no spell.
    fn end_spell(&mut self) {
        let spell = std::mem::take(&mut self.spell);
        if spell > self.scenario.max_delay() {
            self.spells.add(spell);
        }
    }

    fn count_until(&mut self, now: Duration) {
        let span = now.min(self.scenario.duration).saturating_sub(self.counted);
        self.counted += span;
        let mut powers: Vec<u64> = self.fragments.values().copied().collect();
        powers.sort_unstable_by_key(|power| Reverse(*power));
        let shares = [0, 1, 2].map(|rank| powers.get(rank).map_or(0.0, |power| *power as f64 / self.correct_power));
        self.largest += shares[0] * span.as_secs_f64();
        if powers.len() > 1 {
            self.split += span;
            self.spell += span;
        }
        let step = self.scenario.duration.min(self.scenario.block_time * TIMELINE_BLOCKS) / TIMELINE_SAMPLES;
        while let taken @ ..=TIMELINE_SAMPLES = self.timeline.len() as u32
            && step * taken <= self.counted
        {
            self.timeline.push((step * taken, shares));
        }
    }

    pub(super) fn figures(&mut self) -> Figures {
        let duration = self.scenario.duration;
        self.count_until(duration);
        self.end_spell();
        let found = self.blocks[1..].iter().filter(|block| block.found < duration).count();
        let chain = self.ancestry(self.best_index()).map(|block| &self.blocks[block]);
        let miners: Vec<usize> = chain.filter(|block| block.found < duration).map(|block| block.miner).collect();
        let share_of = |node| ratio(miners.iter().filter(|miner| **miner == node).count(), miners.len());
        let largest = (self.largest / duration.as_secs_f64()).min(1.0);
        let mut figures = vec![
            (f::BLOCKS, Some(found as f64)),
            (f::MPU, ratio(miners.len(), found)),
            (f::FAIRNESS, share_of(REFERENCE_MINER)),
            (f::LARGEST_FRAGMENT, Some(largest)),
            (f::TIME_SPLIT, Some(self.split.div_duration_f64(duration))),
            (f::SPELL, self.spells.mean()),
        ];
        if self.scenario.attack.is_some() {
            figures.extend([
                (f::STRIKES, Some(self.strikes as f64)),
                (f::HEALING, self.healing.mean()),
                (f::POWER_LOST, Some((1.0 - largest) * self.correct_power / PARTS)),
                (f::ATTACKER_BLOCKS, share_of(0)),
            ]);
        }
        figures
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fork_is_measured() {
        let at = Duration::from_secs;
        let scenario = Scenario { nodes: 2, duration: at(100), ..Scenario::small() };
        let [genesis, lost, first, second] = [0, 1, 2, 3].map(B256::repeat_byte);
        let mut forks = Forks::new(&scenario, genesis);
        for (time, miner, hash, parent) in [(10, 0, lost, genesis), (10, 1, first, genesis), (35, 1, second, first)] {
            forks.add(at(time), miner, hash, parent);
            forks.move_head(at(time), miner, hash);
        }
        forks.move_head(at(35), 0, second);
        let values: Vec<_> = forks.figures().into_iter().filter_map(|(_, value)| value).collect();
        let expected = [3.0, 2.0 / 3.0, 1.0, 0.75 + 0.25 * 0.76, 0.25, 25_000.0];
        assert!(values.len() == 6 && values.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9), "{values:?}");
    }
}
