//! Noticing that this node's clock is behind. It then declines every new block as early, and must not promise on
//! the chain that it is left with.

use crate::engine::{Component, Mailbox};
use alloy_primitives::map::HashMap;
use nimble_net::{Network, SessionId};
use std::time::{Duration, Instant};

/// How long an early block counts, which is longer than the network's longest pause before it is offered again.
const MEMORY: Duration = Duration::from_secs(90);

#[derive(Default)]
pub(super) struct Skew {
    /// The peers whose last block was early, and until when that counts.
    early: HashMap<SessionId, Instant>,
    suspected: bool,
}

impl Skew {
    pub(super) fn note(&mut self, from: SessionId, early: bool) {
        if early {
            self.early.insert(from, Instant::now() + MEMORY);
        } else {
            self.early.remove(&from);
        }
    }

    pub(super) fn next_check(&self) -> Option<Instant> {
        self.early.values().min().copied()
    }

    /// It takes half of the peers, so that one with a fast clock, or a liar, cannot stop promises.
    pub(super) fn check(&mut self, network: &Network, mailbox: &Mailbox) {
        let peers = if self.early.is_empty() { Vec::new() } else { network.peers() };
        self.early
            .retain(|session, until| *until > Instant::now() && peers.iter().any(|peer| peer.session == *session));
        let suspected = !self.early.is_empty() && self.early.len() * 2 >= peers.len();
        if std::mem::replace(&mut self.suspected, suspected) != suspected {
            let fault = suspected.then(|| "peers' blocks are dated ahead of this node's clock".to_owned());
            fault.iter().for_each(|fault| tracing::warn!("{fault}; nothing is promised meanwhile"));
            mailbox.set_fault(Component::Clock, fault);
        }
    }
}
