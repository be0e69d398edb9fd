//! The `nimble` command: argument parsing and output.

mod account;
mod address_space;
mod archive;
mod backup;
#[cfg(target_os = "linux")]
mod bus_error;
mod client;
mod completions;
mod datadir;
mod demo;
mod devnet;
mod evaluation;
mod format;
mod geth;
mod node;
mod process;
mod progress;
mod recovery;
mod repair;

use clap::{CommandFactory, Parser, Subcommand};
use std::{ffi::OsString, process::ExitCode};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const EXAMPLES: &str = "\
Examples:
  nimble demo                        See a promise stop a double spend
  nimble devnet                      Start four nodes on this machine
  nimble pay                         Pay on that devnet, and wait for the promise
  nimble init --datadir data genesis.json
  nimble node --datadir data --http  Run one node of your own network";

/// A Geth-compatible proof-of-work node that promises transactions long before they commit.
#[derive(Parser)]
#[command(name = "nimble", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Watch a payment be promised and a double spend fail, on real nodes
    Demo,
    /// Run a local network of full nodes
    Devnet(devnet::Args),
    /// Write a genesis block into a data directory
    Init(archive::InitArgs),
    /// Run one node
    Node(Box<node::Args>),
    /// Import RLP chains, plain or gzip
    Import(archive::ImportArgs),
    /// Export the chain as RLP, gzipped if the name ends in .gz
    Export(archive::ExportArgs),
    /// Copy a data directory, even while its node runs
    Backup(backup::Args),
    /// Check a data directory for damage
    Verify(repair::VerifyArgs),
    /// Take a damaged data directory back to its last good block
    Repair(repair::RepairArgs),
    /// Make, import and list encrypted keys, in Geth's format
    Account(account::Args),
    /// Send a payment and wait for its promise
    Pay(client::pay::Args),
    /// Show where a transaction stands
    Status(client::status::Args),
    /// Follow promises, conflicts and commits
    Watch(client::watch::Args),
    /// Print a script that completes these commands in a shell
    Completions(completions::Args),
    /// Measure or check the protocol in virtual time
    Sim(evaluation::sim::Args),
    /// Run the simulator's scenarios on real nodes
    Experiment(evaluation::experiment::Args),
}

/// The command, and its arguments in our own terms. A bad line ends the process.
fn parse() -> (Command, Vec<OsString>) {
    let mut typed = std::env::args_os();
    let program = typed.next().unwrap_or_default();
    let line = geth::translate(&Cli::command(), typed.collect());
    if !line.refusals.is_empty() {
        line.refusals.iter().for_each(|refusal| process::complain(format_args!("error: {refusal}")));
        std::process::exit(2);
    }
    let parsed = Cli::try_parse_from([&program].into_iter().chain(&line.args));
    let command = parsed.unwrap_or_else(|error| format::hide_key(error).exit()).command;
    line.notices.iter().for_each(|notice| process::complain(format_args!("warning: {notice}")));
    (command, line.args)
}

fn run() -> anyhow::Result<()> {
    let (command, line) = parse();
    // Huge pages speed the simulator up. To a node they would only add half its heap, so a refusal is no failure.
    #[cfg(target_os = "linux")]
    let _ = rustix::thread::disable_transparent_huge_pages(!matches!(command, Command::Sim(_)));
    #[cfg(target_os = "linux")]
    bus_error::explain();
    match command {
        Command::Completions(args) => completions::run(args, Cli::command()),
        Command::Demo => process::block_on(demo::run()),
        Command::Devnet(args) => process::block_on(devnet::run(args)),
        Command::Init(args) => archive::init(args),
        Command::Node(args) => process::block_on(node::run(args.with_config_file(line)?)),
        Command::Import(args) => archive::import(args),
        Command::Export(args) => archive::export(args),
        Command::Backup(args) => backup::run(args),
        Command::Verify(args) => repair::verify(args),
        Command::Repair(args) => repair::repair(args),
        Command::Account(args) => account::run(args),
        Command::Pay(args) => process::block_on(client::pay::run(args)),
        Command::Status(args) => process::block_on(client::status::run(args)),
        Command::Watch(args) => process::block_on(client::watch::run(args)),
        Command::Sim(args) => evaluation::sim::run(args),
        Command::Experiment(args) => process::block_on(evaluation::experiment::run(args)),
    }
}

fn main() -> ExitCode {
    address_space::economize();
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever was reading the output has seen enough.
        Err(error) if process::is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            process::complain(format_args!("error: {}", address_space::explain(error.to_string())));
            ExitCode::FAILURE
        }
    }
}
