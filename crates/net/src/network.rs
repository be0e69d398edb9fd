//! The handle that the node holds.

use crate::{
    Block, Gossip, Host, Link, NetConfig, NetError, NodeId, NodeUrl, PeerInfo, SessionId, dial,
    discovery::{self, LocalRecord},
    fault::{Fault, Reason},
    limits::MAX_WANTED,
    session::gossip,
    shared::Shared,
};
use alloy_primitives::{B256, U256};
use std::{
    fmt, io,
    net::{Ipv4Addr, SocketAddr},
    sync::Arc,
};
use tokio::net::{TcpListener, UdpSocket};
use tokio_util::sync::DropGuard;

/// Tries at finding a port that is free for both TCP and UDP.
const BIND_ATTEMPTS: usize = 16;

/// A running network. It stops when the last clone is dropped.
///
/// The plain methods never wait and may be called from any thread.
#[derive(Clone)]
pub struct Network {
    net: Arc<Shared>,
    address: SocketAddr,
    record: Option<LocalRecord>,
    _stop: Arc<DropGuard>,
}

impl Network {
    /// Listens, and starts to dial, on the caller's runtime.
    pub async fn start(config: NetConfig, host: Arc<dyn Host>) -> Result<Self, NetError> {
        let (address, listener, udp) = bind(&config).await?;
        let net = Shared::new(config, host);
        let _stop = Arc::new(net.stop.clone().drop_guard());
        let record = match udp {
            Some(socket) => Some(discovery::start(&net, socket, address).await?),
            None => None,
        };
        net.spawn(dial::listen(net.clone(), listener));
        net.config.bootnodes.iter().for_each(|url| dial::keep_connected(&net, url.clone(), false));
        net.config.static_peers.iter().for_each(|url| dial::keep_connected(&net, url.clone(), true));
        Ok(Self { net, address, record, _stop })
    }

    /// Says something to one peer. A peer without nimble/1 gets only transactions, and those by hash, as Geth
    /// tells a new peer of its pool.
    pub fn send(&self, session: SessionId, message: Gossip) {
        let Some(peer) = self.net.table.lock().session(session).cloned() else { return };
        match message {
            Gossip::Transactions(txs) if !peer.info.nimble => gossip::send_hashes(&peer, &txs),
            message => gossip::send(&[peer], &message),
        }
    }

    /// Reports the ages of holders to a nimble/1 peer, in order with other gossip.
    #[doc(hidden)]
    pub fn send_ages(&self, session: SessionId, ages: &[(B256, u32)]) {
        let Some(peer) = self.net.table.lock().session(session).cloned() else { return };
        gossip::send_ages(&peer, ages);
    }

    /// Says something to every peer but `except`. Peers without nimble/1 get only transactions.
    pub fn broadcast(&self, message: Gossip, except: Option<SessionId>) {
        gossip::send(&self.net.peers_where(|peer| Some(peer.info.session) != except), &message);
    }

    /// Sends a block, on any branch, to every peer not known to have it.
    pub fn announce_block(&self, block: &Block, td: U256, except: Option<SessionId>) {
        self.net.announce(block, td, |session| Some(session) != except);
    }

    /// Adds a static peer, or changes its address.
    pub fn add_peer(&self, url: NodeUrl) {
        dial::keep_connected(&self.net, url, true);
    }

    /// The same for a client's request, which is refused if too many nodes are being dialled already.
    pub fn try_add_peer(&self, url: NodeUrl) -> Result<(), String> {
        let added = dial::keep_connected_within(&self.net, url, true, MAX_WANTED);
        added.then_some(()).ok_or_else(|| format!("too many static peers and bootnodes, the limit is {MAX_WANTED}"))
    }

    /// Stops dialling a node and closes the connection to it. It may still dial us.
    pub fn remove_peer(&self, id: NodeId) {
        let mut table = self.net.table.lock();
        table.wanted.remove(&id);
        if let Some(peer) = table.peer(&id) {
            peer.close(Fault::Local(Reason::REQUESTED));
        }
    }

    /// Closes every connection. Those that are wanted are dialled again.
    #[doc(hidden)]
    pub fn reconnect(&self) {
        self.net.table.lock().open_peers().for_each(|peer| peer.close(Fault::Local(Reason::REQUESTED)));
    }

    /// Cuts, restores or delays the link to a node.
    pub fn set_link(&self, id: NodeId, link: Link) {
        self.net.table.lock().set_link(id, link);
    }

    /// Our `enode://` URL. A node that listens on every interface gives loopback until discovery knows better.
    pub fn local_url(&self) -> NodeUrl {
        let mut address = self.address;
        if address.ip().is_unspecified() {
            address.set_ip(self.record.as_ref().and_then(LocalRecord::ip).unwrap_or(Ipv4Addr::LOCALHOST.into()));
        }
        NodeUrl::new(self.net.id, address)
    }

    /// Our `enr:` record, if discovery is on.
    pub fn local_enr(&self) -> Option<String> {
        self.record.as_ref().map(LocalRecord::text)
    }

    /// Where we listen.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// The connected peers, oldest first.
    pub fn peers(&self) -> Vec<PeerInfo> {
        self.net.table.lock().describe()
    }

    /// While we are behind: our height when that began, and the greatest height that we are fetching.
    pub fn sync_progress(&self) -> Option<(u64, u64)> {
        self.net.progress.range()
    }

    /// Closes every connection and waits for every task. The host hears nothing more, not even of the disconnects.
    pub async fn shutdown(&self) {
        self.net.stop.cancel();
        self.net.tasks.close();
        self.net.tasks.wait().await;
    }
}

impl fmt::Debug for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Network({})", self.local_url())
    }
}

async fn bind(config: &NetConfig) -> Result<(SocketAddr, TcpListener, Option<UdpSocket>), NetError> {
    let failed = |protocol| move |cause: io::Error| NetError::Listen { address: config.listen, protocol, cause };
    let mut attempts = if config.listen.port() == 0 { BIND_ATTEMPTS } else { 1 };
    loop {
        let listener = TcpListener::bind(config.listen).await.map_err(failed("TCP"))?;
        let address = listener.local_addr().map_err(failed("TCP"))?;
        if !config.discovery {
            return Ok((address, listener, None));
        }
        attempts -= 1;
        match UdpSocket::bind(address).await {
            Ok(socket) => return Ok((address, listener, Some(socket))),
            Err(cause) if attempts == 0 => return Err(failed("UDP")(cause)),
            Err(_) => {}
        }
    }
}
