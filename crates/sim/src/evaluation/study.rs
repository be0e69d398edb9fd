//! Questions that take many runs to answer.

mod ageing;
mod delay;
mod double_spend;
mod ladder;
mod paper;

use super::{
    Outcome, Progress, Report, Scenario, ScenarioError,
    figures::Figures,
    report::{Case, describe_seeds},
};
use rayon::prelude::*;
use serde_json::Value;
use std::{ops::Range, time::Duration};

/// A set of simulations with one report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Study {
    /// Each workload at the least and the greatest AT, and on the baseline.
    Latency,
    /// The fragmentation attack on those three, at several splits.
    Fragmentation,
    /// Every AT against the best strike age.
    Ageing,
    /// Double spends against the attacker's share, for four rules of acceptance.
    DoubleSpend,
    /// Broken promises as delays go past D.
    Delay,
    /// Every ladder for RRS against a strike at each of its steps.
    Ladder,
}

impl Study {
    /// The paper's timing on a network small enough for the study to take minutes at most.
    pub fn scenario(self) -> Scenario {
        let (nodes, peers, hours, rate) = match self {
            Self::Latency => (16, 8, 1, 1.0),
            Self::Fragmentation => (50, 6, 1, 0.05),
            Self::Ageing => (16, 4, 2, 0.01),
            Self::Ladder => (6, 2, 6, 0.002),
            Self::DoubleSpend => (4, 4, 1, 1.0),
            Self::Delay => (delay::NODES, 8, 1, 1.0),
        };
        Scenario { nodes, peers, duration: Duration::from_secs(3600 * hours), rate, ..Scenario::paper() }
    }

    /// Runs variations of a scenario, each with every seed, on all cores.
    pub fn run(self, base: &Scenario, seeds: Range<u64>, progress: Progress<'_>) -> Result<Report, ScenarioError> {
        base.validate()?;
        let (name, mut report) = match self {
            Self::Latency => ("latency", paper::latency(base, seeds.clone(), progress)?),
            Self::Fragmentation => ("fragmentation", paper::fragmentation(base, seeds.clone(), progress)?),
            Self::Ageing => ("ageing", ageing::run(base, seeds.clone(), progress)?),
            Self::Ladder => ("ladder", ladder::run(base, seeds.clone(), progress)?),
            Self::DoubleSpend => ("double-spend", double_spend::run(base, seeds.clone(), progress)),
            Self::Delay => ("delay", delay::run(base, seeds.clone(), progress)),
        };
        report.study = Some(name.to_owned());
        // That study has seeds and intervals of its own.
        report.setting.extend((self != Self::Ladder).then(|| describe_seeds(&seeds)));
        Ok(report)
    }
}

/// Runs cases that are batches of short trials. Each has a name, its settings, and what `batch` needs of it.
fn run_batches<T: Sync>(
    cases: &[(String, Value, T)],
    seeds: Range<u64>,
    progress: Progress<'_>,
    batch: impl Fn(&T, u64) -> Figures + Sync,
) -> Vec<Case> {
    let seeds: Vec<u64> = seeds.collect();
    let case = |(name, settings, input): &(String, Value, T)| {
        let run = |&seed: &u64| {
            let figures = batch(input, seed);
            progress(1.0 / (cases.len() * seeds.len()) as f64);
            Outcome { seed, figures, ..Outcome::default() }
        };
        Case { name: name.clone(), settings: settings.clone(), runs: seeds.par_iter().map(run).collect() }
    };
    cases.par_iter().with_max_len(1).map(case).collect()
}
