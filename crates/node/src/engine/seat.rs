//! Where the engine rests between turns, so that a connection's own thread can run a short message through it.

use super::{Engine, Mailbox, PeerMessage, mailbox::Inbox};
use std::sync::{Arc, Mutex, PoisonError};

pub(crate) struct Seat {
    mailbox: Arc<Mailbox>,
    /// The engine, while its thread runs. Messages leave the queues only under this lock, and a panic poisons it.
    engine: Mutex<Option<Engine>>,
}

/// Empties the seat, however the engine's thread ends.
struct VacateOnDrop<'a>(&'a Seat);

impl Drop for VacateOnDrop<'_> {
    fn drop(&mut self) {
        self.0.engine.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}

impl Seat {
    pub(crate) fn new(mailbox: Arc<Mailbox>) -> Self {
        Self { mailbox, engine: Mutex::default() }
    }

    /// Gives the engine its turns on this thread, until it stops.
    pub(crate) fn run(&self, engine: Engine, inbox: Inbox) {
        let _vacate = VacateOnDrop(self);
        drop(self.engine.lock().map(|mut seat| *seat = Some(engine)));
        let turn = || self.engine.lock().ok()?.as_mut()?.take_turn(&inbox);
        while let Some(pause) = turn() {
            self.mailbox.sleep(pause);
        }
    }

    /// Handles a peer's message on this thread, or hands it back if the engine has any other to do first.
    pub(crate) fn handle_if_idle(&self, message: PeerMessage) -> Result<(), PeerMessage> {
        self.run_if_idle(message, Engine::handle_peer)
    }

    /// The same for any kind of message.
    pub(super) fn run_if_idle<M>(&self, message: M, handle: fn(&mut Engine, M)) -> Result<(), M> {
        let Ok(mut seat) = self.engine.try_lock() else { return Err(message) };
        let Some(engine) = seat.as_mut().filter(|engine| self.mailbox.is_empty() && !engine.is_stopping()) else {
            return Err(message);
        };
        handle(engine, message);
        let must_wake = engine.finish_between_turns();
        drop(seat);
        if must_wake {
            self.mailbox.ring();
        }
        Ok(())
    }
}
