//! Who is connected, who is wanted, and who may join.

use crate::{
    Link, NodeId, PeerInfo, SessionId,
    fault::{Fault, Reason},
    limits::HANDSHAKE_TIMEOUT,
    peer::Peer,
};
use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::Duration,
};
use tokio::sync::Notify;
use tokio_util::sync::DropGuard;

/// A node that a task keeps dialling. Dropping this ends the task.
pub(crate) struct Wanted {
    /// False for a bootnode.
    pub(crate) is_static: bool,
    /// Cuts the task's pause short.
    pub(crate) wake: Arc<Notify>,
    pub(crate) _task: DropGuard,
}

pub(crate) struct Table {
    local: NodeId,
    max_peers: usize,
    default_delay: Duration,
    /// The latest connection to each node. It stays until the node has been told of its end.
    peers: HashMap<NodeId, Arc<Peer>>,
    sessions: HashMap<SessionId, Arc<Peer>>,
    links: HashMap<NodeId, Link>,
    pub(crate) wanted: HashMap<NodeId, Wanted>,
    /// Discovered nodes being dialled.
    pub(crate) dialling: HashSet<NodeId>,
}

impl Table {
    pub(crate) fn new(local: NodeId, max_peers: usize, default_delay: Duration) -> Self {
        Self {
            local,
            max_peers,
            default_delay,
            peers: HashMap::new(),
            sessions: HashMap::new(),
            links: HashMap::new(),
            wanted: HashMap::new(),
            dialling: HashSet::new(),
        }
    }

    pub(crate) fn open_peers(&self) -> impl Iterator<Item = &Arc<Peer>> {
        self.peers.values().filter(|peer| peer.is_open())
    }

    pub(crate) fn peer(&self, id: &NodeId) -> Option<&Arc<Peer>> {
        self.peers.get(id).filter(|peer| peer.is_open())
    }

    pub(crate) fn session(&self, session: SessionId) -> Option<&Arc<Peer>> {
        self.sessions.get(&session).filter(|peer| peer.is_open())
    }

    pub(crate) fn describe(&self) -> Vec<PeerInfo> {
        let mut peers: Vec<_> = self.open_peers().map(|peer| peer.describe(self.is_static(&peer.info.id))).collect();
        peers.sort_by_key(|peer| peer.session);
        peers
    }

    pub(crate) fn is_static(&self, id: &NodeId) -> bool {
        self.wanted.get(id).is_some_and(|wanted| wanted.is_static)
    }

    pub(crate) fn set_link(&mut self, id: NodeId, link: Link) {
        self.links.insert(id, link);
        match (link, self.peer(&id), self.wanted.get(&id)) {
            (Link::Cut, Some(peer), _) => peer.close(Fault::Local(Reason::REQUESTED)),
            (Link::Up { delay }, Some(peer), _) => peer.outbox.set_delay(delay),
            (Link::Up { .. }, None, Some(wanted)) => wanted.wake.notify_one(),
            _ => {}
        }
    }

    /// Whether a connection to `id` is worth setting up, and if so its link's delay.
    pub(crate) fn check(&self, id: &NodeId) -> Result<Duration, Reason> {
        if *id == self.local {
            return Err(Reason::SELF);
        }
        if self.is_full_without(id) && self.displaced_by(id).is_none() {
            return Err(Reason::TOO_MANY_PEERS);
        }
        match self.links.get(id) {
            Some(Link::Cut) => Err(Reason::REQUESTED),
            Some(Link::Up { delay }) => Ok(*delay),
            None => Ok(self.default_delay),
        }
    }

    fn is_full_without(&self, id: &NodeId) -> bool {
        self.open_peers().filter(|peer| peer.info.id != *id).count() >= self.max_peers
    }

    /// Strangers must not crowd out a static peer, so the newest gives way to it.
    fn displaced_by(&self, id: &NodeId) -> Option<&Arc<Peer>> {
        let strangers = self.open_peers().filter(|peer| !self.is_static(&peer.info.id));
        strangers.max_by_key(|peer| peer.info.session).filter(|_| self.is_static(id))
    }

    /// Adds a connection, and returns the earlier one to the same node, which is now closed.
    pub(crate) fn admit(&mut self, peer: &Arc<Peer>) -> Result<Option<Arc<Peer>>, Reason> {
        let id = peer.info.id;
        peer.outbox.set_delay(self.check(&id)?);
        if let Some(old) = self.peer(&id) {
            // When dials cross, both ends keep the one made by the lower id. Otherwise a node only dials again
            // because the old connection is dead at its end.
            let crossed = old.info.inbound != peer.info.inbound && old.since.elapsed() < 3 * HANDSHAKE_TIMEOUT;
            if crossed && old.info.inbound == (id < self.local) {
                return Err(Reason::ALREADY_CONNECTED);
            }
            old.close(Fault::Local(Reason::ALREADY_CONNECTED));
        } else if self.is_full_without(&id)
            && let Some(stranger) = self.displaced_by(&id)
        {
            stranger.close(Fault::Local(Reason::TOO_MANY_PEERS));
        }
        self.sessions.insert(peer.info.session, peer.clone());
        Ok(self.peers.insert(id, peer.clone()))
    }

    pub(crate) fn remove(&mut self, peer: &Peer) {
        self.sessions.remove(&peer.info.session);
        if self.peers.get(&peer.info.id).is_some_and(|latest| latest.info.session == peer.info.session) {
            self.peers.remove(&peer.info.id);
        }
    }

    /// How many discovered nodes to dial now. Half of the places are left to nodes that dial us.
    pub(crate) fn free_dials(&self) -> usize {
        let outbound = self.open_peers().filter(|peer| !peer.info.inbound).count();
        let room = self.max_peers.saturating_sub(self.open_peers().count());
        self.max_peers.div_ceil(2).saturating_sub(outbound).min(room).saturating_sub(self.dialling.len())
    }
}
