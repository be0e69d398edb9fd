//! The benchmark's rows.

mod automine;
mod burst;
mod growth;
mod idle;
mod import;
mod overload;
mod promises;
mod reads;
mod scale;
mod simulation;
mod soak;
mod steady;
mod tokens;

use crate::{Args, host::Host, load::Kind};
use anyhow::Result;
use clap::ValueEnum;

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Row {
    /// 20,000 payments from the first request to the last mined, and the memory that takes
    Transfers,
    /// The same with ERC-20 transfers
    Erc20,
    /// Importing a chain of 200,000 mixed transactions
    Import,
    /// eth_call, eth_getBalance and eth_getLogs on 32 connections
    Reads,
    /// 2,000 automined transactions with their receipts, and 200 rounds of snapshot and revert
    Automine,
    /// The cost of promises, against a genesis without them
    Overhead,
    /// Starting, and doing nothing
    Idle,
    /// Ten times the accounts
    Accounts,
    /// Ten times the pool
    Pool,
    /// Ten times the chain
    Length,
    /// Disk for empty blocks and steady payments, with and without --history.state
    Growth,
    /// Promise latency at a remote node of a default devnet
    Latency,
    /// The same for token payments that spend each other, with no block mined
    TokenLatency,
    /// Four nodes, each a process, at 2,000 payments a second
    Soak,
    /// The same load on a devnet, whose four nodes share a process
    DevnetSoak,
    /// Four nodes, each a process, offered twice what their blocks take
    Overload,
    /// Simulating the paper's hour on 500 nodes
    Simulation,
}

pub(crate) async fn run(args: &Args) -> Result<()> {
    for row in if args.rows.is_empty() { Row::value_variants() } else { &args.rows } {
        if let Some(value) = row.to_possible_value() {
            println!("{}: {}", value.get_name(), value.get_help().cloned().unwrap_or_default());
        }
        let host = Host::measure()?;
        match row {
            Row::Transfers => burst::compare(args, Kind::Payment).await,
            Row::Erc20 => burst::compare(args, Kind::Token).await,
            Row::Import => import::compare(args).await,
            Row::Reads => reads::compare(args).await,
            Row::Automine => automine::compare(args).await,
            Row::Overhead => burst::overhead(args).await,
            Row::Idle => idle::measure(args).await,
            Row::Accounts => scale::accounts(args).await,
            Row::Pool => scale::pool(args).await,
            Row::Length => scale::length(args).await,
            Row::Growth => growth::measure(args).await,
            Row::Latency => promises::latency(args).await,
            Row::TokenLatency => tokens::latency(args).await,
            Row::Soak => soak::on_processes(args).await,
            Row::DevnetSoak => soak::on_devnet(args).await,
            Row::Overload => overload::measure(args).await,
            Row::Simulation => simulation::measure(args).await,
        }?;
        host.print()?;
    }
    Ok(())
}
