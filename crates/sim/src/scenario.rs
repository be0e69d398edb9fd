//! A network under the checker's eye, with the verbs that a story needs.

mod senders;

use crate::{
    Conditions, Genesis, Graph, Happening, Invalid, Jitter, Network, Property, Report, Setup, Summary, Tally,
    Violation, account,
    checker::Checker,
    trace::{Clock, Name, standing},
};
use alloy_primitives::{Address, B256};
use nimble_protocol::{EventKind, NimbleSection, Params, RrsLadder, Status, Time, Transaction};
use std::{fmt, sync::Arc, time::Duration};

/// D, in a [`Setup::small`] network.
pub const DELAY: Duration = Duration::from_millis(100);
/// What accounts 1 to 99 of a [`Setup::small`] network start with. Higher ones start with nothing.
pub const WEALTH: u128 = 1_000_000_000_000_000;
/// The one contract of a [`Setup::small`] network, which is as wealthy.
pub const CONTRACT: Address = Address::repeat_byte(0xcc);
/// More steps than this between two samples are a timer that spins or a storm of messages.
const MOST_STEPS_AT_ONCE: u32 = 100_000;
/// The blocks, beyond 4C, that [`Scenario::settle`] mines before it gives up on a debt.
const PATIENCE: u64 = 60;

impl Setup {
    /// A full mesh whose every link takes just under [`DELAY`], and in which a healthy node sees a majority.
    pub fn small(nodes: usize, ageing_threshold: u32, commit_depth: u64) -> Self {
        let max_delay_ms = DELAY.as_millis() as u64;
        let section = NimbleSection {
            max_delay_ms,
            commit_depth,
            ageing_threshold,
            pool_capacity: 1024,
            max_promise_gas: 210_000,
        };
        let genesis = Genesis {
            accounts: (1..100).map(|number| (account(number), WEALTH)).collect(),
            contracts: vec![(CONTRACT, WEALTH)],
            base_fee: 1000,
            gas_limit: 420_000,
            reward: WEALTH,
        };
        let params = Params { min_peers: nodes / 2, ..Params::new(Some(section)) };
        let graph = Graph::mesh(nodes).within(DELAY, None);
        Self { params, genesis, graph, jitter: Jitter::None, overtaking: false, seed: 0, removed_rule: None }
    }
}

/// Something that goes wrong with one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// It is killed.
    Crash,
    /// It is killed, and loses its saved pool.
    Amnesia,
    /// Its process is stopped.
    Pause,
    /// Its links close.
    Cut,
    /// Its links stay open but deliver nothing.
    Silence,
}

type Sink = Box<dyn FnMut(fmt::Arguments<'_>)>;

/// One run. Times are in units of D.
pub struct Scenario {
    network: Network,
    checker: Checker,
    clock: Clock,
    next_sample: Time,
    reports: Vec<Report>,
    faulty: Vec<(usize, Fault)>,
    sent: Vec<B256>,
    next_miner: usize,
    /// The nodes made work without end, so time no longer passes.
    runaway: bool,
    trace: Option<Sink>,
}

impl Scenario {
    /// Starts the network, and waits until its nodes have heard each other's heartbeats.
    pub fn new(setup: Setup) -> Self {
        Self::under(setup, Conditions::default())
    }

    /// The same under other conditions. Whole nodes get the numbered accounts' keys, and their wei in gwei.
    #[doc(hidden)]
    pub fn under(mut setup: Setup, conditions: Conditions) -> Self {
        if conditions.whole_nodes {
            let Genesis { accounts, contracts, .. } = &mut setup.genesis;
            (1..).zip(&mut *accounts).for_each(|(number, (address, _))| *address = conditions.account(number));
            accounts.iter_mut().chain(contracts).for_each(|(_, wei)| *wei *= conditions.usual_tip());
        }
        let delay = setup.params.nimble.map_or(DELAY, |section| Duration::from_millis(section.max_delay_ms));
        let (network, clock) = (Network::under(setup, conditions), Clock { delay });
        let checker = Checker::new(&network, clock);
        let (reports, faulty, sent) = Default::default();
        let mut scenario = Self {
            network,
            checker,
            clock,
            next_sample: Time(0),
            reports,
            faulty,
            sent,
            next_miner: 0,
            runaway: false,
            trace: None,
        };
        scenario.wait(3.0);
        scenario
    }

    /// Gives every node a ladder for the setup's AT and C, before any transaction is sent.
    #[doc(hidden)]
    pub fn set_ladder(&mut self, ladder: RrsLadder) {
        self.checker.set_rungs(ladder.rungs());
        self.network.set_ladder(Some(ladder));
    }

    /// Hands every later action and report to `sink`, a line at a time.
    pub fn trace(&mut self, sink: impl FnMut(fmt::Arguments<'_>) + 'static) {
        self.trace = Some(Box::new(sink));
    }

    pub(crate) fn log(&mut self, line: fmt::Arguments<'_>) {
        if let Some(sink) = &mut self.trace {
            sink(format_args!("{:7.2} {line}", self.clock.delays(self.network.now())));
        }
    }

    /// The network, to ask questions of.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// Does something to the network. The checker sees the result, but is told of no fault or transaction.
    pub fn with<T>(&mut self, action: impl FnOnce(&mut Network) -> T) -> T {
        let result = action(&mut self.network);
        self.observe();
        result
    }

    /// The numbers of the nodes.
    pub fn nodes(&self) -> std::ops::Range<usize> {
        0..self.network.setup().graph.nodes
    }

    /// Whether a property has failed or the run has left the assumptions.
    pub fn stopped(&self) -> bool {
        self.checker.stopped()
    }

    fn observe(&mut self) {
        let first = self.reports.len();
        while let Some(report) = self.network.poll() {
            self.log(format_args!("{}", Name(&report)));
            self.reports.push(report);
        }
        if self.reports.len() > first {
            self.check(|scenario| scenario.checker.observe(&mut scenario.network, &scenario.reports[first..]));
        }
    }

    /// Runs a check. If it stops the run, the trace ends with the pools as they are at that moment.
    fn check(&mut self, check: impl FnOnce(&mut Self)) {
        if !self.stopped() {
            check(self);
            if self.stopped() {
                self.log_pools();
                self.trace = None;
            }
        }
    }

    fn log_pools(&mut self) {
        for hash in self.trace.as_ref().map_or_else(Vec::new, |_| self.sent.clone()) {
            if let Some(line) = standing(&mut self.network, hash) {
                self.log(format_args!("{line}"));
            }
        }
    }

    /// Asks for statuses only when something is promised. Asking makes a node work out its ages, which could hide a
    /// failure to do so unasked.
    pub(crate) fn stop_sampling(&mut self) {
        self.next_sample = Time(u64::MAX);
    }

    /// Has every pool work out its sums and indexes again.
    pub(crate) fn check_pools(&mut self) {
        self.nodes().for_each(|node| self.check(|scenario| scenario.checker.check_pool(&scenario.network, node)));
    }

    /// Asks every node again about the payments that it has promised.
    pub(crate) fn recall_payments(&mut self) {
        self.nodes().for_each(|node| self.check(|scenario| scenario.checker.recall_payments(&scenario.network, node)));
    }

    /// Takes a rule out of every node's judgement of payments.
    pub(crate) fn remove_payment_rule(&mut self, rule: Option<nimble_payments::Rule>) {
        self.checker.remove_payment_rule(rule);
    }

    fn introduce(&mut self, tx: &Arc<Transaction>) {
        if self.checker.watch(self.network.now(), tx) {
            self.sent.push(tx.hash);
            self.log(format_args!("{}", Name(&**tx)));
        }
    }

    /// Lets time pass.
    pub fn wait(&mut self, delays: f64) {
        let end = self.network.now() + self.clock.delay.mul_f64(delays);
        while !self.runaway {
            let until = end.min(self.next_sample);
            let mut steps = 0;
            while steps < MOST_STEPS_AT_ONCE && self.network.step(until) {
                self.observe();
                steps += 1;
            }
            if steps == MOST_STEPS_AT_ONCE {
                self.runaway = true;
                return self.checker.fail(Property::Sanity, self.network.now(), "the nodes never fall quiet".into());
            }
            if until < self.next_sample {
                return;
            }
            self.check(|scenario| scenario.checker.sample(&mut scenario.network));
            self.next_sample = until + self.checker.sample_interval();
        }
    }

    /// A node mines a block, if it runs. Returns its head.
    pub fn mine(&mut self, node: usize) -> B256 {
        if let Some(block) = self.network.mine(node, Address::ZERO) {
            self.log(format_args!("node {node} mines {}", Name(&*block)));
            self.check(|scenario| scenario.checker.note_miner(&scenario.network, block.header.hash, node));
        }
        self.observe();
        self.head(node)
    }

    /// The nodes take turns to mine this many blocks, each of which reaches everyone before the next.
    pub fn mine_blocks(&mut self, count: u64) {
        for _ in 0..count {
            self.mine(self.next_miner % self.nodes().len());
            self.next_miner += 1;
            self.wait(1.0);
        }
    }

    /// The hostile miner builds a block, in secret, of the transactions that are valid in turn. Also says why each
    /// other one is not.
    pub fn try_forge(&mut self, parent: B256, coinbase: Address, txs: &[Arc<Transaction>]) -> (B256, Vec<Invalid>) {
        txs.iter().for_each(|tx| self.introduce(tx));
        let (block, invalid) = self.network.forge(parent, coinbase, txs);
        self.log(format_args!("the hostile miner forges {}", Name(&*block)));
        (block.header.hash, invalid)
    }

    /// The same, for transactions that must all be valid.
    #[track_caller]
    pub fn forge(&mut self, parent: B256, txs: &[&Arc<Transaction>]) -> B256 {
        let txs: Vec<_> = txs.iter().copied().cloned().collect();
        let (block, invalid) = self.try_forge(parent, Address::ZERO, &txs);
        assert_eq!(invalid, [], "the forged block is invalid");
        block
    }

    /// The hostile miner puts empty blocks on `tip`, in secret, and returns the new tip.
    pub fn extend(&mut self, tip: B256, count: u64) -> B256 {
        (0..count).fold(tip, |tip, _| self.forge(tip, &[]))
    }

    /// The hostile miner hands a node a block and its ancestors.
    pub fn publish(&mut self, node: usize, block: B256) {
        self.log(format_args!("the hostile miner shows b{} to node {node}", crate::ledger::index_of(block)));
        self.with(|network| network.publish(node, block));
    }

    /// Starts a fault, which lasts until [`recover`](Self::recover).
    pub fn fail(&mut self, node: usize, fault: Fault) {
        self.log(format_args!("node {node} fails: {fault:?}"));
        self.checker.begin_fault(self.network.now(), node);
        self.faulty.push((node, fault));
        self.with(|network| match fault {
            Fault::Crash => network.crash(node),
            Fault::Amnesia => {
                network.crash(node);
                network.lose_records(node);
            }
            Fault::Pause => network.pause(node),
            Fault::Cut => network.partition(&[node]),
            Fault::Silence => network.silence(node),
        });
    }

    /// Ends every fault.
    pub fn recover(&mut self) {
        for (node, fault) in std::mem::take(&mut self.faulty) {
            self.log(format_args!("node {node} recovers"));
            self.checker.end_fault(self.network.now(), node, !matches!(fault, Fault::Pause | Fault::Silence));
            if matches!(fault, Fault::Crash | Fault::Amnesia) {
                self.checker.forget_judge(node);
            }
            self.with(|network| {
                network.restart(node);
                network.resume(node);
            });
        }
        self.recall_payments();
        self.with(Network::heal);
    }

    /// A node's head.
    pub fn head(&self, node: usize) -> B256 {
        self.network.node(node).head().hash
    }

    /// A transaction's status at a node, or the last one if it has left the pool.
    pub fn status(&mut self, node: usize, tx: &Transaction) -> Option<Status> {
        self.network.status(node, tx.hash).or_else(|| {
            self.reports.iter().rev().filter(|report| report.node == node).find_map(|report| match &report.what {
                Happening::Event(_, status) | Happening::Dropped(status) if status.hash == tx.hash => {
                    Some((**status).clone())
                }
                _ => None,
            })
        })
    }

    /// When and where a transaction had this event, oldest first.
    pub fn events(&self, kind: EventKind, tx: &Transaction) -> Vec<(Time, usize)> {
        let wanted =
            |what: &Happening| matches!(what, Happening::Event(it, status) if *it == kind && status.hash == tx.hash);
        self.reports.iter().filter(|report| wanted(&report.what)).map(|report| (report.at, report.node)).collect()
    }

    /// Whether a promise, an honest transaction or a probe has yet to commit.
    pub fn owes(&self) -> bool {
        self.checker.first_debt(&self.network).is_some()
    }

    /// Ends every fault, and mines until what is pending has had time to commit.
    pub fn settle(&mut self) {
        let depth = self.network.setup().params.commit_depth;
        self.recover();
        self.wait(1.0);
        self.mine_blocks(depth + 1);
        for _ in 0..4 * depth + PATIENCE {
            if self.stopped() || !self.owes() {
                break;
            }
            self.mine_blocks(1);
        }
    }

    /// Ends the run. Whatever is still owed is a violation.
    pub fn verdict(self) -> Result<Summary, Violation> {
        self.tally().map(|tally| tally.summary)
    }

    pub(crate) fn tally(mut self) -> Result<Tally, Violation> {
        if !self.stopped() {
            self.log_pools();
        }
        self.checker.verdict(&self.network)
    }
}
