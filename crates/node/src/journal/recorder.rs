//! The engine's end of the journal.

use super::{Recorded, messages::Batch};
use crate::telemetry;
use alloy_primitives::B256;
use crossbeam_channel::{Receiver, Sender};
use nimble_api::{EventKind, NimbleSection, Status};
use nimble_protocol::{Record, Time};
use nimble_storage::Checkpoint;
use std::{collections::VecDeque, time::Duration};
use tokio::sync::watch;

/// The events that are told apart while they wait for the disk. Answers about other transactions wait for the rest.
const MAX_UNDURABLE: usize = 4096;

pub(crate) struct Recorder {
    writer: Sender<Batch>,
    batch: Batch,
    last: Checkpoint,
    cursor: u64,
    durable: watch::Receiver<u64>,
    /// The transactions of the last events, until those are durable.
    undurable: VecDeque<B256>,
    /// While some clock may run, the checkpoint's time is what makes its age durable.
    ageing_until: Time,
    delay: Duration,
    window: Duration,
    clocks: telemetry::Clocks,
    /// The engine's pool is not the journal's, so nothing of it is recorded.
    is_paused: bool,
}

impl Recorder {
    pub(crate) fn new(section: Option<NimbleSection>, durable: watch::Receiver<u64>, writer: Sender<Batch>) -> Self {
        let cursor = *durable.borrow();
        let delay = section.map_or(Duration::ZERO, |section| section.max_delay());
        Self {
            writer,
            batch: Batch::default(),
            last: Checkpoint::default(),
            cursor,
            durable,
            undurable: VecDeque::new(),
            ageing_until: Time::default(),
            delay,
            window: delay * section.map_or(0, |section| section.ageing_threshold + 1),
            clocks: telemetry::Clocks::default(),
            is_paused: false,
        }
    }

    pub(crate) fn set_paused(&mut self, is_paused: bool) {
        (self.is_paused, self.batch, self.clocks) = (is_paused, Batch::default(), telemetry::Clocks::default());
    }

    pub(crate) fn end_recovery(&mut self) {
        self.batch.ends_recovery = true;
    }

    /// The cursor that must be durable before anyone hears of the pool as it is.
    pub(crate) fn cursor(&self) -> u64 {
        self.cursor
    }

    /// The same, for one transaction's status.
    pub(crate) fn cursor_of(&self, hash: B256) -> u64 {
        let later = self.undurable.iter().rev().take_while(|other| **other != hash).count();
        self.cursor - later as u64
    }

    pub(crate) fn save(&mut self, record: Record) {
        if let Some(since) = record.since {
            self.ageing_until = self.ageing_until.max(since + self.window);
        }
        self.clocks.follow(&record);
        self.batch.records.push((record.key, Some(record)));
    }

    pub(crate) fn forget(&mut self, key: u64) {
        self.clocks.forget(key);
        self.batch.records.push((key, None));
    }

    pub(crate) fn event(&mut self, kind: EventKind, status: Box<Status>) {
        if self.is_paused {
            return;
        }
        self.cursor += 1;
        if self.undurable.len() == MAX_UNDURABLE {
            self.undurable.pop_front();
        }
        self.undurable.push_back(status.hash);
        self.batch.events.push(Recorded { cursor: self.cursor, kind, status });
    }

    pub(crate) fn hold_until(&mut self, gate: Receiver<()>) {
        self.batch.gate = Some(gate);
    }

    pub(crate) fn flush(&mut self, committed: B256, now: Time) {
        if self.is_paused {
            self.batch = Batch::default();
            return;
        }
        let waiting = usize::try_from(self.cursor - *self.durable.borrow()).unwrap_or(usize::MAX);
        self.undurable.drain(..self.undurable.len().saturating_sub(waiting));
        let last = Time(self.last.clock);
        let aged = last < self.ageing_until && now - last >= self.delay / 2;
        let is_empty = self.batch.records.is_empty() && self.batch.events.is_empty() && !self.batch.ends_recovery;
        if is_empty && committed == self.last.committed && !aged {
            self.batch.gate = None;
            return;
        }
        self.last = Checkpoint { committed, clock: now.0 };
        self.batch.checkpoint = self.last;
        // The writer outlives the engine.
        let _ = self.writer.send(std::mem::take(&mut self.batch));
    }
}
