//! The evaluation's scenarios on full nodes in one process, each with its own database and RLPx sockets.
//!
//! 1. `machine` checks that the open files and the space suffice.
//! 2. `accounts` makes the keys and the genesis, and signs the workload.
//! 3. `fleet` starts the nodes, and links them with the simulator's graph and delays.
//! 4. `testbed` lets [`nimble_sim::evaluation`] direct them, and tells it what they do.

mod accounts;
mod fleet;
mod machine;
mod testbed;

use accounts::Accounts;
use fleet::Fleet;
use nimble_sim::evaluation::{Progress, Report, Scenario, ScenarioError, Topology, direct};
use std::{
    io,
    ops::Range,
    path::{Path, PathBuf},
    sync::atomic::AtomicBool,
};
use testbed::Real;
use tokio::runtime::Runtime;

/// Why an experiment did not finish.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ExperimentError {
    /// The scenario is not valid.
    #[error(transparent)]
    Scenario(#[from] ScenarioError),
    /// It makes no valid genesis.
    #[error(transparent)]
    Spec(#[from] nimble_chain::SpecError),
    /// A genesis without a `nimble` section has no way to set C.
    #[error("real nodes on the baseline always commit at depth {0}")]
    BaselineDepth(u64),
    /// The process may not open enough files.
    #[error("these nodes need {needed} open files and the limit is {limit}: raise `ulimit -Hn`, or run fewer nodes")]
    OpenFiles {
        /// What the nodes need.
        needed: u64,
        /// The hard limit.
        limit: u64,
    },
    /// There is nowhere to put the nodes' data.
    #[error("cannot make a directory in {}: {cause}", parent.display())]
    Datadir {
        /// Where it was tried.
        parent: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The system has no threads to spare.
    #[error("cannot start a runtime: {0}")]
    Runtime(io::Error),
    /// A node failed.
    #[error("node {index}: {cause}")]
    Node {
        /// Which one.
        index: usize,
        /// Why.
        cause: String,
    },
    /// The caller asked it to stop.
    #[error("interrupted")]
    Stopped,
}

impl ExperimentError {
    fn at(index: usize, cause: impl ToString) -> Self {
        Self::Node { index, cause: cause.to_string() }
    }
}

/// Runs a scenario in real time, once for each seed. It blocks, so async code must call it on a thread of its own.
///
/// The nodes' data goes in a temporary directory under `datadir`, which by default is in memory if there is room.
/// Setting `stop` ends the run early, and still removes that. The process's limit on open files is raised, and
/// its huge pages are turned off.
pub fn run(
    scenario: &Scenario,
    seeds: Range<u64>,
    datadir: Option<&Path>,
    stop: &AtomicBool,
    progress: Progress<'_>,
) -> Result<Report, ExperimentError> {
    scenario.validate()?;
    machine::allow_files(scenario)?;
    machine::expect_many_threads();
    let accounts = Accounts::new(scenario.accounts());
    let spec = accounts.spec(scenario)?;
    let runtime = Runtime::new().map_err(ExperimentError::Runtime)?;
    let runs = seeds.end.saturating_sub(seeds.start) as f64;
    let once = |seed| {
        let dir = machine::make_datadir(scenario, datadir)?;
        let mut fleet = Fleet::default();
        let started = runtime.block_on(fleet.start(&Topology::new(scenario, seed), &spec, dir.path(), stop));
        let outcome = started.and_then(|()| {
            let mut bed = Real::new(scenario, &fleet, &accounts, runtime.handle(), stop);
            direct(scenario, seed, &mut bed, &|done| progress(done / runs))
        });
        runtime.block_on(fleet.shutdown());
        outcome
    };
    Ok(Report::new("Experiment on real nodes", scenario, seeds.map(once).collect::<Result<_, _>>()?))
}
