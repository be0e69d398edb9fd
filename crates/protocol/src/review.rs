//! Who holds each slot. A change is followed only as far as it changes something.

mod check;

use crate::{
    Age, EventKind, Output, Protocol, Rule, Slot, Time,
    pool::{Footing, Id, Place, Pool},
    receive::MAX_CONTENDERS,
    status::Reason,
};
use alloy_primitives::{Address, U256, map::AddressSet};
use smallvec::SmallVec;
use std::collections::{BTreeMap, BTreeSet};

/// The work that an input has left.
#[derive(Default)]
pub(crate) struct Review {
    /// The accounts to look at again, each with the first and last nonce that must be looked at.
    marks: BTreeMap<Address, (u64, u64)>,
    /// The slots that were short of money and have been paid. They may lie far apart, so they join no range.
    paid: BTreeSet<Slot>,
    /// The accounts with a transaction at or above their frontier. Good news changes nothing for the rest.
    pub(crate) hopeful: AddressSet,
    /// The entries whose standing changed, with what they rely on before them.
    touched: Vec<Id>,
    /// The accounts with a transaction that the pool had no room to hold, or to age.
    pub(crate) crowded: BTreeSet<Address>,
    /// For each class, whether one of them found its part of the pool over half full, which it has been since.
    pub(crate) turned_away: [bool; 2],
    /// For each class, since when its part of the pool has been half full, so that other nodes' may be full.
    pub(crate) half_full_since: [Option<Time>; 2],
}

impl Review {
    pub(crate) fn mark(&mut self, slot: Slot) {
        self.mark_range(slot.address, slot.nonce, slot.nonce);
    }

    pub(crate) fn mark_all(&mut self, address: Address) {
        self.mark_range(address, 0, u64::MAX);
    }

    fn mark_range(&mut self, address: Address, from: u64, through: u64) {
        let range = self.marks.entry(address).or_insert((from, through));
        *range = (from.min(range.0), through.max(range.1));
    }

    fn next(&mut self) -> Option<(Address, (u64, u64))> {
        self.marks.pop_first().or_else(|| self.paid.pop_first().map(|slot| (slot.address, (slot.nonce, slot.nonce))))
    }

    pub(crate) fn touch(&mut self, id: Id) {
        self.touched.push(id);
    }
}

impl Protocol {
    /// Works off every mark. Clocks, releases and relays wait until the footings are final, so that a footing
    /// that is taken away and derived again within one input has no effect.
    pub(crate) fn settle(&mut self) {
        loop {
            self.raise_ages();
            self.review_accounts();
            if self.review.touched.is_empty() {
                return;
            }
            for id in std::mem::take(&mut self.review.touched) {
                self.conclude(id);
            }
        }
    }

    pub(crate) fn review_accounts(&mut self) {
        while let Some((address, (from, through))) = self.review.next() {
            self.review_account(address, from, through);
        }
        // Its emptied node would be out of the cache by the next input.
        self.review.marks.clear();
    }

    /// Marks the part of an account that a new block or room in the pool could help.
    pub(crate) fn mark_frontier(&mut self, address: Address) {
        if self.review.hopeful.contains(&address)
            && let Some(account) = self.pool.accounts.get(&address)
        {
            self.review.mark_range(address, account.frontier, u64::MAX);
        }
        self.agenda.encourage(address);
    }

    /// Marks what relies on an entry from other accounts, after its footing rose or fell.
    pub(crate) fn mark_reliants(&mut self, id: Id, fell: bool) {
        let tx = &self.pool[id].tx;
        for dependant in self.pool.dependants(id) {
            self.review.mark(self.pool[dependant].tx.slot());
        }
        for carrier in self.pool.carriers(tx.slot()) {
            self.review.mark(self.pool[carrier].tx.slot());
        }
        tx.claims().for_each(|claim| self.review.mark(claim));
        match tx.payee() {
            Some(payee) if !fell => self.mark_paid(payee),
            Some(payee) if self.pool.accounts.contains_key(&payee) => {
                self.review.mark_range(payee, self.end_of_self_funded(payee), u64::MAX);
            }
            _ => {}
        }
    }

    /// Marks only the nonces that wait for money. Otherwise accounts that pay each other beyond the pool's room would
    /// have all their holders reviewed for each payment.
    fn mark_paid(&mut self, address: Address) {
        if self.review.hopeful.contains(&address)
            && let Some(account) = self.pool.accounts.get_mut(&address)
        {
            let nonces = std::mem::take(&mut account.short_of_money);
            self.review.paid.extend(nonces.into_iter().map(|nonce| Slot { address, nonce }));
        }
        self.agenda.encourage(address);
    }

    /// Notes that a transfer could raise the footing or the class of a slot's transaction.
    pub(crate) fn note_short_of_money(&mut self, slot: Slot) {
        if let Some(account) = self.pool.accounts.get_mut(&slot.address) {
            account.short_of_money.insert(slot.nonce);
        }
    }

    /// Reviews the marked nonces, and those above for as long as that changes anything.
    fn review_account(&mut self, address: Address, from: u64, through: u64) {
        let Some(account) = self.pool.accounts.get(&address) else { return };
        let (old_frontier, old_top) = (account.frontier.max(account.committed.nonce), account.top);
        let mut next = from.max(account.committed.nonce);
        let (mut frontier, mut top) = (old_frontier.min(next), old_top.min(next));
        let mut costs = self.costs_before(Slot { address, nonce: next }, account);
        // Above a gap nothing is ready, so past this nonce an empty slot ends the review.
        let last_hope = old_top.max(account.head.nonce);
        while let Some(nonce) = self.pool.accounts[&address].slots.first_from(next) {
            let slot = Slot { address, nonce };
            let standing = |id: Id, pool: &Pool| (id, pool[id].footing, pool[id].costs_before);
            let before = (nonce > through).then(|| self.pool.holder(slot)).flatten().map(|id| standing(id, &self.pool));
            next = nonce.saturating_add(1);
            match self.review_slot(slot, costs) {
                Some(id) => {
                    costs = costs.wrapping_add(self.pool[id].tx.cost());
                    let best = self.pool[id].footing == self.best_footing() && !self.is_cheap_for_now(&self.pool[id]);
                    frontier += u64::from(frontier == nonce && best);
                    top = next;
                    if before == Some(standing(id, &self.pool)) {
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
        if let Some(account) = self.pool.accounts.get_mut(&address) {
            (account.frontier, account.top) = (frontier, top);
            account.trim_short_of_money();
            match account.slots.first_from(frontier) {
                Some(_) => self.review.hopeful.insert(address),
                None => self.review.hopeful.remove(&address),
            };
        }
        self.agenda.wake(address);
    }

    /// Returns the slot's holder.
    fn review_slot(&mut self, slot: Slot, costs: U256) -> Option<Id> {
        if let Some(id) = self.pool.holder(slot) {
            let footing = self.assess_at(id, costs);
            self.set_footing(id, footing);
            return Some(id);
        }
        let mut contenders: SmallVec<[Id; MAX_CONTENDERS]> = self.pool.contenders(slot).collect();
        // What most peers hold keeps the slot from others, even while it is not ready here.
        let reported = |id: &Id| self.pool[*id].reported >= Age::HELD_EVERYWHERE;
        if contenders.iter().any(reported) {
            contenders.retain(|id| reported(id));
        }
        contenders.sort_by_key(|id| self.pool[*id].mined.is_none());
        for id in contenders {
            let footing = self.assess_at(id, costs);
            if footing == Footing::Unready {
                continue;
            }
            if self.has_room(id, footing) {
                self.take_slot(id, footing);
                return Some(id);
            }
            self.review.crowded.insert(slot.address);
            self.note_lost(id);
        }
        None
    }

    fn assess_at(&mut self, id: Id, costs: U256) -> Footing {
        self.pool.untallied(id).costs_before = costs;
        self.classify(id);
        let verdict = self.assess(&self.pool[id]);
        if matches!(verdict.reason, Some(Reason::PoolRoom)) {
            self.note_no_room(id);
        }
        if verdict.short_of_money {
            self.note_short_of_money(self.pool[id].tx.slot());
        }
        verdict.footing
    }

    /// Lowers to `footing` a holder and all that rely on it. The review raises again those that rest on something
    /// else, which a circle of transfers does not.
    pub(crate) fn undermine(&mut self, id: Id, footing: Footing) {
        let mut ids = vec![id];
        while let Some(id) = ids.pop() {
            let entry = &self.pool[id];
            if entry.footing > footing && !entry.promised() {
                self.review.mark(entry.tx.slot());
                ids.extend(self.reliants(id));
                self.set_footing(id, footing);
            }
        }
    }

    pub(crate) fn set_footing(&mut self, id: Id, footing: Footing) {
        let old = self.pool[id].footing;
        if footing != old {
            self.pool.update(id, |entry| entry.footing = footing);
            self.review.touch(id);
            self.mark_reliants(id, footing < old);
        }
    }

    fn take_slot(&mut self, id: Id, footing: Footing) {
        let unwitnessed = self.joining.is_some() || !self.monitor.has_quorum(self.now);
        self.pool.update(id, |entry| (entry.holds, entry.footing, entry.unwitnessed) = (true, footing, unwitnessed));
        self.review.touch(id);
        self.mark_reliants(id, false);
        self.save(id);
        let tx = self.pool[id].tx.clone();
        if let Some(account) = self.pool.accounts.get_mut(&tx.sender) {
            account.top = account.top.max(tx.nonce.saturating_add(1));
        }
        if self.pool[id].mined.is_none() {
            self.outputs.push_back(Output::Ready(tx.clone()));
        }
        if self.pool[id].contested() {
            self.announce(EventKind::Conflict, id);
        }
        self.contest_claims(id);
    }

    /// Returns a holder to the queue.
    pub(crate) fn release(&mut self, id: Id) {
        let now = self.now;
        self.pool.update(id, |entry| {
            (entry.holds, entry.footing, entry.relayed) = (false, Footing::Unready, Footing::Unready);
            (entry.age, entry.floor, entry.since, entry.idle_since) = (Age::ZERO, Age::ZERO, None, now);
            (entry.flooded, entry.was_firm, entry.place) = (false, false, Place::Out);
            (entry.reported, entry.covered_until, entry.resumed) = (Age::ZERO, None, false);
        });
        self.review.mark(self.pool[id].tx.slot());
        self.mark_reliants(id, true);
        self.save(id);
    }

    /// The same for one with an age, which all that relies on it loses too.
    pub(crate) fn take_slot_from(&mut self, id: Id) {
        let reliants = self.reliants(id);
        self.release(id);
        self.shake(reliants);
    }

    /// Acts on a holder's final footing.
    fn conclude(&mut self, id: Id) {
        let Some(entry) = self.pool.get(id).filter(|entry| entry.holds) else { return };
        let aged = entry.bias() >= Age::HELD_EVERYWHERE && (entry.promised() || self.applies(Rule::KeepAged));
        if entry.footing == Footing::Unready && !aged && self.applies(Rule::ReleaseUnaged) {
            return self.release(id);
        }
        if entry.footing >= Footing::Firm && (!entry.contested() || entry.resumed) {
            self.start_clock(id);
        } else {
            self.stop_clock(id);
        }
        self.follow_line(id);
        self.relay(id);
    }
}
