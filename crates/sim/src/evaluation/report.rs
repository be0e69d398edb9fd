//! One report for every command: a table for the terminal, JSON, CSV, and a page with plots.

mod files;
mod html;
mod plot;

pub use files::WriteError;
pub(super) use plot::{Axis, Chart, Series};

use super::{
    Outcome, Scenario,
    figures::{self as f, Estimate, Metric, Unit},
    histogram::millis,
    recorder::Latency,
};
use serde_json::{Value, json};
use std::{fmt, ops::Range};

/// The runs of one scenario.
pub(super) struct Case {
    pub(super) name: String,
    pub(super) settings: Value,
    pub(super) runs: Vec<Outcome>,
}

fn number(metric: Metric, value: Option<f64>) -> Value {
    match value {
        Some(count) if metric.unit == Unit::Count && count.fract() == 0.0 => json!(count as u64),
        _ => json!(value.map(|value| (value * 1e6).round() / 1e6)),
    }
}

fn object(figures: impl Iterator<Item = (Metric, Option<f64>)>) -> Value {
    let mut all = json!({});
    for (metric, value) in figures {
        *metric.key.split('.').fold(&mut all, |within, key| &mut within[key]) = number(metric, value);
    }
    all
}

impl Case {
    fn metrics(&self) -> impl Iterator<Item = Metric> + '_ {
        self.runs.iter().take(1).flat_map(|run| &run.figures).map(|(metric, _)| *metric)
    }

    pub(super) fn estimate(&self, wanted: Metric) -> Option<Estimate> {
        let figures = self.runs.iter().flat_map(|run| &run.figures).filter(|(metric, _)| *metric == wanted);
        wanted.join(&figures.filter_map(|(_, value)| *value).collect::<Vec<_>>())
    }

    pub(super) fn value(&self, metric: Metric) -> Option<f64> {
        self.estimate(metric).map(|estimate| estimate.value)
    }

    /// The distribution of one of an outcome's latencies. Each percentile is the mean of the runs'.
    pub(super) fn distribution(&self, name: &str, latency: Latency) -> Series {
        let point = |percent: usize| {
            let values: Vec<f64> =
                self.runs.iter().filter_map(|run| run.latencies[latency as usize].get(percent).copied()).collect();
            Some((f::USABLE_MEAN.join(&values)?.value / 1e3, percent as f64, 0.0))
        };
        Series { name: name.to_owned(), points: (0..=100).filter_map(point).collect() }
    }

    fn to_json(&self) -> Value {
        let mut all = object(self.metrics().map(|metric| (metric, self.value(metric))));
        all["spread"] = object(self.metrics().map(|metric| (metric, self.estimate(metric).and_then(|e| e.spread))));
        all["scenario"] = self.settings.clone();
        let run = |run: &Outcome| {
            let mut figures = object(run.figures.iter().copied());
            figures["seed"] = json!(run.seed);
            figures
        };
        all["runs"] = self.runs.iter().map(run).collect();
        all
    }
}

/// Rows of text. The first is the header.
pub(super) struct Table(pub(super) Vec<Vec<String>>);

impl Table {
    pub(super) fn of<'a>(corner: &str, cases: impl IntoIterator<Item = &'a Case>, metrics: &[Metric]) -> Self {
        let header = [corner].into_iter().chain(metrics.iter().map(|metric| metric.label)).map(str::to_owned);
        let row = |case: &Case| {
            let cells = metrics.iter().map(|metric| metric.show(case.estimate(*metric)));
            [case.name.clone()].into_iter().chain(cells).collect()
        };
        Self([header.collect()].into_iter().chain(cases.into_iter().map(row)).collect())
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| self.0.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        for row in &self.0 {
            write!(f, "{:<1$}", row[0], width(0))?;
            (1..row.len()).try_for_each(|column| write!(f, "  {:>1$}", row[column], width(column)))?;
            writeln!(f)?;
        }
        Ok(())
    }
}

/// What a scenario or a study showed. It displays as a summary for the terminal.
#[derive(Default)]
pub struct Report {
    pub(super) title: String,
    /// What was run.
    pub(super) setting: Vec<String>,
    /// The name of a study. Without one there is one case.
    pub(super) study: Option<String>,
    pub(super) cases: Vec<Case>,
    pub(super) tables: Vec<Table>,
    pub(super) findings: Vec<String>,
    pub(super) charts: Vec<Chart>,
}

pub(super) fn describe_seeds(seeds: &Range<u64>) -> String {
    match seeds.end.saturating_sub(seeds.start) {
        ..=1 => format!("One run, with seed {}.", seeds.start),
        runs => format!(
            "{runs} runs from seed {}. Figures are means ± their standard deviation; counts and longest times are over all runs.",
            seeds.start
        ),
    }
}

pub(super) fn judge_delivery(cases: &[Case], scenario: &Scenario) -> Option<String> {
    let longest = cases.iter().filter_map(|case| case.value(f::DELIVERY)).reduce(f64::max)?;
    let verdict = if longest <= millis(scenario.max_delay()) { "held" } else { "DID NOT HOLD" };
    Some(format!("D = {} ms {verdict}: the longest delivery took {longest:.0} ms.", scenario.max_delay_ms))
}

pub(super) fn judge_attack(case: &Case, scenario: &Scenario) -> Option<String> {
    let (spent, lost) = (scenario.power()[0] * 100.0, case.value(f::POWER_LOST)? * 100.0);
    let verdict = if lost > spent { "pays" } else { "does not pay" };
    Some(format!(
        "The attack {verdict} by the paper's test: it spends {spent:.0}% of all mining power to take {lost:.1}% from the largest fragment."
    ))
}

impl Report {
    /// The report on runs of one scenario with consecutive seeds.
    pub fn new(title: &str, scenario: &Scenario, runs: Vec<Outcome>) -> Self {
        let first = runs.first().map_or(0, |run| run.seed);
        let mut setting = vec![
            format!("{}; {}; {}.", scenario.describe_network(), scenario.workload, scenario.describe_rules()),
            describe_seeds(&(first..first + runs.len() as u64)),
        ];
        setting.extend(scenario.trace.iter().map(|trace| format!("Trace {}.", trace.describe())));
        setting.extend(scenario.attack.map(|attack| {
            format!(
                "Fragmentation attack at age {}, with {:.0}% of nodes at the lower RRS.",
                attack.strike_age,
                attack.split * 100.0
            )
        }));
        let name = scenario.trace.as_ref().map_or_else(|| scenario.describe_rules(), |trace| trace.name.clone());
        let case = Case { name, settings: scenario.to_json(), runs };
        let row = |metric: Metric| vec![metric.label.to_owned(), metric.show(case.estimate(metric))];
        let table =
            Table([vec!["figure".to_owned(), "value".to_owned()]].into_iter().chain(case.metrics().map(row)).collect());
        let charts = vec![
            Chart::distributions(
                "Time to promise and to commit",
                vec![case.distribution("promise", Latency::Promise), case.distribution("commit", Latency::Commit)],
            ),
            Chart::distributions("Time to promise, close up", vec![case.distribution("promise", Latency::Promise)])
                .close_up(),
            Chart::fragments("Fragments over time", &case),
        ];
        let attack = judge_attack(&case, scenario);
        let cases = vec![case];
        let findings = judge_delivery(&cases, scenario).into_iter().chain(attack).collect();
        Self { title: title.to_owned(), setting, study: None, cases, tables: vec![table], findings, charts }
    }

    /// The figures, their `spread` between seeds, the `scenario`, and each of the `runs`. A study has those for each
    /// of its `cases`.
    pub fn to_json(&self) -> Value {
        let named = |case: &Case| {
            let mut all = case.to_json();
            all["name"] = json!(case.name);
            all
        };
        match (&self.study, &self.cases[..]) {
            (None, [case]) => case.to_json(),
            (study, cases) => {
                json!({ "study": study, "findings": self.findings, "cases": cases.iter().map(named).collect::<Value>() })
            }
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.title)?;
        self.setting.iter().try_for_each(|line| writeln!(f, "{}", line.replace(char::is_control, "?")))?;
        self.tables.iter().try_for_each(|table| write!(f, "\n{table}"))?;
        self.findings.iter().try_for_each(|line| write!(f, "\n{line}"))
    }
}
