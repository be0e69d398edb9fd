//! How often a payment that a merchant has accepted is undone.
//!
//! The attacker pays, and from that moment mines a rival in secret. It publishes once the merchant has accepted and
//! the nodes would take its branch. A merchant who waits for no block is also undone by a rival with a higher fee.

use super::run_batches;
use crate::{
    Draft, account,
    evaluation::{
        FEE_CAP, Observation, Order, Progress, Report, Scenario, Stream, Testbed, Topology,
        figures::{self as f, Metric, ratio},
        gap,
        report::{Axis, Chart, Series, Table},
        simulated::Simulated,
    },
};
use nimble_protocol::EventKind;
use rand::Rng;
use serde_json::json;
use std::{ops::Range, time::Duration};

const SHARES: [u32; 8] = [5, 10, 15, 24, 30, 35, 40, 45];
const TRIALS: usize = 400;
/// The attacker gives up this many blocks behind, or when this many have been found.
const HOPELESS: u64 = 20;
const MAX_BLOCKS: usize = 400;
const MERCHANT: usize = 1;

/// What the merchant waits for. Only a promise needs more than the baseline network.
const RULES: [Metric; 4] = [f::ZERO_CONFIRMATIONS, f::ONE_CONFIRMATION, f::ON_PROMISE, f::ON_COMMIT];

pub(super) fn succeeds(base: &Scenario, rule: Metric, share: f64, rng: &mut impl Rng) -> bool {
    let scenario = Scenario { baseline: rule != f::ON_PROMISE, ..base.clone() };
    let mut bed = Simulated::for_trial(&scenario, Topology::new(&scenario, rng.random()), None);
    let (paid, payment) = bed.sign(Order::payment(0, 0, 1, 1));
    let rival = Draft::pay(account(0), 0, account(0), 1).cap(2 * FEE_CAP).tip(2).sign();
    bed.submit(MERCHANT, &payment);
    let mut accepted = rule == f::ZERO_CONFIRMATIONS;
    if accepted {
        bed.submit(0, &rival);
    }
    let needed = if scenario.baseline { 1 } else { scenario.commit_depth + 1 };
    let (mut tip, mut length, mut now) = (bed.genesis(), 0, Duration::ZERO);
    for _ in 0..MAX_BLOCKS {
        now += gap(rng, scenario.block_time);
        let Ok(_) = bed.advance(now, |_, node, what| {
            let told =
                matches!(what, Observation::Event(EventKind::Promised | EventKind::Committed, hash) if hash == paid);
            accepted |= told && node == MERCHANT;
        });
        accepted |= rule == f::ONE_CONFIRMATION && bed.includes(MERCHANT, paid);
        if accepted && scenario.chain_only {
            bed.stop_timers();
        }
        if (0..scenario.nodes).all(|node| bed.includes(node, rival.hash)) {
            return accepted;
        }
        let height = (0..scenario.nodes).map(|node| bed.head(node).number).max().unwrap_or(0);
        if height >= length + HOPELESS {
            break;
        }
        let wins = |length: u64| accepted && length > height && length >= needed;
        if wins(length) {
            bed.publish(tip);
        }
        if rng.random_bool(share) {
            let Ok(block) = bed.forge(tip, (length == 0).then_some(&rival));
            (tip, length) = (block, length + 1);
            if wins(length) {
                bed.publish(tip);
            }
        } else {
            bed.mine(rng.random_range(0..scenario.nodes));
        }
    }
    false
}

pub(super) fn run(base: &Scenario, seeds: Range<u64>, progress: Progress<'_>) -> Report {
    let case = |percent: u32| {
        let share = f64::from(percent) / 100.0;
        (format!("{percent}%"), json!({ "attackerShare": share, "trials": TRIALS }), share)
    };
    let cases = run_batches(&SHARES.map(case), seeds, progress, |&share, seed| {
        let successes = |rule| {
            let mut rng = Stream::Attack.of(seed);
            (0..TRIALS).filter(|_| succeeds(base, rule, share, &mut rng)).count()
        };
        RULES.map(|rule| (rule, ratio(successes(rule), TRIALS))).into()
    });
    let series = RULES.map(|rule| Series::of(rule.label, rule, SHARES.map(f64::from).into_iter().zip(&cases)));
    let labels = ["attacker's % of the mining power", "% of attempts that succeed"];
    Report {
        title: "Double spends".to_owned(),
        setting: vec![
            format!(
                "{} equal miners, C = {}, {}; {TRIALS} attempts in each run.",
                base.nodes,
                base.commit_depth,
                base.describe_rules()
            ),
            format!(
                "The attacker starts to mine when it pays, and gives up {HOPELESS} blocks behind. All but the promise are on the baseline."
            ),
        ],
        tables: vec![Table::of("attacker", &cases, &RULES)],
        charts: vec![Chart::new("Success by what the merchant waits for", labels, Axis::FromZero, series.into())],
        cases,
        ..Report::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::evaluation::Study;

    #[test]
    fn waiting_longer_is_safer_until_the_attacker_has_the_majority() {
        let scenario = Scenario { commit_depth: 6, ageing_threshold: 4, ..Study::DoubleSpend.scenario() };
        let wins = |share: f64, rule: Metric| {
            let mut rng = Stream::Attack.of(1);
            (0..30).filter(|_| succeeds(&scenario, rule, share, &mut rng)).count()
        };
        let [unconfirmed, confirmed, promised, committed] = RULES.map(|rule| wins(0.15, rule));
        assert!(
            unconfirmed > 25 && confirmed < 10 && promised + committed == 0,
            "{unconfirmed} {confirmed} {promised} {committed}"
        );
        assert!(wins(0.8, f::ON_PROMISE) > 25);
    }
}
