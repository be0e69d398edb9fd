//! The node, as the RPC server and the devnet see it.

use crate::{
    client_name,
    engine::Engine,
    importer::Task,
    mailbox::{ITEMS_PER_JOB, STOPPED},
    shared::{MAX_PENDING_LAG, Shared},
    telemetry,
    waiters::reaches,
};
use alloy_consensus::Header;
use alloy_primitives::{Address, B64, B256, keccak256};
use futures::future::BoxFuture;
use nimble_api::{Balances, EventFilter, EventPage, Health, Stage, Status};
use nimble_chain::{BuiltBlock, Chain, Tx};
use nimble_ledger::{describe, signed};
use nimble_net::{Network, NodeUrl};
use nimble_protocol::{Protocol, Time, Transaction};
use nimble_rpc::{Answer, Backend, Milestone, MinerCommand, MinerState, NodeDescription, PeerDescription, PoolContent};
use nimble_seal::ethash::{seed_hash, target};
use std::sync::{Arc, atomic::Ordering};
use tokio::sync::{Mutex, broadcast, oneshot, watch};

/// The ready transactions that the `pending` state executes.
const MAX_PENDING_TRANSACTIONS: usize = 16_384;

/// A pending block, with the head and pool version that it was made from.
type Pending = Option<((B256, u64), Arc<BuiltBlock>)>;

/// Talks to a running node. Most of what it can do is its [`Backend`].
pub struct Handle {
    pub(crate) shared: Arc<Shared>,
    network: Network,
    network_id: u64,
    pending: Mutex<Pending>,
}

impl Handle {
    pub(crate) fn new(shared: Arc<Shared>, network: Network, network_id: u64) -> Self {
        Self { shared, network, network_id, pending: Mutex::default() }
    }

    /// The node's chain.
    pub fn chain(&self) -> &Arc<Chain> {
        &self.shared.chain
    }

    /// Its peer network.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// Mines one block now, and returns its hash once it is the head. Real Ethash cannot.
    pub async fn mine(&self) -> Result<B256, String> {
        let (reply, answer) = oneshot::channel();
        self.shared.importer.send(Task::Mine(reply)).map_err(|_| STOPPED)?;
        answer.await.map_err(|_| STOPPED)?
    }

    /// Brings the gauges of the installed `metrics` recorder up to date.
    pub async fn sample_metrics(&self) -> Result<(), String> {
        self.shared.mailbox.ask(telemetry::sample).await
    }

    fn check(&self, tx: Tx) -> Result<Arc<Transaction>, String> {
        self.chain().check_transaction(&tx).map_err(|error| error.to_string())?;
        Ok(describe(self.chain(), tx, true))
    }

    async fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&mut Protocol, Time) -> T + Send + 'static,
    ) -> Result<T, String> {
        self.shared.mailbox.ask(|engine| engine.with(question)).await
    }

    /// Asks something whose answer reveals promises, and holds the answer until they are durable.
    async fn ask_durably<T: Send + 'static>(
        &self,
        question: impl FnOnce(&Protocol) -> T + Send + 'static,
    ) -> Result<T, String> {
        let asked =
            self.shared.mailbox.ask(|engine| (engine.with(|protocol, _| question(protocol)), engine.recorder.cursor()));
        let (answer, cursor) = asked.await?;
        self.shared.log.wait_for(cursor).await.map(|()| answer)
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, String> {
    tokio::task::spawn_blocking(work).await.map_err(|error| error.to_string())
}

fn all_signed(transactions: &[Arc<Transaction>]) -> Vec<Tx> {
    transactions.iter().map(|tx| signed(tx)).collect()
}

fn parse_url(url: &str) -> Result<NodeUrl, String> {
    url.parse().map_err(|error| format!("invalid enode: {error}"))
}

impl Backend for Handle {
    fn submit(&self, tx: Tx) -> Answer<'_, ()> {
        Box::pin(async move {
            let tx = self.check(tx)?;
            self.shared.mailbox.ask(|engine| engine.submit(tx)).await?
        })
    }

    fn submit_all(&self, txs: Vec<Tx>) -> BoxFuture<'_, Vec<Result<(), String>>> {
        Box::pin(async move {
            let mut answers = Vec::with_capacity(txs.len());
            for chunk in txs.chunks(ITEMS_PER_JOB) {
                let checked: Vec<_> = chunk.iter().map(|tx| self.check(tx.clone())).collect();
                let job = |engine: &mut Engine| checked.into_iter().map(|tx| engine.submit(tx?)).collect();
                let answered = self.shared.mailbox.ask(job).await;
                answers.extend(answered.unwrap_or_else(|error| vec![Err(error); chunk.len()]));
            }
            answers
        })
    }

    fn pooled_transaction(&self, hash: B256) -> Option<Tx> {
        self.shared.pool.get(hash).as_deref().map(signed)
    }

    fn pool_content(&self, sender: Option<Address>) -> Answer<'_, PoolContent> {
        Box::pin(async move {
            let (ready, queued) = self.ask(move |protocol, _| protocol.content(sender)).await?;
            let convert = move || PoolContent { pending: all_signed(&ready), queued: all_signed(&queued) };
            if sender.is_some() { Ok(convert()) } else { blocking(convert).await }
        })
    }

    fn pending_nonce(&self, sender: Address) -> Answer<'_, u64> {
        Box::pin(self.ask(move |protocol, _| protocol.pending_nonce(sender)))
    }

    fn pending_block(&self) -> Answer<'_, Arc<BuiltBlock>> {
        Box::pin(async {
            // Callers that queue behind one build can all use the next, as it starts after they asked.
            let wanted = self.shared.pool_version.load(Ordering::Relaxed);
            let mut cached = self.pending.lock().await;
            let basis = (self.chain().head().hash, self.shared.pool_version.load(Ordering::Relaxed));
            if let Some((_, block)) =
                cached.as_ref().filter(|((head, version), _)| *head == basis.0 && *version >= wanted)
            {
                return Ok(block.clone());
            }
            let choose = |engine: &mut Engine| engine.candidates(MAX_PENDING_TRANSACTIONS);
            let ((parent, ready), chain) = (self.shared.mailbox.ask(choose).await?, self.chain().clone());
            let block = blocking(move || chain.pending_on(parent, all_signed(&ready)))
                .await?
                .map_err(|error| error.to_string())?;
            Ok(cached.insert(((parent, basis.1), Arc::new(block))).1.clone())
        })
    }

    fn subscribe_pending(&self) -> broadcast::Receiver<Tx> {
        self.shared.pending.get_or_init(|| broadcast::Sender::new(MAX_PENDING_LAG)).subscribe()
    }

    fn status(&self, hash: B256) -> Answer<'_, Option<Status>> {
        Box::pin(async move {
            let asked = self.shared.mailbox.ask(move |engine| (engine.status(hash), engine.recorder.cursor_of(hash)));
            let (status, cursor) = asked.await?;
            self.shared.log.wait_for(cursor).await?;
            if status.as_ref().is_some_and(|status| status.status != Stage::Dropped) {
                return Ok(status);
            }
            let ended = self.shared.log.last_status(self.chain(), hash).map_err(|error| error.to_string())?;
            Ok(ended.or(status))
        })
    }

    fn wait(&self, hash: B256, until: Milestone) -> Answer<'_, Status> {
        Box::pin(async move {
            // Registering first leaves no moment in which an event could slip past.
            let mut waiter = self.shared.waiters.register(hash, until);
            match self.status(hash).await?.filter(|status| reaches(status, until)) {
                Some(status) => Ok(status),
                None => Ok((&mut waiter.answer).await.map_err(|_| STOPPED)?),
            }
        })
    }

    fn balances(&self, address: Address) -> Answer<'_, Balances> {
        Box::pin(self.ask_durably(move |protocol| protocol.balances(address)))
    }

    fn dependencies(&self, address: Address) -> Answer<'_, Vec<B256>> {
        Box::pin(self.ask_durably(move |protocol| protocol.dependencies(address)))
    }

    fn events(&self, filter: &EventFilter) -> Result<EventPage, String> {
        self.shared.log.page(filter)
    }

    fn last_cursor(&self) -> watch::Receiver<u64> {
        self.shared.log.durable.subscribe()
    }

    fn health(&self) -> Answer<'_, Health> {
        Box::pin(self.ask(Protocol::health))
    }

    fn network_id(&self) -> u64 {
        self.network_id
    }

    fn node_info(&self) -> NodeDescription {
        let url = self.network.local_url();
        let nimble = self.chain().spec().nimble().map(|_| "nimble/1");
        NodeDescription {
            enode: url.to_string(),
            enr: self.network.local_enr(),
            id: keccak256(url.id()),
            name: client_name(),
            caps: ["eth/68"].into_iter().chain(nimble).map(str::to_owned).collect(),
            address: self.network.local_addr(),
        }
    }

    fn peers(&self) -> Vec<PeerDescription> {
        let describe = |peer: nimble_net::PeerInfo| PeerDescription {
            node: NodeDescription {
                enode: peer.url.to_string(),
                enr: peer.enr,
                id: keccak256(peer.id),
                name: peer.name,
                caps: peer.caps,
                address: peer.remote_address,
            },
            local_address: peer.local_address,
            inbound: peer.inbound,
            is_static: peer.is_static,
            head: peer.head,
            total_difficulty: peer.total_difficulty,
        };
        self.network.peers().into_iter().map(describe).collect()
    }

    fn add_peer(&self, url: &str) -> Result<(), String> {
        self.network.try_add_peer(parse_url(url)?)
    }

    fn remove_peer(&self, url: &str) -> Result<(), String> {
        parse_url(url).map(|url| self.network.remove_peer(url.id()))
    }

    fn syncing(&self) -> Option<(u64, u64)> {
        self.network.sync_progress()
    }

    fn control_miner(&self, command: MinerCommand) -> Result<(), String> {
        self.shared.mining.apply(self.chain().spec(), command)?;
        Ok(self.shared.importer.send(Task::Reconfigure).map_err(|_| STOPPED)?)
    }

    fn miner(&self) -> MinerState {
        let config = self.shared.mining.config.lock();
        let hashrate = self.shared.mining.hashrate.load(Ordering::Relaxed);
        MinerState { mining: config.enabled, etherbase: config.etherbase, hashrate }
    }

    fn work(&self) -> Answer<'_, (B256, B256, B256, u64)> {
        let work = self.shared.mining.work.lock().back().map(|(hash, block)| {
            let header = &block.header;
            (*hash, seed_hash(header.number), target(header.difficulty).into(), header.number)
        });
        Box::pin(async move { work.ok_or_else(|| "no mining work available yet".to_owned()) })
    }

    fn submit_work(&self, nonce: B64, seal_hash: B256, mix_hash: B256) -> Answer<'_, bool> {
        let work = self.shared.mining.work.lock().iter().find(|(hash, _)| *hash == seal_hash).cloned();
        Box::pin(async move {
            let Some((_, block)) = work else { return Ok(false) };
            let (chain, header) = (self.chain().clone(), Header { nonce, mix_hash, ..block.header.clone() });
            if blocking(move || chain.ethash().verify(&header)).await?.is_err() {
                return Ok(false);
            }
            let (reply, answer) = oneshot::channel();
            self.shared
                .importer
                .send(Task::Sealed { block, nonce, mix_hash, reply: Some(reply) })
                .map_err(|_| STOPPED)?;
            Ok(answer.await.map_err(|_| STOPPED)?)
        })
    }
}
