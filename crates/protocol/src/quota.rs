//! Keeping the pool within its limits, without ever touching what could have been promised.

use crate::{
    Age, Output, Protocol, Rule, Stage, Time,
    pool::{Class, Entry, Expendable, Footing, Id},
    status::Reason,
};
use alloy_primitives::B256;
use std::cmp::Reverse;

impl Protocol {
    /// Whether an entry may become a holder that cannot be evicted. A little of the pool is kept from those, so that
    /// the best tip always gets in.
    pub(crate) fn has_room_to_age(&self, entry: &Entry) -> bool {
        // One whose footing is being derived again has its room already.
        if entry.is_kept() || entry.since.is_some() || entry.floor >= Age::HELD_EVERYWHERE {
            return true;
        }
        let (sums, weight) = (&self.pool.sums, entry.tx.weight());
        let fits = sums.kept_weight() + weight <= self.params.pool_capacity() - self.params.kept_for_tips();
        let cheap = entry.class == Class::Cheap && self.applies(Rule::CheapQuota);
        (fits || entry.mined.is_some())
            && (!cheap || sums.of(Class::Cheap).kept_weight + weight <= self.params.cheap_limit())
    }

    /// Whether the ready pool can take an entry. One whose clock would run may push out any whose clocks do not, and
    /// another only those that tip less and that it cannot be relying on: it would lose its slot with them, and they
    /// would come back without end.
    pub(crate) fn has_room(&self, id: Id, footing: Footing) -> bool {
        let (entry, sums) = (&self.pool[id], &self.pool.sums);
        let ages = footing >= Footing::Firm || entry.reported >= Age::HELD_EVERYWHERE;
        let weight = if ages { entry.tx.weight() } else { entry.full_weight() };
        let mut lacking = (sums.ready_weight + weight).saturating_sub(self.params.pool_capacity());
        if entry.mined.is_some() || !self.applies(Rule::EvictShaky) {
            return entry.mined.is_some() || lacking == 0;
        }
        if ages {
            return lacking <= sums.shaky.weight;
        }
        lacking = (sums.shaky.weight + weight).saturating_sub(self.shaky_capacity());
        let (tx, head) = (&entry.tx, &self.pool.accounts[&entry.tx.sender].head);
        let alone = tx.nonce == head.nonce && entry.open.is_empty() && tx.cost() <= head.balance;
        let bid = (entry.class, if alone { tx.tip } else { 0 });
        let mut outbid = sums.shaky_by_tip.iter().take_while(|(class, tip, _)| (*class, *tip) < bid);
        lacking == 0
            || outbid.any(|(_, _, Reverse((_, other)))| {
                lacking = lacking.saturating_sub(self.pool[*other].full_weight());
                lacking == 0
            })
    }

    /// Notes that an entry would age if the pool had room.
    pub(crate) fn note_no_room(&mut self, id: Id) {
        self.review.crowded.insert(self.pool[id].tx.sender);
        for class in Class::BOTH {
            self.review.turned_away[class as usize] |= self.is_half_kept(class);
        }
    }

    /// Whether what cannot be evicted takes over half of the part of the pool that a class may use.
    fn is_half_kept(&self, class: Class) -> bool {
        let sums = &self.pool.sums;
        match class {
            Class::Cheap => sums.of(class).kept_weight * 2 > self.params.cheap_limit(),
            Class::Paying => sums.kept_weight() * 2 > self.params.pool_capacity(),
        }
    }

    pub(crate) fn mark_crowded(&mut self) {
        for address in std::mem::take(&mut self.review.crowded) {
            self.mark_frontier(address);
        }
    }

    /// Room mostly comes with a block. If it comes otherwise, another node may start a window that counts on it.
    pub(crate) fn review_crowded_if_drained(&mut self) {
        for class in Class::BOTH {
            if self.review.turned_away[class as usize] && !self.is_half_kept(class) {
                self.review.turned_away[class as usize] = false;
                self.mark_crowded();
                self.settle();
            }
        }
    }

    /// Mined holders count until they commit, since a node on another head still has them in its pool. Cheap ones
    /// count up to their limit, as any node evicts the rest to make room.
    pub(crate) fn is_pool_half_full(&self) -> bool {
        let [cheap, paying] = Class::BOTH.map(|class| self.pool.sums.of(class).held_weight);
        let cheap = if self.applies(Rule::CheapQuota) { cheap.min(self.params.cheap_limit()) } else { cheap };
        (cheap + paying) * 2 >= self.params.pool_capacity() && self.applies(Rule::PoolHealth)
    }

    /// Whether other nodes may have no room for a cheap holder to age.
    pub(crate) fn is_cheap_half_full(&self) -> bool {
        self.pool.sums.of(Class::Cheap).demand_weight * 2 > self.params.cheap_limit()
    }

    /// Shaky holders get a quarter of the pool. Other nodes may not hold them, and so stay healthy, while one split
    /// transfer can make them all firm here for 2D. That must not fill the pool. They keep a little even when a reorg
    /// has overfilled it.
    fn shaky_capacity(&self) -> u64 {
        let capacity = self.params.pool_capacity();
        let left = capacity.saturating_sub(self.pool.sums.kept_weight());
        let limited = self.params.promises() && self.applies(Rule::EvictShaky);
        if limited { left.clamp(self.params.kept_for_tips(), capacity.div_ceil(4)) } else { left }
    }

    pub(crate) fn check_limits(&self) -> Result<(), String> {
        let sums = &self.pool.sums;
        let weights = [
            ("queue", sums.queued_weight, self.params.queue_limit()),
            ("holders without a clock", sums.shaky.weight, self.shaky_capacity()),
            ("evidence", sums.evidence_weight, self.params.evidence_limit()),
        ];
        let over = weights.into_iter().find(|(_, weight, limit)| weight > limit);
        over.map_or(Ok(()), |(what, weight, limit)| {
            Err(format!("the pool's {what}: a weight of {weight}, over {limit}"))
        })
    }

    /// Evicts one entry if a limit is passed. The longest queue pays, so that a flood displaces only itself.
    pub(crate) fn evict_one(&mut self) -> bool {
        let victim = if self.pool.sums.queued_weight > self.params.queue_limit() {
            self.pool.sums.queues.values().max_by_key(|queue| queue.weight).and_then(|queue| queue.ids.first())
        } else if self.pool.sums.shaky.weight > self.shaky_capacity() {
            let by_tip = self.pool.sums.shaky_by_tip.first().map(|(_, _, Reverse(newest))| newest);
            by_tip.or(self.pool.sums.shaky.ids.last())
        } else {
            None
        };
        let Some(&(_, id)) = victim else { return false };
        if let Some(rival) = self.pool[id].evidence.clone().filter(|_| self.applies(Rule::RememberEvicted)) {
            self.evicted.insert(&self.params, self.now, self.pool[id].tx.hash, rival);
        }
        self.drop_entry(id, Reason::Evicted);
        true
    }

    /// Once the pool is under half full again, relays what a full pool elsewhere may have turned away and lost. The
    /// window of health starts now too, so every node holds it for as long as this one waits.
    pub(crate) fn relay_after_crowding(&mut self) {
        self.relay_after(Class::Cheap, self.is_cheap_half_full());
        self.relay_after(Class::Paying, self.is_pool_half_full());
    }

    fn relay_after(&mut self, class: Class, half_full: bool) {
        let half_full_since = &mut self.review.half_full_since[class as usize];
        if half_full {
            half_full_since.get_or_insert(self.now);
        } else if let Some(since) = half_full_since.take() {
            // A relay takes D to meet a full pool, and what filled that pool takes D to get here.
            let doubtful = |entry: &Entry| {
                (class == Class::Paying || entry.class == class) && entry.relayed_at + self.params.delays(2) >= since
            };
            let mut ids =
                self.pool.select(|entry| entry.footing >= Footing::Firm && !entry.promised() && doubtful(entry));
            ids.sort_by_key(|id| (self.pool[*id].since, self.pool[*id].tx.nonce));
            for id in ids {
                self.pool.untallied(id).relayed = Footing::Unready;
                self.review.touch(id);
            }
            self.settle();
        }
    }

    fn longest_idle(&self) -> Option<(Time, Id)> {
        // Without promises every holder is shaky, and like Geth's they stay.
        let shaky = Some(&self.pool.sums.shaky).filter(|_| self.params.promises());
        self.pool.sums.queues.values().chain(shaky).filter_map(|set: &Expendable| set.ids.first()).min().copied()
    }

    /// A peer has relayed a copy. The block that made it firm there may still be on its way here.
    pub(crate) fn put_off_expiry(&mut self, hash: B256) {
        let now = self.now;
        if let Some(id) = self.pool.id_of(hash).filter(|_| self.params.promises()) {
            self.pool.update(id, |entry| entry.idle_since = now);
        }
    }

    pub(crate) fn next_expiry(&self) -> Time {
        self.longest_idle().map_or(Time::NEVER, |(since, _)| since + self.params.queue_lifetime)
    }

    pub(crate) fn expire(&mut self) {
        while let Some((_, id)) =
            self.longest_idle().filter(|(since, _)| *since + self.params.queue_lifetime <= self.now)
        {
            self.drop_entry(id, Reason::Expired);
            // What relied on it looks expendable until its footing is derived again.
            self.settle();
        }
    }

    pub(crate) fn drop_entry(&mut self, id: Id, reason: Reason) {
        if self.pool[id].was_firm || self.pool[id].holds && matches!(reason, Reason::Evicted) {
            self.note_lost(id);
        }
        let status = self.final_status(id, Stage::Dropped, Some(reason));
        self.outputs.push_back(Output::Dropped(Box::new(status)));
        self.uproot(id);
    }

    /// Removes an entry that did not commit, and takes away what it gave to others.
    pub(crate) fn uproot(&mut self, id: Id) -> Box<Entry> {
        let entry = &self.pool[id];
        if !entry.holds && entry.mined.is_none() {
            // It may have kept the slot from its rivals.
            if entry.reported > Age::ZERO {
                self.review.mark(entry.tx.slot());
            }
            return self.remove(id);
        }
        let (slot, payee, age) = (entry.tx.slot(), entry.tx.payee(), entry.age);
        let mut reliants = self.reliants(id);
        self.mark_reliants(id, true);
        self.review.mark(slot);
        let entry = self.remove(id);
        // Its payee's holders were not needy for as long as it was promised.
        if let Some(payee) = payee.filter(|_| entry.promised_at.is_some()) {
            reliants.extend(self.needy_holders(payee).into_iter().filter(|id| self.pool[*id].age <= age));
        }
        self.shake(reliants);
        entry
    }

    pub(crate) fn remove(&mut self, id: Id) -> Box<Entry> {
        let entry = self.pool.remove(id);
        self.ageing.forget(id, &entry);
        if self.params.records {
            self.outputs.push_back(Output::Forget(id.0, entry.tx.hash));
        }
        entry
    }
}
