//! Whose room a transaction takes: that of the cheap ones if it tips little, or relies on one that has not committed.
//!
//! Nodes whose cheap parts are full keep different cheap holders. If what relies on those had room without that limit,
//! it could fill one node's pool and line unseen by another.

use crate::{
    Protocol, Rule, Slot,
    pool::{Class, Entry, Id, Place},
};

impl Protocol {
    /// Whether a commit could yet move a holder out of the cheap class.
    pub(crate) fn is_cheap_for_now(&self, entry: &Entry) -> bool {
        entry.class == Class::Cheap && Class::of(&entry.tx, self.terms.committed.usual_tip) == Class::Paying
    }

    /// Gives an entry whose `costs_before` is set its class. One in the line is not moved down, as it may be promised.
    pub(crate) fn classify(&mut self, id: Id) {
        let entry = &self.pool[id];
        let by_tip = Class::of(&entry.tx, self.terms.committed.usual_tip);
        let any_cheap = self.pool.sums.of(Class::Cheap).held_weight > 0 && self.applies(Rule::CheapReliants);
        let class = if by_tip == Class::Cheap || !any_cheap {
            by_tip
        } else if self.follows_cheap(entry) {
            Class::Cheap
        } else if self.needs_cheap_money(entry, &self.pool.accounts[&entry.tx.sender]) {
            self.note_short_of_money(entry.tx.slot());
            Class::Cheap
        } else {
            Class::Paying
        };
        let entry = &self.pool[id];
        if class == entry.class || class == Class::Cheap && entry.place == Place::In {
            return;
        }
        let (now, next) = (self.now, Slot { nonce: entry.tx.nonce.saturating_add(1), ..entry.tx.slot() });
        self.pool.reshape(id, |entry| (entry.class, entry.classed_at) = (class, now));
        if self.pool[id].holds {
            self.review.mark(next);
            self.mark_reliants(id, class == Class::Cheap);
        }
    }

    fn follows_cheap(&self, entry: &Entry) -> bool {
        let (tx, account) = (&entry.tx, &self.pool.accounts[&entry.tx.sender]);
        let previous = self.pool.previous_holder(tx.slot()).filter(|_| tx.nonce > account.committed.nonce);
        let declared = entry.open.iter().filter_map(|open| self.pool.dependency(open));
        declared.chain(previous.map(|id| &self.pool[id])).any(|other| other.class == Class::Cheap)
    }
}
