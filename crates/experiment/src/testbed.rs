//! Real nodes as a testbed. Every time is taken when a client of the node could know, so it errs on the late side.

use crate::{
    ExperimentError,
    accounts::Accounts,
    fleet::{Fleet, coinbase},
};
use alloy_primitives::{
    B64, B256,
    map::{AddressMap, B256Set},
};
use nimble_api::EventFilter;
use nimble_chain::{BuildParams, Tx};
use nimble_node::Handle;
use nimble_rpc::Backend;
use nimble_sim::evaluation::{Observation, Order, Scenario, Testbed};
use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{Receiver, Sender, channel},
    },
    thread::sleep,
    time::{Duration, Instant, UNIX_EPOCH},
};
use tokio::{
    runtime,
    sync::{broadcast, watch::error::RecvError},
    task::JoinSet,
};

/// Heads and blocks are looked at this often in each D.
const LOOKS_PER_DELAY: u32 = 100;
const QUICKEST_LOOK: Duration = Duration::from_millis(2);
/// How long the attacker waits for its own node to get the block that it builds on.
const PARENT_TIMEOUT: Duration = Duration::from_secs(30);

/// What the tasks that watch the nodes have to say. The director empties their channel at every look.
enum News {
    Seen(Instant, Observation),
    Mined(B256),
    Forged(B256),
    Failed(Failure),
}

/// Why a node can take no further part.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("the machine cannot keep up")]
    Lagged,
    #[error(transparent)]
    Stopped(#[from] RecvError),
    /// The node's own words.
    #[error("{0}")]
    Refused(String),
}

pub(crate) struct Real<'a> {
    nodes: Vec<Arc<Handle>>,
    accounts: &'a Accounts,
    runtime: &'a runtime::Handle,
    stop: &'a AtomicBool,
    origin: Instant,
    look: Duration,
    /// They end with the testbed.
    tasks: JoinSet<()>,
    reporter: Sender<(usize, News)>,
    news: Receiver<(usize, News)>,
    miners: AddressMap<usize>,
    /// When each node was last told to mine.
    lucky: Vec<Duration>,
    heads: Vec<B256>,
    known: B256Set,
    /// Blocks, and the nodes that do not have them yet.
    spreading: Vec<(B256, Vec<usize>)>,
}

/// Reports a node's transactions and events, until it fails.
async fn watch(node: &Handle, mut ready: broadcast::Receiver<Tx>, tell: impl Fn(Observation)) -> Result<(), Failure> {
    let (mut durable, mut filter) = (node.last_cursor(), EventFilter::default());
    loop {
        tokio::select! {
            tx = ready.recv() => tell(Observation::Ready(*tx.map_err(|_| Failure::Lagged)?.tx_hash())),
            last = durable.wait_for(|last| *last > filter.after.unwrap_or(0)) => {
                drop(last?);
                let page = node.events(&filter).map_err(Failure::Refused)?;
                page.events.iter().for_each(|event| tell(Observation::Event(event.kind, event.status.hash)));
                filter.after = Some(page.cursor);
            }
        }
    }
}

impl<'a> Real<'a> {
    pub(crate) fn new(
        scenario: &Scenario,
        fleet: &Fleet,
        accounts: &'a Accounts,
        runtime: &'a runtime::Handle,
        stop: &'a AtomicBool,
    ) -> Self {
        let nodes: Vec<_> = fleet.nodes.iter().map(|node| node.handle().clone()).collect();
        let (mut tasks, (reporter, news)) = (JoinSet::new(), channel());
        for (index, node) in nodes.iter().cloned().enumerate() {
            let (reporter, ready) = (reporter.clone(), node.subscribe_pending());
            let task = async move {
                let tell = |news| drop(reporter.send((index, news)));
                if let Err(cause) = watch(&node, ready, |what| tell(News::Seen(Instant::now(), what))).await {
                    tell(News::Failed(cause));
                }
            };
            tasks.spawn_on(task, runtime);
        }
        let genesis = nodes[0].chain().spec().genesis_hash();
        Self {
            accounts,
            runtime,
            stop,
            look: (scenario.max_delay() / LOOKS_PER_DELAY).max(QUICKEST_LOOK),
            tasks,
            reporter,
            news,
            miners: (0..nodes.len()).map(|node| (coinbase(node), node)).collect(),
            lucky: vec![Duration::ZERO; nodes.len()],
            heads: vec![genesis; nodes.len()],
            known: [genesis].into_iter().collect(),
            spreading: Vec::new(),
            nodes,
            origin: Instant::now(),
        }
    }

    /// Tells of a block that a node has, and of its ancestors, if they are new.
    fn discover(&mut self, node: usize, mut hash: B256, observe: &mut impl FnMut(Duration, usize, Observation)) {
        let mut new = Vec::new();
        while self.known.insert(hash)
            && let Some(header) = self.nodes[node].chain().header(hash)
        {
            new.push((hash, header.parent_hash, self.miners.get(&header.beneficiary).copied().unwrap_or(node)));
            hash = header.parent_hash;
        }
        for (hash, parent, miner) in new.into_iter().rev() {
            observe(self.lucky[miner], miner, Observation::Found { hash, parent });
        }
    }

    fn spread(&mut self, block: B256) {
        self.spreading.push((block, (0..self.nodes.len()).collect()));
    }

    fn look(&mut self, observe: &mut impl FnMut(Duration, usize, Observation)) -> Result<(), ExperimentError> {
        while self.tasks.try_join_next().is_some() {}
        while let Ok((node, news)) = self.news.try_recv() {
            match news {
                News::Seen(at, what) => observe(at.saturating_duration_since(self.origin), node, what),
                News::Mined(hash) => {
                    self.discover(node, hash, observe);
                    self.spread(hash);
                }
                News::Forged(hash) => self.discover(node, hash, observe),
                News::Failed(cause) => return Err(ExperimentError::at(node, cause)),
            }
        }
        for node in 0..self.nodes.len() {
            let head = self.nodes[node].chain().head().hash;
            if std::mem::replace(&mut self.heads[node], head) != head {
                self.discover(node, head, observe);
                observe(self.origin.elapsed(), node, Observation::Head(head));
            }
        }
        for (block, lacking) in &mut self.spreading {
            for node in lacking.extract_if(.., |node| self.nodes[*node].chain().total_difficulty(*block).is_some()) {
                observe(self.origin.elapsed(), node, Observation::Stored(*block));
            }
        }
        self.spreading.retain(|(_, lacking)| !lacking.is_empty());
        Ok(())
    }
}

impl Testbed for Real<'_> {
    type Transaction = Tx;
    type Error = ExperimentError;

    fn genesis(&self) -> B256 {
        self.nodes[0].chain().spec().genesis_hash()
    }

    fn advance(
        &mut self,
        until: Duration,
        mut observe: impl FnMut(Duration, usize, Observation),
    ) -> Result<Duration, ExperimentError> {
        while !self.stop.load(Ordering::Relaxed) {
            self.look(&mut observe)?;
            let now = self.origin.elapsed();
            if now >= until {
                return Ok(now);
            }
            sleep(self.look.min(until - now));
        }
        Err(ExperimentError::Stopped)
    }

    fn sign(&self, order: Order) -> (B256, Tx) {
        let transaction = self.accounts.sign(order);
        (*transaction.tx_hash(), transaction)
    }

    fn submit(&mut self, node: usize, transaction: &Tx) {
        let (node, transaction) = (self.nodes[node].clone(), transaction.clone());
        // An honest transaction that is refused shows in the figures, as uncommitted.
        self.tasks.spawn_on(async move { drop(node.submit(transaction).await) }, self.runtime);
    }

    fn mine(&mut self, index: usize) {
        self.lucky[index] = self.origin.elapsed();
        let (node, reporter) = (self.nodes[index].clone(), self.reporter.clone());
        let task = async move {
            let mined = node.mine().await.map_err(Failure::Refused);
            drop(reporter.send((index, mined.map_or_else(News::Failed, News::Mined))));
        };
        self.tasks.spawn_on(task, self.runtime);
    }

    fn forge(&mut self, parent: B256, transaction: Option<&Tx>) -> Result<B256, ExperimentError> {
        self.lucky[0] = self.origin.elapsed();
        let (chain, deadline) = (self.nodes[0].chain(), Instant::now() + PARENT_TIMEOUT);
        while chain.total_difficulty(parent).is_none() && Instant::now() < deadline {
            sleep(QUICKEST_LOOK);
        }
        let timestamp = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let params = BuildParams { coinbase: coinbase(0), timestamp, ..BuildParams::default() };
        let built = chain.build(parent, params, transaction.cloned()).map_err(|error| ExperimentError::at(0, error))?;
        let stored =
            chain.insert_built(&built, B64::ZERO, B256::ZERO).map_err(|error| ExperimentError::at(0, error))?;
        let _ = self.reporter.send((0, News::Forged(stored.block.hash)));
        Ok(stored.block.hash)
    }

    fn publish(&mut self, hash: B256) {
        if let Some(block) = self.nodes[0].chain().block(hash) {
            self.nodes[0].network().announce_block(&block.to_block(), block.total_difficulty, None);
            self.spread(hash);
        }
    }
}
