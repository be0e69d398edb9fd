//! The way into the engine.

use super::{Command, Component, Engine, PeerMessage, Request, Seat};
use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
use parking_lot::{Condvar, Mutex};
use std::{
    sync::{Arc, OnceLock, Weak},
    time::Duration,
};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

/// Peers' messages that may wait for the engine. Past this, their connections stop reading.
const MAX_PEER_MESSAGES: usize = 1024;

/// Clients' requests that may wait for the engine. Past this, they are refused.
const MAX_REQUESTS: usize = 65_536;

/// The gossip or transactions of one message, so that a large batch does not hold up peers' heartbeats.
pub(crate) const ITEMS_PER_MESSAGE: usize = 256;

/// Why a thread gave no answer.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum Unavailable {
    #[error("the node is stopping")]
    Stopping,
    #[error("the node is overloaded: {MAX_REQUESTS} requests are waiting")]
    Overloaded,
}

pub(super) enum Urgent {
    /// It keeps its share of the limit until it has been handled.
    Peer(PeerMessage, Option<OwnedSemaphorePermit>),
    Command(Command),
}

/// The engine's two queues. It empties `urgent` first: D is about what peers say, so clients can wait.
pub(crate) struct Inbox {
    pub(super) urgent: Receiver<Urgent>,
    pub(super) requests: Receiver<Request>,
}

pub(crate) struct Mailbox {
    urgent: Sender<Urgent>,
    requests: Sender<Request>,
    peer_room: Arc<Semaphore>,
    /// Whether there is a reason for the engine's thread to wake.
    rung: Mutex<bool>,
    bell: Condvar,
    /// Set if senders run their own commands and requests through an idle engine.
    shortcut: OnceLock<Weak<Seat>>,
}

impl Mailbox {
    pub(crate) fn new() -> (Arc<Self>, Inbox) {
        let (urgent, requests) = (unbounded(), unbounded());
        let peer_room = Arc::new(Semaphore::new(MAX_PEER_MESSAGES));
        let (rung, bell) = Default::default();
        let mailbox = Self { urgent: urgent.0, requests: requests.0, peer_room, rung, bell, shortcut: OnceLock::new() };
        (Arc::new(mailbox), Inbox { urgent: urgent.1, requests: requests.1 })
    }

    /// Spares each command and request the wake of a thread. Only for a node whose senders do not give way, or the
    /// engine could wait for one of them.
    pub(crate) fn take_shortcuts(&self, seat: &Arc<Seat>) {
        self.shortcut.get_or_init(|| Arc::downgrade(seat));
    }

    /// Hands a message back unless it was handled on this thread.
    fn try_shortcut<M>(&self, message: M, handle: fn(&mut Engine, M)) -> Result<(), M> {
        match self.shortcut.get().and_then(Weak::upgrade) {
            Some(seat) => seat.run_if_idle(message, handle),
            None => Err(message),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.urgent.is_empty() && self.requests.is_empty()
    }

    pub(crate) fn has_handled_peer_messages(&self) -> bool {
        self.peer_room.available_permits() == MAX_PEER_MESSAGES
    }

    /// Wakes the engine's thread.
    pub(super) fn ring(&self) {
        *self.rung.lock() = true;
        self.bell.notify_one();
    }

    /// Has the engine's thread sleep for up to `pause`, unless it has been woken since it last did.
    pub(super) fn sleep(&self, pause: Duration) {
        let mut rung = self.rung.lock();
        if !*rung && pause > Duration::ZERO {
            self.bell.wait_for(&mut rung, pause);
        }
        *rung = false;
    }

    /// A stopped engine drops it.
    fn push(&self, message: Urgent) {
        let _ = self.urgent.send(message);
        self.ring();
    }

    /// Queues a peer's message, once there is room.
    pub(crate) async fn deliver(&self, message: PeerMessage) {
        let room = self.peer_room.clone().acquire_owned().await;
        self.push(Urgent::Peer(message, room.ok()));
    }

    pub(crate) fn post(&self, command: Command) {
        if let Err(command) = self.try_shortcut(command, Engine::obey) {
            self.push(Urgent::Command(command));
        }
    }

    pub(crate) fn set_fault(&self, component: Component, fault: Option<String>) {
        self.post(Command::Fault(component, fault));
    }

    /// Posts a command that has a reply, and blocks until that comes.
    pub(crate) fn call<T>(&self, command: impl FnOnce(Sender<T>) -> Command) -> Result<T, Unavailable> {
        let (reply, answer) = bounded(1);
        self.post(command(reply));
        answer.recv().map_err(|_| Unavailable::Stopping)
    }

    /// Sends a client's request. They are handled in the order in which these futures are first polled.
    pub(crate) async fn ask<T>(&self, request: impl FnOnce(oneshot::Sender<T>) -> Request) -> Result<T, Unavailable> {
        if self.requests.len() >= MAX_REQUESTS {
            return Err(Unavailable::Overloaded);
        }
        let (reply, answer) = oneshot::channel();
        if let Err(request) = self.try_shortcut(request(reply), Engine::answer) {
            self.requests.send(request).map_err(|_| Unavailable::Stopping)?;
            self.ring();
        }
        answer.await.map_err(|_| Unavailable::Stopping)
    }
}
