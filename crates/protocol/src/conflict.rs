//! Conflicts: finding them, freezing the holder, and telling a peer that missed one.

use crate::{
    Age, EventKind, Message, Output, PeerId, Protocol, Refusal, Rule, Slot, Transaction,
    pool::{Id, Origin},
    receive::MAX_CONTENDERS,
    status::Reason,
};
use std::sync::Arc;

/// The rivals that a status lists.
const MAX_CONFLICTS: usize = 16;

impl Protocol {
    pub(crate) fn receive_relayed(&mut self, peer: PeerId, tx: Arc<Transaction>) {
        let was_flooded = self.opponent(&tx).is_some_and(|(holder, _)| self.pool[holder].flooded);
        let result = self.receive(tx.clone(), Origin::Peer(peer));
        if !self.params.promises() || !self.applies(Rule::AnswerRivals) {
            return;
        }
        // Copies that were on their way when the pair was flooded have all come by then.
        if let Some(id) =
            self.pool.id_of(tx.hash).filter(|id| self.pool[*id].relayed_at + self.params.delays(3) < self.now)
        {
            self.note_untold(peer, id);
            self.resume_clock(id);
        }
        // The peer holds `tx`, and may have missed the flood or be holding a rival that the flood did not name.
        let rival = match result {
            Err(Refusal::Full) => self.pool.contenders(tx.slot()).next().map(|id| self.pool[id].tx.clone()),
            _ if self.opponent(&tx).is_none() => self.unflooded_rival(&tx),
            _ => self.opponent(&tx).filter(|_| was_flooded).map(|(_, rival)| rival),
        };
        self.outputs.extend(rival.map(|rival| Output::Send(peer, Message::Conflict(rival, tx))));
    }

    /// The rival of a transaction whose slot gets no holder here, so that no flood will tell of it.
    fn unflooded_rival(&mut self, tx: &Transaction) -> Option<Arc<Transaction>> {
        let rival = self.pool.find(tx.hash)?.evidence.clone()?;
        self.settle();
        self.pool.holder(tx.slot()).is_none().then_some(rival)
    }

    /// The holder whose conflict concerns `tx`, and the transaction that proves it to be contested.
    fn opponent(&self, tx: &Transaction) -> Option<(Id, Arc<Transaction>)> {
        let id = self.incumbent(tx.slot()).or_else(|| self.usurped_holders(tx).next())?;
        let entry = &self.pool[id];
        if entry.tx.hash == tx.hash {
            entry.evidence.clone().map(|rival| (id, rival))
        } else {
            Some((id, entry.tx.clone()))
        }
    }

    pub(crate) fn receive_pair(&mut self, peer: PeerId, first: Arc<Transaction>, second: Arc<Transaction>) {
        if !self.params.promises() || !first.rivals(&second) {
            return;
        }
        for (tx, rival) in [(&first, &second), (&second, &first)] {
            // A refusal leaves the holder contested, which is all that a pair asks for.
            let _ = self.receive(tx.clone(), Origin::Peer(peer));
            if let Some(id) = self.pool.id_of(tx.hash) {
                self.contest(id, rival);
                self.note_told(peer, id);
            }
        }
    }

    /// Freezes the holder. The rival is kept if there is room, in case the slot comes free.
    pub(crate) fn receive_rival(&mut self, holder: Id, tx: Arc<Transaction>, origin: Origin) {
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

    /// A hostile peer must not keep from a node that joins, by filling its slot, what most peers hold.
    fn make_way_for_reported(&mut self, tx: &Transaction) {
        if self.joining.as_ref().is_some_and(|joining| joining.majority_age(tx.hash) >= Age::HELD_EVERYWHERE) {
            let others: Vec<Id> = self.pool.contenders(tx.slot()).collect();
            let idle = others.iter().rfind(|id| !self.pool[**id].holds && self.pool[**id].mined.is_none());
            if let Some(&id) = idle.filter(|_| others.len() >= MAX_CONTENDERS) {
                self.drop_entry(id, Reason::Replaced(tx.hash));
            }
        }
    }

    /// Records a rival of an entry, and freezes the entry if it is a holder. Says whether the rival is new.
    pub(crate) fn contest(&mut self, id: Id, rival: &Arc<Transaction>) -> bool {
        let entry = self.pool.untallied(id);
        if entry.conflicts.contains(&rival.hash) || entry.conflicts.len() >= MAX_CONFLICTS {
            return false;
        }
        entry.conflicts.push(rival.hash);
        let holds = entry.holds;
        if !entry.contested() {
            self.pool.update(id, |entry| (entry.evidence, entry.rival_seen) = (Some(rival.clone()), true));
            self.save(id);
            if holds {
                self.catch_up();
                self.stop_clock(id);
                self.review.touch(id);
                self.undermine(id, self.pool[id].contested_footing());
            }
        }
        if holds {
            self.announce(EventKind::Conflict, id);
        }
        true
    }

    /// Records the conflicts between an entry and the holders or carriers that its slots meet.
    pub(crate) fn contest_claims(&mut self, id: Id) {
        let entry = &self.pool[id];
        if !self.params.promises() || !self.applies(Rule::Claims) {
            return;
        }
        let mut others: Vec<Id> = entry.tx.claims().filter_map(|claim| self.pool.holder(claim)).collect();
        others.extend(self.pool.carriers(entry.tx.slot()).filter(|carrier| entry.holds || self.pool[*carrier].holds));
        for other in others {
            self.contest(other, &self.pool[id].tx.clone());
            self.contest(id, &self.pool[other].tx.clone());
        }
    }

    /// What has a slot: its holder, or else a carrier that claims it.
    pub(crate) fn incumbent(&self, slot: Slot) -> Option<Id> {
        self.pool.holder(slot).or_else(|| self.claimant(slot))
    }

    /// The held carrier of an authorization for a slot.
    pub(crate) fn claimant(&self, slot: Slot) -> Option<Id> {
        let claims = self.params.promises() && self.applies(Rule::Claims);
        self.pool.carriers(slot).find(|id| claims && self.pool[*id].holds)
    }

    /// The holders outside the chain whose nonces a carrier would use up.
    pub(crate) fn usurped_holders<'a>(&'a self, carrier: &'a Transaction) -> impl Iterator<Item = Id> + 'a {
        let claims = carrier.claims().filter(|_| self.params.promises() && self.applies(Rule::Claims));
        let unused =
            claims.filter(|slot| self.pool.accounts.get(&slot.address).is_some_and(|a| slot.nonce >= a.head.nonce));
        unused.filter_map(|slot| self.pool.holder(slot))
    }
}
