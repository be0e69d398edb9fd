//! Conflicts: finding them, freezing the holder, and telling a peer that missed one.

use super::{MAX_CONTENDERS, Review};
use crate::{
    EventKind, Message, PeerId, Refusal, Transaction,
    admission::{footing, validity::is_oversized},
    claims,
    pool::{Id, Origin},
};
use nimble_ablation::rule;
use std::sync::Arc;

/// The rivals that a status lists.
const MAX_LISTED_RIVALS: usize = 16;

impl Review<'_> {
    /// Freezes the holder. The rival is kept if there is room, in case the slot comes free.
    pub(super) fn receive_rival(&mut self, holder: Id, tx: Arc<Transaction>, origin: Origin) {
        let news = self.contest(holder, &tx);
        self.make_way_for_reported(&tx);
        if self.pool.contenders(tx.slot()).count() < MAX_CONTENDERS {
            let id = self.enter(tx, origin);
            self.contest(id, &self.pool[holder].tx.clone());
            self.contest_claims(id);
            if news {
                self.announce(EventKind::Conflict, id);
            }
        }
    }

    /// Records a rival of an entry, and freezes the entry if it is a holder. Says whether the rival is new.
    pub(super) fn contest(&mut self, id: Id, rival: &Arc<Transaction>) -> bool {
        let entry = &self.pool[id];
        if entry.rivals.contains(&rival.hash) || entry.rivals.len() >= MAX_LISTED_RIVALS {
            return false;
        }
        if is_oversized(self.view, rival) || is_oversized(self.view, &entry.tx) {
            return false;
        }
        let (holds, first) = (entry.holds(), !entry.contested());
        self.pool.list_rival(id, rival.hash);
        if first {
            self.pool.set_contested(id, rival.clone());
            self.outbox.save(id);
        }
        if first && holds {
            self.ageing.freeze(self.view, self.pool, id);
            self.admission.marks.touch(id);
            self.lower_footings(id, footing::when_contested(&self.pool[id]));
        }
        if holds {
            self.announce(EventKind::Conflict, id);
        }
        true
    }

    pub(super) fn contest_each_other(&mut self, first: Id, second: Id) {
        self.contest(first, &self.pool[second].tx.clone());
        self.contest(second, &self.pool[first].tx.clone());
    }

    /// Records the conflicts between an entry and the holders or carriers that its slots meet.
    #[rule(Claims)]
    pub(super) fn contest_claims(&mut self, id: Id) {
        if !self.view.params.promises() {
            return;
        }
        let (pool, entry) = (&*self.pool, &self.pool[id]);
        let mut others: Vec<Id> = entry.tx.claims().filter_map(|claim| pool.holder(claim)).collect();
        others.extend(pool.carriers(entry.tx.slot()).filter(|carrier| entry.holds() || pool[*carrier].holds()));
        others.into_iter().for_each(|other| self.contest_each_other(other, id));
    }

    /// Takes a peer's pair.
    pub(crate) fn receive_pair(&mut self, peer: PeerId, first: Arc<Transaction>, second: Arc<Transaction>) {
        if !self.view.params.promises() || !first.rivals(&second) {
            return;
        }
        for (tx, rival) in [(&first, &second), (&second, &first)] {
            // A refusal leaves the holder contested, which is all that a pair asks for.
            let _ = self.receive(tx.clone(), Origin::Peer(peer));
            if let Some(id) = self.pool.id_of(tx.hash) {
                self.contest(id, rival);
                self.relay.note_told(peer, id);
            }
        }
    }

    /// Takes a transaction that a peer holds.
    pub(crate) fn receive_relayed(&mut self, peer: PeerId, tx: Arc<Transaction>) {
        let promises = self.view.params.promises();
        // The block that made it firm there may still be on its way here.
        if let Some(id) = self.pool.id_of(tx.hash).filter(|_| promises) {
            self.pool.renew(id, self.view.now);
        }
        let was_flooded = self.opponent(&tx).is_some_and(|(holder, _)| self.pool[holder].flooded());
        let was_full = self.receive(tx.clone(), Origin::Peer(peer)) == Err(Refusal::Full);
        if promises {
            self.answer_with_pair(peer, tx, was_flooded, was_full);
        }
    }

    /// A peer that relays into a contested slot may have missed the flood, or hold a rival that it did not name.
    #[rule(AnswerRivals)]
    fn answer_with_pair(&mut self, peer: PeerId, tx: Arc<Transaction>, was_flooded: bool, was_full: bool) {
        // Copies that were on their way when the pair was flooded have all come by then.
        let is_late = |id: &Id| self.pool[*id].relayed_at + self.view.params.delays(3) < self.view.now;
        if let Some(id) = self.pool.id_of(tx.hash).filter(is_late) {
            self.relay.note_untold(self.view, self.pool, peer, id);
            self.resume_clock(id);
        }
        let rival = match self.opponent(&tx) {
            _ if was_full => self.pool.contenders(tx.slot()).next().map(|id| self.pool[id].tx.clone()),
            Some((_, rival)) => was_flooded.then_some(rival),
            None => self.unflooded_rival(&tx),
        };
        rival.into_iter().for_each(|rival| self.outbox.send(peer, Message::Conflict(rival, tx.clone())));
    }

    /// The holder whose conflict concerns `tx`, and the transaction that proves it to be contested.
    fn opponent(&self, tx: &Transaction) -> Option<(Id, Arc<Transaction>)> {
        let usurped = || claims::usurped_holders(self.view, self.pool, tx).first().copied();
        let id = claims::incumbent(self.view, self.pool, tx.slot()).or_else(usurped)?;
        let entry = &self.pool[id];
        let proof = if entry.tx.hash == tx.hash { entry.evidence()? } else { &entry.tx };
        Some((id, proof.clone()))
    }

    /// The rival of a transaction whose slot gets no holder here, so that no flood will tell of it.
    fn unflooded_rival(&mut self, tx: &Transaction) -> Option<Arc<Transaction>> {
        let rival = self.pool.find(tx.hash)?.evidence()?.clone();
        self.run();
        self.pool.holder(tx.slot()).is_none().then_some(rival)
    }

    /// A peer that cannot be shown a holder's rival may promise it, so it ages here again, for its bias alone.
    #[rule(ResumeClock)]
    fn resume_clock(&mut self, id: Id) {
        let entry = &self.pool[id];
        if entry.holds() && entry.lacks_evidence() && !entry.resumed() {
            self.mark_slot_of(id);
            self.admission.marks.touch(id);
            self.pool.resume(id);
        }
    }
}
