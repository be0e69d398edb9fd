//! Keeping the pool within its limits, without ever touching what could have been promised.

use crate::{
    Output, Protocol, Rule, Stage, Time,
    pool::{Entry, Expendable, Footing, Id},
    status::Reason,
};

impl Protocol {
    /// Whether the ready pool can take an entry. One whose clock would run may push out those whose clocks do not.
    pub(crate) fn has_room(&self, id: Id, footing: Footing) -> bool {
        let entry = &self.pool[id];
        let evicts = footing >= Footing::Firm && self.applies(Rule::EvictShaky);
        let kept = self.pool.ready_weight - if evicts { self.pool.shaky.weight } else { 0 };
        let shaky = if footing >= Footing::Firm { 0 } else { self.pool.shaky.weight + entry.tx.weight() };
        entry.mined.is_some()
            || kept + entry.tx.weight() <= self.params.pool_capacity() && shaky <= self.shaky_capacity()
    }

    /// Shaky holders get a quarter of the pool. Other nodes may not hold them, and so stay healthy, while one split
    /// transfer can make them all firm here for 2D. That must not fill the pool.
    fn shaky_capacity(&self) -> u64 {
        let limited = self.params.promises() && self.applies(Rule::EvictShaky);
        if limited { self.params.pool_capacity().div_ceil(4) } else { u64::MAX }
    }

    /// Evicts one entry if a limit is passed. The longest queue pays, so that a flood displaces only itself.
    pub(crate) fn evict_one(&mut self) -> bool {
        let victim = if self.pool.queued_weight > self.params.queue_limit() {
            self.pool.queues.values().max_by_key(|queue| queue.weight).and_then(|queue| queue.ids.first())
        } else if self.pool.ready_weight > self.params.pool_capacity() || self.pool.shaky.weight > self.shaky_capacity()
        {
            self.pool.shaky.ids.last()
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
        if self.is_pool_half_full() {
            self.review.half_full_since.get_or_insert(self.now);
        } else if let Some(since) = self.review.half_full_since.take() {
            // A relay takes D to meet a full pool, and what filled that pool takes D to get here.
            let doubtful = |entry: &Entry| entry.relayed_at + self.params.delays(2) >= since;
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
        let shaky = Some(&self.pool.shaky).filter(|_| self.params.promises());
        self.pool.queues.values().chain(shaky).filter_map(|set: &Expendable| set.ids.first()).min().copied()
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
        let status = self.final_status(id, Stage::Dropped, Some(reason));
        self.outputs.push_back(Output::Dropped(Box::new(status)));
        self.uproot(id);
    }

    /// Removes an entry that did not commit, and takes away what it gave to others.
    pub(crate) fn uproot(&mut self, id: Id) -> Box<Entry> {
        let entry = &self.pool[id];
        if !entry.holds && entry.mined.is_none() {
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
