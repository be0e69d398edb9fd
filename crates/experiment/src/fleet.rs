//! Starting, linking and stopping the nodes.

use crate::ExperimentError;
use alloy_primitives::Address;
use futures::future::join_all;
use nimble_chain::{Chain, ChainSpec};
use nimble_devnet::Plan;
use nimble_net::Link;
use nimble_node::{Node, NodeConfig};
use nimble_rpc::Backend;
use nimble_sim::{Edge, evaluation::Topology};
use std::{
    path::Path,
    sync::atomic::{AtomicBool, Ordering},
    time::{Duration, Instant},
};

/// How long the links may take to come up.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(60);
/// How long a start waits for health, in units of D. Links slower than D never give it.
const HEALTH_DELAYS: u64 = 10;
const POLL: Duration = Duration::from_millis(10);

/// Where a node's rewards go.
pub(crate) fn coinbase(node: usize) -> Address {
    let mut address = Address::repeat_byte(0xcb);
    address[12..].copy_from_slice(&(node as u64).to_be_bytes());
    address
}

#[derive(Default)]
pub(crate) struct Fleet {
    pub(crate) nodes: Vec<Node>,
}

impl Fleet {
    /// Returns once every link is up. The nodes that have started stay in the fleet whatever happens.
    pub(crate) async fn start(
        &mut self,
        topology: &Topology,
        spec: &ChainSpec,
        root: &Path,
        stop: &AtomicBool,
    ) -> Result<(), ExperimentError> {
        let go_on = || if stop.load(Ordering::Relaxed) { Err(ExperimentError::Stopped) } else { Ok(()) };
        let graph = &topology.graph;
        nimble_chain::expect_nodes(graph.nodes);
        for index in 0..graph.nodes {
            go_on()?;
            let mut config = NodeConfig::new(root.join(format!("node{index}")), Plan::node_key(index));
            Chain::init(&config.datadir, spec).map_err(|error| ExperimentError::at(index, error))?;
            (config.min_peers, config.miner.etherbase) = (topology.min_peers, Some(coinbase(index)));
            self.nodes.push(Node::start(config).await.map_err(|error| ExperimentError::at(index, error))?);
        }
        let mut degrees = vec![0; graph.nodes];
        for &Edge { ends, delay } in &graph.edges {
            let [a, b] = ends.map(|end| self.nodes[end].handle().network());
            a.set_link(b.local_url().id(), Link::Up { delay });
            b.set_link(a.local_url().id(), Link::Up { delay });
            a.add_peer(b.local_url());
            ends.into_iter().for_each(|end| degrees[end] += 1);
        }
        let deadline = Instant::now() + CONNECT_TIMEOUT;
        for (index, (node, degree)) in self.nodes.iter().zip(degrees).enumerate() {
            while node.handle().network().peers().len() < degree {
                go_on()?;
                if Instant::now() > deadline {
                    let cause = format!("its {degree} peers did not connect in {} s", CONNECT_TIMEOUT.as_secs());
                    return Err(ExperimentError::at(index, cause));
                }
                tokio::time::sleep(POLL).await;
            }
        }
        let patience = Duration::from_millis(spec.nimble().map_or(0, |section| section.max_delay_ms * HEALTH_DELAYS));
        let deadline = Instant::now() + patience;
        for node in self.nodes.iter().map(Node::handle) {
            while Instant::now() < deadline && !node.health().await.is_ok_and(|health| health.healthy) {
                go_on()?;
                tokio::time::sleep(POLL).await;
            }
        }
        Ok(())
    }

    pub(crate) async fn shutdown(self) {
        join_all(self.nodes.into_iter().map(Node::shutdown)).await;
    }
}
