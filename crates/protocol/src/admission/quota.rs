//! The pool's limits, which never touch what could have been promised.

use crate::{
    Age, Time,
    pool::{Class, Entry, Footing, Id, Inconsistency, Pool},
    view::View,
};
use nimble_ablation::rule;
use std::cmp::Reverse;

/// The weight of the cheap holders that may be kept.
#[rule(CheapQuota, without = u64::MAX)]
fn cheap_quota(view: &View) -> u64 {
    view.params.cheap_limit()
}

/// Whether an entry may become a holder that cannot be evicted. A little of the pool is kept from those, so that the
/// best tip always gets in.
pub(super) fn has_room_to_age(view: &View, pool: &Pool, entry: &Entry) -> bool {
    let clock = entry.clock();
    // One whose footing is being derived again has its room already.
    if entry.is_kept() || clock.since.is_some() || clock.floor >= Age::HELD_EVERYWHERE {
        return true;
    }
    let (sums, weight) = (pool.sums(), entry.tx.weight());
    let fits = sums.kept_weight() + weight <= view.params.pool_capacity() - view.params.kept_for_tips();
    (fits || entry.mined.is_some())
        && (entry.class != Class::Cheap || sums.of(Class::Cheap).kept_weight + weight <= cheap_quota(view))
}

/// Whether the ready pool can take an entry on this footing.
pub(super) fn has_room(view: &View, pool: &Pool, entry: &Entry, footing: Footing) -> bool {
    let ages = footing >= Footing::Firm || entry.reported >= Age::HELD_EVERYWHERE;
    let weight = if ages { entry.tx.weight() } else { entry.full_weight() };
    let lacking = (pool.sums().ready_weight + weight).saturating_sub(view.params.pool_capacity());
    entry.mined.is_some() || has_room_after_evictions(view, pool, entry, ages, lacking)
}

/// One that `ages` may push out any evictable holders, and another only those that it outbids.
#[rule(EvictShaky, without = lacking == 0)]
fn has_room_after_evictions(view: &View, pool: &Pool, entry: &Entry, ages: bool, lacking: u64) -> bool {
    if ages { lacking <= pool.sums().evictable.weight } else { outbids_enough(view, pool, entry) }
}

/// It cannot outbid what it may be relying on: it would lose its slot with them, and they would come back without end.
fn outbids_enough(view: &View, pool: &Pool, entry: &Entry) -> bool {
    let (tx, head, sums) = (&entry.tx, &pool.sender(&entry.tx).head, pool.sums());
    let mut lacking = (sums.evictable.weight + entry.full_weight()).saturating_sub(evictable_limit(view, pool));
    let alone = tx.nonce == head.nonce && entry.dependencies.is_empty() && tx.cost() <= head.balance;
    let bid = (entry.class, if alone { tx.tip } else { 0 });
    let mut outbid = sums.evictable_by_tip.iter().take_while(|(class, tip, _)| (*class, *tip) < bid);
    lacking == 0
        || outbid.any(|(_, _, Reverse((_, other)))| {
            lacking = lacking.saturating_sub(pool[*other].full_weight());
            lacking == 0
        })
}

fn evictable_limit(view: &View, pool: &Pool) -> u64 {
    let left = view.params.pool_capacity().saturating_sub(pool.sums().kept_weight());
    if view.params.promises() { evictable_share(view, left) } else { left }
}

/// Evictable holders get a quarter of the pool. Other nodes may not hold them, and so stay healthy, while one split
/// transfer can make them all firm here for 2D. That must not fill the pool. They keep a little even when a reorg has
/// overfilled it.
#[rule(EvictShaky, without = left)]
fn evictable_share(view: &View, left: u64) -> u64 {
    left.clamp(view.params.kept_for_tips(), view.params.pool_capacity().div_ceil(4))
}

/// Whether kept holders take over half of the part of the pool that a class may use.
pub(super) fn is_half_kept(view: &View, pool: &Pool, class: Class) -> bool {
    match class {
        Class::Cheap => pool.sums().of(class).kept_weight * 2 > view.params.cheap_limit(),
        Class::Paying => pool.sums().kept_weight() * 2 > view.params.pool_capacity(),
    }
}

/// Mined holders count until they commit, since a node on another head still has them in its pool. Cheap ones count up
/// to their limit, as any node evicts the rest to make room.
#[rule(PoolHealth)]
pub(crate) fn is_half_full(view: &View, pool: &Pool) -> bool {
    let [cheap, paying] = Class::BOTH.map(|class| pool.sums().of(class).held_weight);
    (cheap.min(cheap_quota(view)) + paying) * 2 >= view.params.pool_capacity()
}

/// Whether other nodes may have no room for a cheap holder to age.
pub(crate) fn is_cheap_half_full(view: &View, pool: &Pool) -> bool {
    pool.sums().of(Class::Cheap).demand_weight * 2 > view.params.cheap_limit()
}

/// The entry to evict, if a limit is passed. The longest queue pays, so that a flood displaces only itself.
pub(super) fn next_eviction(view: &View, pool: &Pool) -> Option<Id> {
    let sums = pool.sums();
    let (_, id) = if sums.queued_weight > view.params.queue_limit() {
        sums.queues.values().max_by_key(|queue| queue.weight)?.ids.first()?
    } else if sums.evictable.weight > evictable_limit(view, pool) {
        sums.evictable_by_tip.first().map(|(_, _, Reverse(newest))| newest).or(sums.evictable.ids.last())?
    } else {
        return None;
    };
    Some(*id)
}

/// The entry that must forget its rival, if their limit is passed. A holder that may be promised cannot be evicted, and
/// its rival can be a thousand times its size, so the largest go. They have been flooded by then.
pub(super) fn excess_evidence(view: &View, pool: &Pool) -> Option<Id> {
    let sums = pool.sums();
    if sums.evidence_weight > view.params.evidence_limit() { sums.evidence.last().map(|(_, id)| *id) } else { None }
}

/// The entry that expires first, and when.
pub(crate) fn next_expiry(view: &View, pool: &Pool) -> Option<(Time, Id)> {
    // Without promises every holder is evictable, and like Geth's they stay.
    let holders = Some(&pool.sums().evictable).filter(|_| view.params.promises());
    let (since, id) = pool.sums().queues.values().chain(holders).filter_map(|set| set.ids.first()).min()?;
    Some((*since + view.params.queue_lifetime, *id))
}

/// Names a limit that is passed.
pub(super) fn check(view: &View, pool: &Pool) -> Result<(), Inconsistency> {
    let sums = pool.sums();
    let weights = [
        ("queue", sums.queued_weight, view.params.queue_limit()),
        ("holders without a clock", sums.evictable.weight, evictable_limit(view, pool)),
        ("evidence", sums.evidence_weight, view.params.evidence_limit()),
    ];
    let over = weights.into_iter().find(|(_, weight, limit)| weight > limit);
    over.map_or(Ok(()), |(what, weight, limit)| Err(Inconsistency::OverLimit { what, weight, limit }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn only_holders_that_cannot_age_are_evicted_and_the_newest_first() {
        let mut bench = Bench::new();
        bench.view.params.nimble.as_mut().unwrap().pool_capacity = 8;
        let ids = [1, 2, 3, 4].map(|sender| bench.hold(payment(sender, 0)));
        assert!(is_half_full(&bench.view, &bench.pool));
        let victims = [0, 1, 2].map(|index| {
            bench.pool.set_footing(ids[index], Footing::Ready);
            next_eviction(&bench.view, &bench.pool)
        });
        assert_eq!(victims, [None, None, Some(ids[2])]);
    }
}
