//! The simulator on the paper's hour.

use crate::{
    Args, process,
    report::{Target, judge},
};
use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::time::Instant;

pub(super) async fn measure(args: &Args) -> Result<()> {
    let mut command =
        tokio::process::Command::from(process::command(&args.nimble, &args.dir, "sim --preset paper --json")?);
    let started = Instant::now();
    let output = command.kill_on_drop(true).output().await?;
    let (seconds, log) = (started.elapsed().as_secs_f64(), String::from_utf8_lossy(&output.stderr));
    ensure!(output.status.success(), "the simulator failed: {log}");
    let report: Value = serde_json::from_slice(&output.stdout)?;
    ensure!(report["promises"] == report["transactions"], "only {} were promised", report["promises"]);
    ensure!(report["brokenPromises"] == 0, "a promise was broken");
    let peak = log.split("at most ").nth(1).and_then(|rest| rest.split(' ').next()?.parse().ok());
    judge("seconds", seconds, Target::AtMost(180.0));
    judge("MB resident", peak.context("the simulator did not say what memory it took")?, Target::AtMost(2000.0));
    Ok(())
}
