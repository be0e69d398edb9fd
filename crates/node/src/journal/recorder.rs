//! The engine's end of the journal.

use crate::{shared::Shared, telemetry};
use alloy_primitives::{B256, map::B256Map};
use crossbeam_channel::{Receiver, Sender};
use nimble_api::{Event, EventKind, Status};
use nimble_protocol::{Record, Time, Transaction};
use nimble_storage::Checkpoint;
use std::{collections::VecDeque, sync::Arc, time::Duration};
use tokio::sync::watch;

/// What one turn of the engine produced. A batch is never split, so each ends at a state the protocol was in.
#[derive(Default)]
pub(crate) struct Batch {
    pub(super) checkpoint: Checkpoint,
    /// Records to write, or with `None` to delete, in order.
    pub(super) records: Vec<(u64, Option<Record>)>,
    pub(super) events: Vec<Event>,
    /// Transactions for the writer's thread to free, which for a whole block takes the engine too long.
    spent: Vec<Arc<Transaction>>,
    /// Nothing of the batch is written until the other end of this is dropped.
    pub(super) gate: Option<Receiver<()>>,
}

pub(crate) struct Recorder {
    writer: Sender<Batch>,
    batch: Batch,
    last: Checkpoint,
    cursor: u64,
    durable: watch::Receiver<u64>,
    /// Each transaction's last event, until that is durable.
    undurable: B256Map<u64>,
    order: VecDeque<(u64, B256)>,
    /// While some clock may run, the checkpoint's time is what makes its age durable.
    ageing_until: Time,
    delay: Duration,
    window: Duration,
    clocks: telemetry::Clocks,
}

impl Recorder {
    pub(crate) fn new(shared: &Shared, writer: Sender<Batch>) -> Self {
        let section = shared.chain.spec().nimble();
        let delay = section.map_or(Duration::ZERO, |section| section.max_delay());
        Self {
            writer,
            batch: Batch::default(),
            last: Checkpoint::default(),
            cursor: *shared.log.durable.borrow(),
            durable: shared.log.durable.subscribe(),
            undurable: B256Map::default(),
            order: VecDeque::new(),
            ageing_until: Time::default(),
            delay,
            window: delay * section.map_or(0, |section| section.ageing_threshold + 1),
            clocks: telemetry::Clocks::default(),
        }
    }

    /// The cursor that must be durable before anyone hears of the pool as it is.
    pub(crate) fn cursor(&self) -> u64 {
        self.cursor
    }

    /// The same, for one transaction's status.
    pub(crate) fn cursor_of(&self, hash: B256) -> u64 {
        self.undurable.get(&hash).copied().unwrap_or(0)
    }

    pub(crate) fn save(&mut self, record: Record) {
        if let Some(since) = record.since {
            self.ageing_until = self.ageing_until.max(since + self.window);
        }
        self.clocks.follow(&record);
        self.batch.records.push((record.key, Some(record)));
    }

    pub(crate) fn forget(&mut self, key: u64, tx: Option<Arc<Transaction>>) {
        self.batch.spent.extend(tx);
        self.clocks.forget(key);
        self.batch.records.push((key, None));
    }

    pub(crate) fn event(&mut self, kind: EventKind, status: Status) {
        self.cursor += 1;
        self.undurable.insert(status.hash, self.cursor);
        self.order.push_back((self.cursor, status.hash));
        self.batch.events.push(Event { cursor: self.cursor, kind, status });
    }

    pub(crate) fn hold_until(&mut self, gate: Receiver<()>) {
        self.batch.gate = Some(gate);
    }

    pub(crate) fn flush(&mut self, committed: B256, now: Time) {
        let durable = *self.durable.borrow();
        while let Some((cursor, hash)) = self.order.pop_front_if(|(cursor, _)| *cursor <= durable) {
            if self.undurable.get(&hash) == Some(&cursor) {
                self.undurable.remove(&hash);
            }
        }
        let last = Time(self.last.clock);
        let aged = last < self.ageing_until && now - last >= self.delay / 2;
        if self.batch.records.is_empty() && self.batch.events.is_empty() && committed == self.last.committed && !aged {
            self.batch.gate = None;
            return;
        }
        self.last = Checkpoint { committed, clock: now.0 };
        self.batch.checkpoint = self.last;
        // The writer outlives the engine.
        let _ = self.writer.send(std::mem::take(&mut self.batch));
    }
}
