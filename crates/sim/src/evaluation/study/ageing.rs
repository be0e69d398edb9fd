//! Latency against fragmentation, for every AT and every age at which an attacker can split the nodes.

use crate::evaluation::{
    Attack, Progress, Report, Scenario, ScenarioError,
    figures::{self as f, Metric},
    report::{Axis, Case, Chart, Series, Table, judge_delivery},
    simulated::run_cases,
};
use std::ops::Range;

/// An AT is recommended if the harm that it allows is within this factor of what the greatest AT allows.
const TOLERANCE: f64 = 1.25;

fn strike_ages(threshold: u32) -> impl Iterator<Item = u32> {
    (2..threshold).step_by(2)
}

/// The strikes at one AT, by age. At the last, RRS jumps to C.
struct Strikes<'a> {
    threshold: f64,
    cases: &'a [Case],
}

impl<'a> Strikes<'a> {
    /// The one that does the most harm by some measure.
    fn best(&self, metric: Metric) -> &'a Case {
        let harm = |case: &Case| case.value(metric).unwrap_or(0.0);
        self.cases.iter().max_by(|a, b| harm(a).total_cmp(&harm(b))).unwrap_or(self.jump())
    }

    fn harm(&self, metric: Metric) -> f64 {
        self.best(metric).value(metric).unwrap_or(0.0)
    }

    fn jump(&self) -> &'a Case {
        &self.cases[self.cases.len() - 1]
    }
}

fn recommend(all: &[Strikes<'_>], quiet: &Case) -> Option<String> {
    let safest = all.last()?;
    let close = |strikes: &&Strikes<'_>| {
        [f::TIME_SPLIT, f::POWER_LOST].iter().all(|metric| strikes.harm(*metric) <= safest.harm(*metric) * TOLERANCE)
    };
    let chosen = all.iter().rev().take_while(close).last()?;
    let promise = chosen.jump().value(f::PROMISE_P50)?;
    Some(format!(
        "From AT = {0} up, the best strike costs at most {TOLERANCE} times the time split and power lost at AT = {1}. \
         AT = {0} promises in {2:.1} s, {3:.0} times sooner than a commit with no attack.",
        chosen.threshold,
        safest.threshold,
        promise / 1e3,
        quiet.value(f::COMMIT_MEAN)? / promise,
    ))
}

pub(super) fn run(base: &Scenario, seeds: Range<u64>, progress: Progress<'_>) -> Result<Report, ScenarioError> {
    let thresholds = || (4..=base.greatest_threshold()).step_by(2);
    let split = base.attack.unwrap_or_default().split;
    let mut scenarios = vec![("no attack".to_owned(), Scenario { attack: None, ..base.clone() })];
    for ageing_threshold in thresholds() {
        scenarios.extend(strike_ages(ageing_threshold).map(|strike_age| {
            let attack = Some(Attack { split, strike_age });
            (
                format!("AT = {ageing_threshold}, age {strike_age}"),
                Scenario { ageing_threshold, attack, ..base.clone() },
            )
        }));
    }
    let cases = run_cases(scenarios, seeds, progress)?;
    let mut rest = &cases[1..];
    let strikes = |threshold: u32| {
        Some(Strikes { threshold: threshold.into(), cases: rest.split_off(..strike_ages(threshold).count())? })
    };
    let all: Vec<_> = thresholds().filter_map(strikes).collect();

    let by_threshold = |title: &str, label: &'static str, metric: Metric| {
        let series = vec![
            Series::of("best strike age", metric, all.iter().map(|strikes| (strikes.threshold, strikes.best(metric)))),
            Series::of("where RRS jumps to C", metric, all.iter().map(|strikes| (strikes.threshold, strikes.jump()))),
        ];
        Chart::new(title, ["AT", label], Axis::Fitted, series)
    };
    let by_latency = |metric: Metric| {
        let points =
            all.iter().filter_map(|strikes| Some((strikes.jump().value(f::PROMISE_P50)? / 1e3, strikes.best(metric))));
        Series::of(metric.label, metric, points)
    };
    let trade_off = vec![by_latency(f::TIME_SPLIT), by_latency(f::POWER_LOST)];
    let metrics = [f::PROMISE_P50, f::TIME_SPLIT, f::SPELL, f::POWER_LOST, f::MPU, f::STRIKES, f::BROKEN];
    let best = [&cases[0]].into_iter().chain(all.iter().map(|strikes| strikes.best(f::TIME_SPLIT)));
    Ok(Report {
        title: "The ageing threshold's trade-off".to_owned(),
        setting: vec![format!("{}.", base.describe_network())],
        tables: vec![
            Table::of("best strike age", best, &metrics),
            Table::of("where RRS jumps to C", all.iter().map(Strikes::jump), &metrics),
        ],
        findings: judge_delivery(&cases, base).into_iter().chain(recommend(&all, &cases[0])).collect(),
        charts: vec![
            Chart::new(
                "Harm of the best strike against latency, a point for each AT",
                ["median seconds to promise", "%"],
                Axis::FromZero,
                trade_off,
            ),
            by_threshold("Time in which heads differ", "% of the time", f::TIME_SPLIT),
            by_threshold("Time for one strike to heal", "seconds", f::HEALING),
        ],
        cases,
        study: None,
    })
}
