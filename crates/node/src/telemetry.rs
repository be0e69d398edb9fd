//! Metrics. They cost next to nothing unless a recorder is installed. `docs/running.md` lists them.

use crate::journal::Recorded;
use alloy_primitives::map::HashMap;
use metrics::{counter, gauge, histogram};
use nimble_api::EventKind;
use nimble_chain::Chain;
use nimble_protocol::{Health, Protocol, Record, Time, Usage};
use std::time::{Duration, Instant};

/// When each unpromised transaction arrived, by its record's key.
#[derive(Default)]
pub(crate) struct Clocks(HashMap<u64, Instant>);

impl Clocks {
    pub(crate) fn follow(&mut self, record: &Record) {
        if record.promised_at.is_none() {
            self.0.entry(record.key).or_insert_with(Instant::now);
        } else if let Some(arrived) = self.0.remove(&record.key) {
            histogram!("nimble_promise_latency_seconds").record(arrived.elapsed());
        }
    }

    pub(crate) fn forget(&mut self, key: u64) {
        self.0.remove(&key);
    }
}

pub(crate) fn events(events: &[Recorded]) {
    // Finding a metric by its name costs more than recording it.
    for run in events.chunk_by(|first, second| first.kind == second.kind) {
        let (count, ages) = match run[0].kind {
            EventKind::Promised => (counter!("nimble_promises_total"), None),
            EventKind::Conflict => (counter!("nimble_conflicts_total"), Some(histogram!("nimble_age_at_conflict"))),
            EventKind::Committed => (counter!("nimble_commits_total"), Some(histogram!("nimble_age_at_commit"))),
            EventKind::Discarded => (counter!("nimble_discards_total"), None),
            EventKind::Broken => (counter!("nimble_broken_promises_total"), None),
        };
        count.increment(run.len() as u64);
        if let Some(ages) = ages {
            run.iter().filter_map(|event| event.status.age).for_each(|age| ages.record(age));
        }
    }
}

pub(crate) fn backlog(waited: Duration) {
    histogram!("nimble_backlog_seconds").record(waited);
}

pub(crate) fn import(took: Duration) {
    histogram!("nimble_import_seconds").record(took);
}

pub(crate) fn refused_block() {
    counter!("nimble_refused_blocks_total").increment(1);
}

pub(crate) fn reorg(depth: u64) {
    histogram!("nimble_reorg_depth").record(depth as f64);
}

pub(crate) fn storage(chain: &Chain) {
    gauge!("nimble_first_state_block").set(chain.floor() as f64);
    chain.state_bytes().into_iter().for_each(|bytes| gauge!("nimble_state_bytes").set(bytes as f64));
}

/// What the gauges show.
pub(crate) struct Gauges {
    health: Health,
    usage: Usage,
    head: u64,
    committed: u64,
}

impl Gauges {
    pub(crate) fn read(protocol: &mut Protocol, now: Time) -> Self {
        let (head, committed) = (protocol.head().number, protocol.committed().number);
        Self { health: protocol.health(now), usage: protocol.usage(), head, committed }
    }
}

/// Sets the gauges, and makes the metrics that alerts and the dashboard watch exist before their first event.
pub(crate) fn publish(Gauges { health, usage, head, committed }: Gauges) {
    for name in [
        "nimble_promises_total",
        "nimble_conflicts_total",
        "nimble_commits_total",
        "nimble_discards_total",
        "nimble_broken_promises_total",
        "nimble_refused_blocks_total",
    ] {
        counter!(name).increment(0);
    }
    for name in ["nimble_promise_latency_seconds", "nimble_backlog_seconds", "nimble_import_seconds"] {
        let _ = histogram!(name);
    }
    gauge!("nimble_storage_fault").set(u8::from(health.reasons.iter().any(|reason| reason.starts_with("storage"))));
    gauge!("nimble_healthy").set(u8::from(health.healthy));
    gauge!("nimble_answering_peers").set(health.peers as f64);
    gauge!("nimble_worst_round_trip_seconds").set(Duration::from_millis(health.worst_round_trip_ms.unwrap_or(0)));
    gauge!("nimble_ready_weight").set(usage.ready_weight as f64);
    gauge!("nimble_queued_weight").set(usage.queued_weight as f64);
    gauge!("nimble_head_block").set(head as f64);
    gauge!("nimble_committed_block").set(committed as f64);
}
