//! Starting a node's threads, wiring them together, and joining them.

use crate::{
    Handle, NodeConfig, NodeError,
    clock::Clock,
    engine::{ChainLedger, Command, Component, Engine, Mailbox, Mirror, Seat, Surroundings, recover, stand_in},
    host::NodeHost,
    importer::{self, CatchUp, Importer, Imports, Task},
    journal::{Log, Recorder, Waiters, has_journal, write_batches},
    miner::{Miner, Mining},
    pruner::Pruner,
};
use crossbeam_channel::unbounded;
use futures::FutureExt;
use nimble_chain::{Chain, ChainError};
use nimble_net::{NetConfig, Network};
use nimble_payments::TokenPolicy;
use nimble_rpc::RpcServer;
use nimble_storage::{Durability, layout::CHAIN};
use std::{
    io,
    net::SocketAddr,
    sync::Arc,
    thread::{self, JoinHandle},
};
use tokio::sync::watch;

/// A running node. Call [`shutdown`](Self::shutdown) to stop it and free its data directory.
pub struct Node {
    handle: Arc<Handle>,
    server: Option<RpcServer>,
    importer: JoinHandle<()>,
    others: Vec<JoinHandle<()>>,
    ended: watch::Receiver<bool>,
    #[cfg(test)]
    host: Arc<NodeHost>,
}

/// Says that a thread has ended, however it did.
struct ReportOnDrop(watch::Sender<bool>);

impl Drop for ReportOnDrop {
    fn drop(&mut self) {
        self.0.send_replace(true);
    }
}

fn spawn(name: &str, end: &watch::Sender<bool>, work: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    let report = ReportOnDrop(end.clone());
    thread::Builder::new().name(name.to_owned()).spawn(move || {
        let _report = report;
        work();
    })
}

impl Node {
    /// Opens the data directory, restores the pool, and starts the network, the miner and the RPC server.
    pub fn start(config: NodeConfig) -> impl Future<Output = Result<Self, NodeError>> + Send {
        // Without the box, each crate that awaits this would compile the whole node again.
        Self::assemble(config).boxed()
    }

    async fn assemble(config: NodeConfig) -> Result<Self, NodeError> {
        let durability = if config.temporary { Durability::Temporary } else { Durability::Synced };
        if !Chain::is_initialized(&config.datadir) && has_journal(&config.datadir)? {
            let remedy = "Put it back, or run `nimble init` and start with --nimble.recover";
            let chain = config.datadir.join(CHAIN);
            return Err(NodeError::Unpaired(format!(
                "{} is missing, though a node has run here. {remedy}",
                chain.display()
            )));
        }
        let chain = Chain::open_with(&config.datadir, config.chain.clone(), durability)?;
        let log = Arc::new(Log::open(&config, &chain, durability)?);
        let mining = Mining::new(chain.spec(), config.miner).map_err(|error| NodeError::Miner(error.to_string()))?;
        let mining = Arc::new(mining);
        let (mirror, imports, waiters): (Arc<Mirror>, Arc<Imports>, Arc<Waiters>) = Default::default();
        let ((mailbox, inbox), (to_importer, tasks), (to_journal, batches)) =
            (Mailbox::new(), unbounded(), unbounded());
        let (section, clock, seat) = (chain.spec().nimble(), Clock::start(), Arc::new(Seat::new(mailbox.clone())));

        if chain.spec().has_cheats() {
            mailbox.take_shortcuts(&seat);
        }
        let ledger =
            ChainLedger { chain: chain.clone(), log: log.clone(), mirror: mirror.clone(), mailbox: mailbox.clone() };
        let (pruner, collector) = Pruner::new(&chain, &log, config.state_history)?.unzip();
        let (min_peers, recovery_peers) = (config.min_peers, config.recovery_peers);
        let (protocol, catch_up) = match log.awaited() {
            Some(block) => {
                (stand_in(&ledger, clock, block), Some(CatchUp { ledger, clock, min_peers, recovery_peers }))
            }
            None => (recover(&ledger, clock, min_peers, recovery_peers), None),
        };
        chain.damage().check().map_err(ChainError::from)?;
        log.damage().check()?;
        let protocol = protocol?;
        let engine = mailbox.clone();
        log.damage().listen(move |damage| {
            tracing::error!("{damage}");
            engine.set_fault(Component::JournalFile, Some(damage.to_owned()));
        });
        let host = Arc::new(NodeHost {
            chain: chain.clone(),
            mirror: mirror.clone(),
            mailbox: mailbox.clone(),
            seat: seat.clone(),
            importer: to_importer.clone(),
            imports: imports.clone(),
        });
        let network_id = config.network_id.unwrap_or(chain.spec().chain_id());
        let network = Network::start(NetConfig { network_id, nimble: section, ..config.net }, host.clone()).await?;

        let undone = config.undone.clone();
        let surroundings = Surroundings {
            chain: chain.clone(),
            section,
            clock,
            mirror: mirror.clone(),
            imports: imports.clone(),
            undone,
        };
        let mut recorder = Recorder::new(section, log.last_cursor(), to_journal);
        recorder.set_paused(catch_up.is_some());
        let engine = Engine::new(protocol, surroundings, network.clone(), recorder);
        let writer = {
            let (log, waiters, mailbox) = (log.clone(), waiters.clone(), mailbox.clone());
            move || write_batches(section, &log, &waiters, &mailbox, &batches)
        };
        let importer = Importer::new(chain.clone(), mailbox.clone(), imports, network.clone(), config.undone);
        let fake_pow = config.chain.fake_pow;
        let miner =
            Miner::new(chain.clone(), mining.clone(), mailbox.clone(), mirror.clone(), to_importer.clone(), fake_pow);
        let (end, ended) = watch::channel(false);
        let mut others = vec![spawn("engine", &end, move || seat.run(engine, inbox))?, spawn("journal", &end, writer)?];
        others.extend(collector.map(|collect| spawn("pruner", &end, collect)).transpose()?);
        let importer = spawn("importer", &end, move || importer::run(importer, miner, pruner, catch_up, tasks))?;

        let handle = Arc::new(Handle {
            chain: chain.clone(),
            network,
            network_id,
            mailbox,
            mirror,
            importer: to_importer,
            mining,
            log,
            waiters,
            pending: Default::default(),
            tokens: TokenPolicy {
                allowed: config.allowed_tokens.into_iter().collect(),
                denied: config.denied_tokens.into_iter().collect(),
            },
        });
        let mut node = Self {
            handle: handle.clone(),
            server: None,
            importer,
            others,
            ended,
            #[cfg(test)]
            host,
        };
        match RpcServer::start_with(config.rpc, config.more_apis, chain, handle, config.devnet).await {
            Ok(server) => node.server = Some(server),
            Err(error) => {
                node.shutdown().await;
                return Err(error.into());
            }
        }
        Ok(node)
    }

    /// The way to talk to the node without RPC.
    pub fn handle(&self) -> &Arc<Handle> {
        &self.handle
    }

    /// Where it serves HTTP.
    pub fn http_addr(&self) -> Option<SocketAddr> {
        self.server.as_ref()?.http_addr()
    }

    /// Where it serves WebSocket.
    pub fn ws_addr(&self) -> Option<SocketAddr> {
        self.server.as_ref()?.ws_addr()
    }

    /// Completes if one of the node's threads dies, which leaves it useless.
    pub async fn failed(&self) {
        // The channel closes only when every thread has ended.
        let _ = self.ended.clone().wait_for(|ended| *ended).await;
    }

    /// Stops the node, once everything that it knows is durable.
    pub async fn shutdown(self) {
        if let Some(server) = self.server {
            server.shutdown().await;
        }
        self.handle.network().shutdown().await;
        // The importer waits on the engine, and the journal on both, so they stop in that order. A thread that
        // panicked has already said why.
        let stop = move || {
            let _ = self.handle.importer.send(Task::Stop);
            let _ = self.importer.join();
            self.handle.mailbox.post(Command::Stop);
            self.others.into_iter().for_each(|thread| drop(thread.join()));
        };
        let _ = tokio::task::spawn_blocking(stop).await;
    }
}

#[cfg(test)]
mod tests;
