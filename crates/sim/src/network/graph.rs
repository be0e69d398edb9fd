//! Who is linked to whom, and how slowly.

use rand::Rng;
use std::{collections::VecDeque, time::Duration};

/// A two-way link.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    /// The nodes that it joins.
    pub ends: [usize; 2],
    /// Its longest delay.
    pub delay: Duration,
}

/// A peer graph. Its constructors leave every delay at zero.
#[derive(Clone, Debug)]
pub struct Graph {
    /// How many nodes there are.
    pub nodes: usize,
    /// The links.
    pub edges: Vec<Edge>,
}

impl Graph {
    fn of(nodes: usize, pairs: impl Iterator<Item = [usize; 2]>) -> Self {
        Self { nodes, edges: pairs.map(|ends| Edge { ends, delay: Duration::ZERO }).collect() }
    }

    /// Every node is linked to every other.
    pub fn mesh(nodes: usize) -> Self {
        Self::of(nodes, (0..nodes).flat_map(|a| (0..a).map(move |b| [b, a])))
    }

    /// Each node is linked to the next.
    pub fn line(nodes: usize) -> Self {
        Self::of(nodes, (1..nodes).map(|a| [a - 1, a]))
    }

    /// A line whose ends are linked.
    pub fn ring(nodes: usize) -> Self {
        Self::of(nodes, (1..nodes).map(|a| [a - 1, a]).chain((nodes > 2).then(|| [0, nodes - 1])))
    }

    /// A ring with random chords, so that a node has `degree` links on average.
    pub fn random(nodes: usize, degree: usize, rng: &mut impl Rng) -> Self {
        let mut graph = Self::ring(nodes);
        while graph.edges.len() < nodes * degree.min(nodes.saturating_sub(1)) / 2 {
            let (a, b) = (rng.random_range(0..nodes), rng.random_range(0..nodes));
            if a < b && graph.edges.iter().all(|edge| edge.ends != [a, b]) {
                graph.edges.push(Edge { ends: [a, b], delay: Duration::ZERO });
            }
        }
        graph
    }

    /// Makes links as slow as they can be while any node reaches any other in less than `bound`, even with the
    /// node `without` gone.
    pub fn within(mut self, bound: Duration, without: Option<usize>) -> Self {
        let hops = self.diameter(None).max(self.diameter(without)).max(1);
        let delay = Duration::from_micros((bound.as_micros() as u64).saturating_sub(1) / hops);
        self.edges.iter_mut().for_each(|edge| edge.delay = delay);
        self
    }

    pub(crate) fn quickest_link(&self) -> Duration {
        self.edges.iter().map(|edge| edge.delay).min().unwrap_or_default()
    }

    fn diameter(&self, without: Option<usize>) -> u64 {
        let mut peers = vec![Vec::new(); self.nodes];
        for [a, b] in self.edges.iter().map(|edge| edge.ends) {
            if without != Some(a) && without != Some(b) {
                peers[a].push(b);
                peers[b].push(a);
            }
        }
        let mut longest = 0;
        for start in 0..self.nodes {
            let mut seen = vec![false; self.nodes];
            seen[start] = true;
            let mut frontier = VecDeque::from([(start, 0)]);
            while let Some((node, hops)) = frontier.pop_front() {
                longest = longest.max(hops);
                let unseen = peers[node].iter().filter(|&&peer| !std::mem::replace(&mut seen[peer], true));
                frontier.extend(unseen.map(|&peer| (peer, hops + 1)));
            }
        }
        longest
    }
}

/// How a message's delay is drawn from its link's longest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Jitter {
    /// Always the longest.
    None,
    /// Anything up to the longest.
    Uniform,
    /// No delay or the longest, by the toss of a coin.
    Extremes,
}

impl Jitter {
    pub(super) fn draw(self, longest: u64, rng: &mut impl Rng) -> u64 {
        match self {
            Self::None => longest,
            Self::Uniform => rng.random_range(0..=longest),
            Self::Extremes => longest * u64::from(rng.random::<bool>()),
        }
    }
}
