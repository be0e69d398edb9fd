//! One node takes a load as fast as it can.

use crate::{
    Args,
    host::recoveries_on_all_cores,
    load::{self, AMOUNT, Kind, Load, TOKEN, calldata},
    nodes::{Client, MINE, Node, lone, promising},
    process::{Process, wait_for},
    report::{Comparison, Samples, Target, judge},
    rpc::Connection,
};
use alloy_primitives::{Address, U64, U256};
use anyhow::{Context, Result, ensure};
use futures::future::try_join_all;
use serde_json::{Value, json};
use std::time::{Duration, Instant};
use tokio::time::error::Elapsed;

pub(super) const TRANSACTIONS: u64 = 20_000;
pub(super) const GAS_LIMIT: u64 = 1_000_000_000;
/// Long enough for promises to be made while it is still being sent.
const OVERHEAD_TRANSACTIONS: u64 = 80_000;
const POLL: Duration = Duration::from_millis(5);

/// The genesis that a load needs.
pub(super) fn genesis(args: &Args, kind: Kind) -> Result<Value> {
    let token = (kind == Kind::Token).then(|| load::compile_token(&args.solc)).transpose()?;
    Ok(load::genesis(&Load::senders(), GAS_LIMIT, token.as_ref()))
}

/// The call that reads an account's tokens.
pub(super) fn balance_of(owner: Address) -> Value {
    json!([{ "to": TOKEN, "data": calldata("balanceOf(address)", &[owner.into_word()]) }, "latest"])
}

/// Sends each account's requests in order. A connection has one under way at a time.
pub(super) async fn send(port: u16, load: &Load) -> Result<()> {
    if load.one_connection {
        let mut connection = Connection::open(port).await?;
        let turn = |turn: usize| load.streams.iter().filter_map(move |(_, batches)| batches.get(turn));
        let turns = load.streams.iter().map(|(_, batches)| batches.len()).max().unwrap_or(0);
        for batch in (0..turns).flat_map(turn) {
            connection.send(batch.clone()).await?;
        }
        return Ok(());
    }
    let streams = load.streams.iter().map(async |(_, batches)| {
        let mut connection = Connection::open(port).await?;
        for batch in batches {
            connection.send(batch.clone()).await?;
        }
        anyhow::Ok(())
    });
    try_join_all(streams).await.map(drop)
}

/// Waits until the block with this tag has every transaction in or under it.
pub(super) async fn reach(rpc: &mut Connection, load: &Load, tag: &str) -> Result<()> {
    for (sender, _) in &load.streams {
        let (params, mut count) = (json!([sender.address, tag]), U64::ZERO);
        let done = async || {
            count = rpc.call("eth_getTransactionCount", params.clone()).await?;
            Ok(count == load.each)
        };
        let waited = wait_for("a load to be mined", POLL, done).await;
        waited.with_context(|| format!("the {tag} block has {count} of a sender's {} transactions", load.each))?;
    }
    Ok(())
}

/// Sends a load, and returns the seconds until it is mined.
pub(super) async fn mine(port: u16, rpc: &mut Connection, load: &Load) -> Result<f64> {
    let started = Instant::now();
    send(port, load).await?;
    reach(rpc, load, "latest").await?;
    let seconds = started.elapsed().as_secs_f64();
    for (sender, _) in &load.streams {
        let payee = sender.payee(load.each - 1);
        let balance: U256 = match load.kind {
            Kind::Payment => rpc.call("eth_getBalance", json!([payee, "latest"])).await?,
            Kind::Token => rpc.call("eth_call", balance_of(payee)).await?,
        };
        ensure!(balance == AMOUNT, "{payee} has {balance}, not {AMOUNT}");
    }
    Ok(seconds)
}

/// Does some work, and returns the greatest heap that a process had meanwhile.
async fn with_peak_heap<T>(process: &Process, work: impl Future<Output = Result<T>>) -> Result<(T, f64)> {
    let (mut work, mut peak) = (std::pin::pin!(work), 0.0);
    loop {
        let outcome = tokio::time::timeout(2 * POLL, &mut work).await;
        peak = process.heap()?.max(peak);
        if let Ok(result) = outcome {
            return Ok((result?, peak));
        }
    }
}

pub(super) async fn compare(args: &Args, kind: Kind) -> Result<()> {
    compare_on(args, Load::new(kind, TRANSACTIONS)).await
}

pub(super) async fn on_one_connection(args: &Args) -> Result<()> {
    compare_on(args, Load { one_connection: true, ..Load::new(Kind::Payment, TRANSACTIONS) }).await
}

async fn compare_on(args: &Args, load: Load) -> Result<()> {
    let (kind, genesis) = (load.kind, genesis(args, load.kind)?);
    // The row on which memory is judged.
    let is_transfers = kind == Kind::Payment && !load.one_connection;
    let [mut rate, mut cpu, mut heap, mut resident]: [Comparison; 4] = Default::default();
    let mut recoveries = Samples::default();
    for _ in 0..args.runs {
        if is_transfers {
            recoveries.add(recoveries_on_all_cores()?);
        }
        for &client in args.clients() {
            let mut node = args.start(client, &genesis).await?;
            let Node { process, port, rpc, .. } = &mut node;
            let before = process.cpu()?;
            let work = async {
                let seconds = mine(*port, rpc, &load).await?;
                cpu.add(client, (process.cpu()? - before) * 1e6 / load.count());
                // Promises and commits come later, and their memory counts too.
                if client == Client::Nimble && is_transfers {
                    reach(rpc, &load, "finalized").await?;
                }
                Ok(seconds)
            };
            let (seconds, peak) = match with_peak_heap(process, work).await {
                // Geth now and then leaves a load unmined, which says nothing about NimbleChain.
                Err(error) if client != Client::Nimble && error.is::<Elapsed>() => {
                    println!("  left out a turn of {client:?}: {error:#}");
                    continue;
                }
                outcome => outcome?,
            };
            rate.add(client, load.count() / seconds);
            heap.add(client, peak);
            resident.add(client, process.peak_resident()?);
        }
    }
    let over_anvil = Target::AtLeast(match kind {
        Kind::Payment if is_transfers => 5.0,
        Kind::Payment => 3.0,
        Kind::Token => 2.0,
    });
    rate.print("mined", "a second", &[(Client::Anvil, over_anvil), (Client::Geth, Target::AtLeast(2.0))]);
    cpu.print("CPU", "µs a transaction", &[]);
    if is_transfers {
        recoveries.print("signatures recovered on all cores", "a second");
        judge("mined, ratio to that", rate.ours() / recoveries.median(), Target::AtLeast(0.6));
        heap.print("peak heap", "MB", &[(Client::Anvil, Target::AtMost(0.5))]);
        resident.print("peak resident", "MB", &[]);
    }
    Ok(())
}

pub(super) async fn overhead(args: &Args) -> Result<()> {
    let (load, plain) = (Load::new(Kind::Payment, OVERHEAD_TRANSACTIONS), lone(&genesis(args, Kind::Payment)?));
    let mut sides = [("with promises", promising(plain.clone())), ("without", plain)]
        .map(|(name, genesis)| (name, genesis, Samples::default(), Samples::default()));
    let mut promised = Samples::default();
    for run in 0..usize::from(args.runs) {
        // The machine's speed drifts, so each side goes first in turn, and each is compared with its neighbour.
        for side in [run % 2, 1 - run % 2] {
            let (_, genesis, time, cpu) = &mut sides[side];
            let mut node = args.nimble(args.init(genesis)?, &format!("{MINE} --metrics")).await?;
            time.add(mine(node.port, &mut node.rpc, &load).await? * 1e6 / load.count());
            let count = async |name| crate::rpc::metric(node.port + 1, name).await;
            let committed = async || Ok(count("nimble_commits_total").await? == load.count());
            wait_for("a load to commit", 20 * POLL, committed).await?;
            cpu.add(node.process.cpu()? * 1e6 / load.count());
            if genesis["config"]["nimble"].is_object() {
                promised.add(count("nimble_promises_total").await? * 100.0 / load.count());
            }
        }
    }
    for (name, _, time, cpu) in &sides {
        time.print(format!("time until mined, {name}"), "µs a transaction");
        cpu.print(format!("CPU until committed, {name}"), "µs a transaction");
    }
    promised.print("promised before they committed", "%");
    let [(_, _, time, cpu), (_, _, plain_time, plain_cpu)] = &sides;
    judge("time until mined, ratio", time.median_ratio(plain_time), Target::AtMost(1.05));
    judge("CPU until committed, ratio", cpu.median_ratio(plain_cpu), Target::AtMost(1.05));
    Ok(())
}
