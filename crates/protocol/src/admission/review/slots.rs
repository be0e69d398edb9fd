//! Who holds each marked slot, and on what footing.

use super::{MAX_CONTENDERS, Review};
use crate::{
    Age, EventKind, Output, Slot,
    admission::{
        class::{self, Cheap},
        footing,
        marks::{News, Trend},
        quota,
        validity::is_oversized,
    },
    funds::Funds,
    pool::{Class, Footing, Id, Place, Pool},
    reason::Reason,
};
use alloy_primitives::{Address, U256};
use smallvec::SmallVec;

impl Review<'_> {
    /// Gives every marked slot its holder, footing and running costs, and does not yet act on them.
    pub(crate) fn assess_marked(&mut self) {
        while let Some((address, (from, through))) = self.admission.marks.pop() {
            self.assess_account(address, from, through);
        }
    }

    /// Assesses the marked nonces, and those above for as long as that changes anything.
    fn assess_account(&mut self, address: Address, from: u64, through: u64) {
        let Some(account) = self.pool.account(address) else { return };
        let (old_frontier, old_top) = (account.frontier.max(account.committed.nonce), account.top);
        let mut next = from.max(account.committed.nonce);
        let (mut frontier, mut top) = (old_frontier.min(next), old_top.min(next));
        let mut costs = Funds::new(self.view, self.pool, address, account).costs_before(next);
        // Above a gap nothing is ready, so past this nonce an empty slot ends the review.
        let last_hope = old_top.max(account.head.nonce);
        let first_from = |pool: &Pool, nonce: u64| pool.account(address)?.slots.first_from(nonce);
        let state = |pool: &Pool, id: Id| (id, pool[id].footing(), pool[id].costs_before);
        while let Some(nonce) = first_from(self.pool, next) {
            let slot = Slot { address, nonce };
            let before = (nonce > through).then(|| self.pool.holder(slot)).flatten().map(|id| state(self.pool, id));
            next = nonce.saturating_add(1);
            match self.assess_slot(slot, costs) {
                Some(id) => {
                    let entry = &self.pool[id];
                    costs = costs.wrapping_add(entry.tx.cost());
                    let best =
                        entry.footing() == footing::best(self.view) && !class::is_cheap_for_now(self.view, entry);
                    frontier += u64::from(frontier == nonce && best);
                    top = next;
                    if before == Some(state(self.pool, id)) {
                        frontier = if frontier == next { frontier.max(old_frontier) } else { frontier };
                        top = top.max(old_top);
                        break;
                    }
                }
                None if nonce >= last_hope => break,
                None => {}
            }
            if nonce == u64::MAX {
                break;
            }
        }
        self.pool.note_reviewed(address, frontier, top);
        self.admission.marks.note_improvable(address, first_from(self.pool, frontier).is_some());
        self.admission.marks.report(News::Changed(address));
    }

    /// Returns the slot's holder.
    fn assess_slot(&mut self, slot: Slot, costs: U256) -> Option<Id> {
        if let Some(id) = self.pool.holder(slot) {
            let footing = self.assess_entry(id, costs);
            self.set_footing(id, footing);
            return Some(id);
        }
        let mut contenders: SmallVec<[Id; MAX_CONTENDERS]> = self.pool.contenders(slot).collect();
        // Two that arrived behind such a holder would be rivals of nothing, and each could be promised somewhere.
        contenders.retain(|id| !is_oversized(self.view, &self.pool[*id].tx));
        // What most peers hold keeps the slot from others, even while it is not ready here.
        let reported = |id: &Id| self.pool[*id].reported >= Age::HELD_EVERYWHERE;
        if contenders.iter().any(reported) {
            contenders.retain(|id| reported(id));
        }
        contenders.sort_by_key(|id| self.pool[*id].mined.is_none());
        for id in contenders {
            let footing = self.assess_entry(id, costs);
            if footing == Footing::Unready {
                continue;
            }
            if quota::has_room(self.view, self.pool, &self.pool[id], footing) {
                self.take_slot(id, footing);
                return Some(id);
            }
            self.admission.crowding.note_no_room_to_hold(self.view, &self.pool[id]);
        }
        None
    }

    fn assess_entry(&mut self, id: Id, costs: U256) -> Footing {
        self.pool.set_costs_before(id, costs);
        self.classify(id);
        let verdict = footing::assess(self.view, self.pool, &self.pool[id]);
        if matches!(verdict.reason, Some(Reason::PoolRoom)) {
            self.admission.crowding.note_no_room_to_age(self.view, self.pool, &self.pool[id]);
        }
        if verdict.short_of_money {
            self.pool.note_short_of_money(self.pool[id].tx.slot());
        }
        verdict.footing
    }

    /// One in the line is not moved down, as it may be promised.
    fn classify(&mut self, id: Id) {
        let (cheap, slot) = (class::why_cheap(self.view, self.pool, &self.pool[id]), self.pool[id].tx.slot());
        if cheap == Some(Cheap::Money) {
            self.pool.note_short_of_money(slot);
        }
        let (class, trend) = if cheap.is_some() { (Class::Cheap, Trend::Fell) } else { (Class::Paying, Trend::Rose) };
        let entry = &self.pool[id];
        if class == entry.class || class == Class::Cheap && entry.place() == Place::In {
            return;
        }
        self.pool.set_class(id, class, self.view.now);
        if self.pool[id].holds() {
            self.admission.marks.mark(Slot { nonce: slot.nonce.saturating_add(1), ..slot });
            self.mark_reliants(id, trend);
        }
    }

    pub(super) fn mark_slot_of(&mut self, id: Id) {
        self.admission.marks.mark(self.pool[id].tx.slot());
    }

    pub(super) fn mark_reliants(&mut self, id: Id, trend: Trend) {
        self.admission.marks.mark_reliants(self.view, self.pool, id, trend);
    }

    pub(super) fn set_footing(&mut self, id: Id, footing: Footing) {
        let old = self.pool[id].footing();
        if footing != old {
            self.pool.set_footing(id, footing);
            self.admission.marks.touch(id);
            self.mark_reliants(id, if footing < old { Trend::Fell } else { Trend::Rose });
        }
    }

    fn take_slot(&mut self, id: Id, footing: Footing) {
        self.pool.take_slot(id, footing, !self.monitor.is_informed(self.view.now));
        self.admission.marks.touch(id);
        self.mark_reliants(id, Trend::Rose);
        self.outbox.save(id);
        if self.pool[id].mined.is_none() {
            self.outbox.push(Output::Ready(self.pool[id].tx.clone()));
        }
        if self.pool[id].contested() {
            self.announce(EventKind::Conflict, id);
        }
        self.contest_claims(id);
    }
}
