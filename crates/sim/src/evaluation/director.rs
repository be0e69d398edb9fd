//! Plays a scenario on any testbed.

use super::{
    Observation, Order, Outcome, Progress, Scenario, Stream, attack::Attacker, gap, recorder::Recorder,
    workload::Clients,
};
use alloy_primitives::B256;
use rand::{Rng, distr::weighted::WeightedIndex};
use std::time::Duration;

/// The steps in which a run reports its progress, and the part of them that is kept for the drain.
const PROGRESS_STEPS: f64 = 1000.0;
const DRAIN_STEPS: f64 = 30.0;

/// Nodes that are linked as the scenario's [`Topology`](super::Topology) says, and healthy, at time zero.
pub trait Testbed {
    /// A signed transaction.
    type Transaction;
    /// Why the run cannot go on.
    type Error;

    /// The first block.
    fn genesis(&self) -> B256;
    /// Lets time pass until `until`, and tells `observe` when which node did what. Returns the time that it then is.
    fn advance(
        &mut self,
        until: Duration,
        observe: impl FnMut(Duration, usize, Observation),
    ) -> Result<Duration, Self::Error>;
    /// Makes a transaction, and gives its hash.
    fn sign(&self, order: Order) -> (B256, Self::Transaction);
    /// Hands a node a transaction, as a client does.
    fn submit(&mut self, node: usize, transaction: &Self::Transaction);
    /// Has a node mine a block on its head.
    fn mine(&mut self, node: usize);
    /// Has node 0 mine a block in secret.
    fn forge(&mut self, parent: B256, transaction: Option<&Self::Transaction>) -> Result<B256, Self::Error>;
    /// Has node 0 send its peers a secret block.
    fn publish(&mut self, block: B256);
}

/// Runs a scenario that is [valid](Scenario::validate). The seed decides who sends what, and who finds a block when,
/// in the same way on every testbed.
pub fn direct<T: Testbed>(
    scenario: &Scenario,
    seed: u64,
    bed: &mut T,
    progress: Progress<'_>,
) -> Result<Outcome, T::Error> {
    let mut recorder = Recorder::new(scenario, bed.genesis());
    let mut clients = Clients::new(scenario, seed);
    let mut attacker = scenario.attack.map(|attack| Attacker::new(scenario, attack, seed));
    let miners = WeightedIndex::new(scenario.power()).expect("every node has some mining power");
    let mut luck = Stream::Mining.of(seed);
    let mut next_block = gap(&mut luck, scenario.block_time);
    let end = scenario.duration + scenario.longest_drain();
    let (mut now, mut reported) = (Duration::ZERO, 0.0);
    while now < end && (now < scenario.duration || recorder.awaited > 0) {
        let next_order = if clients.next < scenario.duration { clients.next } else { end };
        let next_move = attacker.as_ref().map_or(end, Attacker::next_move);
        // Looking up now and then ends the drain soon after the last commit.
        let due = next_block.min(next_order).min(next_move).min(now + scenario.block_time / 4).min(end);
        now = bed.advance(due, |at, node, what| recorder.observe(at, node, what))?;
        if due == end {
            break;
        } else if due == next_block {
            next_block += gap(&mut luck, scenario.block_time);
            match (luck.sample(&miners), &mut attacker) {
                (0, Some(attacker)) => attacker.mine(now, bed)?,
                (miner, attacker) => {
                    bed.mine(miner);
                    attacker.iter_mut().for_each(|attacker| attacker.expect_block(now));
                }
            }
        } else if due == next_order {
            let (node, order) = clients.issue();
            let is_transfer = order.to.is_some();
            let (hash, transaction) = bed.sign(Order { dependency: recorder.latest_promise[node], ..order });
            recorder.issue(now, hash, is_transfer);
            bed.submit(node, &transaction);
        } else if let Some(attacker) = attacker.as_mut().filter(|_| due == next_move) {
            attacker.act(now, bed, &mut recorder.forks);
        }
        let steps = (now.div_duration_f64(scenario.duration).min(1.0) * (PROGRESS_STEPS - DRAIN_STEPS)).floor();
        if steps > reported {
            progress((steps - std::mem::replace(&mut reported, steps)) / PROGRESS_STEPS);
        }
    }
    progress(1.0 - reported / PROGRESS_STEPS);
    Ok(recorder.finish(seed))
}
