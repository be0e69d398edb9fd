//! Four nodes under a steady load of payments.

use super::{
    promises::{GRACE, NODES, POLL, devnet, hear, latencies, print, window},
    steady::{SENDERS, Schedule, print_heaps, promises_made},
};
use crate::{
    Args, load,
    nodes::{Node, poisson, promising},
    process::wait_for,
    report::{Target, judge, show},
    rpc::{self, Connection},
};
use alloy_primitives::{Address, B256, U64, U256, utils::Unit};
use anyhow::Result;
use bytes::Bytes;
use futures::future::try_join_all;
use rayon::prelude::*;
use serde_json::{Value, json};
use std::time::{Duration, Instant};
use tokio::time::sleep;

/// Twenty payments every 10 ms make 2,000 a second.
const TICK: Duration = Duration::from_millis(10);
/// At half of this the base fee holds still, and the load takes 84 million a block.
const GAS_LIMIT: u64 = 200_000_000;
/// Each sender's share of a devnet's money, which covers all its uncommitted payments at their fee cap.
const ETHER_EACH: u64 = 300;

/// A summary remembers for 40 s at least.
const SCRAPE: Duration = Duration::from_secs(30);

struct Payments {
    schedule: Schedule,
    /// Each tick's hashes and request.
    batches: Vec<(Vec<B256>, Bytes)>,
    window: Duration,
}

impl Payments {
    fn new(args: &Args) -> Self {
        let schedule = Schedule::new(args, TICK);
        let batch = |tick: usize| {
            let signed: Vec<_> = Schedule::numbers(tick).map(|number| schedule.sign(number)).collect();
            (signed.iter().map(|tx| *tx.tx_hash()).collect(), load::batch(&signed))
        };
        let batches = (0..schedule.ticks()).into_par_iter().map(batch).collect();
        Self { schedule, batches, window: window(args.soak_max_delay) }
    }

    /// Pays through all nodes but the last, and reports on the last one's promises and on the processes.
    async fn run(&self, ports: &[u16], processes: &[Node]) -> Result<()> {
        let (remote, schedule) = (ports[NODES - 1], &self.schedule);
        let cpu = || processes.iter().map(|node| node.process.cpu()).sum::<Result<f64>>();
        let (promises, cpu_before, started) = (rpc::promises(remote).await?, cpu()?, Instant::now());

        let feed = schedule.feed(ports, started, async |rpc, tick| rpc.send(self.batches[tick].1.clone()).await);
        let listen = async { Ok(hear(promises, schedule.count(), started + schedule.length + GRACE).await) };
        let health = breaks_in_health(remote, started, schedule.length);
        let ((), heaps, heard, breaks) = tokio::try_join!(feed, schedule.heaps(processes, started), listen, health)?;
        let cores = (cpu()? - cpu_before) / started.elapsed().as_secs_f64();

        // Latency counts from when a payment was due, so a node cannot improve it by taking requests slowly.
        let due = |tick: usize| schedule.due(started, tick);
        let ticks = self.batches.iter().enumerate();
        let sent = ticks.flat_map(|(tick, (hashes, _))| hashes.iter().map(move |hash| (*hash, due(tick))));
        print(&latencies(sent, &heard, self.window))?;
        println!("  breaks in the remote node's health: {breaks:?}");
        print_heaps(&heaps);
        show("cores used by all nodes", cores);
        Ok(())
    }

    fn judge_promised(&self, index: usize, promised: f64) {
        judge(format!("promised at node {index}"), promised, Target::AtLeast(self.schedule.count() as f64));
    }
}

/// When and why a node became unhealthy. Each time delays a window's worth of promises.
async fn breaks_in_health(port: u16, started: Instant, length: Duration) -> Result<Vec<String>> {
    let (mut rpc, mut breaks, mut was_healthy) = (Connection::open(port).await?, Vec::new(), true);
    while started.elapsed() < length {
        let health: Value = rpc.call("nimble_health", json!([])).await?;
        let reason = health["reasons"][0].as_str();
        breaks.extend(reason.filter(|_| was_healthy).map(|why| format!("at {:.0?}, {why}", started.elapsed())));
        was_healthy = reason.is_none();
        sleep(3 * POLL).await;
    }
    Ok(breaks)
}

/// The greatest value that one of the nodes' summaries has in the next `length`.
async fn greatest(nodes: &[Node], summary: &str, length: Duration) -> Result<f64> {
    let (name, mut greatest, started) = (format!("{summary}{{quantile=\"1\"}}"), 0.0, Instant::now());
    while started.elapsed() < length {
        sleep(SCRAPE.min(length.saturating_sub(started.elapsed()))).await;
        for node in nodes {
            greatest = rpc::metric(node.port + 1, &name).await?.max(greatest);
        }
    }
    Ok(greatest)
}

pub(super) async fn on_processes(args: &Args) -> Result<()> {
    let payments = Payments::new(args);
    let mut genesis = promising(poisson(&load::genesis(&payments.schedule.senders, GAS_LIMIT, None), 2000));
    genesis["config"]["nimble"]["maxDelayMs"] = json!(args.soak_max_delay);
    let nodes = args.mesh(&genesis, NODES, "--metrics").await?;
    let ports: Vec<u16> = nodes.iter().map(|node| node.port).collect();
    let [wait, import] = ["nimble_backlog_seconds", "nimble_import_seconds"]
        .map(|summary| greatest(&nodes, summary, payments.schedule.length));
    let ((), wait, import) = tokio::try_join!(payments.run(&ports, &nodes), wait, import)?;
    show("longest wait of a message at any node, ms", wait * 1e3);
    show("longest import at any node, ms", import * 1e3);

    for (what, name) in [
        ("blocks received as short ids", "blocks"),
        ("of those, with a round trip", "fetches"),
        ("of those, fetched whole", "fallbacks"),
    ] {
        let name = format!("nimble_compact_{name}_total");
        // A binary that is measured for comparison may be from before short ids.
        if let Ok(counts) = try_join_all(ports.iter().map(|port| rpc::metric(port + 1, &name))).await {
            show(what, counts.into_iter().sum());
        }
    }

    // The other nodes may be a window behind.
    sleep(payments.window).await;
    for (index, port) in ports.into_iter().enumerate() {
        payments.judge_promised(index, promises_made(port).await?);
    }
    Ok(())
}

pub(super) async fn on_devnet(args: &Args) -> Result<()> {
    let payments = Payments::new(args);
    let (process, ports) =
        devnet(args, &format!("--gas-limit {GAS_LIMIT} --max-delay {}", args.soak_max_delay)).await?;
    let mut rpc = Connection::open(ports[0]).await?;
    let funders: Vec<Address> = rpc.call("eth_accounts", json!([])).await?;
    let value = U256::from(ETHER_EACH) * Unit::ETHER.wei();
    for (from, to) in funders.iter().cycle().zip(&payments.schedule.senders) {
        rpc.call::<B256>("eth_sendTransaction", json!([{ "from": from, "to": to.address, "value": value }])).await?;
    }
    let before = events_once_committed(&ports, &funders, SENDERS).await?;
    payments.run(&ports, std::slice::from_ref(&process)).await?;

    // A devnet has no metrics. Once every payment has committed none is broken, and the other events are promises.
    let senders: Vec<Address> = payments.schedule.senders.iter().map(|sender| sender.address).collect();
    let after = events_once_committed(&ports, &senders, payments.schedule.count()).await?;
    for (index, (before, after)) in before.into_iter().zip(after).enumerate() {
        payments.judge_promised(index, (after - before) as f64 - payments.schedule.count() as f64);
    }
    Ok(())
}

/// Waits until each node has committed `count` transactions of these senders, and returns its number of events.
async fn events_once_committed(ports: &[u16], senders: &[Address], count: usize) -> Result<Vec<u64>> {
    let mut totals = Vec::new();
    for port in ports {
        let mut rpc = Connection::open(*port).await?;
        wait_for("payments to commit", 50 * POLL, async || {
            let mut committed = 0;
            for sender in senders {
                committed +=
                    rpc.call::<U64>("eth_getTransactionCount", json!([sender, "finalized"])).await?.to::<usize>();
            }
            Ok(committed == count)
        })
        .await?;
        // This answer waits until the events so far are in the log.
        rpc.call::<Value>("nimble_getBalance", json!([Address::ZERO])).await?;
        let mut page: Value = rpc.call("nimble_getEvents", json!([{ "kinds": [] }])).await?;
        totals.push(serde_json::from_value::<U64>(page["cursor"].take())?.to());
    }
    Ok(totals)
}
