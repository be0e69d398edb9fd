//! One real node, and what its users see of it.

use super::{
    NODES, Snapshot, Store,
    bound::Bound,
    cast::{Cast, Gossip, Tx},
    copies::Said,
    ledger::{BlockId, GENESIS, id_of},
    link::Link,
};
use crate::{EventKind, Message, Output, PeerId, Protocol, Stage, Time, testing::GAS_LIMIT};
use std::collections::VecDeque;

/// A node numbers its peers by how far on they are in a circle, so that one snapshot serves all three nodes.
pub(super) const PEERS: [u8; NODES - 1] = [1, 2];
pub(super) const HOSTILE: u8 = NODES as u8;

/// What all nodes of a search share.
pub(super) struct Setting {
    pub(super) bound: Bound,
    pub(super) cast: Cast,
    pub(super) store: Store,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Input {
    Submit(Tx),
    Hear(u8, Gossip),
    Import(BlockId),
    /// Its timer, if that is due.
    Wake,
    /// Time passes until the next tick, with the timers and heartbeats on the way.
    Tick,
}

/// What a node has told its users, as sets of transactions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, nimble_ablation::Snapshot)]
pub(super) struct Told {
    pub(super) promised: u8,
    pub(super) committed: u8,
    /// Discarded, or broken.
    pub(super) lost: u8,
    /// Promised or committed before what they rely on.
    pub(super) out_of_order: u8,
}

/// All that the search reads of a node. The arrays go by [`Tx`], with 0 for one that holds no slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Sight {
    pub(super) told: Told,
    pub(super) ages: [u8; 4],
    pub(super) rrs: [u8; 4],
    pub(super) held: u8,
    pub(super) contested: u8,
    /// Those whose status is `promised`.
    pub(super) standing: u8,
    /// Those in the committed block's chain.
    pub(super) settled: u8,
    pub(super) head: BlockId,
    /// Whether it has a heavier chain than its own.
    pub(super) refuses: bool,
    /// Whether its sums, indexes or footings are wrong.
    pub(super) inconsistent: bool,
    pub(super) is_due: bool,
}

#[derive(nimble_ablation::Snapshot)]
pub(super) struct Node {
    protocol: Protocol,
    pub(super) tick: u8,
    /// That of its heartbeats, in units of D.
    round_trip: u32,
    /// The answers on their way, with when each arrives.
    pongs: VecDeque<(Time, PeerId, u64)>,
    /// The height of its highest block.
    highest: u64,
    told: Told,
    pub(super) said: Said,
}

impl Node {
    /// At the first tick.
    pub(super) fn new(setting: &Setting, round_trip: u32) -> Self {
        let Setting { bound, store, .. } = setting;
        let mut protocol = Protocol::new(bound.params(), Box::new(store.clone()), store.get(GENESIS).header, Time(0));
        protocol.set_ladder(bound.ladder.clone());
        bound.removed_rule.into_iter().for_each(|rule| protocol.remove_rule(rule));
        PEERS.into_iter().for_each(|peer| protocol.handle_connect(Time(0), PeerId(peer.into()), true));
        let mut node = Self {
            protocol,
            tick: 0,
            round_trip,
            pongs: VecDeque::new(),
            highest: 0,
            told: Told::default(),
            said: Said::default(),
        };
        node.drain(setting, Time(0), &mut Default::default());
        node.run_until(setting, Time(0), bound.time(0), &mut Default::default());
        node
    }

    /// Returns what it sends to each of its [`PEERS`].
    pub(super) fn take(&mut self, setting: &Setting, input: Input) -> [Link; 2] {
        let (now, mut sent) = (setting.bound.time(self.tick), [Link::default(); 2]);
        match input {
            // A refusal is one of the outcomes.
            Input::Submit(tx) => _ = self.protocol.submit(now, setting.cast.get(tx).clone()),
            Input::Hear(peer, gossip) => {
                self.protocol.handle_message(now, PeerId(peer.into()), setting.cast.message(gossip));
            }
            Input::Import(id) => {
                let block = setting.store.get(id);
                self.highest = self.highest.max(block.header.number);
                self.protocol.handle_block(now, block);
            }
            Input::Wake => self.protocol.handle_timeout(now),
            Input::Tick => {
                self.tick += 1;
                self.run_until(setting, now, setting.bound.time(self.tick), &mut sent);
            }
        }
        self.drain(setting, now, &mut sent);
        if setting.bound.merges_alike {
            self.protocol.forget_arrivals();
        }
        sent
    }

    fn run_until(&mut self, setting: &Setting, mut now: Time, end: Time, sent: &mut [Link; 2]) {
        loop {
            let timer = self.protocol.poll_timeout().unwrap_or(Time::NEVER).max(now);
            if let Some((at, peer, sequence)) = self.pongs.pop_front_if(|(at, ..)| *at <= timer && *at < end) {
                now = at;
                self.protocol.handle_message(now, peer, Message::Pong(sequence));
            } else if timer < end {
                now = timer;
                self.protocol.handle_timeout(now);
            } else {
                break;
            }
            self.drain(setting, now, sent);
        }
        // Asking also tells it the time, so that a message which changes nothing else leaves the same snapshot.
        assert!(self.protocol.health(end).healthy, "nodes are healthy within D");
    }

    fn drain(&mut self, setting: &Setting, now: Time, sent: &mut [Link; 2]) {
        let mut send = |message: &Message, is_for: &dyn Fn(PeerId) -> bool| {
            let gossip = setting.cast.gossip(message).expect("no ping arrives");
            for (side, peer) in PEERS.into_iter().enumerate() {
                if is_for(PeerId(peer.into())) && (!setting.bound.drops_copies || self.said.note(side, gossip)) {
                    sent[side].push(gossip, setting.bound.grain);
                }
            }
        };
        while let Some(output) = self.protocol.poll() {
            match output {
                Output::Send(peer, Message::Ping(sequence)) => {
                    self.pongs.push_back((now + setting.bound.params().delays(self.round_trip), peer, sequence));
                }
                Output::Send(to, message) => send(&message, &|peer| peer == to),
                Output::Broadcast(message, except) => send(&message, &|peer| Some(peer) != except),
                Output::Event(kind, status) => self.told.note(&setting.cast, kind, setting.cast.find(status.hash)),
                Output::Ready(_) | Output::Dropped(_) | Output::Save(_) | Output::Forget(..) => {}
            }
        }
    }

    /// What it would put in a block. It asks a copy, since asking brings ages up to date.
    pub(super) fn choose(&self, setting: &Setting) -> Vec<Tx> {
        let mut protocol = self.protocol.copy(&setting.store);
        let mut selection = protocol.select(setting.bound.time(self.tick), 0);
        let (mut chosen, mut gas) = (Vec::new(), 0);
        loop {
            let batch = protocol.pull(&mut selection, GAS_LIMIT, gas);
            if batch.is_empty() {
                return chosen;
            }
            gas += batch.iter().map(|tx| tx.gas_limit).sum::<u64>();
            chosen.extend(batch.iter().map(|tx| setting.cast.find(tx.hash)));
        }
    }

    /// This too asks a copy, so the node must work out its ages unasked.
    pub(super) fn sight(&self, setting: &Setting) -> Sight {
        let (mut protocol, now) = (self.protocol.copy(&setting.store), setting.bound.time(self.tick));
        let mut sight = Sight {
            told: self.told,
            settled: setting.store.included(id_of(protocol.committed().hash)),
            head: id_of(protocol.head().hash),
            refuses: protocol.head().number < self.highest,
            inconsistent: protocol.check().is_err(),
            is_due: protocol.poll_timeout().is_some_and(|due| due <= now),
            ..Sight::default()
        };
        for tx in Tx::ALL {
            let Some(status) = protocol.status(now, setting.cast.get(tx).hash) else { continue };
            let bit_if = |condition| if condition { tx.bit() } else { 0 };
            (sight.ages[tx as usize], sight.rrs[tx as usize]) = (status.age.unwrap_or(0) as u8, status.rrs as u8);
            sight.held |= bit_if(status.age.is_some());
            sight.contested |= bit_if(status.status == Stage::Contested);
            sight.standing |= bit_if(status.status == Stage::Promised);
        }
        sight
    }
}

impl Told {
    fn note(&mut self, cast: &Cast, kind: EventKind, tx: Tx) {
        let before = match kind {
            EventKind::Promised => {
                self.promised |= tx.bit();
                self.promised | self.committed
            }
            EventKind::Committed => {
                self.committed |= tx.bit();
                self.committed
            }
            EventKind::Discarded | EventKind::Broken => return self.lost |= tx.bit(),
            EventKind::Conflict => return,
        };
        if cast.needs_one_of(tx).is_some_and(|needed| needed & before == 0) {
            self.out_of_order |= tx.bit();
        }
    }
}
