//! Noticing that the network follows a heavier chain, which leaves ours below the states that are kept. The node cannot
//! follow, and must not promise on the chain that it is left with.

use crate::engine::{Component, Mailbox};
use alloy_primitives::map::HashSet;
use nimble_chain::{Chain, StorageError};
use nimble_net::{Network, PeerInfo, SessionId};
use std::time::{Duration, Instant};

/// Peers come, go and announce without a task for the importer.
const CHECK_EVERY: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Stranded {
    /// The connected peers that have offered such a branch, and have not come back to ours.
    refused: HashSet<SessionId>,
    suspected: bool,
}

impl Stranded {
    pub(super) fn note(&mut self, from: SessionId, why: &StorageError) {
        if self.refused.insert(from) {
            tracing::warn!("refused a peer's branch: {why}");
        }
    }

    pub(super) fn next_check(&self) -> Option<Instant> {
        (!self.refused.is_empty()).then(|| Instant::now() + CHECK_EVERY)
    }

    /// The branch cannot be executed, so its weight is on the peers' word. It takes half of them, so that one liar
    /// cannot stop promises.
    pub(super) fn check(&mut self, chain: &Chain, network: &Network, mailbox: &Mailbox) {
        let peers = if self.refused.is_empty() { Vec::new() } else { network.peers() };
        let is_away = |peer: &PeerInfo| !chain.can_extend(peer.head);
        self.refused.retain(|session| peers.iter().any(|peer| peer.session == *session && is_away(peer)));
        let ours = chain.head().total_difficulty;
        let away = peers.iter().filter(|peer| self.refused.contains(&peer.session));
        let heavier = away.filter(|peer| peer.total_difficulty > ours).count();
        let suspected = heavier > 0 && heavier * 2 >= peers.len();
        if std::mem::replace(&mut self.suspected, suspected) != suspected {
            const FAULT: &str = "peers follow a heavier chain that leaves this one below the pruned states; \
                                 sync again into an empty data directory, with --nimble.recover";
            if suspected {
                tracing::error!("{FAULT}. Nothing is promised meanwhile");
            }
            mailbox.set_fault(Component::History, suspected.then(|| FAULT.to_owned()));
        }
    }
}
