//! One admitted connection, as the rest of the crate sees it.

use crate::{
    NodeId, NodeUrl, SessionId,
    fault::Fault,
    limits::KNOWN_BLOCKS,
    outbox::{Lane, Outbox},
    sync::Inbox,
    wire::{self, Message, compact, eth, nimble},
};
use alloy_primitives::{B256, U256};
use alloy_rlp::Encodable;
use bytes::Bytes;
use parking_lot::Mutex;
use schnellru::{ByLength, LruMap};
use std::{
    net::SocketAddr,
    sync::{
        OnceLock,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

/// A connected peer.
#[derive(Clone, Debug)]
pub struct PeerInfo {
    /// The connection.
    pub session: SessionId,
    /// Its public key.
    pub id: NodeId,
    /// Its `enode://` URL, with the connection's remote address.
    pub url: NodeUrl,
    /// Its `enr:` record, if we dialled it by one.
    pub enr: Option<String>,
    /// Its client name.
    pub name: String,
    /// The capabilities that it offered, such as `eth/68`.
    pub caps: Vec<String>,
    /// Whether the connection speaks nimble/1.
    pub nimble: bool,
    /// Its end of the connection.
    pub remote_address: SocketAddr,
    /// Our end of the connection.
    pub local_address: SocketAddr,
    /// Whether it dialled us.
    pub inbound: bool,
    /// Whether it is one of our static peers.
    pub is_static: bool,
    /// The heaviest block that it has told us of.
    pub head: B256,
    /// That block's total difficulty, on its word.
    pub total_difficulty: U256,
}

/// The request that sync is waiting on. It has one at a time with each peer.
struct Pending {
    id: u64,
    code: u8,
    reply: oneshot::Sender<Bytes>,
}

pub(crate) struct Peer {
    /// As it was at the handshake.
    pub(crate) info: PeerInfo,
    /// Whether the connection speaks nimble/2.
    pub(crate) takes_short_ids: bool,
    pub(crate) since: Instant,
    pub(crate) outbox: Outbox,
    pub(crate) announcements: Inbox,
    /// Fires when the connection is to end.
    pub(crate) closed: CancellationToken,
    /// Fires when the node has been told that it ended.
    pub(crate) gone: CancellationToken,
    fault: OnceLock<Fault>,
    head: Mutex<(B256, U256)>,
    known_blocks: Mutex<LruMap<B256, ()>>,
    pending: Mutex<Option<Pending>>,
    next_request: AtomicU64,
}

impl Peer {
    pub(crate) fn new(info: PeerInfo, closed: CancellationToken) -> Self {
        let peer = Self {
            takes_short_ids: info.nimble && info.caps.contains(&format!("{}/{}", nimble::NAME, compact::VERSION)),
            since: Instant::now(),
            outbox: Outbox::new(Duration::ZERO),
            announcements: Inbox::default(),
            closed,
            gone: CancellationToken::new(),
            fault: OnceLock::new(),
            head: Mutex::new((info.head, info.total_difficulty)),
            known_blocks: Mutex::new(LruMap::new(ByLength::new(KNOWN_BLOCKS))),
            pending: Mutex::new(None),
            next_request: AtomicU64::new(1),
            info,
        };
        peer.learn_block(peer.info.head);
        peer
    }

    pub(crate) fn describe(&self, is_static: bool) -> PeerInfo {
        let (head, total_difficulty) = *self.head.lock();
        PeerInfo { is_static, head, total_difficulty, ..self.info.clone() }
    }

    /// Ends the connection. The first cause is the one kept.
    pub(crate) fn close(&self, fault: Fault) {
        let _ = self.fault.set(fault);
        self.closed.cancel();
    }

    /// Why the connection ended. There is no cause when the whole network stops.
    pub(crate) fn fault(&self) -> Option<&Fault> {
        self.fault.get()
    }

    pub(crate) fn is_open(&self) -> bool {
        !self.closed.is_cancelled()
    }

    /// Queues a frame. A peer that cannot keep up is dropped, so that it never misses one unawares.
    pub(crate) fn send(&self, lane: Lane, frame: Bytes) {
        if !self.outbox.push(lane, frame) {
            self.close(Fault::Overflow("outgoing"));
        }
    }

    pub(crate) fn knows_block(&self, hash: B256) -> bool {
        self.known_blocks.lock().peek(&hash).is_some()
    }

    pub(crate) fn learn_block(&self, hash: B256) {
        self.known_blocks.lock().insert(hash, ());
    }

    pub(crate) fn announced(&self, announcement: eth::Announcement) {
        self.learn_block(announcement.hash);
        let mut head = self.head.lock();
        if let Some(td) = announcement.td.filter(|td| *td > head.1) {
            *head = (announcement.hash, td);
        }
        self.announcements.push(announcement);
    }

    /// Sends a request. The receiver gets the response's payload, until the next call.
    pub(crate) fn request(&self, code: u8, query: &dyn Encodable) -> oneshot::Receiver<Bytes> {
        let (id, (reply, response)) = (self.request_id(), oneshot::channel());
        // A response's code follows its request's.
        *self.pending.lock() = Some(Pending { id, code: code + 1, reply });
        self.send(Lane::Bulk, wire::pack(code, &wire::list(&[&id, query])));
        response
    }

    pub(crate) fn request_id(&self) -> u64 {
        self.next_request.fetch_add(1, Ordering::Relaxed)
    }

    /// Hands a response to whoever waits for it, and ignores any other.
    pub(crate) fn responded(&self, message: Message) -> Result<(), Fault> {
        let (id, _) = eth::open_response(&message.payload)?;
        if let Some(pending) = self.pending.lock().take_if(|pending| (pending.id, pending.code) == (id, message.code)) {
            let _ = pending.reply.send(message.payload);
        }
        Ok(())
    }
}
