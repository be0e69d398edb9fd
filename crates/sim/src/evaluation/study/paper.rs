//! The paper's two experiments.

use crate::evaluation::{
    Attack, Progress, Report, Scenario, ScenarioError, Workload,
    figures::{self as f},
    recorder::Latency,
    report::{Chart, Table, judge_attack, judge_delivery},
    simulated::run_cases,
};
use std::ops::Range;

const SPLITS: [u32; 4] = [80, 70, 60, 50];

/// The baseline, the least AT and the greatest.
fn variants(base: &Scenario) -> [Scenario; 3] {
    [(true, 4), (false, 4), (false, base.greatest_threshold())].map(|(baseline, ageing_threshold)| Scenario {
        baseline,
        ageing_threshold,
        ..base.clone()
    })
}

pub(super) fn latency(base: &Scenario, seeds: Range<u64>, progress: Progress<'_>) -> Result<Report, ScenarioError> {
    let workloads = [Workload::Transfers, Workload::Contracts, Workload::Mixed];
    let scenarios = workloads.iter().flat_map(|&workload| {
        variants(base).map(|rules| (format!("{workload}, {}", rules.describe_rules()), Scenario { workload, ..rules }))
    });
    let cases = run_cases(scenarios.collect(), seeds, progress)?;
    let chart = |(workload, cases): (&Workload, &[_])| {
        let series =
            |(rules, case): (&Scenario, &super::Case)| case.distribution(&rules.describe_rules(), Latency::Usable);
        Chart::distributions(
            &format!("Time until usable: {workload}"),
            variants(base).iter().zip(cases).map(series).collect(),
        )
    };
    let metrics = [f::USABLE_MEAN, f::PROMISE_P50, f::PROMISE_P99, f::COMMIT_MEAN, f::COMMIT_P99, f::BROKEN];
    Ok(Report {
        title: "Promise and commit latency".to_owned(),
        setting: vec![
            format!("{}.", base.describe_network()),
            "A transfer is usable once it is promised, and a contract call once it commits.".to_owned(),
        ],
        tables: vec![Table::of("case", &cases, &metrics)],
        findings: judge_delivery(&cases, base).into_iter().collect(),
        charts: workloads.iter().zip(cases.chunks(3)).map(chart).collect(),
        cases,
        study: None,
    })
}

pub(super) fn fragmentation(
    base: &Scenario,
    seeds: Range<u64>,
    progress: Progress<'_>,
) -> Result<Report, ScenarioError> {
    let [baseline, least, greatest] = variants(base);
    let attacked = |rules: &Scenario, split: u32| {
        let attack = Some(Attack { split: f64::from(split) / 100.0, ..Attack::default() });
        (format!("{}, {split}/{}", rules.describe_rules(), 100 - split), Scenario { attack, ..rules.clone() })
    };
    let mut scenarios = vec![("baseline, no attack".to_owned(), Scenario { attack: None, ..baseline.clone() })];
    scenarios.push(attacked(&baseline, SPLITS[0]));
    scenarios.extend([least, greatest].iter().flat_map(|rules| SPLITS.map(|split| attacked(rules, split))));
    let cases = run_cases(scenarios, seeds, progress)?;
    let shown = [&cases[2], &cases[2 + SPLITS.len()], &cases[1], &cases[0]];
    let verdicts = cases[2..].iter().filter_map(|case| Some(format!("{}: {}", case.name, judge_attack(case, base)?)));
    Ok(Report {
        title: "The continuous fragmentation attack".to_owned(),
        setting: vec![format!("{}.", base.describe_network())],
        tables: vec![
            Table::of("case", &cases, &[f::TIME_SPLIT, f::HEALING, f::LARGEST_FRAGMENT, f::MPU, f::FAIRNESS]),
            Table::of("case", &cases, &[f::POWER_LOST, f::ATTACKER_BLOCKS, f::COMMIT_MEAN, f::STRIKES, f::BROKEN]),
        ],
        findings: judge_delivery(&cases, base).into_iter().chain(verdicts).collect(),
        charts: shown.map(|case| Chart::fragments(&format!("Fragments: {}", case.name), case)).into(),
        cases,
        study: None,
    })
}
