//! Payments offered at a steady rate to four nodes, and the nodes' memory meanwhile.

use super::promises::NODES;
use crate::{
    Args,
    load::{self, GWEI, Kind, Sender},
    nodes::Node,
    report::{Target, judge, quantile},
    rpc::{self, Connection},
};
use anyhow::{Result, ensure};
use futures::future::try_join_all;
use nimble_chain::Tx;
use std::{
    ops::Range,
    time::{Duration, Instant},
};
use tokio::time::sleep_until;

pub(super) const PER_TICK: usize = 20;
/// Their turns come round after a multiple of three ticks, so each always uses the same node.
pub(super) const SENDERS: usize = 300;
const FEE_CAP: u128 = 1000 * GWEI;

/// Who pays when. Payments are numbered, and the senders take them in turn.
pub(super) struct Schedule {
    pub(super) senders: Vec<Sender>,
    pub(super) length: Duration,
    tick: Duration,
}

impl Schedule {
    pub(super) fn new(args: &Args, tick: Duration) -> Self {
        Self { senders: load::senders("soak", SENDERS), length: Duration::from_secs(args.soak.into()), tick }
    }

    pub(super) fn ticks(&self) -> usize {
        self.length.div_duration_f64(self.tick).round() as usize
    }

    pub(super) fn count(&self) -> usize {
        self.ticks() * PER_TICK
    }

    /// The numbers of a tick's payments.
    pub(super) fn numbers(tick: usize) -> Range<usize> {
        tick * PER_TICK..(tick + 1) * PER_TICK
    }

    pub(super) fn sign(&self, number: usize) -> Tx {
        self.senders[number % SENDERS].sign_capped(Kind::Payment, (number / SENDERS) as u64, FEE_CAP)
    }

    pub(super) fn due(&self, started: Instant, tick: usize) -> Instant {
        started + self.tick * tick as u32
    }

    /// Calls `send` for each tick once it is due, with a connection to each node but the last in turn.
    pub(super) async fn feed(
        &self,
        ports: &[u16],
        started: Instant,
        send: impl AsyncFn(&mut Connection, usize) -> Result<()>,
    ) -> Result<()> {
        let entries = &ports[..NODES - 1];
        let feeders = entries.iter().enumerate().map(async |(first, port)| {
            let mut connection = Connection::open(*port).await?;
            for tick in (first..self.ticks()).step_by(entries.len()) {
                sleep_until(self.due(started, tick).into()).await;
                send(&mut connection, tick).await?;
            }
            anyhow::Ok(())
        });
        try_join_all(feeders).await.map(drop)
    }

    /// A node's heap in each second of the run, in MB.
    pub(super) async fn heaps(&self, processes: &[Node], started: Instant) -> Result<Vec<f64>> {
        let mut heaps = Vec::new();
        for second in 1..=self.length.as_secs() {
            sleep_until((started + Duration::from_secs(second)).into()).await;
            heaps.push(processes.iter().map(|node| node.process.heap()).sum::<Result<f64>>()? / NODES as f64);
        }
        Ok(heaps)
    }
}

pub(super) fn print_heaps(heaps: &[f64]) {
    let fifths: Vec<_> = heaps.chunks_exact(heaps.len() / 5).take(5).map(|heaps| quantile(heaps, 0.5)).collect();
    println!("  a node's heap in each fifth of the run, MB: {fifths:.0?}");
    judge("heap, last fifth / third", fifths[4] / fifths[2], Target::AtMost(1.1));
}

/// How many promises a node with metrics has made. None may be broken.
pub(super) async fn promises_made(port: u16) -> Result<f64> {
    ensure!(rpc::metric(port + 1, "nimble_broken_promises_total").await? == 0.0, "a promise was broken");
    rpc::metric(port + 1, "nimble_promises_total").await
}
