//! The links between a devnet's nodes, and the `devnet_` calls that act on them.

use crate::Plan;
use alloy_primitives::B256;
use nimble_net::{Link, NodeId, node_id};
use nimble_node::Handle;
use nimble_rpc::{Answer, DevnetControl};
use parking_lot::RwLock;
use std::{
    sync::{Arc, Weak},
    time::{Duration, Instant},
};

/// How long a partition or heal waits for the sockets to follow.
const LINKS_TIMEOUT: Duration = Duration::from_secs(5);
pub(crate) const POLL: Duration = Duration::from_millis(5);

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
    /// Two partitions at once would leave a mix of both.
    changing: tokio::sync::Mutex<()>,
}

impl Fabric {
    pub(crate) fn new(plan: Plan, delay: Duration) -> Self {
        let ids = (0..plan.nodes).map(|index| node_id(&Plan::node_key(index))).collect();
        Self { plan, delay, ids, nodes: RwLock::default(), changing: Default::default() }
    }

    pub(crate) fn join(&self, node: &Arc<Handle>) {
        self.nodes.write().push(Arc::downgrade(node));
    }

    fn node(&self, index: usize) -> Result<Arc<Handle>, FabricError> {
        self.nodes.read().get(index).and_then(Weak::upgrade).ok_or(FabricError::NotRunning(index))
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
        let nodes = (0..count).map(|index| self.node(index)).collect::<Result<Vec<_>, _>>()?;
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

/// The devnet, as one of its nodes controls it.
pub(crate) struct Control {
    pub(crate) fabric: Arc<Fabric>,
    pub(crate) index: usize,
}

impl DevnetControl for Control {
    fn mine(&self, blocks: u64) -> Answer<'_, Vec<B256>> {
        Box::pin(async move {
            let node = self.fabric.node(self.index).map_err(|error| error.to_string())?;
            let mut hashes = Vec::new();
            for _ in 0..blocks {
                hashes.push(node.mine().await?);
            }
            Ok(hashes)
        })
    }

    fn partition(&self, groups: Vec<Vec<usize>>) -> Answer<'_, ()> {
        Box::pin(async move { self.fabric.partition(&groups).await.map_err(|error| error.to_string()) })
    }

    fn heal(&self) -> Answer<'_, ()> {
        self.partition(Vec::new())
    }
}
