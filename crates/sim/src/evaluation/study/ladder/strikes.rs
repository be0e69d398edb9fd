//! The fragmentation attack on each step of some ladders.

use super::interval::Interval;
use crate::evaluation::{
    Attack, Progress, Scenario, ScenarioError,
    figures::{self as f, Metric},
    report::Case,
    simulated::run_cases,
};
use nimble_protocol::RrsLadder;
use std::{collections::BTreeMap, ops::Range};

/// What runs without heartbeats can tell.
const KEPT: [Metric; 8] =
    [f::BLOCKS, f::STRIKES, f::TIME_SPLIT, f::SPELL, f::HEALING, f::POWER_LOST, f::MPU, f::FAIRNESS];

/// A strike freezes the nodes on two rungs, so the rest of the ladder has no part in it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Step {
    pub(super) low: u64,
    pub(super) high: u64,
    /// The age at which the higher rung is reached.
    pub(super) age: u32,
}

pub(super) fn steps(ladder: &RrsLadder) -> impl Iterator<Item = Step> + '_ {
    ladder.rungs().windows(2).zip(1..).map(|(pair, position)| Step { low: pair[0], high: pair[1], age: 2 * position })
}

/// A figure of a case, times `scale`.
pub(super) fn interval(case: &Case, metric: Metric, scale: f64) -> Option<Interval> {
    Interval::of(&Vec::from_iter(case.runs.iter().filter_map(|run| Some(run.figure(metric)? * scale))))
}

/// The worst that a strike at any of some steps does, by each measure.
pub(super) struct Harm {
    pub(super) time_split: Option<Interval>,
    /// In block times, as is the next.
    pub(super) spell: Option<Interval>,
    pub(super) healing: Option<Interval>,
    pub(super) mpu: Option<Interval>,
    /// The reference miner's share of the chain over its share of the mining.
    pub(super) fairness: Option<Interval>,
}

impl Harm {
    /// The longer of the two. Ordinary forks dilute the mean spell where strikes are rare, and healing leaves them out.
    pub(super) fn length(&self) -> Option<Interval> {
        self.spell.into_iter().chain(self.healing).max_by(|a, b| a.mean.total_cmp(&b.mean))
    }
}

/// One attacker's runs.
pub(super) struct Strikes {
    pub(super) scenario: Scenario,
    pub(super) cases: BTreeMap<Step, Case>,
}

impl Strikes {
    /// Strikes once at each step, on a ladder that has it.
    pub(super) fn run<'a>(
        stage: &str,
        base: &Scenario,
        targets: impl IntoIterator<Item = (Step, &'a RrsLadder)>,
        seeds: Range<u64>,
        progress: Progress<'_>,
    ) -> Result<Self, ScenarioError> {
        let (targets, split) = (BTreeMap::from_iter(targets), base.attack.unwrap_or_default().split);
        let scenario = |(&Step { low, high, age }, ladder): (&Step, &&RrsLadder)| {
            let attack = Some(Attack { split, strike_age: age });
            let name = format!("{stage}: {low} to {high} at age {age}");
            (name, Scenario { attack, chain_only: true, ..base.with_ladder(ladder) })
        };
        let mut cases = run_cases(targets.iter().map(scenario).collect(), seeds, progress)?;
        for run in cases.iter_mut().flat_map(|case| &mut case.runs) {
            run.figures.retain(|(metric, _)| KEPT.contains(metric));
        }
        Ok(Self { scenario: base.clone(), cases: targets.into_keys().zip(cases).collect() })
    }

    pub(super) fn harm(&self, steps: impl IntoIterator<Item = Step>) -> Harm {
        let cases: Vec<_> = steps.into_iter().filter_map(|step| self.cases.get(&step)).collect();
        let worst = |metric: Metric, scale: f64, badness: fn(f64) -> f64| {
            let all = cases.iter().filter_map(|case| interval(case, metric, scale));
            all.max_by(|a, b| badness(a.mean).total_cmp(&badness(b.mean)))
        };
        let per_block = 1e-3 / self.scenario.block_time.as_secs_f64();
        Harm {
            time_split: worst(f::TIME_SPLIT, 1.0, |share| share),
            spell: worst(f::SPELL, per_block, |blocks| blocks),
            healing: worst(f::HEALING, per_block, |blocks| blocks),
            mpu: worst(f::MPU, 1.0, |share| -share),
            fairness: worst(f::FAIRNESS, 1.0 / self.scenario.power()[1], |ratio| (ratio - 1.0).abs()),
        }
    }
}
