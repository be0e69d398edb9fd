//! What becomes of promises when delays go past D.
//!
//! The merchant's site has two of six equal miners, and its links to the other four are slow. An attacker with no
//! mining power pays the merchant, and gives the far site a rival just before the payment gets there. That keeps the
//! news from the merchant for two crossings.

use super::run_batches;
use crate::{
    Graph,
    evaluation::{
        Observation, Order, Progress, Report, Scenario, Stream, Testbed, Topology,
        figures::{self as f, Metric, ratio},
        gap,
        report::{Axis, Chart, Series, Table},
        simulated::Simulated,
    },
};
use nimble_protocol::{EventKind, Rule};
use rand::Rng;
use serde_json::json;
use std::{ops::Range, time::Duration};

pub(super) const NODES: usize = 6;
const NEAR: usize = 2;
const MERCHANT: usize = 0;
/// The slow links' delays, in units of D.
const FACTORS: [f64; 12] = [0.5, 0.95, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0];
const TRIALS: usize = 60;
/// A trial ends after this many times C blocks.
const MAX_DEPTHS: u64 = 10;

struct Guard {
    name: &'static str,
    /// The peers that must answer heartbeats, or `None` for no guard at all.
    min_peers: Option<usize>,
    broken: Metric,
    served: Metric,
}

const GUARDS: [Guard; 3] = [
    Guard { name: "no guard", min_peers: None, broken: f::BROKEN_UNGUARDED, served: f::SERVED_UNGUARDED },
    Guard { name: "guard, 1 peer", min_peers: Some(1), broken: f::BROKEN_ONE_PEER, served: f::SERVED_ONE_PEER },
    Guard {
        name: "guard, majority",
        min_peers: Some(NODES / 2),
        broken: f::BROKEN_MAJORITY,
        served: f::SERVED_MAJORITY,
    },
];

/// Whether the merchant's promise of the attacker's payment was broken, and whether it promised an honest one.
fn trial(scenario: &Scenario, factor: f64, min_peers: Option<usize>, rng: &mut impl Rng) -> (bool, bool) {
    let (slow, mut graph) = (scenario.max_delay().mul_f64(factor), Graph::mesh(NODES));
    for edge in &mut graph.edges {
        edge.delay = if (edge.ends[0] < NEAR) == (edge.ends[1] < NEAR) { scenario.link_delay } else { slow };
    }
    let topology = Topology { graph, min_peers: min_peers.unwrap_or(0) };
    let mut bed = Simulated::for_trial(scenario, topology, min_peers.is_none().then_some(Rule::Health));
    let [(paid, payment), (_, rival), (honest, other)] =
        [(0, 2), (0, 0), (1, 2)].map(|(from, to)| bed.sign(Order::payment(from, 0, to, 1)));
    bed.submit(MERCHANT, &payment);
    bed.submit(MERCHANT, &other);
    let mut strike = Some(slow - Duration::from_micros(10));
    let (mut promised, mut served, mut broken, mut ended) = (false, false, false, false);
    let last_promise = scenario.max_delay() * (scenario.ageing_threshold + 4);
    let mut now = Duration::ZERO;
    for _ in 0..MAX_DEPTHS * scenario.commit_depth {
        now += gap(rng, scenario.block_time);
        let mut observe = |_, node, what| match what {
            Observation::Event(kind, hash) if node == MERCHANT && hash == paid => {
                promised |= kind == EventKind::Promised;
                broken |= kind == EventKind::Broken;
                ended |= matches!(kind, EventKind::Broken | EventKind::Committed);
            }
            Observation::Event(EventKind::Promised, hash) => served |= node == MERCHANT && hash == honest,
            _ => {}
        };
        if let Some(at) = strike.take_if(|at| *at <= now) {
            let Ok(_) = bed.advance(at, &mut observe);
            (NEAR..NODES).for_each(|node| bed.submit(node, &rival));
        }
        let Ok(_) = bed.advance(now, &mut observe);
        if now > last_promise && (ended || !promised) {
            break;
        }
        bed.mine(rng.random_range(0..NODES));
    }
    (broken, served)
}

pub(super) fn run(base: &Scenario, seeds: Range<u64>, progress: Progress<'_>) -> Report {
    let mut thresholds = vec![4, 10.min(base.greatest_threshold()), base.greatest_threshold()];
    thresholds.dedup();
    let case = |ageing_threshold: u32, factor: f64| {
        let settings = json!({ "ageingThreshold": ageing_threshold, "delayInD": factor, "trials": TRIALS });
        (
            format!("AT = {ageing_threshold}, {factor} D"),
            settings,
            (Scenario { ageing_threshold, ..base.clone() }, factor),
        )
    };
    let cases: Vec<_> =
        thresholds.iter().flat_map(|threshold| FACTORS.map(|factor| case(*threshold, factor))).collect();
    let cases = run_batches(&cases, seeds, progress, |(scenario, factor), seed| {
        let figures = |guard: &Guard| {
            let mut rng = Stream::Mining.of(seed);
            let (broken, served): (Vec<_>, Vec<_>) =
                (0..TRIALS).map(|_| trial(scenario, *factor, guard.min_peers, &mut rng)).unzip();
            [(guard.broken, broken), (guard.served, served)]
                .map(|(metric, all)| (metric, ratio(all.into_iter().filter(|yes| *yes).count(), TRIALS)))
        };
        GUARDS.iter().flat_map(figures).collect()
    });
    let chart = |(threshold, cases): (&u32, &[super::Case])| {
        let series = GUARDS.map(|guard| Series::of(guard.name, guard.broken, FACTORS.into_iter().zip(cases)));
        let labels = ["delay between the sites, in units of D", "% of attempts"];
        Chart::new(&format!("Broken promises at AT = {threshold}"), labels, Axis::Doubling, series.into())
    };
    let metrics = [GUARDS.map(|guard| guard.broken), GUARDS.map(|guard| guard.served)].concat();
    Report {
        title: "Delays past D".to_owned(),
        setting: vec![
            format!(
                "Two sites with {NEAR} and {} equal miners, and slow links between them; {TRIALS} attempts in each run.",
                NODES - NEAR
            ),
            "Broken: double spends that broke a promise at the small site. Promised: honest payments that it promised."
                .to_owned(),
        ],
        tables: vec![Table::of("case", &cases, &metrics)],
        charts: thresholds.iter().zip(cases.chunks(FACTORS.len())).map(chart).collect(),
        cases,
        ..Report::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_guard_that_needs_the_far_site_stops_broken_promises() {
        let scenario = Scenario { ageing_threshold: 4, ..Scenario::paper() };
        let count = |factor: f64, min_peers: Option<usize>| {
            let mut rng = Stream::Mining.of(1);
            let trials = (0..10).map(|_| trial(&scenario, factor, min_peers, &mut rng));
            trials.fold((0, 0), |sum, (broken, served)| (sum.0 + u32::from(broken), sum.1 + u32::from(served)))
        };
        assert_eq!(count(0.95, None), (0, 10));
        assert!(count(4.0, None).0 > 0);
        assert_eq!(count(4.0, Some(3)), (0, 0));
    }
}
