//! The node, as the RPC server and the devnet see it.

use crate::{
    client_name,
    clock::unix_time,
    engine::{ITEMS_PER_MESSAGE, Mailbox, Mirror, Request, Unavailable},
    importer::Task,
    journal::{Log, Waiters, reaches},
    miner::Mining,
    telemetry,
};
use alloy_consensus::Header;
use alloy_primitives::{Address, B64, B256, keccak256};
use crossbeam_channel::Sender;
use futures::{TryFutureExt, future::BoxFuture};
use nimble_api::{Balances, EventFilter, EventPage, Health, Stage, Status};
use nimble_chain::{BuiltBlock, Chain, Tx};
use nimble_ledger::{describe, signed};
use nimble_net::{Network, NodeUrl};
use nimble_payments::{Order, TokenPolicy};
use nimble_protocol::{Relied, Transaction};
use nimble_rpc::{Answer, Backend, Milestone, MinerCommand, MinerState, NodeDescription, PeerDescription, PoolContent};
use nimble_seal::ethash::{seed_hash, target};
use std::{str::FromStr, sync::Arc};
use tokio::{
    sync::{Mutex, broadcast, oneshot, watch},
    task::spawn_blocking,
};

/// The ready transactions that the `pending` state executes.
const MAX_PENDING_TRANSACTIONS: usize = 16_384;

/// A pending block, with the head and pool version that it was made from.
type Pending = Option<((B256, u64), Arc<BuiltBlock>)>;

type Reply<T> = oneshot::Sender<T>;

/// Talks to a running node. Most of what it can do is its [`Backend`].
pub struct Handle {
    pub(crate) chain: Arc<Chain>,
    pub(crate) network: Network,
    pub(crate) network_id: u64,
    pub(crate) mailbox: Arc<Mailbox>,
    pub(crate) mirror: Arc<Mirror>,
    pub(crate) importer: Sender<Task>,
    pub(crate) mining: Arc<Mining>,
    pub(crate) log: Arc<Log>,
    pub(crate) waiters: Arc<Waiters>,
    pub(crate) pending: Mutex<Pending>,
    pub(crate) tokens: TokenPolicy,
}

impl Handle {
    /// The node's chain.
    pub fn chain(&self) -> &Arc<Chain> {
        &self.chain
    }

    /// Its peer network.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// Mines one block now, and returns its hash once it is the head. Real Ethash cannot.
    pub async fn mine(&self) -> Result<B256, String> {
        self.ask_importer(Task::Mine).await.map_err(text)?.map_err(text)
    }

    /// Brings the gauges of the installed `metrics` recorder up to date.
    pub async fn sample_metrics(&self) -> Result<(), String> {
        crate::telemetry::storage(&self.chain);
        self.ask(Request::Gauges).await.map(telemetry::publish)
    }

    fn ask<'a, T: Send + 'a>(&'a self, request: impl FnOnce(Reply<T>) -> Request + Send + 'a) -> Answer<'a, T> {
        Box::pin(self.mailbox.ask(request).map_err(text))
    }

    /// Asks something that only the journal's pool can answer.
    fn ask_pool<'a, T: Send + 'a>(&'a self, request: impl FnOnce(Reply<T>) -> Request + Send + 'a) -> Answer<'a, T> {
        Box::pin(async {
            self.log.check_restored().map_err(text)?;
            self.mailbox.ask(request).await.map_err(text)
        })
    }

    /// Asks something whose answer reveals promises, and holds the answer until they are durable.
    fn ask_durably<'a, T: Send + 'a>(
        &'a self,
        request: impl FnOnce(Reply<(T, u64)>) -> Request + Send + 'a,
    ) -> Answer<'a, T> {
        Box::pin(async {
            self.log.check_restored().map_err(text)?;
            let (answer, cursor) = self.mailbox.ask(request).await.map_err(text)?;
            self.log.wait_for(cursor).await.map(|()| answer).map_err(text)
        })
    }

    pub(crate) async fn ask_importer<T>(&self, task: impl FnOnce(Reply<T>) -> Task) -> Result<T, Unavailable> {
        let (reply, answer) = oneshot::channel();
        self.importer.send(task(reply)).map_err(|_| Unavailable::Stopping)?;
        answer.await.map_err(|_| Unavailable::Stopping)
    }

    fn check(&self, tx: Tx) -> Result<Arc<Transaction>, String> {
        self.log.check_restored().map_err(text)?;
        self.chain.check_transaction(&tx).map(|()| describe(&self.chain, tx, true)).map_err(text)
    }
}

/// [`Backend`] gives its errors as text.
pub(crate) fn text(error: impl ToString) -> String {
    error.to_string()
}

fn all_signed(transactions: &[Arc<Transaction>]) -> Vec<Tx> {
    transactions.iter().map(|tx| signed(tx)).collect()
}

fn invalid_enode(error: <NodeUrl as FromStr>::Err) -> String {
    format!("invalid enode: {error}")
}

impl Backend for Handle {
    fn submit(&self, tx: Tx) -> Answer<'_, ()> {
        Box::pin(async move {
            let tx = self.check(tx)?;
            let answers = self.mailbox.ask(|reply| Request::Submit(vec![tx], reply)).await.map_err(text)?;
            answers.into_iter().try_for_each(|answer| answer.map_err(text))
        })
    }

    fn submit_all(&self, txs: Vec<Tx>) -> BoxFuture<'_, Vec<Result<(), String>>> {
        Box::pin(async move {
            let mut answers = Vec::with_capacity(txs.len());
            for chunk in txs.chunks(ITEMS_PER_MESSAGE) {
                let (mut valid, first) = (Vec::with_capacity(chunk.len()), answers.len());
                answers.extend(chunk.iter().map(|tx| self.check(tx.clone()).map(|tx| valid.push(tx))));
                let taken = self.mailbox.ask(|reply| Request::Submit(valid, reply)).await;
                let open = answers[first..].iter_mut().filter(|answer| answer.is_ok());
                match taken {
                    Ok(taken) => open.zip(taken).for_each(|(answer, taken)| *answer = taken.map_err(text)),
                    Err(error) => answers[first..].fill(Err(text(error))),
                }
            }
            answers
        })
    }

    fn pooled_transaction(&self, hash: B256) -> Option<Tx> {
        self.mirror.get(hash).as_deref().map(signed)
    }

    fn pool_content(&self, sender: Option<Address>) -> Answer<'_, PoolContent> {
        Box::pin(async move {
            let (ready, queued) = self.ask_pool(|reply| Request::Content(sender, reply)).await?;
            let convert = move || PoolContent { pending: all_signed(&ready), queued: all_signed(&queued) };
            if sender.is_some() { Ok(convert()) } else { spawn_blocking(convert).await.map_err(text) }
        })
    }

    fn pending_nonce(&self, sender: Address) -> Answer<'_, u64> {
        self.ask_pool(move |reply| Request::PendingNonce(sender, reply))
    }

    fn pending_block(&self) -> Answer<'_, Arc<BuiltBlock>> {
        Box::pin(async {
            // Callers that queue behind one build can all use the next, as it starts after they asked.
            let (wanted, asked_at) = (self.mirror.version(), unix_time().as_secs());
            let mut cached = self.pending.lock().await;
            let basis = (self.chain().head().hash, self.mirror.version());
            if let Some(((head, version), block)) = cached.as_ref()
                && (*head == basis.0 && *version >= wanted && block.header.timestamp >= asked_at)
                // A cheat changes it without a new head or pool.
                && !self.chain.spec().has_cheats()
            {
                return Ok(block.clone());
            }
            let (parent, ready) = self.ask(|reply| Request::Candidates(MAX_PENDING_TRANSACTIONS, reply)).await?;
            let chain = self.chain.clone();
            let built = spawn_blocking(move || chain.pending_on(parent, all_signed(&ready))).await;
            let block = built.map_err(text)?.map_err(text)?;
            Ok(cached.insert(((parent, basis.1), Arc::new(block))).1.clone())
        })
    }

    fn subscribe_pending(&self) -> broadcast::Receiver<Tx> {
        self.mirror.subscribe()
    }

    fn status(&self, hash: B256) -> Answer<'_, Option<Status>> {
        Box::pin(async move {
            let status = self.ask_durably(|reply| Request::Status(hash, reply)).await?;
            if status.as_ref().is_some_and(|status| status.status != Stage::Dropped) {
                return Ok(status);
            }
            let ended = self.log.last_status(self.chain(), hash).map_err(text)?;
            Ok(ended.or(status))
        })
    }

    fn wait(&self, hash: B256, until: Milestone) -> Answer<'_, Status> {
        Box::pin(async move {
            // Registering first leaves no moment in which an event could slip past.
            let mut waiter = self.waiters.register(hash, until);
            match self.status(hash).await?.filter(|status| reaches(status, until)) {
                Some(status) => Ok(status),
                None => (&mut waiter.answer).await.map_err(|_| text(Unavailable::Stopping)),
            }
        })
    }

    fn balances(&self, address: Address) -> Answer<'_, Balances> {
        self.ask_durably(move |reply| Request::Balances(address, reply))
    }

    fn dependencies(&self, address: Address) -> Answer<'_, Vec<B256>> {
        self.ask_durably(move |reply| Request::Dependencies(address, reply))
    }

    fn events(&self, filter: &EventFilter) -> Result<EventPage, String> {
        self.log.page(filter).map_err(text)
    }

    fn last_cursor(&self) -> watch::Receiver<u64> {
        self.log.last_cursor()
    }

    fn health(&self) -> Answer<'_, Health> {
        self.ask(Request::Health)
    }

    fn relied(&self, hash: B256, deep: bool) -> Answer<'_, Relied> {
        self.ask(move |reply| Request::Relied { hash, deep, reply })
    }

    fn promised_payments(&self, token: Address, owner: Address) -> Answer<'_, Relied> {
        self.ask_durably(move |reply| Request::PromisedPayments { token, owner, reply })
    }

    fn lost_order(&self, hash: B256) -> Option<Order> {
        self.mirror.lost_order(hash)
    }

    fn token_policy(&self) -> TokenPolicy {
        self.tokens.clone()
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
        self.network.try_add_peer(url.parse().map_err(invalid_enode)?)
    }

    fn remove_peer(&self, url: &str) -> Result<(), String> {
        url.parse().map(|url: NodeUrl| self.network.remove_peer(url.id())).map_err(invalid_enode)
    }

    fn syncing(&self) -> Option<(u64, u64)> {
        self.network.sync_progress()
    }

    fn control_miner(&self, command: MinerCommand) -> Result<(), String> {
        self.mining.apply(self.chain().spec(), command).map_err(text)?;
        self.importer.send(Task::Reconfigure).map_err(|_| text(Unavailable::Stopping))
    }

    fn miner(&self) -> MinerState {
        let (config, hashrate) = (self.mining.config(), self.mining.hashrate());
        MinerState { mining: config.enabled, etherbase: config.etherbase, hashrate }
    }

    fn work(&self) -> Answer<'_, (B256, B256, B256, u64)> {
        let work = self.mining.newest_work().map(|(hash, block)| {
            let header = &block.header;
            (hash, seed_hash(header.number), target(header.difficulty).into(), header.number)
        });
        Box::pin(async move { work.ok_or_else(|| "no mining work available yet".to_owned()) })
    }

    fn submit_work(&self, nonce: B64, seal_hash: B256, mix_hash: B256) -> Answer<'_, bool> {
        let work = self.mining.work(seal_hash);
        Box::pin(async move {
            let Some(block) = work else { return Ok(false) };
            let (chain, header) = (self.chain.clone(), Header { nonce, mix_hash, ..block.header.clone() });
            if spawn_blocking(move || chain.ethash().verify(&header)).await.map_err(text)?.is_err() {
                return Ok(false);
            }
            self.ask_importer(|reply| Task::Sealed { block, nonce, mix_hash, reply: Some(reply) }).await.map_err(text)
        })
    }
}
