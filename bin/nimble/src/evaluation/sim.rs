//! `nimble sim`.

use super::{Common, bar};
use crate::process::say_lines;
use anyhow::{Result, bail};
use nimble_sim::{
    PaymentSearch, Search,
    evaluation::{Scenario, Study, simulate},
};

const DEFAULT_RUNS: u64 = 5;

const EXAMPLES: &str = "\
Examples:
  nimble sim                                 16 nodes with a devnet's timing
  nimble sim --preset paper --out report     The paper's hour on 500 nodes, with plots
  nimble sim --attack fragmentation --ageing-threshold 4
  nimble sim --study ageing --out report     Every AT against the best attack on it
  nimble sim --check 10000                   Search random attacks for a broken property";

#[derive(Clone, Copy, clap::ValueEnum)]
enum StudyName {
    /// Each workload beside the baseline
    Latency,
    /// The continuous attack at the least and greatest AT, and on the baseline
    Fragmentation,
    /// Every AT against the best strike age
    Ageing,
    /// Every ladder for RRS against a strike at each of its steps
    Ladder,
    /// Success against the attacker's share, for 0 and 1 confirmations, promise and commit
    DoubleSpend,
    /// Broken promises as delays go past D, with and without the health guard
    Delay,
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Compare many scenarios, with the paper's timing on a small network
    #[arg(long, conflicts_with_all = ["baseline", "attack"])]
    study: Option<StudyName>,
    /// Check the properties on this many random attacks. With 1, print all that happens
    #[arg(long, value_name = "RUNS", conflicts_with_all = ["study", "scenario", "out", "json"])]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    check: Option<u64>,
    /// With --check: run whole nodes, with signed transactions, the real builder, the EVM and tokens
    #[arg(long, requires = "check")]
    whole_nodes: bool,
    #[command(flatten)]
    common: Common,
}

fn check(common: &Common, runs: u64, whole_nodes: bool) -> Result<()> {
    let (model, whole) = (Search::default(), PaymentSearch::default());
    let summary = if runs == 1 {
        // A closed pipe is noticed at the summary.
        let trace = |line: std::fmt::Arguments<'_>| drop(say_lines(line));
        if whole_nodes {
            whole.replay(common.seed, trace).map(|tally| tally.to_string())
        } else {
            model.replay(common.seed, trace).map(|summary| summary.to_string())
        }
    } else {
        let (bar, seeds) = (bar(runs), common.seeds(runs)?);
        if whole_nodes {
            whole.check_range(seeds, || bar.inc(1)).map(|tally| tally.to_string())
        } else {
            model.check_range(seeds, || bar.inc(1)).map(|summary| summary.to_string())
        }
    };
    match summary {
        Err(violation) if whole_nodes => bail!("{violation} --whole-nodes"),
        summary => Ok(say_lines(summary?)?),
    }
}

/// Picks the study, and refuses the flags that it would ignore.
fn choose(name: StudyName, common: &Common) -> Result<Study> {
    let flags = &common.flags;
    let threshold = ("--ageing-threshold", flags.ageing_threshold.is_some());
    let ladder = ("--rrs-ladder", flags.rrs_ladder.is_some());
    let (workload, nodes) = (("--workload", flags.workload.is_some()), ("--nodes", flags.nodes.is_some()));
    let load = [
        workload,
        ("--preset", flags.preset.is_some()),
        ("--duration", flags.duration.is_some()),
        ("--drain", flags.drain.is_some()),
        ("--rate", flags.rate.is_some()),
        ("--trace", flags.trace.is_some()),
    ];
    let (study, fixed) = match name {
        StudyName::Latency => (Study::Latency, vec![threshold, ladder, workload]),
        StudyName::Fragmentation => (Study::Fragmentation, vec![threshold, ladder]),
        StudyName::Ageing => (Study::Ageing, vec![threshold, ladder]),
        StudyName::Ladder => (Study::Ladder, vec![threshold, ("--preset", flags.preset.is_some())]),
        StudyName::DoubleSpend => (Study::DoubleSpend, load.to_vec()),
        StudyName::Delay => {
            (Study::Delay, [&load[..], &[threshold, ladder, nodes, ("--peers", flags.peers.is_some())]].concat())
        }
    };
    match fixed.into_iter().find(|(_, given)| *given) {
        Some((flag, _)) => bail!("this study does not take {flag}"),
        None => Ok(study),
    }
}

pub(crate) fn run(Args { study, check: checks, whole_nodes, common }: Args) -> Result<()> {
    if let Some(runs) = checks {
        return check(&common, runs, whole_nodes);
    }
    let study = study.map(|name| choose(name, &common)).transpose()?;
    let scenario = common.flags.scenario(study.map_or_else(Scenario::small, Study::scenario))?;
    let seeds =
        common.seeds(common.flags.runs.unwrap_or(if common.flags.preset.is_some() { 1 } else { DEFAULT_RUNS }))?;
    common.report(|progress| match study {
        Some(study) => Ok(study.run(&scenario, seeds, progress)?),
        None => Ok(simulate(&scenario, seeds, progress)?),
    })
}
