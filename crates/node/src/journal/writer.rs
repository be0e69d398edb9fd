//! The thread that makes batches durable, and only then lets anyone hear of their events.

use super::{
    Log, Recorded, Waiters,
    codec::{encode_event, encode_record},
    messages::Batch,
};
use crate::{
    engine::{Component, Mailbox},
    priority, telemetry,
};
use crossbeam_channel::{Receiver, RecvTimeoutError};
use nimble_api::{EventKind, NimbleSection};
use nimble_protocol::Record;
use nimble_storage::{Checkpoint, EventKey, JournalBatch};
use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

/// Events wait up to D divided by this after a commit, so that they share the next one.
const EVENT_GROUPS_PER_DELAY: u32 = 5;

/// After a commit of this many events the next waits half of D. Most of a small commit's cost is its sync.
const BUSY_EVENTS: usize = 32;

/// Stands in for D on a network without promises.
const DEFAULT_DELAY: Duration = Duration::from_millis(100);

/// The pause before a failed commit is tried again.
const RETRY: Duration = Duration::from_millis(250);

/// The longest that the thread sleeps without listening, which a shutdown has to wait for.
const LONGEST_NAP: Duration = Duration::from_millis(200);

/// The events that may wait for a disk that fails. Past this the node stops, having announced none of them.
const MAX_PENDING_EVENTS: usize = 1_000_000;

/// What is not yet durable. The records are bounded by the pool, since later ones replace earlier ones.
#[derive(Default)]
struct Pending {
    checkpoint: Option<Checkpoint>,
    records: BTreeMap<u64, Option<Record>>,
    events: Vec<Recorded>,
    ends_recovery: bool,
    /// No greater key is on disk.
    last_key: u64,
}

impl Pending {
    fn add(&mut self, batch: Batch) {
        if let Some(gate) = batch.gate {
            // Nothing is ever sent: the gate opens when its sender is dropped.
            let _ = gate.recv();
        }
        self.checkpoint = Some(batch.checkpoint);
        for (key, record) in batch.records {
            if record.is_none() && key > self.last_key {
                self.records.remove(&key);
            } else {
                self.records.insert(key, record);
            }
        }
        self.events.extend(batch.events);
        self.ends_recovery |= batch.ends_recovery;
    }

    fn encode(&self) -> JournalBatch {
        let mut previous_block = None;
        let key = |event: &Recorded| {
            let block = event.status.block_number.filter(|_| event.kind == EventKind::Committed);
            let first = std::mem::replace(&mut previous_block, block) != block;
            match event.kind {
                EventKind::Committed => block.filter(|_| first).map(EventKey::Block),
                EventKind::Discarded | EventKind::Broken => Some(EventKey::Transaction(event.status.hash)),
                EventKind::Promised | EventKind::Conflict => None,
            }
        };
        let keys = self.events.iter().map(key);
        JournalBatch {
            checkpoint: self.checkpoint.unwrap_or_default(),
            records: self.records.iter().map(|(key, record)| (*key, record.as_ref().map(encode_record))).collect(),
            events: self.events.iter().zip(keys).map(|(event, key)| (event.cursor, key, encode_event(event))).collect(),
        }
    }
}

/// Runs until the engine has stopped and its last batch is written.
pub(crate) fn write_batches(
    section: Option<NimbleSection>,
    log: &Log,
    waiters: &Waiters,
    mailbox: &Mailbox,
    batches: &Receiver<Batch>,
) {
    priority::give_way_to_messages();
    let delay = section.map_or(DEFAULT_DELAY, |section| section.max_delay());
    let mut pending = Pending { last_key: log.store.last_record_key().unwrap_or(u64::MAX), ..Pending::default() };
    let (mut written, mut failed, mut open) = (Instant::now(), false, true);
    let mut event_spacing = delay / EVENT_GROUPS_PER_DELAY;
    while open {
        let spacing = match (failed, pending.events.is_empty()) {
            (true, _) => RETRY,
            (false, true) => delay / 2,
            (false, false) => event_spacing,
        };
        let received = match pending.checkpoint {
            Some(_) if written.elapsed() >= spacing => Err(RecvTimeoutError::Timeout),
            Some(_) => batches.recv_deadline(written + spacing),
            None => batches.recv().map_err(RecvTimeoutError::from),
        };
        match received {
            Ok(batch) => {
                pending.add(batch);
                continue;
            }
            Err(RecvTimeoutError::Timeout) => {
                batches.try_iter().take(batches.len()).for_each(|batch| pending.add(batch))
            }
            Err(RecvTimeoutError::Disconnected) => open = false,
        }
        if pending.checkpoint.is_none() {
            continue;
        }
        let result = log.write(&pending.encode());
        written = Instant::now();
        if failed != result.is_err() {
            failed = result.is_err();
            let fault = result.err().map(|error| format!("the journal cannot be written: {error}"));
            fault.iter().for_each(|fault| tracing::error!("{fault}; nothing is promised until it can"));
            mailbox.set_fault(Component::Journal, fault);
        }
        if !failed {
            if pending.ends_recovery
                && let Err(error) = log.end_recovery()
            {
                tracing::error!("the node will recover again after a restart: {error}");
            }
            event_spacing = delay / if pending.events.len() < BUSY_EVENTS { EVENT_GROUPS_PER_DELAY } else { 2 };
            let last_key = pending.records.last_key_value().map_or(0, |(key, _)| *key).max(pending.last_key);
            publish(log, waiters, std::mem::replace(&mut pending, Pending { last_key, ..Pending::default() }).events);
            // Nothing is written before then, so the batches in between need not each wake the thread.
            if open {
                std::thread::sleep(event_spacing.min(LONGEST_NAP).saturating_sub(written.elapsed()));
            }
        } else if pending.events.len() > MAX_PENDING_EVENTS {
            return tracing::error!("more than {MAX_PENDING_EVENTS} events wait for the journal, so the node stops");
        }
    }
    if !failed && let Err(error) = log.keep_hidden() {
        tracing::error!("reverted events will be listed again: {error}");
    }
}

fn publish(log: &Log, waiters: &Waiters, mut events: Vec<Recorded>) {
    let Some(last) = events.last() else { return };
    log.durable.send_replace(last.cursor);
    events.retain(|event| !log.is_hidden(event.cursor));
    waiters.notify(&events);
    telemetry::events(&events);
    for event in events.iter().filter(|event| event.kind == EventKind::Broken) {
        let reason = event.status.reason.as_deref().unwrap_or_default();
        tracing::error!(hash = %event.status.hash, "PROMISE BROKEN: {reason}");
    }
}
