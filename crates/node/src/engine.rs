//! The owner of the protocol. It does nothing slow, because a slow loop breaks D.

use crate::{
    journal::{Batch, Recorder},
    mailbox::{Component, Inbox},
    mirror::is_settled,
    relay::{Audience, Relay},
    shared::{Shared, unix_time},
    telemetry,
};
use alloy_primitives::B256;
use crossbeam_channel::{Receiver, Sender};
use nimble_ledger::signed;
use nimble_net::Network;
use nimble_protocol::{Block, EventKind, Header, Output, PeerId, Protocol, Status, Time, Transaction};
use schnellru::{ByLength, LruMap};
use std::{
    collections::BTreeMap,
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

/// How long the engine takes jobs before it looks at its timers and sends what has gathered.
const TURN: Duration = Duration::from_millis(1);

/// How long it sleeps when nothing is planned.
const IDLE: Duration = Duration::from_secs(60);

/// The committed transactions that leave the mirror in one turn.
const UNMIRRORED_PER_TURN: usize = 1024;

/// The statuses of dropped transactions that are remembered.
const MAX_DROPPED: u32 = 16_384;

pub(crate) struct Engine {
    protocol: Protocol,
    shared: Arc<Shared>,
    relay: Relay,
    pub(crate) recorder: Recorder,
    dropped: LruMap<B256, Box<Status>>,
    /// Committed transactions that the mirror still has. A large block's would take too long to remove at once, and
    /// until the next block the protocol ignores every copy of them.
    committed: Vec<B256>,
    faults: BTreeMap<Component, String>,
    /// When its thread will wake by itself.
    alarm: Time,
    pub(crate) stopping: bool,
}

impl Engine {
    pub(crate) fn new(protocol: Protocol, shared: Arc<Shared>, network: Network, journal: Sender<Batch>) -> Self {
        let mut engine = Self {
            protocol,
            recorder: Recorder::new(&shared, journal),
            shared,
            relay: Relay::new(network),
            dropped: LruMap::new(ByLength::new(MAX_DROPPED)),
            committed: Vec::new(),
            faults: BTreeMap::new(),
            alarm: Time::default(),
            stopping: false,
        };
        // Recovery may have committed a transaction and then undone that, so nothing is left for later.
        while let Some(output) = engine.protocol.poll() {
            engine.route(output);
            engine.unmirror(usize::MAX);
        }
        engine
    }

    /// Runs jobs and timers for a moment. Returns how long its thread may sleep, or `None` to stop.
    pub(crate) fn take_turn(&mut self, inbox: &Inbox) -> Option<Duration> {
        self.protocol.set_wall_clock(self.shared.now(), unix_time().as_millis() as u64);
        let turn_ends = Instant::now() + TURN;
        while let Ok(job) = inbox.urgent.try_recv().or_else(|_| inbox.clients.try_recv()) {
            job(self);
            if Instant::now() >= turn_ends {
                break;
            }
        }
        if self.protocol.poll_timeout().is_some_and(|due| due <= self.shared.now()) && !self.stopping {
            // A waiting message may be the conflict that forbids a promise.
            inbox.urgent.try_iter().take(inbox.urgent.len()).for_each(|job| job(self));
            self.shared.imports.longest().into_iter().for_each(|took| self.note_import(took));
            self.run_timers();
        }
        self.flush();
        self.unmirror(UNMIRRORED_PER_TURN);
        let idle = inbox.urgent.is_empty() && inbox.clients.is_empty() && self.committed.is_empty();
        let now = self.shared.now();
        self.alarm = if idle { self.protocol.poll_timeout().unwrap_or(now + IDLE) } else { now };
        (!self.stopping).then_some(self.alarm - now)
    }

    fn run_timers(&mut self) {
        self.protocol.handle_timeout(self.shared.now());
        while let Some(output) = self.protocol.poll() {
            match output {
                // It has held its slot uncontested for a window, so the mirror has nothing to learn.
                Output::Save(record) if record.promised_at.is_some() && is_settled(&record) => {
                    self.recorder.save(record);
                }
                other => self.route(other),
            }
        }
    }

    /// Sends what a job on another thread has left, and says whether a timer is now due before the alarm.
    pub(crate) fn end_visit(&mut self) -> bool {
        self.flush();
        self.protocol.poll_timeout().is_some_and(|due| due < self.alarm)
    }

    /// A block may take longer than D to get its turn and execute. One that takes half a window may hide a commit from
    /// a promise.
    pub(crate) fn note_import(&mut self, took: Duration) {
        let Some(rules) = self.shared.chain.spec().nimble() else { return };
        if took >= rules.max_delay() * (rules.ageing_threshold / 2) {
            self.note_wait(took);
        }
    }

    fn unmirror(&mut self, most: usize) {
        if !self.committed.is_empty() {
            self.shared.pool.remove(self.committed.drain(self.committed.len().saturating_sub(most)..));
        }
    }

    /// Calls the protocol with the time, and routes what it outputs.
    pub(crate) fn with<T>(&mut self, call: impl FnOnce(&mut Protocol, Time) -> T) -> T {
        let result = call(&mut self.protocol, self.shared.now());
        self.route_outputs();
        result
    }

    pub(crate) fn submit(&mut self, tx: Arc<Transaction>) -> Result<(), String> {
        self.with(|protocol, now| protocol.submit(now, tx)).map_err(|refusal| refusal.to_string())
    }

    /// Notes how long a peer's message waited for its turn.
    pub(crate) fn note_wait(&mut self, waited: Duration) {
        telemetry::backlog(waited);
        self.with(|protocol, now| protocol.report_backlog(now, waited));
    }

    /// Returns the head and the committed block. The events that follow wait until `moved` is dropped, so that
    /// whoever hears of a commit finds it in the chain.
    pub(crate) fn handle_blocks(&mut self, blocks: Vec<Arc<Block>>, moved: Receiver<()>) -> (Header, Header) {
        self.flush();
        self.recorder.hold_until(moved);
        for block in blocks {
            self.unmirror(usize::MAX);
            self.with(|protocol, now| protocol.handle_block(now, block));
        }
        (self.protocol.head(), self.protocol.committed())
    }

    /// The head, and what the pending block on it holds. The chain's own head may still be a block behind.
    pub(crate) fn candidates(&mut self, limit: usize) -> (B256, Vec<Arc<Transaction>>) {
        self.with(|protocol, now| (protocol.head().hash, protocol.candidates(now, limit, 0)))
    }

    pub(crate) fn connect(&mut self, peer: PeerId, nimble: bool) {
        if nimble {
            // Even an empty report is sent, as it counts against what other peers claim.
            let ages = self.with(Protocol::ages);
            self.relay.send_ages(peer, ages);
        }
        self.with(|protocol, now| protocol.handle_connect(now, peer, nimble));
    }

    /// The status of a transaction that is in the pool or was dropped from it.
    pub(crate) fn status(&mut self, hash: B256) -> Option<Status> {
        let pooled = self.with(|protocol, now| protocol.status(now, hash));
        pooled.or_else(|| self.dropped.peek(&hash).map(|status| Status::clone(status)))
    }

    pub(crate) fn set_fault(&mut self, component: Component, fault: Option<String>) {
        match fault {
            Some(fault) if component == Component::Clock => self.faults.insert(component, format!("clock: {fault}")),
            Some(fault) => self.faults.insert(component, format!("storage: {fault}")),
            None => self.faults.remove(&component),
        };
        let fault = self.faults.values().next().cloned();
        self.with(|protocol, now| protocol.set_fault(now, fault));
    }

    fn route_outputs(&mut self) {
        while let Some(output) = self.protocol.poll() {
            self.route(output);
        }
    }

    fn route(&mut self, output: Output) {
        match output {
            Output::Send(peer, message) => self.relay.push(Audience::One(peer), message),
            Output::Broadcast(message, except) => self.relay.push(Audience::AllBut(except), message),
            Output::Event(kind, status) => {
                self.committed.extend((kind == EventKind::Committed).then_some(status.hash));
                self.recorder.event(kind, status);
            }
            Output::Dropped(status) => drop(self.dropped.insert(status.hash, status)),
            Output::Ready(tx) => {
                self.shared.pool_version.fetch_add(1, Ordering::Relaxed);
                if let Some(subscribers) = self.shared.pending.get() {
                    // Having no subscriber left is no failure.
                    let _ = subscribers.send(signed(&tx));
                }
            }
            Output::Save(record) => {
                self.dropped.remove(&record.transaction.hash);
                self.shared.pool.follow(&record, self.shared.chain.spec().nimble().is_some());
                self.recorder.save(record);
            }
            Output::Forget(key, hash) => {
                self.shared.pool_version.fetch_add(1, Ordering::Relaxed);
                if self.committed.last() != Some(&hash) {
                    self.shared.pool.remove([hash]);
                }
                self.recorder.forget(key);
            }
        }
    }

    fn flush(&mut self) {
        self.relay.flush();
        self.recorder.flush(self.protocol.committed().hash, self.shared.now());
    }
}
