//! When holders and their conflicts are sent to peers.

use crate::{
    Message, Output, PeerId, Protocol, Rule,
    pool::{Footing, Id},
};

impl Protocol {
    /// Relays a holder whose footing rose, since a node where it was queued may have dropped it meanwhile.
    pub(crate) fn relay(&mut self, id: Id) {
        let entry = &self.pool[id];
        if entry.mined.is_some() && !self.monitor.synced {
            return;
        }
        let rose = entry.footing > entry.relayed && (!entry.announced || self.applies(Rule::RelayAgain));
        if rose && !entry.tx.unpoolable && !entry.lacks_evidence() {
            if entry.announced || self.is_needy(entry, &self.pool.accounts[&entry.tx.sender]) {
                self.echo_for_a_while();
            }
            let entry = &self.pool[id];
            let except = entry.origin.peer().filter(|_| entry.relayed_at == self.now && self.echo_until <= self.now);
            self.outputs.push_back(Output::Broadcast(Message::Transaction(entry.tx.clone()), except));
        }
        let entry = &self.pool[id];
        // The pair comes last, or a peer that dropped it in between would take the transaction as uncontested.
        if let Some(rival) = entry.evidence.clone().filter(|_| rose || !entry.flooded)
            && self.applies(Rule::FloodConflicts)
        {
            self.outputs.push_back(Output::Broadcast(Message::Conflict(entry.tx.clone(), rival), None));
        }
        let entry = self.pool.untallied(id);
        (entry.relayed, entry.flooded) = (entry.footing, entry.contested());
        if rose {
            (entry.announced, entry.relayed_at) = (true, self.now);
        }
    }

    /// Has relays go back to where they came from too. That peer may not have had the news that makes them firm here,
    /// and so may have evicted them since.
    pub(crate) fn echo_for_a_while(&mut self) {
        self.echo_until = self.now + self.params.delays(2);
    }

    /// Relays the holders that arrived in blocks during a sync, so that peers can answer with their conflicts.
    pub(crate) fn relay_withheld(&mut self) {
        for id in self.pool.select(|entry| entry.holds && (entry.footing > entry.relayed || entry.contested())) {
            self.review.touch(id);
        }
    }

    /// Tells a new peer of every holder that it might not learn of from the chain, and of every conflict.
    pub(crate) fn exchange_holders(&mut self, peer: PeerId, nimble: bool) {
        for id in self.pool.select(|entry| entry.holds) {
            let entry = &self.pool[id];
            if let Some(rival) = entry.evidence.clone().filter(|_| nimble) {
                self.outputs.push_back(Output::Send(peer, Message::Conflict(entry.tx.clone(), rival)));
            } else if !entry.tx.unpoolable
                && (entry.mined.is_none() || nimble && !entry.promised())
                && (nimble || entry.footing >= Footing::Ready)
            {
                self.outputs.push_back(Output::Send(peer, Message::Transaction(entry.tx.clone())));
            }
            if nimble {
                self.note_untold(peer, id);
            }
        }
    }
}
