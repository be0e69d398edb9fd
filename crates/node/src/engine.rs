//! The thread that owns the protocol. It does nothing slow, because a slow loop breaks D.

use crate::{
    convert::signed,
    journal::{Batch, Recorder},
    mailbox::{Component, Inbox, Job},
    relay::{Audience, Relay},
    shared::{Shared, unix_time},
    telemetry,
};
use alloy_primitives::B256;
use crossbeam_channel::{Receiver, Sender, select_biased};
use nimble_net::Network;
use nimble_protocol::{Block, Header, Output, Protocol, Status, Time};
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
    pub(crate) stopping: bool,
}

impl Engine {
    pub(crate) fn new(protocol: Protocol, shared: Arc<Shared>, network: Network, journal: Sender<Batch>) -> Self {
        Self {
            protocol,
            recorder: Recorder::new(&shared, journal),
            shared,
            relay: Relay::new(network),
            dropped: LruMap::new(ByLength::new(MAX_DROPPED)),
            faults: BTreeMap::new(),
            stopping: false,
        }
    }

    pub(crate) fn run(mut self, inbox: Inbox) {
        self.route_outputs();
        while !self.stopping {
            let now = self.shared.now();
            self.protocol.set_wall_clock(now, unix_time().as_millis() as u64);
            if self.protocol.poll_timeout().is_some_and(|due| due <= now) {
                // A waiting message may be the conflict that forbids a promise.
                inbox.urgent.try_iter().take(inbox.urgent.len()).for_each(|job| job(&mut self));
                self.check_importer();
                self.with(Protocol::handle_timeout);
            }
            self.flush();
            let Some(job) = self.next_job(&inbox) else { continue };
            let turn_ends = Instant::now() + TURN;
            job(&mut self);
            while Instant::now() < turn_ends
                && let Ok(job) = inbox.urgent.try_recv().or_else(|_| inbox.clients.try_recv())
            {
                job(&mut self);
            }
        }
        self.flush();
    }

    /// A block may take longer than D to execute. One that takes half a window may hide a commit from a promise.
    fn check_importer(&mut self) {
        let Some(rules) = self.shared.chain.spec().nimble() else { return };
        let limit = Duration::from_millis(rules.max_delay_ms) * (rules.ageing_threshold / 2);
        let busy = self.shared.importing_since.lock().map(|since| since.elapsed());
        if let Some(busy) = busy.filter(|busy| *busy >= limit) {
            self.note_wait(busy);
        }
    }

    fn next_job(&self, inbox: &Inbox) -> Option<Job> {
        let wait = self.protocol.poll_timeout().map_or(IDLE, |due| due - self.shared.now());
        select_biased! {
            recv(inbox.urgent) -> job => job.ok(),
            recv(inbox.clients) -> job => job.ok(),
            default(wait) => None,
        }
    }

    /// Calls the protocol with the time, and routes what it outputs.
    pub(crate) fn with<T>(&mut self, call: impl FnOnce(&mut Protocol, Time) -> T) -> T {
        let result = call(&mut self.protocol, self.shared.now());
        self.route_outputs();
        result
    }

    /// Notes how long a peer's message or block waited for its turn.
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
                    if record.holds || record.evidence.is_none() {
                        self.shared.pool.write().insert(tx.hash, tx.clone());
                    }
                    self.recorder.save(record);
                }
                Output::Forget(key, hash) => {
                    self.shared.pool_version.fetch_add(1, Ordering::Relaxed);
                    self.shared.pool.write().remove(&hash);
                    self.recorder.forget(key);
                }
            }
        }
    }

    fn flush(&mut self) {
        self.relay.flush();
        self.recorder.flush(self.protocol.committed().hash, self.shared.now());
    }
}
