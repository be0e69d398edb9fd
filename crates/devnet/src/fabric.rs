//! The links between a devnet's nodes.

use crate::Plan;
use nimble_net::{Link, NodeId, node_id};
use nimble_node::Handle;
use parking_lot::RwLock;
use std::{
    sync::{Arc, Weak},
    time::{Duration, Instant},
};
use tokio::sync::broadcast;

/// How long a partition or heal waits for the sockets to follow.
const LINKS_TIMEOUT: Duration = Duration::from_secs(5);
pub(crate) const POLL: Duration = Duration::from_millis(5);
/// The calls whose `console.log` lines a subscriber may fall behind by.
const MAX_QUEUED_CALLS: usize = 256;

/// Why the nodes that a call names cannot be acted on.
#[derive(Debug, thiserror::Error)]
pub(crate) enum FabricError {
    #[error("there is no node {index}: they are 0 to {last}")]
    Unknown { index: usize, last: usize },
    #[error("node {0} is named twice")]
    NamedTwice(usize),
    #[error("node {0} is not running")]
    NotRunning(usize),
}

pub(crate) struct Fabric {
    plan: Plan,
    delay: Duration,
    ids: Vec<NodeId>,
    /// Weak, because each node's RPC server holds the fabric.
    nodes: RwLock<Vec<Weak<Handle>>>,
    /// For each node, the first of those that it can reach.
    sides: RwLock<Vec<usize>>,
    /// Two partitions at once would leave a mix of both.
    changing: tokio::sync::Mutex<()>,
    pub(crate) console: broadcast::Sender<Vec<String>>,
}

impl Fabric {
    pub(crate) fn new(plan: Plan, delay: Duration) -> Self {
        let ids = (0..plan.nodes).map(|index| node_id(&Plan::node_key(index))).collect();
        let (sides, console) = (RwLock::new(vec![0; plan.nodes]), broadcast::Sender::new(MAX_QUEUED_CALLS));
        Self { plan, delay, ids, nodes: RwLock::default(), sides, changing: Default::default(), console }
    }

    pub(crate) fn join(&self, node: &Arc<Handle>) {
        self.nodes.write().push(Arc::downgrade(node));
    }

    pub(crate) fn node(&self, index: usize) -> Result<Arc<Handle>, FabricError> {
        self.nodes.read().get(index).and_then(Weak::upgrade).ok_or(FabricError::NotRunning(index))
    }

    pub(crate) fn nodes(&self) -> Result<Vec<Arc<Handle>>, FabricError> {
        (0..self.plan.nodes).map(|index| self.node(index)).collect()
    }

    pub(crate) fn delay(&self) -> Duration {
        self.delay
    }

    /// The nodes that no partition keeps from this one, itself included.
    pub(crate) fn side_of(&self, index: usize) -> Vec<usize> {
        let sides = self.sides.read();
        (0..sides.len()).filter(|other| sides[*other] == sides[index]).collect()
    }

    /// In a network too large for a mesh, a group need not hang together.
    fn reachable(&self, groups: &[Option<usize>]) -> Vec<usize> {
        let mut sides = vec![usize::MAX; groups.len()];
        for first in 0..groups.len() {
            let mut reached = vec![first];
            while let Some(node) = reached.pop() {
                if sides[node] == usize::MAX && groups[node] == groups[first] {
                    sides[node] = first;
                    reached.extend(self.plan.peers(node));
                }
            }
        }
        sides
    }

    /// Cuts the links between groups and restores those within. The nodes that no group names form one more.
    pub(crate) async fn partition(&self, groups: &[Vec<usize>]) -> Result<(), FabricError> {
        let count = self.plan.nodes;
        let mut sides = vec![None; count];
        for (group, index) in
            groups.iter().enumerate().flat_map(|(group, members)| members.iter().map(move |i| (group, *i)))
        {
            let side = sides.get_mut(index).ok_or(FabricError::Unknown { index, last: count - 1 })?;
            if side.replace(group).is_some() {
                return Err(FabricError::NamedTwice(index));
            }
        }
        let _turn = self.changing.lock().await;
        let nodes = self.nodes()?;
        *self.sides.write() = self.reachable(&sides);
        let links = || (0..count).flat_map(|from| self.plan.peers(from).into_iter().map(move |to| (from, to)));
        for (from, to) in links() {
            let link = if sides[from] == sides[to] { Link::Up { delay: self.delay } } else { Link::Cut };
            nodes[from].network().set_link(self.ids[to], link);
        }
        let is_up = |from: usize, to: usize| nodes[from].network().peers().iter().any(|peer| peer.id == self.ids[to]);
        let deadline = Instant::now() + LINKS_TIMEOUT;
        while Instant::now() < deadline && links().any(|(from, to)| is_up(from, to) != (sides[from] == sides[to])) {
            tokio::time::sleep(POLL).await;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_without_links_between_its_parts_is_two_sides() {
        let fabric = Fabric::new(Plan { nodes: 20, ..Plan::default() }, Duration::ZERO);
        let groups = Vec::from_iter((0..20).map(|node| [0, 1, 9, 10].contains(&node).then_some(0)));
        assert_eq!(fabric.reachable(&groups)[..12], [0, 0, 2, 2, 2, 2, 2, 2, 2, 9, 9, 2]);
    }
}
