//! What `nimble sim` and `nimble experiment` share: their flags and their output.

pub(crate) mod experiment;
pub(crate) mod sim;

use crate::{devnet::Preset, format::parse_seconds, ladder::LadderArg, process::say_lines};
use anyhow::{Result, anyhow};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use nimble_sim::evaluation::{Attack, Progress, Report, Scenario, Trace, Workload};
use std::{ops::Range, path::PathBuf, sync::Arc, time::Duration};

const MAX_RUNS: u64 = 1000;
const BAR_STEPS: f64 = 1e12;

#[derive(Clone, Copy, clap::ValueEnum)]
enum WorkloadName {
    /// Payments
    Transfers,
    /// Contract calls
    Contracts,
    /// 44% payments and 56% calls, or every row of a trace
    Mixed,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum AttackName {
    /// The largest pool, with 24%, keeps splitting the other nodes
    Fragmentation,
}

/// The flags that say what to run.
#[derive(clap::Args)]
#[command(next_help_heading = "Scenario")]
#[group(id = "scenario")]
struct ScenarioArgs {
    /// Start from the paper's hour on 500 nodes; other flags override it
    #[arg(long)]
    preset: Option<Preset>,
    /// How many nodes [default: 16]
    #[arg(long)]
    nodes: Option<usize>,
    /// How long transactions are issued [default: 600 simulated, 20 real]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    duration: Option<Duration>,
    /// The longest wait after that for them to commit [default: 4(C+1)B]
    #[arg(long, value_name = "SECONDS")]
    drain: Option<u64>,
    /// How many seeds to run [default: 5 simulated; 1 real or with a preset]
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..=MAX_RUNS))]
    runs: Option<u64>,
    /// AT, the age in units of D at which a transaction is promised: even, 4 to 2(C+1) [default: 2(C+1)]
    #[arg(long, value_name = "AGE")]
    ageing_threshold: Option<u32>,
    /// The RRS at ages 0, 2, 4 and on, from 0 up to C, such as 0,1,3,7,12; or `fast` for the recommended one. It sets AT
    #[arg(long, value_name = "LIST", conflicts_with_all = ["ageing_threshold", "baseline"])]
    rrs_ladder: Option<LadderArg>,
    /// No fast path: a plain Nakamoto network
    #[arg(long)]
    baseline: bool,
    /// What clients send [default: transfers, or all of a trace]
    #[arg(long)]
    workload: Option<WorkloadName>,
    /// Replay a CSV export of ethereum-etl or Etherscan, looped as needed
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Transactions a second [default: 8]
    #[arg(long)]
    rate: Option<f64>,
    /// Run under attack
    #[arg(long)]
    attack: Option<AttackName>,
    /// The share of nodes that the attack leaves at the lower RRS [default: 0.8]
    #[arg(long, value_name = "FRACTION", requires = "attack")]
    split: Option<f64>,
    /// The age at which it strikes: even, 2 to AT-2 [default: 2]
    #[arg(long, value_name = "AGE", requires = "attack")]
    strike_age: Option<u32>,
    /// The attacker's share of the mining power [default: 0.24]
    #[arg(long, value_name = "FRACTION", requires = "attack")]
    attacker_share: Option<f64>,
    /// B, the mean block time [default: 2]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    block_time: Option<Duration>,
    /// D, the longest delay that the nodes assume [default: 100]
    #[arg(long, value_name = "MS")]
    max_delay: Option<u64>,
    /// C, the blocks on top of a transaction at which it commits [default: 12]
    #[arg(long, value_name = "BLOCKS")]
    commit_depth: Option<u32>,
    /// The mean delay of a link [default: 12]
    #[arg(long, value_name = "MS")]
    link_delay: Option<u64>,
    /// The links of each node [default: 8]
    #[arg(long)]
    peers: Option<usize>,
}

impl ScenarioArgs {
    /// Applies the flags to the preset, or to `default` without one.
    fn scenario(&self, default: Scenario) -> Result<Scenario> {
        let mut it = self.preset.map_or(default, |Preset::Paper| Scenario::paper());
        it.nodes = self.nodes.unwrap_or(it.nodes);
        it.peers = self.peers.unwrap_or(it.peers);
        it.link_delay = self.link_delay.map_or(it.link_delay, Duration::from_millis);
        it.block_time = self.block_time.unwrap_or(it.block_time);
        it.max_delay_ms = self.max_delay.unwrap_or(it.max_delay_ms);
        it.commit_depth = self.commit_depth.map_or(it.commit_depth, u64::from);
        it.ageing_threshold = self.ageing_threshold.unwrap_or((2 * (it.commit_depth + 1)).try_into().unwrap_or(0));
        it.rrs_ladder = self.rrs_ladder.as_ref().map(|ladder| ladder.at(it.commit_depth)).transpose()?;
        it.ageing_threshold = it.rrs_ladder.as_ref().map_or(it.ageing_threshold, |ladder| ladder.ageing_threshold());
        it.baseline = self.baseline;
        it.duration = self.duration.unwrap_or(it.duration);
        it.drain = self.drain.map(Duration::from_secs);
        it.rate = self.rate.unwrap_or(it.rate);
        it.workload = match (self.workload, &self.trace) {
            (Some(WorkloadName::Transfers), _) | (None, None) => Workload::Transfers,
            (Some(WorkloadName::Contracts), _) => Workload::Contracts,
            (Some(WorkloadName::Mixed), _) | (None, Some(_)) => Workload::Mixed,
        };
        if let Some(path) = &self.trace {
            it.trace = Some(Arc::new(Trace::read(path).map_err(|error| anyhow!("trace {}: {error}", path.display()))?));
        }
        let Attack { split, strike_age } = Attack::default();
        let attack = Attack { split: self.split.unwrap_or(split), strike_age: self.strike_age.unwrap_or(strike_age) };
        it.attack = self.attack.map(|AttackName::Fragmentation| attack);
        it.attacker_share = self.attacker_share;
        it.validate()?;
        Ok(it)
    }
}

#[derive(clap::Args)]
struct Common {
    /// The first run's seed
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Write report.html, with plots, and the figures as JSON and CSV
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: ScenarioArgs,
}

impl Common {
    fn seeds(&self, count: u64) -> Result<Range<u64>> {
        let end = self.seed.checked_add(count).ok_or_else(|| anyhow!("the seeds must stay under {}", u64::MAX))?;
        Ok(self.seed..end)
    }

    /// Does the work behind a progress bar, and shows its report.
    fn report(&self, work: impl FnOnce(Progress<'_>) -> Result<Report>) -> Result<()> {
        if let Some(dir) = &self.out {
            // Better now than after an hour.
            std::fs::create_dir_all(dir).map_err(|error| anyhow!("cannot write {}: {error}", dir.display()))?;
        }
        let bar = bar(BAR_STEPS as u64);
        let report = work(&|done| bar.inc((done * BAR_STEPS) as u64))?;
        bar.finish_and_clear();
        let written = self.out.as_ref().map(|dir| report.write(dir).map(|()| dir.join("report.html")));
        say_lines(if self.json {
            format!("{:#}", report.to_json())
        } else {
            report.to_string().trim_end().to_owned()
        })?;
        let memory = peak_memory().map(|megabytes| format!(" and at most {megabytes} MB")).unwrap_or_default();
        let page = written.transpose()?.map(|page| format!(" The report is {}", page.display())).unwrap_or_default();
        eprintln!("Took {:.1} s{memory}.{page}", bar.elapsed().as_secs_f64());
        Ok(())
    }
}

/// A bar on standard error, if that is a terminal.
fn bar(steps: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent}%, {eta} left");
    let bar = ProgressBar::new(steps).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.tick();
    bar.with_finish(ProgressFinish::AndClear)
}

/// In megabytes, where the system tells.
fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: u64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024 / 1_000_000)
}
