//! One large network on several cores, for runs without faults or jitter.
//!
//! Each shard is a [`Network`] that runs only its own nodes. No node can affect another sooner than the quickest link
//! allows, so the shards run that long side by side, and then exchange what they sent. How the nodes are divided
//! depends on the setup alone, so the result does not depend on the threads.

use super::{Due, Network, Packet, Report, Setup};
use crate::ledger::Chain;
use alloy_primitives::{Address, map::B256Map};
use nimble_protocol::{Message, Time, Transaction};
use parking_lot::RwLock;
use std::{sync::Arc, time::Duration};

/// Many for each core, so that the cores end a turn together.
const SHARDS: usize = 16;
/// With fewer nodes or quicker links, a turn has too little work to share.
const LEAST_NODES: usize = 128;
const LEAST_DELAY: Duration = Duration::from_millis(1);
/// The transactions whose arrivals a shard remembers. Forgetting one only lets its copies through.
const MAX_EXPECTED: usize = 256;

/// What makes a network one of several.
#[derive(Default)]
pub(super) struct Shard {
    index: usize,
    /// What its nodes have sent to each shard. A network that stands alone has none.
    outboxes: Vec<Vec<Crossing>>,
    inbox: Vec<Crossing>,
    /// Senders below this address sign no rivals, so a node ignores every copy of their transactions but the first.
    honest_below: Address,
    pub(super) expected: B256Map<Expected>,
}

/// A packet on its way to another shard: when it arrives, its link with that link's epoch, and the node at its end.
type Crossing = (Time, (usize, u32), usize, Packet);

/// One of those senders' transactions.
pub(super) struct Expected {
    /// The shard's own copy, since cores would fight over the count of a shared one.
    tx: Arc<Transaction>,
    /// When it first reaches each of the shard's nodes.
    first: Box<[Time]>,
}

impl Shard {
    fn count(&self) -> usize {
        self.outboxes.len().max(1)
    }

    pub(super) fn runs(&self, node: usize) -> bool {
        node % self.count() == self.index
    }
}

impl Network {
    /// Plans an arrival, here or in another shard, unless it is a copy that would change nothing.
    pub(super) fn dispatch(&mut self, at: Time, link: usize, epoch: u32, packet: &Packet) {
        self.route(at, (link, epoch), self.links[link].to, packet);
    }

    fn route(&mut self, at: Time, (link, epoch): (usize, u32), to: usize, packet: &Packet) {
        let (count, ours, shard) = (self.shard.count(), self.shard.runs(to), &mut self.shard);
        let packet = match packet {
            Packet::Message(Message::Transaction(tx)) if tx.sender < shard.honest_below => {
                if shard.expected.len() > MAX_EXPECTED {
                    shard.expected.clear();
                }
                let unheard = || Expected {
                    tx: Arc::new((**tx).clone()),
                    first: vec![Time(u64::MAX); self.nodes.len().div_ceil(count)].into(),
                };
                let expected = shard.expected.entry(tx.hash).or_insert_with(unheard);
                if ours {
                    let first = &mut expected.first[to / count];
                    if *first <= at {
                        return;
                    }
                    *first = at;
                }
                Packet::Message(Message::Transaction(expected.tx.clone()))
            }
            other => other.clone(),
        };
        if ours {
            self.queue.push(at, false, Due::Arrival { link: link as u32, epoch, packet });
        } else {
            shard.outboxes[to % count].push((at, (link, epoch), to, packet));
        }
    }

    fn run_turn(&mut self, until: Time) {
        let mut inbox = std::mem::take(&mut self.shard.inbox);
        inbox.drain(..).for_each(|(at, link, to, packet)| self.route(at, link, to, &packet));
        self.shard.inbox = inbox;
        while self.step(until) {}
    }
}

pub(crate) struct Shards {
    parts: Vec<Network>,
    /// Just under the quickest link's delay.
    turn: Duration,
}

impl Shards {
    pub(crate) fn each(&mut self) -> impl Iterator<Item = &mut Network> {
        self.parts.iter_mut()
    }

    /// Whether a network of this size may use several cores.
    pub(crate) fn suit(nodes: usize) -> bool {
        nodes >= LEAST_NODES
    }

    pub(crate) fn new(setup: Setup, honest_below: Address) -> Self {
        let quickest = setup.graph.quickest_link();
        let count = if Self::suit(setup.graph.nodes) && quickest >= LEAST_DELAY { SHARDS } else { 1 };
        Self::divide(setup, honest_below, count, quickest)
    }

    fn divide(setup: Setup, honest_below: Address, count: usize, quickest: Duration) -> Self {
        let chain = Arc::new(RwLock::new(Chain::new(&setup.genesis, setup.params.nimble, Default::default())));
        let part = |index| {
            let outboxes = (0..count).map(|_| Vec::new()).collect();
            Network::start(setup.clone(), chain.clone(), Shard { index, outboxes, honest_below, ..Shard::default() })
        };
        // Link delays are cut to whole microseconds.
        Self { parts: (0..count).map(part).collect(), turn: quickest.saturating_sub(Duration::from_micros(1)) }
    }

    /// The network that runs a node. Each has the time and the chain.
    pub(crate) fn of(&self, node: usize) -> &Network {
        &self.parts[node % self.parts.len()]
    }

    pub(crate) fn of_mut(&mut self, node: usize) -> &mut Network {
        let count = self.parts.len();
        &mut self.parts[node % count]
    }

    /// Runs until a time, and hands over the reports in order of time.
    pub(crate) fn run(&mut self, until: Time, mut take: impl FnMut(Report)) {
        if let [alone] = &mut self.parts[..] {
            loop {
                alone.reports.drain(..).for_each(&mut take);
                if !alone.step(until) {
                    return;
                }
            }
        }
        let mut reports: Vec<Report> = Vec::new();
        let mut hand_over = |reports: &mut Vec<Report>| {
            reports.sort_by_key(|report| report.at);
            reports.drain(..).for_each(&mut take);
        };
        loop {
            let count = self.parts.len();
            for (from, to) in (0..count).flat_map(|from| (0..count).map(move |to| (from, to))) {
                let mut sent = std::mem::take(&mut self.parts[from].shard.outboxes[to]);
                self.parts[to].shard.inbox.append(&mut sent);
                self.parts[from].shard.outboxes[to] = sent;
            }
            let end = until.min(self.parts[0].now + self.turn);
            rayon::in_place_scope(|scope| {
                self.parts.iter_mut().for_each(|part| scope.spawn(move |_| part.run_turn(end)));
                // Those of the turn before, while other cores start on this one.
                hand_over(&mut reports);
            });
            self.parts.iter_mut().for_each(|part| reports.extend(part.reports.drain(..)));
            if end == until {
                return hand_over(&mut reports);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        Draft, Genesis, Jitter, account,
        evaluation::{Scenario, Topology},
    };
    use nimble_protocol::Params;

    #[test]
    fn shards_and_skipped_copies_change_no_report() {
        let mut scenario = Scenario::paper();
        (scenario.nodes, scenario.commit_depth, scenario.ageing_threshold) = (20, 2, 4);
        let graph = Topology::new(&scenario, 1).graph;
        let quickest = graph.quickest_link();
        let accounts = vec![(account(0), 1 << 100)];
        let genesis = Genesis { accounts, contracts: vec![], base_fee: 1, gas_limit: 1 << 24, reward: 0 };
        let params = Params::new(scenario.section());
        let setup =
            Setup { params, genesis, graph, jitter: Jitter::None, overtaking: false, seed: 0, removed_rule: None };
        let reports = |count, honest_below| {
            let (mut shards, mut seen) = (Shards::divide(setup.clone(), honest_below, count, quickest), Vec::new());
            for step in 0..40 {
                let (node, payment) = (step as usize % 20, Draft::pay(account(0), step, account(1), 1).sign());
                shards.of_mut(node).submit(node, &payment);
                if step % 8 == 7 {
                    shards.of_mut(node).mine(node, account(2));
                }
                shards.run(Time((step + 1) * 700_001), |report| seen.push(format!("{report:?}")));
            }
            seen.sort();
            seen
        };
        let plain = reports(1, Address::ZERO);
        assert!(plain.len() > 1500);
        assert!(plain == reports(3, account(1)));
    }
}
