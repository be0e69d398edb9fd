//! What the tasks of one network have in common.

use crate::{
    Block, Host, NetConfig, NodeId, SessionId,
    fault::{Fault, Reason},
    limits::{MAX_MESSAGE_BYTES, REMEMBERED_NODES},
    node_id,
    outbox::Lane,
    peer::Peer,
    sync::{Claimant, Progress},
    table::Table,
    wire::{
        self, compact,
        eth::{self, BlockView},
    },
};
use alloy_primitives::{B256, U256};
use alloy_rlp::Encodable;
use parking_lot::Mutex;
use schnellru::{ByLength, LruMap};
use std::{
    cell::LazyCell,
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};
use tokio::runtime::Handle;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

pub(crate) struct Shared {
    pub(crate) config: NetConfig,
    pub(crate) id: NodeId,
    pub(crate) host: Arc<dyn Host>,
    pub(crate) table: Mutex<Table>,
    pub(crate) progress: Progress,
    /// The last warning about each node, since they keep coming back.
    warned: Mutex<LruMap<NodeId, String>>,
    pub(crate) stop: CancellationToken,
    pub(crate) tasks: TaskTracker,
    runtime: Handle,
    next_session: AtomicU64,
}

impl Shared {
    pub(crate) fn new(config: NetConfig, host: Arc<dyn Host>) -> Arc<Self> {
        let id = node_id(&config.secret_key);
        Arc::new(Self {
            table: Mutex::new(Table::new(id, config.max_peers, config.link_delay)),
            config,
            id,
            host,
            progress: Progress::new(),
            warned: Mutex::new(LruMap::new(ByLength::new(REMEMBERED_NODES))),
            stop: CancellationToken::new(),
            tasks: TaskTracker::new(),
            runtime: Handle::current(),
            next_session: AtomicU64::new(1),
        })
    }

    /// Logs a warning, unless it is the last one about that node.
    pub(crate) fn warn_once(&self, node: NodeId, address: SocketAddr, text: String) {
        let mut warned = self.warned.lock();
        if warned.peek(&node) != Some(&text) {
            tracing::warn!(peer = %address, "{text}");
            warned.insert(node, text);
        }
    }

    pub(crate) fn new_session(&self) -> SessionId {
        SessionId(self.next_session.fetch_add(1, Ordering::Relaxed))
    }

    /// Runs a task until it ends or the network stops.
    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        // Boxed, because each wrapper would otherwise hold its own copy of the task's state.
        self.tasks.spawn_on(self.stop.clone().run_until_cancelled_owned(Box::pin(task)), &self.runtime);
    }

    /// Does slow work off the runtime's threads.
    pub(crate) async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        self.tasks.spawn_blocking(work).await.map_err(|_| Fault::Local(Reason::QUITTING))?
    }

    /// The open connections that pass a test, copied so that encoding holds no lock.
    pub(crate) fn peers_where(&self, test: impl Fn(&Peer) -> bool) -> Vec<Arc<Peer>> {
        self.table.lock().open_peers().filter(|peer| test(peer)).cloned().collect()
    }

    pub(crate) fn claimant(&self, peer: &Peer) -> Claimant {
        let (id, session) = (peer.info.id, peer.info.session);
        Claimant { id, session, stranger: !self.table.lock().wanted.contains_key(&id) }
    }

    /// Whether the node has stored a block, on any branch.
    pub(crate) fn has_block(&self, hash: B256) -> bool {
        self.host.total_difficulty(hash).is_some()
    }

    /// Sends a block to the chosen peers that are not known to have it. Each form is encoded once, if at all.
    pub(crate) fn announce(
        &self,
        block: &BlockView<'_>,
        td: U256,
        shared: &[bool],
        chosen: impl Fn(SessionId) -> bool,
    ) {
        let hash = block.header.hash_slow();
        let peers = self.peers_where(|peer| chosen(peer.info.session) && !peer.knows_block(hash));
        if peers.is_empty() {
            return;
        }
        let bytes =
            alloy_rlp::Header { list: true, payload_length: block.length() + td.length() }.length_with_payload();
        if bytes > MAX_MESSAGE_BYTES {
            return tracing::error!(%hash, bytes, "block is too large to send to peers");
        }
        let whole = LazyCell::new(|| wire::pack(eth::NEW_BLOCK, &wire::list(&[block, &td])));
        let short =
            LazyCell::new(|| Some(wire::pack(compact::BLOCK, &compact::encode_block(block, td, shared, bytes)?)));
        for peer in peers {
            let frame = peer.takes_short_ids.then(|| (*short).clone()).flatten().unwrap_or_else(|| (*whole).clone());
            peer.learn_block(hash);
            peer.send(Lane::Bulk, frame);
        }
    }

    /// Announces our head to one peer, or to all.
    pub(crate) async fn announce_head(self: &Arc<Self>, only: Option<SessionId>) -> Result<(), Fault> {
        let net = self.clone();
        self.blocking(move || {
            let head = net.host.head();
            if let (Some(header), Some(body)) = (net.host.header(head.hash), net.host.body(head.hash)) {
                let chosen = |session| only.is_none_or(|only| only == session);
                net.announce(&eth::view(&Block::new(header, body)), head.total_difficulty, &[], chosen);
            }
            Ok(())
        })
        .await
    }
}
