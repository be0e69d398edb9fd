//! Watches the nodes for as long as some page asks for their state.

use super::{Scene, actions, in_time, transactions, tree::Tree};
use crate::Plan;
use alloy_primitives::Address;
use bytes::Bytes;
use futures::future::join_all;
use nimble_net::{NodeId, node_id};
use nimble_node::Handle;
use nimble_rpc::{Backend, address_of};
use serde_json::{Value, json};
use std::{
    collections::{BTreeMap, HashMap},
    convert::Infallible,
    time::{Duration, Instant},
};
use tokio::{
    sync::{Notify, watch},
    time::sleep,
};

/// The pause between two looks at the nodes, however many pages are open.
const PAUSE: Duration = Duration::from_millis(150);

/// How long after the last request the observer goes back to sleep.
const IDLE: Duration = Duration::from_secs(10);

pub(super) struct Observer<'a> {
    scene: &'a Scene<'a>,
    wanted: Notify,
    /// Its receivers are the requests that wait.
    state: watch::Sender<Bytes>,
}

impl<'a> Observer<'a> {
    pub(super) fn new(scene: &'a Scene<'a>) -> Self {
        Self { scene, wanted: Notify::new(), state: watch::Sender::default() }
    }

    /// The next state, as JSON. Waiting for it paces the page.
    pub(super) async fn next_state(&self) -> Bytes {
        let mut state = self.state.subscribe();
        self.wanted.notify_one();
        // It fails only without a sender, and `self` is one.
        let _ = state.changed().await;
        state.borrow().clone()
    }

    pub(super) async fn run(&self) -> Infallible {
        let mut tree = Tree::default();
        self.wanted.notified().await;
        let directory = Directory::new(self.scene);
        loop {
            let listeners = (0..self.scene.shown.len()).map(|column| transactions::listen(self.scene, column));
            tokio::select! {
                _ = join_all(listeners) => {}
                () = self.watch(&mut tree, &directory) => {}
            }
            self.scene.followed.lock().stop_clocks();
            self.wanted.notified().await;
        }
    }

    /// Publishes states until nobody has asked for a while.
    async fn watch(&self, tree: &mut Tree, directory: &Directory) {
        let (scene, woke) = (self.scene, Instant::now());
        let (mut asked, mut cursor) = (woke, 0);
        while asked.elapsed() < IDLE {
            transactions::read_events(scene, &mut cursor, woke);
            transactions::refresh(scene).await;
            let nodes = scene.shown.iter().map(|(index, node)| directory.describe(scene, *index, node));
            let nodes = join_all(nodes).await;
            let blocks = tree.look(scene);
            let (transactions, latency) = scene.followed.lock().report();
            let state = json!({
                "network": network(scene),
                "names": directory.names(&blocks.iter().map(|block| block.miner).collect::<Vec<_>>()),
                "nodes": nodes,
                "blocks": blocks,
                "transactions": transactions,
                "latency": latency,
            });
            if self.state.send(state.to_string().into()).is_ok() {
                asked = Instant::now();
            }
            sleep(PAUSE).await;
        }
    }
}

fn network(scene: &Scene<'_>) -> Value {
    let (plan, spec) = (&scene.config.plan, scene.first().chain().spec());
    json!({
        "chainId": plan.chain_id,
        "nodes": plan.nodes,
        "blockTimeMs": plan.block_time.as_millis() as u64,
        "commitDepth": spec.commit_depth(),
        "testToken": scene.devnet.has_test_token(),
        "rules": spec.nimble(),
    })
}

/// Who is who.
struct Directory {
    peers: HashMap<NodeId, usize>,
    miners: HashMap<Address, usize>,
    accounts: BTreeMap<Address, String>,
}

impl Directory {
    fn new(scene: &Scene<'_>) -> Self {
        let keys = || (0..scene.config.plan.nodes).map(|index| (Plan::node_key(index), index));
        let accounts = scene.config.plan.accounts.keys().iter();
        let funded = accounts.enumerate().map(|(index, key)| (address_of(key), format!("account {index}")));
        let cast = [(actions::SHOP, "the shop".to_owned()), (actions::ATTACKER, "attacker".to_owned())];
        Self {
            peers: keys().map(|(key, index)| (node_id(&key), index)).collect(),
            miners: keys().map(|(key, index)| (address_of(&key), index)).collect(),
            accounts: funded.chain(cast).collect(),
        }
    }

    /// The names of the accounts, and of those miners that are nodes.
    fn names(&self, miners: &[Address]) -> BTreeMap<Address, String> {
        let nodes = miners.iter().filter_map(|miner| Some((*miner, format!("node {}", self.miners.get(miner)?))));
        self.accounts.clone().into_iter().chain(nodes).collect()
    }

    async fn describe(&self, scene: &Scene<'_>, index: usize, node: &Handle) -> Value {
        let health = in_time(node.health())
            .await
            .unwrap_or_else(|reason| nimble_api::Health { reasons: vec![reason.to_string()], ..Default::default() });
        let connected = node.network().peers();
        let mut peers: Vec<_> = connected.iter().filter_map(|peer| self.peers.get(&peer.id).copied()).collect();
        peers.sort_unstable();
        let cut: Vec<_> = scene.config.plan.peers(index).into_iter().filter(|peer| !peers.contains(peer)).collect();
        let head = node.chain().head();
        json!({
            "index": index,
            "rpc": scene.devnet.nodes()[index].http_addr(),
            "health": health,
            "peers": peers,
            "outsiders": connected.len() - peers.len(),
            "cut": cut,
            "head": head.hash,
            "height": head.header.number,
            "committed": node.chain().committed_number(),
        })
    }
}
