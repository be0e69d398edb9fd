//! A random peer graph, spread over the world.

use super::{Scenario, Stream};
use crate::{Edge, Graph};
use rand::{Rng, seq::IndexedRandom, seq::SliceRandom};
use std::collections::BTreeSet;

/// Latitude, longitude and share of the nodes: Virginia, Oregon, Frankfurt, London, Beijing, Singapore, São Paulo
/// and Sydney. The paper does not give its own places.
const REGIONS: [(f64, f64, u32); 8] = [
    (39.0, -77.0, 25),
    (45.0, -121.0, 15),
    (50.0, 9.0, 20),
    (52.0, 0.0, 10),
    (40.0, 116.0, 15),
    (1.0, 104.0, 9),
    (-24.0, -47.0, 3),
    (-34.0, 151.0, 3),
];

/// What each end of a link adds to it, as an angle of the globe.
const LAST_MILE: std::ops::Range<f64> = 0.1..0.2;

/// Who is linked to whom.
#[derive(Clone, Debug)]
pub struct Topology {
    /// The links, each with its delay.
    pub graph: Graph,
    /// The peers that a node must hear to be healthy: half of what the least linked node has.
    pub min_peers: usize,
}

fn angle(a: (f64, f64), b: (f64, f64)) -> f64 {
    let (north_a, north_b, apart) = (a.0.to_radians(), b.0.to_radians(), (a.1 - b.1).to_radians());
    (north_a.sin() * north_b.sin() + north_a.cos() * north_b.cos() * apart.cos()).clamp(-1.0, 1.0).acos()
}

impl Topology {
    /// Lays random rings over each other, so that the graph is connected and nodes have about as many peers each.
    /// A link's delay grows with its length on the globe, and the mean is the scenario's.
    pub fn new(scenario: &Scenario, seed: u64) -> Self {
        let (nodes, mut rng) = (scenario.nodes, Stream::Topology.of(seed));
        let mut place = |_| {
            let region = REGIONS.choose_weighted(&mut rng, |region| region.2).unwrap_or(&REGIONS[0]);
            ((region.0, region.1), rng.random_range(LAST_MILE))
        };
        let places: Vec<_> = (0..nodes).map(&mut place).collect();
        let (mut ring, mut pairs): (Vec<_>, _) = ((0..nodes).collect(), BTreeSet::new());
        for _ in 0..scenario.peers.div_ceil(2) {
            ring.shuffle(&mut rng);
            pairs.extend(ring.iter().zip(ring.iter().cycle().skip(1)).map(|(&a, &b)| [a.min(b), a.max(b)]));
        }
        let length = |&[a, b]: &[usize; 2]| angle(places[a].0, places[b].0) + places[a].1 + places[b].1;
        let mean = pairs.iter().map(length).sum::<f64>() / pairs.len() as f64;
        let edge = |ends: &[usize; 2]| Edge { ends: *ends, delay: scenario.link_delay.mul_f64(length(ends) / mean) };
        let mut degrees = vec![0_usize; nodes];
        pairs.iter().flatten().for_each(|&node| degrees[node] += 1);
        let min_peers = degrees.into_iter().min().unwrap_or(0).div_ceil(2);
        Self { graph: Graph { nodes, edges: pairs.iter().map(edge).collect() }, min_peers }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_vary_around_the_mean() {
        let topology = Topology::new(&Scenario::paper(), 1);
        let delays: Vec<_> = topology.graph.edges.iter().map(|edge| edge.delay.as_secs_f64()).collect();
        assert!((delays.iter().sum::<f64>() / delays.len() as f64 - 0.12).abs() < 1e-6);
        assert!(delays.iter().any(|delay| *delay < 0.04) && delays.iter().any(|delay| *delay > 0.2));
        assert!((1950..=2000).contains(&delays.len()));
    }
}
