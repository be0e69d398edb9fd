//! Many nodes in virtual time. This engine judges nothing: it moves messages and blocks, and reports what nodes do.

mod blocks;
mod door;
mod faults;
mod graph;
mod node;
mod queue;
mod shards;

pub use graph::{Edge, Graph, Jitter};
pub(crate) use shards::Shards;

use crate::ledger::{Chain, Conditions, Genesis};
use alloy_primitives::B256;
use nimble_protocol::{
    Age, Block, EventKind, Header, Message, Output, Params, PeerId, Protocol, Refusal, RrsLadder, Rule, Status, Time,
    Transaction,
};
use node::{Disk, Node, State};
use parking_lot::RwLock;
use queue::Queue;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use shards::Shard;
use smallvec::SmallVec;
use std::{collections::VecDeque, ops::Deref, sync::Arc, time::Duration};

/// The peer that stands for every attacker. It answers nothing.
const HOSTILE: PeerId = PeerId(u64::MAX);

/// Everything that decides how a network behaves.
#[derive(Clone, Debug)]
pub struct Setup {
    /// Every node's parameters.
    pub params: Params,
    /// The first block.
    pub genesis: Genesis,
    /// The nodes and links.
    pub graph: Graph,
    /// How delays vary.
    pub jitter: Jitter,
    /// Whether blocks and other messages can overtake each other, as when a node executes blocks on another thread.
    pub overtaking: bool,
    /// The seed of the delays.
    pub seed: u64,
    /// A rule that every node goes without.
    pub removed_rule: Option<Rule>,
}

/// Something that one node did.
#[derive(Clone, Debug)]
pub struct Report {
    /// When.
    pub at: Time,
    /// Which node.
    pub node: usize,
    /// What.
    pub what: Happening,
}

/// What a node can do.
#[derive(Clone, Debug)]
pub enum Happening {
    /// It told its users of an event.
    Event(EventKind, Box<Status>),
    /// A transaction outside the chain took its slot.
    Ready(B256),
    /// A transaction expired, or was replaced or evicted.
    Dropped(Box<Status>),
    /// It received a block, and then had this head and this committed block.
    Block {
        /// The block received.
        block: Arc<Block>,
        /// The head's hash.
        head: B256,
        /// The committed block's hash.
        committed: B256,
    },
}

/// What nodes have sent each other, counted once for each link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// Transactions.
    pub transactions: u64,
    /// Pairs of rivals.
    pub conflicts: u64,
    /// Pings and pongs.
    pub heartbeats: u64,
    /// Blocks.
    pub blocks: u64,
}

#[derive(Clone)]
enum Packet {
    Message(Message),
    Ages(Arc<[(B256, Age)]>),
    Block(B256),
    Open,
    /// The peer has sent every block that it had when the connection opened.
    CaughtUp,
    Close,
}

/// One direction of an edge. The other is at its index with the last bit flipped.
struct Link {
    to: usize,
    /// In microseconds.
    delay: u64,
    /// When the last packet in each lane arrives. No later one may overtake it.
    busy: [Time; 2],
    /// Counts openings and closings, so it is odd while the link is open.
    epoch: u32,
    /// What waits in a link that has gone silent.
    held: Option<Vec<Packet>>,
}

impl Link {
    fn is_open(&self) -> bool {
        self.epoch % 2 == 1
    }
}

/// A node knows a connection by its outgoing link and that link's epoch.
fn peer_id(link: usize, epoch: u32) -> PeerId {
    PeerId((u64::from(epoch) << 32) | link as u64)
}

enum Due {
    Arrival { link: u32, epoch: u32, packet: Packet },
    Timer(usize),
}

/// Nodes that run the real protocol, and the links between them. Nodes are numbered from 0, and naming one that does
/// not exist panics.
pub struct Network {
    setup: Setup,
    ladder: Option<RrsLadder>,
    /// Whether nodes are woken when they ask to be.
    timers: bool,
    now: Time,
    chain: Arc<RwLock<Chain>>,
    nodes: Vec<Node>,
    links: Vec<Link>,
    queue: Queue<Due>,
    rng: ChaCha8Rng,
    reports: VecDeque<Report>,
    traffic: Traffic,
    shard: Shard,
    /// Whether any transaction can fail the checks. Large runs save the time.
    checks_at_door: bool,
}

impl Network {
    /// Starts every node at the genesis, and opens every link.
    pub fn new(setup: Setup) -> Self {
        Self::under(setup, Conditions::default())
    }

    pub(crate) fn under(setup: Setup, conditions: Conditions) -> Self {
        let chain = Arc::new(RwLock::new(Chain::new(&setup.genesis, setup.params.nimble, conditions)));
        Self::start(setup, chain, Shard::default())
    }

    fn start(setup: Setup, chain: Arc<RwLock<Chain>>, shard: Shard) -> Self {
        let genesis = chain.read().genesis();
        let conditions = chain.read().conditions;
        let checks_at_door = conditions.whole_nodes || conditions.fork_at.is_some();
        let start = |node| {
            let disk = Disk::default();
            let protocol = disk.boot(&setup, &chain, genesis, Time(0));
            Node {
                state: if shard.runs(node) { State::Running } else { State::Elsewhere },
                timer: None,
                links: vec![],
                protocol,
                disk,
                inbox: vec![],
                awaited: vec![],
                side: 0,
            }
        };
        let mut nodes: Vec<_> = (0..setup.graph.nodes).map(start).collect();
        let mut links = Vec::new();
        for &Edge { ends: [a, b], delay } in &setup.graph.edges {
            for (from, to) in [(a, b), (b, a)] {
                nodes[from].links.push(links.len());
                links.push(Link { to, delay: delay.as_micros() as u64, busy: [Time(0); 2], epoch: 0, held: None });
            }
        }
        let rng = ChaCha8Rng::seed_from_u64(setup.seed);
        let (queue, reports, traffic) = (Queue::new(), VecDeque::new(), Traffic::default());
        let mut network = Self {
            setup,
            ladder: None,
            timers: true,
            now: Time(0),
            chain,
            nodes,
            links,
            queue,
            rng,
            reports,
            traffic,
            shard,
            checks_at_door,
        };
        network.reconnect();
        (0..network.nodes.len()).for_each(|node| network.drain(node));
        network
    }

    /// Gives every node a ladder, before any transaction is sent.
    pub(crate) fn set_ladder(&mut self, ladder: Option<RrsLadder>) {
        self.nodes.iter_mut().for_each(|node| node.protocol.set_ladder(ladder.clone()));
        self.ladder = ladder;
    }

    /// Ends heartbeats, and so promises. Bias waits for neither, so chains go on as they would, for a fraction of the work.
    pub(crate) fn stop_timers(&mut self) {
        self.timers = false;
    }

    /// How it was set up.
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    pub(crate) fn conditions(&self) -> Conditions {
        self.chain().conditions
    }

    /// The virtual time.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Every block, published or not. Drop it before the next block is built.
    pub fn chain(&self) -> impl Deref<Target = Chain> + '_ {
        self.chain.read()
    }

    /// A node's protocol, to ask questions of.
    pub fn node(&self, node: usize) -> &Protocol {
        &self.nodes[node].protocol
    }

    /// Every node's head.
    pub fn heads(&self) -> impl Iterator<Item = Header> + '_ {
        self.nodes.iter().map(|node| node.protocol.head())
    }

    /// Whether a node is neither paused nor down.
    pub fn is_running(&self, node: usize) -> bool {
        self.nodes[node].state == State::Running
    }

    /// What nodes have sent so far.
    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    /// The oldest report not yet taken. Reports pile up until they are.
    pub fn poll(&mut self) -> Option<Report> {
        self.reports.pop_front()
    }

    /// Runs the next arrival or timer that is due by `until`. With none left, moves the time there and returns false.
    pub fn step(&mut self, until: Time) -> bool {
        let Some((at, due)) = self.queue.pop(until) else {
            self.now = self.now.max(until);
            return false;
        };
        self.now = at;
        match due {
            Due::Arrival { link, epoch, packet } if self.links[link as usize].epoch == epoch => {
                self.arrive(link as usize, packet);
            }
            Due::Timer(node) if self.nodes[node].timer == Some(at) => {
                self.nodes[node].timer = None;
                self.wake(node);
            }
            _ => {}
        }
        true
    }

    /// Calls a node's protocol, and carries out what it then asks for. Does nothing unless the node runs.
    pub fn act<T>(&mut self, node: usize, call: impl FnOnce(&mut Protocol, Time) -> T) -> Option<T> {
        if !self.is_running(node) {
            return None;
        }
        let result = call(&mut self.nodes[node].protocol, self.now);
        self.drain(node);
        Some(result)
    }

    /// A client sends a node a transaction. There is no answer unless the node runs and takes it in at all.
    pub fn submit(&mut self, node: usize, tx: &Arc<Transaction>) -> Option<Result<(), Refusal>> {
        self.admits(node, tx).then(|| self.act(node, |protocol, now| protocol.submit(now, tx.clone())))?
    }

    /// A transaction's status at a node, if the node runs and has it.
    pub fn status(&mut self, node: usize, hash: B256) -> Option<Status> {
        self.act(node, |protocol, now| protocol.status(now, hash)).flatten()
    }

    /// A hostile peer sends a node a message, which arrives at once.
    pub fn whisper(&mut self, node: usize, message: Message) {
        self.deliver(node, Some(HOSTILE), Packet::Message(message));
    }

    /// A hostile peer reports ages to a node, which arrive at once.
    pub(crate) fn whisper_ages(&mut self, node: usize, ages: &[(B256, Age)]) {
        self.deliver(node, Some(HOSTILE), Packet::Ages(ages.into()));
    }

    /// Sets the longest delay from one node to a peer of it.
    pub fn set_delay(&mut self, from: usize, to: usize, delay: Duration) {
        for &link in &self.nodes[from].links {
            if self.links[link].to == to {
                self.links[link].delay = delay.as_micros() as u64;
            }
        }
    }

    fn wake(&mut self, node: usize) {
        self.act(node, |protocol, now| {
            if protocol.poll_timeout().is_some_and(|due| due <= now) {
                protocol.handle_timeout(now);
            }
        });
    }

    fn arrive(&mut self, link: usize, packet: Packet) {
        let Link { to, epoch, ref mut held, .. } = self.links[link];
        match held {
            Some(held) => held.push(packet),
            None => self.deliver(to, Some(peer_id(link ^ 1, epoch)), packet),
        }
    }

    fn deliver(&mut self, index: usize, from: Option<PeerId>, packet: Packet) {
        let (node, now, peer) = (&mut self.nodes[index], self.now, from.unwrap_or(HOSTILE));
        match (node.state, packet) {
            (State::Down | State::Elsewhere, _) => return,
            (State::Paused, packet) => return node.inbox.push((from, packet)),
            (_, Packet::Block(hash)) => return self.receive_block(index, from, hash),
            (_, Packet::Message(message)) => self.receive_message(index, peer, message),
            (_, Packet::Ages(ages)) => node.protocol.handle_ages(now, peer, &ages),
            (_, Packet::Open) => self.greet(index, peer),
            (_, Packet::CaughtUp) => self.stop_awaiting(index, peer),
            (_, Packet::Close) => {
                node.protocol.handle_disconnect(now, peer);
                self.stop_awaiting(index, peer);
            }
        }
        self.drain(index);
    }

    /// The link behind a connection, unless that has closed.
    fn link_of(&self, peer: PeerId) -> Option<usize> {
        let index = peer.0 as u32 as usize;
        (peer_id(index, self.links.get(index)?.epoch) == peer).then_some(index)
    }

    fn send(&mut self, index: usize, packet: &Packet) {
        match packet {
            Packet::Message(Message::Transaction(_)) => self.traffic.transactions += 1,
            Packet::Message(Message::Conflict(..)) => self.traffic.conflicts += 1,
            Packet::Message(_) => self.traffic.heartbeats += 1,
            Packet::Block(_) => self.traffic.blocks += 1,
            _ => {}
        }
        let link = &mut self.links[index];
        let lane = &mut link.busy
            [usize::from(self.setup.overtaking && !matches!(packet, Packet::Message(_) | Packet::Ages(_)))];
        *lane = Time(lane.0.max(self.now.0 + self.setup.jitter.draw(link.delay, &mut self.rng)));
        let (at, epoch) = (*lane, link.epoch);
        self.dispatch(at, index, epoch, packet);
    }

    fn broadcast(&mut self, node: usize, except: Option<PeerId>, packet: &Packet) {
        let wanted =
            |index: &usize| self.links[*index].is_open() && except != Some(peer_id(*index, self.links[*index].epoch));
        // A short loop of its own lets the processor fetch all the links at once.
        let links: SmallVec<[usize; 16]> = self.nodes[node].links.iter().copied().filter(wanted).collect();
        links.into_iter().for_each(|index| self.send(index, packet));
    }

    fn report(&mut self, node: usize, what: Happening) {
        self.reports.push_back(Report { at: self.now, node, what });
    }

    fn drain(&mut self, node: usize) {
        while let Some(output) = self.nodes[node].protocol.poll() {
            let disk = &mut self.nodes[node].disk;
            match output {
                Output::Send(peer, message) => {
                    if let Some(link) = self.link_of(peer) {
                        self.send(link, &Packet::Message(message));
                    }
                }
                Output::Broadcast(message, except) => self.broadcast(node, except, &Packet::Message(message)),
                Output::Event(kind, status) => {
                    if let (true, EventKind::Committed, Some(at)) =
                        (self.setup.params.records, kind, status.promised_at)
                    {
                        disk.promises.lock().insert(status.hash, at);
                    }
                    self.report(node, Happening::Event(kind, status));
                }
                Output::Ready(tx) => self.report(node, Happening::Ready(tx.hash)),
                Output::Dropped(status) => {
                    self.shard.expected.remove(&status.hash);
                    self.report(node, Happening::Dropped(status));
                }
                Output::Save(record) => {
                    disk.written = self.now;
                    disk.records.insert(record.key, record);
                }
                Output::Forget(key, _) => drop(disk.records.remove(&key)),
            }
        }
        let Node { protocol, timer, .. } = &mut self.nodes[node];
        if self.timers
            && let Some(due) = protocol.poll_timeout().map(|due| due.max(self.now))
            && timer.is_none_or(|set| due < set)
        {
            *timer = Some(due);
            // Late, because a message that arrives at the same moment may be a conflict.
            self.queue.push(due, true, Due::Timer(node));
        }
    }
}
