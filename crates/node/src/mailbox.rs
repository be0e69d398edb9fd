//! The way into the engine's thread.

use crate::engine::Engine;
use crossbeam_channel::{Receiver, Sender, TrySendError, bounded, unbounded};
use std::sync::Arc;
use tokio::sync::{Semaphore, oneshot};

/// Peers' messages that may wait for the engine. Past this, their connections stop reading.
const MAX_PEER_JOBS: usize = 1024;

/// Clients' requests that may wait for the engine. Past this, they are refused.
const MAX_CLIENT_JOBS: usize = 65_536;

pub(crate) const STOPPED: &str = "the node is stopping";

pub(crate) type Job = Box<dyn FnOnce(&mut Engine) + Send>;

/// A part of the node whose failure stops promises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Component {
    Chain,
    State,
    Journal,
    Clock,
}

/// The engine's two queues. It empties `urgent` first: D is about what peers say, so clients can wait.
pub(crate) struct Inbox {
    pub(crate) urgent: Receiver<Job>,
    pub(crate) clients: Receiver<Job>,
}

pub(crate) struct Mailbox {
    urgent: Sender<Job>,
    clients: Sender<Job>,
    peer_room: Arc<Semaphore>,
}

impl Mailbox {
    pub(crate) fn new() -> (Self, Inbox) {
        let ((urgent, urgent_jobs), (clients, client_jobs)) = (unbounded(), unbounded());
        let peer_room = Arc::new(Semaphore::new(MAX_PEER_JOBS));
        (Self { urgent, clients, peer_room }, Inbox { urgent: urgent_jobs, clients: client_jobs })
    }

    /// Queues one of the node's own jobs. A stopped engine drops it.
    pub(crate) fn post(&self, job: impl FnOnce(&mut Engine) + Send + 'static) {
        let _ = self.urgent.send(Box::new(job));
    }

    /// Queues a peer's job, once there is room.
    pub(crate) async fn deliver(&self, job: impl FnOnce(&mut Engine) + Send + 'static) {
        let room = self.peer_room.clone().acquire_owned().await;
        self.post(move |engine| {
            job(engine);
            drop(room);
        });
    }

    /// Runs a job for another of the node's threads, and waits for it. `None` means that the engine has stopped.
    pub(crate) fn call<T: Send + 'static>(&self, job: impl FnOnce(&mut Engine) -> T + Send + 'static) -> Option<T> {
        let (reply, answer) = bounded(1);
        self.post(move |engine| drop(reply.send(job(engine))));
        answer.recv().ok()
    }

    /// Runs a client's job. Jobs run in the order in which these futures are first polled.
    pub(crate) async fn ask<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Engine) -> T + Send + 'static,
    ) -> Result<T, String> {
        if self.clients.len() >= MAX_CLIENT_JOBS {
            return Err(format!("the node is overloaded: {MAX_CLIENT_JOBS} requests are waiting"));
        }
        let (reply, answer) = oneshot::channel();
        let job: Job = Box::new(move |engine| drop(reply.send(job(engine))));
        self.clients.try_send(job).map_err(|_: TrySendError<Job>| STOPPED)?;
        Ok(answer.await.map_err(|_| STOPPED)?)
    }

    pub(crate) fn set_fault(&self, component: Component, fault: Option<String>) {
        self.post(move |engine| engine.set_fault(component, fault));
    }
}
