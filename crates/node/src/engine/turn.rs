//! What the engine does with its messages and timers, and with the protocol's outputs.

use super::{
    Command, Component, Mirror, PeerMessage,
    cheats::is_undone,
    mailbox::{Inbox, Urgent},
    mirror::is_uncontested_holder,
    relay::{Audience, Relay},
};
use crate::{
    Undone,
    clock::{Clock, unix_time},
    importer::Imports,
    journal::Recorder,
    telemetry,
};
use alloy_primitives::B256;
use nimble_api::NimbleSection;
use nimble_chain::Chain;
use nimble_net::Network;
use nimble_protocol::{EventKind, Output, Protocol, Status, Time};
use schnellru::{ByLength, LruMap};
use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

/// How long the engine takes messages before it looks at its timers and sends what has gathered.
const TURN: Duration = Duration::from_millis(1);

/// How long it sleeps when nothing is planned.
const IDLE: Duration = Duration::from_secs(60);

/// The committed transactions that leave the mirror in one turn. The engine rests for a turn between lots, because
/// after a block the cores are needed for the messages that waited.
const UNMIRRORED_PER_TURN: usize = 256;

/// The statuses of dropped transactions that are remembered.
const MAX_DROPPED: u32 = 16_384;

/// What the engine knows of the rest of the node.
pub(crate) struct Surroundings {
    pub(crate) chain: Arc<Chain>,
    pub(crate) section: Option<NimbleSection>,
    pub(crate) clock: Clock,
    pub(crate) mirror: Arc<Mirror>,
    pub(crate) imports: Arc<Imports>,
    pub(crate) undone: Option<Arc<Undone>>,
}

pub(crate) struct Engine {
    pub(super) protocol: Protocol,
    pub(super) node: Surroundings,
    relay: Relay,
    pub(super) recorder: Recorder,
    pub(super) dropped: LruMap<B256, Box<Status>>,
    /// Committed transactions that the mirror still has. A large block's would take too long to remove at once, and
    /// until the next block the protocol ignores every copy of them.
    committed: Vec<B256>,
    faults: BTreeMap<Component, String>,
    /// When its thread will wake by itself.
    alarm: Time,
    synced: bool,
    stopping: bool,
}

impl Engine {
    pub(crate) fn new(protocol: Protocol, node: Surroundings, network: Network, recorder: Recorder) -> Self {
        let mut engine = Self {
            protocol,
            node,
            relay: Relay::new(network),
            recorder,
            dropped: LruMap::new(ByLength::new(MAX_DROPPED)),
            committed: Vec::new(),
            faults: BTreeMap::new(),
            alarm: Time::default(),
            synced: true,
            stopping: false,
        };
        engine.follow_new_protocol();
        engine
    }

    fn follow_new_protocol(&mut self) {
        self.node.mirror.set_recovering(self.protocol.is_recovering());
        // Recovery may have committed a transaction and then undone that, so nothing is left for later.
        while let Some(output) = self.protocol.poll() {
            self.route(output);
            self.unmirror(usize::MAX);
        }
    }

    /// What peers told the stand-in goes with it, so they connect anew and tell it again.
    fn resume(&mut self, protocol: Protocol) {
        self.protocol = protocol;
        self.protocol.set_wall_clock(self.node.clock.now(), unix_time().as_millis() as u64);
        self.committed.clear();
        self.dropped.clear();
        self.node.mirror.clear();
        self.recorder.set_paused(false);
        self.follow_new_protocol();
        let (synced, fault) = (self.synced, self.faults.values().next().cloned());
        self.with(|protocol, now| protocol.set_synced(now, synced));
        self.with(|protocol, now| protocol.set_fault(now, fault));
        self.relay.reconnect();
    }

    pub(super) fn is_stopping(&self) -> bool {
        self.stopping
    }

    /// Handles messages and timers for a moment. Returns how long its thread may sleep, or `None` to stop.
    pub(super) fn take_turn(&mut self, inbox: &Inbox) -> Option<Duration> {
        let clock = self.node.clock;
        self.protocol.set_wall_clock(clock.now(), unix_time().as_millis() as u64);
        let turn_ends = Instant::now() + TURN;
        while self.handle_next(inbox) && Instant::now() < turn_ends {}
        if self.protocol.poll_timeout().is_some_and(|due| due <= clock.now()) && !self.stopping {
            // A waiting message may be the conflict that forbids a promise.
            inbox.urgent.try_iter().take(inbox.urgent.len()).for_each(|message| self.handle_urgent(message));
            self.node.imports.longest().into_iter().for_each(|took| self.note_import(took));
            self.run_timers();
        }
        self.flush();
        self.unmirror(UNMIRRORED_PER_TURN);
        let idle = inbox.urgent.is_empty() && inbox.requests.is_empty();
        let now = clock.now();
        let latest = now + if self.committed.is_empty() { IDLE } else { TURN };
        self.alarm = if idle { self.protocol.poll_timeout().map_or(latest, |due| due.min(latest)) } else { now };
        (!self.stopping).then_some(self.alarm - now)
    }

    /// Ends what another thread did, and says whether the engine's own must wake before the alarm.
    pub(super) fn finish_between_turns(&mut self) -> bool {
        self.flush();
        self.stopping || self.protocol.poll_timeout().is_some_and(|due| due < self.alarm)
    }

    /// Says whether there was one.
    fn handle_next(&mut self, inbox: &Inbox) -> bool {
        match inbox.urgent.try_recv() {
            Ok(message) => self.handle_urgent(message),
            Err(_) => return inbox.requests.try_recv().map(|request| self.answer(request)).is_ok(),
        }
        true
    }

    fn handle_urgent(&mut self, message: Urgent) {
        match message {
            Urgent::Peer(message, _room) => self.handle_peer(message),
            Urgent::Command(command) => self.obey(command),
        }
    }

    pub(super) fn handle_peer(&mut self, message: PeerMessage) {
        match message {
            PeerMessage::Connected { peer, nimble } => {
                // Even an empty report is sent, as it counts against what other peers claim. That of a node which
                // has lost its pool must not.
                if nimble && !self.protocol.is_recovering() {
                    let ages = self.with(Protocol::ages);
                    self.relay.send_ages(peer, ages);
                }
                self.with(|protocol, now| protocol.handle_connect(now, peer, nimble));
            }
            PeerMessage::Disconnected(peer) => self.with(|protocol, now| protocol.handle_disconnect(now, peer)),
            PeerMessage::Synced(synced) => {
                self.synced = synced;
                self.with(|protocol, now| protocol.set_synced(now, synced));
            }
            PeerMessage::Gossip { peer, mut messages, received } => {
                if let Some(undone) = &self.node.undone {
                    messages.retain(|message| !is_undone(undone, message));
                }
                for message in messages {
                    self.with(|protocol, now| protocol.handle_message(now, peer, message));
                }
                self.note_wait(received.elapsed());
            }
            PeerMessage::Ages { peer, ages, taken } => {
                self.with(|protocol, now| protocol.handle_ages(now, peer, &ages));
                drop(taken);
            }
        }
    }

    /// A thread that has stopped needs no reply.
    pub(super) fn obey(&mut self, command: Command) {
        match command {
            Command::Fault(component, fault) => self.set_fault(component, fault),
            Command::ImportTook(took) => self.note_import(took),
            Command::Lookup(hashes, reply) => _ = reply.send(self.node.mirror.get_all(&hashes)),
            Command::Blocks { blocks, moved, reply } => {
                self.flush();
                self.recorder.hold_until(moved);
                for block in blocks {
                    self.unmirror(usize::MAX);
                    self.with(|protocol, now| protocol.handle_block(now, block));
                }
                _ = reply.send((self.protocol.head(), self.protocol.committed()));
            }
            Command::Select { min_tip, reply } => {
                _ = reply.send(self.with(|protocol, now| (protocol.head().hash, protocol.select(now, min_tip))));
            }
            Command::Pull { mut selection, gas_limit, gas_used, reply } => {
                let batch = self.protocol.pull(&mut selection, gas_limit, gas_used);
                _ = reply.send((*selection, batch));
            }
            Command::Resume(protocol, reply) => {
                self.resume(*protocol);
                _ = reply.send(());
            }
            Command::Cheat(cheat) => self.cheat(cheat),
            Command::Stop => self.stopping = true,
        }
    }

    fn run_timers(&mut self) {
        self.protocol.handle_timeout(self.node.clock.now());
        while let Some(output) = self.protocol.poll() {
            match output {
                // It has held its slot uncontested for a window, so the mirror has nothing to learn.
                Output::Save(record) if record.promised_at.is_some() && is_uncontested_holder(&record) => {
                    self.recorder.save(record);
                }
                other => self.route(other),
            }
        }
    }

    /// A block may take longer than D to get its turn and execute. One that takes half a window may hide a commit from
    /// a promise.
    fn note_import(&mut self, took: Duration) {
        if self.node.section.is_some_and(|rules| took >= rules.max_delay() * (rules.ageing_threshold / 2)) {
            self.note_wait(took);
        }
    }

    /// Notes how long a peer's message waited for its turn.
    fn note_wait(&mut self, waited: Duration) {
        telemetry::backlog(waited);
        self.with(|protocol, now| protocol.report_backlog(now, waited));
    }

    pub(super) fn set_fault(&mut self, component: Component, fault: Option<String>) {
        let kind = match component {
            Component::Clock => "clock",
            Component::History => "history",
            Component::GasLimit => "cheat",
            Component::Damage | Component::Chain | Component::State | Component::Journal | Component::JournalFile => {
                "storage"
            }
        };
        match fault {
            Some(fault) => self.faults.insert(component, format!("{kind}: {fault}")),
            None => self.faults.remove(&component),
        };
        let fault = self.faults.values().next().cloned();
        self.with(|protocol, now| protocol.set_fault(now, fault));
    }

    fn notice_damage(&mut self) {
        if let Some(sentence) =
            self.node.chain.damage().found().filter(|_| !self.faults.contains_key(&Component::Damage))
        {
            self.set_fault(Component::Damage, Some(sentence.to_owned()));
        }
    }

    /// What the protocol concludes from a damaged chain may be wrong, so the journal and the peers hear nothing more,
    /// as after a crash.
    fn is_silenced(&self) -> bool {
        self.node.chain.damage().found().is_some()
    }

    /// Calls the protocol with the time, and routes what it outputs.
    pub(super) fn with<T>(&mut self, call: impl FnOnce(&mut Protocol, Time) -> T) -> T {
        self.notice_damage();
        let result = call(&mut self.protocol, self.node.clock.now());
        while let Some(output) = self.protocol.poll() {
            self.route(output);
        }
        result
    }

    fn route(&mut self, output: Output) {
        let mirror = &self.node.mirror;
        match output {
            _ if self.is_silenced() => {}
            Output::Send(peer, message) => self.relay.push(Audience::One(peer), message),
            Output::Broadcast(message, except) => self.relay.push(Audience::AllBut(except), message),
            Output::Event(kind, status) => {
                self.committed.extend((kind == EventKind::Committed).then_some(status.hash));
                self.recorder.event(kind, status);
            }
            Output::Dropped(status) => drop(self.dropped.insert(status.hash, status)),
            Output::Ready(tx) => mirror.note_ready(&tx),
            Output::Save(record) => {
                self.dropped.remove(&record.transaction.hash);
                mirror.follow(&record, self.node.section.is_some());
                self.recorder.save(record);
            }
            Output::Forget(key, hash) => {
                mirror.note_change();
                if self.committed.last() != Some(&hash) {
                    mirror.lose(hash);
                }
                self.recorder.forget(key);
            }
        }
    }

    pub(super) fn unmirror(&mut self, most: usize) {
        if !self.committed.is_empty() {
            self.node.mirror.remove(self.committed.drain(self.committed.len().saturating_sub(most)..));
        }
    }

    fn flush(&mut self) {
        if self.is_silenced() {
            return;
        }
        self.relay.flush();
        if self.node.mirror.is_recovering() && !self.protocol.is_recovering() {
            tracing::info!("the node has learnt what its peers hold, and may promise and mine again");
            self.node.mirror.set_recovering(false);
            self.recorder.end_recovery();
        }
        self.recorder.flush(self.protocol.committed().hash, self.node.clock.now());
    }
}
