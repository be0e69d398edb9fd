//! Whether reviews, which follow each change only so far, have missed good news.

use crate::{Age, Protocol, pool::Entry};

impl Protocol {
    pub(crate) fn check_reviews(&self) -> Result<(), String> {
        let missed =
            self.pool.select(|entry| self.follows_reviews(entry) && self.assess(entry).footing > entry.footing);
        missed.first().map_or(Ok(()), |id| Err(format!("{} could have a better footing", self.pool[*id].tx.hash)))
    }

    /// Whether an entry's footing should be the one that it would be given now.
    fn follows_reviews(&self, entry: &Entry) -> bool {
        let slot = entry.tx.slot();
        let Some(account) = self.pool.accounts.get(&slot.address) else { return false };
        // Room in the pool is handed out with blocks, and a contested holder's footing goes by an age that lags.
        if self.review.crowded.contains(&slot.address) || entry.holds && entry.contested() {
            return false;
        }
        entry.holds
            || self.pool.holder(slot).is_none()
                && entry.costs_before == self.costs_before(slot, account)
                && self.pool.contenders(slot).all(|id| self.pool[id].reported < Age::HELD_EVERYWHERE)
    }
}
