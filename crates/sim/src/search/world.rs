//! The network of one seed.

use crate::{Conditions, DELAY, Graph, Jitter, Setup};
use nimble_protocol::{RrsLadder, Rule};
use rand::{
    Rng, SeedableRng,
    seq::{IndexedRandom, IteratorRandom},
};
use rand_chacha::ChaCha8Rng;
use std::time::Duration;

/// Returns a network, and the one node in it that may fail. D holds between the others without it.
pub(super) fn draw(rng: &mut impl Rng, removed_rule: Option<Rule>) -> (Setup, Option<usize>) {
    let nodes = rng.random_range(3..=6);
    let depth: u32 = if rng.random_ratio(1, 32) { 12 } else { rng.random_range(3..=6) };
    let threshold = match rng.random_range(0..3) {
        0 => 4,
        1 => 2 * rng.random_range(2..=depth + 1),
        _ => 2 * (depth + 1),
    };
    let mut setup = Setup { removed_rule, seed: rng.random(), ..Setup::small(nodes, threshold, depth.into()) };

    let frail = rng.random_ratio(2, 5).then(|| rng.random_range(0..nodes));
    let graph = match rng.random_range(0..5) {
        0 if frail.is_none() => Some(Graph::line(nodes)),
        0 | 1 => Some(Graph::ring(nodes)),
        2 => Some(Graph::random(nodes, 3, rng)),
        _ => None,
    };
    if let Some(graph) = graph {
        setup.graph = graph.within(DELAY, frail);
        setup.params.min_peers = 1;
    }
    // Near and far nodes: what is fast on one link and slow on the next is what overtakes.
    if rng.random() {
        setup.graph.edges.iter_mut().filter(|_| rng.random_ratio(1, 3)).for_each(|edge| edge.delay = Duration::ZERO);
    }
    setup.jitter = *[Jitter::None, Jitter::Uniform, Jitter::Extremes].choose(rng).unwrap_or(&Jitter::None);

    setup.params.queue_lifetime = DELAY * rng.random_range(3..40);
    let (small_queue, small_pool) = (rng.random_ratio(1, 3), rng.random_ratio(1, 3));
    if small_queue {
        setup.params.queue_capacity = rng.random_range(1..12);
        setup.params.account_queue_capacity = rng.random_range(1..6);
    }
    if let Some(section) = setup.params.nimble.as_mut().filter(|_| small_pool) {
        section.pool_capacity = rng.random_range(16..40);
    }
    // What overtakes the block that it needs waits in the queue, which is assumed to have room for D of traffic.
    setup.overtaking = !small_queue && !small_pool;
    (setup, frail)
}

/// Draws any ladder for the setup's AT and C, unless that is the default one. It has random numbers of its own, so a seed
/// with the default ladder plays as it would if there were no others.
pub(super) fn draw_ladder(setup: &Setup) -> Option<RrsLadder> {
    let (section, mut rng) = (setup.params.nimble?, ChaCha8Rng::seed_from_u64(!setup.seed));
    let mut rungs = (1..section.commit_depth).choose_multiple(&mut rng, section.ageing_threshold as usize / 2 - 2);
    rungs.extend([0, section.commit_depth]);
    rungs.sort_unstable();
    Some(RrsLadder::new(&rungs, section.commit_depth).expect("the rungs rise")).filter(|ladder| !ladder.is_default())
}

/// Draws the fee market and the fork schedule.
pub(super) fn draw_conditions(rng: &mut impl Rng, whole_nodes: bool, setup: &mut Setup) -> Conditions {
    let fork_at = rng.random_ratio(1, 4).then(|| rng.random_range(5..80));
    let conditions = Conditions { whole_nodes, fork_at, min_tip: rng.random_ratio(1, 4), backdating: rng.random() };
    let usual = setup.genesis.base_fee * conditions.usual_tip();
    setup.genesis.base_fee = *[0, 7, 7, usual, usual, usual].choose(rng).unwrap_or(&usual);
    conditions
}
