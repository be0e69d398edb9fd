//! `nimble experiment`.

use super::Common;
use crate::process;
use anyhow::Result;
use nimble_sim::evaluation::Scenario;
use std::{
    path::PathBuf,
    sync::atomic::{AtomicBool, Ordering},
    time::Duration,
};

const DEFAULT_DURATION: Duration = Duration::from_secs(20);

const EXAMPLES: &str = "\
Examples:
  nimble experiment                          16 nodes with a devnet's timing, for about a minute
  nimble experiment --attack fragmentation --duration 120
  nimble experiment --preset paper --nodes 200 --duration 900 --out report";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Where to put the nodes' data while they run [default: /dev/shm if it has room, else the temporary directory]
    #[arg(long, value_name = "DIR")]
    datadir: Option<PathBuf>,
    /// What the nodes log, from 0 (nothing) to 5
    #[arg(long, default_value_t = 1, value_name = "LEVEL")]
    verbosity: u8,
    #[command(flatten)]
    common: Common,
}

pub(crate) async fn run(Args { datadir, verbosity, common }: Args) -> Result<()> {
    static STOP: AtomicBool = AtomicBool::new(false);
    let mut default = Scenario::small();
    default.duration = DEFAULT_DURATION;
    let (scenario, seeds) = (common.flags.scenario(default)?, common.seeds(common.flags.runs.unwrap_or(1))?);
    process::start_log(verbosity);
    let interrupted = process::interrupted()?;
    tokio::spawn(async {
        interrupted.await;
        STOP.store(true, Ordering::Relaxed);
    });
    let work = move || {
        common.report(|progress| Ok(nimble_experiment::run(&scenario, seeds, datadir.as_deref(), &STOP, progress)?))
    };
    tokio::task::spawn_blocking(work).await?
}
