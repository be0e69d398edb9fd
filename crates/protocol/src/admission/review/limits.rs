//! Keeping the pool within its quotas, and making up for the time that it was full.

use super::Review;
use crate::{
    admission::quota,
    pool::{Class, Entry, Footing, Id},
    reason::Reason,
};
use nimble_ablation::rule;

impl Review<'_> {
    /// What ends every input: runs the review, and leaves the pool within its limits.
    pub(crate) fn finish(&mut self) {
        self.run();
        for class in Class::BOTH {
            // Room mostly comes with a block. If it comes otherwise, another node may start a window that counts on it.
            if self.admission.crowding.take_drained(self.view, self.pool, class) {
                self.mark_crowded();
                self.run();
            }
        }
        while self.evict_one() || self.forget_one_rival() {
            self.run();
        }
        self.relay_after_crowding(Class::Cheap, quota::is_cheap_half_full(self.view, self.pool));
        self.relay_after_crowding(Class::Paying, quota::is_half_full(self.view, self.pool));
    }

    /// Marks the accounts that the pool had no room for.
    pub(crate) fn mark_crowded(&mut self) {
        for address in self.admission.crowding.take_crowded() {
            self.admission.marks.mark_frontier(self.pool, address);
        }
    }

    fn evict_one(&mut self) -> bool {
        let Some(id) = quota::next_eviction(self.view, self.pool) else { return false };
        self.remember_conflict(id);
        self.drop_entry(id, Reason::Evicted);
        true
    }

    /// A contested transaction that is evicted comes back contested.
    #[rule(RememberEvicted)]
    fn remember_conflict(&mut self, id: Id) {
        let entry = &self.pool[id];
        if let Some(rival) = entry.evidence() {
            self.admission.evicted.insert(&self.view.params, self.view.now, entry.tx.hash, rival.clone());
        }
    }

    /// Its holder stays contested.
    fn forget_one_rival(&mut self) -> bool {
        let Some(id) = quota::excess_evidence(self.view, self.pool) else { return false };
        self.pool.forget_evidence(id, self.view.now);
        self.outbox.save(id);
        true
    }

    /// Once the pool is under half full again, relays what a full pool elsewhere may have turned away and lost. The
    /// window of health starts now too, so every node holds it for as long as this one waits.
    fn relay_after_crowding(&mut self, class: Class, half_full: bool) {
        let Some(since) = self.admission.crowding.take_half_full_since(self.view, half_full, class) else { return };
        // A relay takes D to meet a full pool, and what filled that pool takes D to get here.
        let doubtful = |entry: &Entry| {
            (class == Class::Paying || entry.class == class) && entry.relayed_at + self.view.params.delays(2) >= since
        };
        let mut ids =
            self.pool.select(|entry| entry.footing() >= Footing::Firm && !entry.promised() && doubtful(entry));
        ids.sort_by_key(|id| (self.pool[*id].clock().since, self.pool[*id].tx.nonce));
        for id in ids {
            self.pool.forget_relay(id);
            self.admission.marks.touch(id);
        }
        self.run();
    }

    pub(crate) fn expire(&mut self) {
        while let Some((_, id)) = quota::next_expiry(self.view, self.pool).filter(|(at, _)| *at <= self.view.now) {
            self.drop_entry(id, Reason::Expired);
            // What relied on it looks evictable until its footing is derived again.
            self.run();
        }
    }
}
