//! The peers that may not know of a conflict whose evidence is forgotten. They cannot be shown it any more, so their
//! heartbeats wait: an answer would vouch for all that came before.

use crate::{PeerId, pool::Id};
use std::collections::{BTreeMap, BTreeSet};

/// A correct peer has no more heartbeats than this unanswered.
const MAX_HELD_HEARTBEATS: usize = 16;

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
struct Untold {
    /// The contested entries that the peer may take for uncontested.
    ids: BTreeSet<Id>,
    heartbeats: Vec<u64>,
}

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct UntoldPeers(BTreeMap<PeerId, Untold>);

impl UntoldPeers {
    pub(super) fn insert(&mut self, peer: PeerId, id: Id) {
        self.0.entry(peer).or_default().ids.insert(id);
    }

    /// This node cannot say which conflicts the peer may lack.
    pub(super) fn insert_peer(&mut self, peer: PeerId) {
        self.0.entry(peer).or_default();
    }

    pub(super) fn remove(&mut self, peer: PeerId, id: Id) {
        self.0.get_mut(&peer).map(|untold| untold.ids.remove(&id));
    }

    pub(super) fn forget_peer(&mut self, peer: PeerId) {
        self.0.remove(&peer);
    }

    /// Says whether the heartbeat must wait.
    pub(super) fn hold_heartbeat(&mut self, peer: PeerId, sequence: u64) -> bool {
        let Some(untold) = self.0.get_mut(&peer) else { return false };
        if untold.heartbeats.len() < MAX_HELD_HEARTBEATS {
            untold.heartbeats.push(sequence);
        }
        true
    }

    /// Hands over the heartbeats of the peers whose entries have all ended.
    pub(super) fn release(&mut self, has_ended: impl Fn(Id) -> bool, mut answer: impl FnMut(PeerId, u64)) {
        self.0.retain(|peer, untold| {
            while untold.ids.first().is_some_and(|id| has_ended(*id)) {
                untold.ids.pop_first();
            }
            if untold.ids.is_empty() {
                untold.heartbeats.iter().for_each(|sequence| answer(*peer, *sequence));
            }
            !untold.ids.is_empty()
        });
    }
}
