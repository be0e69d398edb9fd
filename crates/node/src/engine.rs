//! The owner of the protocol. It does nothing slow, because a slow loop breaks D.

use crate::{
    convert::signed,
    journal::{Batch, Recorder},
    mailbox::{Component, Inbox},
    relay::{Audience, Relay},
    shared::{Pooled, Shared, unix_time},
    telemetry,
};
use alloy_primitives::B256;
use crossbeam_channel::{Receiver, Sender};
use nimble_net::Network;
use nimble_protocol::{Block, Header, Output, Protocol, Status, Time, Transaction};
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

/// The statuses of dropped transactions that are remembered.
const MAX_DROPPED: u32 = 16_384;

pub(crate) struct Engine {
    protocol: Protocol,
    shared: Arc<Shared>,
    relay: Relay,
    pub(crate) recorder: Recorder,
    dropped: LruMap<B256, Box<Status>>,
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
            faults: BTreeMap::new(),
            alarm: Time::default(),
            stopping: false,
        };
        engine.route_outputs();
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
            self.check_importer();
            self.with(Protocol::handle_timeout);
        }
        self.flush();
        let (now, idle) = (self.shared.now(), inbox.urgent.is_empty() && inbox.clients.is_empty());
        self.alarm = if idle { self.protocol.poll_timeout().unwrap_or(now + IDLE) } else { now };
        (!self.stopping).then_some(self.alarm - now)
    }

    /// Sends what a job on another thread has left, and says whether a timer is now due before the alarm.
    pub(crate) fn end_visit(&mut self) -> bool {
        self.flush();
        self.protocol.poll_timeout().is_some_and(|due| due < self.alarm)
    }

    /// A block may take longer than D to get its turn and execute. One that takes half a window may hide a commit from
    /// a promise.
    fn check_importer(&mut self) {
        let Some(rules) = self.shared.chain.spec().nimble() else { return };
        let limit = rules.max_delay() * (rules.ageing_threshold / 2);
        if let Some(busy) = self.shared.imports.longest().filter(|busy| *busy >= limit) {
            self.note_wait(busy);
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
            self.with(|protocol, now| protocol.handle_block(now, block));
        }
        (self.protocol.head(), self.protocol.committed())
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
            match output {
                Output::Send(peer, message) => self.relay.push(Audience::One(peer), message),
                Output::Broadcast(message, except) => self.relay.push(Audience::AllBut(except), message),
                Output::Event(kind, status) => self.recorder.event(kind, *status),
                Output::Dropped(status) => drop(self.dropped.insert(status.hash, status)),
                Output::Ready(tx) => {
                    self.shared.pool_version.fetch_add(1, Ordering::Relaxed);
                    if let Some(subscribers) = self.shared.pending.get() {
                        // Having no subscriber left is no failure.
                        let _ = subscribers.send(signed(&tx));
                    }
                }
                Output::Save(record) => {
                    let tx = &record.transaction;
                    self.dropped.remove(&tx.hash);
                    let mut pool = self.shared.pool.write();
                    if record.holds || record.evidence.is_none() || pool.contains_key(&tx.hash) {
                        let settled = record.holds && record.evidence.is_none();
                        pool.insert(tx.hash, Pooled { tx: tx.clone(), settled });
                    }
                    self.recorder.save(record);
                }
                Output::Forget(key, hash) => {
                    self.shared.pool_version.fetch_add(1, Ordering::Relaxed);
                    let pooled = self.shared.pool.write().remove(&hash);
                    self.recorder.forget(key, pooled.map(|pooled| pooled.tx));
                }
            }
        }
    }

    fn flush(&mut self) {
        self.relay.flush();
        self.recorder.flush(self.protocol.committed().hash, self.shared.now());
    }
}
