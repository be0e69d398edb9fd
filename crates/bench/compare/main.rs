//! Runs NimbleChain, anvil and Geth in turns on the same pre-signed load. `docs/performance.md` gives the method.
//!
//! Each of the `rows` signs a `load`, starts `nodes` as child processes, drives them over `rpc`, checks what they
//! did, and prints a `report`, which ends with the state of the `host`.

mod host;
mod load;
mod nodes;
mod process;
mod report;
mod rows;
mod rpc;

use anyhow::Result;
use clap::Parser;
use rows::Row;
use std::path::PathBuf;

/// Compares NimbleChain with anvil and Geth. A missed target is reported; only a wrong answer or a crash fails.
#[derive(Parser)]
#[command(name = "bench/run", bin_name = "bench/run")]
struct Args {
    /// The rows to run [default: all]
    #[arg(value_name = "ROW")]
    rows: Vec<Row>,
    /// The binary to measure [default: a release build]
    #[arg(long, value_name = "PATH")]
    nimble: PathBuf,
    /// Geth v1.11.6
    #[arg(long, value_name = "PATH", hide = true)]
    geth: PathBuf,
    /// anvil
    #[arg(long, value_name = "PATH", hide = true)]
    anvil: PathBuf,
    /// A compiler that takes Solidity's standard JSON
    #[arg(long, value_name = "PATH", hide = true)]
    solc: PathBuf,
    /// Leave anvil and Geth out
    #[arg(long)]
    alone: bool,
    /// The turns that each node gets. Figures are medians
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,
    /// How long the soak and overload rows send payments
    #[arg(long, default_value_t = 300, value_name = "SECONDS", value_parser = clap::value_parser!(u16).range(5..=3600))]
    soak: u16,
    /// D in the soak and overload rows
    #[arg(long, default_value_t = nodes::MAX_DELAY_MS, value_name = "MS", value_parser = clap::value_parser!(u64).range(10..=500))]
    soak_max_delay: u64,
    /// Where data directories go, which should be a real disk [default: in target/]
    #[arg(long, default_value = env!("CARGO_TARGET_TMPDIR"), hide_default_value = true, value_name = "DIR")]
    dir: PathBuf,
    /// Cargo passes this.
    #[arg(long = "bench", hide = true)]
    _bench: bool,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    // Cargo starts a benchmark in its package's folder, and paths are relative to the user's.
    std::env::var_os("NIMBLE_BENCH_CALLER").map_or(Ok(()), std::env::set_current_dir)?;
    let args = Args::parse();
    std::fs::create_dir_all(&args.dir)?;
    // Dropping a row stops its nodes and removes their data.
    tokio::select! {
        result = rows::run(&args) => result,
        _ = tokio::signal::ctrl_c() => anyhow::bail!("interrupted"),
    }
}
