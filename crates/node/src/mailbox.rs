//! The way into the engine.

use crate::engine::Engine;
use crossbeam_channel::{Receiver, Sender, TrySendError, bounded, unbounded};
use parking_lot::{Condvar, Mutex};
use std::{sync::Arc, time::Duration};
use tokio::sync::{Semaphore, oneshot};

/// Peers' messages that may wait for the engine. Past this, their connections stop reading.
const MAX_PEER_JOBS: usize = 1024;

/// Clients' requests that may wait for the engine. Past this, they are refused.
const MAX_CLIENT_JOBS: usize = 65_536;

/// The messages or transactions of one job, so that a large batch does not hold up peers' heartbeats.
pub(crate) const ITEMS_PER_JOB: usize = 256;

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
    /// The engine, while its thread runs. Jobs leave the queues only under this lock, and a panic in one poisons it.
    engine: std::sync::Mutex<Option<Engine>>,
    /// Whether there is a reason for the engine's thread to wake.
    rung: Mutex<bool>,
    bell: Condvar,
}

/// Takes the engine out of the mailbox, however its thread ends.
struct Dismissal<'a>(&'a Mailbox);

impl Drop for Dismissal<'_> {
    fn drop(&mut self) {
        self.0.engine.lock().unwrap_or_else(std::sync::PoisonError::into_inner).take();
    }
}

impl Mailbox {
    pub(crate) fn new() -> (Self, Inbox) {
        let ((urgent, urgent_jobs), (clients, client_jobs)) = (unbounded(), unbounded());
        let peer_room = Arc::new(Semaphore::new(MAX_PEER_JOBS));
        let (engine, rung, bell) = Default::default();
        (Self { urgent, clients, peer_room, engine, rung, bell }, Inbox { urgent: urgent_jobs, clients: client_jobs })
    }

    /// Gives the engine its turns on this thread, until it stops.
    pub(crate) fn serve(&self, engine: Engine, inbox: Inbox) {
        let _dismissal = Dismissal(self);
        drop(self.engine.lock().map(|mut seat| *seat = Some(engine)));
        let turn = || self.engine.lock().ok()?.as_mut()?.take_turn(&inbox);
        while let Some(pause) = turn() {
            let mut rung = self.rung.lock();
            if !*rung && pause > Duration::ZERO {
                self.bell.wait_for(&mut rung, pause);
            }
            *rung = false;
        }
    }

    fn ring(&self) {
        *self.rung.lock() = true;
        self.bell.notify_one();
    }

    /// Runs a peer's short job on this thread, or hands it back if the engine has any other to do first.
    pub(crate) fn run_if_idle<F: FnOnce(&mut Engine)>(&self, job: F) -> Result<(), F> {
        let Ok(mut seat) = self.engine.try_lock() else { return Err(job) };
        let idle = self.urgent.is_empty() && self.clients.is_empty();
        let Some(engine) = seat.as_mut().filter(|engine| idle && !engine.stopping) else { return Err(job) };
        job(engine);
        let overslept = engine.end_visit();
        drop(seat);
        if overslept {
            self.ring();
        }
        Ok(())
    }

    /// Queues one of the node's own jobs. A stopped engine drops it.
    pub(crate) fn post(&self, job: impl FnOnce(&mut Engine) + Send + 'static) {
        let _ = self.urgent.send(Box::new(job));
        self.ring();
    }

    /// Queues a peer's job, once there is room.
    pub(crate) async fn deliver(&self, job: impl FnOnce(&mut Engine) + Send + 'static) {
        let room = self.peer_room.clone().acquire_owned().await;
        self.post(move |engine| {
            job(engine);
            drop(room);
        });
    }

    pub(crate) fn has_done_peer_jobs(&self) -> bool {
        self.peer_room.available_permits() == MAX_PEER_JOBS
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
        self.ring();
        Ok(answer.await.map_err(|_| STOPPED)?)
    }

    pub(crate) fn set_fault(&self, component: Component, fault: Option<String>) {
        self.post(move |engine| engine.set_fault(component, fault));
    }
}
