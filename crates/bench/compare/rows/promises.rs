//! How long a promise takes, from sending a payment to one node until hearing of it from another.

use crate::{
    Args,
    load::{self, Kind},
    nodes::{AGEING_THRESHOLD, MAX_DELAY_MS, Node, poisson, promising},
    process::{free_ports, wait_for},
    report::{Target, judge, quantile, show},
    rpc::{self, Connection},
};
use alloy_primitives::{Address, B256, map::B256Map};
use anyhow::{Result, ensure};
use bytes::Bytes;
use futures::{Stream, StreamExt, future::try_join_all};
use rayon::prelude::*;
use serde_json::{Value, json};
use std::time::{Duration, Instant};
use tokio::time::{sleep, sleep_until, timeout_at};

const NODES: usize = 4;
/// How long after the last payment its promise is still waited for.
const GRACE: Duration = Duration::from_secs(15);
const POLL: Duration = Duration::from_millis(20);

const DEVNET_PAYMENTS: u32 = 200;
/// No divisor of D, so that payments meet every phase of the heartbeats.
const DEVNET_PAUSE: Duration = Duration::from_millis(23);

/// Twenty payments every 10 ms make 2,000 a second.
const TICK: Duration = Duration::from_millis(10);
const PER_TICK: usize = 20;
const SOAK_SENDERS: usize = 300;
/// At half of this the base fee holds still, and the load takes 84 million a block.
const SOAK_GAS_LIMIT: u64 = 200_000_000;

/// A summary remembers for 40 s at least.
const SCRAPE: Duration = Duration::from_secs(30);

/// AT·D.
fn window(max_delay_ms: u64) -> Duration {
    Duration::from_millis(max_delay_ms) * AGEING_THRESHOLD
}

/// When each promise came, until there are `count` or `deadline` passes.
async fn hear(
    promises: impl Stream<Item = (B256, Instant)> + Unpin,
    count: usize,
    deadline: Instant,
) -> B256Map<Instant> {
    let (mut promises, mut heard) = (promises.take(count), B256Map::default());
    heard.reserve(count);
    while let Ok(Some((hash, at))) = timeout_at(deadline.into(), promises.next()).await {
        heard.insert(hash, at);
    }
    heard
}

/// Each payment's latency as a multiple of AT·D. One that was never promised has no finite one.
fn latencies(sent: impl IntoIterator<Item = (B256, Instant)>, heard: &B256Map<Instant>, window: Duration) -> Vec<f64> {
    let latency = |(hash, sent): (B256, Instant)| {
        heard.get(&hash).map_or(f64::INFINITY, |at| (*at - sent).div_duration_f64(window))
    };
    sent.into_iter().map(latency).collect()
}

fn print(latencies: &[f64]) -> Result<()> {
    judge("median latency / AT·D", quantile(latencies, 0.5), Target::AtMost(1.05));
    judge("p99 latency / AT·D", quantile(latencies, 0.99), Target::AtMost(1.2));
    show("greatest latency / AT·D", quantile(latencies, 1.0));
    let late = latencies.iter().filter(|latency| **latency > 1.2).count() as f64 / latencies.len() as f64;
    show("% later than 1.2 × AT·D", late * 100.0);
    let least = quantile(latencies, 0.0);
    judge("least latency / AT·D", least, Target::AtLeast(1.0));
    ensure!(least >= 1.0, "a promise came before AT·D");
    Ok(())
}

pub(super) async fn latency(args: &Args) -> Result<()> {
    let port = free_ports(NODES as u16 + 1)? + 1;
    let words = format!("devnet --datadir data --port 0 --http.port {port}");
    let last = port + NODES as u16 - 1;
    let mut remote = Node::start(&args.nimble, args.folder(&Value::Null)?, &words, last).await?;
    wait_for("the devnet", POLL, async || remote.is_healthy().await).await?;
    let mut rpc = Connection::open(port).await?;
    let accounts: Vec<Address> = rpc.call("eth_accounts", json!([])).await?;
    let pay = async {
        let mut sent = Vec::new();
        for from in accounts.iter().cycle().take(DEVNET_PAYMENTS as usize) {
            let payment = json!([{ "from": from, "to": Address::repeat_byte(1), "value": "0x1", "gas": "0x5208" }]);
            let at = Instant::now();
            sent.push((rpc.call("eth_sendTransaction", payment).await?, at));
            sleep(DEVNET_PAUSE).await;
        }
        anyhow::Ok(sent)
    };
    let deadline = Instant::now() + DEVNET_PAUSE * DEVNET_PAYMENTS + GRACE;
    let (sent, heard) = tokio::join!(pay, hear(rpc::promises(last).await?, DEVNET_PAYMENTS as usize, deadline));
    print(&latencies(sent?, &heard, window(MAX_DELAY_MS)))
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

/// The greatest value that one of the nodes' summaries has while the load lasts.
async fn greatest(nodes: &[Node], summary: &str, started: Instant, length: Duration) -> Result<f64> {
    let (name, mut greatest) = (format!("{summary}{{quantile=\"1\"}}"), 0.0);
    while started.elapsed() < length {
        sleep(SCRAPE.min(length.saturating_sub(started.elapsed()))).await;
        for node in nodes {
            greatest = rpc::metric(node.port + 1, &name).await?.max(greatest);
        }
    }
    Ok(greatest)
}

pub(super) async fn soak(args: &Args) -> Result<()> {
    let (senders, length) = (load::senders("soak", SOAK_SENDERS), Duration::from_secs(args.soak.into()));
    let ticks = length.div_duration_f64(TICK).round() as usize;
    // The senders' turns come round after a multiple of three ticks, so each always uses the same node.
    let sign = |index: usize| senders[index % SOAK_SENDERS].sign(Kind::Payment, (index / SOAK_SENDERS) as u64);
    let batches: Vec<(Vec<B256>, Bytes)> = (0..ticks)
        .into_par_iter()
        .map(|tick| {
            let signed: Vec<_> = (tick * PER_TICK..(tick + 1) * PER_TICK).map(sign).collect();
            (signed.iter().map(|tx| *tx.tx_hash()).collect(), load::batch(&signed))
        })
        .collect();
    let mut genesis = promising(poisson(&load::genesis(&senders, SOAK_GAS_LIMIT, None), 2000));
    genesis["config"]["nimble"]["maxDelayMs"] = json!(args.soak_max_delay);
    let window = window(args.soak_max_delay);
    let nodes = args.mesh(&genesis, NODES, "--metrics").await?;
    let (remote, entries) = (&nodes[NODES - 1], &nodes[..NODES - 1]);
    let (promises, count, started) = (rpc::promises(remote.port).await?, ticks * PER_TICK, Instant::now());

    // Latency counts from when a payment was due, so a node cannot improve it by taking requests slowly.
    let due = |tick: usize| started + TICK * tick as u32;
    let feeders = entries.iter().enumerate().map(async |(first, node)| {
        let mut connection = Connection::open(node.port).await?;
        for (tick, (_, batch)) in batches.iter().enumerate().skip(first).step_by(entries.len()) {
            sleep_until(due(tick).into()).await;
            connection.send(batch.clone()).await?;
        }
        anyhow::Ok(())
    });
    let watch_memory = async {
        let mut heaps = Vec::new();
        for second in 1..=args.soak {
            sleep_until((started + Duration::from_secs(second.into())).into()).await;
            heaps.push(nodes.iter().map(|node| node.process.heap()).sum::<Result<f64>>()? / NODES as f64);
        }
        anyhow::Ok(heaps)
    };
    let listen = async { Ok(hear(promises, count, started + length + GRACE).await) };
    let health = breaks_in_health(remote.port, started, length);
    let [wait, import] =
        ["nimble_backlog_seconds", "nimble_import_seconds"].map(|summary| greatest(&nodes, summary, started, length));
    let (_, heaps, heard, breaks, wait, import) =
        tokio::try_join!(try_join_all(feeders), watch_memory, listen, health, wait, import)?;
    let cpu = nodes.iter().map(|node| node.process.cpu()).sum::<Result<f64>>()? / started.elapsed().as_secs_f64();

    // The other nodes may be a window behind.
    sleep(window).await;
    for (index, node) in nodes.iter().enumerate() {
        let promised = rpc::metric(node.port + 1, "nimble_promises_total").await?;
        judge(format!("promised at node {index}"), promised, Target::AtLeast(count as f64));
        ensure!(rpc::metric(node.port + 1, "nimble_broken_promises_total").await? == 0.0, "a promise was broken");
    }
    let sent =
        batches.iter().enumerate().flat_map(|(tick, (hashes, _))| hashes.iter().map(move |hash| (*hash, due(tick))));
    print(&latencies(sent, &heard, window))?;
    println!("  breaks in the remote node's health: {breaks:?}");
    show("longest wait of a message at any node, ms", wait * 1e3);
    show("longest import at any node, ms", import * 1e3);
    let fifths: Vec<_> = heaps.chunks_exact(heaps.len() / 5).take(5).map(|heaps| quantile(heaps, 0.5)).collect();
    println!("  a node's heap in each fifth of the run, MB: {fifths:.0?}");
    judge("heap, last fifth / third", fifths[4] / fifths[2], Target::AtMost(1.1));
    show("cores used by all nodes", cpu);
    Ok(())
}
