//! A devnet with cheats. It takes one cheat or transaction at a time, in a `turn`, and gives a cheat to every node in
//! this process, on both sides of a partition. Blocks and transactions travel over the links as ever, and a node is
//! `caught_up` before it answers a call.

mod caught_up;
mod control;
mod history;
mod mining;
mod turn;

pub(crate) use control::DevControl;

use crate::fabric::Fabric;
use alloy_primitives::B256;
use caught_up::Arrivals;
use history::Snapshots;
use nimble_chain::{ChainSpec, NextBlock, StateKeys};
use nimble_node::Undone;
use nimble_rpc::{CheatError, Impersonation, Mining};
use parking_lot::Mutex;
use std::sync::{Arc, atomic::AtomicBool};
use tokio::sync::watch;
use turn::Turn;

/// What only the holder of the turn may change.
struct State {
    next: NextBlock,
    snapshots: Snapshots,
    instance: B256,
}

pub(crate) struct Dev {
    fabric: Arc<Fabric>,
    genesis_keys: StateKeys,
    pub(crate) undone: Arc<Undone>,
    /// Whether the terminal tells of blocks and transactions.
    pub(crate) logging: Arc<AtomicBool>,
    arrivals: Arrivals,
    impersonation: Mutex<Impersonation>,
    nonce_lock: tokio::sync::Mutex<()>,
    mining: watch::Sender<Mining>,
    state: Arc<tokio::sync::Mutex<State>>,
}

impl Dev {
    pub(crate) fn new(spec: &ChainSpec, fabric: Arc<Fabric>) -> Arc<Self> {
        let state = State { next: NextBlock::default(), snapshots: Snapshots::default(), instance: new_instance() };
        Arc::new(Self {
            arrivals: Arrivals::new(fabric.clone()),
            fabric,
            genesis_keys: spec.genesis_keys(),
            undone: Arc::default(),
            logging: Arc::new(true.into()),
            impersonation: Mutex::default(),
            nonce_lock: Default::default(),
            mining: watch::Sender::new(Mining::Off),
            state: Arc::new(state.into()),
        })
    }

    /// Waits for a turn at a node. The job then runs to its end, or some nodes might get a cheat and others not.
    async fn in_turn<T: Send + 'static, F: Future<Output = Result<T, CheatError>> + Send + 'static>(
        self: &Arc<Self>,
        index: usize,
        job: impl FnOnce(Turn) -> F,
    ) -> Result<T, CheatError> {
        let state = self.state.clone().lock_owned().await;
        let nodes = self.fabric.nodes().map_err(|error| error.to_string())?;
        tokio::spawn(job(Turn { dev: self.clone(), state, nodes, index })).await.map_err(|error| error.to_string())?
    }

    /// Starts to mine, once the nodes run.
    pub(crate) async fn start(self: &Arc<Self>, mining: Mining) -> Result<(), CheatError> {
        tokio::spawn(mining::mine_at_intervals(Arc::downgrade(self), self.mining.subscribe()));
        self.in_turn(0, |turn| turn.start(mining)).await
    }

    /// Cuts or restores links. What was mined or sent before then reaches every node that it could, before and after.
    pub(crate) async fn partition(self: &Arc<Self>, groups: Vec<Vec<usize>>) -> Result<(), CheatError> {
        self.in_turn(0, |turn| turn.partition(groups)).await
    }

    /// Stops mining. To `keep` the edits that no block carries yet, it mines them first: only blocks are stored.
    pub(crate) async fn stop(self: &Arc<Self>, keep: bool) -> Result<(), CheatError> {
        self.mining.send_replace(Mining::Off);
        let any = self.fabric.nodes().is_ok_and(|nodes| nodes.iter().any(|node| !node.chain().staged().is_empty()));
        if keep && any { self.in_turn(0, Turn::mine_edits).await } else { Ok(()) }
    }
}

fn new_instance() -> B256 {
    rand::random::<[u8; 32]>().into()
}
