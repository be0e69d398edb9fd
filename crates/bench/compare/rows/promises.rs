//! How long a promise takes, from sending a payment to one node until hearing of it from another.

use crate::{
    Args,
    nodes::{AGEING_THRESHOLD, MAX_DELAY_MS, Node},
    process::{free_ports, wait_for},
    report::{Target, judge, quantile, show},
    rpc::{self, Connection},
};
use alloy_primitives::{Address, B256, map::B256Map};
use anyhow::{Result, ensure};
use futures::{Stream, StreamExt};
use serde_json::{Value, json};
use std::time::{Duration, Instant};
use tokio::time::{sleep, timeout_at};

pub(super) const NODES: usize = 4;
/// How long after the last payment its promise is still waited for.
pub(super) const GRACE: Duration = Duration::from_secs(15);
pub(super) const POLL: Duration = Duration::from_millis(20);

const DEVNET_PAYMENTS: u32 = 200;
/// No divisor of D, so that payments meet every phase of the heartbeats.
const DEVNET_PAUSE: Duration = Duration::from_millis(23);

/// AT·D.
pub(super) fn window(max_delay_ms: u64) -> Duration {
    Duration::from_millis(max_delay_ms) * AGEING_THRESHOLD
}

/// When each promise came, until there are `count` or `deadline` passes.
pub(super) async fn hear<T>(
    promises: impl Stream<Item = (B256, T)> + Unpin,
    count: usize,
    deadline: Instant,
) -> B256Map<T> {
    let (mut promises, mut heard) = (promises.take(count), B256Map::default());
    heard.reserve(count);
    while let Ok(Some((hash, at))) = timeout_at(deadline.into(), promises.next()).await {
        heard.insert(hash, at);
    }
    heard
}

/// Each payment's latency as a multiple of AT·D. One that was never promised has no finite one.
pub(super) fn latencies(
    sent: impl IntoIterator<Item = (B256, Instant)>,
    heard: &B256Map<Instant>,
    window: Duration,
) -> Vec<f64> {
    let latency = |(hash, sent): (B256, Instant)| {
        heard.get(&hash).map_or(f64::INFINITY, |at| (*at - sent).div_duration_f64(window))
    };
    sent.into_iter().map(latency).collect()
}

pub(super) fn print(latencies: &[f64]) -> Result<()> {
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

/// A healthy `nimble devnet`, with its nodes' ports.
pub(super) async fn devnet(args: &Args, flags: &str) -> Result<(Node, Vec<u16>)> {
    let first = free_ports(NODES as u16 + 1)? + 1;
    let words = format!("devnet --datadir data --port 0 --http.port {first} {flags}");
    let ports: Vec<u16> = (first..).take(NODES).collect();
    let mut last = Node::start(&args.nimble, args.folder(&Value::Null)?, &words, ports[NODES - 1]).await?;
    wait_for("the devnet", POLL, async || last.is_healthy().await).await?;
    Ok((last, ports))
}

pub(super) async fn latency(args: &Args) -> Result<()> {
    let (remote, ports) = devnet(args, "").await?;
    let mut rpc = Connection::open(ports[0]).await?;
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
    let (sent, heard) = tokio::join!(pay, hear(rpc::promises(remote.port).await?, DEVNET_PAYMENTS as usize, deadline));
    print(&latencies(sent?, &heard, window(MAX_DELAY_MS)))
}
