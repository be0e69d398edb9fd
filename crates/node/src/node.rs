//! Starting and stopping a node.

use crate::{
    Handle, NodeConfig, NodeError,
    engine::Engine,
    importer::{Importer, Task},
    journal::{Log, write_batches},
    mailbox::Mailbox,
    miner::{self, Mining},
    recovery::recover,
    shared::Shared,
};
use crossbeam_channel::unbounded;
use nimble_chain::Chain;
use nimble_net::{NetConfig, Network};
use nimble_rpc::RpcServer;
use std::{
    net::SocketAddr,
    sync::Arc,
    thread::{self, JoinHandle},
    time::Instant,
};
use tokio::sync::watch;

/// A running node. Call [`shutdown`](Self::shutdown) to stop it and free its data directory.
pub struct Node {
    handle: Arc<Handle>,
    server: Option<RpcServer>,
    importer: JoinHandle<()>,
    others: [JoinHandle<()>; 2],
    ended: watch::Receiver<bool>,
}

/// Says that a thread has ended, however it did.
struct Epitaph(watch::Sender<bool>);

impl Drop for Epitaph {
    fn drop(&mut self) {
        self.0.send_replace(true);
    }
}

impl Node {
    /// Opens the data directory, restores the pool, and starts the network, the miner and the RPC server.
    pub async fn start(config: NodeConfig) -> Result<Self, NodeError> {
        let chain = Chain::open(&config.datadir, config.chain.clone())?;
        miner::check(chain.spec(), &config.miner).map_err(NodeError::Miner)?;
        let (mailbox, inbox) = Mailbox::new();
        let ((importer, tasks), (journal, batches)) = (unbounded(), unbounded());
        let shared = Arc::new(Shared {
            chain: chain.clone(),
            log: Log::open(&config.datadir)?,
            mailbox,
            importer,
            mining: Mining::new(config.miner, config.chain.fake_pow),
            imports: Default::default(),
            waiters: Default::default(),
            pool: Default::default(),
            pool_version: Default::default(),
            pending: Default::default(),
            started: Instant::now(),
        });
        let protocol = recover(&shared, config.min_peers)?;
        let network_id = config.network_id.unwrap_or(chain.spec().chain_id());
        let net = NetConfig { network_id, nimble: chain.spec().nimble(), ..config.net };
        let network = Network::start(net, shared.clone()).await?;

        let (end, ended) = watch::channel(false);
        let spawn = |name: &str, work: Box<dyn FnOnce() + Send>| {
            let epitaph = Epitaph(end.clone());
            thread::Builder::new().name(name.to_owned()).spawn(move || {
                let _epitaph = epitaph;
                work();
            })
        };
        let engine = Engine::new(protocol, shared.clone(), network.clone(), journal);
        let (importer, owner, writer) =
            (Importer::new(shared.clone(), network.clone()), shared.clone(), shared.clone());
        let others = [
            spawn("engine", Box::new(move || owner.mailbox.serve(engine, inbox)))?,
            spawn("journal", Box::new(move || write_batches(&writer, &batches)))?,
        ];
        let importer = spawn("importer", Box::new(move || importer.run(tasks)))?;

        let handle = Arc::new(Handle::new(shared, network, network_id));
        let mut node = Self { handle: handle.clone(), server: None, importer, others, ended };
        match RpcServer::start(config.rpc, chain, handle, config.devnet).await {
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
        let shared = self.handle.shared.clone();
        // The importer waits on the engine, and the journal on both, so they stop in that order. A thread that
        // panicked has already said why.
        let stop = move || {
            let _ = shared.importer.send(Task::Stop);
            let _ = self.importer.join();
            shared.mailbox.post(|engine| engine.stopping = true);
            self.others.into_iter().for_each(|thread| drop(thread.join()));
        };
        let _ = tokio::task::spawn_blocking(stop).await;
    }
}
