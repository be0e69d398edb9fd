use super::{
    crowding::Crowding,
    discarded::Discarded,
    evicted::Evicted,
    footing::assess,
    line::Line,
    marks::{Marks, News},
    quota,
    validity::is_oversized,
};
use crate::{
    Age,
    funds::Funds,
    pool::{Class, Entry, Inconsistency, Pool},
    view::View,
};
use alloy_primitives::Address;

/// What admission knows beyond the pool.
#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(crate) struct Admission {
    pub(super) marks: Marks,
    pub(super) crowding: Crowding,
    pub(super) line: Line,
    pub(super) evicted: Evicted,
    pub(super) discarded: Discarded,
}

impl Admission {
    /// Gives out the places in the line that are free.
    pub(crate) fn fill_line(&mut self, view: &View, pool: &mut Pool) {
        self.line.fill(view, pool);
    }

    /// The accounts whose next promise reviews may have moved since the last call.
    pub(crate) fn take_news(&mut self) -> impl Iterator<Item = News> {
        self.marks.take_news()
    }

    /// Whether miners may have holders of a class that this node has lost, and so cannot count.
    pub(crate) fn has_lost_count(&self, view: &View, class: Class) -> bool {
        self.crowding.has_lost_count(view, class)
    }

    /// Forgets an account that the pool has closed.
    pub(crate) fn forget_account(&mut self, address: Address) {
        self.marks.note_improvable(address, false);
    }

    /// Names a limit that is passed, or good news that reviews have missed by following each change only so far.
    pub(crate) fn check(&self, view: &View, pool: &Pool) -> Result<(), Inconsistency> {
        quota::check(view, pool)?;
        let could_rise = |entry: &Entry| assess(view, pool, entry).footing > entry.footing();
        let missed = pool.select(|entry| self.follows_reviews(view, pool, entry) && could_rise(entry));
        missed.first().map_or(Ok(()), |id| Err(Inconsistency::MissedReview(pool[*id].tx.hash)))
    }

    /// Whether an entry's footing should be the one that it would be given now.
    fn follows_reviews(&self, view: &View, pool: &Pool, entry: &Entry) -> bool {
        let slot = entry.tx.slot();
        // Room in the pool is handed out with blocks, and a contested holder's footing goes by an age that lags.
        if self.crowding.is_crowded(slot.address) || entry.holds() && entry.contested() {
            return false;
        }
        entry.holds()
            || pool.holder(slot).is_none()
                && !is_oversized(view, &entry.tx)
                && entry.costs_before == Funds::of_sender(view, pool, &entry.tx).costs_before(slot.nonce)
                && pool.contenders(slot).all(|id| pool[id].reported < Age::HELD_EVERYWHERE)
    }
}
