//! Finds peers by discv5.
//!
//! The `discv5` crate keeps the table and the sessions. We choose whom to ask, because its own lookups would
//! contact nodes outside `netrestrict`.

use crate::{
    NetError, NodeId, NodeUrl, dial,
    limits::{HANDSHAKE_TIMEOUT, REDIAL_DYNAMIC, REMEMBERED_NODES},
    shared::Shared,
    url::key_of,
};
use discv5::{ConfigBuilder, Discv5, Enr, Event, ListenConfig, NodeContact};
use enr::{CombinedKey, k256::ecdsa::VerifyingKey};
use futures::future::join_all;
use parking_lot::RwLock;
use rand::seq::SliceRandom;
use schnellru::{ByLength, LruMap};
use std::{
    net::{IpAddr, SocketAddr},
    pin::Pin,
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};
use tokio::{
    net::UdpSocket,
    sync::mpsc,
    time::{sleep, timeout},
};
use tracing::debug;

/// The TALKREQ protocol that a node answers with its own record.
const RECORD_PROTOCOL: &[u8] = b"nimble-enr";
/// The nodes asked in one round.
const ASKED_PER_ROUND: usize = 3;
/// The pause after a round that found something. It doubles while none does.
const ROUND_MIN: Duration = Duration::from_millis(250);
/// The longest pause.
const ROUND_MAX: Duration = Duration::from_secs(15);

/// Our record, which changes if we learn our address late.
#[derive(Clone)]
pub(crate) struct LocalRecord(Arc<RwLock<Enr>>);

impl LocalRecord {
    pub(crate) fn text(&self) -> String {
        self.0.read().to_base64()
    }

    pub(crate) fn ip(&self) -> Option<IpAddr> {
        let record = self.0.read();
        record.ip4().map(IpAddr::from).or(record.ip6().map(IpAddr::from))
    }
}

/// Makes the crate's tasks ours, so that a shutdown frees the UDP port.
#[derive(Clone)]
struct Spawner(Arc<Shared>);

impl discv5::Executor for Spawner {
    fn spawn(&self, task: Pin<Box<dyn Future<Output = ()> + Send>>) {
        self.0.spawn(task);
    }
}

struct Discovery {
    net: Arc<Shared>,
    service: Discv5,
    address: SocketAddr,
}

/// Starts discovery on a socket bound to `address`.
pub(crate) async fn start(net: &Arc<Shared>, socket: UdpSocket, address: SocketAddr) -> Result<LocalRecord, NetError> {
    fn failed(error: impl ToString) -> NetError {
        NetError::Discovery(error.to_string())
    }
    let key = CombinedKey::secp256k1_from_bytes(&mut net.config.secret_key.secret_bytes()).map_err(failed)?;
    let mut record = Enr::builder();
    // Numbered by the clock, so that it replaces the record from before a restart.
    record.seq(SystemTime::UNIX_EPOCH.elapsed().map_or(1, |time| time.as_millis() as u64));
    if !address.ip().is_unspecified() {
        record.ip(address.ip());
    }
    let socket = Some(Arc::new(socket));
    let listen = if address.is_ipv4() {
        record.tcp4(address.port()).udp4(address.port());
        ListenConfig::FromSockets { ipv4: socket, ipv6: None }
    } else {
        record.tcp6(address.port()).udp6(address.port());
        ListenConfig::FromSockets { ipv4: None, ipv6: socket }
    };
    let config = ConfigBuilder::new(listen)
        .disable_enr_update()
        .auto_nat_listen_duration(None)
        .executor(Box::new(Spawner(net.clone())))
        .build();
    let mut service = Discv5::new(record.build(&key).map_err(failed)?, key, config).map_err(failed)?;
    service.start().await.map_err(failed)?;
    let events = service.event_stream().await.map_err(failed)?;

    let record = LocalRecord(service.external_enr());
    let discovery = Discovery { net: net.clone(), service, address };
    net.spawn(async move {
        tokio::join!(discovery.listen(events), discovery.search());
    });
    Ok(record)
}

impl Discovery {
    async fn listen(&self, mut events: mpsc::Receiver<Event>) {
        while let Some(event) = events.recv().await {
            match event {
                Event::SessionEstablished(record, from) if self.net.config.permits(from.ip()) => {
                    self.learn_own_address(from);
                    if !self.permits(&record) {
                        self.service.remove_node(&record.node_id());
                    }
                }
                Event::SessionEstablished(record, _) => drop(self.service.remove_node(&record.node_id())),
                Event::TalkRequest(request) if request.protocol() == RECORD_PROTOCOL => {
                    let _ = request.respond(alloy_rlp::encode(self.service.local_enr()));
                }
                _ => {}
            }
        }
    }

    /// A node that listens on every interface publishes the one that leads to its first contact.
    fn learn_own_address(&self, contact: SocketAddr) {
        if LocalRecord(self.service.external_enr()).ip().is_some() {
            return;
        }
        // Connecting a UDP socket sends nothing. It only picks the route.
        let route = std::net::UdpSocket::bind((self.address.ip(), 0))
            .and_then(|socket| socket.connect(contact).and_then(|()| socket.local_addr()));
        if let Ok(local) = route {
            self.service.update_local_enr_socket(SocketAddr::new(local.ip(), self.address.port()), false);
        }
    }

    fn permits(&self, record: &Enr) -> bool {
        let ip = if self.address.is_ipv4() { record.ip4().map(IpAddr::from) } else { record.ip6().map(IpAddr::from) };
        ip.is_some_and(|ip| self.net.config.permits(ip))
    }

    /// The nodes in the table that we may contact, in random order.
    fn known(&self) -> Vec<Enr> {
        let mut records = self.service.table_entries_enr();
        records.retain(|record| self.permits(record));
        records.shuffle(&mut rand::rng());
        records
    }

    async fn search(&self) {
        let mut dialled = LruMap::new(ByLength::new(REMEMBERED_NODES));
        let mut pause = ROUND_MIN;
        loop {
            let before = self.known().len();
            if before == 0 || self.net.table.lock().free_dials() > 0 {
                join_all(self.net.config.bootnodes.iter().map(|url| self.add_bootnode(url))).await;
                join_all(self.known().into_iter().take(ASKED_PER_ROUND).map(|record| self.ask(record))).await;
                self.dial_some(&mut dialled);
            }
            pause = if self.known().len() > before { ROUND_MIN } else { (pause * 2).min(ROUND_MAX) };
            sleep(pause).await;
        }
    }

    /// Puts a bootnode in the table if it is not there.
    async fn add_bootnode(&self, url: &NodeUrl) -> Option<()> {
        let key = VerifyingKey::from_sec1_bytes(&key_of(&url.id())?.serialize()).ok()?;
        let usable = |to: &SocketAddr| to.is_ipv4() == self.address.is_ipv4() && self.net.config.permits(to.ip());
        if url.id() == self.net.id || url.udp == 0 {
            return None;
        }
        let address = timeout(HANDSHAKE_TIMEOUT, url.resolve(url.udp)).await.ok()?.ok()?.into_iter().find(usable)?;
        let contact = NodeContact::new(key.into(), address, None);
        let id = contact.node_id();
        if self.service.find_enr(&id).is_some() {
            return None;
        }
        self.learn_own_address(address);
        let record = match &url.record {
            Some(record) => Enr::clone(record),
            // An enode URL has no record. The session that this request opens fetches it from any discv5 node, and
            // the answer has the newer one of a node that only learns its address from us.
            None => {
                let answer = self.service.talk_req(contact, RECORD_PROTOCOL.into(), Vec::new()).await;
                let answer = answer.inspect_err(|error| debug!(%url, %error, "bootnode does not answer discv5"));
                alloy_rlp::decode_exact(answer.ok()?).ok()?
            }
        };
        (record.node_id() == id && self.permits(&record)).then(|| self.service.add_enr(record).ok())?
    }

    /// Asks a node for those that it knows.
    async fn ask(&self, record: Enr) {
        // The furthest buckets hold nearly all of a private network, and a random nearer one finds the rest in time.
        let distances = (250..=256).chain([rand::random_range(240..250)]).collect();
        let id = record.node_id();
        match self.service.find_node_designated_peer(record, distances).await {
            Ok(found) => {
                for record in found.into_iter().filter(|record| self.permits(record)) {
                    if self.service.find_enr(&record.node_id()).is_none_or(|known| known.seq() < record.seq()) {
                        let _ = self.service.add_enr(record);
                    }
                }
            }
            Err(_) => drop(self.service.remove_node(&id)),
        }
    }

    fn dial_some(&self, dialled: &mut LruMap<NodeId, Instant>) {
        for url in self.known().into_iter().filter_map(|record| NodeUrl::from_record(record).ok()) {
            let (id, mut table) = (url.id(), self.net.table.lock());
            if table.free_dials() == 0 {
                return;
            }
            let lately = dialled.peek(&id).is_some_and(|at| at.elapsed() < REDIAL_DYNAMIC);
            if url.tcp == 0 || lately || table.peer(&id).is_some() || table.wanted.contains_key(&id) {
                continue;
            }
            dialled.insert(id, Instant::now());
            table.dialling.insert(id);
            let net = self.net.clone();
            self.net.spawn(async move {
                dial::dial(&net, &url).await;
                net.table.lock().dialling.remove(&id);
            });
        }
    }
}
