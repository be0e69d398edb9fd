//! What peers are told of holders and their conflicts, and when.

mod untold;

use crate::{
    Age, Message, Output, PeerId, Time,
    funds::Funds,
    health::MAX_REPORTED_AGES,
    outbox::Outbox,
    pool::{Entry, Footing, Id, Place, Pool},
    view::View,
};
use alloy_primitives::B256;
use nimble_ablation::rule;
use untold::UntoldPeers;

#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Relay {
    /// Until when a relay also goes to the peer that it came from.
    echo_until: Time,
    untold: UntoldPeers,
}

impl Relay {
    pub(crate) fn new(now: Time) -> Self {
        Self { echo_until: now, untold: UntoldPeers::default() }
    }

    /// Relays a holder whose footing is news, and floods its conflict.
    pub(crate) fn pass_on(&mut self, view: &View, pool: &mut Pool, outbox: &mut Outbox, id: Id) {
        let entry = &pool[id];
        let news = is_news(view, entry);
        if news && !entry.tx.unpoolable && !entry.lacks_evidence() {
            if entry.announced || Funds::of_sender(view, pool, &entry.tx).needs_ageing_money(entry) {
                self.echo_for_a_while(view);
            }
            let except = entry.origin.peer().filter(|_| entry.relayed_at == view.now && self.echo_until <= view.now);
            outbox.push(Output::Broadcast(Message::Transaction(entry.tx.clone()), except));
        }
        // The pair comes last, or a peer that dropped it in between would take the transaction as uncontested.
        if news || !entry.flooded() {
            flood_conflict(view, outbox, entry);
        }
        pool.note_relayed(id, news.then_some(view.now));
    }

    /// Has relays go back to where they came from too. That peer may not have had the news that makes them firm here,
    /// and so may have evicted them since.
    pub(crate) fn echo_for_a_while(&mut self, view: &View) {
        self.echo_until = view.now + view.params.delays(2);
    }

    /// Tells a new peer of every holder that it might not learn of from the chain, and of every conflict.
    #[rule(Exchange)]
    pub(crate) fn exchange_holders(
        &mut self,
        view: &View,
        pool: &Pool,
        outbox: &mut Outbox,
        peer: PeerId,
        nimble: bool,
    ) {
        for id in pool.select(Entry::holds) {
            let entry = &pool[id];
            if let Some(rival) = entry.evidence().filter(|_| nimble) {
                outbox.send(peer, Message::Conflict(entry.tx.clone(), rival.clone()));
            } else if !entry.tx.unpoolable
                && (entry.mined.is_none() || nimble && !entry.promised())
                && (nimble || entry.footing() >= Footing::Ready)
            {
                outbox.send(peer, Message::Transaction(entry.tx.clone()));
            }
            if nimble {
                self.note_untold(view, pool, peer, id);
            }
        }
    }

    /// Notes that a peer has a transaction, and may lack its rival. Once it is green, a promise of it is right anyway.
    #[rule(HoldHeartbeats)]
    pub(crate) fn note_untold(&mut self, view: &View, pool: &Pool, peer: PeerId, id: Id) {
        if pool[id].lacks_evidence() && pool[id].age() < view.params.green() {
            self.untold.insert(peer, id);
        }
    }

    /// Notes that a peer knows of an entry's conflict.
    pub(crate) fn note_told(&mut self, peer: PeerId, id: Id) {
        self.untold.remove(peer, id);
    }

    pub(crate) fn forget_peer(&mut self, peer: PeerId) {
        self.untold.forget_peer(peer);
    }

    pub(crate) fn answer_heartbeat(&mut self, outbox: &mut Outbox, peer: PeerId, sequence: u64) {
        if !self.untold.hold_heartbeat(peer, sequence) {
            outbox.send(peer, Message::Pong(sequence));
        }
    }

    /// Keeps a heartbeat for [`answer_held_heartbeats`](Self::answer_held_heartbeats).
    pub(crate) fn hold_heartbeat(&mut self, peer: PeerId, sequence: u64) {
        self.untold.insert_peer(peer);
        self.untold.hold_heartbeat(peer, sequence);
    }

    /// Answers the peers whose conflicts have all ended.
    pub(crate) fn answer_held_heartbeats(&mut self, pool: &Pool, outbox: &mut Outbox) {
        self.untold.release(|id| pool.get(id).is_none(), |peer, sequence| outbox.send(peer, Message::Pong(sequence)));
    }
}

/// Whether a holder's footing is better than peers last heard.
pub(crate) fn has_risen(entry: &Entry) -> bool {
    entry.holder().is_some_and(|holder| holder.footing > holder.relayed)
}

/// Each rise is news, since a node where the holder was queued may have dropped it meanwhile.
#[rule(RelayAgain, without = has_risen(entry) && !entry.announced)]
fn is_news(view: &View, entry: &Entry) -> bool {
    has_risen(entry)
}

#[rule(FloodConflicts)]
fn flood_conflict(view: &View, outbox: &mut Outbox, entry: &Entry) {
    if let Some(rival) = entry.evidence() {
        outbox.push(Output::Broadcast(Message::Conflict(entry.tx.clone(), rival.clone()), None));
    }
}

/// The ages to report to a peer that connects. If they are too many, those in the line go first.
pub(crate) fn ages_to_report(pool: &Pool) -> Vec<(B256, Age)> {
    let mut ids = pool.select(|entry| entry.holds() && entry.bias() >= Age::HELD_EVERYWHERE);
    if ids.len() > MAX_REPORTED_AGES {
        ids.sort_by_key(|id| (pool[*id].place() != Place::In, !pool[*id].contested()));
        ids.truncate(MAX_REPORTED_AGES);
    }
    ids.into_iter().map(|id| (pool[id].tx.hash, pool[id].bias())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn a_holder_goes_out_at_each_rise_and_its_pair_once_and_after_it() {
        let (mut bench, mut relay) = (Bench::new(), Relay::new(Time(0)));
        let id = bench.hold(payment(1, 0));
        bench.pool.set_contested(id, rival_of(&payment(1, 0)));
        let sent = [Footing::Ready, Footing::Ready, Footing::Firm].map(|footing| {
            bench.pool.set_footing(id, footing);
            relay.pass_on(&bench.view, &mut bench.pool, &mut bench.outbox, id);
            Vec::from_iter(bench.outputs().iter().map(|it| matches!(it, Output::Broadcast(Message::Conflict(..), _))))
        });
        assert_eq!(sent, [vec![false, true], vec![], vec![false, true]]);
    }

    #[test]
    fn a_peer_that_cannot_be_shown_a_conflict_gets_no_answer_until_it_has_ended() {
        let (mut bench, mut relay) = (Bench::new(), Relay::new(Time(0)));
        let id = bench.hold(payment(1, 0));
        bench.pool.set_contested(id, rival_of(&payment(1, 0)));
        bench.pool.forget_evidence(id, Time(0));
        relay.note_untold(&bench.view, &bench.pool, PeerId(1), id);
        relay.answer_heartbeat(&mut bench.outbox, PeerId(1), 5);
        relay.answer_held_heartbeats(&bench.pool, &mut bench.outbox);
        assert!(bench.outputs().is_empty());
        bench.pool.remove(id);
        relay.answer_held_heartbeats(&bench.pool, &mut bench.outbox);
        assert!(matches!(bench.outputs()[..], [Output::Send(PeerId(1), Message::Pong(5))]));
    }
}
