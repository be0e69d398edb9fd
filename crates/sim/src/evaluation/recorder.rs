//! From what nodes do to the figures of a run.

use super::{
    Scenario,
    figures::{self as f, Figures, Metric},
    forks::{Forks, Sample},
    histogram::Histogram,
};
use alloy_primitives::{
    B256,
    map::{B256Map, B256Set},
};
use nimble_protocol::EventKind;
use std::time::Duration;

/// Something that a testbed saw at one node.
#[derive(Clone, Copy, Debug)]
pub enum Observation {
    /// A transaction became ready.
    Ready(B256),
    /// The node told its users of a transaction.
    Event(EventKind, B256),
    /// The node found a block. This comes before any other word of the block or its children.
    Found {
        /// The block.
        hash: B256,
        /// Its parent.
        parent: B256,
    },
    /// The node has stored a block.
    Stored(B256),
    /// This is the node's head.
    Head(B256),
}

/// What a transaction waits for.
#[derive(Clone, Copy)]
pub(super) enum Latency {
    Promise,
    Commit,
    Usable,
}

/// What one run gave.
#[derive(Clone, Debug, Default)]
pub struct Outcome {
    pub(super) seed: u64,
    pub(super) figures: Figures,
    /// The percentiles of each [`Latency`].
    pub(super) latencies: [Vec<f64>; 3],
    pub(super) timeline: Vec<Sample>,
}

impl Outcome {
    pub(super) fn figure(&self, wanted: Metric) -> Option<f64> {
        self.figures.iter().find(|(metric, _)| *metric == wanted)?.1
    }
}

const SEEN: u8 = 1;
const PROMISED: u8 = 2;
const COMMITTED: u8 = 4;

/// An honest transaction.
struct Issued {
    at: Duration,
    is_transfer: bool,
    /// How far it has come at each node.
    stages: Box<[u8]>,
}

pub(super) struct Recorder<'a> {
    scenario: &'a Scenario,
    issued: B256Map<Issued>,
    /// The commits still to come, at all nodes together.
    pub(super) awaited: usize,
    /// Each node's latest promise of an honest transaction.
    pub(super) latest_promise: Vec<Option<B256>>,
    /// The attacker's transactions that some node promised.
    hostile_promises: B256Set,
    /// What some node gave up.
    lost: B256Set,
    /// To promise, to commit and to be usable.
    latencies: [Histogram; 3],
    /// Of transactions and of blocks.
    deliveries: [Histogram; 2],
    delivered: usize,
    late: usize,
    pub(super) forks: Forks<'a>,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(scenario: &'a Scenario, genesis: B256) -> Self {
        Self {
            scenario,
            issued: B256Map::default(),
            awaited: 0,
            latest_promise: vec![None; scenario.nodes],
            hostile_promises: B256Set::default(),
            lost: B256Set::default(),
            latencies: Default::default(),
            deliveries: Default::default(),
            delivered: 0,
            late: 0,
            forks: Forks::new(scenario, genesis),
        }
    }

    pub(super) fn issue(&mut self, at: Duration, hash: B256, is_transfer: bool) {
        self.issued.insert(hash, Issued { at, is_transfer, stages: vec![0; self.scenario.nodes].into() });
        self.awaited += self.scenario.correct().len();
    }

    pub(super) fn observe(&mut self, now: Duration, node: usize, what: Observation) {
        match what {
            Observation::Found { hash, parent } => self.forks.add(now, node, hash, parent),
            _ if !self.scenario.correct().contains(&node) => {}
            Observation::Head(hash) => self.forks.move_head(now, node, hash),
            Observation::Stored(hash) => {
                self.forks.delivery(now, hash).into_iter().for_each(|took| self.deliver(1, took))
            }
            Observation::Ready(hash) => self.reach(now, node, hash, SEEN),
            Observation::Event(EventKind::Promised, hash) => self.reach(now, node, hash, PROMISED),
            Observation::Event(EventKind::Committed, hash) => self.reach(now, node, hash, COMMITTED),
            Observation::Event(EventKind::Broken | EventKind::Discarded, hash) => drop(self.lost.insert(hash)),
            Observation::Event(EventKind::Conflict, _) => {}
        }
    }

    fn deliver(&mut self, kind: usize, took: Duration) {
        self.deliveries[kind].add(took);
        self.delivered += 1;
        self.late += usize::from(took > self.scenario.max_delay());
    }

    fn reach(&mut self, now: Duration, node: usize, hash: B256, stage: u8) {
        let Some(tx) = self.issued.get_mut(&hash) else {
            return self.hostile_promises.extend((stage == PROMISED).then_some(hash));
        };
        let (before, took) = (tx.stages[node], now.saturating_sub(tx.at));
        tx.stages[node] |= stage;
        let [promise, commit, usable] = &mut self.latencies;
        match stage {
            _ if before >= stage => {}
            SEEN => self.deliver(0, took),
            PROMISED => {
                self.latest_promise[node] = Some(hash);
                promise.add(took);
                if tx.is_transfer {
                    usable.add(took);
                }
            }
            _ => {
                self.awaited -= 1;
                commit.add(took);
                if !tx.is_transfer || before & PROMISED == 0 {
                    usable.add(took);
                }
            }
        }
    }

    pub(super) fn finish(mut self, seed: u64) -> Outcome {
        let promised = |tx: &&Issued| tx.stages.iter().any(|stages| stages & PROMISED != 0);
        let uncommitted = |tx: &&Issued| tx.stages[self.scenario.correct()].iter().any(|stages| *stages < COMMITTED);
        let broken =
            |hash: &&B256| self.hostile_promises.contains(*hash) || self.issued.get(*hash).filter(promised).is_some();
        let count = |count: usize| Some(count as f64);
        let mut figures = vec![
            (f::TRANSACTIONS, count(self.issued.len())),
            (f::PROMISES, count(self.issued.values().filter(promised).count())),
            (f::BROKEN, count(self.lost.iter().filter(broken).count())),
            (f::UNCOMMITTED, count(self.issued.values().filter(uncommitted).count())),
        ];
        let latencies = self.latencies.each_ref().map(Histogram::percentiles);
        let metrics = [
            [f::PROMISE_MEAN, f::PROMISE_P50, f::PROMISE_P99],
            [f::COMMIT_MEAN, f::COMMIT_P50, f::COMMIT_P99],
            [f::USABLE_MEAN, f::USABLE_P50, f::USABLE_P99],
        ];
        for ((metrics, histogram), percentiles) in metrics.into_iter().zip(&self.latencies).zip(&latencies) {
            let values = [histogram.mean(), percentiles.get(50).copied(), percentiles.get(99).copied()];
            figures.extend(metrics.into_iter().zip(values));
        }
        let [transactions, blocks] = self.deliveries.each_ref().map(Histogram::max);
        figures.extend([
            (f::DELIVERY, transactions.into_iter().chain(blocks).reduce(f64::max)),
            (f::TRANSACTION_DELIVERY, transactions),
            (f::BLOCK_DELIVERY, blocks),
            (f::LATE, f::ratio(self.late, self.delivered)),
        ]);
        figures.extend(self.forks.figures());
        Outcome { seed, figures, latencies, timeline: self.forks.timeline }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_promise_is_broken_if_any_node_gives_it_up() {
        let scenario = Scenario::small();
        let mut recorder = Recorder::new(&scenario, B256::ZERO);
        let [honest, hostile, unpromised] = [1, 2, 3].map(B256::repeat_byte);
        recorder.issue(Duration::ZERO, honest, true);
        let events = [
            (EventKind::Promised, honest),
            (EventKind::Discarded, honest),
            (EventKind::Promised, hostile),
            (EventKind::Broken, hostile),
            (EventKind::Discarded, unpromised),
        ];
        for (node, (kind, hash)) in events.into_iter().enumerate() {
            recorder.observe(Duration::ZERO, node, Observation::Event(kind, hash));
        }
        assert!(recorder.finish(0).figures.contains(&(f::BROKEN, Some(2.0))));
    }
}
