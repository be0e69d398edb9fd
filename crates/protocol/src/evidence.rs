//! The limit on rivals that are kept as evidence, and how a node stays safe without one.
//!
//! A holder that may be promised cannot be evicted, and its rival can be a thousand times its size. Past the limit the
//! largest rivals go, and their holders stay contested. A peer that may not know of such a conflict cannot be shown it
//! any more, so its heartbeats wait: an answer would vouch for all that came before. Enough others may answer it, so a
//! holder that it relays also ages here again, for its bias alone.

use crate::{Message, Output, PeerId, Protocol, Rule, pool::Id};
use std::collections::{BTreeMap, BTreeSet};

/// A correct peer has no more heartbeats than this unanswered.
const MAX_HELD_HEARTBEATS: usize = 16;

#[derive(Default)]
pub(crate) struct Untold {
    /// The contested entries that the peer may take for uncontested.
    ids: BTreeSet<Id>,
    heartbeats: Vec<u64>,
}

/// The peers that could not be shown a conflict.
pub(crate) type UntoldPeers = BTreeMap<PeerId, Untold>;

impl Protocol {
    /// Forgets one rival if the limit is passed. It has been flooded by then.
    pub(crate) fn drop_evidence(&mut self) -> bool {
        let over = self.pool.sums.evidence_weight > self.params.evidence_limit();
        let Some(&(_, id)) = self.pool.sums.evidence.last().filter(|_| over) else { return false };
        let now = self.now;
        self.pool.update(id, |entry| (entry.evidence, entry.relayed_at) = (None, now));
        self.save(id);
        true
    }

    /// Notes that a peer has a transaction, and may lack its rival. Once it is green, a promise of it is right anyway.
    pub(crate) fn note_untold(&mut self, peer: PeerId, id: Id) {
        let entry = &self.pool[id];
        if entry.lacks_evidence() && entry.age < self.params.green() && self.applies(Rule::HoldHeartbeats) {
            self.untold.entry(peer).or_default().ids.insert(id);
        }
    }

    /// Keeps a holder's age in step with that of a peer which may take it for uncontested.
    pub(crate) fn resume_clock(&mut self, id: Id) {
        let entry = &self.pool[id];
        if entry.holds && entry.lacks_evidence() && !entry.resumed && self.applies(Rule::ResumeClock) {
            self.review.mark(entry.tx.slot());
            self.review.touch(id);
            self.pool.untallied(id).resumed = true;
        }
    }

    /// Notes that a peer knows of an entry's conflict.
    pub(crate) fn note_told(&mut self, peer: PeerId, id: Id) {
        self.untold.get_mut(&peer).map(|untold| untold.ids.remove(&id));
    }

    pub(crate) fn answer_heartbeat(&mut self, peer: PeerId, sequence: u64) {
        match self.untold.get_mut(&peer) {
            Some(untold) if untold.heartbeats.len() < MAX_HELD_HEARTBEATS => untold.heartbeats.push(sequence),
            Some(_) => {}
            None => self.outputs.push_back(Output::Send(peer, Message::Pong(sequence))),
        }
    }

    /// Answers the peers whose conflicts have all ended.
    pub(crate) fn answer_held_heartbeats(&mut self) {
        self.untold.retain(|peer, untold| {
            while untold.ids.first().is_some_and(|id| self.pool.get(*id).is_none()) {
                untold.ids.pop_first();
            }
            if untold.ids.is_empty() {
                let answers = untold.heartbeats.iter().map(|sequence| Output::Send(*peer, Message::Pong(*sequence)));
                self.outputs.extend(answers);
            }
            !untold.ids.is_empty()
        });
    }
}
