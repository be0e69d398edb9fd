//! The simulator as a testbed.

use super::{
    FEE_CAP, FUNDS, GAS_LIMIT, Observation, Order, Outcome, Progress, Report, Scenario, ScenarioError, Testbed,
    Topology, direct, report::Case,
};
use crate::{Draft, Genesis, Happening, Jitter, Network, Setup, account, network::Shards};
use alloy_primitives::{Address, B256};
use nimble_protocol::{Block, Header, Params, Rule, Time, Transaction};
use rayon::prelude::*;
use std::{convert::Infallible, ops::Range, sync::Arc, time::Duration};

const CONTRACT: Address = Address::repeat_byte(0xc0);
const COINBASE: Address = Address::repeat_byte(0xcb);
/// A signed transaction's bytes, beside its call data.
const ENVELOPE_BYTES: usize = 170;

/// Runs a scenario in virtual time, once for each seed, on all cores.
pub fn simulate(scenario: &Scenario, seeds: Range<u64>, progress: Progress<'_>) -> Result<Report, ScenarioError> {
    let case =
        run_cases(vec![(String::new(), scenario.clone())], seeds, progress)?.into_iter().flat_map(|case| case.runs);
    Ok(Report::new("Simulation", scenario, case.collect()))
}

pub(super) fn run_cases(
    scenarios: Vec<(String, Scenario)>,
    seeds: Range<u64>,
    progress: Progress<'_>,
) -> Result<Vec<Case>, ScenarioError> {
    scenarios.iter().try_for_each(|(_, scenario)| scenario.validate())?;
    let seeds: Vec<u64> = seeds.collect();
    let jobs = (scenarios.len() * seeds.len()) as f64;
    let run = |scenario: &Scenario, seed: u64| -> Outcome {
        let mut bed = Simulated::new(scenario, Topology::new(scenario, seed));
        let Ok(outcome) = direct(scenario, seed, &mut bed, &|done| progress(done / jobs));
        outcome
    };
    // A large run uses several cores by itself, and much memory.
    let large = scenarios.iter().any(|(_, scenario)| Shards::suit(scenario.nodes));
    let share = if large { usize::MAX } else { 1 };
    let case = |(name, scenario): (String, Scenario)| {
        let runs = seeds.par_iter().with_min_len(share).with_max_len(share).map(|seed| run(&scenario, *seed)).collect();
        Case { name, settings: scenario.to_json(), runs }
    };
    Ok(rayon::scope(|_| scenarios.into_par_iter().with_min_len(share).with_max_len(share).map(case).collect()))
}

pub(super) struct Simulated {
    shards: Shards,
    /// The end of the warm-up.
    origin: Time,
    /// The blocks not yet told of, with their miners.
    found: Vec<(usize, Arc<Block>)>,
}

impl Simulated {
    fn new(scenario: &Scenario, topology: Topology) -> Self {
        let mut bed = Self::start(scenario, topology, None, scenario.honest_accounts(), scenario.accounts());
        if scenario.chain_only {
            bed.stop_timers();
        }
        bed
    }

    /// No node promises from now on.
    pub(super) fn stop_timers(&mut self) {
        self.shards.each().for_each(Network::stop_timers);
    }

    /// A network for one short attack, with two accounts that may both sign rivals.
    pub(super) fn for_trial(scenario: &Scenario, topology: Topology, removed_rule: Option<Rule>) -> Self {
        Self::start(scenario, topology, removed_rule, 0, 2)
    }

    pub(super) fn head(&self, node: usize) -> Header {
        self.shards.of(node).node(node).head()
    }

    /// Whether a node's chain has a transaction.
    pub(super) fn includes(&self, node: usize, transaction: B256) -> bool {
        self.shards.of(node).chain().includes(self.head(node).hash, transaction)
    }

    fn start(scenario: &Scenario, topology: Topology, removed_rule: Option<Rule>, honest: u32, accounts: u32) -> Self {
        let mut params = Params::new(scenario.section());
        (params.commit_depth, params.min_peers, params.records) = (scenario.commit_depth, topology.min_peers, false);
        let genesis = Genesis {
            accounts: (0..accounts).map(|number| (account(number), FUNDS)).collect(),
            contracts: vec![(CONTRACT, 0)],
            base_fee: 1_000_000_000,
            gas_limit: GAS_LIMIT,
            reward: 0,
        };
        let setup = Setup {
            params,
            genesis,
            graph: topology.graph,
            jitter: Jitter::None,
            overtaking: false,
            seed: 0,
            removed_rule,
        };
        let mut shards = Shards::new(setup, account(honest));
        shards.each().for_each(|network| network.set_ladder(scenario.rrs_ladder.clone()));
        // The first heartbeats must be answered before a node is healthy.
        let origin = Time(0) + scenario.max_delay() * 3;
        shards.run(origin, drop);
        Self { shards, origin, found: Vec::new() }
    }
}

impl Testbed for Simulated {
    type Transaction = Arc<Transaction>;
    type Error = Infallible;

    fn genesis(&self) -> B256 {
        self.shards.of(0).chain().genesis().hash
    }

    fn advance(
        &mut self,
        until: Duration,
        mut observe: impl FnMut(Duration, usize, Observation),
    ) -> Result<Duration, Infallible> {
        for (miner, block) in self.found.drain(..) {
            let found = Observation::Found { hash: block.header.hash, parent: block.header.parent };
            observe(self.shards.of(0).now() - self.origin, miner, found);
        }
        self.shards.run(self.origin + until, |report| {
            let mut tell = |what| observe(report.at - self.origin, report.node, what);
            match &report.what {
                Happening::Event(kind, status) => tell(Observation::Event(*kind, status.hash)),
                Happening::Ready(hash) => tell(Observation::Ready(*hash)),
                Happening::Block { block, head, .. } => {
                    tell(Observation::Stored(block.header.hash));
                    tell(Observation::Head(*head));
                }
                Happening::Dropped(_) => {}
            }
        });
        Ok(until)
    }

    fn sign(&self, order: Order) -> (B256, Arc<Transaction>) {
        let draft = Draft::pay(account(order.sender), order.nonce, order.to.map_or(CONTRACT, account), order.value);
        let draft = draft.gas(order.gas).cap(FEE_CAP).size(ENVELOPE_BYTES + order.data.len());
        let transaction = order.dependency.into_iter().fold(draft, Draft::after).sign();
        (transaction.hash, transaction)
    }

    fn submit(&mut self, node: usize, transaction: &Arc<Transaction>) {
        // An honest transaction that is refused shows in the figures, as uncommitted.
        self.shards.of_mut(node).submit(node, transaction);
    }

    fn mine(&mut self, node: usize) {
        self.found.extend(self.shards.of_mut(node).mine(node, COINBASE).map(|block| (node, block)));
    }

    fn forge(&mut self, parent: B256, transaction: Option<&Arc<Transaction>>) -> Result<B256, Infallible> {
        let (block, _) = self.shards.of_mut(0).forge(parent, COINBASE, transaction.cloned().as_slice());
        let hash = block.header.hash;
        self.found.push((0, block));
        Ok(hash)
    }

    fn publish(&mut self, block: B256) {
        self.shards.of_mut(0).publish(0, block);
    }
}
