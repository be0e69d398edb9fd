//! Asserts the nine properties. It sees what a user could see: events, statuses, balances, payments and blocks. It calls
//! none of the protocol's rules, and works out colours and dependencies for itself.

mod ages;
mod balances;
mod correct;
mod deadlines;
mod payments;
mod promises;
mod verdict;

pub use verdict::{Property, Summary, Tally, Violation};

use crate::{Happening, Network, Report, trace::Clock};
use alloy_primitives::{Address, B256, map::B256Map};
use nimble_protocol::{EventKind, Header, Slot, Time, Transaction};
use std::{cell::Cell, collections::VecDeque, ops::Range, sync::Arc, time::Duration};

/// What one node has said of one transaction.
#[derive(Clone, Copy, Default)]
struct Said {
    promised_at: Option<Time>,
    committed: bool,
    /// When it last dropped it.
    dropped_at: Option<Time>,
}

impl Said {
    fn promised(&self) -> bool {
        self.promised_at.is_some()
    }
}

/// A transaction that some node was shown.
struct Watched {
    tx: Arc<Transaction>,
    appeared: Time,
    /// When its time began, as worked out when this many transactions had appeared.
    origin: Cell<(usize, Time)>,
    /// When some node first committed a use of its nonce.
    slot_ended: Option<Time>,
    /// Its sender is honest and can pay, so it must commit.
    honest: bool,
    was_green: bool,
    contested: bool,
    /// The most commits in a row whose base fee was above its cap, and how many the latest such run has.
    priced_out: (u64, u64),
    said: Vec<Said>,
    /// Each running node's rung of the ladder at the latest samples.
    rungs: VecDeque<Vec<Option<usize>>>,
}

impl Watched {
    fn promised(&self) -> bool {
        self.said.iter().any(Said::promised)
    }
}

pub(crate) struct Checker {
    clock: Clock,
    delay: Duration,
    depth: u64,
    threshold: u32,
    /// The values that RRS may have, lowest first.
    ladder: Vec<u64>,
    /// L.
    deadline: i64,
    watched: Vec<Watched>,
    positions: B256Map<usize>,
    /// When each node was down, paused or cut off.
    faults: Vec<Vec<Range<Time>>>,
    /// When each node last came back from having no connections, if it has had no fault since.
    rejoined: Vec<Option<Time>>,
    /// Which node mined a block, and when. A forged block has no entry.
    miners: B256Map<(usize, Time)>,
    published: B256Map<()>,
    committed: Vec<B256>,
    /// The highest block that any node has committed.
    highest_commit: Header,
    highest_commit_at: Time,
    /// Whether each node's ready pool is full, and when it last was.
    full: Vec<bool>,
    last_full: Vec<Option<Time>>,
    /// Whether the queue is too small for what overtakes.
    small_queue: bool,
    usual_tip: u128,
    /// The part of a pool in which cheap transactions age, and when there last were more.
    cheap_limit: u64,
    last_cheap_full: Option<Time>,
    last_evidence_full: Option<Time>,
    /// How many transactions there were when those limits were last looked at.
    weighed: usize,
    /// The size of the largest transaction so far.
    largest: usize,
    claims: Vec<balances::Claim>,
    payments: payments::PaymentWatch,
    /// Slots that an honest owner tried to use, so something must.
    wanted: Vec<Slot>,
    deadlines: Vec<deadlines::Deadline>,
    /// What a node must promise, and by when.
    due_promises: Vec<(usize, usize, Time)>,
    summary: Summary,
    violation: Option<Violation>,
}

impl Checker {
    pub(crate) fn new(network: &Network, clock: Clock) -> Self {
        let (params, nodes) = (&network.setup().params, network.setup().graph.nodes);
        let genesis = network.chain().genesis();
        Self {
            clock,
            delay: clock.delay,
            depth: params.commit_depth,
            threshold: params.nimble.map_or(u32::MAX, |section| section.ageing_threshold),
            ladder: params.nimble.map_or_else(Vec::new, |section| {
                (0..u64::from(section.ageing_threshold / 2 - 1)).chain([params.commit_depth]).collect()
            }),
            deadline: params.nimble.map_or(i64::MAX, |section| section.deadline_blocks() as i64),
            watched: Vec::new(),
            positions: B256Map::default(),
            faults: vec![Vec::new(); nodes],
            rejoined: vec![None; nodes],
            miners: B256Map::default(),
            published: B256Map::default(),
            committed: vec![genesis.hash; nodes],
            highest_commit: genesis,
            highest_commit_at: Time(0),
            full: vec![false; nodes],
            last_full: vec![None; nodes],
            small_queue: !network.setup().overtaking,
            usual_tip: network.conditions().usual_tip(),
            cheap_limit: params.nimble.map_or(u64::MAX, |section| section.pool_capacity.div_ceil(8)),
            last_cheap_full: None,
            last_evidence_full: None,
            weighed: 0,
            largest: 0,
            claims: Vec::new(),
            payments: payments::PaymentWatch::default(),
            wanted: Vec::new(),
            deadlines: Vec::new(),
            due_promises: Vec::new(),
            summary: Summary { runs: 1, ..Summary::default() },
            violation: None,
        }
    }

    /// Whether the run has failed or left the assumptions. Nothing is checked after that.
    pub(crate) fn stopped(&self) -> bool {
        self.violation.is_some() || self.summary.outside() > 0
    }

    pub(crate) fn fail(&mut self, property: Property, now: Time, facts: String) {
        if !self.stopped() {
            let facts = format!("at {:.2} D, {facts}", self.clock.delays(now));
            self.violation = Some(Violation { property, facts, seed: None });
        }
    }

    /// Starts to watch a transaction. Returns whether it is new.
    pub(crate) fn watch(&mut self, now: Time, tx: &Arc<Transaction>) -> bool {
        let new = !self.positions.contains_key(&tx.hash);
        if new {
            self.largest = self.largest.max(tx.size);
            self.positions.insert(tx.hash, self.watched.len());
            self.watched.push(Watched {
                tx: tx.clone(),
                appeared: now,
                origin: Cell::new((0, now)),
                slot_ended: None,
                honest: false,
                was_green: false,
                contested: false,
                priced_out: (0, 0),
                said: vec![Said::default(); self.faults.len()],
                rungs: VecDeque::new(),
            });
        }
        new
    }

    pub(crate) fn has_seen(&self, sender: Address) -> bool {
        self.watched.iter().any(|watched| watched.tx.sender == sender)
    }

    pub(crate) fn expect_commit(&mut self, hash: B256) {
        self.watched[self.positions[&hash]].honest = true;
    }

    pub(crate) fn expect_use(&mut self, slot: Slot) {
        self.wanted.push(slot);
    }

    /// Has a node's pool work out its sums and indexes again.
    pub(crate) fn check_pool(&mut self, network: &Network, node: usize) {
        if let Err(fault) = network.node(node).check() {
            self.fail(Property::Sanity, network.now(), format!("at node {node}, {fault}"));
        }
    }

    /// Takes all the reports of one step, after which the nodes' answers agree with them.
    pub(crate) fn observe(&mut self, network: &mut Network, reports: &[Report]) {
        let mut accounts: Vec<(usize, Address)> = Vec::new();
        let mut promised = Vec::new();
        if std::mem::replace(&mut self.weighed, self.watched.len()) < self.watched.len() {
            self.note_limits(network.now());
        }
        for &Report { node, ref what, .. } in reports {
            self.note_pool(network, node);
            match what {
                _ if self.stopped() => return,
                Happening::Block { block, head, committed } => {
                    self.summary.blocks += u64::from(self.published.insert(block.header.hash, ()).is_none());
                    self.summary.refusals +=
                        u64::from(block.header.number > network.chain().block(*head).header.number);
                    self.check_commit(network, node, &block.header, *committed);
                    if block.header.number as usize % self.faults.len() == node {
                        self.check_pool(network, node);
                    }
                    accounts.extend(block.changes.iter().map(|change| (node, change.address)));
                }
                Happening::Event(kind, status) => {
                    let position = self.positions[&status.hash];
                    self.check_event(network, node, *kind, position);
                    if *kind == EventKind::Promised {
                        accounts.extend(
                            [Some(status.from), status.to].into_iter().flatten().map(|address| (node, address)),
                        );
                        promised.push(position);
                    }
                }
                Happening::Dropped(status) => {
                    let position = self.positions[&status.hash];
                    self.watched[position].said[node].dropped_at = Some(network.now());
                    if status.reason.as_deref() == Some("expired") {
                        self.note_expiry(position);
                    }
                }
                Happening::Ready(_) => {}
            }
        }
        for position in promised {
            self.check_colors(network, position);
        }
        for (node, address) in accounts {
            self.note_balance(network, node, address);
        }
        self.observe_payments(network, reports);
    }

    /// Judges what was owed by the end of the run.
    pub(crate) fn verdict(mut self, network: &Network) -> Result<Tally, Violation> {
        if let Some((property, facts)) = self.first_debt(network) {
            self.fail(property, network.now(), facts);
        }
        self.check_balances(network);
        self.check_lapses(network);
        self.check_due_promises(network.now());
        self.summary.transactions = self.watched.len() as u64;
        self.summary.promised = self.watched.iter().filter(|watched| watched.promised()).count() as u64;
        self.summary.contested = self.watched.iter().filter(|watched| watched.contested).count() as u64;
        self.violation.take().map_or_else(|| Ok(self.tally()), Err)
    }
}
