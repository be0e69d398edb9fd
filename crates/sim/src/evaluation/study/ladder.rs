//! The search for a ladder that promises soon and is hard to split.
//!
//! 1. Short runs screen every step from one RRS to a higher one. That ranks all ladders, as each is as bad as its steps.
//! 2. Longer runs with other seeds measure the best of them, and the ladders that have a name, at their true ages.
//! 3. The named ones meet other attackers and splits, and double spends.

mod best;
mod interval;
mod strikes;

use super::{double_spend, run_batches};
use crate::evaluation::{
    Attack, Progress, Report, Scenario, ScenarioError, Stream,
    figures::{self as f, ratio},
    report::{Axis, Case, Chart, Series, Table},
    simulated::run_cases,
};
use interval::{Interval, chance_bounds};
use nimble_protocol::RrsLadder;
use serde_json::json;
use std::{collections::BTreeMap, ops::Range};
use strikes::{Harm, Step, Strikes, steps};

/// The target: this many times sooner than a commit, at most this much more time split than at the greatest AT, and no
/// mean spell of more block times than this.
const SPEED_UP: f64 = 25.0;
const MORE_TIME_SPLIT: f64 = 0.02;
const LONGEST_SPELL: f64 = 10.0;

/// The steps to screen grow with the square of C.
const MAX_DEPTH: u64 = 32;
/// The most rungs of a finalist, and how many finalists have as many as the fast ladder. Other lengths have one.
const MAX_RUNGS: usize = 7;
const CLOSE_FINALISTS: usize = 3;
/// How many times longer a finalist's runs are.
const LONGER: u32 = 8;
const SHARES: [f64; 3] = [0.1, 0.24, 0.4];
const SPLITS: [f64; 3] = [0.8, 0.6, 0.4];
/// A run has one double spend for this many of its block times.
const BLOCKS_PER_TRIAL: f64 = 10.0;

const HARM: [&str; 5] = ["time split", "spell", "healing", "MPU", "fairness"];

type Named = (String, RrsLadder);

/// The paper's two ladders, the fast one, the default at its AT, and the scenario's own.
fn named(base: &Scenario) -> Vec<Named> {
    let fast = RrsLadder::fast(base.commit_depth);
    let default = |at: u32| (format!("AT = {at}"), RrsLadder::default_for(at, base.commit_depth));
    let mut all = vec![default(base.greatest_threshold()), default(4), default(fast.ageing_threshold())];
    all.push(("fast".to_owned(), fast));
    all.extend(base.rrs_ladder.clone().map(|ladder| ("given".to_owned(), ladder)));
    all
}

fn targets<'a>(ladders: impl IntoIterator<Item = &'a RrsLadder>) -> impl Iterator<Item = (Step, &'a RrsLadder)> {
    ladders.into_iter().flat_map(|ladder| steps(ladder).map(move |step| (step, ladder)))
}

fn mean(interval: Option<Interval>) -> f64 {
    interval.map_or(0.0, |interval| interval.mean)
}

/// How much of the target's allowance some harm uses up. It is within the target up to 1.
fn cost(harm: &Harm, safest: &Harm) -> f64 {
    (mean(harm.time_split) / (mean(safest.time_split) + MORE_TIME_SPLIT)).max(mean(harm.length()) / LONGEST_SPELL)
}

/// Returns the runs, and the finalists by length, best first.
fn screen(
    base: &Scenario,
    seeds: Range<u64>,
    progress: Progress<'_>,
) -> Result<(Strikes, Vec<RrsLadder>), ScenarioError> {
    let depth = base.commit_depth;
    let ladder = |rungs: &[u64]| RrsLadder::new(rungs, depth).expect("the rungs rise from 0 to C");
    // On the shortest ladder that has it. A few D more or less change little beside a block time.
    let step = |low, high| Step { low, high, age: if low == 0 { 2 } else { 4 } };
    let shortest = |(low, high)| {
        let mut rungs = vec![0, low, high, depth];
        rungs.dedup();
        (step(low, high), ladder(&rungs))
    };
    let all: Vec<_> = (0..depth).flat_map(|low| (low + 1..=depth).map(move |high| (low, high))).map(shortest).collect();
    let strikes = Strikes::run("screening", base, all.iter().map(|(step, ladder)| (*step, ladder)), seeds, progress)?;
    let safest = strikes.harm((0..depth).map(|low| step(low, low + 1)));
    let close = RrsLadder::fast(depth).rungs().len();
    let best = |length: usize| {
        let count = if length == close { CLOSE_FINALISTS } else { 1 };
        best::best(length, depth, count, |low, high| cost(&strikes.harm([step(low, high)]), &safest))
    };
    let finalists = (3..=MAX_RUNGS).flat_map(best).map(|rungs| ladder(&rungs)).collect();
    Ok((strikes, finalists))
}

/// Runs with no attack, for each AT.
fn quiet(
    base: &Scenario,
    ladders: &[Named],
    seeds: Range<u64>,
    progress: Progress<'_>,
) -> Result<BTreeMap<u32, Case>, ScenarioError> {
    let scenario = |(_, ladder): &Named| {
        let at = ladder.ageing_threshold();
        (at, (format!("no attack: AT = {at}"), Scenario { attack: None, ..base.with_ladder(ladder) }))
    };
    let (thresholds, scenarios): (Vec<_>, _) = BTreeMap::from_iter(ladders.iter().map(scenario)).into_iter().unzip();
    Ok(thresholds.into_iter().zip(run_cases(scenarios, seeds, progress)?).collect())
}

fn speed_up(quiet: &Case) -> Option<Interval> {
    let ratios = quiet.runs.iter().filter_map(|run| Some(run.figure(f::COMMIT_MEAN)? / run.figure(f::PROMISE_MEAN)?));
    Interval::of(&ratios.collect::<Vec<_>>())
}

fn double_spends(base: &Scenario, named: &[Named], seeds: Range<u64>, progress: Progress<'_>) -> (Table, Vec<Case>) {
    let trials = (base.duration.div_duration_f64(base.block_time) / BLOCKS_PER_TRIAL).ceil() as usize;
    let case = |(name, ladder): &Named, share: f64| {
        let settings = json!({ "rrsLadder": ladder.rungs(), "attackerShare": share, "trials": trials });
        let scenario = Scenario { chain_only: true, ..base.with_ladder(ladder) };
        (format!("double spend: {name}, {}", percent(share)), settings, (scenario, share))
    };
    let inputs: Vec<_> = named.iter().flat_map(|ladder| SHARES.map(|share| case(ladder, share))).collect();
    let cases = run_batches(&inputs, seeds, progress, |(scenario, share), seed| {
        // A stream for each trial, so that every ladder meets the same luck.
        let succeeds = |trial: &usize| {
            let mut rng = Stream::Attack.of(seed);
            rng.set_word_pos((*trial as u128) << 32);
            double_spend::succeeds(scenario, f::ON_PROMISE, *share, &mut rng)
        };
        vec![(f::ON_PROMISE, ratio((0..trials).filter(succeeds).count(), trials))]
    });
    let cell = |case: &Case| {
        let share = case.value(f::ON_PROMISE).unwrap_or(0.0);
        let [least, most] = chance_bounds(share, (trials * case.runs.len()) as f64);
        format!("{:.1}% ({:.1} to {:.1})", share * 100.0, least * 100.0, most * 100.0)
    };
    let mut table = vec![row(["promises undone by an attacker of".to_owned()], SHARES.map(percent))];
    let rows = named.iter().zip(cases.chunks(SHARES.len()));
    table.extend(rows.map(|((name, _), cases)| row([name.clone()], cases.iter().map(cell))));
    (Table(table), cases)
}

fn percent(share: f64) -> String {
    format!("{:.0}%", share * 100.0)
}

fn row<T: Into<String>>(start: impl IntoIterator<Item = T>, rest: impl IntoIterator<Item = T>) -> Vec<String> {
    start.into_iter().chain(rest).map(Into::into).collect()
}

fn cells(harm: &Harm) -> [String; 5] {
    let (share, blocks) = (|it| Interval::show(it, 100.0, "%"), |it| Interval::show(it, 1.0, " B"));
    [share(harm.time_split), blocks(harm.spell), blocks(harm.healing), share(harm.mpu), share(harm.fairness)]
}

/// A ladder after the longer runs.
struct Measured<'a> {
    name: &'a str,
    ladder: &'a RrsLadder,
    speed_up: Option<Interval>,
    harm: Harm,
}

/// `named` are a point each, and the best finalist of each length is on one line.
fn chart(
    title: &str,
    label: &'static str,
    [named, finalists]: [&[Measured<'_>]; 2],
    y: fn(&Harm) -> Option<Interval>,
) -> Chart {
    let scale = if label.starts_with('%') { 100.0 } else { 1.0 };
    let point = |it: &Measured<'_>| {
        let harm = y(&it.harm)?;
        Some((it.speed_up?.mean, harm.mean * scale, harm.margin.unwrap_or(0.0) * scale))
    };
    let lengths = finalists.chunk_by(|a, b| a.ladder.rungs().len() == b.ladder.rungs().len());
    let frontier =
        Series { name: "best of each AT".to_owned(), points: lengths.filter_map(|same| point(&same[0])).collect() };
    // A given ladder is in the tables only, as a chart has five colours.
    let points = named.iter().take(4).map(|it| Series { name: it.name.to_owned(), points: Vec::from_iter(point(it)) });
    Chart::new(
        title,
        ["times sooner than a commit", label],
        Axis::FromZero,
        [frontier].into_iter().chain(points).collect(),
    )
}

fn verdict(all: &[Measured<'_>]) -> String {
    let meets = |it: &&Measured<'_>| mean(it.speed_up) >= SPEED_UP && cost(&it.harm, &all[0].harm) <= 1.0;
    let mut ladders: Vec<_> = all.iter().filter(meets).map(|it| it.ladder.to_string()).collect();
    ladders.sort();
    ladders.dedup();
    format!(
        "By their means, these are {SPEED_UP} times sooner than a commit, within {MORE_TIME_SPLIT} of the time split at {}, \
         and have no spell or healing above {LONGEST_SPELL} B: {}.",
        all[0].name,
        if ladders.is_empty() { "none".to_owned() } else { ladders.join(" and ") }
    )
}

pub(super) fn run(base: &Scenario, seeds: Range<u64>, progress: Progress<'_>) -> Result<Report, ScenarioError> {
    if base.commit_depth > MAX_DEPTH {
        return Err(ScenarioError::TooLarge("commit depth"));
    }
    let part = |weight: f64| move |done: f64| progress(done * weight);
    let (screened, finalists) = screen(base, seeds.clone(), &part(0.15))?;

    let named = named(base);
    let ladders: Vec<Named> =
        named.iter().cloned().chain(finalists.into_iter().map(|it| ("finalist".to_owned(), it))).collect();
    // What won the screening by luck must not have that luck again.
    let fresh = seeds.end..seeds.end.saturating_add(seeds.end.saturating_sub(seeds.start));
    let long = Scenario { duration: base.duration * LONGER, ..base.clone() };
    let all_steps = targets(ladders.iter().map(|(_, ladder)| ladder));
    let confirmed = Strikes::run("finalists", &long, all_steps, fresh.clone(), &part(0.45))?;
    let quiet = quiet(base, &ladders, fresh.clone(), &part(0.05))?;
    let measured = Vec::from_iter(ladders.iter().map(|(name, ladder)| {
        let speed_up = speed_up(&quiet[&ladder.ageing_threshold()]);
        Measured { name, ladder, speed_up, harm: confirmed.harm(steps(ladder)) }
    }));
    let mut frontier = vec![row(["worst step of", "ladder", "times sooner"], HARM)];
    frontier.extend(measured.iter().map(|it| {
        row([it.name.to_owned(), it.ladder.to_string(), Interval::show(it.speed_up, 1.0, "")], cells(&it.harm))
    }));
    let mut by_step = vec![row(["strike at", "age"], HARM)];
    by_step.extend(confirmed.cases.keys().map(|step| {
        row([format!("{} to {}", step.low, step.high), step.age.to_string()], cells(&confirmed.harm([*step])))
    }));

    let mut cases: Vec<Case> = screened.cases.into_values().chain(confirmed.cases.into_values()).collect();
    let mut others = vec![row(["worst step of", "attacker", "split"], HARM)];
    for (share, split) in SHARES.into_iter().flat_map(|share| SPLITS.map(|split| (share, split))) {
        let attack = Some(Attack { split, ..Attack::default() });
        let scenario = Scenario { attacker_share: Some(share), attack, ..base.clone() };
        let labels = [percent(share), format!("{:.0}/{:.0}", split * 100.0, (1.0 - split) * 100.0)];
        let (all_steps, weight) = (targets(named.iter().map(|it| &it.1)), 0.3 / (SHARES.len() * SPLITS.len()) as f64);
        let strikes = Strikes::run(&labels.join(", "), &scenario, all_steps, fresh.clone(), &part(weight))?;
        others.extend(named.iter().map(|(name, ladder)| {
            row([name.clone(), labels[0].clone(), labels[1].clone()], cells(&strikes.harm(steps(ladder))))
        }));
        cases.extend(strikes.cases.into_values());
    }
    let (undone, trials) = double_spends(base, &named, fresh.clone(), &part(0.05));
    cases.extend(quiet.into_values().chain(trials));

    let groups = measured.split_at(named.len()).into();
    Ok(Report {
        title: "Ladders for RRS".to_owned(),
        setting: vec![
            format!("{}.", base.describe_network()),
            format!(
                "Screened with {} runs from seed {}, and measured with as many from seed {}. The first two tables have runs {LONGER} times as long.",
                seeds.clone().count(),
                seeds.start,
                fresh.start
            ),
            "Figures have 95% confidence intervals. Fairness is a miner's share of the chain over its share of the mining.".to_owned(),
        ],
        tables: vec![Table(frontier), Table(by_step), Table(others), undone],
        findings: vec![verdict(&measured)],
        charts: vec![
            chart("Time split by the worst strike", "% of the time split", groups, |harm| harm.time_split),
            chart("Length of the worst strike's splits", "block times", groups, Harm::length),
        ],
        cases,
        study: None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::evaluation::Study;
    use std::time::Duration;

    #[test]
    fn chains_go_the_same_way_without_heartbeats() {
        let base = Scenario { duration: Duration::from_secs(3000), ..Study::Ladder.scenario() };
        let base = base.with_ladder(&RrsLadder::fast(12));
        for strike_age in [2, 4, 6] {
            let attack = Some(Attack { strike_age, ..Attack::default() });
            let both = [false, true].map(|chain_only| (String::new(), Scenario { attack, chain_only, ..base.clone() }));
            let cases = run_cases(both.into(), 1..2, &|_| {}).unwrap();
            let [with, without] = [0, 1].map(|case| {
                [f::STRIKES, f::TIME_SPLIT, f::SPELL, f::HEALING, f::MPU, f::FAIRNESS].map(|it| cases[case].value(it))
            });
            assert!(with == without && with[0] > Some(0.0), "{with:?} {without:?}");
        }
    }
}
